"""This module samples the path to be flown into rows."""

from collections.abc import Iterator

import numpy as np

from offboard.paths.knots import Floats, norms, running_total
from offboard.planning.legs import chain_of
from offboard.planning.plan import Plan

_TURN_PER_ROW_RAD = 0.1  # At a spacing of 1 m or less, curvature that is taken from three rows is then true.
_ROWS_AT_ONCE = 50_000


def sample_plan(plan: Plan, spacing_m: float = 1.0) -> Floats:
    """Give rows of east, north, up and speed over all laps, at most `spacing_m` apart and closer in bends."""
    return np.concatenate(list(rows_of(plan, spacing_m)))


def rows_of(plan: Plan, spacing_m: float) -> Iterator[Floats]:
    """Yield the plan's rows in batches, so that a long path needs little memory."""
    turn_rad = _TURN_PER_ROW_RAD * max(spacing_m, 1.0)
    for index, leg in enumerate(plan.legs):
        chain = chain_of(leg.stretches)
        knots = chain.knots()
        bend = norms(knots.curvature)
        # The rows lie a little under the spacing apart, so that rounding cannot put two of them over it.
        rows_per_m = np.maximum(np.maximum(bend[:-1], bend[1:]) / turn_rad, 1.001 / spacing_m)
        rows_to_knot = running_total(np.diff(knots.s) * rows_per_m)
        steps = max(int(np.ceil(rows_to_knot[-1])), 2)
        # A leg starts on the row that ended the last.
        for first in range(1 if index else 0, steps + 1, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, steps + 1))
            s = np.interp(rows * rows_to_knot[-1] / steps, rows_to_knot, knots.s)
            yield np.column_stack((chain.positions(s), leg.speeds.speeds(s)))
