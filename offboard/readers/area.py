"""Rows that cover a polygon. Every leg stays inside it, so a concave one is covered a part at a time."""

import heapq
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import cast

import shapely
from shapely import affinity

from offboard.errors import InputError

Corner = tuple[float, float]
_Row = tuple[Corner, Corner]  # from west to east, once the polygon is turned so that rows run that way

MAX_CORNERS = 500  # these two bound the search for ways between the parts
MAX_ROWS = 2_000
_SLACK_M = 0.01
_SHORTEST_ROW_M = 0.1


def cover(
    rings: Sequence[Sequence[Corner]], spacing_m: float, angle_rad: float | None, place: str
) -> list[Corner]:
    """The way over the first ring, round any others, from near its first corner.

    The angle is anticlockwise from east. By default it is the one that takes the fewest rows.
    """
    polygon = _polygon(rings, place)
    if angle_rad is None:
        angle_rad = _along_the_length(polygon)
    first = rings[0][0]
    turned = affinity.rotate(polygon, -angle_rad, origin=first, use_radians=True)
    parts, inside = _parts(_rows(turned, spacing_m, place)), _Inside(turned)
    way: list[Corner] = []
    while parts:
        here = way[-1] if way else first
        index, sweep = min(
            ((index, sweep) for index, part in enumerate(parts) for sweep in _sweeps(part)),
            key=lambda choice: round(math.dist(here, choice[1][0]), 1),
        )
        del parts[index]
        for point in sweep:
            way += inside.way(way[-1], point) if way else [point]
    back = affinity.rotate(shapely.LineString(way), angle_rad, origin=first, use_radians=True)
    return [(east, north) for east, north in back.coords]


def _polygon(rings: Sequence[Sequence[Corner]], place: str) -> shapely.Polygon:
    if any(len(set(ring)) < 3 for ring in rings):
        raise InputError(f"{place}: an area needs at least 3 different corners")
    polygon = shapely.Polygon(rings[0], rings[1:])
    if not polygon.is_valid or polygon.area < _SHORTEST_ROW_M**2:
        raise InputError(
            f"{place}: the area's edges cross or lie on one another; list its corners in order round it"
        )
    polygon = cast(shapely.Polygon, polygon.simplify(_SLACK_M))
    if shapely.get_num_coordinates(polygon) > MAX_CORNERS + len(rings):
        raise InputError(f"{place}: the area has more than {MAX_CORNERS} corners; simplify its outline")
    return polygon


def _along_the_length(polygon: shapely.Polygon) -> float:
    """The narrowest way across a polygon is square to an edge of its hull."""
    hull = shapely.get_coordinates(polygon.convex_hull).tolist()

    def width_m(angle_rad: float) -> float:
        across = [north * math.cos(angle_rad) - east * math.sin(angle_rad) for east, north in hull]
        return float(max(across) - min(across))

    # From -45° to 135°, and the first of equals: a square's rows must not turn when home moves a little.
    angles = sorted(
        (math.atan2(b[1] - a[1], b[0] - a[0]) + math.pi / 4) % math.pi - math.pi / 4
        for a, b in pairwise(hull)
    )
    widths = [width_m(angle) for angle in angles]
    return next(angle for angle, width in zip(angles, widths, strict=True) if width < 1.01 * min(widths))


def _rows(polygon: shapely.Polygon, spacing_m: float, place: str) -> list[list[_Row]]:
    """The pieces of each row. No edge is more than half a spacing beyond the outer rows."""
    west, south, east, north = polygon.bounds
    count = max(math.ceil((north - south) / spacing_m - 0.01), 1)
    rows: list[list[_Row]] = []
    pieces = 0
    for index in range(count):
        y = (south + north) / 2 + (index - (count - 1) / 2) * spacing_m
        cut = shapely.get_parts(polygon.intersection(shapely.LineString([(west - 1, y), (east + 1, y)])))
        spans = sorted(piece.bounds[::2] for piece in cut if piece.length >= _SHORTEST_ROW_M)
        rows.append([((start, y), (end, y)) for start, end in spans])
        pieces += len(spans)
        if max(count, pieces) > MAX_ROWS:
            raise InputError(f"{place}: the area takes more than {MAX_ROWS:,} rows; widen the spacing")
    if not pieces:
        raise InputError(f"{place}: the area is too small for a row; check its corners")
    return rows


def _parts(rows: list[list[_Row]]) -> list[list[_Row]]:
    """Runs of pieces that lie side by side. A run ends wherever the polygon forks."""
    parts: list[list[_Row]] = []
    growing: list[list[_Row]] = []
    for row in rows:
        beside = [[part for part in growing if _overlap(part[-1], piece)] for piece in row]
        growing = []
        for before in beside:
            if len(before) == 1 and sum(_overlap(before[0][-1], other) for other in row) == 1:
                growing.append(before[0])
            else:
                growing.append([])
                parts.append(growing[-1])
        for part, piece in zip(growing, row, strict=True):
            part.append(piece)
    return parts


def _overlap(one: _Row, other: _Row) -> bool:
    return one[0][0] < other[1][0] and other[0][0] < one[1][0]


def _sweeps(part: list[_Row]) -> list[list[Corner]]:
    """To and fro over a part, from each of its four corners."""
    return [
        [point for index, row in enumerate(rows) for point in (row[::-1] if (index + flip) % 2 else row)]
        for rows in (part, part[::-1])
        for flip in (0, 1)
    ]


class _Inside:
    """Shortest ways that stay in a polygon."""

    def __init__(self, polygon: shapely.Polygon) -> None:
        self._room = polygon.buffer(_SLACK_M, join_style="mitre")
        shapely.prepare(self._room)
        self._corners: list[Corner] = [(x, y) for x, y in shapely.get_coordinates(polygon).tolist()]
        self._seen_from: dict[Corner, list[Corner]] = {}

    def way(self, start: Corner, end: Corner) -> list[Corner]:
        """Without `start`."""
        queue: list[tuple[float, float, list[Corner]]] = [(0.0, 0.0, [start])]
        done = set()
        while True:
            _, length_m, way = heapq.heappop(queue)
            here = way[-1]
            if here in done:
                continue
            if self._room.covers(shapely.LineString([here, end])):
                return [*way[1:], end]
            done.add(here)
            for corner in self._visible(here):
                further_m = length_m + math.dist(here, corner)
                heapq.heappush(queue, (further_m + math.dist(corner, end), further_m, [*way, corner]))

    def _visible(self, here: Corner) -> list[Corner]:
        if here not in self._seen_from:
            clear = shapely.covers(self._room, shapely.linestrings([[here, each] for each in self._corners]))
            self._seen_from[here] = [each for each, seen in zip(self._corners, clear, strict=True) if seen]
        return self._seen_from[here]
