"""Reads CSV, and other delimited tables, by the names of their columns."""

import csv
import difflib
import io
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission import bounds
from offboard.mission.draft import Draft, Ground, geo_point
from offboard.mission.overrides import Overrides
from offboard.mission.readers.text import listed, number, quoted, with_decimal_points
from offboard.mission.readers.tracks import Datum, Track, TrackPoint, draft_from_track

_HEADER_WITHIN_LINES = 50
_DELIMITERS = ",;\t| "
_HOME_WITHIN_M = 50_000.0
_NAMES = {
    "lat": ("lat", "latitude"),
    "lon": ("lon", "lng", "long", "longitude"),
    "east": ("east",),
    "north": ("north",),
    "home": ("up", "alt", "altitude", "height", "relalt", "relativealt", "altrel"),
    "terrain": ("agl", "altagl", "altitudeagl", "heightagl"),
    "sea level": ("amsl", "msl", "altamsl", "altmsl", "altitudeamsl", "altitudemsl", "ele", "elevation"),
    "speed": ("speed",),
    "hold": ("hold",),
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names}
_DATUMS: tuple[Datum, ...] = ("home", "terrain", "sea level")  # the most useful first
# They change what the other columns mean, row by row.
_REFUSED_NAMES = ("frame", "command", "altitudemode")

# Factors to degrees, metres, m/s and seconds.
_DEGREES = dict.fromkeys(("", "deg", "degrees", "dd"), 1.0)
_LENGTHS = dict.fromkeys(("", "m", "metres", "meters"), 1.0) | dict.fromkeys(("ft", "feet"), 0.3048)
_SPEEDS = {"": 1.0, "ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "kt": 1852 / 3600}
_UNITS = {"lat": _DEGREES, "lon": _DEGREES, "speed": _SPEEDS, "hold": {"": 1.0, "s": 1.0, "sec": 1.0}}


class Header(NamedTuple):
    line: int
    delimiter: str
    titles: list[str]


class _Column(NamedTuple):
    position: int
    title: str
    factor: float


def find_header(text: str) -> Header | None:
    """The first row that names both coordinates, or failing that two columns of any use."""
    partial = None
    for line, row in enumerate(text.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES], 1):
        for delimiter in _DELIMITERS:
            titles = next((cells for _, cells in _rows(row[:10_000].lstrip("# "), delimiter)), [])
            roles = {_role_and_unit(title)[0] for title in titles} - {None}
            if {"lat", "lon"} <= roles or {"east", "north"} <= roles:
                if delimiter != " " or all(_role_and_unit(title)[0] for title in titles[:2]):  # not prose
                    return Header(line, delimiter, titles)
            elif len(roles) >= 2 and delimiter != " ":
                partial = partial or Header(line, delimiter, titles)
    return partial


def read_table(text: str, header: Header, overrides: Overrides) -> Draft:
    columns, unused = _columns(header)
    datum = next((datum for datum in _DATUMS if datum in columns), None)
    unused += [columns.pop(other).title for other in _DATUMS if other in columns and other != datum]
    rows = _values(text, header, columns)
    points, speed_mps = [], None
    for place, row in rows:
        speed_mps = _speed(row, place, speed_mps)
        points.append(
            TrackPoint(place, _ground(row, place), row.get(datum or ""), speed_mps, _hold(row, place))
        )
    warnings = (
        [f"these columns are not used: {listed([quoted(title) for title in unused], 10)}"] if unused else []
    )
    notes = (
        [f"the column {quoted(columns['home'].title)} is read as height above home"]
        if datum == "home"
        else []
    )
    track = Track("", f"line {header.line}", points, datum, warnings, notes)
    return draft_from_track(track, overrides, _home(points[0].ground, rows[0][1]) if rows else None)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error:
        raise InputError(
            "the table has a quotation mark that is never closed, or a cell of great length"
        ) from None


def _role_and_unit(title: str) -> tuple[str | None, str]:
    """Of "Altitude (ft)": "home" and "ft"."""
    words = re.findall(r"[a-z0-9]+", title[:100].lower()) if ":" not in title else []
    for count in range(len(words), 0, -1):
        role, unit = _ROLES.get("".join(words[:count])), "".join(words[count:])
        if role and (unit in _UNITS.get(role, _LENGTHS) or re.search(r"[(\[]", title)):
            return role, unit
    return None, ""


def _columns(header: Header) -> tuple[dict[str, _Column], list[str]]:
    place = f"line {header.line}"
    columns: dict[str, _Column] = {}
    unused = []
    for position, title in enumerate(header.titles):
        role, unit = _role_and_unit(title)
        if role is None:
            unused += [title] if title else []
            continue
        if role in columns:
            raise InputError(
                f"{place}: the column {quoted(title)} repeats {quoted(columns[role].title)}; remove one"
            )
        units = _UNITS.get(role, _LENGTHS)
        if unit not in units:
            raise InputError(
                f"{place}: the unit of {quoted(title)} is unknown; use {', '.join(filter(None, units))}"
            )
        columns[role] = _Column(position, title, units[unit])

    absent = [name for name, role in _ROLES.items() if role not in columns]
    for title in unused:
        name = re.sub(r"[(\[].*|[^a-z]", "", title[:100].lower())
        if name in _REFUSED_NAMES:
            raise InputError(
                f"{place}: the column {quoted(title)} changes what the rows mean, and is not read; remove it"
            )
        if near := difflib.get_close_matches(name, absent, n=1, cutoff=0.8):
            raise InputError(f"{place}: unknown column {quoted(title)}; did you mean {near[0]!r}?")
    if not ({"lat", "lon"} <= columns.keys() or {"east", "north"} <= columns.keys()):
        raise InputError(f"{place}: the table needs the columns lat and lon, or east and north")
    return columns, unused


def _values(text: str, header: Header, columns: dict[str, _Column]) -> list[tuple[str, dict[str, float]]]:
    """Each row's place, and its numbers by role, in SI units. Empty cells are left out."""
    rows: dict[str, dict[str, float]] = {}
    cells: list[tuple[str, str]] = []
    roles: list[str] = []
    body = "".join(text.split("\n", header.line)[header.line :])
    for line, row in _rows(body, header.delimiter):
        if not any(row) or _is_comment(row):
            continue
        place = f"line {header.line + line}"
        if any(row[len(header.titles) :]):
            raise InputError(
                f"{place}: it has {len(row)} cells, and the header {len(header.titles)}; "
                "with decimal commas, separate the cells by semicolons"
            )
        rows[place] = {}
        bounds.limit_points(len(rows))
        for role, column in columns.items():
            if column.position < len(row) and row[column.position]:
                cells.append((place, row[column.position]))
                roles.append(role)
    for (place, _), role, cell in zip(
        cells, roles, with_decimal_points(cells, header.delimiter), strict=True
    ):
        rows[place][role] = number(cell, f"{place}: {quoted(columns[role].title)}") * columns[role].factor
    geographic = any("lat" in row or "lon" in row for row in rows.values())
    for place, row_values in rows.items():
        for role in ("lat", "lon") if geographic else ("east", "north"):
            if role not in row_values:
                raise InputError(f"{place}: {role!r} is empty")
    return list(rows.items())


def _is_comment(row: list[str]) -> bool:
    """A spreadsheet's #REF! or #### in the first cell is a broken point, which must not vanish."""
    broken = re.fullmatch(r"#(#+|[^\W\d]\S*)", row[0]) and any(row[1:])
    return row[0].startswith("#") and not broken


def _ground(row: dict[str, float], place: str) -> Ground:
    return geo_point(row["lat"], row["lon"], place) if "lat" in row else (row["east"], row["north"])


def _home(first: Ground, row: dict[str, float]) -> GeoPoint | None:
    """An export gives both kinds of coordinates, and so tells where its origin was."""
    if not (isinstance(first, GeoPoint) and {"east", "north"} <= row.keys()):
        return None
    offset = row["east"], row["north"]
    if math.hypot(*offset) > _HOME_WITHIN_M:  # a national grid, not metres from home
        return None
    home = GeoPoint(*AzimuthalEquidistant(first).to_geo(-offset[0], -offset[1]))
    # North differs a little between the two ends, so correct once from home's side.
    from_home = AzimuthalEquidistant(home)
    east_m, north_m = from_home.to_local(first.lat_deg, first.lon_deg)
    return GeoPoint(*from_home.to_geo(east_m - offset[0], north_m - offset[1]))


def _speed(row: dict[str, float], place: str, before_mps: float | None) -> float | None:
    """An export has zero where the vehicle comes to rest; the leg there is flown as the one before."""
    if "speed" not in row:
        return None
    speed_mps = bounds.within(row["speed"], 0, bounds.MAX_SPEED_MPS, f"{place}: the speed")
    return speed_mps if speed_mps >= bounds.MIN_SPEED_MPS else before_mps


def _hold(row: dict[str, float], place: str) -> float:
    return bounds.within(row.get("hold", 0.0), 0, bounds.MAX_HOLD_S, f"{place}: the hold time")
