"""This module makes the polygon of an area, and the lines across it that its rows lie on."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import cast

import numpy as np
import shapely

from offboard.errors import InputError
from offboard.mission.area import Corner

# A span runs from west to east, once the polygon is turned so that rows run that way.
Span = tuple[float, float]

MAX_CORNERS = 500  # This and MAX_ROWS bound the search for ways between an area's parts.
MAX_ROWS = 2_000
SLACK_M = 0.01
SHORTEST_ROW_M = 0.1


def polygon_of(rings: Sequence[Sequence[Corner]], place: str) -> shapely.Polygon:
    if any(len(set(ring)) < 3 for ring in rings):
        raise InputError(f"{place}: an area needs at least 3 different corners")
    polygon = shapely.Polygon(rings[0], rings[1:])
    if not polygon.is_valid or polygon.area < SHORTEST_ROW_M**2:
        raise InputError(
            f"{place}: the area's edges cross or lie on one another; list its corners in order round it"
        )
    polygon = cast(shapely.Polygon, polygon.simplify(SLACK_M))
    if shapely.get_num_coordinates(polygon) > MAX_CORNERS + len(rings):
        raise InputError(f"{place}: the area has more than {MAX_CORNERS} corners; simplify its outline")
    return polygon


def along_the_length(polygon: shapely.Polygon) -> float:
    """Give the direction of the polygon's length, in radians from east: rows that way are the fewest.

    Only the edges of its hull are tried, since the narrowest way across is square to one of them.
    """
    hull = shapely.get_coordinates(polygon.convex_hull).tolist()

    def width_m(angle_rad: float) -> float:
        across = [north * math.cos(angle_rad) - east * math.sin(angle_rad) for east, north in hull]
        return float(max(across) - min(across))

    # The first of equals from -45° to 135° is taken, so that a square's rows stay when home moves a little.
    angles = sorted(
        (math.atan2(b[1] - a[1], b[0] - a[0]) + math.pi / 4) % math.pi - math.pi / 4
        for a, b in pairwise(hull)
    )
    widths = [width_m(angle) for angle in angles]
    return next(angle for angle, width in zip(angles, widths, strict=True) if width < 1.01 * min(widths))


def lines_across(polygon: shapely.Polygon, spacing_m: float, views: int, place: str) -> list[float]:
    """Give how far north each row is. Every place has `views` rows within half that many spacings."""
    _, south, _, north = polygon.bounds
    count = max(math.ceil((north - south) / spacing_m - 0.01), 1) + views - 1
    limit_rows(count, place)
    return [(south + north) / 2 + (index - (count - 1) / 2) * spacing_m for index in range(count)]


def limit_rows(count: int, place: str) -> None:
    if count > MAX_ROWS:
        raise InputError(
            f"{place}: the area takes more than {MAX_ROWS:,} rows; widen the spacing, or with a camera fly higher"
        )


def spans_of(shape: shapely.Geometry, north_m: float, half_width_m: float = 0.0) -> list[Span]:
    """Give the parts of a row's line that have some of the shape within `half_width_m` to either side."""
    if shape.is_empty:
        return []
    west, _, east, _ = shape.bounds
    line = shapely.LineString([(west - 1, north_m), (east + 1, north_m)])
    band = line.buffer(half_width_m, cap_style="flat") if half_width_m else line
    pieces = shapely.bounds(shapely.get_parts(shape.intersection(band)))[:, ::2]
    return merged((start, end) for start, end in pieces[np.diff(pieces)[:, 0] >= SHORTEST_ROW_M].tolist())


def merged(spans: Iterable[Span], gap_m: float = 0.0) -> list[Span]:
    """Sort the spans, and join those that are no more than `gap_m` apart."""
    whole: list[Span] = []
    for start, end in sorted(spans):
        if whole and start <= whole[-1][1] + gap_m:
            whole[-1] = whole[-1][0], max(whole[-1][1], end)
        else:
            whole.append((start, end))
    return whole


def between(blocked: Iterable[Span], west: float, east: float) -> list[Span]:
    """Give the spans of the line from `west` to `east` that are not blocked."""
    edges = [west, *(edge for span in merged(blocked) for edge in span), east]
    gaps = ((max(start, west), min(end, east)) for start, end in zip(edges[::2], edges[1::2], strict=True))
    return [(start, end) for start, end in gaps if end > start]
