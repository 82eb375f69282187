"""This module reads GPX routes, tracks and waypoints."""

import math
from collections.abc import Iterable

from offboard.readers.text import clock_s, number
from offboard.readers.track import Drawing, MapPoints, Track
from offboard.readers.xml_tree import Element


def read_gpx(root: Element) -> Drawing:
    lines = [_track(line, line.all("rtept", "trkpt")) for line in root.all("rte", "trk")]
    markers = [_track(marker, [marker]) for marker in root.all("wpt") if marker.is_whole]
    return Drawing([line for line in lines if len(line)], markers)


def _track(parent: Element, elements: Iterable[Element]) -> Track:
    points = MapPoints()
    for element in (each for each in elements if each.is_whole):
        place = f"point {len(points) + 1} (line {element.line})"
        lat_deg, lon_deg = (
            number(element.attributes.get(key), f"{place}: {key!r}") for key in ("lat", "lon")
        )
        height = element.text_of("ele")
        height_m = number(height, f"{place}: 'ele'") if height else math.nan
        # A route's times say when its points were drawn.
        time_s = clock_s(element.text_of("time")) if element.tag == "trkpt" else math.nan
        points.add(lat_deg, lon_deg, height_m, element.line, time_s)
    track = points.track(parent.text_of("name"), f"line {parent.line}", "sea level")
    segments = sum(1 for segment in parent.all("trkseg") if segment.children)
    return (
        track.warning(f"the track's {segments:,} segments are joined by straight legs")
        if segments > 1
        else track
    )
