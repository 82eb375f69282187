"""The native format's obstacles."""

from collections.abc import Callable, Sequence

from offboard.mission import schema
from offboard.readers.tree import Tree
from offboard.wording import printable, quoted
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles

Placing = Callable[[schema.GroundPoint, str], tuple[float, float]]


def obstacle_points(section: schema.ObstacleSection) -> Sequence[schema.GroundPoint]:
    return section.points or ([] if section.center is None else [section.center])


def lay_out_obstacles(sections: Sequence[schema.ObstacleSection], places: Tree, placed: Placing) -> Obstacles:
    """Their clearance is filled in once the vehicle is known."""
    obstacles = []
    for index, section in enumerate(sections):
        place = places.place(("obstacles", index))
        name = f"the obstacle {quoted(printable(section.name))}" if section.name else f"obstacle {index + 1}"
        corners = tuple(placed(point, place) for point in obstacle_points(section))
        obstacles.append(Obstacle(f"{name} ({place})", corners, section.radius or 0.0, section.top))
    return Obstacles(obstacles)
