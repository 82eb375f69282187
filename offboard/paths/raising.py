"""This module raises a curve by an amount that depends on the distance over the ground. Verticals stay so."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, Knots, dots, in_batches, interval_of, norms, running_total
from offboard.paths.smoothing import spline_at, with_crests

_MOST_STEPS = 1_000_000  # A longer track is looked at in longer steps.
_SHORTEST_STEP_M = 0.05


class Raised(NamedTuple):
    curve: Curve
    was_s: Floats  # Each of its knots was so far along the curve before.

    def moved(self, s: Sequence[float] | Floats) -> Floats:
        """Give where these distances along the original curve are on this one."""
        return np.interp(s, self.was_s, self.curve.knots().s)


class GroundTrack:
    """A ground track looks at a curve in even steps over the ground."""

    def __init__(self, curve: Curve, step_m: float, knots_apart_m: float) -> None:
        self._own = own = curve.knots()
        own_along_m = _integral(own.s, *_level_rates(own))
        length_m = max(float(own_along_m[-1]), _SHORTEST_STEP_M)
        steps = min(math.ceil(length_m / step_m), _MOST_STEPS)
        # A rise bends most at its steps, so the knots go there.
        every = max(int(knots_apart_m * steps / length_m), 1)
        added_s = np.interp(np.arange(every, steps, every) * length_m / steps, own_along_m, own.s)
        self._closed, self._knots = curve.closed, _with_knots(curve, added_s)
        self._level, self._levelling = _level_rates(self._knots)
        self._along_m = _integral(self._knots.s, self._level, self._levelling)
        length_m = max(float(self._along_m[-1]), _SHORTEST_STEP_M)
        self.step_m, self.along_m = length_m / steps, np.linspace(0.0, length_m, steps + 1)
        self.s = np.interp(self.along_m, self._along_m, self._knots.s)
        self.s[0] = 0.0
        self.points = curve.positions(self.s)

    def over_ground_m(self, s: Sequence[float] | Floats) -> Floats:
        """Convert these distances along the curve to distances over the ground."""
        return np.interp(s, self._knots.s, self._along_m)

    def ground_m(self, ground_under: Callable[[Floats], Floats]) -> Floats:
        """Give the ground at each step, raised by what stands out between two: a crest, or the apex of a corner."""
        stepped_m = ground_under(self.points)
        along_m = self.over_ground_m(self._own.s)
        missed_m = ground_under(self._own.position) - np.interp(along_m, self.along_m, stepped_m)
        ground_m, before = with_crests(stepped_m), interval_of(self.along_m, along_m)
        for rows in before, before + 1:
            np.maximum.at(ground_m, rows, stepped_m[rows] + missed_m)
        return ground_m

    def rise_m(self, coefficients: Floats) -> Floats:
        """Give what `raised` would add at each step."""
        return spline_at(coefficients, self.step_m, self.along_m)[0]

    def raised(self, coefficients: Floats) -> Raised:
        s, position, first, second = (column.copy() for column in self._knots)
        rise_m, slope, bend = spline_at(coefficients, self.step_m, self._along_m)
        position[:, 2] += rise_m
        first[:, 2] += slope * self._level
        second[:, 2] += bend * self._level**2 + slope * self._levelling
        rate = norms(first)
        tangent = first / rate[:, None]
        quickening = dots(second, tangent)
        curvature = (second - quickening[:, None] * tangent) / rate[:, None] ** 2
        knots = Knots(_integral(s, rate, quickening), position, tangent, curvature)
        return Raised(Curve(knots, self._closed), s)


def _with_knots(curve: Curve, added_s: Floats) -> Knots:
    """Give the curve's own knots, kinks included, and those of `added_s` that do not crowd them."""
    own = curve.knots()
    after = interval_of(own.s, added_s) + 1
    apart = np.minimum(added_s - own.s[after - 1], own.s[after] - added_s) > _SHORTEST_STEP_M
    added_s, after = added_s[apart], after[apart]
    added = added_s, *in_batches(lambda first, end: curve.derivatives(added_s[first:end]), len(added_s))
    return Knots(*(np.insert(column, after, more, axis=0) for column, more in zip(own, added, strict=True)))


def _level_rates(knots: Knots) -> tuple[Floats, Floats]:
    """Give the distance over the ground for each metre along the curve, and how that changes."""
    level = norms(knots.tangent[:, :2])
    return level, dots(knots.tangent[:, :2], knots.curvature[:, :2]) / np.maximum(level, 1e-9)


def _integral(s: Floats, values: Floats, slopes: Floats) -> Floats:
    spans = np.diff(s)
    return running_total(spans * ((values[:-1] + values[1:]) / 2 - spans * np.diff(slopes) / 12))
