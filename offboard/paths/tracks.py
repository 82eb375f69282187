"""The points of a densely sampled track describe a curve, so they are averaged rather than turned at."""

import math
from typing import NamedTuple

import numpy as np

from offboard.paths.knots import (
    Floats,
    Knots,
    dots,
    norms,
    piecewise,
    refine,
    running_total,
    tight_knots,
    trace,
)

_SAMPLES_PER_STEP = 8
_KNOTS_PER_STEP = 3
_LEAST_POINTS = 8
_MOST_STEPS_PER_POINT = 4


class Averaged(NamedTuple):
    knots: Knots
    point_s: Floats  # where it passes each point
    miss_m: float  # the furthest it passes from one


def dense_spacing_m(points: Floats, below_m: float) -> float | None:
    """Give the usual distance between the points, if most are closer than `below_m` and few are far apart."""
    if len(points) < _LEAST_POINTS:
        return None
    legs = norms(np.diff(points, axis=0))
    usual_m = float(np.percentile(legs, 75))
    return usual_m if usual_m < below_m and legs.mean() < _MOST_STEPS_PER_POINT * below_m else None


def average(points: Floats, step_m: float) -> Averaged:
    """Fit the cubic B-spline over the track's mean position in each step.

    It stays within the points' hull, and is straight at its ends, which are the track's.
    """
    # Wandering on the spot must not count as distance, or the curve would fold up there.
    listed, kept = points.tolist(), [0]
    for index in range(1, len(listed) - 1):
        if math.dist(listed[index], listed[kept[-1]]) > step_m / 3:
            kept.append(index)
    kept.append(len(listed) - 1)
    travelled = running_total(norms(np.diff(points, axis=0)))
    along = np.interp(travelled, travelled[kept], running_total(norms(np.diff(points[kept], axis=0)) + 1e-6))

    steps = max(round(along[-1] / step_m), 2)
    edges, step_m = np.linspace(0.0, along[-1], steps + 1), along[-1] / steps
    samples = edges[1:-1, None] + step_m * ((np.arange(_SAMPLES_PER_STEP) + 0.5) / _SAMPLES_PER_STEP - 0.5)
    means = np.column_stack([np.interp(samples, along, column).mean(axis=1) for column in points.T])
    first, last = points[0], points[-1]
    controls = np.vstack((2 * first - means[0], first, means, last, 2 * last - means[-1]))
    before, here, after = controls[:-2], controls[1:-1], controls[2:]
    derivatives = (
        (before + 4 * here + after) / 6,
        (after - before) / (2 * step_m),
        (before - 2 * here + after) / step_m**2,
    )
    formula = piecewise(edges, derivatives)
    parameters = refine(formula, np.linspace(0.0, along[-1], _KNOTS_PER_STEP * steps + 1))
    knots = trace(formula, parameters)
    # Averaging also moves points along the track, which is no miss: slide each back.
    passed, rate, _ = formula(along)
    slid = np.clip(along + dots(points - passed, rate) / np.maximum(dots(rate, rate), 0.1), 0.0, along[-1])
    miss_m = float(np.minimum(norms(passed - points), norms(formula(slid)[0] - points)).max())
    return Averaged(knots, np.interp(along, parameters, knots.s), miss_m)


def folds(points: Floats, step_m: float, radius_m: float) -> set[int]:
    """Find the points at which the averaged track doubles back, or bends tighter than `radius_m`."""
    knots, point_s, _ = average(points, step_m)
    tight_s = knots.s[tight_knots(knots, radius_m)]
    clusters = np.split(tight_s, np.flatnonzero(np.diff(tight_s) > step_m / 2) + 1)
    middles_s = [(cluster[0] + cluster[-1]) / 2 for cluster in clusters if len(cluster)]
    return {round(index) for index in np.interp(middles_s, point_s, np.arange(len(points))).tolist()}
