"""Tells a moving target from the goals that a program keeps asking for.

A multicopter that is always about to stop at its goal trails it by its braking distance. So it is sent to
where the target will be, at the speed that keeps its distance, until the goals stop coming.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from offboard.mission.model import Waypoint
from offboard.planning.envelope import Envelope
from offboard.planning.multicopter.veer import stopping_m
from offboard.vectors import Vec, add_scaled, norm, sub

WINDOW_S, LEAST_SPAN_S, LEAST_GOALS = 1.0, 0.15, 3
LONGEST_GAP_S, MISSED_GOALS = 1.5, 3  # either ends a stream
SPARE_S, CLOSING_GAIN = 0.5, 0.7  # before it would have to brake; 1/s
TRAIL_S = 0.5  # behind the target; any nearer, and it would overshoot further when that stops
SCATTER_SHARE = 0.25  # of the way that the target made in the window
LEAST_MPS, MOST_SHARE = 0.3, 1.5  # of the vehicle's speed: a quicker goal has jumped


class Pursuit:
    def __init__(self) -> None:
        self._goals: deque[tuple[float, Vec]] = deque()

    def note(self, now_s: float, goal: Vec) -> None:
        goals = self._goals
        if goals and now_s > goals[-1][0] + LONGEST_GAP_S:
            goals.clear()
        goals.append((now_s, goal))
        while len(goals) > LEAST_GOALS and goals[0][0] < now_s - WINDOW_S:
            goals.popleft()

    def forget(self) -> None:
        self._goals.clear()

    def is_over(self, now_s: float) -> bool:
        if len(self._goals) < LEAST_GOALS:
            return True
        return now_s > self._goals[-1][0] + min(MISSED_GOALS * max(self._interval_s(), 0.1), LONGEST_GAP_S)

    def in_place_of(self, goal: Waypoint, position: Vec, envelope: Envelope, lag_s: float) -> Waypoint | None:
        """Where to aim, and how fast, to keep just behind the target. None unless the goals move steadily."""
        most_mps = goal.speed_mps or envelope.mission.speed_mps
        if (velocity := self._velocity()) is None or not LEAST_MPS < norm(velocity) < MOST_SHARE * most_mps:
            return None
        gap = sub(add_scaled(goal.position, velocity, -TRAIL_S), position)
        speed_mps = min(max(norm(add_scaled(velocity, gap, CLOSING_GAIN)), LEAST_MPS), most_mps)
        target_mps = min(norm(velocity), most_mps)
        lead_m = stopping_m(envelope, target_mps, lag_s) + target_mps * (
            self._interval_s() + SPARE_S - TRAIL_S
        )
        east, north, up = add_scaled(goal.position, velocity, lead_m / norm(velocity))
        aim = (east, north, max(up, min(goal.position[2], envelope.mission.safe_height_m)))
        return replace(goal, position=aim, speed_mps=speed_mps)

    def _interval_s(self) -> float:
        return (self._goals[-1][0] - self._goals[0][0]) / (len(self._goals) - 1)

    def _velocity(self) -> Vec | None:
        """The slope of the line that fits the goals best, if they keep to it."""
        if (
            len(self._goals) < LEAST_GOALS
            or (span_s := self._goals[-1][0] - self._goals[0][0]) < LEAST_SPAN_S
        ):
            return None
        times, points = (np.array(column) for column in zip(*self._goals, strict=True))
        times, points = times - times.mean(), points - points.mean(axis=0)
        east, north, up = slope = times @ points / (times @ times)
        scatter_m = math.sqrt(float(((points - np.outer(times, slope)) ** 2).sum(axis=1).mean()))
        velocity = (float(east), float(north), float(up))
        return velocity if scatter_m < SCATTER_SHARE * norm(velocity) * span_s else None
