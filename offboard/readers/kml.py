"""This module reads Google Earth's KML."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers.text import clock_s, number
from offboard.readers.track import ABOVE_HOME, ILLUSTRATION, Datum, Drawing, MapPoints, Track
from offboard.readers.xml_tree import Element
from offboard.wording import quoted, suggestion

_DATUMS: dict[str, Datum] = {
    "clamptoground": "clamped",
    "clamptoseafloor": "clamped",
    "relativetoground": "terrain",
    "relativetoseafloor": "terrain",
    "absolute": "sea level",
}


def read_kml(root: Element) -> Drawing:
    drawing = Drawing()
    for placemark in root.all("placemark"):
        if ILLUSTRATION in _marks(placemark):
            continue
        name = placemark.text_of("name")
        # The tracks of a MultiTrack take its altitude mode.
        around, properties = next(placemark.all("multitrack"), None), _properties(placemark)
        for geometry in placemark.all("linestring", "linearring", "track", "point", "polygon"):
            read = partial(
                _track,
                name=name,
                datum=_datum(geometry, around, placemark),
                properties=properties,
                is_extruded=geometry.text_of("extrude").lower() in ("1", "true"),
            )
            if geometry.tag == "polygon":
                rings = [*geometry.all("outerboundaryis")][:1] + [
                    ring for hole in geometry.all("innerboundaryis") for ring in hole.all("linearring")
                ]
                drawing.polygons.append([read(ring) for ring in rings or [geometry]])
            elif geometry.is_whole or geometry.tag == "track":
                track = read(geometry)
                if geometry.tag != "point":
                    drawing.lines.append(track)
                elif len(track):
                    drawing.markers.append(track.rows(slice(1)))
            bounds.limit_points(len(drawing.lines) + len(drawing.markers) + len(drawing.polygons))
    if link := next(root.all("networklink"), None):
        raise InputError(
            f"line {link.line}: it links to another file, which is not fetched; save the line on its own"
        )
    return drawing


def _datum(geometry: Element, around: Element | None, placemark: Element) -> Datum:
    mode = (
        geometry.text_of("altitudemode") or (around and around.text_of("altitudemode")) or "clamptoground"
    ).lower()
    if mode not in _DATUMS:
        raise InputError(
            f"line {geometry.line}: the altitude mode is {quoted(mode)}; {suggestion(mode, _DATUMS)}"
        )
    return "home" if ABOVE_HOME in _marks(placemark) and _DATUMS[mode] == "terrain" else _DATUMS[mode]


def _marks(placemark: Element) -> Iterator[str]:
    """Yield the values of a placemark's first two `Data` elements, where our own exports say what a line is."""
    data = (
        each for child in placemark.children if child.tag == "extendeddata" for each in child.children[:2]
    )
    return (each.text_of("value").lower() for each in data)


def _properties(placemark: Element) -> dict[str, object]:
    """Give a placemark's properties by name. Google Earth writes them as `Data`, and a GIS as `SimpleData`."""
    return {
        each.attributes.get("name", "").strip().lower(): each.text_of("value") or each.text.strip()
        for each in placemark.all("data", "simpledata")
    }


def _track(
    geometry: Element, name: str, datum: Datum, properties: dict[str, object], is_extruded: bool
) -> Track:
    place = f"line {geometry.line}"
    offset_m = number(geometry.text_of("altitudeoffset") or "0", f"{place}: the altitude offset")
    times_s = (clock_s(each.text.strip()) for each in geometry.children if each.tag == "when")
    points, empty_lines = MapPoints(), []
    for line, values in _tuples(geometry):
        time_s = next(times_s, math.nan)
        if not values:  # This is how a recorded track marks a time at which it had no fix.
            empty_lines.append(line)
            continue
        where = f"point {len(points) + 1} (line {line})"
        if len(values) not in (2, 3):
            raise InputError(
                f"{where}: {quoted(','.join(values))} is not longitude,latitude,height; "
                "use decimal points, and a space between points"
            )
        lon_deg, lat_deg, *height_m = (number(value, f"{where}: each coordinate") for value in values)
        points.add(lat_deg, lon_deg, height_m[0] + offset_m if height_m else math.nan, line, time_s)
    track = replace(points.track(name, place, datum), properties=properties, is_extruded=is_extruded)
    if not empty_lines:
        return track
    return track.warning(
        f"line {empty_lines[0]}: {len(empty_lines):,} point(s) have no position, and are left out"
    )


def _tuples(geometry: Element) -> Iterator[tuple[int, list[str]]]:
    for element in (each for each in geometry.all("coord", "coordinates") if each.is_whole):
        if element.tag == "coord":  # A recorded track has one for each point.
            yield element.line, element.text.split()
            continue
        for line, row in enumerate(element.text.split("\n"), element.line):
            for point in re.sub(" ?, ?", ",", " ".join(row.split())).split():
                yield line, point.rstrip(",").split(",")
