"""This module lists and changes the speeds that a mission asks for."""

from collections.abc import Callable
from dataclasses import replace

from offboard.mission.model import LocalMission, Route


def with_speeds(mission: LocalMission, change: Callable[[float], float]) -> LocalMission:
    def changed(route: Route) -> Route:
        waypoints = (replace(w, speed_mps=change(w.speed_mps)) if w.speed_mps else w for w in route.waypoints)
        return replace(route, waypoints=tuple(waypoints))

    shapes = tuple(changed(shape) if isinstance(shape, Route) else shape for shape in mission.shapes)
    return replace(mission, shapes=shapes, speed_mps=change(mission.speed_mps))


def speeds_asked(mission: LocalMission) -> list[float]:
    waypoints = (
        waypoint for shape in mission.shapes if isinstance(shape, Route) for waypoint in shape.waypoints
    )
    return [mission.speed_mps, *(waypoint.speed_mps for waypoint in waypoints if waypoint.speed_mps)]
