"""A tracker finds the closest point, steers, and limits the jerk in each tick. Each airframe adds its setpoint."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from offboard.control.constraint import FREE, Constraint
from offboard.control.progress import Progress
from offboard.control.types import Motion, Response, Setpoint
from offboard.guidance.gains import PAPER_GAIN, default_gains
from offboard.guidance.law import Law, Steering
from offboard.guidance.laws import is_own, make_law
from offboard.mission.profile import Limits
from offboard.paths.path import PathPoint
from offboard.planning.departure import Departure
from offboard.planning.legs import Leg, Stretch
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.vectors import UP, ZERO, Vec, add, add_scaled, clamp, combine, cross, dot, norm

SAME_COURSE_COSINE = 0.95
STEERING_JERK_SHARE = 0.8
ROUND_TRIP_SHARE = 0.6
STEERING_S = 0.5  # A velocity across the path counts as the error that it makes in this time.
RETUNE_S = 0.04  # of latency gained; gains are lowered for it, and never raised again


class Command(NamedTuple):
    setpoint: Setpoint
    steering: Steering  # with the accelerations as commanded, after the jerk limit
    along_mps2: float = 0.0
    speed_target_mps: float = 0.0
    cross_velocity: Vec = ZERO  # the vehicle's, across the path


class Tracker(ABC):
    """A tracker stands by until it is given a trajectory. A new one replaces the last between two ticks."""

    correcting_jerk_share = 1.0
    trajectory: Trajectory
    progress: Progress[Leg]

    def __init__(self, plan: Plan, response: Response, latency_s: float = 0.0) -> None:
        self.plan, self.response, self.latency_s = plan, response, latency_s
        self.limits = self._asked_limits = plan.mission.limits  # No command passes these.
        self._along_bound_mps2 = plan.along_mps2
        # They become tighter first, and `limits` once the command has followed.
        self._aims_within = self.limits
        self._transition_m = 0.0  # So much further is flown before a plan's tighter limits are aimed for.
        self._interval_s = 0.02  # since the last tick
        self._constraint = FREE
        self._speed_mps: float | None = None  # This was asked for, in place of the plan's.
        self._notices: list[str] = []
        self._steering = level_steering(0.0)  # the last command
        self._across: Vec = ZERO  # its acceleration, square to the course
        self._along_mps2 = 0.0
        self._tune()

    @abstractmethod
    def reset(self, motion: Motion) -> None:
        """Take the vehicle's present motion as what we command."""

    @abstractmethod
    def stand_by(self, motion: Motion, dt_s: float) -> Command:
        """Give a command that would change nothing suddenly, to be sent while somebody else flies."""

    @abstractmethod
    def blind(self, dt_s: float, *, last: bool = False) -> Command | None:
        """Give a command that trusts no telemetry, if the airframe has one. With `last`, no other will follow it."""

    @abstractmethod
    def _follow(self, motion: Motion, dt_s: float) -> Command: ...

    @abstractmethod
    def departure(self, motion: Motion, acceleration: Vec, ahead_s: float) -> Departure:
        """Give the start of a new trajectory. It is on the path, so an error across it is still mended and guarded."""

    @abstractmethod
    def is_too_fast_for(self, leg: Leg, s: float, speed_mps: float) -> bool:
        """Tell whether the vehicle could no longer slow in time for what follows this place."""

    @abstractmethod
    def has_settled(self, motion: Motion) -> bool:
        """Tell whether a way may now be planned from the stop that it was given."""

    @abstractmethod
    def is_at_end(self, motion: Motion, within_m: float) -> bool:
        """Tell whether a vehicle that has begun its stay has come as near to that as it will."""

    @property
    @abstractmethod
    def is_holding(self) -> bool:
        """Tell whether the vehicle is meant to be going nowhere."""

    @property
    @abstractmethod
    def is_held_up(self) -> bool:
        """Tell whether the vehicle has come to a stop on its path that the mission did not ask for."""

    def follow(
        self, motion: Motion, dt_s: float, constraint: Constraint = FREE, speed_mps: float | None = None
    ) -> Command:
        """Give the next command. `speed_mps` takes the place of the plan's speeds, where the path allows it."""
        self._interval_s, self._constraint, self._speed_mps = dt_s, constraint, speed_mps
        if self._transition_m or self.limits is not self._asked_limits:
            self._tighten(norm(motion.velocity) * dt_s)
        return self._follow(motion, dt_s)

    def fly(self, trajectory: Trajectory, s: float = 0.0, passed: int = 0) -> None:
        """Take a trajectory up at `s`. The commanded velocity and acceleration carry on, so there is no step."""
        self.trajectory, self.progress = trajectory, Progress(trajectory.legs, s, passed)
        self._transition_m = max(self._transition_m, trajectory.transition_m - s)

    def keep_to(self, plan: Plan, limits: Limits) -> None:
        """Fly this plan within these limits. Looser ones hold at once, and tighter ones after the transition."""
        self._asked_limits = limits
        if limits != self._aims_within:
            self._aims_within = self.limits = self.limits.looser(limits)
            self._tune()
        self.plan, self._along_bound_mps2 = plan, max(self._along_bound_mps2, plan.along_mps2)
        self._tighten(0.0)

    def take_notices(self) -> list[str]:
        """Give the messages about what the tracker has had to give up since it was last asked."""
        notices, self._notices[:] = self._notices[:], []
        return notices

    def is_on_path(self, motion: Motion, within_m: float) -> bool:
        """Tell whether the vehicle could fly straight on after a gap, and miss nothing."""
        progress, leg = self.progress, self.progress.leg
        point = leg.path.closest(motion.position, progress.s)
        along_mps = dot(motion.velocity, point.tangent)
        astray_m = math.dist(motion.position, point.position) + max(point.s - leg.end_s, 0.0)
        astray_m += STEERING_S * norm(add_scaled(motion.velocity, point.tangent, -max(along_mps, 0.0)))
        # A payload command is sent at its place or not at all.
        coming = progress.coming_actions
        missed = bool(progress.due_actions or (coming and progress.s < coming[0][0] <= point.s))
        return astray_m < within_m and not (missed or self.is_too_fast_for(leg, point.s, along_mps))

    @property
    def lag_s(self) -> float:
        """Give the time from a command to its effect."""
        return self.response.lag_s + self.latency_s

    @property
    def stretch(self) -> Stretch:
        leg = self.progress.leg
        return leg.stretches[leg.index_at(self.progress.s)]

    def _tighten(self, flown_m: float) -> None:
        wanted, last = self._asked_limits, self._steering
        self._transition_m = max(self._transition_m - flown_m, 0.0)
        if self._transition_m and wanted != self.limits:
            return
        if self._aims_within != wanted:
            self._aims_within = wanted
            self._tune()
        if abs(last.a_h) <= wanted.lateral_mps2 and abs(last.a_v) <= wanted.vertical_mps2:
            self.limits = self._aims_within = wanted
            self._along_bound_mps2, self._transition_m = self.plan.along_mps2, 0.0

    def speed_range(self, motion: Motion) -> tuple[float, float]:
        """Give the speeds that may be asked for now."""
        return 0.0, self.plan.fastest_mps

    def made_good_mps(self, course: complex, speed_mps: float, motion: Motion) -> float:
        """Give the ground speed on a course, east + north·j, of the autopilot flying by itself at this speed."""
        wind = complex(*motion.wind[:2]) * course.conjugate()
        return math.sqrt(max(speed_mps**2 - wind.imag**2, 0.0)) + wind.real

    def allow_for(self, latency_s: float) -> None:
        self.latency_s = latency_s
        if latency_s > self._tuned_for_s + RETUNE_S:
            self._tune()

    @property
    def airspeed_mps(self) -> float | None:
        """Give the airspeed that the autopilot should be holding now, where speed is its business."""
        return None

    def _tune(self) -> None:
        # Prediction hides only part of the round trip, so the default gains allow for the rest.
        self._tuned_for_s, limits = self.latency_s, self._aims_within
        level_lag_s, vertical_lag_s = (
            lag_s + ROUND_TRIP_SHARE * 2 * self.latency_s for lag_s in self.response.gain_lag_s
        )
        self._gain_share = default_gains(level_lag_s).k1 / PAPER_GAIN
        if is_own(self.plan.mission.guidance.law) and hasattr(self, "_law"):
            return  # it may have state
        self._law: Law = make_law(
            self.plan.mission.guidance,
            limits.lateral_mps2,
            limits.vertical_mps2,
            (level_lag_s, vertical_lag_s),
            jerk_mps3=self.correcting_jerk_share * limits.jerk_mps3,
            interval_s=lambda: self._interval_s,
        )

    def _planned_speed(self, s: float) -> tuple[float, float]:
        """Give the speed and along-track acceleration: the plan's, or the requested speed where the path allows it."""
        speeds = self.progress.leg.speeds
        planned = speeds.at(s) if self._speed_mps is None else min(speeds.ceiling(s), (self._speed_mps, 0.0))
        if self._constraint is FREE:
            return planned
        return min(planned, (self._constraint.max_speed_mps, 0.0))

    def _steer(
        self, position: Vec, velocity: Vec, drift: Vec, point: PathPoint, least_speed_mps: float = 0.0
    ) -> Steering:
        """Ask the law, with the curvature that the vehicle will meet when the command takes effect.

        Below `least_speed_mps` the law is shown that speed along the path: near a hover the course is noise.
        """
        s, foot, tangent, _, left, up = point
        path, response, latency_s = self.progress.leg.path, self.response, self.latency_s
        # The position is what we are judged by, so the error's rate must be the position's own.
        velocity = add_scaled(add(velocity, drift), tangent, -dot(drift, tangent))
        speed = dot(velocity, tangent)
        share = 1.0
        if least_speed_mps and speed < least_speed_mps:
            velocity = add_scaled(velocity, tangent, least_speed_mps - speed)
            share = (max(speed, 0.0) / least_speed_mps) ** 2
        if speed > 1.0:  # by the time the command takes effect, the speed has changed too
            share *= max(1 + self._along_mps2 * (response.lag_s + 2 * latency_s) / speed, 0.0) ** 2
        bend_left, _ = path.bends(s + speed * (response.lag_s + latency_s))
        _, bend_up = path.bends(s + speed * (response.vertical_lag_s + latency_s))
        curvature = combine(left, share * bend_left, up, share * bend_up)
        return self._law.steer(position, velocity, PathPoint(s, foot, tangent, curvature, left, up))

    def _limit_jerk(self, frame: Steering, wanted: Vec, dt_s: float) -> tuple[Steering, float]:
        """Move the command towards the wanted one no faster than the jerk limit, as seen from the course.

        `wanted` is the acceleration to the left, up and along the course of `frame`.
        """
        last, limits, left, up = self._steering, self.limits, frame.left, frame.up
        a_h, a_v, along = last.a_h, last.a_v, self._along_mps2
        if dot(left, last.left) < SAME_COURSE_COSINE or dot(up, last.up) < SAME_COURSE_COSINE:
            # A new leg: the same command, seen from another course.
            whole = add_scaled(self._across, forward_of(last), along)
            a_h, a_v, along = dot(whole, left), dot(whole, up), dot(whole, forward_of(frame))
        wanted_h, wanted_v, wanted_along = wanted
        if (aim := self._aims_within) is not limits:
            wanted_h, wanted_v = clamp(wanted_h, aim.lateral_mps2), clamp(wanted_v, aim.vertical_mps2)
        change_h, change_v, change_along = wanted_h - a_h, wanted_v - a_v, wanted_along - along
        most, whole_change = limits.jerk_mps3 * dt_s, math.hypot(change_h, change_v, change_along)
        if whole_change > most:  # The path comes before the speed.
            steer = max(math.hypot(change_h, change_v), 1e-9)
            share = min(1.0, max(most / whole_change, STEERING_JERK_SHARE * most / steer))
            change_h, change_v = share * change_h, share * change_v
            change_along = clamp(change_along, math.sqrt(max(most**2 - (share * steer) ** 2, 0.0)))
        a_h, a_v = clamp(a_h + change_h, limits.lateral_mps2), clamp(a_v + change_v, limits.vertical_mps2)
        self._along_mps2 = along + change_along
        self._across = combine(left, a_h, up, a_v)
        self._steering = frame.commanding(a_h, a_v)
        return self._steering, self._along_mps2


def level_steering(heading_rad: float) -> Steering:
    """Give a command of nothing, which belongs to no path."""
    return Steering(0.0, 0.0, (-math.sin(heading_rad), math.cos(heading_rad), 0.0), UP, 0.0, 0.0)


def forward_of(steering: Steering) -> Vec:
    return cross(steering.left, steering.up)


def cross_velocity(velocity: Vec, point: PathPoint) -> Vec:
    return add_scaled(velocity, point.tangent, -dot(velocity, point.tangent))
