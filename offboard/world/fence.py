"""The vehicle must be inside every stay-inside area of a fence, outside every other, and clear of its obstacles.

A line that is planned keeps an obstacle's whole clearance. A point, which is where a vehicle is or would come
to be, breaches the fence once it has lost more than the guarded share of that.

Ground that is known is a floor as well. The fence's own floor and ceiling stay level, as an autopilot's do.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from offboard.paths.knots import Floats, dots, norms
from offboard.vectors import Vec
from offboard.world.identity import ByIdentity
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import GUARDED_SHARE, ROUNDING_M, Obstacles
from offboard.world.terrain import Terrain

if TYPE_CHECKING:
    from offboard.world.polygon import Polygon


@dataclass(frozen=True)
class FenceCircle:
    center: tuple[float, float]
    radius_m: float
    stay_inside: bool
    place: str = ""


@dataclass(frozen=True)
class FencePolygon:
    corners: tuple[tuple[float, float], ...]
    stay_inside: bool
    place: str = ""


@dataclass(frozen=True)
class Fence:
    ceiling_m: float | None = None
    floor_m: float | None = None
    areas: tuple[FenceCircle | FencePolygon, ...] = ()
    ceiling_place: str = ""
    floor_place: str = ""
    obstacles: Obstacles = field(default_factory=Obstacles)
    terrain: Terrain | None = None  # Without it, the ground is taken to be level with home.

    @property
    def has_walls(self) -> bool:
        """Tell whether the fence limits anything but the height."""
        return bool(self.areas or self.obstacles)

    @property
    def has_outline(self) -> bool:
        """Tell whether the fence encloses the vehicle, and so says where it may fly."""
        return any(area.stay_inside for area in self.areas)


Area = FenceCircle | FencePolygon
_POLYGONS_KEPT = 1_024  # This is more polygons than an autopilot's fence can have.


def breach(fence: Fence, position: Vec) -> str | None:
    """Say which limit a position violates, or give None. This is cheap enough for a tick."""
    east, north, up = position
    if fence.ceiling_m is not None and up > fence.ceiling_m:
        return describe_ceiling(fence)
    if fence.floor_m is not None and up < fence.floor_m:
        return describe_floor(fence)
    if fence.terrain and above_ground_m(fence, position) < 0.0:
        return f"below the ground in {fence.terrain.name}"
    for area in fence.areas:
        if _holds(area, east, north) != area.stay_inside:
            return describe_breach(area)
    if fence.obstacles and (near := fence.obstacles.map.within(position, GUARDED_SHARE)):
        return f"within {GUARDED_SHARE * near.clearance_m:g} m of {near.name}"
    return None


def above_ground_m(fence: Fence, position: Vec) -> float:
    """Give the height above the ground, which is NaN where that is not known."""
    return position[2] - fence.terrain.under_m(position[0], position[1]) if fence.terrain else math.nan


def describe_crossing(breached: str) -> str:
    """Turn the words that `breach` gave into what the vehicle did, such as "crossed the fence: ..."."""
    return f"came {breached}" if breached.startswith("within") else f"crossed the fence: {breached}"


def describe_breach(area: Area | Obstacle) -> str:
    if isinstance(area, Obstacle):
        return f"within {area.clearance_m:g} m of {area.name}"
    return f"{'outside' if area.stay_inside else 'inside'} {describe_area(area)}"


def describe_area(area: Area) -> str:
    kind = "circle" if isinstance(area, FenceCircle) else "polygon"
    return _placed(f"the fence {kind}" if area.stay_inside else f"the keep-out {kind}", area.place)


def describe_ceiling(fence: Fence) -> str:
    return _placed(f"above the fence's ceiling of {fence.ceiling_m:g} m", fence.ceiling_place)


def describe_floor(fence: Fence) -> str:
    return _placed(f"below the fence's floor of {fence.floor_m:g} m", fence.floor_place)


def combined(one: Fence, other: Fence) -> Fence:
    """Give a fence of what both allow. Nothing is kept twice, so a mission may be followed any number of times."""
    lower = min(one, other, key=lambda each: math.inf if each.ceiling_m is None else each.ceiling_m)
    higher = max(one, other, key=lambda each: -math.inf if each.floor_m is None else each.floor_m)
    obstacles = one.obstacles or other.obstacles  # Its map is kept, unless there is more.
    if one.obstacles and not set(other.obstacles).issubset(one.obstacles):
        obstacles = Obstacles(dict.fromkeys(one.obstacles + other.obstacles))
    areas = tuple(dict.fromkeys(one.areas + other.areas))
    places = lower.ceiling_place, higher.floor_place
    return Fence(lower.ceiling_m, higher.floor_m, areas, *places, obstacles, one.terrain or other.terrain)


def with_least_clearance(fence: Fence, clearance_m: float) -> Fence:
    if all(each.clearance_m >= clearance_m for each in fence.obstacles):
        return fence
    wider = (replace(each, clearance_m=max(each.clearance_m, clearance_m)) for each in fence.obstacles)
    return replace(fence, obstacles=Obstacles(wider))


def lasting_part(fence: Fence) -> Fence:
    """Keep what a mission's fence says of the world, and not of its own path: the barriers, ceiling and ground."""
    return replace(fence, floor_m=None, floor_place="", areas=barriers(fence).areas)


def without_floor(fence: Fence) -> Fence:
    """Give the fence for a take-off or a landing, which passes through any floor and touches the ground."""
    return replace(fence, floor_m=None, terrain=None)


def walls_of(fence: Fence) -> Fence:
    """Give a fence of only the areas and the obstacles, with no limit on the height."""
    return Fence(areas=fence.areas, obstacles=fence.obstacles)


def barriers(fence: Fence) -> Fence:
    """Give a fence of only what can be flown round: the keep-out zones and the obstacles."""
    return Fence(areas=tuple(area for area in fence.areas if not area.stay_inside), obstacles=fence.obstacles)


def clearances_m(fence: Fence, points: Floats) -> Floats:
    """Give how far each point is from the nearest limit, which is negative beyond one."""
    least = np.full(len(points), math.inf)
    if fence.ceiling_m is not None:
        least = np.minimum(least, fence.ceiling_m - points[:, 2])
    if fence.floor_m is not None:
        least = np.minimum(least, points[:, 2] - fence.floor_m)
    if fence.terrain:
        least = np.fmin(least, points[:, 2] - fence.terrain.ground_m(points))
    for area in fence.areas:
        least = np.minimum(least, _depths_m(area, points[:, :2]) * (1 if area.stay_inside else -1))
    if fence.obstacles and len(points):
        least = np.minimum(least, fence.obstacles.map.nearest(points, GUARDED_SHARE)[0])
    return least


def room_to_circle_m(fence: Fence, points: Floats) -> Floats:
    """Give the radius of the widest level circle round each point that does not breach the fence."""
    room_m = clearances_m(Fence(areas=fence.areas), points)
    if fence.obstacles:
        room_m = np.minimum(room_m, fence.obstacles.map.nearest_beside(points, GUARDED_SHARE))
    return room_m


def area_breaches(fence: Fence, points: Floats) -> Iterator[tuple[Area | Obstacle, float]]:
    """Yield each area or obstacle that a polyline violates, and where it first does, as a fractional index."""
    level = points[:, :2]
    for area in fence.areas:
        if _holds(area, *level[0].tolist()) != area.stay_inside:
            yield area, 0.0
            continue
        crossing = (
            _crosses_circle(area, level)
            if isinstance(area, FenceCircle)
            else _indexed(area).first_crossing(level)
        )
        if crossing is not None:
            yield area, crossing
    if fence.obstacles:
        yield from _obstacles_met(fence.obstacles, points)


def _obstacles_met(obstacles: Obstacles, points: Floats) -> Iterator[tuple[Obstacle, float]]:
    """Yield each obstacle whose clearance a polyline enters, and where it first does.

    A line may lead out of a clearance that it starts in, if it comes no nearer on the way.
    """
    where = obstacles.map
    found = where.intrusions(np.arange(len(points), dtype=float), points, where.clearances_m - ROUNDING_M)
    for index in dict.fromkeys(found.obstacle.tolist()):
        from_s, to_s, _, distances_m = (column[found.obstacle == index] for column in found)
        start_m = float(where.distances_m(points[0], np.array([index]))[0])
        leading_out = np.logical_and.accumulate(from_s <= np.append(0.0, to_s[:-1]) + 1e-9)
        leading_out &= distances_m > max(start_m - 2 * ROUNDING_M, 0.0)
        if not leading_out.all():
            yield obstacles[index], float(from_s[leading_out.argmin()])


def _placed(words: str, place: str) -> str:
    return f"{words} ({place})" if place else words


def _depths_m(area: Area, points: Floats) -> Floats:
    """Give how far inside the area each point is."""
    if isinstance(area, FenceCircle):
        return area.radius_m - norms(points - area.center)
    return _indexed(area).depths_m(points)


def _holds(area: Area, east: float, north: float) -> bool:
    if isinstance(area, FenceCircle):
        return math.hypot(east - area.center[0], north - area.center[1]) <= area.radius_m
    return _indexed(area).holds(east, north)


def _crosses_circle(circle: FenceCircle, points: Floats) -> float | None:
    starts, chords = points[:-1] - circle.center, np.diff(points, axis=0)
    lengths = np.maximum(norms(chords), 1e-9)
    to_nearest = -dots(starts, chords) / lengths
    half_squared = circle.radius_m**2 - dots(starts, starts) + to_nearest**2
    half = np.sqrt(np.maximum(half_squared, 0.0))
    shares = (to_nearest + half if circle.stay_inside else to_nearest - half) / lengths
    crosses = np.flatnonzero((half_squared > 0.0) & (shares >= 0.0) & (shares < 1.0) & (lengths > 1e-9))
    return float(crosses[0] + shares[crosses[0]]) if len(crosses) else None


def _indexed(polygon: FencePolygon) -> "Polygon":
    return _polygon_of(ByIdentity(polygon.corners))


@lru_cache(_POLYGONS_KEPT)
def _polygon_of(key: ByIdentity) -> "Polygon":
    from offboard.world.polygon import Polygon  # A flight with no polygon need not load shapely.

    return Polygon(*key.values)
