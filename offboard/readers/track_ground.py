"""This module finds the flights in a track, and trims the ground, the take-off and the landing off each."""

from dataclasses import replace

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission.profile import Profile
from offboard.paths.knots import Floats, norms
from offboard.readers.track import Flags, Track

_DRIFT_M = 3.0  # The ground may read this far below home.
_RESTING_MPS, _RESTING_S = 0.3, 2.0
_OF_USUAL_HEIGHT = 0.6  # A low flight is in the air from this share of its usual height.
_UPRIGHT_M, _UPRIGHT_OF_SIZE = 2.0, 0.05  # A take-off strays no further sideways than the lesser of these.
_TOP_M = 0.05


def flights_in(track: Track, profile: Profile) -> list[Track]:
    """Give each part of the track that is in the air. There is at least one."""
    points = track.points()
    landed = _landed(track, points, profile)
    edges = np.flatnonzero(np.diff(np.concatenate(([True], landed, [True])))).reshape(-1, 2).tolist()
    found = [_trimmed(track, points, first, end, profile) for first, end in edges]
    flights = [flight for flight in found if flight is not None]
    if not flights:
        highest_m = float(track.heights_m.max())
        why = (
            f"its highest point is at {highest_m:.1f} m"
            if track.landed is None
            else "the log shows no flight"
        )
        cure = (
            ""
            if track.geographic
            else "; if home is lower than its zero, say how far with --home-altitude -M"
        )
        raise InputError(f"it never leaves the ground: {why}{cure if track.datum == 'unsure' else ''}")
    return flights


def _landed(track: Track, points: Floats, profile: Profile) -> Flags:
    if track.landed is not None and track.landed.any():
        return track.landed
    heights_m, times_s = track.heights_m, track.times_s
    low = heights_m < profile.least_height_m
    # Any deeper, it is a point in a valley, unless a recording ends there.
    level = low & (heights_m > -_DRIFT_M)
    landed = np.zeros(len(track), bool)
    for end in 0, -1:
        landed[end] = level[end] or (low[end] and times_s is not None and track.geographic)
    if level.all() or (low.all() and times_s is not None and heights_m[0] > -_DRIFT_M > heights_m.max()):
        return low
    if times_s is not None:
        for first, end in np.flatnonzero(np.diff(level, prepend=False, append=False)).reshape(-1, 2).tolist():
            resting_s = times_s[end - 1] - times_s[first]
            if (
                resting_s > _RESTING_S
                and np.ptp(points[first:end, :2], axis=0).max() < _RESTING_MPS * resting_s
            ):
                landed[first:end] = True
    return landed


def _trimmed(track: Track, points: Floats, first: int, end: int, profile: Profile) -> Track | None:
    """Give the rows from `first` to `end` without their take-off and landing, or None if nothing is left.

    Those rows are not known to be on the ground, and the rows on either side of them are.
    """
    takes_off, lands = first > 0, end < len(track)
    air = points[first:end]
    skipped = [
        _rows_to_air(rows, ground, profile) if touches else 0
        for rows, ground, touches in (
            (air, points[first - 1], takes_off),
            (air[::-1], points[min(end, len(track) - 1)], lands),
        )
    ]
    if max(skipped) == len(air):
        return None
    start = first + skipped[0]
    flight = track.rows(slice(start, max(end - skipped[1], start + 1)))
    if not (takes_off or lands):
        return flight
    if takes_off and track.home is None and isinstance(ground := track.ground_of(first - 1), GeoPoint):
        flight = replace(flight, home=ground)
    what = " and ".join(["the take-off"] * takes_off + ["the landing"] * lands)
    return flight.noting(
        f"the ground is trimmed off, with {what}: it is flown from {flight.place_of(0)}, "
        f"{flight.heights_m[0]:.1f} m up, to {flight.place_of(-1)}, {flight.heights_m[-1]:.1f} m up"
    )


def _rows_to_air(rows: Floats, ground: Floats, profile: Profile) -> int:
    """Count the rows that the vehicle's own take-off or landing replaces. `rows` lead away from the ground."""
    risen_m = np.abs(rows[:, 2] - ground[2])
    airborne_m = risen_m[risen_m >= profile.least_height_m]
    if not len(airborne_m):
        return len(rows)
    clear_m = min(profile.takeoff_heights_m[0], _OF_USUAL_HEIGHT * float(np.median(airborne_m)))
    first = int((risen_m >= max(clear_m, profile.least_height_m)).argmax())
    if profile.name == "vtol":  # It rose and came down in a hover, which the wing cannot fly.
        away = norms(rows[first:, :2] - ground[:2]) > profile.corridor_m
        if not away.any():
            raise InputError(
                "the VTOL only hovers in it; to fly that with a multicopter, add --vehicle multicopter"
            )
        return first + int(away.argmax())
    if not profile.hovers:
        return first
    upright_m = min(_UPRIGHT_M, _UPRIGHT_OF_SIZE * float(np.ptp(rows[:, :2], axis=0).max()))
    away = norms(rows[first:, :2] - ground[:2]) > upright_m
    column_m = rows[first : first + int(away.argmax()), 2]
    return first + int((column_m >= column_m.max() - _TOP_M).argmax()) if len(column_m) else first
