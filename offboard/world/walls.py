"""This module holds what a vehicle with no path must stop short of, in a form quick enough for every tick.

Each wall is convex, so the plane that touches it at the nearest point has all of it on one side. Stepping to that
plane again and again finds a line's first contact, and can never step through.
"""

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from offboard.paths.clothoid import Complexes
from offboard.paths.rings import off_segments_m, plane_points
from offboard.vectors import Vec, add, add_scaled, dot, norm, scale
from offboard.world.fence import Fence, FenceCircle
from offboard.world.slopes import Contact, Slopes
from offboard.world.world import World

if TYPE_CHECKING:
    import shapely

Corners = tuple[tuple[float, float], ...]

_OUTLINE_M = 0.05  # An outline is drawn with fewer corners, to within this.
_OUTLINES_KEPT = 256  # More than this are seldom near at once.
_TOLERANCE = 0.05  # A line that takes no more than this share of the margin has not touched.
_BACKING = 0.3  # What has come too near is sent back by at most this share of the margin at a time.
_STEPS = 8  # A contact that is not found in so many is taken to be where they end.
_SLIDES = 4  # A corner takes two, and a curved wall a few more.
_SURE_S = 5.0  # A mover's way is kept out of for so much longer than the avoidance looks ahead.
_ALL_ROUND_RAD = 0.95 * math.tau  # A sensor that sees so much also sees where a slide would lead.


class Wall(NamedTuple):
    """A Wall fills all within `radius_m` of a level segment, between two heights. Places are east + north·j."""

    start: complex
    span: complex = 0j
    radius_m: float = 0.0
    clearance_m: float = 0.0
    bottom_m: float = -math.inf
    top_m: float = math.inf
    upright: float = 1.0  # A metre above or below it counts as so many beside it.

    def gap(self, point: Vec) -> tuple[float, Vec]:
        """Give how far a point is outside the clearance, and how fast that shrinks along each axis."""
        start, span, radius_m, clearance_m, bottom_m, top_m, upright = self
        towards = start - complex(point[0], point[1])
        if span:
            towards += span * min(max(-(towards / span).real, 0.0), 1.0)
        level_m = abs(towards) - radius_m
        towards /= abs(towards) or 1.0
        rise_m = upright * (min(max(point[2], bottom_m), top_m) - point[2])
        if not rise_m:
            return level_m - clearance_m, (towards.real, towards.imag, 0.0)
        distance_m = math.hypot(max(level_m, 0.0), rise_m)
        towards *= max(level_m, 0.0) / distance_m
        return distance_m - clearance_m, (towards.real, towards.imag, upright * rise_m / distance_m)


class Walls:
    """These are the walls within reach of one place. A way is a straight line, given from its start."""

    def __init__(
        self,
        world: World,
        centre: Vec,
        reach_m: float,
        floor_m: float,
        inset_m: float,
        clearance_m: float,
        slopes: Slopes | None = None,
    ) -> None:
        """Collect the walls within `reach_m` of `centre`.

        `inset_m` is kept from the fence's areas and its ceiling, and `clearance_m` from echoes.
        """
        self._centre, self._slopes, obstacles = centre, slopes, world.fence.obstacles
        self._limits_m = floor_m, heights_m(world.fence, floor_m)[1] - inset_m
        self._roofs: list[tuple[shapely.Geometry, float, float]] = []
        here = complex(*centre[:2])
        walls = [*_of_areas(world.fence, here, reach_m, inset_m), *_of_echoes(world, clearance_m)]
        for index in obstacles.map.around(np.array([centre]), reach_m).tolist() if obstacles else ():
            each = obstacles[index]
            edges = _edges_near(each.corners, here, reach_m + each.radius_m + each.clearance_m)
            walls += [Wall(*edge, each.radius_m, each.clearance_m, *each.heights_m) for edge in edges]
            if len(each.corners) > 2 and each.top_m is not None:
                self._roofs.append((obstacles.map.shapes[index], each.top_m, each.clearance_m))
        self._standing = walls
        self._keep(walls)

    def add_movers(self, world: World, escape_mps: float, margin_m: float) -> None:
        """Add a wall for all the air that each mover will pass through, so that no stop is ever in its way."""
        threats = world.threats(escape_mps)
        walls = []
        for (each, crewed), ahead_s, spare_m in zip(
            world.movers,
            threats.each_ahead_s[:, 0].tolist(),
            threats.spares_m(0.0)[:, 0].tolist(),
            strict=True,
        ):
            east_m, north_m, up_m = scale(each.velocity, ahead_s + _SURE_S)
            bottom_m, top_m = each.heights_m
            swept_m = bottom_m + min(up_m, 0.0), top_m + max(up_m, 0.0)
            start, span = complex(*each.corners[0]), complex(east_m, north_m)
            wall = Wall(start, span, each.radius_m, each.clearance_m + spare_m, *swept_m, 1 + crewed)
            # A vehicle within that air only goes no further in. Whether it must give way is the avoidance's to say.
            within_m = min(wall.gap(self._centre)[0] - margin_m, 0.0)
            walls.append(wall._replace(clearance_m=wall.clearance_m + within_m))
        self._keep([*self._standing, *walls])

    def contact(self, start: Vec, way: Vec, margin_m: float) -> Contact | None:
        """Find where a way first comes within the margin of a wall, or any nearer to one that it starts so near."""
        first = self._slopes.contact(start, way, margin_m) if self._slopes else None
        free = first.share if first else 1.0
        reach_m = math.dist(start, self._centre) + norm(way) + margin_m
        for least_m, wall in self._walls:
            if least_m > reach_m:
                break
            share, (gap_m, normal) = 0.0, wall.gap(start)
            touching_m = min(gap_m, (1 - _TOLERANCE) * margin_m)
            for _ in range(_STEPS):
                closing_m = dot(way, normal)
                if closing_m <= 1e-9 or (step := (gap_m - touching_m) / closing_m) >= free - share:
                    break
                if step * closing_m < _TOLERANCE**2 * margin_m:
                    first, free = Contact(share, normal, share * closing_m + gap_m - margin_m), share
                    break
                share += step
                gap_m, normal = wall.gap(add_scaled(start, way, share))
            else:
                first, free = Contact(share, normal, share * dot(way, normal) + gap_m - margin_m), share
        return first

    def slid(self, start: Vec, way: Vec, margin_m: float) -> Vec:
        """Give the way, less what leads into a wall. It never climbs or descends to get past one."""
        way, backing_m = (*way[:2], self.rise_m(start, way, margin_m)), _BACKING * margin_m
        for _ in range(_SLIDES):
            if not (contact := self.contact(start, way, margin_m)):
                return way
            (east, north, up), level = contact.normal, complex(*way[:2])
            room_m, across = max(contact.room_m, -backing_m), complex(east, north)
            excess_m = dot(way, contact.normal) - room_m
            if abs(up) > abs(across) and up * way[2] > 0.0:
                rise_m = way[2] - excess_m / up
                way = (*way[:2], min(rise_m, max(-room_m, 0.0)) if up < 0.0 else max(rise_m, 0.0))
            elif across:
                into_m = max((level * across.conjugate()).real / abs(across), 0.0)
                level -= across / abs(across) * min(excess_m / abs(across), into_m + backing_m)
                way = (level.real, level.imag, way[2])
        return scale(way, contact.share) if (contact := self.contact(start, way, margin_m)) else way

    def rise_m(self, start: Vec, way: Vec, margin_m: float) -> float:
        """Give as much of the way's climb or descent as the floor, the roofs and the ceiling leave."""
        (lowest_m, highest_m), up_m = self._limits_m, start[2]
        if way[2] > 0.0:
            return min(way[2], _room_m(highest_m - up_m, margin_m))
        if way[2] == 0.0:
            return 0.0
        if self._slopes:
            lowest_m = max(lowest_m, min(self._slopes.floor_m(add(start, way)), self._slopes.floor_m(start)))
        for shape, top_m, clearance_m in self._roofs:  # A way that only crosses one meets its edges.
            import shapely

            ends = (start[0], start[0] + way[0]), (start[1], start[1] + way[1])
            if up_m > top_m and shapely.contains_xy(shape, *ends).any():
                lowest_m = max(lowest_m, top_m + clearance_m)
        return max(way[2], -_room_m(up_m - lowest_m, margin_m))

    def _keep(self, walls: list[Wall]) -> None:
        """Store the walls with the nearest first, so that a short way looks at few."""
        gaps_m = [each.gap(self._centre)[0] / each.upright for each in walls]
        self._walls = sorted(zip(gaps_m, walls, strict=True), key=lambda each: each[0])


def heights_m(fence: Fence, least_m: float) -> tuple[float, float]:
    """Give the floor, which is no lower than `least_m`, and the ceiling."""
    floor_m = least_m if fence.floor_m is None else max(fence.floor_m, least_m)
    return floor_m, math.inf if fence.ceiling_m is None else fence.ceiling_m


def _room_m(gap_m: float, margin_m: float) -> float:
    """Give how far a vehicle may move towards a limit. One beyond it goes no further, but is not sent back."""
    return 0.0 if gap_m < 0.0 else max(gap_m - margin_m, -_BACKING * margin_m)


def _of_areas(fence: Fence, here: complex, reach_m: float, inset_m: float) -> Iterator[Wall]:
    for area in fence.areas:
        if isinstance(area, FenceCircle) and not area.stay_inside:
            yield Wall(complex(*area.center), 0j, area.radius_m, inset_m)
        else:
            corners = _inscribed(area) if isinstance(area, FenceCircle) else area.corners
            yield from (Wall(*edge, 0.0, inset_m) for edge in _edges_near(corners, here, reach_m + inset_m))


def _of_echoes(world: World, clearance_m: float) -> Iterator[Wall]:
    for scan in world.scans:
        if (
            scan.bearings_rad is not None
            and 2 * scan.half_width_rad * len(scan.bearings_rad) > _ALL_ROUND_RAD
        ):
            yield from (Wall(hit, clearance_m=clearance_m) for hit in scan.hits().tolist())


def _edges_near(corners: Corners, here: complex, reach_m: float) -> list[tuple[complex, complex]]:
    if len(corners) == 1:
        return [(complex(*corners[0]), 0j)]
    starts, spans = _edges(corners)
    near = off_segments_m(here - starts, spans) < reach_m
    return list(zip(starts[near].tolist(), spans[near].tolist(), strict=True))


@lru_cache(_OUTLINES_KEPT)
def _edges(corners: Corners) -> tuple[Complexes, Complexes]:
    import shapely

    ring = shapely.simplify(shapely.linestrings([*corners, corners[0]]), _OUTLINE_M, preserve_topology=False)
    points = plane_points(shapely.get_coordinates(ring))
    return points[:-1], np.diff(points)


@lru_cache(_OUTLINES_KEPT)
def _inscribed(circle: FenceCircle) -> Corners:
    count = math.ceil(math.pi * math.sqrt(circle.radius_m / (2 * _OUTLINE_M))) + 3
    corners = (
        complex(*circle.center) + cmath.rect(circle.radius_m, math.tau * each / count)
        for each in range(count)
    )
    return tuple((each.real, each.imag) for each in corners)
