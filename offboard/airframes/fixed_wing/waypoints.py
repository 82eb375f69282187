"""This module chooses which of a route's waypoints a fixed-wing steers by."""

import cmath
import heapq
import math
from collections.abc import Sequence
from itertools import pairwise

from offboard.mission.model import Waypoint
from offboard.paths.turns import Turning
from offboard.planning.figures import REVERSAL_RAD
from offboard.vectors import Vec, add_scaled, dot, sub

SAME_SPOT_M = 1.0
_TURN_AROUND_RADII = 6.0  # Rows further apart than this are a circuit, and not a survey.


def spot(position: Vec) -> complex:
    return complex(position[0], position[1])


def distinct(waypoints: Sequence[Waypoint]) -> list[int]:
    """List the indices of the waypoints to steer by. Of those above one another, only the highest counts."""
    kept, anchor = [0], spot(waypoints[0].position)
    for index, waypoint in enumerate(waypoints):
        here, last = spot(waypoint.position), waypoints[kept[-1]].position
        if abs(here - anchor) < SAME_SPOT_M / 3:
            if waypoint.position[2] > last[2]:
                kept[-1] = index
        elif abs(here - anchor) >= SAME_SPOT_M:
            kept.append(index)
            anchor = here
    return kept


def is_turn_around(points: Sequence[complex], turning: Turning) -> bool:
    """Tell whether four points are the end of one survey row and the start of the next."""
    if len(points) < 4:
        return False
    row, across, next_row = (after - before for before, after in pairwise(points))
    widest_m = min(abs(row) / 2, abs(next_row) / 2, _TURN_AROUND_RADII * turning.radius_m)
    return abs(across) < widest_m and abs(cmath.phase(next_row / row)) > REVERSAL_RAD


def thin(points: Sequence[Vec], turning: Turning, slacks_m: Sequence[float]) -> list[int]:
    """Drop points too crowded for their corners, the least important first, and list the indices that are left.

    Each stays within its slack of the leg that replaces it.
    Without this, a densely sampled track would get a loop at every point.
    """
    last = len(points) - 1
    spots = [spot(point) for point in points]
    before, after = list(range(-1, last)), list(range(1, last + 2))
    strayed_m = [0.0] * len(points)  # This bounds how far dropped points lie from the leg after each point.
    dropped = [False] * len(points)
    allowed_m = [math.inf] * len(points)  # This is the least slack of those points.

    def slack_m(index: int) -> float:
        return min(slacks_m[index], allowed_m[before[index]], allowed_m[index])

    def reach_m(index: int) -> float:
        if index in (0, last):
            return 0.0
        here = spots[index]
        return turning.reach_m(cmath.phase((spots[after[index]] - here) / (here - spots[before[index]])))

    def error_m(index: int) -> float:
        start, end = before[index], after[index]
        return _off_leg_m(points[index], points[start], points[end]) + max(strayed_m[start], strayed_m[index])

    def may_drop(index: int) -> bool:
        start, end = before[index], after[index]
        if abs(spots[end] - spots[start]) < SAME_SPOT_M:
            return False
        around = [spots[i] for i in (before[start], start, index, end, after[end]) if 0 <= i <= last]
        if (
            any(is_turn_around(four, turning) for four in (around[:4], around[-4:]))
            and error_m(index) > SAME_SPOT_M
        ):
            return False
        return any(
            reach_m(index) + reach_m(other) > abs(spots[other] - spots[index]) for other in (start, end)
        )

    queue = [(error, index) for index in range(1, last) if (error := error_m(index)) <= slack_m(index)]
    heapq.heapify(queue)
    while queue:
        error, index = heapq.heappop(queue)
        if dropped[index] or error != error_m(index) or error > slack_m(index) or not may_drop(index):
            continue
        start, end = before[index], after[index]
        allowed_m[start] = slack_m(index)
        dropped[index], strayed_m[start], after[start], before[end] = True, error, end, start
        for other in (before[start], start, end, after[end]):
            if 0 < other < last and (error := error_m(other)) <= slack_m(other):
                heapq.heappush(queue, (error, other))
    return [index for index, gone in enumerate(dropped) if not gone]


def _off_leg_m(point: Vec, start: Vec, end: Vec) -> float:
    leg = sub(end, start)
    share = dot(sub(point, start), leg) / max(dot(leg, leg), 1e-12)
    return math.dist(point, add_scaled(start, leg, min(max(share, 0.0), 1.0)))
