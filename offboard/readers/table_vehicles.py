"""This module tells apart the vehicles in a table, by a column that names them, or else by its times."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offboard.paths.knots import Indices
from offboard.readers.table_cells import Cells
from offboard.readers.track import Drawing, Track
from offboard.readers.track_vehicles import BY_TIMES, vehicles_in
from offboard.wording import quoted

_VEHICLE = (
    "drone|uav|uas|vehicle|veh|agent|robot|aircraft|quad|quadrotor|copter|plane|crazyflie|cf|sys|system|mav"
)
_THING = (
    "track|traj|trajectory|flight|device|unit|node|object|target|tag|body|rigidbody|source|src|serial|tail"
)
_LABEL = "id|fid|no|nr|num|number|name|index|idx|label|sn"
_SURE = re.compile(rf"({_VEHICLE})({_LABEL}|)|({_THING})({_LABEL})|callsign|icao(24)?|registration")
# These may as well number the rows, or name the stages of one flight.
_POSSIBLE = re.compile(rf"{_THING}|id|name|label")


def naming_columns(titles: Sequence[str]) -> list[int]:
    """Give the positions of the columns that may name each row's vehicle, the surest first."""
    plain = [_plain(title) for title in titles]
    found = [
        index for kind in (_SURE, _POSSIBLE) for index, title in enumerate(plain) if kind.fullmatch(title)
    ]
    return found[:4]


def _plain(title: str) -> str:
    return re.sub(r"[^a-z0-9]", "", title[:100].lower().rpartition(".")[2] or title[:100].lower())


def by_vehicle(track: Track, cells: Cells, titles: Sequence[str]) -> tuple[Drawing, int | None]:
    """Give a line for each vehicle, and the position of the column that told them apart."""
    kept = np.searchsorted(cells.lines, track.marks)
    for position, (codes, names) in cells.labels.items():
        order = np.argsort(codes[kept], kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(codes[kept][order])) + 1)
        is_sure = bool(_SURE.fullmatch(_plain(titles[position])))
        if 1 < len(groups) <= len(track) / 2 and (is_sure or _are_vehicles(track, groups, titles[position])):
            lines = [
                replace(
                    track.rows(rows),
                    name=names[codes[kept[rows[0]]]],
                    place=f"from {track.place_of(rows[0])}",
                )
                for rows in groups
            ]
            return Drawing(lines, kind=f"vehicles, by the column {quoted(titles[position])}"), position
    return Drawing(vehicles_in(track), kind=BY_TIMES), None


def _are_vehicles(track: Track, groups: list[Indices], title: str) -> bool:
    """Tell whether groups of rows are vehicles: they are few, each moves, and they do not follow on by one clock."""
    if len(groups) ** 2 > len(track) or not all(np.ptp(track.grounds[rows], axis=0).any() for rows in groups):
        return False
    in_blocks = all(rows[-1] - rows[0] < len(rows) for rows in groups)
    if track.times_s is None:
        turns = sum(int(np.count_nonzero(np.diff(rows) > 1)) for rows in groups)
        return _plain(title) == "id" or turns > len(track) / 2
    firsts_s, lasts_s = (track.times_s[[rows[end] for rows in groups]] for end in (0, -1))
    if in_blocks:
        return bool((firsts_s[1:] < lasts_s[:-1]).any())
    return _plain(title) == "id" or bool((np.diff(track.times_s) <= 0).any())
