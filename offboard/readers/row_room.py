"""This module finds where rows, and the ways between them, are inside the fence and clear of obstacles."""

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from offboard.mission.area import Corner
from offboard.mission.model import LocalMission
from offboard.paths.rings import plane_points
from offboard.readers.area import SLACK_M, Span, between, spans_of
from offboard.world.fence import Area, FenceCircle

# These are multiples of the error that still counts as on the path.
_FENCE_MARGIN, _OBSTACLE_MARGIN = 1.5, 0.5
_ROUNDNESS = 0.3  # A circle is drawn as a polygon that is at most this far from it.
_FAR_M = 1e7  # This is beyond any mission.


class FreeSpace:
    """FreeSpace is the room round an area. It works in the frame that `turned` maps to, where rows run east-west."""

    def __init__(
        self,
        mission: LocalMission,
        polygon: shapely.Polygon,
        height_at: Callable[[Corner], float],
        turned: Callable[[shapely.Geometry], shapely.Geometry],
    ) -> None:
        """Find the room round the area `polygon`, which is already in the turned frame."""
        self._error_m = error_m = mission.profile.on_path_m
        self._polygon = polygon
        self._barriers = shapely.STRtree([turned(each) for each in self._barriers_of(mission, height_at)])
        self.holes = shapely.MultiPolygon([shapely.Polygon(ring) for ring in polygon.interiors])
        self.fence = shapely.box(-_FAR_M, -_FAR_M, _FAR_M, _FAR_M)
        for area in mission.fence.areas:
            # An area that sticks out of the fence is a mistake, which is left for the check to report.
            if area.stay_inside and turned(self._grown(area, error_m)).covers(polygon):
                self.fence = self.fence.intersection(turned(self._grown(area, -_FENCE_MARGIN * error_m)))
        self._ways: dict[tuple[bool, frozenset[int]], _VisibilityGraph] = {}

    def walls_on(self, north_m: float, wider_m: float) -> list[Span]:
        """Find the spans of a line where its rows must end.

        They lie beyond the fence, and at each barrier wider than `wider_m` that is not wholly within the
        area.
        """
        met = self._met([(-_FAR_M, north_m), (_FAR_M, north_m)])
        walls = (each for each in self._barriers.geometries[sorted(met)] if not self._polygon.covers(each))
        wide = (each for each in walls if each.bounds[3] - each.bounds[1] > wider_m)
        beyond_fence = between(spans_of(self.fence, north_m), -math.inf, math.inf)
        return [*beyond_fence, *(span for each in wide for span in spans_of(each, north_m))]

    def barriers_on(self, north_m: float, west_m: float, east_m: float) -> list[Span]:
        met = self._met([(west_m, north_m), (east_m, north_m)])
        return [span for index in met for span in spans_of(self._barriers.geometries[index], north_m)]

    def corners_between(
        self, start: Corner, end: Corner, in_area: bool, round_barriers: bool
    ) -> list[Corner]:
        """Give the corners of the shortest way from `start` to `end`.

        A way that is asked to be `in_area` leaves the area if it must. If there is no way at all, no corners
        are given, and a detour may find one later.
        """
        avoided = frozenset[int]()
        while way := self._inside(in_area, avoided).way(start, end):
            if not round_barriers or (met := self._met(way)) <= avoided:
                return way[1:-1]
            avoided |= met
        return self.corners_between(start, end, False, round_barriers) if in_area else []

    def _met(self, way: list[Corner]) -> frozenset[int]:
        return frozenset(self._barriers.query(shapely.LineString(way), "intersects").tolist())

    def _inside(self, in_area: bool, avoided: frozenset[int]) -> "_VisibilityGraph":
        if (in_area, avoided) not in self._ways:
            ground = self.fence.intersection(self._polygon) if in_area else self.fence.difference(self.holes)
            barriers = shapely.union_all(self._barriers.geometries[sorted(avoided)])
            self._ways[in_area, avoided] = _VisibilityGraph(ground.difference(barriers))
        return self._ways[in_area, avoided]

    def _barriers_of(
        self, mission: LocalMission, height_at: Callable[[Corner], float]
    ) -> Iterator[shapely.Geometry]:
        """Give the keep-out zones, and the obstacles that the rows do not pass over."""
        zones = (area for area in mission.fence.areas if not area.stay_inside)
        zone_m = max(mission.clearance_m, _FENCE_MARGIN * self._error_m)
        yield from (self._grown(zone, zone_m) for zone in zones)
        for each in mission.fence.obstacles:
            clearance_m = max(each.clearance_m, mission.clearance_m)
            if each.top_m is None or each.top_m + clearance_m > min(map(height_at, each.corners)):
                keep_m = each.radius_m + clearance_m + _OBSTACLE_MARGIN * self._error_m
                yield self._around(each.corners, keep_m)

    def _grown(self, area: Area, by_m: float) -> shapely.Geometry:
        if not isinstance(area, FenceCircle):
            return shapely.make_valid(shapely.Polygon(area.corners)).buffer(by_m, join_style="mitre")
        less_m = _ROUNDNESS * self._error_m * area.stay_inside
        return self._around((area.center,), max(area.radius_m + by_m - less_m, 0.0))

    def _around(self, corners: tuple[Corner, ...], radius_m: float) -> shapely.Geometry:
        """Give a polygon with few corners that holds all within this distance of a point, a line or a polygon."""
        outer_m = radius_m + _ROUNDNESS * self._error_m
        kind = (shapely.MultiPoint, shapely.LineString, shapely.Polygon)[min(len(corners), 3) - 1]
        # Where a bend is no whole number of segments, shapely makes them up to half as long again.
        segments = math.ceil(1.5 * math.pi / 4 / math.acos(radius_m / outer_m))
        return shapely.make_valid(kind(np.array(corners))).buffer(outer_m, quad_segs=segments)


class _VisibilityGraph:
    """A _VisibilityGraph finds the shortest ways that stay in a polygon."""

    def __init__(self, polygon: shapely.Geometry) -> None:
        self._free_space = polygon.buffer(SLACK_M, join_style="mitre")
        shapely.prepare(self._free_space)
        self._corners: list[Corner] = list(_reflex_corners(polygon))
        self._seen_from: dict[Corner, list[Corner]] = {}

    def way(self, start: Corner, end: Corner) -> list[Corner]:
        """Give the shortest way with both its ends, or an empty list if there is none."""
        if not any(
            shapely.intersects_xy(each, [start, end]).all() for each in shapely.get_parts(self._free_space)
        ):
            return []
        queue: list[tuple[float, float, list[Corner]]] = [(0.0, 0.0, [start])]
        done = set()
        while queue:
            _, length_m, way = heapq.heappop(queue)
            here = way[-1]
            if here in done:
                continue
            if self._free_space.covers(shapely.LineString([here, end])):
                return [*way, end]
            done.add(here)
            for corner in (each for each in self._visible(here) if each not in done):
                further_m = length_m + math.dist(here, corner)
                heapq.heappush(queue, (further_m + math.dist(corner, end), further_m, [*way, corner]))
        return []

    def _visible(self, here: Corner) -> list[Corner]:
        if here not in self._seen_from:
            ends = np.array(self._corners).reshape(-1, 2)
            lines = shapely.linestrings(np.stack((np.broadcast_to(here, ends.shape), ends), axis=1))
            clear = shapely.covers(self._free_space, lines)
            self._seen_from[here] = [each for each, seen in zip(self._corners, clear, strict=True) if seen]
        return self._seen_from[here]


def _reflex_corners(shape: shapely.Geometry) -> Iterator[Corner]:
    """Yield the corners that point into the shape, since a shortest way bends only at those."""
    for polygon in (each for each in shapely.get_parts(shape) if isinstance(each, shapely.Polygon)):
        for ring in shapely.get_rings(orient(polygon)):
            points = plane_points(shapely.get_coordinates(ring)[:-1])
            turns = (np.roll(points, -1) - points) * np.conj(points - np.roll(points, 1))
            yield from ((each.real, each.imag) for each in points[turns.imag < 0.0].tolist())
