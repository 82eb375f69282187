"""This module turns a track's times into speeds and holds, and thins a long one."""

import math
from dataclasses import replace

import numpy as np

from offboard.mission import bounds
from offboard.mission.profile import Profile
from offboard.paths.knots import Floats, Indices, dots, norms, running_total
from offboard.readers.track import Flags, Track

_MOST_KEPT = 20_000  # A track that is thinned keeps about this many points at most.
_STEP_S = 0.15  # The points that are kept are this far apart, at the usual speed.
_STEP_OF_SIZE = 0.02
_GPS_STEP_M = 0.5  # With closer points, a hover's wandering would be flown.
# A stay within one step is a hold if it takes this long, and this many steps' time.
_HOLD_S, _HOLD_STEPS = 2.0, 4.0
_SMOOTHING_S = 1.0
_SLOWEST_OF_USUAL = 0.2
_STOPPING_OF_USUAL, _SHARP, _AROUND, _BRIEF_S = 0.3, 0.3, 2, 0.1  # _SHARP is one less the cosine of 45°.
_SAME_SPEED = 0.03
_GLITCH_MPS = 2 * bounds.MAX_SPEED_MPS
_BELIEVABLE_MPS = {True: (0.03, 30.0), False: (3.0, 90.0)}  # The key is whether the vehicle hovers.


def usual_speed_mps(points: Floats, times_s: Floats) -> float:
    """Give a track's median speed by length, which no wait changes. Speeds are measured over about a second."""
    if not times_s[-1] > times_s[0]:
        return math.inf
    picked = np.unique(np.floor((times_s - times_s[0]) / _SMOOTHING_S), return_index=True)[1]
    picked = np.union1d(picked, [len(points) - 1])
    legs_m, taken_s = norms(np.diff(points[picked], axis=0)), np.diff(times_s[picked])
    speeds_mps = legs_m / np.maximum(taken_s, 1e-9)
    order = np.argsort(speeds_mps)
    covered_m = np.cumsum(legs_m[order])
    return float(speeds_mps[order[np.searchsorted(covered_m, covered_m[-1] / 2)]])


def with_valid_times(track: Track) -> Track:
    """Give the track with times that only rise and no lone wild point, or else with no times."""
    times_s = track.times_s
    if times_s is None or len(track) < 2:
        return replace(track, times_s=None)
    steps_s = np.diff(times_s)
    if (steps_s < 0).any() or not steps_s.any():
        where = track.place_of(int((steps_s < 0).argmax()) + 1)
        return replace(track, times_s=None).warning(
            f"{where}: the time does not go forwards, so no times are used"
        )
    if not steps_s.all():  # The clock is coarser than the rows.
        ticks = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
        last_s = times_s[-1] + np.median(np.diff(times_s[ticks]))
        times_s = np.interp(np.arange(len(track)), [*ticks, len(track)], [*times_s[ticks], last_s])
        track = replace(track, times_s=times_s)
    level = track.points()[:, :2]
    legs_m = norms(np.diff(level, axis=0))
    jumps = legs_m > _GLITCH_MPS * np.maximum(np.diff(times_s), _SMOOTHING_S / 10)
    wild = jumps[:-1] & jumps[1:] & (norms(level[2:] - level[:-2]) < 0.1 * legs_m[1:])
    if 0 < wild.sum() < len(track) / 20:
        where = track.place_of(int(wild.argmax()) + 1)
        track = track.rows(~np.pad(wild, 1)).warning(
            f"{where}: {wild.sum():,} point(s) jump away and back, and are left out"
        )
    return track


def with_speeds_from_times(track: Track, profile: Profile) -> Track:
    """Turn a track's times into speeds and holds, and thin it to at most `bounds.MAX_POINTS`."""
    points, times_s = track.points(), track.times_s
    length_m = float(norms(np.diff(points, axis=0)).sum())
    if times_s is not None and len(track) > 1:
        usual_mps, (low_mps, high_mps) = usual_speed_mps(points, times_s), _BELIEVABLE_MPS[profile.hovers]
        if low_mps <= usual_mps <= high_mps:
            return _timed(track, points, times_s, usual_mps, length_m, profile)
        track = replace(track, times_s=None)
        if usual_mps:
            track = track.warning(
                f"its times give {usual_mps:,.3g} m/s, too odd a speed for a {profile.name}, so they are not used"
            )
    if len(track) <= bounds.MAX_POINTS:
        return track
    step_m = max(length_m / _MOST_KEPT, bounds.MIN_SIZE_M)
    kept = _a_step_apart(points, step_m)
    if len(kept) == 1:  # It is no line at all.
        bounds.limit_points(len(track))
    if track.holds_s is not None:
        kept = np.union1d(kept, np.flatnonzero(track.holds_s > 0))
    return _thinned(track, kept, step_m)


def _timed(
    track: Track, points: Floats, times_s: Floats, usual_mps: float, length_m: float, profile: Profile
) -> Track:
    size_m = float(np.ptp(points, axis=0).max())
    step_m = min(_STEP_S * usual_mps, _STEP_OF_SIZE * size_m)
    step_m = max(step_m, length_m / _MOST_KEPT, _GPS_STEP_M if track.geographic else bounds.MIN_SIZE_M)
    kept = _a_step_apart(points, step_m)
    # Each stays within a step of its point until the row before the next.
    stays_s = times_s[np.append(kept[1:] - 1, len(track) - 1)] - times_s[kept]
    holds_s = np.where(stays_s >= max(_HOLD_S, _HOLD_STEPS * step_m / usual_mps), stays_s, 0.0)
    flown_m = running_total(norms(np.diff(points[kept], axis=0)))
    moving_s = times_s[kept] - times_s[0] - running_total(holds_s[:-1])
    margins_s = np.maximum(_SMOOTHING_S - np.diff(moving_s), 0.0) / 2
    from_s, to_s = (
        np.maximum(moving_s[:-1] - margins_s, 0.0),
        np.minimum(moving_s[1:] + margins_s, moving_s[-1]),
    )
    speeds_mps = (np.interp(to_s, moving_s, flown_m) - np.interp(from_s, moving_s, flown_m)) / (to_s - from_s)
    # Starts and stops are planned anew. A slow leg that is longer than that was meant.
    slowest_mps = np.where(np.diff(flown_m) < 2 * step_m, _SLOWEST_OF_USUAL * usual_mps, bounds.MIN_SPEED_MPS)
    speeds_mps = np.clip(np.append(usual_mps, speeds_mps), np.append(0.0, slowest_mps), bounds.MAX_SPEED_MPS)
    if not profile.hovers:
        speeds_mps, holds_s = np.full(len(kept), usual_mps), np.zeros(len(kept))
        note = f"its times give a usual ground speed of {usual_mps:.1f} m/s, which is flown as the airspeed"
    else:
        speeds_mps[np.abs(speeds_mps - usual_mps) < _SAME_SPEED * usual_mps] = usual_mps
        waits = (
            f", and {np.count_nonzero(holds_s):,} hold(s) of {holds_s.sum():,.0f} s in all"
            if holds_s.any()
            else ""
        )
        note = f"its times give the speeds, {usual_mps:.2f} m/s as a rule{waits}"
        holds_s = np.maximum(
            holds_s, _BRIEF_S * _stopped_to_turn(points[kept], speeds_mps / usual_mps, holds_s)
        )
    if track.holds_s is not None:
        holds_s = np.maximum(holds_s, np.maximum.reduceat(np.nan_to_num(track.holds_s), kept))
    thinned = _thinned(track, kept, step_m).noting(note)
    return replace(
        thinned, speeds_mps=speeds_mps.round(3), holds_s=np.minimum(holds_s, bounds.MAX_HOLD_S).round(2)
    )


def _stopped_to_turn(points: Floats, shares: Floats, holds_s: Floats) -> Flags:
    """Find the corners at which the vehicle all but stopped.

    The flight must stop at them too, or the smoothing of the track would cut them.
    """
    if len(points) < 2 * _AROUND + 3:
        return np.zeros(len(points), bool)
    before, after = points[2:-2] - points[:-4], points[4:] - points[2:-2]
    sharpness = np.pad(1 - dots(before, after) / np.maximum(norms(before) * norms(after), 1e-12), 2)

    def nearby(values: Floats) -> Floats:
        return np.lib.stride_tricks.sliding_window_view(np.pad(values, _AROUND, "edge"), 2 * _AROUND + 1)

    sharpest = (sharpness > _SHARP) & (sharpness == nearby(sharpness).max(axis=1))
    stopped: Flags = (
        sharpest & (nearby(shares).min(axis=1) < _STOPPING_OF_USUAL) & ~nearby(holds_s).any(axis=1)
    )
    return stopped


def _a_step_apart(points: Floats, step_m: float) -> Indices:
    """Give the indices of the first point, and of each that is a step from the last one kept.

    The track's last point is kept too, unless it is too near.
    """
    kept, last = [0], points[0].tolist()
    # It goes in batches, since lists take ten times the memory.
    for start in range(0, len(points), bounds.MAX_POINTS):
        for index, point in enumerate(points[start : start + bounds.MAX_POINTS].tolist(), start):
            if math.dist(point, last) >= step_m:
                kept.append(index)
                last = point
    if math.dist(points[-1], last) >= step_m / 2 and len(points) - kept[-1] <= 2 * len(points) / len(kept):
        kept.append(len(points) - 1)
    return np.array(kept)


def _thinned(track: Track, kept: Indices, step_m: float) -> Track:
    if len(kept) == len(track):
        return track
    return track.rows(kept).noting(
        f"its {len(track):,} points are thinned to {len(kept):,}, {step_m:.2g} m apart or more"
    )
