"""Follows a moving target, which shows in the goals that a program keeps asking for.

A multicopter that is always about to stop at its goal trails it by its braking distance. So it is sent to
where the target will be, at the speed that keeps its distance, until the goals stop coming.
"""

import contextlib
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offboard.control.tracker import Tracker
from offboard.mission.model import Action, Waypoint
from offboard.planning.departure import Departure
from offboard.planning.figures import SAME_POINT_M
from offboard.planning.onward import through
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.planning.ways import Unflyable
from offboard.tasks.go_to import GoToTask
from offboard.tasks.task import Snapshot, Status
from offboard.vectors import Vec, add_scaled, norm, sub

WINDOW_S, LEAST_SPAN_S, LEAST_GOALS = 1.0, 0.15, 3
LONGEST_GAP_S, MISSED_GOALS = 1.5, 3  # either ends a stream
SPARE_S, CLOSING_GAIN = 0.5, 0.7  # before it would have to brake; 1/s
TRAIL_S = 0.5  # behind the target; any nearer, and it would overshoot further when that stops
SCATTER_SHARE = 0.25  # of the way that the target made in the window
LEAST_MPS, MOST_SHARE = 0.3, 1.5  # of the vehicle's speed: a quicker goal has jumped


class TargetEstimate:
    """Estimates how a target moves from the latest goals."""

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
        return now_s > self._goals[-1][0] + min(MISSED_GOALS * max(self.interval_s(), 0.1), LONGEST_GAP_S)

    def interval_s(self) -> float:
        return (self._goals[-1][0] - self._goals[0][0]) / (len(self._goals) - 1)

    def velocity(self) -> Vec | None:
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


class ChaseTask(GoToTask):
    """Its goal is the latest fix of the target."""

    def __init__(
        self, plan: Plan, goal: Waypoint, purpose: str, opening: Sequence[Action], target: TargetEstimate
    ) -> None:
        super().__init__(plan, goal, purpose, opening)
        self._target, self._velocity, self._interval_s = target, target.velocity(), target.interval_s()
        self._leads = True

    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        if self._leads and (aim := self._aim(now, departure.lag_s)):
            with contextlib.suppress(Unflyable):  # The target is heading for the fence, or under an obstacle.
                return through(self.plan.within(now.world.fence), departure, [aim], now.wind_mps)
        return super().trajectory(now, departure)

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        if self._leads and self._target.is_over(now.time_s):
            self._leads = False
            if math.dist(tracker.trajectory.end, self.goal.position) > SAME_POINT_M:
                return Status.REPLAN
        return Status.RUNNING

    def on_arrival(self) -> None:
        self.has_arrived = not self._leads

    def on_unflyable(self, error: Unflyable, end: Vec) -> None:
        self.goal, self.refusal = replace(self.goal, position=end), error

    def _aim(self, now: Snapshot, lag_s: float) -> Waypoint | None:
        """Where to aim, and how fast, to keep just behind the target. It is None unless the goals move steadily."""
        goal, velocity, mission = self.goal, self._velocity, self.plan.mission
        most_mps = goal.speed_mps or mission.speed_mps
        if velocity is None or not LEAST_MPS < norm(velocity) < MOST_SHARE * most_mps:
            return None
        target_mps = min(norm(velocity), most_mps)
        if (lead_m := self.plan.ways.in_wind(now.wind_mps).lead_m(target_mps, lag_s)) is None:
            return None
        lead_m += target_mps * (self._interval_s + SPARE_S - TRAIL_S)
        gap = sub(add_scaled(goal.position, velocity, -TRAIL_S), now.motion.position)
        speed_mps = min(max(norm(add_scaled(velocity, gap, CLOSING_GAIN)), LEAST_MPS), most_mps)
        east, north, up = add_scaled(goal.position, velocity, lead_m / norm(velocity))
        aim = (east, north, max(up, min(goal.position[2], mission.safe_height_m)))
        return replace(goal, position=aim, speed_mps=speed_mps)
