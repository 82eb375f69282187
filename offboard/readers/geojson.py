"""This module reads GeoJSON."""

import math
from collections.abc import Iterator
from dataclasses import replace

from pydantic import AliasPath, Field

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers.json_fields import JsonObject, Keyword
from offboard.readers.text import number
from offboard.readers.track import ABOVE_HOME, ILLUSTRATION, Drawing, MapPoints, Track
from offboard.wording import quoted, suggestion

TYPES = (
    *("featurecollection", "feature", "geometrycollection"),
    *("linestring", "multilinestring", "point", "multipoint", "polygon", "multipolygon"),
)


class _Object(JsonObject):
    type: Keyword


class _Root(JsonObject):
    crs: object = None
    crs_name: Keyword = Field("", validation_alias=AliasPath("crs", "properties", "name"))


class _Feature(JsonObject):
    spell_checked = ("geometry",)

    geometry: object = None
    properties: object = None


class _FeatureCollection(JsonObject):
    features: list[object]


class _GeometryCollection(JsonObject):
    geometries: list[object]


class _Geometry(_Object):
    coordinates: list[object]


def read_geojson(root: object) -> Drawing:
    file = _Root.read(root, "the file")
    if file.crs is not None and not file.crs_name.endswith(("crs84", "4326", "4979")):
        raise InputError(
            f"its coordinates are in {quoted(file.crs_name or file.crs)}; export it in WGS84 longitude and latitude"
        )
    drawing, count = Drawing(), 0
    for node, place, properties in _geometries(root, "the file", {}):
        if properties.get("purpose") == ILLUSTRATION:
            continue
        geometry = _Geometry.read(node, place)
        kind, coordinates = geometry.type, geometry.coordinates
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


def _geometries(
    node: object, place: str, properties: dict[str, object]
) -> Iterator[tuple[object, str, dict[str, object]]]:
    """Yield each geometry, with its place in the file and its feature's properties."""
    kind = _Object.read(node, place).type
    if kind not in TYPES:
        raise InputError(f"{place}: the type is {quoted(kind)}; {suggestion(kind, TYPES)}")
    if kind == "feature":
        feature = _Feature.read(node, place)
        if feature.geometry is not None:
            own = feature.properties if isinstance(feature.properties, dict) else {}
            yield from _geometries(feature.geometry, place, own)
    elif kind == "featurecollection":
        for count, entry in enumerate(_FeatureCollection.read(node, place).features, 1):
            yield from _geometries(entry, f"feature {count}", properties)
    elif kind == "geometrycollection":
        for count, entry in enumerate(_GeometryCollection.read(node, place).geometries, 1):
            yield from _geometries(entry, f"geometry {count}", properties)
    else:
        yield node, place, properties


def _track(properties: dict[str, object], place: str, positions: object) -> Track:
    if not isinstance(positions, list):
        raise InputError(f"{place}: the coordinates must be a list of [longitude, latitude]")
    points = MapPoints()
    for index, position in enumerate(positions, 1):
        where = f"point {index}" if len(positions) > 1 else place
        if not isinstance(position, list) or len(position) < 2:
            raise InputError(f"{where}: the position must be a list of 2 numbers")
        lon_deg, lat_deg, *rest = (
            number(value, f"{where}: each value of the position") for value in position
        )
        points.add(lat_deg, lon_deg, rest[0] if rest else math.nan)
    name = properties.get("name")
    # GeoJSON's heights are strictly above the ellipsoid, but like sea level's they only need home's to be placed.
    is_export = properties.get("heights") == ABOVE_HOME
    track = points.track(name if isinstance(name, str) else "", place, "home" if is_export else "sea level")
    return replace(track, properties=properties)
