"""This module tells a track's vehicles apart by its times, since flying all their points would be a zigzag."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from offboard.errors import InputError
from offboard.paths.knots import Floats, Indices, dots, norms
from offboard.readers.track import Track

MOST_VEHICLES = 256
BY_TIMES = "vehicles or flights, since its times repeat or run backwards"

# Rows closer in time than this, with so fast a leap between them, may be simultaneous.
_MOMENT_S, _LEAP_MPS = 0.5, 30.0
_SHARP = 0.7  # This is the cosine of 45°.
_APART_M = 3.0  # No one vehicle's fixes jitter by more.
_SMOOTHER = 3.0
# Moments with several rows are glitches, unless they make up this share or come this many in a row.
_USUAL_SHARE, _RUN = 0.2, 5
_JUMP_OF_STEP = 5.0
_FURTHEST_M = 1e9


def vehicles_in(track: Track) -> list[Track]:
    """Give a track for each vehicle in this one, whether they come one after another or take turns."""
    if track.times_s is None or (timed := np.isfinite(track.times_s)).sum() < 4:
        return [track]
    if not timed.all():
        where = track.place_of(int(timed.argmin()))
        several = vehicles_in(
            track.rows(timed).warning(f"{where}: {(~timed).sum():,} row(s) have no time, and are left out")
        )
        return several if len(several) > 1 else [track]
    times_s = track.times_s
    with np.errstate(over="ignore", invalid="ignore"):  # Absurd numbers are refused later.
        points = np.clip(np.nan_to_num(track.points()), -_FURTHEST_M, _FURTHEST_M)
        count = _own_clocks(times_s)
        if count:  # Each round is then one moment.
            times_s = np.arange(len(track), dtype=float) // count
        runs = pairwise([0, *_restarts(points, times_s).tolist(), len(track)])
        parts = [
            first + rows
            for first, end in runs
            for rows in _taking_turns(points[first:end], times_s[first:end])
        ]
    if len(parts) == 1:
        return [track]
    return [replace(track.rows(rows), place=f"from {track.place_of(int(rows[0]))}") for rows in parts]


def _own_clocks(times_s: Floats) -> int | None:
    """Count the vehicles that take turns, if each has a clock of its own, and else give None.

    With several clocks, the time goes back in every round.
    """
    back = int(np.count_nonzero(np.diff(times_s) < 0))
    counts = range(max(len(times_s) // (back + 1), 2), min(math.isqrt(len(times_s)), MOST_VEHICLES) + 1)
    return next((count for count in counts if (times_s[count:] > times_s[:-count]).all()), None)


def _restarts(points: Floats, times_s: Floats) -> Indices:
    """Find the rows at which the time goes back and stays back.

    One wrong time does not count, and nor does midnight on the way.
    """
    rows = np.flatnonzero(times_s[2:-1] < times_s[1:-2]) + 2
    before, last, first, after = (times_s[rows + shift] for shift in (-2, -1, 0, 1))
    rows = rows[(before <= last) & (first <= after) & (after <= last) & (first <= before)]
    legs_m = norms(np.diff(points, axis=0))
    jumps = legs_m[rows - 1] > _APART_M + _JUMP_OF_STEP * np.maximum(legs_m[rows - 2], legs_m[rows])
    starts = np.append(0, rows)
    overlaps = np.maximum.reduceat(times_s, starts)[1:] > np.minimum.reduceat(times_s, starts)[:-1]
    return rows[jumps | overlaps]


def _taking_turns(points: Floats, times_s: Floats) -> list[Indices]:
    """Give the rows of each vehicle, where several take turns.

    The rows are grouped into moments, which are runs of rows that one vehicle could not have flown.
    """
    steps_s, legs_m = np.diff(times_s), norms(np.diff(points, axis=0))
    together = (steps_s <= 0) | ((steps_s < _MOMENT_S) & (legs_m > _LEAP_MPS * steps_s))
    starts = np.flatnonzero(np.append(True, ~together))
    sizes = np.diff(starts, append=len(points))
    crowded = sizes > 1
    has_run = np.convolve(crowded, np.ones(_RUN)).max() == _RUN
    if crowded.sum() < 2 or not (crowded.mean() >= _USUAL_SHARE or has_run):
        return [np.arange(len(points))]
    if not _zigzags(points, starts[crowded], sizes[crowded], float(np.median(legs_m[together]))):
        return [np.arange(len(points))]
    if sizes.max() > MOST_VEHICLES:
        raise InputError(
            f"its times repeat as if for over {MOST_VEHICLES} vehicles; save the rows of one on their own"
        )
    lanes = _vehicle_numbers(points, starts, sizes)
    return [np.flatnonzero(lanes == lane) for lane in range(sizes.max())]


def _zigzags(points: Floats, starts: Indices, sizes: Indices, apart_m: float) -> bool:
    """Tell whether the rows zigzag between vehicles.

    One vehicle whose clock is coarser than its rows flies on smoothly from each moment into the next.
    """
    ends = (starts + sizes - 1)[:-1]
    legs = np.diff(points, axis=0, append=points[-1:])
    into, across, onward = legs[ends - 1], legs[ends], legs[ends + 1]
    turns = [
        dots(one, other) < _SHARP * norms(one) * norms(other)
        for one, other in ((into, across), (across, onward))
    ]
    if np.logical_or(*turns).mean() <= 0.5:
        return False
    # Noise turns sharply too, but it is small, and the middles of the moments keep their share of it.
    totals = np.cumsum(np.vstack((np.zeros(3), points - points[0])), axis=0)
    middles = (totals[starts + sizes] - totals[starts]) / sizes[:, None]
    own_m = norms(np.diff(middles, 2, axis=0)) * np.sqrt(sizes[1:-1])
    return apart_m > _APART_M or bool(
        len(own_m) and _SMOOTHER * np.median(own_m) < np.median(norms(across - into))
    )


def _vehicle_numbers(points: Floats, starts: Indices, sizes: Indices) -> Indices:
    """Give each row's vehicle: the next in turn, unless another is expected much nearer to the row."""
    lanes, count = np.zeros(len(points), int), 0
    last, steps = np.zeros((2, sizes.max(), 3))
    for start, size in zip(starts.tolist(), sizes.tolist(), strict=True):
        rows, chosen = points[start : start + size], np.arange(size)
        expected = (last + steps)[:count]
        if size == count:  # They may all have turned together.
            expected += (rows - expected).mean(axis=0)
        misses_m = norms((rows[:, None] - expected).reshape(-1, 3)).reshape(size, count)
        if count and not (size == count and misses_m.trace() <= 2 * misses_m.min(axis=1).sum()):
            chosen = _nearest(misses_m)
        steps[chosen] = (rows - last[chosen]) * (chosen < count)[:, None]
        last[chosen], lanes[start : start + size], count = rows, chosen, max(count, size)
    return lanes


def _nearest(misses_m: Floats) -> Indices:
    """Pick a vehicle for each row, the nearest pairs first. The rows that are left over are new vehicles."""
    chosen, count = np.full(len(misses_m), -1), misses_m.shape[1]
    for _ in range(min(misses_m.shape)):
        row, lane = divmod(int(misses_m.argmin()), count)
        chosen[row], misses_m[row], misses_m[:, lane] = lane, np.inf, np.inf
    chosen[chosen < 0] = np.arange(count, len(chosen))
    return chosen
