"""This module measures how far the path to be flown lies from the one that was given."""

from typing import NamedTuple

import numpy as np

from offboard.mission.model import Route
from offboard.paths.polylines import furthest
from offboard.planning.checks.space import Outline
from offboard.planning.envelope import Envelope
from offboard.planning.figures import name_of, positions

_NEGLIGIBLE_M = 0.005


class Deviation(NamedTuple):
    distance_m: float = 0.0
    place: str = ""


def deviation_of(envelope: Envelope, flown: Outline) -> Deviation:
    """Find the furthest that a given point lies from the flown path, or the flown path from a route's legs.

    A figure is flown as it is given, and so is the circle of a loiter. Heights over terrain are told apart.
    """
    mission = envelope.mission
    routes = [shape for shape in mission.shapes if isinstance(shape, Route)]
    given = [point for route in routes for point in route.waypoints if not envelope.circles_at(point)]
    if not given or mission.since:  # The rest of a mission leaves points out on purpose.
        return Deviation()
    counted = (1.0, 1.0, 0.0 if mission.follows_terrain and mission.terrain else 1.0)
    points, line = positions(given) * counted, flown.points * counted
    index, distance_m = furthest(points, line, _NEGLIGIBLE_M)
    found = [Deviation(distance_m, name_of(given[index]))]
    # Otherwise some of the path leads to a shape, or is meant to curve, and has no leg to be compared with.
    only_legs = len(mission.shapes) == 1 and len(given) == len(routes[0].waypoints)
    if only_legs and not any(point.spline for point in given) and np.ptp(points, axis=0)[:2].max() > 1.0:
        index, distance_m = furthest(line, points, _NEGLIGIBLE_M)
        found.append(Deviation(distance_m, flown.place(flown.s[index])))
    worst = max(found, key=lambda each: each.distance_m)
    return worst if worst.distance_m else Deviation()
