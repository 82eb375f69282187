"""This module reads the CSV of Litchi's Mission Hub.

A row's speed, point of interest and photo interval are those of the leg that starts at it. The file leaves out
the mission's own settings: its cruising speed, heading mode, path mode and finish.
"""

import math
import re

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers.draft import Draft, geo_point
from offboard.readers.item_writer import BRIEF_STOP_S, ItemWriter
from offboard.readers.items import FRAME_ABOVE_HOME, FRAMES_ABOVE_TERRAIN
from offboard.readers.overrides import Overrides
from offboard.readers.table_cells import Header, read_cells
from offboard.wording import listed, quoted

_ACTIONS = 15
_OWN = {"curvesize", "gimbalmode", "actiontype1", "poi_latitude"}  # No other table has these columns.
_COLUMNS = {
    *_OWN,
    *(
        "latitude",
        "longitude",
        "altitude",
        "heading",
        "rotationdir",
        "gimbalpitchangle",
        "altitudemode",
        "speed",
    ),
    *("poi_longitude", "poi_altitude", "poi_altitudemode", "photo_timeinterval", "photo_distinterval"),
    *(f"action{part}{number}" for part in ("type", "param") for number in range(1, _ACTIONS + 1)),
}
_UNITS = {"": 1.0, "m": 1.0, "deg": 1.0, "m/s": 1.0, "ft": 0.3048, "feet": 0.3048}
_TITLE = re.compile(r"(.*?) *(?:\((.*)\))?", re.DOTALL)
_NONE, _STAY, _PHOTO, _START_VIDEO, _STOP_VIDEO, _ROTATE, _TILT = range(-1, 6)
_FOCUS, _INTERPOLATE = 1, 2  # These are gimbal modes.
_SMALLEST_CURVE_M = 0.2  # Litchi writes this for no curve.
_MISS_OF_CURVE = 0.35  # A curve misses a square corner by this share of its size.


def is_litchi(header: Header) -> bool:
    names = {_name_and_unit(title)[0] for title in header.titles}
    return {"latitude", "longitude"} <= names and bool(names & _OWN)


def read_litchi(text: str, header: Header, overrides: Overrides) -> Draft:
    writer = ItemWriter()
    rows = _rows(text, header, writer)
    if not rows:
        raise InputError("it holds no waypoints, so there is nothing to fly")
    # Litchi writes a heading in every row, whether or not the mission's heading mode uses them.
    has_headings = any(row.get("heading") for _, row in rows)
    if has_headings:
        writer.notes.add(
            rows[0][0], "the file does not give its heading mode: assumed each waypoint's own heading"
        )
    for number, (place, row) in enumerate(rows, 1):
        writer.place = place
        for name in ("latitude", "longitude", "altitude"):
            if name not in row:
                raise InputError(f"{place}: {name!r} is missing")
        if row.get("altitudemode", 0) not in (0, 1):
            raise InputError(f"{place}: altitudemode must be 0 (above take-off) or 1 (above ground)")
        actions = [
            (row[f"actiontype{n}"], row.get(f"actionparam{n}", 0.0))
            for n in range(1, _ACTIONS + 1)
            if row.get(f"actiontype{n}", _NONE) != _NONE
        ]
        curve_m = row.get("curvesize", 0.0)
        # Its aircraft stops for its actions. A stay of its own makes a second stop needless.
        stops = any(kind == _PHOTO for kind, _ in actions) and actions[0][0] not in (_STAY, _ROTATE)
        writer.go(
            geo_point(row["latitude"], row["longitude"], place),
            row["altitude"],
            FRAMES_ABOVE_TERRAIN[0] if row.get("altitudemode") else FRAME_ABOVE_HOME,
            heading=row.get("heading", math.nan) if has_headings else math.nan,
            tolerance_m=_MISS_OF_CURVE * curve_m if curve_m > _SMALLEST_CURVE_M else 0.0,
        )
        if row.get("gimbalmode") == _INTERPOLATE:
            writer.tilt(row.get("gimbalpitchangle", 0.0))
        for kind, value in actions:
            _act(writer, kind, value)
        if stops and actions[-1][0] != _STAY:
            writer.wait(BRIEF_STOP_S)
        if number == len(rows):
            writer.photos_every()
        else:
            _start_leg(writer, row)
    return writer.draft(overrides, None, "multicopter")


def _start_leg(writer: ItemWriter, row: dict[str, float]) -> None:
    writer.speed(bounds.within(row.get("speed", 0.0), 0, bounds.MAX_SPEED_MPS, f"{writer.place}: the speed"))
    target = row.get("poi_latitude", 0.0), row.get("poi_longitude", 0.0)
    writer.look_at(
        geo_point(*target, writer.place) if any(target) else None,
        row.get("poi_altitude", 0.0),
        FRAMES_ABOVE_TERRAIN[0] if row.get("poi_altitudemode") else FRAME_ABOVE_HOME,
        nose_only=row.get("gimbalmode", _FOCUS) != _FOCUS,
    )
    writer.photos_every(row.get("photo_timeinterval", 0.0), row.get("photo_distinterval", 0.0))


def _act(writer: ItemWriter, kind: float, value: float) -> None:
    if kind == _STAY:
        writer.wait(value / 1000)
    elif kind == _PHOTO:
        writer.photo()
    elif kind in (_START_VIDEO, _STOP_VIDEO):
        writer.video(kind == _START_VIDEO)
    elif kind == _ROTATE:
        writer.turn(value)
    elif kind == _TILT:
        writer.tilt(value)
    else:
        writer.warnings.add(writer.place, f"action type {kind:g} is unknown, and is skipped")


def _name_and_unit(title: str) -> tuple[str, str]:
    match = _TITLE.fullmatch(title[:100].lower())
    assert match
    return match[1], match[2] or ""


def _rows(text: str, header: Header, writer: ItemWriter) -> list[tuple[str, dict[str, float]]]:
    """Give each waypoint's place in the file, and its numbers by name in SI units, without the empty cells."""
    place, columns, unused = f"line {header.line}", dict[str, tuple[int, float]](), []
    for position, title in enumerate(header.titles):
        name, unit = _name_and_unit(title)
        if name not in _COLUMNS:
            unused += [quoted(title)] if title else []
        elif name in columns:
            raise InputError(
                f"{place}: two columns are called {quoted(name)}; rename the one that is not to be flown"
            )
        elif unit not in _UNITS:
            raise InputError(
                f"{place}: the unit of {quoted(title)} is unknown; Litchi's are m, ft, deg and m/s"
            )
        else:
            columns[name] = position, _UNITS[unit]
    if unused:
        writer.warnings.add(place, f"these columns are not used: {listed(unused, 10)}")
    cells = read_cells(text, header, [position for position, _ in columns.values()])
    bounds.limit_points(len(cells.lines))
    values = {
        name: (cells.numbers[position] * factor).tolist() for name, (position, factor) in columns.items()
    }
    return [
        (
            f"waypoint {index + 1} (line {line:.0f})",
            {name: column[index] for name, column in values.items() if not math.isnan(column[index])},
        )
        for index, line in enumerate(cells.lines)
    ]
