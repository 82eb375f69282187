"""This module gives the axes along which a law's two accelerations act."""

import math

from offboard.paths.path import PathPoint
from offboard.vectors import Vec, add_scaled, cross, dot, unit

NEARLY_VERTICAL = math.sin(math.radians(5.0))


def steering_axes(direction: Vec, closest: PathPoint) -> tuple[Vec, Vec]:
    """Give left and up for a vehicle that moves along the unit vector `direction`.

    Left is level. Near the vertical the course is mostly noise, so there it is taken from the path.
    """
    east, north, _ = direction
    level = math.hypot(east, north)
    if level > NEARLY_VERTICAL:
        left = (-north / level, east / level, 0.0)
    else:
        left = unit(add_scaled(closest.left, direction, -dot(closest.left, direction)), closest.up)
    return left, cross(direction, left)
