"""This module gives a level track its heights, as straight slopes that blend into one another."""

import numpy as np

from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, Knots, interval_of, trace

_CLOSEST_KNOTS_M = 0.05


def lift(track: Knots, distances: Floats, heights: Floats, blend_m: float) -> tuple[Knots, Floats]:
    """Give the track raised to `heights` at `distances` along it, and the track's distance at each new knot.

    The slopes are averaged over a triangle of half-width `blend_m`. That never overshoots a height or
    steepens a slope, and bends no more than the range of the slopes over `blend_m`.
    """
    level = Curve(track)
    blend_m = min(blend_m, level.length)
    slopes = np.diff(heights) / np.diff(distances)
    bent = np.abs(np.diff(slopes)) > 1e-9
    bends_at, changes = distances[1:-1][bent], np.diff(slopes)[bent]
    # Each bend's opposite, mirrored in either end, keeps the ends at their heights and straight.
    bends_at = np.concatenate((-bends_at[::-1], bends_at, 2 * level.length - bends_at[::-1]))
    changes = np.concatenate((-changes[::-1], changes, -changes[::-1]))

    def formula(along: Floats) -> tuple[Floats, Floats, Floats]:
        position, first, second = level.derivatives(along)
        position[:, 2] = np.interp(along, distances, heights)
        first[:, 2] = slopes[interval_of(distances, along)]
        nearest, end = np.searchsorted(bends_at, (along - blend_m, along + blend_m))
        for count in range(int((end - nearest).max())):
            rows = np.flatnonzero(nearest + count < end)
            bend = nearest[rows] + count
            past = along[rows] - bends_at[bend]
            left = blend_m - np.abs(past)
            weight = changes[bend] * left / blend_m**2
            position[rows, 2] += weight * left**2 / 6
            first[rows, 2] += weight * left / 2 * np.where(past < 0.0, 1.0, -1.0)
            second[rows, 2] += weight
        return position, first, second

    added = (bends_at[:, None] + blend_m * np.linspace(-1.0, 1.0, 5)).ravel()
    along = np.unique(np.concatenate((track.s, np.clip(added, 0.0, level.length))))
    apart = (np.diff(along[:-1]) > _CLOSEST_KNOTS_M) & (along[1:-1] < level.length - _CLOSEST_KNOTS_M)
    along = along[np.concatenate(([True], apart, [True]))]
    return trace(formula, along), along
