"""Reads GeoJSON."""

from collections.abc import Iterator

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.mission.draft import geo_point
from offboard.mission.readers.json_fields import Fields, numbers
from offboard.mission.readers.text import quoted, suggestion
from offboard.mission.readers.tracks import Track, TrackPoint, choose_track

TYPES = (
    *("featurecollection", "feature", "geometrycollection"),
    *("linestring", "multilinestring", "point", "multipoint", "polygon", "multipolygon"),
)


def read_geojson(root: Fields) -> Track:
    if root.has("crs"):
        system = root.section("crs").section("properties").word("name")
        if not system.endswith(("crs84", "4326", "4979")):
            raise InputError(
                f"its coordinates are in {quoted(system)}; export it in WGS84 longitude and latitude"
            )
    lines: list[Track] = []
    markers: list[Track] = []
    areas = 0
    for geometry, name in _geometries(root, ""):
        kind, place = geometry.word("type"), geometry.place
        geometry.require("coordinates")
        coordinates = geometry.entries("coordinates")
        parts = coordinates if kind.startswith("multi") else [coordinates]
        bounds.limit_points(len(parts) + len(markers) + len(lines))
        for position, part in enumerate(parts, 1):
            part_place = f"{place}, part {position}" if len(parts) > 1 else place
            if kind.endswith("linestring"):
                lines.append(_track(name, part_place, part))
            elif kind.endswith("point"):
                markers.append(_track(name, part_place, [part]))
            else:
                areas += 1
    return choose_track(lines, markers, areas)


def _geometries(node: Fields, name: str) -> Iterator[tuple[Fields, str]]:
    kind = node.word("type")
    if kind not in TYPES:
        raise InputError(
            f"{node.place}: the type is {quoted(node.require('type'))}; {suggestion(kind, TYPES)}"
        )
    if kind == "feature":
        node.refuse_misspelt("geometry")
        properties = node.get("properties")
        title = properties.get("name") if isinstance(properties, dict) else None
        if node.has("geometry"):
            yield from _geometries(node.section("geometry"), title if isinstance(title, str) else "")
    elif kind.endswith("collection"):
        key, member = ("features", "feature") if kind == "featurecollection" else ("geometries", "geometry")
        node.require(key)
        for position, entry in enumerate(node.entries(key), 1):
            yield from _geometries(Fields(entry, f"{member} {position}"), name)
    else:
        yield node, name


def _track(name: str, place: str, positions: object) -> Track:
    if not isinstance(positions, list):
        raise InputError(f"{place}: the coordinates must be a list of [longitude, latitude]")
    bounds.limit_points(len(positions))
    points = []
    for index, position in enumerate(positions, 1):
        where = f"point {index}" if len(positions) > 1 else place
        lon_deg, lat_deg, *rest = numbers(position, 2, f"{where}: the position")
        points.append(TrackPoint(where, geo_point(lat_deg, lon_deg, where), rest[0] if rest else None))
    # Strictly above the ellipsoid, which is as far from a height above home as sea level is.
    return Track(name, place, points, "sea level")
