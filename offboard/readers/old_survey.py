"""Lays out the rows of a survey in versions 2 and 3, which store an area and a spacing but no waypoints."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant
from offboard.mission import bounds
from offboard.readers.commands import TRIGGER_DISTANCE, MavCommand
from offboard.readers.items import FRAME_ABOVE_HOME, FRAME_ABOVE_SEA, FRAME_NONE, Item, Remarks
from offboard.readers.json_fields import Fields

Flat = tuple[float, float]  # metres east and north
Row = tuple[Flat, Flat]

_MAX_ROWS = 2_000
_MAX_CORNERS = 2_000


def old_survey_items(survey: Fields, warnings: Remarks) -> Iterator[Item]:
    place = f"{survey.place} (survey)"
    if survey.flag("hoverAndCapture", False):
        raise InputError(
            f"{place}: it stores no stops for its photos; open it in QGroundControl and save it again"
        )
    grid, corners = survey.section("grid"), survey.polygon("polygon")
    bounds.within(len(corners), 3, _MAX_CORNERS, f"{place}: the number of corners")
    projection = AzimuthalEquidistant(corners[0])
    rows = _all_rows(
        [projection.to_local(corner.lat_deg, corner.lon_deg) for corner in corners], survey, place
    )
    frame = FRAME_ABOVE_HOME if grid.flag("relativeAltitude") else FRAME_ABOVE_SEA
    height_m = grid.number("altitude")
    overshoot_m = bounds.within(
        grid.number("turnAroundDistance", 0), 0, bounds.MAX_RANGE_M, f"{place}: the turnaround"
    )
    photo_spacing_m = survey.number("cameraTriggerDistance", 0) if survey.flag("cameraTrigger", True) else 0.0
    photos_in_turns = survey.flag("cameraTriggerInTurnaround", False)
    warnings.add(
        place, "this old survey stores no waypoints, so its rows were laid out anew; look at them first"
    )

    def waypoint(row: Row, along_m: float) -> Item:
        (east_m, north_m), (end_east_m, end_north_m) = row
        share = along_m / math.dist(*row)
        ground = projection.to_geo(
            east_m + (end_east_m - east_m) * share, north_m + (end_north_m - north_m) * share
        )
        return Item(place, MavCommand.WAYPOINT, frame, (0.0, 0.0, 0.0, math.nan, *ground, height_m))

    def trigger(spacing_m: float) -> Item:
        return Item(
            place, TRIGGER_DISTANCE, FRAME_NONE, (spacing_m, 0.0, float(spacing_m > 0), 0.0, 0.0, 0.0, 0.0)
        )

    for index, row in enumerate(rows):
        if overshoot_m:
            yield waypoint(row, -overshoot_m)
        yield waypoint(row, 0.0)
        if photo_spacing_m and (index == 0 or not photos_in_turns):
            yield trigger(photo_spacing_m)
        yield waypoint(row, math.dist(*row))
        if photo_spacing_m and (index == len(rows) - 1 or not photos_in_turns):
            yield trigger(0.0)
        if overshoot_m:
            yield waypoint(row, math.dist(*row) + overshoot_m)


def _all_rows(area: Sequence[Flat], survey: Fields, place: str) -> list[Row]:
    grid = survey.section("grid")
    spacing_m = bounds.within(
        grid.number("spacing"), bounds.MIN_SIZE_M, bounds.MAX_RANGE_M, f"{place}: the spacing"
    )
    bearing_rad = math.radians(math.remainder(grid.number("angle"), 180))
    entry = grid.number("entryLocation", 0)  # top left, top right, bottom left, bottom right
    rows = _back_and_forth(_rows(area, bearing_rad, spacing_m, place), entry in (1, 3), entry in (0, 1))
    if survey.flag("refly90Degrees", False):
        across = _rows(area, bearing_rad + math.pi / 2, spacing_m, place)
        ways = [_back_and_forth(across, right, top) for right in (False, True) for top in (False, True)]
        nearest = min(ways, key=lambda way: math.dist(rows[-1][1], way[0][0]))
        return rows + nearest
    return rows


def _rows(area: Sequence[Flat], bearing_rad: float, spacing_m: float, place: str) -> list[Row]:
    """From left to right, each along the bearing from edge to edge, centred on the area."""
    sin, cos = math.sin(bearing_rad), math.cos(bearing_rad)
    right, ahead = (np.array(area) @ np.array([[cos, sin], [-sin, cos]])).T
    next_right, next_ahead = np.roll(right, -1), np.roll(ahead, -1)
    count = max(1, math.ceil(round(np.ptp(right) / spacing_m, 2)))
    bounds.within(count, 1, _MAX_ROWS, f"{place}: the number of rows")
    rows = []
    for offset in (right.min() + right.max()) / 2 + (np.arange(count) - (count - 1) / 2) * spacing_m:
        cut = (right <= offset) != (next_right <= offset)
        share = (offset - right[cut]) / (next_right[cut] - right[cut])
        crossings = ahead[cut] + share * (next_ahead[cut] - ahead[cut])
        if cut.any() and np.ptp(crossings) > bounds.MIN_SIZE_M:
            start, end = (
                (float(offset * cos + along * sin), float(along * cos - offset * sin))
                for along in (crossings.min(), crossings.max())
            )
            rows.append((start, end))
    if not rows:
        raise InputError(f"{place}: its polygon has no area")
    return rows


def _back_and_forth(rows: list[Row], from_right: bool, from_top: bool) -> list[Row]:
    ordered = reversed(rows) if from_right else rows
    return [
        (end, start) if (index % 2 == 0) == from_top else (start, end)
        for index, (start, end) in enumerate(ordered)
    ]
