"""This module finds the frame and the closest point of any path that can give its local geometry."""

import math
from abc import abstractmethod

import numpy as np

from offboard.paths.knots import Floats, Knots, dots, norms, subdivide
from offboard.paths.path import Path, PathPoint
from offboard.vectors import ZERO, Vec, add_scaled, cross, dot, unit

# Position, tangent, curvature; the heading that `left` is square to where the tangent is too steep to
# have one, else None; and the distances back to the last knot and on to the next.
Local = tuple[Vec, Vec, Vec, float | None, float, float]

_MOST_STEPS = 24
_SETTLED_M = 1e-3
_PAST_KNOT_M = 0.25
# At a centre of curvature every point is as close as any other, and Newton's step has no bound.
_LEAST_STIFFNESS = 0.1


class SlidingPath(Path):
    @abstractmethod
    def local(self, s: float) -> Local:
        """Give the geometry at any real `s`."""

    @abstractmethod
    def knots(self) -> Knots:
        """Give the knots from 0 to `length`."""

    @abstractmethod
    def positions(self, s: Floats) -> Floats:
        """Give positions (n, 3) at rising distances: within 0..length, or in any lap of a closed path."""

    def at(self, s: float) -> PathPoint:
        position, tangent, curvature, heading, _, _ = self.local(s)
        return _framed(s, position, tangent, curvature, heading)

    def bends(self, s: float) -> tuple[float, float]:
        _, (east, north, rise), (bend_east, bend_north, bend_up), heading, _, _ = self.local(s)
        if heading is not None:
            return super().bends(s)
        level = math.hypot(east, north)
        left_east, left_north = -north / level, east / level
        return (
            bend_east * left_east + bend_north * left_north,
            bend_east * (-rise * left_north)
            + bend_north * (rise * left_east)
            + bend_up * (east * left_north - north * left_east),
        )

    def closest(self, position: Vec, s: float) -> PathPoint:
        x, y, z = position
        low, high = -math.inf, math.inf
        for _ in range(_MOST_STEPS):
            point, tangent, curvature, heading, behind, ahead = self.local(s)
            ex, ey, ez = x - point[0], y - point[1], z - point[2]
            along = ex * tangent[0] + ey * tangent[1] + ez * tangent[2]
            stiffness = 1.0 - ex * curvature[0] - ey * curvature[1] - ez * curvature[2]
            step = along / (stiffness if stiffness > _LEAST_STIFFNESS else _LEAST_STIFFNESS)
            if -_SETTLED_M < step < _SETTLED_M:
                return _framed(s + step, add_scaled(point, tangent, step), tangent, curvature, heading)
            # A step ends just past the next knot, so it cannot leap a bend and land on another branch.
            if step > 0.0:
                low, s = s, s + min(step, ahead + _PAST_KNOT_M)
            else:
                high, s = s, s + max(step, -behind - _PAST_KNOT_M)
            if s <= low or s >= high:
                s = (low + high) / 2
        return self.at(s)

    def nearest(self, position: Vec) -> PathPoint:
        s, points = self.outline()
        chords, offsets = np.diff(points, axis=0), np.array(position) - points[:-1]
        shares = np.clip(dots(offsets, chords) / np.maximum(dots(chords, chords), 1e-18), 0.0, 1.0)
        distances = norms(offsets - shares[:, None] * chords)
        best = int(np.argmax(distances <= distances.min() + 1e-6))  # of equals, the earliest
        found = self.closest(position, float(s[best] + shares[best] * (s[best + 1] - s[best]))).s
        return self.at(found % self.length if self.closed else min(max(found, 0.0), self.length))

    def outline(self, sag_m: float = 0.02) -> tuple[Floats, Floats]:
        """Give the distances and positions of a polyline that stays within `sag_m` of the path."""
        knots = self.knots()
        bend = norms(knots.curvature)
        s = subdivide(knots.s, np.diff(knots.s) * np.sqrt(np.maximum(bend[:-1], bend[1:]) / (8 * sag_m)))
        return s, self.positions(s)


def run_on(end: Local, distance_m: float) -> Local:
    """Give the geometry on the straight that continues an end: forwards if positive, else backwards."""
    position, tangent, _, heading, _, _ = end
    behind, ahead = (distance_m, math.inf) if distance_m > 0.0 else (math.inf, -distance_m)
    return add_scaled(position, tangent, distance_m), tangent, ZERO, heading, behind, ahead


def _framed(s: float, position: Vec, tangent: Vec, curvature: Vec, heading: float | None) -> PathPoint:
    if heading is None:
        east, north, rise = tangent
        level = math.hypot(east, north)
        left_east, left_north = -north / level, east / level
        up = (-rise * left_north, rise * left_east, east * left_north - north * left_east)
        return PathPoint(s, position, tangent, curvature, (left_east, left_north, 0.0), up)
    left = (-math.sin(heading), math.cos(heading), 0.0)
    left = unit(add_scaled(left, tangent, -dot(left, tangent)), left)
    return PathPoint(s, position, tangent, curvature, left, cross(tangent, left))
