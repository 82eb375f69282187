"""This module lays out the rows of QGroundControl's surveys in versions 2 and 3, which store no waypoints."""

import math
from collections.abc import Iterator

import shapely
from shapely import affinity

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant
from offboard.mission import bounds
from offboard.readers.commands import TRIGGER_DISTANCE, MavCommand
from offboard.readers.items import FRAME_ABOVE_HOME, FRAME_ABOVE_SEA, FRAME_NONE, Item, Remarks
from offboard.readers.qgc_schema import OldSurvey, geo_points

Flat = tuple[float, float]  # metres east and north
Row = tuple[Flat, Flat]

_MAX_ROWS = 2_000
_MAX_CORNERS = 2_000


def old_survey_items(survey: OldSurvey, place: str, warnings: Remarks) -> Iterator[Item]:
    if survey.hover_and_capture:
        raise InputError(
            f"{place}: it stores no stops for its photos; open it in QGroundControl and save it again"
        )
    grid, corners = survey.grid, geo_points(survey.polygon, place)
    bounds.within(len(corners), 3, _MAX_CORNERS, f"{place}: the number of corners")
    projection = AzimuthalEquidistant(corners[0])
    outline = shapely.LinearRing([projection.to_local(each.lat_deg, each.lon_deg) for each in corners])
    rows = _all_rows(outline, survey, place)
    frame, height_m = FRAME_ABOVE_HOME if grid.relative_altitude else FRAME_ABOVE_SEA, grid.altitude
    overshoot_m = bounds.within(grid.turn_around_distance, 0, bounds.MAX_RANGE_M, f"{place}: the turnaround")
    photo_spacing_m = survey.camera_trigger_distance if survey.camera_trigger else 0.0
    photos_in_turns = survey.camera_trigger_in_turnaround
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


def _all_rows(outline: shapely.LinearRing, survey: OldSurvey, place: str) -> list[Row]:
    spacing_m = bounds.within(
        survey.grid.spacing, bounds.MIN_SIZE_M, bounds.MAX_RANGE_M, f"{place}: the spacing"
    )
    bearing_rad, entry = math.radians(math.remainder(survey.grid.angle, 180)), survey.grid.entry_location
    rows = _back_and_forth(_rows(outline, bearing_rad, spacing_m, place), entry in (1, 3), entry in (0, 1))
    if survey.refly90_degrees:
        across = _rows(outline, bearing_rad + math.pi / 2, spacing_m, place)
        ways = [_back_and_forth(across, right, top) for right in (False, True) for top in (False, True)]
        nearest = min(ways, key=lambda way: math.dist(rows[-1][1], way[0][0]))
        return rows + nearest
    return rows


def _rows(outline: shapely.LinearRing, bearing_rad: float, spacing_m: float, place: str) -> list[Row]:
    """Give rows from left to right, centred on the area. Each runs along the bearing, across any bay."""
    upright = affinity.rotate(outline, bearing_rad, origin=(0, 0), use_radians=True)
    west, south, east, north = upright.bounds
    count = max(1, math.ceil(round((east - west) / spacing_m, 2)))
    bounds.within(count, 1, _MAX_ROWS, f"{place}: the number of rows")
    offsets_m = ((west + east) / 2 + (index - (count - 1) / 2) * spacing_m for index in range(count))
    lines = shapely.linestrings([[(each, south - 1), (each, north + 1)] for each in offsets_m])
    rows = []
    for left, near, right, far in shapely.bounds(shapely.intersection(lines, upright)):
        if far - near > bounds.MIN_SIZE_M:
            row = shapely.LineString([(left, near), (right, far)])
            start, end = affinity.rotate(row, -bearing_rad, origin=(0, 0), use_radians=True).coords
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
