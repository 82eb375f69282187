"""This module finds what the photos show of the ground, and where an area lacks the overlap that was asked for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from offboard.mission.area import Area, Overlap
from offboard.mission.camera import Camera
from offboard.mission.photos import Photo
from offboard.paths.attitudes import from_angles
from offboard.paths.knots import Floats
from offboard.world.terrain import Terrain

OVERLAP_SLACK = 0.05  # A trigger fires a little late, and a height is held to a metre or two.

_LEAST_HEIGHT_M = 1.0  # A photo from any lower was taken on the ground.
_LEAST_DOWN = 0.5  # This is the cosine of the widest tilt at which a photo is still one of the ground.
_REACH = 5.0  # A ray that meets no ground ends after this many heights.
_RAY_STEPS = 40
_MOST_SQUARES = 50_000
_SLIVER_SHARE = 0.05  # of the distance between photos: a narrower gap is no hole
# These are forward and right, in halves of the picture. On terrain its sides bend, so it also has their middles.
_OUTLINE = np.array([(1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)])


class Coverage(NamedTuple):
    footprints: Floats  # Each is an outline on the ground, as rows of east and north.
    holes: (
        list[shapely.Polygon] | None
    )  # The largest comes first. It is None where no area was to be photographed.

    @property
    def hole_m2(self) -> float | None:
        return None if self.holes is None else float(sum(each.area for each in self.holes))


def coverage_of(
    photos: Sequence[Photo], camera: Camera, areas: Sequence[Area], terrain: Terrain | None
) -> Coverage:
    """Give the photos' footprints, and the holes that they leave in the areas.

    Each photo stands for the patch under it that is left when the overlaps are taken off. Those patches fill an
    area just when the photos are close enough together. What they leave of it is a hole, and so is what the
    camera, as it really pointed, saw too seldom.
    """
    poses = np.array([(*each.position, *each.attitude) for each in photos if each.position and each.attitude])
    poses = poses.reshape(-1, 6)
    poses = poses[np.isfinite(poses).all(axis=1)]
    rotations = from_angles(*poses[:, 3:].T)
    under_m = terrain.ground_m(poses) if terrain else np.zeros(len(poses))
    under_m = np.where(np.isfinite(under_m), under_m, 0.0)
    kept = (poses[:, 2] - under_m >= _LEAST_HEIGHT_M) & (rotations[:, 2, 2] > _LEAST_DOWN)
    poses, rotations, under_m = poses[kept], rotations[kept], under_m[kept]
    across, along = camera.footprint_m(1.0)
    footprints = _on_ground(poses[:, :3], rotations, (along, across), terrain, under_m)
    if not (photographed := [each for each in areas if each.overlap or each.photo_every_m]):
        return Coverage(footprints, None)

    level = from_angles(np.zeros(len(poses)), np.zeros(len(poses)), poses[:, 5])
    seen = shapely.STRtree(shapely.polygons(footprints))
    height_m = float(np.median(poses[:, 2] - under_m)) if len(poses) else 0.0
    holes = []
    for overlap in dict.fromkeys(each.overlap for each in photographed):
        wanted = shapely.union_all(
            [
                shapely.make_valid(shapely.Polygon(each.rings[0], each.rings[1:]))
                for each in photographed
                if each.overlap == overlap
            ]
        )
        forward, side = _shares(overlap)
        patches = _on_ground(poses[:, :3], level, (forward * along, side * across), terrain, under_m)
        lacking = shapely.difference(wanted, shapely.union_all(shapely.make_valid(shapely.polygons(patches))))
        every_m = forward * along * height_m
        if len(poses):
            least = max(math.prod(overlap.views) // 2, 1) if overlap else 1
            lacking = shapely.union(lacking, _seldom_seen(wanted, seen, least, every_m / 3))
        parts, sliver_m = shapely.get_parts(lacking), _SLIVER_SHARE * every_m
        holes += [each for each in parts if each.area and not each.buffer(-sliver_m / 2).is_empty]
    return Coverage(footprints, sorted(holes, key=lambda each: -each.area))


def _seldom_seen(
    wanted: shapely.Geometry, seen: shapely.STRtree, least: int, step_m: float
) -> shapely.Geometry:
    """Give the squares of a grid over `wanted` whose middles are in fewer than `least` footprints."""
    west, south, east, north = wanted.bounds
    step_m = max(step_m, math.sqrt((east - west) * (north - south) / _MOST_SQUARES))
    easts, norths = np.arange(west, east + step_m, step_m), np.arange(south, north + step_m, step_m)
    columns, rows = np.mgrid[: len(easts) - 1, : len(norths) - 1].reshape(2, -1)
    middles = shapely.points(easts[columns] + step_m / 2, norths[rows] + step_m / 2)
    views = np.bincount(seen.query(middles, predicate="intersects")[0], minlength=len(middles))
    seldom = (views < least) & shapely.intersects(wanted, middles)
    columns, rows = columns[seldom], rows[seldom]
    squares = shapely.box(easts[columns], norths[rows], easts[columns + 1], norths[rows + 1])
    return shapely.intersection(wanted, shapely.union_all(squares))


def _shares(overlap: Overlap | None) -> tuple[float, float]:
    """Give the shares of a picture's length and width that it must stand for. No missing photo fits in the slack."""
    if overlap is None:
        return 1.0, 1.0
    forward, side = (
        min(1 - each + min(OVERLAP_SLACK, (1 - each) / 2), 1.0) for each in (overlap.forward, overlap.side)
    )
    return forward, side


def _on_ground(
    places: Floats, rotations: Floats, size: tuple[float, float], terrain: Terrain | None, under_m: Floats
) -> Floats:
    """Find where each picture's outline first meets the ground. `size` is its length and width from a metre up."""
    outline = _OUTLINE if terrain else _OUTLINE[::2]
    in_camera = np.column_stack((outline * np.array(size) / 2, np.ones(len(outline))))
    north, east, down = np.einsum("pij,cj->ipc", rotations, in_camera)
    rays = np.stack((east, north, -down), axis=-1) * (places[:, 2] - under_m)[:, None, None]
    # These multiples of the rays reach ground that is level with that under the camera.
    reach = 1 / np.maximum(down, 1 / _REACH)
    if terrain:
        reach, before_m = (
            np.full(down.shape, np.nan),
            np.broadcast_to((places[:, 2] - under_m)[:, None], down.shape),
        )
        step = _REACH / _RAY_STEPS
        for far in step * np.arange(1, _RAY_STEPS + 1):
            points = places[:, None] + far * rays
            ground_m = terrain.ground_m(points.reshape(-1, 3)).reshape(down.shape)
            above_m = points[..., 2] - np.where(np.isfinite(ground_m), ground_m, under_m[:, None])
            meets = np.isnan(reach) & (above_m <= 0.0)
            reach[meets] = far + step * above_m[meets] / (before_m[meets] - above_m[meets])
            before_m = above_m
            if not np.isnan(reach).any():
                break
        reach = np.nan_to_num(reach, nan=_REACH)
    outlines: Floats = places[:, None, :2] + reach[..., None] * rays[..., :2]
    return outlines
