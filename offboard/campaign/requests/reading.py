"""This module reads what a mission asks for, as the scripts and their rules need to know it."""

from dataclasses import asdict

from offboard.mission.model import LocalMission, Route, Waypoint


def waypoints_of(mission: LocalMission) -> list[Waypoint]:
    return [each for shape in mission.shapes if isinstance(shape, Route) for each in shape.waypoints]


def top_speed_mps(mission: LocalMission) -> float:
    return max([mission.speed_mps, *(each.speed_mps or 0.0 for each in waypoints_of(mission))])


def limits_of(mission: LocalMission) -> dict[str, float]:
    """Give the limits by the keys of the mission format, which have no units in their names."""
    return {name.rpartition("_")[0]: value for name, value in asdict(mission.limits).items()}
