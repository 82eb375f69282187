"""One tick of path following: closest point, guidance, jerk limit. Each airframe adds its setpoint."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from offboard.control.types import Motion, Response, Setpoint
from offboard.guidance.gains import default_gains
from offboard.guidance.law import Steering
from offboard.guidance.laws import make_law
from offboard.mission.model import Action
from offboard.paths.path import Path, PathPoint
from offboard.planning.plan import Leg, Plan
from offboard.vectors import UP, ZERO, Vec, add, add_scaled, clamp, cross, dot, norm, scale, sub
from offboard.watching import Phase

SAME_COURSE_COSINE = 0.95
ROUND_TRIP_SHARE = 0.6


class Command(NamedTuple):
    setpoint: Setpoint
    steering: Steering  # with the accelerations as commanded, after the jerk limit
    along_mps2: float = 0.0
    speed_target_mps: float = 0.0
    cross_rate_mps: float = 0.0  # how fast the vehicle moves across the path


class Follower(ABC):
    """Steady flight until `begin`, then the legs. `latency_s` is kept current by the loop."""

    def __init__(self, plan: Plan, response: Response, latency_s: float = 0.0) -> None:
        self.plan = plan
        self.limits = plan.mission.limits
        self.response = response
        self.latency_s = latency_s
        # Prediction hides only part of the round trip, so the default gains allow for the rest.
        level_lag_s, vertical_lag_s = (
            lag_s + ROUND_TRIP_SHARE * 2 * latency_s for lag_s in response.gain_lag_s
        )
        self._gain_share = default_gains(level_lag_s).k1 / default_gains(response.gain_lag_s[0]).k1
        self.paused = False
        self.finished = False
        self.requested_speed_mps: float | None = None
        self.due_actions: deque[Action] = deque()
        self._law = make_law(
            plan.mission.guidance,
            self.limits.lateral_mps2,
            self.limits.vertical_mps2,
            (level_lag_s, vertical_lag_s),
            jerk_mps3=self.limits.jerk_mps3,
        )
        self._legs: deque[Leg] = deque()
        self._actions: deque[tuple[float, Action]] = deque()
        self._s = self._earlier_legs_m = 0.0
        self._total_m = math.inf
        self._steering = level_steering(0.0)  # the last command
        self._across: Vec = ZERO  # its acceleration, square to the course
        self._along_mps2 = 0.0

    @abstractmethod
    def reset(self, motion: Motion) -> None:
        """Take the vehicle's present motion as what we command."""

    @abstractmethod
    def steady(self, motion: Motion, dt_s: float) -> Command:
        """Fly no path: come to a hover, or fly straight and level."""

    @abstractmethod
    def is_steady(self, motion: Motion) -> bool: ...

    @abstractmethod
    def follow(self, motion: Motion, dt_s: float) -> Command: ...

    @abstractmethod
    def blind(self, dt_s: float, *, last: bool = False) -> Command | None:
        """A command that trusts no telemetry, if the airframe has one. `last`: none will follow it."""

    @abstractmethod
    def stopping_distance_m(self, speed_mps: float) -> float:
        """How much further the vehicle goes once we hand it to the autopilot's hold."""

    def has_room_to_pause(self, motion: Motion) -> bool:
        """Whether a pause from here keeps inside the fence."""
        return True

    def begin(self, legs: Sequence[Leg]) -> None:
        self._legs = deque(legs)
        self._total_m = sum(leg.end_s for leg in legs)
        self._actions = deque(legs[0].actions)
        self.due_actions.extend(self.plan.mission.start_actions)

    @property
    def airspeed_mps(self) -> float | None:
        """What the autopilot should be holding now, where speed is its business."""
        return None

    @property
    def flown_m(self) -> float:
        return self._earlier_legs_m + self._s

    @property
    def beyond_leg_m(self) -> float:
        """Before the leg's start or past its end, where the errors are measured from its extension."""
        if self.finished:  # a fixed-wing flies on until its last payload commands are answered
            return 0.0
        return max(-self._s, self._s - self._legs[0].end_s, 0.0)

    @property
    def progress(self) -> float:
        return min(max(self.flown_m / max(self._total_m, 1e-6), 0.0), 1.0)

    @property
    def phase(self) -> Phase:
        leg = self._legs[0]
        if self.paused:
            return "pause"
        s = min(max(self._s, 0.0), leg.end_s)
        return "join" if s < leg.follow_from_s else "follow" if s <= leg.follow_until_s else "stop"

    def _advance(self, position: Vec) -> PathPoint:
        point = self._legs[0].path.closest(position, self._s)
        self._s = point.s
        while self._actions and self._actions[0][0] <= point.s:
            self.due_actions.append(self._actions.popleft()[1])
        return point

    def _end_leg(self) -> None:
        self.due_actions.extend(action for _, action in self._actions)
        self._actions.clear()
        if len(self._legs) == 1:
            self.finished = True
            return
        self._earlier_legs_m += self._legs.popleft().end_s
        self._s = 0.0
        self._actions.extend(self._legs[0].actions)

    def _planned_speed(self, s: float) -> tuple[float, float]:
        """Speed and along-track acceleration: the plan's, or the requested speed where the path allows it."""
        speeds = self._legs[0].speeds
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
        if speed > 1.0:  # by the time the command arrives, the speed has changed too
            share *= max(1 + self._along_mps2 * 2 * self.latency_s / speed, 0.0) ** 2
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
        share = min(1.0, self.limits.jerk_mps3 * dt_s / max(norm(change), 1e-9))
        a_h = clamp(a_h + share * change[0], self.limits.lateral_mps2)
        a_v = clamp(a_v + share * change[1], self.limits.vertical_mps2)
        self._along_mps2 += share * change[2]
        self._across = add_scaled(scale(wanted.left, a_h), wanted.up, a_v)
        self._steering = wanted._replace(a_h=a_h, a_v=a_v)
        return self._steering, self._along_mps2


def level_steering(heading_rad: float) -> Steering:
    """A command of nothing, which belongs to no path."""
    return Steering(0.0, 0.0, (-math.sin(heading_rad), math.cos(heading_rad), 0.0), UP, 0.0, 0.0)


def forward_of(steering: Steering) -> Vec:
    return cross(steering.left, steering.up)


def cross_rate(velocity: Vec, point: PathPoint) -> float:
    return norm(sub(velocity, scale(point.tangent, dot(velocity, point.tangent))))
