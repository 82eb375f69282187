"""This module indexes a fence's polygon, so that only the edges near a point or a line are looked at."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from offboard.paths.knots import Floats


class Polygon:
    """A Polygon takes points as rows of east and north. Where its outline crosses itself, the even-odd rule holds."""

    def __init__(self, corners: Sequence[tuple[float, float]]) -> None:
        closed = np.array([*corners, *[corners[0]] * max(4 - len(corners), 1)], float)
        self._area, self._outline = shapely.Polygon(closed), shapely.LineString(closed)
        # A prepared outline's own test for a crossing is not safe on two threads.
        self._edges = shapely.STRtree(_legs(closed))
        shapely.prepare([self._area, self._outline])
        # GEOS builds its indexes in their first uses, which threads must not share.
        self.depths_m(closed[:4])
        self._last = (0.0, 0.0, 0.0)  # These are the last point's east, north and depth.

    def holds(self, east: float, north: float) -> bool:
        """Tell whether the polygon holds a point.

        This is cheap enough for a tick, since it asks anew only where the outline may have been reached. Each
        call of shapely gives way to a thread that plans, which can make a tick 0.4 ms later.
        """
        last_east, last_north, depth_m = self._last
        if not math.hypot(east - last_east, north - last_north) < abs(depth_m):
            depth_m = float(self.depths_m(np.array([[east, north]]))[0])
            self._last = east, north, depth_m
        return depth_m >= 0.0

    def depths_m(self, points: Floats) -> Floats:
        """Give how far inside each point is, which is negative outside."""
        depths_m, known = np.full(len(points), math.nan), np.isfinite(points).all(axis=1)
        distances_m = shapely.length(shapely.shortest_line(self._outline, shapely.points(points[known])))
        depths_m[known] = np.where(shapely.contains_xy(self._area, points[known]), distances_m, -distances_m)
        return depths_m

    def first_crossing(self, line: Floats) -> float | None:
        """Give where a polyline first meets the outline, as a point's index with a fraction."""
        legs = _legs(line)
        leg, edge = self._edges.query(legs, "intersects")
        if not len(leg):
            return None
        first = int(leg.min())
        crossings = shapely.intersection(legs[first], self._edges.geometries[edge[leg == first]])
        along_m = np.nan_to_num(shapely.distance(shapely.Point(line[first]), crossings)).min()
        return first + float(along_m / max(legs[first].length, 1e-9))


def _legs(line: Floats) -> np.ndarray:
    return np.asarray(shapely.linestrings(np.stack((line[:-1], line[1:]), axis=1)))
