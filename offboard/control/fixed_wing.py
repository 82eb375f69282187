"""From bounded accelerations to a fixed-wing's turn and height. Its speed is the autopilot's business."""

import math

from offboard.control.follower import Command, Follower, cross_rate, level_steering
from offboard.control.types import Motion, Response, TurnSetpoint
from offboard.guidance.law import Steering
from offboard.mission.fence import area_breaches
from offboard.paths.curve import Curve
from offboard.paths.path import Path, PathPoint
from offboard.paths.shapes import circle
from offboard.planning.plan import Plan
from offboard.vectors import ZERO, Vec, add_scaled, clamp, cross, dot, norm, sub, unit
from offboard.watching import Phase

HEIGHT_LEASH_M = 15.0  # between the height we send and the real one, so that it cannot wind up
HEIGHT_TRIM_RATE, HEIGHT_TRIM_ERROR_M, MOST_HEIGHT_TRIM_M = 0.1, 1.0, 5.0  # 1/s, m, m
HEIGHT_STIFFENING = 1.5  # both autopilots take 5 s to mend a height error; this makes it 2 s
CLIMB_MARGIN = 1.25  # over the mission's rates, for catching up
LEVEL_MPS, LEVEL_M = 1.0, 3.0
ORBIT_SHARE = 0.6  # of the lateral bound
HOLD_REACTION_S = 1.5
LEAST_CRAB_COSINE = 0.5


class TurnYield:
    """Learns flown = gain × asked + offset. Sideslip eats part of a bank, and a mis-trimmed wing adds to it."""

    GAIN_RANGE = (0.6, 1.3)
    MOST_OFFSET_MPS2 = 1.0
    RATE = 0.6  # 1/s
    SMOOTHING_S = 0.5
    SWAY_S = 1.2
    QUIET_MPS2 = 1.0  # below this much asked, an error is put down to the offset

    def __init__(self, lag_s: float) -> None:
        self.gain, self.offset_mps2 = 1.0, 0.0
        self._lag_s = lag_s
        self.sway_mps = 0.0  # sideways velocity that we did not ask for, over the last moments
        self._lagged = self._expected = self._flown = 0.0

    def ask_for(self, wanted_mps2: float) -> float:
        return (wanted_mps2 - self.offset_mps2) / self.gain

    def learn(self, asked_mps2: float, flown_mps2: float, dt_s: float) -> None:
        self._lagged += (asked_mps2 - self._lagged) * dt_s / (dt_s + self._lag_s)
        surprise = flown_mps2 - self.gain * self._lagged - self.offset_mps2
        self.sway_mps = (self.sway_mps + surprise * dt_s) * self.SWAY_S / (dt_s + self.SWAY_S)
        share = dt_s / (dt_s + self.SMOOTHING_S)
        self._expected += share * (self._lagged - self._expected)
        self._flown += share * (flown_mps2 - self._flown)
        error = self._flown - self.gain * self._expected - self.offset_mps2
        # While rolling, an error says more about the lag than about the gain.
        rolling = asked_mps2 - self._expected
        step = self.RATE * dt_s * error / (self._expected**2 + self.QUIET_MPS2**2 + 4 * rolling**2)
        self.gain = min(max(self.gain + step * self._expected, self.GAIN_RANGE[0]), self.GAIN_RANGE[1])
        self.offset_mps2 = clamp(self.offset_mps2 + step * self.QUIET_MPS2**2, self.MOST_OFFSET_MPS2)


class FixedWingFollower(Follower):
    def __init__(self, plan: Plan, response: Response, latency_s: float = 0.0) -> None:
        super().__init__(plan, response, latency_s)
        self.turn_yield = TurnYield(response.lag_s)
        self._height_m = self._climb_mps = 0.0  # commanded
        self._height_trim_m = 0.0
        self._last_velocity: Vec = ZERO
        self._orbit: Path | None = None
        self._orbit_s = self._orbit_exit_s = 0.0

    @property
    def phase(self) -> Phase:
        return "pause" if self._orbit else super().phase

    @property
    def airspeed_mps(self) -> float:
        return self._planned_speed(self._s)[0]

    def reset(self, motion: Motion) -> None:
        self._height_m, self._climb_mps = motion.position[2], 0.0
        self._last_velocity = motion.velocity

    def is_steady(self, motion: Motion) -> bool:
        # A take-off ends in a zoom, whose top is level too.
        return abs(motion.velocity[2]) < LEVEL_MPS and abs(motion.position[2] - self._height_m) < LEVEL_M

    def stopping_distance_m(self, speed_mps: float) -> float:
        return speed_mps * HOLD_REACTION_S + speed_mps**2 / self.limits.lateral_mps2

    def has_room_to_pause(self, motion: Motion) -> bool:
        if self._orbit is not None:
            return True
        entry = self._legs[0].path.closest(motion.position, self._s)
        return not self._crosses_fence(self._circle_beside(entry, motion))

    def blind(self, dt_s: float, *, last: bool = False) -> None:
        return None

    def steady(self, motion: Motion, dt_s: float) -> Command:
        self._last_velocity = motion.velocity
        course_rad = math.atan2(motion.velocity[1], motion.velocity[0])
        return Command(TurnSetpoint(0.0, self._height_m), level_steering(course_rad))

    def follow(self, motion: Motion, dt_s: float) -> Command:
        path, point = self._path_and_point(motion)
        # Steering against a Dutch roll feeds it, so the law is not shown that sway.
        east, north, _ = add_scaled(motion.velocity, point.left, -self.turn_yield.sway_mps)
        # The autopilot holds a height far better than we could across its seconds of lag. So the vertical
        # channel steers the height we send, and the aircraft follows that.
        commanded = motion._replace(
            position=(*motion.position[:2], self._height_m),
            velocity=(east, north, self._climb_mps),
            drift=(*motion.drift[:2], 0.0),
        )
        steering, _ = self._limit_jerk(self._steer(commanded, path, point), 0.0, dt_s)
        steering = steering._replace(d_v=dot(sub(motion.position, point.position), point.up))
        setpoint = TurnSetpoint(self._turn(motion, steering, dt_s), self._height(motion, dt_s))
        if not self._orbit and point.s >= self._legs[0].end_s:
            self._end_leg()
        return Command(setpoint, steering, 0.0, self.airspeed_mps, cross_rate(motion.velocity, point))

    def _path_and_point(self, motion: Motion) -> tuple[Path, PathPoint]:
        """The mission's path or, while paused, a circle that touches it and is left where it was entered."""
        if self._orbit is None and self.paused:
            entry = self._advance(motion.position)
            self._orbit = self._circle_beside(entry, motion)
            self._orbit_s = self._orbit.nearest(entry.position).s
            roll_out_m = norm(motion.velocity) * self.response.lag_s
            self._orbit_exit_s = self._orbit_s + self._orbit.length - roll_out_m
        if self._orbit is not None:
            point = self._orbit.closest(motion.position, self._orbit_s)
            self._orbit_s = point.s
            if self.paused and point.s >= self._orbit_exit_s:
                self._orbit_exit_s += self._orbit.length
            if point.s < self._orbit_exit_s:
                return self._orbit, point
            self._orbit = None
        return self._legs[0].path, self._advance(motion.position)

    def _circle_beside(self, entry: PathPoint, motion: Motion) -> Curve:
        """On the side that the path turns to, unless only the other keeps inside the fence."""
        downwind_mps = norm(sub(motion.velocity, motion.wind)) + norm(motion.wind)
        radius_m = downwind_mps**2 / (ORBIT_SHARE * self.limits.lateral_mps2)
        turning = 1.0 if dot(entry.curvature, entry.left) >= 0 else -1.0
        circles = [
            circle(add_scaled(entry.position, entry.left, side * radius_m), radius_m, clockwise=side < 0)
            for side in (turning, -turning)
        ]
        return min(circles, key=self._crosses_fence)

    def _crosses_fence(self, curve: Curve) -> bool:
        return any(area_breaches(self.plan.mission.fence, curve.outline()[1]))

    def _turn(self, motion: Motion, steering: Steering, dt_s: float) -> float:
        # Lift pulls square to the air's flow; only its part square to the course turns the course.
        course = unit((motion.velocity[0], motion.velocity[1], 0.0), ZERO)
        air = sub(motion.velocity, motion.wind)
        crab_cosine = max(dot(course, unit((air[0], air[1], 0.0), course)), LEAST_CRAB_COSINE)
        asked_mps2 = self.turn_yield.ask_for(steering.a_h / crab_cosine)
        flown_mps2 = cross(course, sub(motion.velocity, self._last_velocity))[2] / dt_s
        self._last_velocity = motion.velocity
        self.turn_yield.learn(asked_mps2, flown_mps2 / crab_cosine, dt_s)
        return asked_mps2

    def _height(self, motion: Motion, dt_s: float) -> float:
        climb_mps = self._climb_mps + self._across[2] * dt_s
        self._climb_mps = min(
            max(climb_mps, -CLIMB_MARGIN * self.limits.descent_mps), CLIMB_MARGIN * self.limits.climb_mps
        )
        ahead_m = clamp(self._height_m + self._climb_mps * dt_s - motion.position[2], HEIGHT_LEASH_M)
        self._height_m = motion.position[2] + ahead_m
        trim_step_m = HEIGHT_TRIM_RATE * clamp(ahead_m, HEIGHT_TRIM_ERROR_M) * dt_s
        self._height_trim_m = clamp(self._height_trim_m + trim_step_m, MOST_HEIGHT_TRIM_M)
        correction_m = clamp(HEIGHT_STIFFENING * ahead_m + self._height_trim_m, MOST_HEIGHT_TRIM_M)
        return self._height_m + self._climb_mps * self.response.height_lead_s + correction_m
