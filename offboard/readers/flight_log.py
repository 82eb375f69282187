"""This module makes a track of an autopilot log's global and local positions, which each have their own rate."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from offboard.geodesy import AzimuthalEquidistant
from offboard.mission.profile import Vehicle
from offboard.paths.knots import Floats, norms
from offboard.readers.track import Track

_MOST_BEND_M = 5.0  # Any larger bend between two global positions is a jump of the local frame.
_LONG_GAP_S = 5.0


class Positions(NamedTuple):
    """Positions holds a log's rows: the time in seconds, three coordinates, and 1 if the vehicle is landed."""

    on_earth: Floats  # Its coordinates are latitude, longitude, and metres above home.
    local: Floats  # Its coordinates are east, north and up.


def track_of(name: str, positions: Positions, vehicle: Vehicle | None) -> Track | None:
    on_earth, local = _valid_rows(positions.on_earth), _valid_rows(positions.local)
    # With no fix, autopilots report a latitude and longitude of about zero.
    on_earth = on_earth[(np.abs(on_earth[:, 1:3]) > 1e-3).any(axis=1)]
    notes = []
    if len(on_earth) > 1:
        rows = _filled_in(on_earth, local) if len(local) else on_earth
    elif len(local) > 1:
        rows, lift_off = local, max(int(local[:, 4].argmin()) - 1, 0)
        rows[:, 1:4] -= rows[lift_off, 1:4]
        notes.append("the log has no latitude and longitude, so it is flown from wherever home is")
    else:
        return None
    times_s = rows[:, 0] - rows[0, 0]
    track = Track(
        name,
        "the log",
        rows[:, 1:3],
        len(on_earth) > 1,
        rows[:, 3],
        "home",
        times_s,
        "{:.1f} s".format,
        times_s,
    )
    track = replace(track, landed=rows[:, 4] > 0, vehicle=vehicle, notes=notes).checked()
    gaps = np.flatnonzero((np.diff(times_s) > _LONG_GAP_S) & (rows[:-1, 4] + rows[1:, 4] == 0))
    if len(gaps):
        return track.warning(
            f"{track.place_of(gaps[0])}: the log has {len(gaps):,} gap(s) in flight, bridged by straight legs"
        )
    return track


def _valid_rows(rows: Floats) -> Floats:
    """Keep the rows that are finite, and later than all before them."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    return rows[rows[:, 0] > np.maximum.accumulate(np.append(-np.inf, rows[:-1, 0]))] if len(rows) else rows


def _filled_in(on_earth: Floats, local: Floats) -> Floats:
    """Give the global positions, with the bends that the more frequent local ones show between them."""
    known_s = on_earth[:, 0]
    shared_s = known_s[(known_s >= local[0, 0]) & (known_s <= local[-1, 0])]
    if len(shared_s) < 2:
        return on_earth
    rows = local[(local[:, 0] > shared_s[0]) & (local[:, 0] < shared_s[-1])]
    times_s = rows[:, 0]
    chords = [np.interp(times_s, known_s, np.interp(known_s, local[:, 0], each)) for each in local[:, 1:4].T]
    bends_m = rows[:, 1:4] - np.column_stack(chords)
    bends_m[norms(bends_m) > _MOST_BEND_M] = 0.0
    degrees_per_m = math.degrees(1 / AzimuthalEquidistant.RADIUS_M)
    rows[:, 1] = np.interp(times_s, known_s, on_earth[:, 1]) + degrees_per_m * bends_m[:, 1]
    lon_deg = np.interp(times_s, known_s, np.unwrap(on_earth[:, 2], period=360))
    rows[:, 2] = (lon_deg + degrees_per_m * bends_m[:, 0] / np.cos(np.radians(rows[:, 1])) + 180) % 360 - 180
    rows[:, 3] = np.interp(times_s, known_s, on_earth[:, 3]) + bends_m[:, 2]
    rows = np.concatenate((rows, on_earth))
    return _valid_rows(rows[rows[:, 0].argsort(kind="stable")])
