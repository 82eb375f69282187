"""A multicopter's tracker on a plain velocity loop with delay and lag: no link, so many flights are cheap."""

from collections import deque

from offboard.airframes.choice import make_plan
from offboard.control.gate import Gate
from offboard.control.multicopter import MulticopterTracker
from offboard.control.types import Motion, VelocitySetpoint
from offboard.flight.guards.path_monitor import PathMonitor
from offboard.planning.trajectory import trajectory_of
from offboard.vectors import ZERO, add_scaled, sub

STEP_S = 0.02
LEVEL_GAIN, VERTICAL_GAIN = 1.8, 4.0  # 1/s, as PX4's


class Bench:
    """The join is planned from `planned_from`, and the vehicle has moved on by `moved` when it begins."""

    def __init__(self, mission, response, latency_s, planned_from, moved=ZERO, velocity=ZERO):
        plan = make_plan(mission)
        self.legs = plan.legs_from(planned_from, ZERO)
        self.motion = Motion(add_scaled(planned_from, moved, 1.0), velocity, ZERO, 0.0, ZERO)
        self.tracker = MulticopterTracker(plan, response, latency_s)
        self.tracker.reset(self.motion)
        self.tracker.fly(trajectory_of(plan, self.legs))
        self.time_s, self.faults = 0.0, {}
        self._response, self._acceleration = response, ZERO
        self._gate = Gate(mission.limits, plan.along_mps2, response)
        self._monitor = PathMonitor(self.tracker, corridor_m=5.0)
        self._under_way = deque([VelocitySetpoint(velocity, ZERO, 0.0)] * round(latency_s / STEP_S))

    @property
    def planned_s(self):
        return sum(leg.speeds.duration_s() + leg.hold_s for leg in self.legs)

    def fly(self, for_s):
        """Until the time is up, the path is done, or the monitor would abort."""
        until_s = self.time_s + for_s
        while self.time_s < until_s and not (self.tracker.progress.finished or self.faults):
            command = self.tracker.follow(self.motion, STEP_S)
            self._gate.check(command, self.tracker.trajectory.bounds, self.tracker.limits)
            self.faults = self._monitor.detect(self.time_s, STEP_S, self.motion, command)
            self._under_way.append(command.setpoint)
            self._advance(self._under_way.popleft())
        return self

    def _advance(self, setpoint):
        motion, response = self.motion, self._response
        gains = (LEVEL_GAIN, LEVEL_GAIN, VERTICAL_GAIN)
        lags = (response.lag_s, response.lag_s, response.vertical_lag_s)
        errors = sub(setpoint.velocity, motion.velocity)
        self._acceleration = tuple(
            now + (asked + gain * error - now) * STEP_S / lag_s
            for now, asked, gain, error, lag_s in zip(
                self._acceleration, setpoint.acceleration, gains, errors, lags, strict=True
            )
        )
        velocity = add_scaled(motion.velocity, self._acceleration, STEP_S)
        self.motion = motion._replace(
            position=add_scaled(motion.position, velocity, STEP_S), velocity=velocity
        )
        self.time_s += STEP_S
