"""This module finds how fast a path may be flown, and the speed profile that keeps to that."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.paths.knots import Floats, Knots, dots, floats_of, in_batches, norms, running_total

# An interval flown faster than this gets one even change of speed, not a burst and a brake.
_BRIEF_S = 1.0


class Demands(NamedTuple):
    """These are what flying at 1 m/s needs at each knot. Each grows with the power of speed noted."""

    lateral: Floats  # 2
    vertical: Floats  # 2
    jerk: Floats  # 3; for each interval between knots
    climb: Floats  # 1; negative in a descent


def demands(knots: Knots) -> Demands:
    tangent, curvature, count = knots.tangent, knots.curvature, len(knots.s)
    lateral, vertical = in_batches(lambda first, end: _pulls(tangent[first:end], curvature[first:end]), count)
    columns = knots.s, tangent, curvature
    (jerk,) = in_batches(lambda first, end: [_jerks(*(c[first : end + 1] for c in columns))], count - 1)
    return Demands(lateral, vertical, jerk, tangent[:, 2])


def _pulls(tangent: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    level = np.hypot(tangent[:, 0], tangent[:, 1])
    bend = norms(curvature)
    turning = np.abs(tangent[:, 0] * curvature[:, 1] - tangent[:, 1] * curvature[:, 0])
    lateral = turning / np.maximum(level, 1e-9)
    vertical = np.where(level > 1e-6, np.abs(curvature[:, 2]) / np.maximum(level, 1e-6), bend)
    return lateral, vertical


def _jerks(s: Floats, tangent: Floats, curvature: Floats) -> Floats:
    spans = np.diff(s)
    # As seen from the course: a steady turn has none, though its acceleration swings round with it.
    middle = tangent[:-1] + tangent[1:]
    change = np.diff(curvature, axis=0)
    change -= middle * (dots(change, middle) / np.maximum(dots(middle, middle), 1e-12))[:, None]
    return np.where(spans > 1e-5, norms(change) / np.maximum(spans, 1e-5), 0.0)


class Pace(NamedTuple):
    """A pace lists consecutive intervals of a path, and what holds in each."""

    lengths_m: Floats
    wanted_mps: Floats
    allowed_mps: Floats  # by the geometry
    along_mps2: Floats

    def part(self, first: int, end: int) -> "Pace":
        return Pace(*(column[first:end] for column in self))

    def cut(self, from_s: float, length: float) -> "Pace":
        """Give a part of a closed path's pace, laps unrolled."""
        if len(self.lengths_m) == 1:
            return self._replace(lengths_m=np.array([length]))
        lap_m = self.lengths_m.sum()
        from_s %= lap_m
        count = math.ceil((from_s + length) / lap_m)
        laps = self if count == 1 else Pace(*(np.tile(column, count) for column in self))
        lengths = np.diff(np.clip(running_total(laps.lengths_m), from_s, from_s + length))
        return laps._replace(lengths_m=lengths).without_empty()

    def without_empty(self) -> "Pace":
        kept = np.flatnonzero(self.lengths_m > 0.0)
        if len(kept) and kept[-1] - kept[0] == len(kept) - 1:  # one run needs no copy
            return self.part(int(kept[0]), int(kept[-1]) + 1)
        return Pace(*(column[kept] for column in self))


class SpeedProfile:
    """This gives the speed by distance. Its square is linear between breakpoints, and constant beyond the ends."""

    def __init__(self, paces: Sequence[Pace], fastest_mps: float, from_rest: bool, to_rest: bool) -> None:
        pace = paces[0] if len(paces) == 1 else Pace(*map(np.concatenate, zip(*paces, strict=True)))
        self.breakpoints, self.squares = _fastest_run(pace, 0.0, from_rest, to_rest)
        s, squares = _fastest_run(pace, fastest_mps, from_rest, to_rest)
        self._planned = floats_of(self.breakpoints), floats_of(self.squares)
        self._ceiling = floats_of(s), floats_of(squares)

    def at(self, s: float) -> tuple[float, float]:
        """Give the speed in m/s, and the along-track acceleration in m/s²."""
        breakpoints, squares = self._planned
        return look_up(breakpoints, squares, s)

    def ceiling(self, s: float) -> tuple[float, float]:
        """Give the speed and acceleration of the fastest flight that may be asked for."""
        return look_up(*self._ceiling, s)

    def speeds(self, s: Floats) -> Floats:
        return np.sqrt(np.interp(s, self.breakpoints, self.squares))

    def duration_s(self) -> float:
        speeds = np.sqrt(self.squares)
        return float(np.sum(2 * np.diff(self.breakpoints) / np.maximum(speeds[:-1] + speeds[1:], 1e-9)))


def look_up(breakpoints: Sequence[float], squares: Sequence[float], s: float) -> tuple[float, float]:
    after = bisect_right(breakpoints, s)
    if after == 0:
        return math.sqrt(squares[0]), 0.0
    square = squares[after - 1]
    if after == len(breakpoints) or squares[after] == square:
        return math.sqrt(square), 0.0
    start = breakpoints[after - 1]
    slope = (squares[after] - square) / (breakpoints[after] - start)
    return math.sqrt(max(square + slope * (s - start), 0.0)), slope / 2


def edge_squares(pace: Pace, caps: Floats, from_rest: bool = False, to_rest: bool = False) -> Floats:
    """Give the highest speed squared at each end of an interval, given the highest within each."""
    squares = np.concatenate(([0.0 if from_rest else math.inf], caps))
    np.minimum(squares[:-1], caps, out=squares[:-1])
    squares[-1] = 0.0 if to_rest else squares[-1]
    # The forward and backward passes: no edge is faster than any other plus what can be gained between.
    gained = running_total(2 * pace.along_mps2 * pace.lengths_m)
    for sense in (1, -1):
        reached = squares - sense * gained
        np.minimum.accumulate(reached[::sense], out=reached[::sense])
        reached += sense * gained
        np.minimum(squares, reached, out=squares)
    return np.maximum(squares, 0.0, out=squares)


def _fastest_run(pace: Pace, least_mps: float, from_rest: bool, to_rest: bool) -> tuple[Floats, Floats]:
    """Give the breakpoints, and the speed squared at each, if at least this speed is wanted."""
    all_caps = np.minimum(np.maximum(pace.wanted_mps, least_mps), pace.allowed_mps) ** 2
    squares, edges = edge_squares(pace, all_caps, from_rest, to_rest), running_total(pace.lengths_m)

    def breakpoints(start: int, end: int) -> tuple[Floats, Floats]:
        lengths, gain, caps = pace.lengths_m[start:end], 2 * pace.along_mps2[start:end], all_caps[start:end]
        first, last, from_s = squares[start:end], squares[start + 1 : end + 1], edges[start:end]
        peak = np.maximum(np.minimum(caps, (first + last + gain * lengths) / 2), np.maximum(first, last))
        rising, falling = (peak - first) / gain, (peak - last) / gain
        roomy = lengths > _BRIEF_S * np.sqrt(np.minimum(first, last))
        keep = np.ones((len(lengths), 4), bool)
        keep[:, 1] = roomy & (rising > 1e-6) & (rising < lengths - 1e-6)
        keep[:, 2] = roomy & (falling > 1e-6) & (rising + falling < lengths - 1e-6)
        keep[:, 3] = np.arange(start, end) == len(all_caps) - 1
        to_s = edges[start + 1 : end + 1]
        s = np.array((from_s, from_s + rising, to_s - falling, to_s))
        return s.T[keep], np.array((first, peak, peak, last)).T[keep]

    s, found = in_batches(breakpoints, len(all_caps))
    return s, found
