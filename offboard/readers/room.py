"""This module tells whether a mission is so small that defaults meant for a field would not do."""

import math
from collections.abc import Sequence

from offboard.mission.model import (
    Circle,
    FigureEight,
    Helix,
    Line,
    LocalMission,
    Route,
    Shape,
    Sinusoid,
    Spline,
)
from offboard.vectors import Vec

ROOM_REACH_M, ROOM_HEIGHT_M = 5.0, 3.0


def fits_a_room(mission: LocalMission) -> bool:
    """Tell whether the mission is a multicopter's, is given in metres, and stays near home and low."""
    if not mission.profile.hovers or mission.origin or not mission.shapes:
        return False
    return all(
        math.hypot(east, north) + reach_m <= ROOM_REACH_M and 0.0 < up + rise_m < ROOM_HEIGHT_M
        for points, reach_m, rise_m in map(_extent, mission.shapes)
        for east, north, up in points
    )


def _extent(shape: Shape) -> tuple[Sequence[Vec], float, float]:
    """Give a shape's points, and how far the shape goes beside them and above them at most."""
    match shape:
        case Line():
            return (shape.start, shape.end), 0.0, 0.0
        case Sinusoid():
            return (shape.start, shape.end), abs(shape.amplitude_m), 0.0
        case Circle():
            tilt_rad = math.acos(math.cos(shape.roll_rad) * math.cos(shape.pitch_rad))
            return (shape.center,), shape.radius_m, shape.radius_m * math.sin(tilt_rad)
        case Helix():
            return (shape.center,), shape.radius_m, max(shape.climb_per_lap_m * shape.laps, 0.0)
        case FigureEight():
            return (shape.center,), max(shape.length_m, shape.width_m) / 2, 0.0
        case Spline():
            return shape.points, 0.0, 0.0
        case Route():
            loiters = (each.loiter.radius_m or math.inf for each in shape.waypoints if each.loiter)
            return [each.position for each in shape.waypoints], max(loiters, default=0.0), 0.0
