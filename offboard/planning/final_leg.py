"""This module adds a plan's last leg, which leads to its landing place."""

import math
from dataclasses import replace

from offboard.mission.model import LocalMission, Route, Waypoint
from offboard.vectors import add_scaled, sub

_LEFT_S = 10.0  # So much of the leg is left to the ending, for its transition back.
_WORTH_M = 20.0


def with_final_leg(mission: LocalMission) -> LocalMission:
    """Extend the last route towards the landing place, so that the turn onto that leg is planned as a corner."""
    if not (
        mission.finish == "land" and mission.landing_place and isinstance(route := mission.shapes[-1], Route)
    ):
        return mission
    last = route.waypoints[-1]
    over = (*mission.landing_place[:2], last.position[2])
    length_m = math.dist(last.position, over)
    if (flown_m := length_m - _LEFT_S * (last.speed_mps or mission.speed_mps)) < _WORTH_M:
        return mission
    end = add_scaled(last.position, sub(over, last.position), flown_m / length_m)
    waypoints = *route.waypoints, Waypoint(end, "the final approach", last.speed_mps)
    return replace(mission, shapes=(*mission.shapes[:-1], replace(route, waypoints=waypoints)))
