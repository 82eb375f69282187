"""This module keeps a vehicle slow enough to stop in what its range sensors see."""

import math

import numpy as np

from offboard.control.constraint import FREE, Constraint
from offboard.control.tracker import Tracker
from offboard.mission.model import AlongCourse
from offboard.planning.envelope import USABLE
from offboard.tasks.task import Snapshot
from offboard.vectors import norm
from offboard.world.scans import are_covered, room_m

_LOOK_EVERY_S = 0.05
_SENSOR_LAG_S = 0.15  # from an echo to our command, besides the link
# The way opens no faster than this, so one reading that misses the obstacle moves the vehicle little.
_OPENING_MPS = 4.0
_BACKING_M = 0.3  # From something too near, it backs along the path at as many m/s.
_SAMPLES = 40
_SETTING_OFF_MPS = 1.0
_LEAST_LEVEL_SHARE = 0.3  # The nose is not turned to a course that is much steeper.


class RangeLimiter:
    def __init__(self, tracker: Tracker) -> None:
        self.room_m = math.inf  # The sensors let it go so much further along the path.
        self._tracker = tracker
        self._seen_m, self._looked_at_s = math.inf, -math.inf

    def forget(self) -> None:
        """Forget the room ahead, since the vehicle has left the path that it was measured along."""
        self.room_m, self._looked_at_s = math.inf, -math.inf

    def constraint(self, now: Snapshot, dt_s: float) -> Constraint:
        if not now.world.scans:
            return FREE
        tracker, speed_mps = self._tracker, norm(now.motion.velocity)
        braking_mps2 = min(tracker.trajectory.along_mps2, USABLE * tracker.limits.vertical_mps2)
        # Braking would begin well within this.
        horizon_m = (speed_mps + 1.0) * (3.0 + speed_mps / braking_mps2)
        self._seen_m -= speed_mps * dt_s
        if now.time_s >= self._looked_at_s + _LOOK_EVERY_S:
            self._looked_at_s = now.time_s
            self._seen_m = self._look(now, horizon_m) - speed_mps * _SENSOR_LAG_S
        opened_m, s = self.room_m + _OPENING_MPS * dt_s, tracker.progress.s
        self.room_m = max(
            min(self._seen_m, math.inf if opened_m > horizon_m else opened_m), -min(_BACKING_M, max(s, 0.0))
        )
        return Constraint(
            stop_at_s=s + (min(self.room_m, 0.0) if self._is_turning_to_see(now) else self.room_m)
        )

    def _is_turning_to_see(self, now: Snapshot) -> bool:
        """Tell whether the vehicle sets off where no sensor looks, while its nose is still turning to look there."""
        tracker, leg = self._tracker, self._tracker.progress.leg
        if norm(now.motion.velocity) > _SETTING_OFF_MPS or leg.hold_s == math.inf or tracker.is_holding:
            return False
        east, north, _ = leg.path.at(min(max(tracker.progress.s, 0.0), leg.end_s)).tangent
        headings = [each for _, each in tracker.stretch.headings] or [None]
        follows = all(isinstance(each or tracker.plan.mission.heading, AlongCourse) for each in headings)
        if not follows or math.hypot(east, north) < _LEAST_LEVEL_SHARE:
            return False
        nose, course = are_covered(
            now.world.scans, np.array([now.motion.heading_rad, math.atan2(north, east)])
        )
        return bool(nose and not course)

    def _look(self, now: Snapshot, horizon_m: float) -> float:
        leg, s = self._tracker.progress.leg, self._tracker.progress.s
        ahead_m = np.linspace(0.0, min(horizon_m, max(leg.end_s - s, 0.0)), _SAMPLES)  # A leg ends at rest.
        points = np.array([leg.path.at(s + each).position for each in ahead_m.tolist()])
        clearance_m = self._tracker.plan.mission.clearance_m
        return room_m(now.world.scans, ahead_m, points + (now.motion.position - points[0]), clearance_m)
