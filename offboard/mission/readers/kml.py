"""Reads Google Earth's KML."""

import re
from collections.abc import Iterator

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.mission.draft import geo_point
from offboard.mission.readers.text import number, quoted, suggestion
from offboard.mission.readers.tracks import Datum, Track, TrackPoint, choose_track
from offboard.mission.readers.xml_tree import Element

_DATUMS: dict[str, Datum | None] = {
    "clamptoground": None,
    "clamptoseafloor": None,
    "relativetoground": "terrain",
    "relativetoseafloor": "terrain",
    "absolute": "sea level",
}


def read_kml(root: Element) -> Track:
    lines, markers, areas = [], [], 0
    for placemark in root.all("placemark"):
        for geometry in placemark.all("linestring", "linearring", "track", "point", "polygon"):
            if geometry.tag == "polygon":
                areas += 1
            elif geometry.tag == "point":
                markers.append(_track(geometry, placemark))
            else:
                lines.append(_track(geometry, placemark))
    if link := next(root.all("networklink"), None):
        raise InputError(
            f"line {link.line}: it links to another file, which is not fetched; save the line on its own"
        )
    return choose_track(lines, markers, areas)


def _track(geometry: Element, placemark: Element) -> Track:
    place = f"line {geometry.line}"
    mode = geometry.text_of("altitudemode").lower() or "clamptoground"
    if mode not in _DATUMS:
        raise InputError(f"{place}: the altitude mode is {quoted(mode)}; {suggestion(mode, _DATUMS)}")
    offset_m = number(geometry.text_of("altitudeoffset") or "0", f"{place}: the altitude offset")
    points: list[TrackPoint] = []
    for line, values in _tuples(geometry):
        where = f"point {len(points) + 1} (line {line})"
        if len(values) not in (2, 3):
            raise InputError(
                f"{where}: {quoted(','.join(values))} is not longitude,latitude,height; "
                "use decimal points, and a space between points"
            )
        lon_deg, lat_deg, *height_m = (number(value, f"{where}: each coordinate") for value in values)
        points.append(
            TrackPoint(
                where, geo_point(lat_deg, lon_deg, where), height_m[0] + offset_m if height_m else None
            )
        )
        bounds.limit_points(len(points))
    return Track(placemark.text_of("name"), place, points, _DATUMS[mode])


def _tuples(geometry: Element) -> Iterator[tuple[int, list[str]]]:
    for element in geometry.all("coord", "coordinates"):
        if element.tag == "coord":  # a recorded track has one for each point
            yield element.line, element.text.split()
            continue
        for line, row in enumerate(element.text.split("\n"), element.line):
            for point in re.sub(" ?, ?", ",", " ".join(row.split())).split():
                yield line, point.rstrip(",").split(",")
