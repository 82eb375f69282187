"""Vectors are plain tuples, east-north-up, which are several times faster than numpy at this size."""

import math

Vec = tuple[float, float, float]

ZERO: Vec = (0.0, 0.0, 0.0)
UP: Vec = (0.0, 0.0, 1.0)
GRAVITY_MPS2 = 9.80665


def add(a: Vec, b: Vec) -> Vec:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


def sub(a: Vec, b: Vec) -> Vec:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def scale(a: Vec, factor: float) -> Vec:
    return (a[0] * factor, a[1] * factor, a[2] * factor)


def add_scaled(a: Vec, b: Vec, factor: float) -> Vec:
    """Give a + factor × b."""
    return (a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor)


def combine(a: Vec, a_factor: float, b: Vec, b_factor: float) -> Vec:
    """Give a_factor × a + b_factor × b."""
    return (
        a[0] * a_factor + b[0] * b_factor,
        a[1] * a_factor + b[1] * b_factor,
        a[2] * a_factor + b[2] * b_factor,
    )


def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vec, b: Vec) -> Vec:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def norm(a: Vec) -> float:
    return math.hypot(a[0], a[1], a[2])


def unit(a: Vec, fallback: Vec) -> Vec:
    """Give the direction of `a`, or `fallback` where it has none."""
    length = norm(a)
    return scale(a, 1.0 / length) if length > 1e-9 else fallback


def clamp(value: float, bound: float) -> float:
    """Keep `value` within ±bound."""
    return bound if value > bound else -bound if value < -bound else value


def within(value: float, low: float, high: float) -> float:
    return high if value > high else low if value < low else value


def level_of(a: Vec) -> complex:
    """Give a vector's level part, as east + north·j."""
    return a[0] + 1j * a[1]


def wrap_angle(angle_rad: float) -> float:
    """Give the same angle within ±π."""
    return math.remainder(angle_rad, math.tau)


def compass_deg(heading_rad: float) -> float:
    """Convert an angle anticlockwise from east to degrees clockwise from north, from 0 to 360."""
    return (90.0 - math.degrees(heading_rad)) % 360.0
