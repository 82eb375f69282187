"""This module lays a fixed-wing's ways over terrain. It cannot slow for a slope, so it climbs early, or circles."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from offboard.airframes.fixed_wing.route import route_stretch
from offboard.mission.model import Waypoint
from offboard.paths.chain import Piece
from offboard.paths.curve import Curve
from offboard.paths.knots import running_total
from offboard.planning.draping import DrapedRoute, follows_ground, lifted
from offboard.planning.envelope import Envelope
from offboard.planning.figures import refuse_endless_circling
from offboard.planning.legs import Stretch

SHORT_M = 3.0  # A way that lacks less of the room that is wanted under it is worth no circle.


def route_over_ground(
    envelope: Envelope, waypoints: Sequence[Waypoint], tolerance_m: float | None, warnings: list[str]
) -> Stretch:
    """Give the route's stretch, which is draped if any of its legs follows known ground."""
    if not follows_ground(envelope.mission, waypoints):
        return route_stretch(envelope, waypoints, tolerance_m, warnings)
    route = DrapedRoute(envelope, waypoints)
    level = route_stretch(envelope, route.waypoints, tolerance_m, warnings)
    wanted_mps = level.pace.wanted_mps
    raised = route.over_ground(level.piece.curve, level.places, float(wanted_mps.max()), warnings)
    lengths_m = np.diff(raised.moved(running_total(level.pace.lengths_m)))
    due_s = raised.moved([s for s, _ in level.actions]).tolist()
    return replace(
        level,
        piece=Piece.whole(raised.curve),
        pace=envelope.steady_pace(raised.curve.knots(), wanted_mps, lengths_m),
        places=level.places._replace(s=raised.moved(level.places.s).tolist()),
        actions=tuple((s, action) for s, (_, action) in zip(due_s, level.actions, strict=True)),
    )


def lifted_with_circles(
    envelope: Envelope, link_with: Callable[[int, int], Curve], speed_mps: float, place: str
) -> tuple[Curve, float]:
    """Lift a link over the ground, and give it with how much lower it still is than is wanted.

    `link_with` makes it with so many circles at its start and at its end.
    """
    if not (found := lifted(envelope, curve := link_with(0, 0), speed_mps)):
        return curve, 0.0
    if found.short_m > SHORT_M:
        circle_m = math.tau / envelope.turning(speed_mps).curvature
        first, last = (math.ceil(each / circle_m) for each in (found.more_before_m, found.more_after_m))
        refuse_endless_circling(first + last, place)
        if not (again := lifted(envelope, curve := link_with(first, last), speed_mps)):
            return curve, 0.0
        found = again if again.short_m < found.short_m - SHORT_M else found
    return found.raised.curve, found.short_m
