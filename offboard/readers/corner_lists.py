"""This module reads Mission Planner's and MAVProxy's bare lists of latitudes and longitudes.

They hold polygons, fences or rally points.
"""

import math
import re
from dataclasses import replace

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.numerals import is_number
from offboard.paths.knots import Floats
from offboard.readers.items import FenceArea
from offboard.readers.table_cells import is_comment
from offboard.readers.track import Drawing, MapPoints

ONLY_A_FENCE = (
    "it holds only a fence, so there is nothing to fly; to keep to it, name it in a mission, "
    "as in obstacles: [{file: NAME}]"
)
ONLY_RALLY_POINTS = (
    "it holds only rally points, so there is nothing to fly; store them on the vehicle from a ground station"
)

_SAVED_BY = re.compile(r"^\W*saved by (mission|apm) ?planner", re.IGNORECASE | re.MULTILINE)
_RALLY = re.compile(r"rally[\s,;]+[-+\d]", re.IGNORECASE)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_MOST_BROKEN = 5  # With more lines that are no corners, it is some other kind of file.
# Unless a file says what it is, its numbers are degrees only if they lie this close together, and this far from zero.
_SITE_DEG = 1.0
_OFF_ZERO_DEG = 2.0


def read_corner_list(text: str, is_expected: bool) -> Drawing | None:
    """Read a list of corners, or give None for any other text.

    Unless a list `is_expected`, it must be closed or say which planner saved it.
    """
    is_marked, points, broken_lines = bool(_SAVED_BY.search(text[:1000])), MapPoints(), []
    for line, match in enumerate(_LINE.finditer(text), 1):
        row = match[0].replace('"', "").strip(" \t\n,;")
        if not row or is_comment(row):
            continue
        if _RALLY.match(row):
            raise InputError(ONLY_RALLY_POINTS)
        cells = [
            cell.strip(",") for cell in re.split(r"[\s;]+", row.partition(" #")[0].strip()) if cell != ","
        ]
        cells = cells[0].split(",") if len(cells) == 1 else [cell.replace(",", ".") for cell in cells]
        if len(cells) == 2 and all(map(is_number, cells)):
            points.add(float(cells[0]), float(cells[1]), math.nan, line)
        else:
            broken_lines.append(line)
        if len(broken_lines) > _MOST_BROKEN or len(points) > bounds.MAX_POINTS:
            break
    corners = points.grounds()
    if broken_lines:
        if is_marked or (is_expected and len(corners) > len(broken_lines) and _are_degrees(corners)):
            raise InputError(
                f"line {broken_lines[0]}: a corner is a latitude and a longitude, and nothing else"
            )
        return None
    if len(corners) < 3:
        if is_marked:
            raise InputError(f"a polygon needs at least 3 corners, and this has {len(corners)}")
        return None
    is_closed = (corners[0] == corners[-1]).all()
    # A fence begins with its return point, and ends on its first corner again.
    is_fence = len(corners) > 4 and not is_closed and (corners[1] == corners[-1]).all()
    if not (is_marked or (_are_degrees(corners) and (is_closed or is_fence or is_expected))):
        return None
    bounds.limit_points(len(points))
    ring = points.track("", "the polygon", "clamped")
    if not is_fence:
        return Drawing(polygons=[[replace(ring, no_heights="the polygon has no heights")]])
    outline = tuple(GeoPoint(*corner) for corner in corners[1:-1].tolist())
    return Drawing(fence=[FenceArea(ring.place_of(1), True, outline)])


def _are_degrees(corners: Floats) -> bool:
    if not (np.abs(corners) <= (90, 180)).all():
        return False
    return bool(np.ptp(corners, axis=0).max() < _SITE_DEG and np.abs(corners).max() > _OFF_ZERO_DEG)
