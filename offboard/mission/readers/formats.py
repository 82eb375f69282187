"""Recognises a mission file's format by its content, and hands it to the right reader."""

import re
from dataclasses import replace

from offboard.errors import InputError
from offboard.mission.draft import Draft
from offboard.mission.overrides import Overrides
from offboard.mission.readers import geojson, wpl
from offboard.mission.readers.json_fields import Fields
from offboard.mission.readers.kmz import unpack_kml
from offboard.mission.readers.native import read_native
from offboard.mission.readers.qgc_plan import read_plan
from offboard.mission.readers.table import find_header, read_table
from offboard.mission.readers.text import decode, quoted
from offboard.mission.readers.tracks import draft_from_track
from offboard.mission.readers.tree import parse_json

_FORMATS = (
    "a mission in YAML or JSON, a QGroundControl plan, QGC WPL 110, KML, KMZ, GPX, GeoJSON, "
    "or a table whose header names lat and lon, or east and north"
)
_FOREIGN_JSON = re.compile(r'"(filetype|groundstation|coordinates|features|geometry)"\s*:', re.IGNORECASE)
_NATIVE_PATH = re.compile(r"""^ *["']?path["']? *:[ \t]*($|[#{\[&])""", re.IGNORECASE | re.MULTILINE)
_YAML_KEY = re.compile(r"""^[ \t-]*["']?\w+["']? *:(\s|$)""", re.MULTILINE)


def read_draft(data: bytes, overrides: Overrides) -> Draft:
    text, notes = decode(unpack_kml(data) if data.startswith(b"PK\x03\x04") else data)
    try:
        draft = _read_text(text, overrides)
    except InputError as error:
        raise InputError("\n  ".join([str(error), *notes])) from None
    return replace(draft, notes=(*notes, *draft.notes))


def _read_text(text: str, overrides: Overrides) -> Draft:
    opening = text.lstrip()[0]
    if opening == "<":
        return _read_xml(text, overrides)
    if opening == "{":
        return _read_foreign_json(text, overrides) if _FOREIGN_JSON.search(text) else read_native(text)
    if wpl_header := wpl.HEADER.search(text):
        return wpl.read_wpl(text, wpl_header, overrides)
    # In this order, because a YAML comment can look like a header, and a table's title like a key.
    if _NATIVE_PATH.search(text):
        return read_native(text)
    if table_header := find_header(text):
        return read_table(text, table_header, overrides)
    if _YAML_KEY.search(text):
        return read_native(text)
    raise InputError(f"its format is not recognised; it must be {_FORMATS}")


def _read_xml(text: str, overrides: Overrides) -> Draft:
    # Imported here because the SAX parser brings in urllib and ssl, which other flights need not carry.
    from offboard.mission.readers.gpx import read_gpx
    from offboard.mission.readers.kml import read_kml
    from offboard.mission.readers.xml_tree import parse_xml

    root = parse_xml(text)
    if root.tag not in ("gpx", "kml", "document", "folder"):
        raise InputError(f"it is XML, but {quoted(root.tag)} and not KML or GPX")
    return draft_from_track(read_gpx(root) if root.tag == "gpx" else read_kml(root), overrides)


def _read_foreign_json(text: str, overrides: Overrides) -> Draft:
    root = Fields(parse_json(text), "the file")
    if root.has("fileType") or root.has("groundStation"):
        return read_plan(root, overrides)
    if root.has("path"):
        return read_native(text)
    return draft_from_track(geojson.read_geojson(root), overrides)
