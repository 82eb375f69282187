"""This module eases a fixed-wing's recording to within its limits.

Nearly every recording breaks them, in the autopilot's own take-off and turns, and the plan would otherwise
loop at each such point.
"""

import cmath
import math
from dataclasses import replace

import numpy as np

from offboard.mission.profile import Limits
from offboard.paths.knots import norms, running_total
from offboard.paths.polylines import furthest
from offboard.paths.speed import demands
from offboard.paths.tracks import average
from offboard.readers.track import Track
from offboard.vectors import clamp

_FEW = 20  # Any fewer points are waypoints, and not a recording.
# The easing uses these shares of the limits, and leaves the rest to the planner.
_OF_RATE, _OF_LATERAL, _OF_JERK = 0.7, 0.75, 0.5
_FITS = 0.9  # A recording within this share of the lateral bound is left as it is.
_AVERAGED_S, _STEP_S, _AHEAD_S = 1.5, 0.25, 3.0
_LONGEST = 3  # Easing gives up once its path is this many times as long as the recording.
_SLIGHT_M = 1.0


def within_wing_limits(track: Track, speed_mps: float, limits: Limits) -> Track:
    if len(track) <= _FEW or track.times_s is None:
        return track
    return _raised(_widened(track, speed_mps, limits), speed_mps, limits)


def _widened(track: Track, speed_mps: float, limits: Limits) -> Track:
    """Give the track as an aircraft within the limits flies it, steering for a point a little way ahead."""
    points = track.points()
    level = points * (1, 1, 0)
    along_m = running_total(norms(np.diff(level, axis=0)))
    step_m, ahead_m = _STEP_S * speed_mps, _AHEAD_S * speed_mps
    if not ahead_m < along_m[-1] < step_m * len(track) * _FEW:
        return track
    needed_mps2 = float(demands(average(level, _AVERAGED_S * speed_mps).knots).lateral.max()) * speed_mps**2
    if needed_mps2 <= _FITS * limits.lateral_mps2:
        return track
    spots = points[:, 0] + 1j * points[:, 1]
    # The last leg runs on, so that there is always a point to steer for.
    spots = np.append(spots, spots[-1] + cmath.rect(2 * ahead_m, cmath.phase(spots[-1] - spots[-2])))
    along_m = np.append(along_m, along_m[-1] + 2 * ahead_m)
    aims = np.minimum(np.searchsorted(along_m, along_m + ahead_m), len(track)).tolist()
    most, change = (
        _OF_LATERAL * limits.lateral_mps2 / speed_mps**2,
        _OF_JERK * limits.jerk_mps3 * _STEP_S / speed_mps**2,
    )
    here, course_rad, bend, index = complex(spots[0]), cmath.phase(spots[1] - spots[0]), 0.0, 0
    flown, indices = [here], [0]
    while index < len(track) - 1:
        if len(flown) * step_m > _LONGEST * along_m[-1]:
            return track
        way = (complex(spots[aims[index]]) - here) * cmath.rect(1, -course_rad)
        wanted = 2 * way.imag / max(abs(way), step_m) ** 2 if way.real > 0 else math.copysign(most, way.imag)
        bend += clamp(clamp(wanted, most) - bend, change)
        course_rad += bend * step_m
        here += cmath.rect(step_m, course_rad)
        index += int(np.abs(spots[index : min(aims[index], len(track) - 1) + 1] - here).argmin())
        flown.append(here)
        indices.append(index)
    moved = np.column_stack((np.real(flown), np.imag(flown), np.zeros(len(flown))))
    worst, off_m = furthest(moved, level)
    return replace(track.rows(np.array(indices)), grounds=track.grounds_at(moved[:, :2])).warning(
        f"{track.place_of(indices[worst])}: the recording turns at up to {needed_mps2:.1f} m/s², so its turns are "
        f"widened, by up to {off_m:.0f} m; the deviation is counted from the widened path (--lateral sets the bound)"
    )


def _raised(track: Track, speed_mps: float, limits: Limits) -> Track:
    """Ease climbs and descents to the limits, by climbing earlier and sinking later, so that no point is lowered."""
    points = track.points()
    along_m = running_total(norms(np.diff(points[:, :2], axis=0)))
    up, down = (
        _OF_RATE * rate_mps / speed_mps * along_m for rate_mps in (limits.climb_mps, limits.descent_mps)
    )
    climbing_m = np.maximum.accumulate((points[:, 2] - up)[::-1])[::-1] + up
    heights_m = np.maximum(climbing_m, np.maximum.accumulate(points[:, 2] + down) - down)
    raised_m = heights_m - points[:, 2]
    track = replace(track, heights_m=heights_m)
    if raised_m.max() < _SLIGHT_M:
        return track
    return track.warning(
        f"{track.place_of(int(raised_m.argmax()))}: the recording climbs or sinks faster than the limits allow, "
        f"so it is flown up to {raised_m.max():.0f} m higher"
    )
