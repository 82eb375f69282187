"""Reads GPX routes, tracks and waypoints."""

from collections.abc import Iterable

from offboard.mission import bounds
from offboard.mission.draft import geo_point
from offboard.mission.readers.text import number
from offboard.mission.readers.tracks import Track, TrackPoint, choose_track
from offboard.mission.readers.xml_tree import Element


def read_gpx(root: Element) -> Track:
    lines = [_track(line, line.all("rtept", "trkpt")) for line in root.all("rte", "trk")]
    markers = [_track(marker, [marker]) for marker in root.all("wpt")]
    return choose_track([line for line in lines if line.points], markers)


def _track(parent: Element, elements: Iterable[Element]) -> Track:
    points: list[TrackPoint] = []
    for element in elements:
        place = f"point {len(points) + 1} (line {element.line})"
        lat_deg, lon_deg = (
            number(element.attributes.get(key), f"{place}: {key!r}") for key in ("lat", "lon")
        )
        height = element.text_of("ele")
        height_m = number(height, f"{place}: 'ele'") if height else None
        points.append(TrackPoint(place, geo_point(lat_deg, lon_deg, place), height_m))
        bounds.limit_points(len(points))
    segments = sum(1 for segment in parent.all("trkseg") if segment.children)
    warnings = [f"the track's {segments:,} segments are joined by straight legs"] if segments > 1 else []
    return Track(parent.text_of("name"), f"line {parent.line}", points, "sea level", warnings)
