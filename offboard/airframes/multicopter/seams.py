"""This module carries a multicopter's speed through a stop that only marks where two parts of its flight meet."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offboard.airframes.multicopter.route import route_stretches
from offboard.mission.model import Waypoint
from offboard.paths.curve import HAIR_M
from offboard.planning.envelope import Envelope
from offboard.planning.figures import SAME_POINT_M, flows
from offboard.planning.legs import Stretch
from offboard.planning.parts import part_of
from offboard.vectors import Vec, add_scaled
from offboard.world.fence import clearances_m

_STEP_S = 0.5  # A step in the acceleration that the jerk limit makes in this time needs no easing.
_STRAIGHT_M = 0.005
_ROOM_M, _SAMPLES = 1.0, 33


def carried(
    envelope: Envelope, before: Sequence[Stretch], after: Sequence[Stretch], tolerance_m: float
) -> list[Stretch]:
    """Join two lists of stretches, and leave out the stop between them, or round it, where that can be done."""
    arrival, departure = before[-1], after[0]
    middle = None
    if not arrival.hold_s:
        end, start = arrival.piece.end(), departure.piece.start()
        step_mps2 = math.dist(end.curvature, start.curvature) * float(arrival.pace.wanted_mps[-1]) ** 2
        if flows(end, start) and step_mps2 <= _STEP_S * envelope.mission.limits.jerk_mps3:
            middle = [replace(arrival, hold_s=None), departure]
        elif tolerance_m > 0.0:
            middle = _rounded(envelope, arrival, departure, tolerance_m)
    return [*before[:-1], *(middle or (arrival, departure)), *after[1:]]


def _rounded(
    envelope: Envelope, arrival: Stretch, departure: Stretch, tolerance_m: float
) -> list[Stretch] | None:
    # Only half of each straight is used, since its other end may be rounded too.
    back_m, on_m = float(arrival.pace.lengths_m[-1]) / 2, float(departure.pace.lengths_m[0]) / 2
    cut_s, end, start = arrival.piece.length - back_m, arrival.piece.end(), departure.piece.start()
    first, last = _position(arrival, cut_s), _position(departure, on_m)
    bent_m = max(
        math.dist(first, add_scaled(end.position, end.tangent, -back_m)),
        math.dist(last, add_scaled(start.position, start.tangent, on_m)),
        math.dist(end.position, start.position),
    )
    if min(back_m, on_m) < 2 * SAME_POINT_M or bent_m > _STRAIGHT_M:
        return None
    waypoints = (
        Waypoint(first),
        Waypoint(end.position, speed_mps=float(arrival.pace.wanted_mps[-1])),
        Waypoint(last, speed_mps=float(departure.pace.wanted_mps[0])),
    )
    corner, *stopped = route_stretches(envelope, waypoints, tolerance_m, own_legs=0)
    if stopped or not _keeps_clear(envelope, corner, (first, end.position, last)):
        return None
    apex_s = corner.places.s[1]
    (into,), (out_of,) = part_of([corner], 0.0, apex_s), part_of([corner], apex_s, math.inf)
    passed = tuple((into.piece.length, action) for s, action in arrival.actions if s >= cut_s)
    begun = tuple((0.0, action) for s, action in departure.actions if s < on_m)
    aims = [mark for mark in departure.headings if mark[0] > HAIR_M]
    return [
        *part_of([arrival], 0.0, cut_s),
        replace(_named(into, arrival, arrival.piece.length), actions=passed, headings=arrival.headings[-1:]),
        replace(_named(out_of, departure, 0.0), actions=begun, headings=tuple(aims[:1])),
        *part_of([departure], on_m, math.inf),
    ]


def _position(stretch: Stretch, s: float) -> Vec:
    return stretch.piece.curve.at(stretch.piece.from_s + s).position


def _named(half: Stretch, like: Stretch, s: float) -> Stretch:
    place = like.places.at(like.piece.from_s + s)
    return replace(half, places=half.places._replace(names=[place], s=(0.0,)), role=like.role)


def _keeps_clear(envelope: Envelope, corner: Stretch, legs: Sequence[Vec]) -> bool:
    """Tell whether cutting the corner comes no nearer to the fence than it may, or than its legs do."""
    fence = envelope.mission.fence
    if not fence.has_walls:
        return True
    points = corner.piece.curve.positions(np.linspace(0.0, corner.piece.length, _SAMPLES))
    wanted_m = min(float(clearances_m(fence, np.array(legs)).min()), _ROOM_M)
    return bool(clearances_m(fence, points).min() >= wanted_m - _STRAIGHT_M)
