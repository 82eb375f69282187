"""The fence. The vehicle must be inside every stay-inside area, and outside every other."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from offboard.mission.model import Fence, FenceCircle, FencePolygon
from offboard.paths.knots import Floats, dots, norms
from offboard.vectors import Vec

Area = FenceCircle | FencePolygon
_BATCH = 256  # chords tested against a polygon's edges at once


def breach(fence: Fence, position: Vec) -> str | None:
    """What is violated there, or None. Cheap enough for a tick."""
    east, north, up = position
    if fence.ceiling_m is not None and up > fence.ceiling_m:
        return describe_ceiling(fence)
    if fence.floor_m is not None and up < fence.floor_m:
        return describe_floor(fence)
    for area in fence.areas:
        if _holds(area, east, north) != area.stay_inside:
            return describe_breach(area)
    return None


def describe_breach(area: Area) -> str:
    kind = "circle" if isinstance(area, FenceCircle) else "polygon"
    return _placed(
        f"outside the fence {kind}" if area.stay_inside else f"inside the keep-out {kind}", area.place
    )


def describe_ceiling(fence: Fence) -> str:
    return _placed(f"above the fence's ceiling of {fence.ceiling_m:g} m", fence.ceiling_place)


def describe_floor(fence: Fence) -> str:
    return _placed(f"below the fence's floor of {fence.floor_m:g} m", fence.floor_place)


def combined(one: Fence, other: Fence) -> Fence:
    """What both allow."""
    lower = min(one, other, key=lambda each: math.inf if each.ceiling_m is None else each.ceiling_m)
    higher = max(one, other, key=lambda each: -math.inf if each.floor_m is None else each.floor_m)
    return Fence(
        lower.ceiling_m, higher.floor_m, one.areas + other.areas, lower.ceiling_place, higher.floor_place
    )


def clearances_m(fence: Fence, points: Floats) -> Floats:
    """How far each point is from the nearest limit; negative beyond one."""
    least = np.full(len(points), math.inf)
    if fence.ceiling_m is not None:
        least = np.minimum(least, fence.ceiling_m - points[:, 2])
    if fence.floor_m is not None:
        least = np.minimum(least, points[:, 2] - fence.floor_m)
    for area in fence.areas:
        least = np.minimum(least, _depths_m(area, points[:, :2]) * (1 if area.stay_inside else -1))
    return least


def area_breaches(fence: Fence, points: Floats) -> Iterator[tuple[Area, float]]:
    """Each area that a polyline violates, and where it first does: a point's index, with a fraction."""
    level = points[:, :2]
    for area in fence.areas:
        if _holds(area, *level[0].tolist()) != area.stay_inside:
            yield area, 0.0
            continue
        crossing = (
            _crosses_circle(area, level) if isinstance(area, FenceCircle) else _crosses_polygon(area, level)
        )
        if crossing is not None:
            yield area, crossing


def _placed(words: str, place: str) -> str:
    return f"{words} ({place})" if place else words


def _depths_m(area: Area, points: Floats) -> Floats:
    """How far inside the area each point is."""
    if isinstance(area, FenceCircle):
        return area.radius_m - norms(points - area.center)
    corners = np.array(area.corners)
    edges = np.roll(corners, -1, axis=0) - corners
    depths = []
    for first in range(0, len(points), _BATCH):
        offsets = points[first : first + _BATCH, None] - corners
        shares = np.clip((offsets * edges).sum(axis=2) / np.maximum(dots(edges, edges), 1e-12), 0.0, 1.0)
        distances = np.linalg.norm(offsets - shares[..., None] * edges, axis=2).min(axis=1)
        spanned = (offsets[..., 1] < 0) != (offsets[..., 1] < edges[:, 1])
        crossings = (spanned & (_cross(edges, offsets) * edges[:, 1] > 0)).sum(axis=1)
        depths.append(np.where(crossings % 2, distances, -distances))
    return np.concatenate(depths)


def _holds(area: Area, east: float, north: float) -> bool:
    if isinstance(area, FenceCircle):
        return math.hypot(east - area.center[0], north - area.center[1]) <= area.radius_m
    inside = False
    x0, y0 = area.corners[-1]
    for x1, y1 in area.corners:
        if (y0 > north) != (y1 > north) and east < x0 + (north - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
        x0, y0 = x1, y1
    return inside


def _crosses_circle(circle: FenceCircle, points: Floats) -> float | None:
    starts, chords = points[:-1] - circle.center, np.diff(points, axis=0)
    lengths = np.maximum(norms(chords), 1e-9)
    to_nearest = -dots(starts, chords) / lengths
    half_squared = circle.radius_m**2 - dots(starts, starts) + to_nearest**2
    half = np.sqrt(np.maximum(half_squared, 0.0))
    shares = (to_nearest + half if circle.stay_inside else to_nearest - half) / lengths
    return _first(shares, (half_squared > 0.0) & (shares >= 0.0) & (shares < 1.0) & (lengths > 1e-9))


def _crosses_polygon(polygon: FencePolygon, points: Floats) -> float | None:
    corners = np.array(polygon.corners)
    following = np.roll(corners, -1, axis=0)
    low, high = np.minimum(corners, following), np.maximum(corners, following)
    for first in range(0, len(points) - 1, _BATCH):
        batch = points[first : first + _BATCH + 1]
        near = ((low <= batch.max(axis=0)) & (high >= batch.min(axis=0))).all(axis=1)
        if not near.any():
            continue
        edges, chords = (following - corners)[near], np.diff(batch, axis=0)[:, None]
        offsets = corners[near] - batch[:-1, None]
        with np.errstate(divide="ignore", invalid="ignore"):  # parallel lines never cross
            on_chord, on_edge = (_cross(offsets, other) / _cross(chords, edges) for other in (edges, chords))
        crosses = (on_chord >= 0.0) & (on_chord <= 1.0) & (on_edge >= 0.0) & (on_edge <= 1.0)
        crossing = _first(np.where(crosses, on_chord, 1.0).min(axis=1), np.asarray(crosses.any(axis=1)))
        if crossing is not None:
            return first + crossing
    return None


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _first(shares: Floats, crosses: NDArray[np.bool_]) -> float | None:
    index = int(crosses.argmax())
    return index + float(shares[index]) if crosses[index] else None
