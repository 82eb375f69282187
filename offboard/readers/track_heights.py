"""This module brings a track's heights to above home or above terrain, or says why that cannot be done."""

from dataclasses import replace

import numpy as np

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.paths.knots import norms
from offboard.readers.overrides import Overrides
from offboard.readers.track import Track

_EVERYDAY_M = 120.0  # Few flights stay above this from end to end.
_BELIEVABLE_M = 300.0
_OFF_THE_GROUND_M = 3.0
_LEVEL = "--altitude M flies all of it level, M above home"
_GIVE_HOME = (
    "give home's height with --home-altitude M, or with --home-altitude start if it was flown from the ground "
    "at its first point"
)


def above_home(track: Track, overrides: Overrides, start_m: float, used: set[str]) -> Track:
    """Make a track's heights count from home, and add the options that this acts on to `used`.

    `start_m` is the height of the first point that is flown.
    """
    heights_m, given = track.heights_m, overrides.home_altitude_m
    has_heights = track.landed is not None or bool(np.nan_to_num(heights_m).any())
    for index in np.flatnonzero(np.abs(heights_m) > bounds.MAX_HEIGHT_M)[:1].tolist():
        if overrides.altitude_m is None:
            what = f"{track.place_of(index)}: the height in metres"
            bounds.within(heights_m[index], -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M, what)
    gaps = np.flatnonzero(np.isnan(heights_m))
    takes_home = given is not None and track.datum in ("unsure", "sea level", "clamped")
    if not has_heights:
        cause = track.no_heights if len(gaps) == len(track) or track.datum == "clamped" else _all_zero(track)
        cure = ""
    elif track.datum == "clamped" and not takes_home:
        cause = "the line is clamped to the ground, which says that it has no heights"
        cure = f"if its third coordinates are above sea level, {_GIVE_HOME}. "
    elif track.datum == "sea level" and not takes_home:
        # A walked or driven track lies on the ground, and nothing in the file tells it from a flown one.
        cause = f"{track.heights_name} are above sea level, and the file does not say how high home is"
        cure = f"{_GIVE_HOME}. For a line on the ground, "
    elif len(gaps):
        cause, cure = f"{track.place_of(int(gaps[0]))} has no height", "fill it in. Otherwise, "
    elif takes_home:
        used.add("home_altitude_m")
        return _less_home(track, start_m if isinstance(given, str) or given is None else given)
    elif track.datum == "unsure" and (doubt := _like_sea_level(track)):
        cause, sure = f"{track.heights_name} may be above sea level, since {doubt[0]}", doubt[1]
        cure = f"if so, {_GIVE_HOME}; if they are above home, say --home-altitude 0"
        if not sure:
            return track.warning(f"{cause}. They are flown as above home: {cure}")
        if overrides.altitude_m is None:
            raise InputError(f"{cause}; {cure}")
    else:
        return (
            track.noting(f"{track.heights_name} are read as above home") if track.datum == "unsure" else track
        )
    if overrides.altitude_m is None:
        raise InputError(f"{cause}; {cure}{_LEVEL}")
    used.add("altitude_m")
    # A walk's pace and its rests are no guide for a flight.
    times_s = None if track.geographic else track.times_s
    level = replace(
        track, heights_m=np.full(len(track), overrides.altitude_m), times_s=times_s, landed=None, datum="home"
    )
    return level.warning(
        f"{cause}: all of it is flown level, {overrides.altitude_m:g} m above home, whatever the ground does"
    )


def _all_zero(track: Track) -> str:
    return f"{track.heights_name} are all 0, which is as good as no heights"


def _less_home(track: Track, home_m: float) -> Track:
    if not home_m:
        return track
    lowered = replace(track, heights_m=track.heights_m - home_m)
    return lowered.noting(
        f"home is taken to be at {home_m:,.1f} m, and {track.heights_name} are lowered by that"
    )


def _like_sea_level(track: Track) -> tuple[str, bool] | None:
    """Say why the heights seem to be above sea level, if they do, and whether that is enough to refuse the track."""
    heights_m, recorded = track.heights_m, track.geographic and track.times_s is not None
    first_m, lowest_m = float(heights_m[0]), float(heights_m.min())
    if lowest_m > _EVERYDAY_M:
        why = f"the first is {first_m:,.0f} m and the lowest {lowest_m:,.0f} m"
        return why, recorded or lowest_m > _BELIEVABLE_M
    if not track.geographic or abs(first_m) < _OFF_THE_GROUND_M or abs(heights_m[-1]) < _OFF_THE_GROUND_M:
        return None
    # A flight from the ground starts at its lowest, and goes straight up or comes back to that height.
    points, higher = track.points(), np.flatnonzero(heights_m > first_m + _OFF_THE_GROUND_M)
    if len(higher) and first_m < lowest_m + _OFF_THE_GROUND_M:
        lifts_off = norms(points[higher[:1], :2] - points[0, :2])[0] < _OFF_THE_GROUND_M
        if lifts_off or (recorded and abs(heights_m[-1] - first_m) < _OFF_THE_GROUND_M):
            return f"it seems to take off at {first_m:,.0f} m", recorded
    return (f"this log starts at {first_m:,.0f} m, and never on the ground", False) if recorded else None
