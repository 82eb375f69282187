"""This module draws a smooth line above a rough one. Both are heights at even steps along a track."""

from typing import Literal, NamedTuple

import numpy as np

from offboard.paths.knots import Floats, running_total

_CLOSE_M = 0.5  # A blend that stands off further from the rough line gives way to a shorter one.
_AT_AN_END_M = 0.02

# Free ends may rise. Kept ones stay at their heights. Tied ones also stay level, as a detour's must.
Ends = Literal["free", "kept", "tied", "closed"]


class Gradients(NamedTuple):
    """These say how steeply a line may rise and fall, and over what distances it may ease between slopes."""

    climb: float
    descent: float
    blends_m: tuple[float, ...]  # The longest comes first.


def with_crests(heights_m: Floats) -> Floats:
    """Raise samples of ground, which is straight between its crests, by what each crest between two stands out."""
    bends_m = np.pad(np.maximum(-np.diff(heights_m, 2), 0.0), 1)
    missed_m = np.pad(bends_m[:-1] * bends_m[1:] / np.maximum(bends_m[:-1] + bends_m[1:], 1e-12), 1)
    raised_m: Floats = heights_m + np.maximum(missed_m[:-1], missed_m[1:])
    return raised_m


def within_gradients(heights_m: Floats, step_m: float, gradients: Gradients) -> Floats:
    """Give the lowest line that is nowhere under these heights or too steep: it climbs early and descends late."""
    along_m = step_m * np.arange(len(heights_m))
    climbed_m, descended_m = gradients.climb * along_m, gradients.descent * along_m
    early_m = np.maximum.accumulate((heights_m - climbed_m)[::-1])[::-1] + climbed_m
    line_m: Floats = np.maximum(early_m, np.maximum.accumulate(heights_m + descended_m) - descended_m)
    return line_m


def smooth_rise(least_m: Floats, own_m: Floats, step_m: float, gradients: Gradients, ends: Ends) -> Floats:
    """Give `spline_at`'s coefficients of a rise of at least `least_m` over a smooth line with heights `own_m`.

    The two together keep within the gradients. With tied ends that may leave it short.
    """
    count = len(least_m)
    widths = [max(round(each / step_m), 1) for each in gradients.blends_m]
    margin = 6 * widths[0] + 6
    inside = slice(margin, margin + count)

    def extended(values: Floats) -> Floats:
        if ends == "closed":
            return np.pad(values[:-1], (margin, margin + 1), mode="wrap")
        return np.pad(values, margin, mode="reflect", reflect_type="odd")

    def gentle(rise_m: Floats) -> Floats:
        line_m = own_m + rise_m
        if ends != "closed":
            return within_gradients(line_m, step_m, gradients) - own_m
        laps_m = within_gradients(np.tile(line_m[:-1], 3), step_m, gradients)
        return laps_m[count - 1 : 2 * count - 1] - own_m

    def blended(width: int) -> Floats:
        """Smooth the rise over this width. That cuts the crests, so they are first raised by as much."""
        cut_m = np.maximum(least_m - _at_steps(_averaged(extended(rough_m), width))[inside], 0.0)
        rise_m = gentle(rough_m + _widened(np.abs(extended(cut_m)), width)[inside])
        if ends == "tied":
            rise_m = np.minimum(rise_m, _reachable_m(own_m, step_m, gradients, width))
        return _averaged(extended(rise_m), width)

    rough_m = gentle(least_m)
    rise_m = blended(widths[0])
    for width in widths[1:]:
        off_m = np.abs(_at_steps(rise_m)[inside] - rough_m)
        off_m[[0, -1]] *= _CLOSE_M / _AT_AN_END_M if ends == "kept" else 1.0
        if off_m.max() <= _CLOSE_M:
            break
        far = np.abs(extended(np.where(off_m > _CLOSE_M, 1.0, 0.0))).clip(max=1.0)
        shares = _averaged(_widened(far, 2 * width), 2 * width)
        rise_m += shares * (blended(width) - rise_m)
    if ends == "kept":
        first_m, last_m = (rise_m[inside] - least_m)[[0, -1]]
        fading = np.maximum(1.0 - np.arange(count) / min(2 * widths[-1], count - 1), 0.0)
        rise_m -= _averaged(extended(first_m * fading + last_m * fading[::-1]), widths[-1])
    return rise_m[margin - 1 : margin + count + 1]


def spline_at(coefficients: Floats, step_m: float, along_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the value and two derivatives of an even cubic B-spline, with one coefficient more beyond each end."""
    rows = np.clip((along_m / step_m).astype(int), 0, len(coefficients) - 4)
    u = along_m / step_m - rows
    a, b, c, d = (coefficients[rows + each] for each in range(4))
    slope, bend, change = (c - a) / 2, a - 2 * b + c, d - a + 3 * (b - c)
    return (
        b + bend / 6 + u * (slope + u * (bend / 2 + u * change / 6)),
        (slope + u * (bend + u * change / 2)) / step_m,
        (bend + u * change) / step_m**2,
    )


def _reachable_m(own_m: Floats, step_m: float, gradients: Gradients, width: int) -> Floats:
    """Give the most that a rise can be, which is none for a blend at either end."""
    first = min(width, len(own_m) - 1)
    last, steps = len(own_m) - 1 - first, np.arange(len(own_m))
    climbed_m = own_m[first] + gradients.climb * step_m * (steps - first)
    to_descend_m = own_m[last] + gradients.descent * step_m * (last - steps)
    most_m = np.maximum(np.minimum(climbed_m, to_descend_m) - own_m, 0.0)
    return np.where((first < steps) & (steps < last), most_m, 0.0)


def _at_steps(coefficients: Floats) -> Floats:
    return coefficients + np.pad(np.diff(coefficients, 2), 1) / 6


def _averaged(values: Floats, width: int) -> Floats:
    """Average the values over a triangle of this half-width. So many at either end come out as 0."""
    for _ in range(2):
        totals = running_total(values)
        values = (totals[width:] - totals[:-width]) / width
    return np.pad(values, width - 1)


def _widened(values: Floats, width: int) -> Floats:
    """Give the greatest value within so many steps of each."""
    values, reached = values.copy(), 0
    while shift := min(reached + 1, width - reached):
        np.maximum(values[shift:], values[:-shift].copy(), out=values[shift:])
        np.maximum(values[:-shift], values[shift:].copy(), out=values[:-shift])
        reached += shift
    return values
