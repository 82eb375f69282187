"""This module finds the value of a condition at which runs start to fail."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.campaign.conditions import CONDITIONS
from offboard.campaign.rows import LOST, ResultRow
from offboard.records.track import Array

# Twice the log-likelihood ratio. Every split of a dozen conditions is tried, so chance alone reaches 10.
LEAST_EVIDENCE = 15.0


class Onset(NamedTuple):
    condition: str
    value: float
    above: bool  # the side on which more fail
    bad_side: tuple[int, int]  # failures, and runs
    good_side: tuple[int, int]
    evidence: float

    def __str__(self) -> str:
        title, unit, *_ = CONDITIONS[self.condition]
        value = f"{self.value:.3g} {unit}".strip()
        return "{} {} {}: {} of {} runs fail, against {} of {} {}".format(
            title,
            "above" if self.above else "below",
            value,
            *self.bad_side,
            *self.good_side,
            "below" if self.above else "above",
        )


def onsets(rows: Sequence[ResultRow]) -> list[Onset]:
    """Give each condition's best split of failures from passes, if it beats chance. The clearest is first."""
    found = filter(None, (_onset(name, rows) for name in CONDITIONS))
    return sorted(found, key=lambda each: -each.evidence)


def _onset(name: str, rows: Sequence[ResultRow]) -> Onset | None:
    runs = sorted(
        (row.conditions[name], not row.passed)
        for row in rows
        if name in row.conditions and row.outcome != LOST
    )
    if len(runs) < 2:
        return None
    values, failed = np.array(runs).T
    count, failures = np.float64(len(runs)), failed.sum()
    below, failed_below = np.arange(1.0, count), failed.cumsum()[:-1]
    split = _log_likelihood(failed_below, below) + _log_likelihood(failures - failed_below, count - below)
    evidence = 2 * (split - _log_likelihood(np.array(failures), np.array(count))) * (np.diff(values) > 0)
    best = int(evidence.argmax())
    if evidence[best] < LEAST_EVIDENCE:
        return None
    low = int(failed_below[best]), best + 1
    high = int(failures) - low[0], len(runs) - low[1]
    above = high[0] / high[1] > low[0] / low[1]
    bad, good = (high, low) if above else (low, high)
    return Onset(name, float(values[best : best + 2].mean()), above, bad, good, float(evidence[best]))


def _log_likelihood(failures: Array, count: Array) -> Array:
    passes = count - failures
    return failures * np.log(np.maximum(failures, 1) / count) + passes * np.log(np.maximum(passes, 1) / count)
