"""This module holds a set of obstacles, and the limits on their number and clearance."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from offboard.errors import InputError
from offboard.paths.knots import Floats
from offboard.world.obstacle import Obstacle
from offboard.world.terrain import Terrain

if TYPE_CHECKING:
    from offboard.world.obstacle_map import ObstacleMap

MAX_OBSTACLES = 2_000
MAX_CORNERS = 20_000  # This counts all obstacles together.
MIN_CLEARANCE_M, MAX_CLEARANCE_M = 0.2, 1_000.0
# A plan keeps the whole clearance. A flight that has lost more than the rest is ended.
GUARDED_SHARE = 0.5
KEPT_SHARE = 0.9  # A flight that keeps this share has kept its clearance.
ROUNDING_M = 0.03  # This slack lets a path pass at exactly the clearance.
TRAFFIC_BERTH_M = 300.0
_MOST_STEPS = 200  # The ground under an obstacle is sampled in at most this many steps across it.


class Obstacles(tuple[Obstacle, ...]):
    @cached_property
    def map(self) -> "ObstacleMap":
        from offboard.world.obstacle_map import ObstacleMap

        return ObstacleMap(self)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        """Let pydantic read the obstacles of a run folder's plan."""
        return core_schema.no_info_after_validator_function(
            cls, handler.generate_schema(tuple[Obstacle, ...])
        )


def on_terrain(obstacles: Obstacles, terrain: Terrain | None) -> Obstacles:
    """Set the top of each obstacle that has a height, from the highest ground under it.

    One that stands on unknown ground is of any height.
    """
    if terrain is None or all(each.height_m is None for each in obstacles):
        return obstacles
    return Obstacles(_standing(each, terrain) for each in obstacles)


def _standing(obstacle: Obstacle, terrain: Terrain) -> Obstacle:
    if obstacle.height_m is None:
        return obstacle
    top_m = obstacle.height_m + float(terrain.ground_m(_footing(obstacle, terrain.spacing_m / 2)).max())
    return replace(obstacle, top_m=None if math.isnan(top_m) else top_m)


def _footing(obstacle: Obstacle, step_m: float) -> Floats:
    """Give points along an obstacle's edge and within it, since a wood or a wire may cross the top of a hill."""
    import shapely  # A mission with no obstacles need not load it.

    corners = obstacle.corners
    shape = (
        shapely.make_valid(shapely.Polygon(corners))
        if len(corners) > 2
        else shapely.MultiPoint(corners).convex_hull
    )
    shape = shape.buffer(max(obstacle.radius_m, ROUNDING_M), quad_segs=4)
    west, south, east, north = shape.bounds
    step_m = max(step_m, (east - west) / _MOST_STEPS, (north - south) / _MOST_STEPS)
    grid = np.stack(np.meshgrid(np.arange(west, east, step_m), np.arange(south, north, step_m)), -1).reshape(
        -1, 2
    )
    edge = shapely.get_coordinates(shapely.segmentize(shape, step_m))
    return np.vstack((corners, edge, grid[shapely.contains_xy(shape, grid[:, 0], grid[:, 1])]))


def limit_obstacles(count: int, corners: int = 0) -> None:
    if count > MAX_OBSTACLES:
        raise InputError(
            f"there are {count:,} obstacles, and the most is {MAX_OBSTACLES:,}; "
            "leave out those far from the path, or draw one polygon round each group"
        )
    if corners > MAX_CORNERS:
        raise InputError(
            f"the obstacles have {corners:,} corners, and the most is {MAX_CORNERS:,}; simplify their outlines"
        )
