"""This module points a multicopter's nose along the course, on a bearing, or at a place."""

import math
from bisect import bisect_left
from itertools import islice

from offboard.control.progress import Progress
from offboard.control.types import Motion
from offboard.mission.model import AlongCourse, FixedHeading, Heading, LookAt
from offboard.paths.path import PathPoint
from offboard.planning.legs import Leg
from offboard.vectors import ZERO, Vec, clamp, wrap_angle

YAW_RATE_RADPS = math.radians(60)  # ArduCopter turns no faster in Guided, by default
YAW_ACCELERATION_RADPS2 = math.radians(120)  # under half of what either autopilot allows by default
YAW_GAIN = 4.0  # 1/s, over the last degrees
POINTING_RAD = math.radians(3)
SETTLED_RAD = math.radians(1)
PATIENCE_S = 5.0  # for a nose that does not follow its setpoint
SHUTTER_S = 0.5  # the nose stays put for this long after a payload command
OVERHEAD_M = 0.3  # the bearing of a place any nearer is noise
_LEAST_LEVEL_SHARE = 0.2  # of the tangent: a steeper leg has no course
_AT_PAYLOAD_M, _HAIR_M = 1.0, 0.01
_PAYLOADS_AHEAD = 6


class YawController:
    """This turns the commanded heading towards the plan's, within a rate and an acceleration.

    It also tells the tracker when the flight must wait for it. A nose along the course is never waited for.
    """

    def __init__(self, notices: list[str] | None = None) -> None:
        self._notices = [] if notices is None else notices
        self.heading_rad = self.rate_radps = 0.0  # anticlockwise from east
        self.waits_at_s = math.inf  # the next payload command for which it does not point yet
        self.is_pointing = True  # as the plan asks here
        self.is_settled = True  # the command has nothing left to do
        self.to_go_rad = 0.0  # how far the command has still to turn, either way
        self._stuck_s = 0.0
        self._kept: Heading = AlongCourse()
        self._keep_for_s = 0.0

    def reset(self, heading_rad: float) -> None:
        self.heading_rad, self.rate_radps = wrap_angle(heading_rad), 0.0

    def look_ahead(self, progress: Progress[Leg], motion: Motion, usual: Heading) -> None:
        """Set `waits_at_s`, before the progress is advanced. `usual` is the mission's heading."""
        self.waits_at_s = math.inf
        if not progress.coming_actions:
            return
        for s, _ in islice(progress.coming_actions, _PAYLOADS_AHEAD):
            if not self._points(self._asked(progress.leg, s, usual), motion):
                self.waits_at_s = s
                return

    def turn(
        self, progress: Progress[Leg], point: PathPoint, motion: Motion, usual: Heading, dt_s: float
    ) -> None:
        leg = progress.leg
        payload_s = progress.coming_actions[0][0] if progress.coming_actions else math.inf
        asked = self._asked(leg, min(max(point.s, 2 * _HAIR_M), payload_s), usual)
        self.is_pointing = isinstance(asked, AlongCourse) or self._points(asked, motion)
        if self._keep_for_s > 0.0 and asked != self._kept:
            asked, self._keep_for_s = self._kept, self._keep_for_s - dt_s
        else:
            at_payload = payload_s - point.s < _AT_PAYLOAD_M and not isinstance(asked, AlongCourse)
            self._kept, self._keep_for_s = asked, SHUTTER_S if at_payload else self._keep_for_s - dt_s

        if not isinstance(asked, AlongCourse):
            aim = _aim(asked, motion.position, motion.velocity)
        else:  # a stop keeps the heading that it finds
            aim = _course(point, motion.velocity) if leg.hold_s < math.inf else None
        aim_rad, aim_radps = aim or (self.heading_rad, 0.0)
        error_rad = wrap_angle(aim_rad - self.heading_rad)
        lags = abs(error_rad) < POINTING_RAD < abs(wrap_angle(aim_rad - motion.heading_rad))
        if lags and self._stuck_s <= PATIENCE_S < self._stuck_s + dt_s and not isinstance(asked, AlongCourse):
            self._notices.append("The nose does not turn as it is asked to, and is no longer waited for")
        self._stuck_s = self._stuck_s + dt_s if lags else 0.0
        self.is_settled = abs(error_rad) < SETTLED_RAD and abs(self.rate_radps) / YAW_GAIN < SETTLED_RAD
        self._close(error_rad, aim_radps, dt_s)

    def steer(self, asked: FixedHeading | LookAt | float, motion: Motion, dt_s: float) -> None:
        """Turn with no path to follow. A number is a rate in rad/s, anticlockwise."""
        if isinstance(asked, FixedHeading | LookAt):
            aim_rad, aim_radps = _aim(asked, motion.position, motion.velocity) or (self.heading_rad, 0.0)
            self._close(wrap_angle(aim_rad - self.heading_rad), aim_radps, dt_s)
        else:
            self._move(asked, dt_s)

    def stop(self, dt_s: float) -> None:
        self._move(0.0, dt_s)

    def _close(self, error_rad: float, aim_radps: float, dt_s: float) -> None:
        self.to_go_rad = abs(error_rad)
        braking_radps = math.sqrt(YAW_ACCELERATION_RADPS2 * abs(error_rad))
        self._move(aim_radps + clamp(YAW_GAIN * error_rad, braking_radps), dt_s)

    def _move(self, wanted_radps: float, dt_s: float) -> None:
        change_radps = clamp(wanted_radps, YAW_RATE_RADPS) - self.rate_radps
        self.rate_radps += clamp(change_radps, YAW_ACCELERATION_RADPS2 * dt_s)
        self.heading_rad = wrap_angle(self.heading_rad + self.rate_radps * dt_s)

    def _points(self, asked: Heading, motion: Motion) -> bool:
        aim = None if isinstance(asked, AlongCourse) else _aim(asked, motion.position, ZERO)
        heading_rad = self.heading_rad if self._stuck_s > PATIENCE_S else motion.heading_rad
        return aim is None or abs(wrap_angle(aim[0] - heading_rad)) < POINTING_RAD

    def _asked(self, leg: Leg, s: float, usual: Heading) -> Heading:
        s = min(s, leg.end_s) - _HAIR_M
        index = leg.index_at(s)
        stretch = leg.stretches[index]
        if not stretch.headings:
            # Braking from a pilot's hand-over, or to hover, is no part of the mission.
            return AlongCourse() if stretch.role == "stop" and leg.hold_s == math.inf else usual
        within_s = stretch.piece.length - (leg.ends_s[index] - s)
        mark = bisect_left(stretch.headings, within_s, key=lambda each: each[0])
        return stretch.headings[min(mark, len(stretch.headings) - 1)][1] or usual


def _aim(asked: FixedHeading | LookAt, position: Vec, velocity: Vec) -> tuple[float, float] | None:
    """Give the heading and how fast it changes, or None from straight above the place."""
    if isinstance(asked, FixedHeading):
        return asked.heading_rad, 0.0
    east_m, north_m = asked.point[0] - position[0], asked.point[1] - position[1]
    if (range_m := math.hypot(east_m, north_m)) < OVERHEAD_M:
        return None
    return math.atan2(north_m, east_m), (north_m * velocity[0] - east_m * velocity[1]) / range_m**2


def _course(point: PathPoint, velocity: Vec) -> tuple[float, float] | None:
    (east, north, up), (bend_east, bend_north, _) = point.tangent, point.curvature
    if (level := math.hypot(east, north)) < _LEAST_LEVEL_SHARE:
        return None
    speed_mps = velocity[0] * east + velocity[1] * north + velocity[2] * up
    return math.atan2(north, east), (east * bend_north - north * bend_east) * speed_mps / level**2
