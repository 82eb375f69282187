"""From bounded accelerations to a fixed-wing's turn and height. Its speed is the autopilot's business."""

import math

from offboard.control.follower import Command, Follower, cross_velocity, level_steering
from offboard.control.types import Motion, Response, TurnSetpoint
from offboard.guidance.law import Steering
from offboard.mission.airframe import Limits
from offboard.paths.path import Path, PathPoint
from offboard.planning.envelope import USABLE
from offboard.planning.fixed_wing.air import true_per_indicated
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Unflyable, circle_beside
from offboard.vectors import GRAVITY_MPS2, ZERO, Vec, add_scaled, clamp, cross, dot, norm, sub, unit
from offboard.watching import Phase

HEIGHT_LEASH_M = 15.0  # between the height we send and the real one, so that it cannot wind up
HEIGHT_TRIM_RATE, HEIGHT_TRIM_ERROR_M, MOST_HEIGHT_TRIM_M = 0.1, 1.0, 5.0  # 1/s, m, m
HEIGHT_STIFFENING = 1.5  # both autopilots take 5 s to mend a height error; this makes it 2 s
CLIMB_MARGIN = 1.25  # over the mission's rates, for catching up
MOST_STRAY_SHARE = 0.7  # of the corridor, on entering a pause's circle
LEAST_CRAB_COSINE = 0.5
SLOWING_LEAD_S = 3.0  # an autopilot takes this long to answer a new airspeed
SPEED_STEP_MPS = 1.0  # ArduPlane announces each one, so a change is sent in steps
MOST_WIND_SHARE = 0.7  # of an airspeed that is asked for in flight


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


def most_turn_mps2(limits: Limits, response: Response) -> float:
    """The most that is asked of a bank: what a skidding wing needs to yield the bound, if it may bank so far."""
    return min(limits.lateral_mps2 / TurnYield.GAIN_RANGE[0], GRAVITY_MPS2 * math.tan(response.bank_rad))


class FixedWingFollower(Follower):
    def __init__(self, plan: Plan, response: Response, latency_s: float = 0.0) -> None:
        super().__init__(plan, response, latency_s)
        self.turn_yield = TurnYield(response.lag_s)
        self._height_m = self._climb_mps = 0.0  # commanded
        self._height_trim_m = 0.0
        self._most_turn_mps2 = most_turn_mps2(self.limits, response)
        self._last_velocity: Vec = ZERO
        self._orbit: Path | None = None
        self._orbit_s = self._orbit_exit_s = 0.0
        self._exit_bend = 0.0  # how much more the path curves to the left there
        self.most_airspeed_mps = math.inf  # at which the path ahead can be held, as the air is found to be
        self._orbit_mps = math.inf  # the highest airspeed that it can be flown at
        self._ratio_of = plan, true_per_indicated(plan.mission)

    @property
    def phase(self) -> Phase:
        return "pause" if self._orbit else super().phase

    @property
    def airspeed_mps(self) -> float:
        return min(self.wanted_airspeed_mps, self.most_airspeed_mps)

    @property
    def wanted_airspeed_mps(self) -> float:
        """Indicated, where the plan's speeds are true ones."""
        s, speeds, ratio = self.progress.s, self.progress.leg.speeds, self._true_per_indicated
        speed_at = speeds.at if self.requested_speed_mps is None else speeds.ceiling
        now = speed_at(s)
        speed_mps, along_mps2 = min(now, speed_at(s + SLOWING_LEAD_S * now[0]))
        speed_mps /= ratio
        if along_mps2:
            speed_mps = SPEED_STEP_MPS * round(speed_mps / SPEED_STEP_MPS)
        if self._orbit:
            return min(self.requested_speed_mps or speed_mps, self._orbit_mps)
        return min(speed_mps, self.requested_speed_mps or math.inf)

    @property
    def _true_per_indicated(self) -> float:
        if self._ratio_of[0] is not self.plan:
            self._ratio_of = self.plan, true_per_indicated(self.plan.mission)
        return self._ratio_of[1]

    def speed_range(self, motion: Motion) -> tuple[float, float]:
        """It must keep its headway, and a pause's circle is not widened for it."""
        ratio = self._true_per_indicated
        most_mps = min(self.plan.fastest_mps / ratio, self._orbit_mps if self._orbit else math.inf)
        return min(norm(motion.wind) / MOST_WIND_SHARE / ratio, self.airspeed_mps), most_mps + 0.01

    @property
    def is_holding(self) -> bool:
        return self._orbit is not None

    @property
    def orbit(self) -> tuple[Path, float] | None:
        return None if self._orbit is None else (self._orbit, self._orbit_s)

    def leave_orbit(self) -> None:
        self._orbit = None

    def reset(self, motion: Motion) -> None:
        self._height_m, self._climb_mps = motion.position[2], 0.0
        self._last_velocity = motion.velocity

    def pause(self, motion: Motion) -> None:
        """Circle beside the path, and leave that circle where it was entered."""
        if self._orbit is None:
            entry = self.progress.advance(motion.position)
            ratio, wind_mps = self._true_per_indicated, norm(motion.wind)
            true_mps = max(norm(sub(motion.velocity, motion.wind)), ratio * self.airspeed_mps)
            orbit = circle_beside(self.plan.mission, entry, true_mps + wind_mps)
            on_orbit = orbit.nearest(entry.position)
            exit_bend = dot(sub(entry.curvature, on_orbit.curvature), entry.left)
            strays_m = self._strays_m(exit_bend * norm(motion.velocity) ** 2)
            if strays_m > MOST_STRAY_SHARE * self.plan.mission.airframe.corridor_m:
                raise Unflyable(
                    "it cannot roll into a circle here and keep to its corridor: pause further on, or return"
                )
            self._orbit, self._orbit_s, self._exit_bend = orbit, on_orbit.s, exit_bend
            downwind_mps = math.sqrt(USABLE * self.limits.lateral_mps2 * self._orbit.length / math.tau)
            self._orbit_mps = (downwind_mps - wind_mps) / ratio
            roll_out_m = norm(motion.velocity) * self.response.lag_s
            self._orbit_exit_s = self._orbit_s + self._orbit.length - roll_out_m
        super().pause(motion)

    def _strays_m(self, change_mps2: float) -> float:
        """Roughly, while it rolls into a turn that begins without warning, and until it has caught up."""
        change_mps2, limits = abs(change_mps2), self.limits
        late_s = self.response.lag_s + change_mps2 / (2 * limits.jerk_mps3)
        return change_mps2 * late_s**2 / 2 + (change_mps2 * late_s) ** 2 / (2 * limits.lateral_mps2)

    def blind(self, dt_s: float, *, last: bool = False) -> None:
        return None

    def stand_by(self, motion: Motion, dt_s: float) -> Command:
        self.reset(motion)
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
        wanted = self._steer(commanded, path, point)
        lead_mps2 = self._wind_lead_mps2(motion, point) + self._roll_out_mps2(motion)
        wanted = wanted._replace(a_h=wanted.a_h + lead_mps2)
        steering, _ = self._limit_jerk(wanted, 0.0, dt_s)
        steering = steering._replace(d_v=dot(sub(motion.position, point.position), point.up))
        setpoint = TurnSetpoint(self._turn(motion, steering, dt_s), self._height(motion, dt_s))
        leg = self.progress.leg
        if not self._orbit and point.s >= leg.end_s and leg.hold_s < math.inf:
            self.progress.end_leg()
        return Command(setpoint, steering, 0.0, self.airspeed_mps, cross_velocity(motion.velocity, point))

    def _path_and_point(self, motion: Motion) -> tuple[Path, PathPoint]:
        if self._orbit is not None:
            point = self._orbit.closest(motion.position, self._orbit_s)
            self._orbit_s = point.s
            if self.paused and point.s >= self._orbit_exit_s:
                self._orbit_exit_s += self._orbit.length
            if point.s < self._orbit_exit_s:
                return self._orbit, point
            self._orbit = None
        return self.progress.leg.path, self.progress.advance(motion.position)

    def _roll_out_mps2(self, motion: Motion) -> float:
        """A pause's circle may meet a path that bends the other way. Half of that roll is made before they meet."""
        if self._orbit is None or self.paused:
            return 0.0
        speed_mps = norm(motion.velocity)
        change_mps2 = self._exit_bend * speed_mps**2
        half_roll_m = speed_mps * abs(change_mps2) / (2 * self.limits.jerk_mps3)
        return change_mps2 if self._orbit_s > self._orbit_exit_s - half_roll_m else 0.0

    def _wind_lead_mps2(self, motion: Motion, point: PathPoint) -> float:
        """Turning in wind changes the ground speed, so a bend needs more or less by the time the bank follows."""
        bend, ground_mps = dot(point.curvature, point.left), dot(motion.velocity, point.tangent)
        air = sub(motion.velocity, motion.wind)
        crab_tangent = -dot(air, point.left) / max(
            dot(air, point.tangent), LEAST_CRAB_COSINE * norm(air), 1.0
        )
        speeding_mps2 = bend * ground_mps**2 * crab_tangent
        return 2 * bend * ground_mps * speeding_mps2 * (self.response.lag_s + 2 * self.latency_s)

    def _turn(self, motion: Motion, steering: Steering, dt_s: float) -> float:
        # Lift pulls square to the air's flow; only its part square to the course turns the course.
        course = unit((motion.velocity[0], motion.velocity[1], 0.0), ZERO)
        air = sub(motion.velocity, motion.wind)
        crab_cosine = max(dot(course, unit((air[0], air[1], 0.0), course)), LEAST_CRAB_COSINE)
        asked_mps2 = clamp(self.turn_yield.ask_for(steering.a_h / crab_cosine), self._most_turn_mps2)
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
        up_m = self._height_m + self._climb_mps * self.response.height_lead_s + correction_m
        # The leash must not draw it after a falling aircraft.
        return min(max(up_m, self.trajectory.bounds.lowest_m), self.trajectory.bounds.highest_m)
