"""This module brakes for a new obstacle at once, however long its detour takes to plan. It runs on the loop."""

import math

import numpy as np

from offboard.control.constraint import FREE, Constraint
from offboard.control.tracker import Tracker
from offboard.paths.knots import norms
from offboard.planning.legs import Leg
from offboard.tasks.task import Snapshot
from offboard.vectors import norm
from offboard.world.obstacle import Obstacle

_AHEAD_S = 4.0  # It looks this far beyond a stop.
_POINTS = 60


class Reflex:
    def __init__(self, tracker: Tracker) -> None:
        self._unplanned: dict[str, Obstacle] = {}  # These have become known since the last look began.
        self._tracker = tracker
        self._unmeasured: dict[str, Obstacle] = {}
        self._leg: Leg | None = None
        self._barred_s = math.inf

    def alert(self, obstacle: Obstacle) -> None:
        self._unplanned[obstacle.name] = self._unmeasured[obstacle.name] = obstacle

    def begin_look(self) -> None:
        self._unplanned = {}

    def release(self) -> None:
        """Stop braking, since a look has found no use in it. What came after the look began still counts."""
        self._leg = None

    def constraint(self, now: Snapshot) -> Constraint:
        if (leg := self._tracker.progress.leg) is not self._leg:
            self._leg, self._barred_s, self._unmeasured = leg, math.inf, dict(self._unplanned)
        while self._unmeasured:
            _, obstacle = self._unmeasured.popitem()
            self._barred_s = min(self._barred_s, self._last_clear_s(obstacle, norm(now.motion.velocity)))
        return FREE if self._barred_s == math.inf else Constraint(stop_at_s=self._barred_s)

    def _last_clear_s(self, obstacle: Obstacle, speed_mps: float) -> float:
        """Find where the present leg comes within the obstacle's clearance. A polygon counts as the circle round it."""
        tracker = self._tracker
        leg, s = tracker.progress.leg, tracker.progress.s
        stop_m = speed_mps * (_AHEAD_S + speed_mps / (2 * tracker.trajectory.along_mps2))
        ahead_m = np.linspace(0.0, max(min(stop_m, leg.end_s - s), 0.0), _POINTS)
        points = np.array([leg.path.at(s + each).position for each in ahead_m.tolist()])
        points -= np.outer(ahead_m / max(speed_mps, 1.0), obstacle.velocity)
        corners = np.array(obstacle.corners)
        centre = corners.mean(axis=0)
        reach_m = float(norms(corners - centre).max()) + obstacle.radius_m + obstacle.clearance_m
        near = norms(points[:, :2] - centre) < reach_m
        near &= points[:, 2] < obstacle.heights_m[1] + obstacle.clearance_m
        return s + float(ahead_m[max(int(near.argmax()) - 1, 0)]) if near.any() else math.inf
