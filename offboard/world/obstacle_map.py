"""This module measures distances from obstacles, at a cost that grows only with the obstacles that are near."""

import copy
import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from offboard.paths.clothoid import Complexes
from offboard.paths.knots import Floats, Indices, norms
from offboard.paths.rings import plane_points
from offboard.world.obstacle import Obstacle
from offboard.world.polygon import Polygon

_FINEST_M, _FINEST_RISE_M = 1.0, 0.05  # Near an obstacle, a line is cut into parts this small.
_SPLIT, _MOST_PARTS = 12, 100_000
_CUTS = np.linspace(0.0, 1.0, _SPLIT + 1)[:, None]
_OUTWARDS = np.array([-1.0, -1.0, 1.0, 1.0])  # These signs move each of a box's bounds outwards.
_BATCH = 256
_CELL_M = 8.0  # A vehicle stays in a square this wide for many ticks.
_CELLS_KEPT = 4
_CHORDS = 4_096  # So many of a polyline's chords are made at once, since each takes 300 bytes as a shape.
_MANY_CORNERS = 32  # An obstacle with more is measured through an index of its edges.
_NEGLIGIBLE_M = 0.001  # Such an obstacle loses the corners that are this near to the outline of the rest.
_FEW = 4  # So few distances are not worth building an index for, which a tick has no time to do.


class Intrusions(NamedTuple):
    """These are the short parts of a line that are too near an obstacle, in order along it."""

    from_s: Floats
    to_s: Floats
    obstacle: Indices
    distance_m: Floats


class _Gap(NamedTuple):
    """A _Gap records how far a point was outside a share of the clearances of some obstacles."""

    point: Sequence[float]
    which: Indices
    share: float
    gap_m: float

    def rules_out(self, point: Sequence[float], which: Indices, share: float) -> bool:
        return which is self.which and share == self.share and math.dist(point, self.point) < self.gap_m


class ObstacleMap:
    def __init__(self, obstacles: Sequence[Obstacle]) -> None:
        self.obstacles = obstacles
        self.shapes = np.array([_shape(each) for each in obstacles], object)
        self.radii_m = np.array([each.radius_m for each in obstacles], float)
        self.clearances_m = np.array([each.clearance_m for each in obstacles], float)
        self.bottoms_m, self.tops_m = np.array([each.heights_m for each in obstacles]).reshape(-1, 2).T
        self.bounds = shapely.bounds(self.shapes) + self.radii_m[:, None] * _OUTWARDS
        self._tree = shapely.STRtree(_boxes(self.bounds, self.clearances_m))
        self._is_detailed = shapely.get_num_coordinates(self.shapes) > _MANY_CORNERS
        self._indexed: dict[tuple[int, int], tuple[shapely.Geometry, shapely.Geometry]] = {}
        self._last_gap: _Gap | None = None

    def around(self, points: Floats, reach_m: float) -> Indices:
        """Give the obstacles whose clearance may come this near to the box that holds the points."""
        low, high = points[:, :2].min(axis=0) - reach_m, points[:, :2].max(axis=0) + reach_m
        return np.sort(self._tree.query(shapely.box(low[0], low[1], high[0], high[1])))

    def distances_m(self, points: Floats, which: Indices) -> Floats:
        """Give distances from points to obstacles, broadcast together. They are negative only inside a cylinder."""
        level_m = self._level_m(shapely.points(points[..., :2]), which) - self.radii_m[which]
        return self._in_space_m(level_m, points[..., 2], points[..., 2], which)

    def nearest(self, points: Floats, share: float = 0.0) -> tuple[Floats, Indices]:
        """Give each point's least distance from an obstacle, less this share of its clearance, and that obstacle."""
        everything, kept_m = np.arange(len(self.shapes)), share * self.clearances_m
        least, whose = [], []
        for first in range(0, len(points), _BATCH):
            batch = points[first : first + _BATCH]
            middle = batch[len(batch) // 2]
            from_middle_m = self.distances_m(middle, everything) - kept_m
            which = np.flatnonzero(~(from_middle_m > from_middle_m.min() + 2 * norms(batch - middle).max()))
            gaps_m = self.distances_m(batch[:, None], which) - kept_m[which]
            least.append(gaps_m.min(axis=1))
            whose.append(which[gaps_m.argmin(axis=1)])
        return np.concatenate(least), np.concatenate(whose)

    def nearest_beside(self, points: Floats, share: float) -> Floats:
        """Give each point's least level distance, as `nearest` does, from the obstacles that it is not clear above."""
        which = np.flatnonzero(self.tops_m + self.clearances_m > points[:, 2].min())
        level_m = self._level_m(shapely.points(points[:, None, :2]), which)
        gaps_m = level_m - (self.radii_m + share * self.clearances_m)[which]
        passes_over = points[:, 2:] >= (self.tops_m + self.clearances_m)[which]
        least: Floats = np.where(passes_over, np.inf, gaps_m).min(axis=1, initial=np.inf)
        return least

    def within(self, point: Sequence[float], share: float) -> Obstacle | None:
        """Find an obstacle that is nearer than this share of its clearance.

        It is cheap enough for a tick, since it measures anew only where one may have been reached.
        """
        which = _near_cell(self._tree, point[0] // _CELL_M, point[1] // _CELL_M)
        last = self._last_gap
        if not len(which) or (last and last.rules_out(point, which, share)):
            return None
        level_m = self._level_m(shapely.points(point[:2]), which) - self.radii_m[which]
        gaps_m = self._in_space_m(level_m, point[2], point[2], which) - share * self.clearances_m[which]
        nearest = gaps_m.argmin()
        self._last_gap = _Gap(tuple(point), which, share, float(gaps_m[nearest]))
        return self.obstacles[which[nearest]] if gaps_m[nearest] < 0.0 else None

    def blocks(self, lines: Floats, keep_m: Floats) -> NDArray[np.bool_]:
        """Tell which level lines (n, points, 2) come nearer than `keep_m`. An obstacle with NaN there is ignored."""
        shapes = np.asarray(shapely.linestrings(lines) if lines.shape[1] > 1 else shapely.points(lines[:, 0]))
        line, which = self._pairs(shapes, keep_m)
        near = self._level_m(shapes[line], which) < (keep_m + self.radii_m)[which]
        return np.bincount(line[near], minlength=len(lines)) > 0

    def intrusions(self, s: Floats, points: Floats, keep_m: Floats) -> Intrusions:
        """Find where a polyline comes nearer than `keep_m`, which has a value for each obstacle."""
        pairs = [np.empty((2, 0), np.intp)]
        for first in range(0, len(points) - 1, _CHORDS):
            level = points[first : first + _CHORDS + 1, :2]
            if len(self._pairs(np.array([shapely.box(*level.min(axis=0), *level.max(axis=0))]), keep_m)[0]):
                part, which = self._pairs(
                    shapely.linestrings(np.stack((level[:-1], level[1:]), axis=1)), keep_m
                )
                pairs.append(np.array((first + part, which)))
        part, which = np.hstack(pairs)
        ends = part[:, None] + np.arange(2)
        parts = np.dstack((points[ends], s[ends]))
        found: list[Any] = [np.empty((0, 4))]
        while len(parts):
            level_m = self._level_m(shapely.linestrings(parts[..., :2]), which)
            heights = np.sort(parts[..., 2], axis=1)
            distances_m = self._in_space_m(level_m - self.radii_m[which], heights[:, 0], heights[:, 1], which)
            near = distances_m < keep_m[which]
            steps = parts[:, 1] - parts[:, 0]
            coarse = near & ((norms(steps[:, :3]) > _FINEST_M) | (np.abs(steps[:, 2]) > _FINEST_RISE_M))
            coarse &= coarse.sum() * _SPLIT < _MOST_PARTS  # A coarse part errs on the safe side.
            found.append(np.column_stack((parts[..., 3], which, distances_m))[near & ~coarse])
            cuts = parts[coarse, :1] + steps[coarse, None] * _CUTS
            parts = np.stack((cuts[:, :-1], cuts[:, 1:]), axis=2).reshape(-1, 2, 4)
            which = np.repeat(which[coarse], _SPLIT)
        table = np.concatenate(found)
        from_s, to_s, whose, distances_m = table[np.argsort(table[:, 0], kind="stable")].T
        return Intrusions(from_s, to_s, whose.astype(np.intp), distances_m)

    def closest(self, s: Floats, points: Floats) -> tuple[float, float, int]:
        """Give a polyline's least distance from any obstacle, where along it that is, and the obstacle's index."""
        distances_m, whose = self.nearest(points)
        row = int(distances_m.argmin())
        least = float(distances_m[row]), float(s[row]), int(whose[row])
        # The line may come nearer between its points.
        found = self.intrusions(s, points, np.full(len(self.shapes), least[0] - 0.01))
        if not len(found.obstacle):
            return least
        row = int(found.distance_m.argmin())
        return float(found.distance_m[row]), float(found.from_s[row]), int(found.obstacle[row])

    def ring(self, index: int, beyond_m: float = 0.0) -> Floats:
        """Give a closed line round an obstacle, for drawing."""
        reach_m, shape = self.radii_m[index] + beyond_m, self.shapes[index]
        drawn: Floats = shapely.get_coordinates(shapely.buffer(shape, reach_m) if reach_m else shape)
        return drawn

    def corners(self, index: int) -> Complexes:
        """Give an obstacle's corners, as east + north·j."""
        return plane_points(shapely.get_coordinates(self.shapes[index]))

    def outline(self, index: int, tolerance_m: float) -> tuple[list[complex], float]:
        """Give an obstacle's corners, without those within the tolerance of the rest, and how far off those lie."""
        if len(corners := self.obstacles[index].corners) <= 4:
            return [complex(*corner) for corner in corners], 0.0
        every = shapely.get_coordinates(self.shapes[index])
        ring = shapely.simplify(shapely.linestrings(np.vstack((every, every[:1]))), tolerance_m)
        kept = shapely.get_coordinates(ring)[:-1]
        off_m = np.abs(Polygon(kept.tolist()).depths_m(every)).max()
        return plane_points(kept).tolist(), float(off_m)

    def _level_m(self, shapes: Any, which: Indices) -> Floats:
        """Give the level distances from shapes to the obstacles' own, broadcast together."""
        if np.size(shapes) <= _FEW or not self._is_detailed[which].any():
            return np.asarray(shapely.distance(shapes, self.shapes[which]))
        shapes, which = np.broadcast_arrays(shapes, which)
        # Through an index, GEOS crashes on a line of no length, which is not valid.
        level_m, plain = np.zeros(which.shape), ~(self._is_detailed[which] & shapely.is_valid(shapes))
        level_m[plain] = shapely.distance(shapes[plain], self.shapes[which[plain]])
        for index in np.unique(which[~plain]).tolist():
            whole, edges = self._index_of(index)
            apart = (which == index) & ~plain
            apart[apart] = ~shapely.intersects(whole, shapes[apart])
            level_m[apart] = shapely.length(shapely.shortest_line(edges, shapes[apart]))
        return level_m

    def _index_of(self, index: int) -> tuple[shapely.Geometry, shapely.Geometry]:
        """Give an obstacle and its edges, prepared. Each thread has its own, since using one changes it."""
        if (key := (threading.get_ident(), index)) not in self._indexed:
            edges = shapely.linestrings(shapely.get_coordinates(self.shapes[index]))
            self._indexed[key] = copy.copy(self.shapes[index]), edges
            shapely.prepare(self._indexed[key])
        return self._indexed[key]

    def _pairs(self, shapes: Any, keep_m: Floats) -> tuple[Indices, Indices]:
        beyond_m = float(np.fmax.reduce(keep_m - self.clearances_m, initial=0.0))
        if beyond_m > 0.0:
            shapes = _boxes(shapely.bounds(shapes), np.array([beyond_m]))
        shape, which = self._tree.query(shapes)
        counts = ~np.isnan(keep_m[which])
        return shape[counts], which[counts]

    def _in_space_m(
        self, level_m: Floats, low_m: Floats | float, high_m: Floats | float, which: Indices
    ) -> Floats:
        upright_m = np.maximum(low_m - self.tops_m[which], self.bottoms_m[which] - high_m)
        return np.where(upright_m > 0.0, np.hypot(np.maximum(level_m, 0.0), upright_m), level_m)


@lru_cache(_CELLS_KEPT)
def _near_cell(tree: shapely.STRtree, column: float, row: float) -> Indices:
    """Give the obstacles whose clearance may reach into one square of a grid."""
    cell = shapely.box(column * _CELL_M, row * _CELL_M, (column + 1) * _CELL_M, (row + 1) * _CELL_M)
    return np.asarray(tree.query(cell))


def _boxes(bounds: Floats, margins_m: Floats) -> Any:
    return shapely.box(*(bounds + margins_m[:, None] * _OUTWARDS).T)


def _shape(obstacle: Obstacle) -> shapely.Geometry:
    corners: Any = obstacle.corners
    if len(corners) > _MANY_CORNERS:
        line = shapely.simplify(shapely.linestrings(corners), _NEGLIGIBLE_M, preserve_topology=False)
        corners = shapely.get_coordinates(line)
    if len(corners) < 3:
        return shapely.linestrings(corners) if len(corners) == 2 else shapely.points(corners[0])
    return shapely.Polygon(corners) if obstacle.solid else shapely.LinearRing(corners)
