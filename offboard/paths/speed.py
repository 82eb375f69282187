"""How fast a path may be flown, and the speed profile that keeps to that."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.paths.knots import Floats, Knots, dots, norms, running_total

# An interval flown faster than this gets one even change of speed, not a burst and a brake.
_BRIEF_S = 1.0


class Demands(NamedTuple):
    """What flying at 1 m/s needs at each knot. Each grows with the power of speed noted."""

    lateral: Floats  # 2
    vertical: Floats  # 2
    jerk: Floats  # 3; for each interval between knots
    climb: Floats  # 1; negative in a descent


def demands(knots: Knots) -> Demands:
    tangent, curvature = knots.tangent, knots.curvature
    level = np.hypot(tangent[:, 0], tangent[:, 1])
    bend = norms(curvature)
    turning = np.abs(tangent[:, 0] * curvature[:, 1] - tangent[:, 1] * curvature[:, 0])
    lateral = turning / np.maximum(level, 1e-9)
    vertical = np.where(level > 1e-6, np.abs(curvature[:, 2]) / np.maximum(level, 1e-6), bend)
    spans = np.diff(knots.s)
    # As seen from the course: a steady turn has none, though its acceleration swings round with it.
    middle = tangent[:-1] + tangent[1:]
    change = np.diff(curvature, axis=0)
    change -= middle * (dots(change, middle) / np.maximum(dots(middle, middle), 1e-12))[:, None]
    jerk = np.where(spans > 1e-5, norms(change) / np.maximum(spans, 1e-5), 0.0)
    return Demands(lateral, vertical, jerk, tangent[:, 2])


class Pace(NamedTuple):
    """Consecutive intervals of a path, and what holds in each."""

    lengths_m: Floats
    wanted_mps: Floats
    allowed_mps: Floats  # by the geometry
    along_mps2: Floats

    def part(self, first: int, end: int) -> "Pace":
        return Pace(*(column[first:end] for column in self))

    def cut(self, from_s: float, length: float) -> "Pace":
        """A part of a closed path's pace, laps unrolled."""
        if len(self.lengths_m) == 1:
            return self._replace(lengths_m=np.array([length]))
        lap_m = self.lengths_m.sum()
        from_s %= lap_m
        laps = Pace(*(np.tile(column, math.ceil((from_s + length) / lap_m)) for column in self))
        lengths = np.diff(np.clip(running_total(laps.lengths_m), from_s, from_s + length))
        return laps._replace(lengths_m=lengths).without_empty()

    def without_empty(self) -> "Pace":
        return Pace(*(column[self.lengths_m > 0.0] for column in self))


class SpeedProfile:
    """Speed by distance. Speed squared is linear between breakpoints, and constant beyond the ends."""

    def __init__(self, paces: Sequence[Pace], fastest_mps: float, from_rest: bool, to_rest: bool) -> None:
        pace = paces[0] if len(paces) == 1 else Pace(*map(np.concatenate, zip(*paces, strict=True)))
        self.breakpoints, self.squares = _fastest_run(pace, pace.wanted_mps, from_rest, to_rest)
        self._planned = self.breakpoints.tolist(), self.squares.tolist()
        s, squares = _fastest_run(pace, np.maximum(pace.wanted_mps, fastest_mps), from_rest, to_rest)
        self._ceiling = s.tolist(), squares.tolist()

    def at(self, s: float) -> tuple[float, float]:
        """The speed in m/s, and the along-track acceleration in m/s²."""
        return look_up(*self._planned, s)

    def ceiling(self, s: float) -> tuple[float, float]:
        """The same for the fastest flight that may be asked for."""
        return look_up(*self._ceiling, s)

    def speeds(self, s: Floats) -> Floats:
        return np.sqrt(np.interp(s, self.breakpoints, self.squares))

    def duration_s(self) -> float:
        speeds = np.sqrt(self.squares)
        return float(np.sum(2 * np.diff(self.breakpoints) / np.maximum(speeds[:-1] + speeds[1:], 1e-9)))


def look_up(breakpoints: list[float], squares: list[float], s: float) -> tuple[float, float]:
    after = bisect_right(breakpoints, s)
    if after == 0:
        return math.sqrt(squares[0]), 0.0
    if after == len(breakpoints):
        return math.sqrt(squares[-1]), 0.0
    start, square = breakpoints[after - 1], squares[after - 1]
    slope = (squares[after] - square) / (breakpoints[after] - start)
    return math.sqrt(max(square + slope * (s - start), 0.0)), slope / 2


def edge_squares(pace: Pace, caps: Floats, from_rest: bool = False, to_rest: bool = False) -> Floats:
    """The highest speed squared at each end of an interval, given the highest within each."""
    squares = np.minimum(
        np.concatenate(([0.0 if from_rest else math.inf], caps)),
        np.concatenate((caps, [0.0 if to_rest else math.inf])),
    )
    # The forward and backward passes: no edge is faster than any other plus what can be gained between.
    gained = running_total(2 * pace.along_mps2 * pace.lengths_m)
    forward = np.minimum.accumulate(squares - gained) + gained
    backward = np.minimum.accumulate((squares + gained)[::-1])[::-1] - gained
    return np.maximum(np.minimum(squares, np.minimum(forward, backward)), 0.0)


def _fastest_run(pace: Pace, wanted_mps: Floats, from_rest: bool, to_rest: bool) -> tuple[Floats, Floats]:
    """Breakpoints, and speed squared at each."""
    lengths, gain = pace.lengths_m, 2 * pace.along_mps2
    caps = np.minimum(wanted_mps, pace.allowed_mps) ** 2
    squares = edge_squares(pace, caps, from_rest, to_rest)
    first, last = squares[:-1], squares[1:]
    peak = np.maximum(np.minimum(caps, (first + last + gain * lengths) / 2), np.maximum(first, last))
    rising, falling = (peak - first) / gain, (peak - last) / gain
    roomy = lengths > _BRIEF_S * np.sqrt(np.minimum(first, last))
    edges = running_total(lengths)
    keep = np.ones((len(lengths), 3), bool)
    keep[:, 1] = roomy & (rising > 1e-6) & (rising < lengths - 1e-6)
    keep[:, 2] = roomy & (falling > 1e-6) & (rising + falling < lengths - 1e-6)
    s = np.array((edges[:-1], edges[:-1] + rising, edges[1:] - falling)).T[keep]
    return np.append(s, edges[-1]), np.append(np.array((first, peak, peak)).T[keep], squares[-1])
