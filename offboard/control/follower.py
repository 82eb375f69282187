"""One tick of path following: closest point, guidance, jerk limit. Each airframe adds its setpoint."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from offboard.control.progress import Progress
from offboard.control.types import Motion, Response, Setpoint
from offboard.guidance.gains import PAPER_GAIN, default_gains
from offboard.guidance.law import Law, Steering
from offboard.guidance.laws import is_own, make_law
from offboard.paths.path import Path, PathPoint
from offboard.planning.plan import Leg, Plan
from offboard.planning.trajectory import Trajectory
from offboard.vectors import UP, ZERO, Vec, add, add_scaled, clamp, cross, dot, norm, scale
from offboard.watching import Phase

SAME_COURSE_COSINE = 0.95
STEERING_JERK_SHARE = 0.8
ROUND_TRIP_SHARE = 0.6
RETUNE_S = 0.04  # of latency gained; gains are lowered for it, and never raised again


class Command(NamedTuple):
    setpoint: Setpoint
    steering: Steering  # with the accelerations as commanded, after the jerk limit
    along_mps2: float = 0.0
    speed_target_mps: float = 0.0
    cross_velocity: Vec = ZERO  # the vehicle's, across the path


class Follower(ABC):
    """Stands by until it is given a trajectory. A new one replaces the last between two ticks."""

    correcting_jerk_share = 1.0
    trajectory: Trajectory
    progress: Progress[Leg]

    def __init__(self, plan: Plan, response: Response, latency_s: float = 0.0) -> None:
        self.plan = plan
        self.limits = plan.mission.limits
        self.response = response
        self.latency_s = latency_s
        self.interval_s = 0.02  # since the last tick
        self.paused = False
        self.barred: tuple[Leg, float] | None = None  # a multicopter stops before this place on this leg
        self.is_evading = False  # this trajectory gets out of something's way, so a pause does not stop it
        self.sight_m = math.inf  # how much further along the path a multicopter's range sensors let it go
        self.requested_speed_mps: float | None = None
        self.notices: list[str] = []  # of speed given up, for the owner to take out and tell
        self._steering = level_steering(0.0)  # the last command
        self._across: Vec = ZERO  # its acceleration, square to the course
        self._along_mps2 = 0.0
        self._tune()

    @abstractmethod
    def reset(self, motion: Motion) -> None:
        """Take the vehicle's present motion as what we command."""

    @abstractmethod
    def stand_by(self, motion: Motion, dt_s: float) -> Command:
        """While somebody else flies: a command that would change nothing suddenly if it took effect."""

    @abstractmethod
    def follow(self, motion: Motion, dt_s: float) -> Command: ...

    @abstractmethod
    def blind(self, dt_s: float, *, last: bool = False) -> Command | None:
        """A command that trusts no telemetry, if the airframe has one. `last`: none will follow it."""

    def fly(self, trajectory: Trajectory) -> None:
        """The commanded velocity and acceleration carry on, so the setpoint takes no step."""
        self.trajectory, self.progress = trajectory, Progress(trajectory.legs)
        self.is_evading, self.barred = False, None

    @property
    def orbit(self) -> tuple[Path, float] | None:
        """The circle that a paused fixed-wing flies instead of its trajectory, and where on it."""
        return None

    def leave_orbit(self) -> None:  # noqa: B027
        """At once, for a trajectory that begins on it."""

    def pause(self, motion: Motion) -> None:
        """Unflyable where the fence leaves no room for it."""
        self.paused = True

    def speed_range(self, motion: Motion) -> tuple[float, float]:
        """The speeds that may be asked for now."""
        return 0.0, self.plan.fastest_mps

    def made_good_mps(self, course: complex, speed_mps: float, motion: Motion) -> float:
        """The ground speed on a course, east + north·j, of the autopilot flying by itself at this speed."""
        wind = complex(*motion.wind[:2]) * course.conjugate()
        return math.sqrt(max(speed_mps**2 - wind.imag**2, 0.0)) + wind.real

    def allow_for(self, latency_s: float) -> None:
        self.latency_s = latency_s
        if latency_s > self._tuned_for_s + RETUNE_S:
            self._tune()

    @property
    def is_holding(self) -> bool:
        """Whether it is meant to be going nowhere."""
        return self.paused

    @property
    def airspeed_mps(self) -> float | None:
        """What the autopilot should be holding now, where speed is its business."""
        return None

    @property
    def phase(self) -> Phase:
        return "pause" if self.paused else self.progress.phase()

    def _tune(self) -> None:
        # Prediction hides only part of the round trip, so the default gains allow for the rest.
        self._tuned_for_s, limits = self.latency_s, self.limits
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
            interval_s=lambda: self.interval_s,
        )

    def _planned_speed(self, s: float) -> tuple[float, float]:
        """Speed and along-track acceleration: the plan's, or the requested speed where the path allows it."""
        speeds = self.progress.leg.speeds
        if self.requested_speed_mps is None:
            return speeds.at(s)
        return min(speeds.ceiling(s), (self.requested_speed_mps, 0.0))

    def _steer(self, motion: Motion, path: Path, point: PathPoint, least_speed_mps: float = 0.0) -> Steering:
        """Ask the law, with the curvature that the vehicle will meet when the command takes effect.

        Below `least_speed_mps` the law is shown that speed along the path: near a hover the course is noise.
        """
        # The position is what we are judged by, so the error's rate must be the position's own.
        velocity = add_scaled(
            add(motion.velocity, motion.drift), point.tangent, -dot(motion.drift, point.tangent)
        )
        speed = dot(velocity, point.tangent)
        share = 1.0
        if least_speed_mps and speed < least_speed_mps:
            velocity = add_scaled(velocity, point.tangent, least_speed_mps - speed)
            share = (max(speed, 0.0) / least_speed_mps) ** 2
        if speed > 1.0:  # by the time the command takes effect, the speed has changed too
            share *= max(1 + self._along_mps2 * (self.response.lag_s + 2 * self.latency_s) / speed, 0.0) ** 2
        level = path.at(point.s + speed * (self.response.lag_s + self.latency_s))
        vertical = path.at(point.s + speed * (self.response.vertical_lag_s + self.latency_s))
        curvature = add_scaled(
            scale(point.left, share * dot(level.curvature, level.left)),
            point.up,
            share * dot(vertical.curvature, vertical.up),
        )
        return self._law.steer(motion.position, velocity, point._replace(curvature=curvature))

    def _limit_jerk(self, wanted: Steering, along_mps2: float, dt_s: float) -> tuple[Steering, float]:
        """Move the command towards the wanted one no faster than the jerk limit, as seen from the course."""
        last = self._steering
        a_h, a_v = last.a_h, last.a_v
        if min(dot(wanted.left, last.left), dot(wanted.up, last.up)) < SAME_COURSE_COSINE:
            # A new leg: the same command, seen from another course.
            whole = add_scaled(self._across, forward_of(last), self._along_mps2)
            a_h, a_v = dot(whole, wanted.left), dot(whole, wanted.up)
            self._along_mps2 = dot(whole, forward_of(wanted))
        change = (wanted.a_h - a_h, wanted.a_v - a_v, along_mps2 - self._along_mps2)
        most, steer = self.limits.jerk_mps3 * dt_s, max(math.hypot(change[0], change[1]), 1e-9)
        # The path comes before the speed.
        share = min(1.0, max(most / max(norm(change), 1e-9), STEERING_JERK_SHARE * most / steer))
        a_h = clamp(a_h + share * change[0], self.limits.lateral_mps2)
        a_v = clamp(a_v + share * change[1], self.limits.vertical_mps2)
        self._along_mps2 += clamp(change[2], math.sqrt(max(most**2 - (share * steer) ** 2, 0.0)))
        self._across = add_scaled(scale(wanted.left, a_h), wanted.up, a_v)
        self._steering = wanted._replace(a_h=a_h, a_v=a_v)
        return self._steering, self._along_mps2


def level_steering(heading_rad: float) -> Steering:
    """A command of nothing, which belongs to no path."""
    return Steering(0.0, 0.0, (-math.sin(heading_rad), math.cos(heading_rad), 0.0), UP, 0.0, 0.0)


def forward_of(steering: Steering) -> Vec:
    return cross(steering.left, steering.up)


def cross_velocity(velocity: Vec, point: PathPoint) -> Vec:
    return add_scaled(velocity, point.tangent, -dot(velocity, point.tangent))
