"""This module reads `QGC WPL 110`, the text format of Mission Planner and MAVProxy."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.readers.commands import MavCommand
from offboard.readers.corner_lists import ONLY_A_FENCE, ONLY_RALLY_POINTS
from offboard.readers.draft import Draft, distance_m, geo_point
from offboard.readers.item_route import draft_from_items
from offboard.readers.items import (
    FRAMES_ABOVE_SEA,
    FenceArea,
    Item,
    ItemList,
    Remarks,
    planned_home,
    vehicle_of,
    whole_number,
)
from offboard.readers.overrides import Overrides
from offboard.readers.text import DecimalMarks, line_at, number
from offboard.wording import quoted

HEADER = re.compile(r'^[ \t"]*QGC[ \t,;]+WPL[ \t,;]*(\w*)', re.IGNORECASE | re.MULTILINE)

_COLUMNS = (
    *("index", "current flag", "frame", "command"),
    *("first parameter", "second parameter", "third parameter", "fourth parameter"),
    *("latitude", "longitude", "height", "autocontinue flag"),
)
_CORNERS = (MavCommand.FENCE_CORNER_INSIDE, MavCommand.FENCE_CORNER_OUTSIDE)
_CIRCLES = (MavCommand.FENCE_CIRCLE_INSIDE, MavCommand.FENCE_CIRCLE_OUTSIDE)
_FENCE_RETURN, _RALLY_POINT = 5000, 5100
_SAME_PLACE_M = 10.0  # Two fixes of one home differ by less.


def read_wpl(text: str, header: re.Match[str], overrides: Overrides) -> Draft:
    items = _items(text, header)
    warnings = Remarks()
    _check_numbering(items, warnings)
    home = None
    if items and items[0].label == 0 and items[0].command in (0, MavCommand.WAYPOINT):
        home = _home(items.pop(0), warnings)
    fence = _fence(items)
    _refuse_if_no_mission(items, home, warnings)
    items = [item for item in items if item.command not in _CORNERS + _CIRCLES]
    plan = ItemList(items, home, px4=False, warnings=warnings, fence=fence, vehicle=vehicle_of(items))
    return draft_from_items(plan, overrides)


def read_fence(text: str, header: re.Match[str]) -> list[FenceArea]:
    return _fence(_items(text, header))


def _refuse_if_no_mission(items: list[Item], home: GeoPoint | None, warnings: Remarks) -> None:
    """Refuse a file that holds only a fence or rally points.

    A planner saves those in this format too, and may put home before them twice.
    """
    rest = [item for item in items if item.command not in (*_CORNERS, *_CIRCLES, _FENCE_RETURN, _RALLY_POINT)]
    if len(rest) == len(items) or any(item.command not in (0, MavCommand.WAYPOINT) for item in rest):
        return
    grounds = [ground for item in rest if (ground := item.ground())]
    if any(distance_m(grounds[0], ground) > _SAME_PLACE_M for ground in grounds):
        return
    if grounds and home and distance_m(home, grounds[0]) > _SAME_PLACE_M:
        warnings.add(
            rest[0].place, "the file seems to be a fence or rally points: this is its only place to fly to"
        )
    elif any(item.command in _CORNERS + _CIRCLES for item in items):
        raise InputError(ONLY_A_FENCE)
    else:
        raise InputError(ONLY_RALLY_POINTS)


def _items(text: str, header: re.Match[str]) -> list[Item]:
    header_line = line_at(text, header.start())
    if header[1] != "110":
        raise InputError(
            f"line {header_line}: this is QGC WPL {quoted(header[1])}, and only version 110 is read"
        )
    cells: list[str] = []
    lines: list[int] = []
    for line_number, line in enumerate(text.split("\n")[header_line:], header_line + 1):
        row = line.partition("#")[0].replace('"', "").strip(" \t,;")
        if not row:
            continue
        fields = [field.rstrip(",") for field in re.split(r"[\s;]+", row)]
        if len(fields) == 1:
            fields = row.split(",")
        if len(fields) != len(_COLUMNS):
            raise InputError(
                f"line {line_number}: it has {len(fields)} fields, and an item has {len(_COLUMNS)}"
            )
        cells += fields
        lines += [line_number] * len(fields)
        bounds.limit_points(len(cells) // len(_COLUMNS))
    marks = DecimalMarks(";" if ";" in text else "\t")
    values = marks.as_points(cells, lines)
    marks.refuse_doubt()
    starts = range(0, len(values), len(_COLUMNS))
    return [_item(f"line {lines[start]}", values[start : start + len(_COLUMNS)]) for start in starts]


def _item(line: str, fields: Sequence[str]) -> Item:
    index, _, frame, command, continues = (
        whole_number(fields[column], f"{line}: the {_COLUMNS[column]}") for column in (0, 1, 2, 3, 11)
    )
    parameters = tuple(
        # NaN is MAVLink's way to leave a parameter unset. Where one is needed, it is refused later.
        math.nan
        if fields[column].lower() == "nan"
        else number(fields[column], f"{line}: the {_COLUMNS[column]}")
        for column in range(4, 11)
    )
    return Item(f"item {index} ({line})", command, frame, parameters, index, continues != 0)


def _check_numbering(items: list[Item], warnings: Remarks) -> None:
    for before, item in pairwise(items):
        if item.label != (before.label or 0) + 1:
            if any(other.command == MavCommand.JUMP for other in items):
                raise InputError(
                    f"{item.place}: it follows item {before.label}, so the jumps' targets are in doubt; "
                    "number the items in order"
                )
            warnings.add(
                item.place, "it is numbered out of turn; items are flown in the order of their lines"
            )


def _home(item: Item, warnings: Remarks) -> GeoPoint | None:
    lat_deg, lon_deg, height_m = item.parameters[4:]
    if item.frame not in FRAMES_ABOVE_SEA:
        if height_m:
            warnings.add(item.place, "item 0 is home, as in every ground station, so it is not flown")
        height_m = 0.0
    return planned_home(lat_deg, lon_deg, height_m, item.place)


def _fence(items: list[Item]) -> list[FenceArea]:
    areas, items = [], [item for item in items if item.command in _CORNERS + _CIRCLES]
    start = 0
    while start < len(items):
        first = items[start]
        inside = first.command in (MavCommand.FENCE_CORNER_INSIDE, MavCommand.FENCE_CIRCLE_INSIDE)
        size, radius_m = first.parameter(1), None
        if first.command in _CIRCLES:
            radius_m = bounds.within(
                size, bounds.MIN_SIZE_M, bounds.MAX_RANGE_M, f"{first.place}: the radius"
            )
            group = [first]
        else:
            group = items[start : start + int(min(size, len(items)))]
            alike = all((item.command, item.parameter(1)) == (first.command, size) for item in group)
            if size < 3 or len(group) != size or not alike:
                raise InputError(
                    f"{first.place}: this fence polygon claims {size:g} corners; "
                    "it needs at least 3, each on a line of its own with that count"
                )
        points = tuple(geo_point(item.parameters[4], item.parameters[5], item.place) for item in group)
        areas.append(FenceArea(first.place, inside, points, radius_m))
        start += len(group)
    return areas
