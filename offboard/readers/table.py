"""This module reads CSV, and other delimited tables, by the names of their columns."""

import math
from dataclasses import replace

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission import bounds
from offboard.paths.knots import Floats, norms
from offboard.readers import items
from offboard.readers.draft import Draft
from offboard.readers.overrides import Overrides
from offboard.readers.table_cells import Cells, Header, read_cells
from offboard.readers.table_columns import HEIGHTS, TEXTS, Column, choose_columns, pair_in
from offboard.readers.table_header import with_units
from offboard.readers.table_vehicles import by_vehicle, naming_columns
from offboard.readers.track import Datum, Drawing, Track
from offboard.readers.tracks import draft_from_drawing
from offboard.wording import listed, quoted

_HOME_WITHIN_M = 50_000.0  # Coordinates that are further off are a national grid, and not metres from home.
_SITE_DEG = 0.2  # An x and y that vary by less than this, far from zero, are degrees.
_FEW = 12  # Any fewer rows are waypoints, and none may go missing.
_TIME_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_LATEST = 1e20  # This is beyond any clock, even in nanoseconds.
_SLOWEST_MPS = 0.05  # No flight is slower on average, and a thousand times this is about the fastest.
_DATUMS: dict[str, Datum] = {"home": "home", "down": "home", "terrain": "terrain", "sea level": "sea level"}
_MODES: dict[str, Datum] = {
    **{str(frame): "home" for frame in items.FRAMES_ABOVE_HOME},
    **{str(frame): "sea level" for frame in items.FRAMES_ABOVE_SEA},
    **{str(frame): "terrain" for frame in items.FRAMES_ABOVE_TERRAIN},
    "absolute": "sea level",
    "relativetoground": "terrain",
    "clamptoground": "clamped",
}


def read_table(text: str, header: Header, overrides: Overrides) -> Draft:
    place = f"line {header.line or 1}"
    header = with_units(text, header)
    try:
        columns, heights = choose_columns(header.titles)
        factors = {column.position: column.factor for column in (*columns.values(), *heights)}
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    clock = columns.get("time") or columns.get("date")
    texts = [columns[role].position for role in TEXTS if role in columns]
    numeric = [position for position in factors if position not in (*texts, clock and clock.position)]
    cells = read_cells(
        text, header, numeric, clock.position if clock else None, texts, naming_columns(header.titles)
    )
    if len(cells.lines) < 2:
        raise InputError(f"{place}: a line needs at least 2 points, and this has {len(cells.lines)}")
    with np.errstate(over="ignore"):
        values = {position: numbers * factors[position] for position, numbers in cells.numbers.items()}
    if len(heights) > 1:  # The column that is nearer to zero is the one above home.
        columns["unsure"] = min(heights, key=lambda each: _size(values[each.position]))
    table = _Table(
        columns, {role: values[each.position] for role, each in columns.items() if role not in TEXTS}
    )
    draft = draft_from_drawing(table.drawing(place, cells, header.titles, overrides), overrides)
    return replace(draft, name=None, used=draft.used | table.used)


def _size(values: Floats) -> float:
    """Give the mean size of a column's values. One that is empty or all zero gives infinity, to be chosen last."""
    return float(np.abs(np.nan_to_num(values)).mean()) or math.inf


class _Table:
    """A _Table turns a table's columns into tracks. It removes from `columns` those that turn out to be unused."""

    def __init__(self, columns: dict[str, Column], values: dict[str, Floats]) -> None:
        self._columns, self._values = columns, values
        self._height = next((role for role in HEIGHTS if role in columns), None)
        self.used: set[str] = set()

    def drawing(self, place: str, cells: Cells, titles: list[str], overrides: Overrides) -> Drawing:
        """Give a drawing with a line for each vehicle."""
        drawing, naming = by_vehicle(self._track(place, cells, overrides), cells, titles)
        taken = {naming, *(column.position for column in self._columns.values())}
        unused = listed(
            [quoted(title) for position, title in enumerate(titles) if title and position not in taken], 10
        )
        return replace(drawing, lines=[self._line(each, cells, unused) for each in drawing.lines])

    def _line(self, track: Track, cells: Cells, unused: str) -> Track:
        track = self._with_speeds(self._with_times(track))
        if track.geographic and "east" in self._values:
            track = replace(track, home=self._home(track, cells))
        if not unused:
            return track
        no_heights = f"no column is known as a height (if one of {unused} is, call it up, down, agl or amsl)"
        return replace(track, no_heights=no_heights).warning(f"these columns are not used: {unused}")

    def _track(self, place: str, cells: Cells, overrides: Overrides) -> Track:
        columns, values, height = self._columns, self._values, self._height
        pair = pair_in(set(columns))
        assert pair
        if pair[0] == "lat" and "east" in values and np.isnan(values["lat"]).all():
            pair = ("east", "north")
        heights_m = (
            values[height] * (-1 if height == "down" else 1)
            if height
            else np.full(len(cells.lines), math.nan)
        )
        track = Track(
            "",
            place,
            np.column_stack([values[role] for role in pair]),
            pair[0] == "lat",
            heights_m,
            self._datum(place, cells) or _DATUMS.get(height or "", "unsure"),
            cells.lines,
            "line {:.0f}".format,
            values.get("time", values.get("date")),
            values.get("speed"),
            values.get("hold"),
            heights_name=f"the heights in {quoted(columns[height].title)}" if height else "",
            warnings=cells.warnings,
        )
        track = self._complete(track, pair)
        if pair[0] == "lat":
            track = self._in_degrees(track)
        elif pair[0] == "x":
            track = self._with_axes(track, overrides)
        if not track.geographic and np.abs(track.grounds).min(axis=0).max() > _HOME_WITHIN_M:
            raise InputError(
                f"{place}: its coordinates are over {_HOME_WITHIN_M / 1000:g} km from zero, as in a map projection; "
                "export them as WGS84 latitude and longitude, or as metres from home"
            )
        return track.checked()

    def _datum(self, place: str, cells: Cells) -> Datum | None:
        """Give what the heights count from, if a column of MAVLink frames or KML altitude modes says so."""
        datum = None
        for role in (role for role in TEXTS if role in self._columns):
            title, words = self._columns[role].title, cells.words[self._columns[role].position] - {""}
            datums = {_MODES.get(word) for word in words}
            # Such a column numbers the frames of a video.
            if not words or (role == "frame" and None in datums):
                del self._columns[role]
            elif role != "command" and len(datums) == 1 and None not in datums:
                datum = datums.pop()
            elif not (role == "command" and words <= {"16", "waypoint"}):
                raise InputError(
                    f"{place}: the column {quoted(title)} changes what the rows mean, in a way that a table cannot "
                    "be flown by; save the mission from its planner as a .plan or .waypoints file"
                )
        return datum

    def _complete(self, track: Track, pair: tuple[str, str]) -> Track:
        """Leave out a log's rows that have no fix. In any other table, refuse a row with no position."""
        lacking = np.isnan(track.grounds).any(axis=1)
        if track.times_s is not None and len(track) > _FEW:
            lacking |= (track.grounds == 0).all(axis=1) & track.geographic
            if not np.isnan(track.heights_m[~lacking]).all():
                lacking |= np.isnan(track.heights_m)
            if lacking.any() and (~lacking).sum() >= 2:
                where = track.place_of(int(lacking.argmax()))
                return track.rows(~lacking).warning(
                    f"{where}: {lacking.sum():,} row(s) have no position, and are left out"
                )
        for index, side in np.argwhere(np.isnan(track.grounds))[:1].tolist():
            raise InputError(f"{track.place_of(index)}: {pair[side]!r} is empty")
        return track

    def _in_degrees(self, track: Track) -> Track:
        """Convert whole ten-millionths of a degree, and millimetres, as MAVLink and GPS receivers count."""
        largest = np.abs(track.grounds).max(axis=1)
        if (
            self._columns["lat"].unit
            or largest.min() < 1e5
            or (track.grounds % 1).any()
            or largest.max() > 180e7
        ):
            return track
        height = self._columns.get(self._height or "")
        if height and not height.unit:
            if not height.title.endswith("relative_alt"):
                raise InputError(
                    f"{track.place}: its latitudes are in whole ten-millionths of a degree, so its heights may not be "
                    f"in metres; put their unit in the title, as in {quoted(height.title + ' (mm)')}"
                )
            track = replace(track, heights_m=track.heights_m / 1000).noting(
                "'relative_alt' is read in millimetres"
            )
        return replace(track, grounds=track.grounds / 1e7).noting(
            "latitude and longitude are read in 1e-7 degrees"
        )

    def _with_axes(self, track: Track, overrides: Overrides) -> Track:
        grounds, has_z = track.grounds, self._height == "z"
        axes = overrides.axes or self._columns["x"].axes
        extent, middle = np.ptp(grounds, axis=0).max(), np.abs(grounds).max(axis=0)
        if (
            not (axes or self._columns["x"].unit)
            and 0 < extent < _SITE_DEG
            and middle.max() > 2
            and middle.max() <= 180
        ):
            swapped = replace(track, grounds=grounds[:, ::-1], geographic=True)
            return swapped.warning(
                "x is read as longitude and y as latitude; if they are metres, give --axes"
            )
        if overrides.axes:
            self.used.add("axes")
        if axes is None:
            heights_m = np.nan_to_num(track.heights_m)
            if has_z and -heights_m.min() > heights_m.max() / 2:
                raise InputError(
                    f"{track.place}: z goes from {heights_m.min():g} to {heights_m.max():g}, so it may point down "
                    "or up; give --axes ned for x north, y east and z down, or --axes enu for x east, y north and z up"
                )
            return track.warning(
                f"the axes are not given: assumed x east, y north{' and z up' * has_z} (--axes enu says so, and "
                "--axes ned changes it)"
            )
        if axes == "enu":
            return track
        return replace(
            track, grounds=grounds[:, ::-1], heights_m=-track.heights_m if has_z else track.heights_m
        )

    def _with_times(self, track: Track) -> Track:
        role, times = "time" if "time" in self._columns else "date", track.times_s
        if times is None:
            return track
        if (unread := ~(np.abs(times) < _LATEST)).any():
            where, title = track.place_of(int(unread.argmax())), quoted(self._columns[role].title)
            return replace(track, times_s=None).warning(
                f"{where}: {title} is not a time, so no times are used"
            )
        column, times = self._columns[role], times - times[0]
        level = np.nan_to_num(track.points())[:: max(len(track) // 1000, 1)]
        length_m = float(norms(np.diff(level, axis=0)).sum())
        if not column.unit and times[-1] > 0:
            # The units are a thousand apart, so only one of them gives the speed of an aircraft.
            fits = (
                unit for unit, factor in _TIME_UNITS.items() if length_m > _SLOWEST_MPS * times[-1] * factor
            )
            unit = (
                next(fits, "seconds")
                if np.median(np.diff(times)) >= 1 and not (times % 1).any()
                else "seconds"
            )
            if unit != "seconds":
                times, track = (
                    times * _TIME_UNITS[unit],
                    track.noting(f"{quoted(column.title)} is read in {unit}"),
                )
        return replace(track, times_s=times)

    def _with_speeds(self, track: Track) -> Track:
        for values, most, what in (
            (track.speeds_mps, bounds.MAX_SPEED_MPS, "speed"),
            (track.holds_s, bounds.MAX_HOLD_S, "hold time"),
        ):
            if values is not None:
                for index in np.flatnonzero((values < 0) | (values > most))[:1].tolist():
                    bounds.within(values[index], 0, most, f"{track.place_of(index)}: the {what}")
        if track.speeds_mps is None:
            return track
        # An export has zero where the vehicle comes to rest; the leg there is flown as the one before.
        speeds_mps = np.append(math.nan, track.speeds_mps)
        latest = np.maximum.accumulate(
            np.where(speeds_mps < bounds.MIN_SPEED_MPS, 0, np.arange(len(speeds_mps)))
        )
        track = replace(track, speeds_mps=speeds_mps[latest][1:])
        if track.times_s is None:
            return track
        return track.noting(
            f"{quoted(self._columns['speed'].title)} is used only if the times give no speeds"
        )

    def _home(self, track: Track, cells: Cells) -> GeoPoint | None:
        """Work out home from an export that gives each point both in degrees and in metres from home."""
        row = int(np.searchsorted(cells.lines, track.marks[0]))
        offset, first = (self._values["east"][row], self._values["north"][row]), GeoPoint(*track.grounds[0])
        if not math.hypot(*offset) <= _HOME_WITHIN_M:
            return None
        home = GeoPoint(*AzimuthalEquidistant(first).to_geo(-offset[0], -offset[1]))
        # North differs a little between the two ends, so correct once from home's side.
        from_home = AzimuthalEquidistant(home)
        east_m, north_m = from_home.to_local(first.lat_deg, first.lon_deg)
        return GeoPoint(*from_home.to_geo(east_m - offset[0], north_m - offset[1]))
