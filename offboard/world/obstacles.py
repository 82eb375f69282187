"""A set of obstacles, and the limits on their number and clearance."""

from functools import cached_property
from typing import TYPE_CHECKING

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from offboard.errors import InputError
from offboard.world.obstacle import Obstacle

if TYPE_CHECKING:
    from offboard.world.obstacle_map import ObstacleMap

MAX_OBSTACLES = 2_000
MAX_CORNERS = 20_000  # of all obstacles together
MIN_CLEARANCE_M, MAX_CLEARANCE_M = 0.2, 1_000.0
# A plan keeps the whole clearance. A flight that has lost more than the rest is ended.
GUARDED_SHARE = 0.5
KEPT_SHARE = 0.9  # a flight that keeps this much has kept its clearance
ROUNDING_M = 0.03  # a path that is meant to pass at exactly the clearance does
TRAFFIC_BERTH_M = 300.0


class Obstacles(tuple[Obstacle, ...]):
    @cached_property
    def map(self) -> "ObstacleMap":
        from offboard.world.obstacle_map import ObstacleMap

        return ObstacleMap(self)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        """For reading a run folder's plan."""
        return core_schema.no_info_after_validator_function(
            cls, handler.generate_schema(tuple[Obstacle, ...])
        )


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
