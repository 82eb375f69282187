"""A fixed-wing flies bounded accelerations as a turn and a height. Its speed is the autopilot's business."""

import math

from offboard.control.tracker import Command, Tracker, cross_velocity, level_steering
from offboard.control.types import Motion, Response, TurnSetpoint
from offboard.guidance.law import Steering
from offboard.mission.profile import Limits
from offboard.paths.path import PathPoint
from offboard.planning.departure import Departure
from offboard.planning.legs import Leg
from offboard.planning.plan import Plan
from offboard.vectors import GRAVITY_MPS2, ZERO, Vec, add_scaled, clamp, cross, dot, norm, sub, unit

HEIGHT_LEASH_M = 15.0  # between the height we send and the real one, so that it cannot wind up
HEIGHT_TRIM_RATE, HEIGHT_TRIM_ERROR_M, MOST_HEIGHT_TRIM_M = 0.1, 1.0, 5.0  # 1/s, m, m
HEIGHT_STIFFENING = 1.5  # both autopilots take 5 s to mend a height error; this makes it 2 s
CLIMB_MARGIN = 1.25  # over the mission's rates, for catching up
LEAST_CRAB_COSINE = 0.5
SLOWING_LEAD_S = 3.0  # an autopilot takes this long to answer a new airspeed
SPEED_STEP_MPS = 1.0  # ArduPlane announces each one, so a change is sent in steps
MOST_WIND_SHARE = 0.7  # of an airspeed that is asked for in flight


class TurnYield:
    """This learns the turn that a bank yields, as flown = gain × asked + offset, and how late it comes.

    Sideslip eats part of a bank, and a mis-trimmed wing adds to it.
    """

    GAIN_RANGE = (0.6, 1.3)
    MOST_OFFSET_MPS2 = 1.0
    RATE = 0.6  # 1/s
    SMOOTHING_S = 0.5
    SWAY_S = 1.2
    QUIET_MPS2 = 1.0  # below this much asked, an error is put down to the offset
    LAG_RATE = 1.0  # 1/s
    LEAST_LAG_SHARE = 0.2  # of the expected lag, which the gains allow for and so is also the most
    ROLLING_MPS3 = 2.0  # A slower roll tells little of the lag.
    SETTLING_S = 1.5  # A bank that somebody else asked for is gone in this time.

    def __init__(self, lag_s: float) -> None:
        self.gain, self.offset_mps2 = 1.0, 0.0
        self.lag_s = self._expected_lag_s = lag_s
        self.sway_mps = 0.0  # sideways velocity that we did not ask for, over the last moments
        self._lagged = self._expected = self._flown = 0.0
        self._waits_s = self.SETTLING_S

    def restart(self) -> None:
        """Learn nothing for a moment. A turn that it takes over would pass for an offset, which no turn mends."""
        self._waits_s = self.SETTLING_S

    def ask_for(self, wanted_mps2: float) -> float:
        return (wanted_mps2 - self.offset_mps2) / self.gain

    def learn(self, asked_mps2: float, flown_mps2: float, dt_s: float) -> None:
        self._lagged += (asked_mps2 - self._lagged) * dt_s / (dt_s + self.lag_s)
        surprise = flown_mps2 - self.gain * self._lagged - self.offset_mps2
        self.sway_mps = (self.sway_mps + surprise * dt_s) * self.SWAY_S / (dt_s + self.SWAY_S)
        share = dt_s / (dt_s + self.SMOOTHING_S)
        self._expected += share * (self._lagged - self._expected)
        self._flown += share * (flown_mps2 - self._flown)
        if self._waits_s > 0.0:
            self._waits_s -= dt_s
            self._flown = self.gain * self._expected + self.offset_mps2
        error = self._flown - self.gain * self._expected - self.offset_mps2
        # While rolling, an error says more about the lag than about the gain.
        rolling = asked_mps2 - self._expected
        step = self.RATE * dt_s * error / (self._expected**2 + self.QUIET_MPS2**2 + 4 * rolling**2)
        self.gain = min(max(self.gain + step * self._expected, self.GAIN_RANGE[0]), self.GAIN_RANGE[1])
        self.offset_mps2 = clamp(self.offset_mps2 + step * self.QUIET_MPS2**2, self.MOST_OFFSET_MPS2)
        jerk_mps3 = (self._lagged - self._expected) / self.SMOOTHING_S
        lag_s = self.lag_s - self.LAG_RATE * dt_s * error * jerk_mps3 / (jerk_mps3**2 + self.ROLLING_MPS3**2)
        self.lag_s = min(max(lag_s, self.LEAST_LAG_SHARE * self._expected_lag_s), self._expected_lag_s)


def most_turn_mps2(limits: Limits, response: Response) -> float:
    """Give the most that is asked of a bank: what a skidding wing needs to yield the bound, if it may bank so far."""
    return min(limits.lateral_mps2 / TurnYield.GAIN_RANGE[0], GRAVITY_MPS2 * math.tan(response.bank_rad))


class FixedWingTracker(Tracker):
    def __init__(self, plan: Plan, response: Response, latency_s: float = 0.0) -> None:
        super().__init__(plan, response, latency_s)
        self.turn_yield = TurnYield(response.lag_s)
        self._height_m = self._climb_mps = 0.0  # commanded
        self._height_trim_m = 0.0
        self._last_velocity: Vec = ZERO

    @property
    def airspeed_mps(self) -> float:
        return min(self.wanted_airspeed_mps, self._constraint.max_speed_mps)

    @property
    def wanted_airspeed_mps(self) -> float:
        """Give the indicated airspeed to ask for. The plan's speeds are true ones."""
        s, speeds, ratio = (
            self.progress.s,
            self.progress.leg.speeds,
            self.plan.ways.envelope.true_per_indicated,
        )
        speed_at = speeds.at if self._speed_mps is None else speeds.ceiling
        now = speed_at(s)
        speed_mps, along_mps2 = min(now, speed_at(s + SLOWING_LEAD_S * now[0]))
        speed_mps /= ratio
        if along_mps2:
            speed_mps = SPEED_STEP_MPS * round(speed_mps / SPEED_STEP_MPS)
        return min(speed_mps, self._speed_mps or math.inf)

    def speed_range(self, motion: Motion) -> tuple[float, float]:
        """Give the airspeeds at which it keeps its headway, and stays on a circle that it is waiting on."""
        ratio, progress = self.plan.ways.envelope.true_per_indicated, self.progress
        most_mps = progress.leg.speeds.ceiling(progress.s)[0] if self.is_holding else math.inf
        least_mps = min(norm(motion.wind) / MOST_WIND_SHARE / ratio, self.airspeed_mps)
        return least_mps, min(self.plan.fastest_mps, most_mps) / ratio + 0.01

    @property
    def is_holding(self) -> bool:
        return self.stretch.is_endless

    @property
    def is_held_up(self) -> bool:
        return False

    def departure(self, motion: Motion, acceleration: Vec, ahead_s: float) -> Departure:
        progress = self.progress
        return Departure(
            progress.leg, progress.s, norm(motion.velocity), self.lag_s, ahead_s, 0.0, self.limits
        )

    def is_too_fast_for(self, leg: Leg, s: float, speed_mps: float) -> bool:
        return False

    def has_settled(self, motion: Motion) -> bool:
        return True

    def is_at_end(self, motion: Motion, within_m: float) -> bool:
        return True

    def is_on_path(self, motion: Motion, within_m: float) -> bool:
        """Tell whether it could fly straight on. A vehicle that circles, or has left the path, can miss nothing."""
        return self.is_holding or self.progress.finished or super().is_on_path(motion, within_m)

    def reset(self, motion: Motion) -> None:
        self._height_m, self._climb_mps = motion.position[2], 0.0
        self._last_velocity = motion.velocity
        self.turn_yield.restart()

    def blind(self, dt_s: float, *, last: bool = False) -> None:
        return None

    def stand_by(self, motion: Motion, dt_s: float) -> Command:
        self.reset(motion)
        course_rad = math.atan2(motion.velocity[1], motion.velocity[0])
        return Command(TurnSetpoint(0.0, self._height_m), level_steering(course_rad))

    def _follow(self, motion: Motion, dt_s: float) -> Command:
        progress, leg = self.progress, self.progress.leg
        laps = leg.stretches[-1]
        if laps.is_endless and progress.s > leg.end_s - laps.piece.length + 1.5 * laps.piece.curve.length:
            progress.go_round_again(laps.piece.curve.length)
        point = progress.advance(motion.position)
        # Steering against a Dutch roll feeds it, so the law is not shown that sway.
        east, north, _ = add_scaled(motion.velocity, point.left, -self.turn_yield.sway_mps)
        # The autopilot holds a height far better than we could across its seconds of lag. So the vertical
        # channel steers the height we send, and the aircraft follows that.
        position, drift = motion.position, motion.drift
        wanted = self._steer(
            (position[0], position[1], self._height_m),
            (east, north, self._climb_mps),
            (drift[0], drift[1], 0.0),
            point,
        )
        lead_mps2 = self._wind_lead_mps2(motion, point) + self._roll_lead_mps2(motion, point)
        frame = wanted._replace(d_v=dot(sub(position, point.position), point.up))
        steering, _ = self._limit_jerk(frame, (wanted.a_h + lead_mps2, wanted.a_v, 0.0), dt_s)
        setpoint = TurnSetpoint(self._turn(motion, steering, dt_s), self._height(motion, dt_s))
        if point.s >= leg.end_s and leg.hold_s < math.inf:
            progress.end_leg()
        return Command(setpoint, steering, 0.0, self.airspeed_mps, cross_velocity(motion.velocity, point))

    def _roll_lead_mps2(self, motion: Motion, point: PathPoint) -> float:
        """Give the roll to make early where a pause's circle meets a path that bends the other way."""
        leg, speed_mps = self.progress.leg, norm(motion.velocity)
        index = leg.index_at(point.s)
        if not leg.stretches[index].laps_on or index + 1 == len(leg.stretches):
            return 0.0
        after = leg.stretches[index + 1].piece.start()
        change_mps2 = (dot(after.curvature, after.left) - dot(point.curvature, point.left)) * speed_mps**2
        half_roll_m = speed_mps * abs(change_mps2) / (2 * self.limits.jerk_mps3)
        return (
            change_mps2 if 0.0 < leg.ends_s[index] - point.s - speed_mps * self.lag_s < half_roll_m else 0.0
        )

    def _wind_lead_mps2(self, motion: Motion, point: PathPoint) -> float:
        """Give what a bend needs in addition by the time the bank follows, since turning in wind changes the speed."""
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
        asked_mps2 = clamp(
            self.turn_yield.ask_for(steering.a_h / crab_cosine), most_turn_mps2(self.limits, self.response)
        )
        flown_mps2 = cross(course, sub(motion.velocity, self._last_velocity))[2] / dt_s
        self._last_velocity = motion.velocity
        self.turn_yield.learn(asked_mps2, flown_mps2 / crab_cosine, dt_s)
        self.response = self.response._replace(lag_s=self.turn_yield.lag_s)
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
