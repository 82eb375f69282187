"""This is the law of Kathiriya, Kumar and Kumar as printed, faults included. It is for preview only."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from offboard.guidance.frame import steering_axes
from offboard.guidance.law import Gains, Steering
from offboard.paths.path import PathPoint
from offboard.vectors import Vec, add_scaled, clamp, cross, dot, norm, scale, sub, unit, wrap_angle

INNER_SHARE = 1.0 / 2.1  # M1 / M2
TINY = 1e-9


class Tracking(NamedTuple):
    """This is one channel's state, as the paper measures it."""

    error: float  # d, m
    rate: float  # d', m/s
    angle: float  # to the path, rad
    path_mps2: float  # what the paper takes the path's own turn to need


def measure(position: Vec, velocity: Vec, closest: PathPoint) -> tuple[Tracking, Tracking]:
    """Give the horizontal and the vertical state.

    On a tilted curve the errors are taken along the curve's axes but the angles along the vehicle's,
    the turn rate is v/R and the climb angle counts as constant. These leave a standing error.
    """
    offset = sub(position, closest.position)
    side = _side_axis(offset, closest)
    normal = cross(closest.tangent, side)
    course, climb = _course_and_climb(velocity)
    path_course, path_climb = _course_and_climb(closest.tangent)
    turn_mps2 = dot(velocity, velocity) * math.cos(climb) * dot(closest.curvature, side)
    return (
        Tracking(dot(offset, side), dot(velocity, side), wrap_angle(course - path_course), turn_mps2),
        Tracking(dot(offset, normal), dot(velocity, normal), climb - path_climb, 0.0),
    )


def _side_axis(offset: Vec, closest: PathPoint) -> Vec:
    tangent, curvature = closest.tangent, closest.curvature
    if norm(curvature) > TINY:  # the radius, pointed to the left so that either direction can be flown
        return scale(curvature, math.copysign(1.0 / norm(curvature), dot(curvature, closest.left)))
    if abs(tangent[2]) > TINY:  # a sloping line: built from the error, which thereby loses its sign
        level_offset = (offset[0], offset[1], 0.0)
        return unit(add_scaled(level_offset, tangent, -dot(level_offset, tangent)), closest.left)
    return closest.left


def _course_and_climb(vector: Vec) -> tuple[float, float]:
    return math.atan2(vector[1], vector[0]), math.atan2(vector[2], math.hypot(vector[0], vector[1]))


def nested_saturation(state: Tracking, gains: Gains, bound_mps2: float) -> tuple[float, float, float]:
    """Give one channel's acceleration, and the loads of its inner and outer saturations."""
    k1, k2 = gains
    cosine = math.cos(state.angle)
    outer_level = abs((bound_mps2 - abs(state.path_mps2)) * cosine)
    if outer_level < TINY:  # at 90° the printed command is 0/0, read here as no correction
        return state.path_mps2, 0.0, 0.0
    inner_level = INNER_SHARE * outer_level
    inner = k1 * k2 * state.error + k2 * state.rate
    outer = k1 * state.rate + clamp(inner, inner_level)
    acceleration = -clamp(outer, outer_level) / cosine + state.path_mps2
    if abs(state.path_mps2) <= bound_mps2:  # the paper's proof of the bound holds: remove the rounding
        acceleration = clamp(acceleration, bound_mps2)
    return acceleration, inner / inner_level, outer / outer_level


def steering(
    position: Vec,
    velocity: Vec,
    closest: PathPoint,
    horizontal: tuple[float, float, float],
    vertical: tuple[float, float, float],
) -> Steering:
    """Join both channels' answers, with the errors along the path's axes so that all laws compare."""
    offset = sub(position, closest.position)
    left, up = steering_axes(unit(velocity, closest.tangent), closest)
    d_h, d_v = dot(offset, closest.left), dot(offset, closest.up)
    return Steering(horizontal[0], vertical[0], left, up, d_h, d_v, *horizontal[1:], *vertical[1:])


@dataclass(frozen=True)
class Published:
    horizontal: Gains
    vertical: Gains
    lateral_mps2: float
    vertical_mps2: float

    def steer(self, position: Vec, velocity: Vec, closest: PathPoint) -> Steering:
        across, above = measure(position, velocity, closest)
        turn = nested_saturation(across, self.horizontal, self.lateral_mps2)
        pull = nested_saturation(above, self.vertical, self.vertical_mps2)
        return steering(position, velocity, closest, turn, pull)
