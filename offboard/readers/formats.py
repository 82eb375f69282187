"""This module recognises a mission file's format by its content, and hands the file to the right reader."""

import re
from dataclasses import replace

from offboard.errors import InputError
from offboard.mission import bounds, schema
from offboard.readers import polynomials, table, ulog, wpl
from offboard.readers.corner_lists import ONLY_A_FENCE, ONLY_RALLY_POINTS, read_corner_list
from offboard.readers.draft import Draft
from offboard.readers.kmz import unpack_kml
from offboard.readers.litchi import is_litchi, read_litchi
from offboard.readers.named_files import NamedFiles
from offboard.readers.native import read_native
from offboard.readers.overrides import Overrides
from offboard.readers.table_header import (
    bare_numbers,
    find_header,
    given_header,
    header_for,
    names_coordinates,
)
from offboard.readers.text import decode
from offboard.readers.tlog import is_tlog, read_tlog
from offboard.readers.tracks import draft_from_drawing
from offboard.readers.tree import Tree, parse_json, parse_yaml
from offboard.wording import quoted

_FORMATS = (
    "a mission in YAML or JSON, a plan from QGroundControl, Mission Planner, Litchi, DJI or iNav, KML, KMZ, GPX, "
    "GeoJSON, a .poly, a .tlog or ULog, or a table whose header names lat and lon, east and north, or x and y "
    "(--columns names those of one with no header)"
)
_DATAFLASH = b"\xa3\x95\x80"
_OPENING = re.compile(r"\S")
_HEAD_BYTES = 2**18
_FOREIGN_JSON = re.compile(r'"(filetype|groundstation|coordinates|features|geometry)"\s*:', re.IGNORECASE)
_NATIVE_PATH = re.compile(r"""^ *["']?path["']? *:[ \t]*($|[#{\[&])""", re.IGNORECASE | re.MULTILINE)
_YAML_KEY = re.compile(r"""^[ \t-]*["']?\w+["']? *:(\s|$)""", re.MULTILINE)


def read_mapping(tree: Tree, form: type[schema.Settings], overrides: Overrides, files: NamedFiles) -> Draft:
    return read_native(tree, form, overrides, files, read_draft)


def read_draft(data: bytes, overrides: Overrides, files: NamedFiles) -> Draft:
    """Read a file in any format. `files` gives those that a mission of our own format names."""
    if data.startswith(ulog.MAGIC):
        return draft_from_drawing(ulog.read_ulog(data), overrides)
    if is_tlog(data):
        return draft_from_drawing(read_tlog(data), overrides)
    if data.startswith(_DATAFLASH):
        raise InputError(
            "ArduPilot's on-board log is not read; use the ground station's .tlog, or export it as GPX"
        )
    is_long = len(data) > bounds.MAX_FILE_BYTES
    if is_long and not (overrides.columns or find_header(data[:_HEAD_BYTES].decode(errors="replace"))):
        raise InputError(
            f"it is larger than {bounds.MAX_FILE_BYTES >> 20} MB, which only a log or a table with a header may be; "
            "thin it out or split it"
        )
    text, notes = decode(unpack_kml(data) if data.startswith(b"PK\x03\x04") else data)
    try:
        draft = _read_table(text, overrides) if is_long else _read_text(text, overrides, files)
        if draft is None:
            raise InputError(f"its format is not recognised; it must be {_FORMATS}")
    except InputError as error:
        raise InputError("\n  ".join([str(error), *notes])) from None
    return replace(draft, notes=(*notes, *draft.notes))


def _read_text(text: str, overrides: Overrides, files: NamedFiles) -> Draft | None:
    opening = _OPENING.search(text)
    if opening and opening[0] == "<":
        return _read_xml(text, overrides)
    if opening and opening[0] == "{":
        return (
            _read_foreign_json(text, overrides, files)
            if _FOREIGN_JSON.search(text)
            else _read_native(text, overrides, files)
        )
    if wpl_header := wpl.HEADER.search(text):
        return wpl.read_wpl(text, wpl_header, overrides)
    # The order matters, because a YAML comment can look like a header, and a table's title like a key.
    if _NATIVE_PATH.search(text):
        return _read_native(text, overrides, files)
    if draft := _read_table(text, overrides):
        return draft
    if _YAML_KEY.search(text):
        return _read_native(text, overrides, files)
    if drawing := read_corner_list(text, is_expected=overrides.spacing_m is not None):
        return draft_from_drawing(drawing, overrides)
    if first_row := bare_numbers(text):
        if sum(map(bool, first_row.titles)) == len(polynomials.TITLES):
            return polynomials.read_polynomials(
                text, first_row._replace(titles=polynomials.TITLES), overrides
            )
        return table.read_table(text, header_for(first_row), overrides)
    return None


def _read_native(text: str, overrides: Overrides, files: NamedFiles) -> Draft:
    return read_mapping(parse_yaml(text), schema.MissionFile, overrides, files)


def _read_table(text: str, overrides: Overrides) -> Draft | None:
    if header := polynomials.find_polynomials(text):
        return polynomials.read_polynomials(text, header, overrides)
    header = find_header(text)
    if overrides.columns is not None and not (header and names_coordinates(header)):
        header, warnings = given_header(text, overrides.columns)
        draft = table.read_table(text, header, overrides)
        return replace(draft, used=draft.used | {"columns"}, warnings=(*warnings, *draft.warnings))
    if header:
        return (read_litchi if is_litchi(header) else table.read_table)(text, header, overrides)
    return None


def _read_xml(text: str, overrides: Overrides) -> Draft:
    # These are imported here because lxml takes megabytes, which other flights need not carry.
    from offboard.readers.gpx import read_gpx
    from offboard.readers.inav import read_inav
    from offboard.readers.kml import read_kml
    from offboard.readers.wpml import is_wpml, read_wpml
    from offboard.readers.xml_tree import parse_xml

    root = parse_xml(text)
    if root.tag == "mission":
        return read_inav(root, overrides)
    if root.tag not in ("gpx", "kml", "document", "folder"):
        raise InputError(f"it is XML, but {quoted(root.tag)} and not KML or GPX, nor an iNav mission")
    if is_wpml(root):
        return read_wpml(root, overrides)
    draft = draft_from_drawing(read_gpx(root) if root.tag == "gpx" else read_kml(root), overrides)
    if root.is_whole:
        return draft
    return replace(draft, warnings=("the recording is cut off, and is read up to there", *draft.warnings))


def _read_foreign_json(text: str, overrides: Overrides, files: NamedFiles) -> Draft:
    # These are imported here because their models take memory, which other flights need not carry.
    from offboard.readers.geojson import read_geojson
    from offboard.readers.qgc_plan import read_plan
    from offboard.readers.qgc_schema import FileKind

    root = parse_json(text)
    kind = FileKind.read(root, "the file")
    if kind.file_type in ("geofence", "rallypoints"):
        raise InputError(ONLY_A_FENCE if kind.file_type == "geofence" else ONLY_RALLY_POINTS)
    if kind.file_type == "plan":
        return read_plan(root, overrides)
    if kind.file_type or kind.ground_station is not None:
        raise InputError(
            "this QGroundControl file is not a plan; open it in QGroundControl and save it as a .plan"
        )
    if kind.path is not None:
        return _read_native(text, overrides, files)
    return draft_from_drawing(read_geojson(root), overrides)
