"""This module makes the analytic shapes. Points are east, north, up; angles are in radians."""

import math

import numpy as np

from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, Formula, Knots, refine, trace
from offboard.vectors import UP, ZERO, Vec, cross, scale, sub, unit

_EAST: Vec = (1.0, 0.0, 0.0)
_NORTH: Vec = (0.0, 1.0, 0.0)
KNOTS_PER_LAP = 64


def line(start: Vec, end: Vec) -> Curve:
    tangent = unit(sub(end, start), _EAST)
    s = np.array([0.0, math.dist(start, end)])
    return Curve(Knots(s, np.array([start, end], float), np.array([tangent, tangent]), np.zeros((2, 3))))


def circle(
    center: Vec, radius_m: float, clockwise: bool = False, roll_rad: float = 0.0, pitch_rad: float = 0.0
) -> Curve:
    """Make the circle that the first two columns of the paper's tilt matrix span, starting on the first.

    That matrix is a rotation, but turns the other way than the paper's text says: positive pitch raises
    the east side, and positive roll lowers the north side. `clockwise` is as seen from above.
    """
    sin_roll, cos_roll = math.sin(roll_rad), math.cos(roll_rad)
    sin_pitch, cos_pitch = math.sin(pitch_rad), math.cos(pitch_rad)
    first = (cos_pitch, sin_roll * sin_pitch, cos_roll * sin_pitch)
    second = (0.0, cos_roll, -sin_roll)
    upside_down = cos_roll * cos_pitch < -1e-12
    sense = -1.0 if clockwise != upside_down else 1.0
    formula = _waves(
        center, ZERO, (scale(first, radius_m), 1, math.pi / 2), (scale(second, radius_m), sense, 0)
    )
    return Curve(trace(formula, _laps(1.0)), closed=True)


def helix(
    center: Vec, radius_m: float, climb_per_lap_m: float, laps: float, clockwise: bool = False
) -> Curve:
    """Make a helix that starts due east of `center`, at its height."""
    formula = _waves(
        center,
        scale(UP, climb_per_lap_m / math.tau),
        (scale(_EAST, radius_m), 1, math.pi / 2),
        (scale(_NORTH, radius_m), -1 if clockwise else 1, 0),
    )
    return Curve(trace(formula, _laps(laps)))


def sinusoid(start: Vec, end: Vec, amplitude_m: float, wavelength_m: float) -> Curve:
    """Make a wave that swings level about the line from `start` to `end`, first to the left."""
    axis = unit(sub(end, start), _EAST)
    left = unit(cross(UP, axis), _NORTH)
    formula = _waves(start, scale(axis, wavelength_m / math.tau), (scale(left, amplitude_m), 1, 0))
    return Curve(trace(formula, refine(formula, _laps(math.dist(start, end) / wavelength_m))))


def figure_eight(center: Vec, length_m: float, width_m: float) -> Curve:
    """Make Gerono's lemniscate, `length_m` from east to west. It leaves `center` to the north-east."""
    formula = _waves(center, ZERO, (scale(_EAST, length_m / 2), 1, 0), (scale(_NORTH, width_m / 2), 2, 0))
    return Curve(
        trace(formula, refine(formula, np.linspace(0.0, math.tau, 2 * KNOTS_PER_LAP + 1))), closed=True
    )


def _laps(laps: float) -> Floats:
    """Give angles for knots, with one on every crest, where curvature peaks."""
    step = math.tau / KNOTS_PER_LAP
    end = laps * math.tau
    return np.append(np.arange(0.0, max(end - step / 4, end / 2), step), end)


def _waves(origin: Vec, drift: Vec, *waves: tuple[Vec, float, float]) -> Formula:
    """Give the formula origin + drift × angle + the sum of amplitude × sin(frequency × angle + phase)."""

    def formula(angles: Floats) -> tuple[Floats, Floats, Floats]:
        position = np.array(origin) + np.outer(angles, drift)
        first, second = np.tile(drift, (len(angles), 1)), np.zeros_like(position)
        for amplitude, frequency, phase in waves:
            swing = np.outer(np.sin(frequency * angles + phase), amplitude)
            position += swing
            first += np.outer(frequency * np.cos(frequency * angles + phase), amplitude)
            second -= frequency**2 * swing
        return position, first, second

    return formula
