"""Reads GeoJSON."""

import math
from collections.abc import Iterator
from dataclasses import replace

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers.json_fields import Fields, numbers
from offboard.readers.track import ABOVE_HOME, ILLUSTRATION, Drawing, MapPoints, Track
from offboard.wording import quoted, suggestion

TYPES = (
    *("featurecollection", "feature", "geometrycollection"),
    *("linestring", "multilinestring", "point", "multipoint", "polygon", "multipolygon"),
)


def read_geojson(root: Fields) -> Drawing:
    if root.has("crs"):
        system = root.section("crs").section("properties").word("name")
        if not system.endswith(("crs84", "4326", "4979")):
            raise InputError(
                f"its coordinates are in {quoted(system)}; export it in WGS84 longitude and latitude"
            )
    drawing, count = Drawing(), 0
    for geometry, properties in _geometries(root, {}):
        if properties.get("purpose") == ILLUSTRATION:
            continue
        kind, place = geometry.word("type"), geometry.place
        geometry.require("coordinates")
        coordinates = geometry.entries("coordinates")
        parts = coordinates if kind.startswith("multi") else [coordinates]
        count += len(parts)
        bounds.limit_points(count)
        for position, part in enumerate(parts, 1):
            part_place = f"{place}, part {position}" if len(parts) > 1 else place
            if kind.endswith("linestring"):
                drawing.lines.append(_track(properties, part_place, part))
            elif kind.endswith("point"):
                drawing.markers.append(_track(properties, part_place, [part]))
            else:
                rings = part if isinstance(part, list) and part else [part]
                count += len(rings) - 1
                bounds.limit_points(count)
                drawing.polygons.append([_track(properties, part_place, ring) for ring in rings])
    return drawing


def _geometries(node: Fields, properties: dict[str, object]) -> Iterator[tuple[Fields, dict[str, object]]]:
    kind = node.word("type")
    if kind not in TYPES:
        raise InputError(
            f"{node.place}: the type is {quoted(node.require('type'))}; {suggestion(kind, TYPES)}"
        )
    if kind == "feature":
        node.refuse_misspelt("geometry")
        own = node.get("properties")
        if node.has("geometry"):
            yield from _geometries(node.section("geometry"), own if isinstance(own, dict) else {})
    elif kind.endswith("collection"):
        key, member = ("features", "feature") if kind == "featurecollection" else ("geometries", "geometry")
        node.require(key)
        for position, entry in enumerate(node.entries(key), 1):
            yield from _geometries(Fields(entry, f"{member} {position}"), properties)
    else:
        yield node, properties


def _track(properties: dict[str, object], place: str, positions: object) -> Track:
    if not isinstance(positions, list):
        raise InputError(f"{place}: the coordinates must be a list of [longitude, latitude]")
    points = MapPoints()
    for index, position in enumerate(positions, 1):
        where = f"point {index}" if len(positions) > 1 else place
        lon_deg, lat_deg, *rest = numbers(position, 2, f"{where}: the position")
        points.add(lat_deg, lon_deg, rest[0] if rest else math.nan)
    name = properties.get("name")
    # Strictly above the ellipsoid, which is as far from a height above home as sea level is.
    is_export = properties.get("heights") == ABOVE_HOME
    track = points.track(name if isinstance(name, str) else "", place, "home" if is_export else "sea level")
    return replace(track, properties=properties)
