"""This module reads a file for its outlines, such as an area's boundary or obstacles, and not as a flight."""

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers import wpl
from offboard.readers.corner_lists import read_corner_list
from offboard.readers.items import Remarks
from offboard.readers.kmz import unpack_kml
from offboard.readers.text import decode
from offboard.readers.track import Drawing
from offboard.readers.tree import parse_json


def read_drawing(data: bytes) -> Drawing:
    """Read the outlines in a map or a fence file. Of a plan, only the fence is read."""
    if len(data) > bounds.MAX_FILE_BYTES:
        raise InputError(
            f"it is larger than {bounds.MAX_FILE_BYTES >> 20} MB; keep only what is near the path"
        )
    text, _ = decode(unpack_kml(data) if data.startswith(b"PK\x03\x04") else data)
    opening = text.lstrip()[0]
    if opening == "<":
        return _read_xml(text)
    if opening == "{":
        return _read_json(text)
    if header := wpl.HEADER.search(text):
        return Drawing(fence=wpl.read_fence(text, header))
    if drawing := read_corner_list(text, is_expected=True):
        return drawing
    raise InputError(
        "its format is not recognised; it must be GeoJSON, KML, KMZ, GPX, Mission Planner's .poly, or a fence file"
    )


def _read_json(text: str) -> Drawing:
    # These are imported here because their models take memory, which other flights need not carry.
    from offboard.readers.geojson import read_geojson
    from offboard.readers.qgc_plan import read_fence
    from offboard.readers.qgc_schema import FileKind

    root = parse_json(text)
    kind = FileKind.read(root, "the file")
    if not kind.file_type:
        return read_geojson(root)
    return Drawing(fence=read_fence(root if kind.geo_fence is None else kind.geo_fence, Remarks()))


def _read_xml(text: str) -> Drawing:
    # These are imported here because lxml takes megabytes, which other flights need not carry.
    from offboard.readers.gpx import read_gpx
    from offboard.readers.kml import read_kml
    from offboard.readers.xml_tree import parse_xml

    root = parse_xml(text)
    if not root.is_whole:
        raise InputError("it is cut off, so some of it may be missing; save it again")
    return read_gpx(root) if root.tag == "gpx" else read_kml(root)
