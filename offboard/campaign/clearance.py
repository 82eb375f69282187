"""This module measures true distances from obstacles, in the simulator's geometry and not the controller's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.campaign.phases import RETURNS
from offboard.campaign.trace import Appearance, Moment, Trace
from offboard.simulator.boundaries import Area, Disc, Polygon, clearance_m
from offboard.world.fence import Fence, FenceCircle
from offboard.world.obstacle import Obstacle

WAYS_DOWN = (*RETURNS, "land", "mission")


class Closest(NamedTuple):
    share: float  # of the obstacle's clearance
    distance_m: float
    time_s: float
    mode: str
    name: str


def closest_call(trace: Trace, moments: Sequence[Moment]) -> Closest | None:
    """Find the closest approach. A mover counts only while Offboard flies, or on a way down that nobody forced."""
    known = [Appearance(obstacle, 0.0) for obstacle in trace.mission.fence.obstacles]
    if not (known or trace.appearances):
        return None
    times = np.array([moment.time_s for moment in moments])
    track = np.array([moment.position for moment in moments]).reshape(-1, 3)
    forced_s = min([trace.fault_at_s, *(each.time_s for each in trace.takeovers)])
    is_aloft = np.array([moment.above_ground_m > 0.0 for moment in moments], bool)
    is_homeward = np.array([moment.mode in WAYS_DOWN for moment in moments], bool) & is_aloft
    ours = np.array([moment.mode == "offboard" for moment in moments], bool) | (
        is_homeward & (times < forced_s)
    )
    calls = []
    for obstacle, from_s, until_s, _ in (*known, *trace.appearances):
        rows = np.flatnonzero((times >= from_s) & (times <= until_s) & (ours | (not any(obstacle.velocity))))
        relative = track[rows] - np.outer(times[rows] - from_s, obstacle.velocity)
        corners = np.array(obstacle.corners)
        # No point is nearer than this, so few need measuring.
        least_m = (
            np.linalg.norm(relative[:, :2] - corners[0], axis=1)
            - np.ptp(corners, axis=0).sum()
            - obstacle.radius_m
        )
        best = math.inf, 0
        for index in np.argsort(least_m).tolist():
            if least_m[index] >= best[0] or (
                least_m[index] > 3 * obstacle.clearance_m and best[0] < math.inf
            ):
                break
            best = min(best, (true_distance_m(obstacle, relative[index].tolist()), index))
        if len(rows):
            moment = moments[rows[best[1]]]
            calls.append(
                Closest(best[0] / obstacle.clearance_m, best[0], moment.time_s, moment.mode, obstacle.name)
            )
    return min(calls, default=None)


def areas_of(fence: Fence) -> list[Area]:
    """Give the areas in the simulator's geometry, so that a mistake in the controller's cannot cancel out."""
    return [
        Disc(complex(*area.center), area.radius_m, area.stay_inside)
        if isinstance(area, FenceCircle)
        else Polygon(tuple(complex(*corner) for corner in area.corners), area.stay_inside)
        for area in fence.areas
    ]


def room_m(fences: Sequence[Fence], point: Sequence[float]) -> float:
    """Give the distance to the nearest side or obstacle of these fences."""
    sides_m = (clearance_m(areas_of(fence), complex(point[0], point[1])) for fence in fences)
    return min([*sides_m, *(true_distance_m(each, point) for fence in fences for each in fence.obstacles)])


def true_distance_m(obstacle: Obstacle, position: Sequence[float]) -> float:
    corners = tuple(complex(*corner) for corner in obstacle.corners)
    area = Disc(corners[0], obstacle.radius_m, False) if len(corners) == 1 else Polygon(corners, False)
    level_m = clearance_m([area], complex(position[0], position[1]))
    bottom_m, top_m = obstacle.heights_m
    upright_m = max(position[2] - top_m, bottom_m - position[2])
    return math.hypot(max(level_m, 0.0), upright_m) if upright_m > 0.0 else level_m
