"""A multicopter flies bounded accelerations as setpoints of velocity and acceleration.

The velocity we send is the integral of the accelerations we command. Sending the mission's speed along the
*measured* course instead leaves the autopilot's velocity loop nothing to correct sideways, and on PX4 the
vehicle spirals out of a fast circle.
"""

import math

from offboard.control.governor import Governor
from offboard.control.inner_loop import InnerLoop
from offboard.control.learning import Learning
from offboard.control.tracker import Command, Tracker, cross_velocity, forward_of, level_steering
from offboard.control.types import Motion, Response, VelocitySetpoint
from offboard.control.yaw import YawController
from offboard.guidance.law import Steering
from offboard.paths.path import PathPoint
from offboard.planning.departure import HOVER_MPS, Departure
from offboard.planning.envelope import USABLE
from offboard.planning.legs import Leg
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.vectors import ZERO, Vec, add, add_scaled, clamp, dot, level_of, norm, scale, sub, within

LEAST_GUIDED_SPEED_MPS = 2.0
CRAWL_MPS = 1.0
SPEED_GAIN = 1.3  # 1/s
HOVER_GAIN = 2.0  # 1/s
STOP_GAIN = 1.5  # 1/s, over the last metres
# Places ahead whose speed must stay within reach, in rise times of the braking; and the jerk to count on for that.
AHEAD, BRAKING_JERK_SHARE = (1.0, 1.8, 2.6), 0.38
FULL_TURN, YIELDING = 0.96, 10.0  # from this share of the bound on, each m/s² of steering brakes by so much
DRIFT_SMOOTHING_S, MOST_DRIFT_MPS = 0.3, 1.0
STOP_JERK_SHARE = 0.7
ALONG_MARGIN = 1 / USABLE  # over the plan's along-track acceleration, for catching up
START_CREEP_M = 0.2  # a profile is at rest at its very start
ARRIVAL_M, ARRIVAL_MPS = 0.25, 0.5
ARRIVAL_SHARE = 0.4  # of what counts as on the path, which is less indoors
# In metres, m/s and m/s² alike. A waypoint is to be met exactly, but a pause may rest anywhere on the path.
REST, PAUSE_REST = 0.07, 0.35
RESTING_M = 0.6
HELD_UP_M = 1.0  # This near to a stop, it no longer makes its way along the path.
TOO_FAST_MPS = 0.5
# The commanded velocity is never further than this from the real one, so it cannot wind up.
LEASH_MPS, VERTICAL_LEASH_MPS = 2.5, 1.0
MOST_DRAG_CHANGE = 0.5  # 1/s²
# 1/s. A plain velocity loop is slow to take up the wind, and that must not pass for an error of scale.
SCALE_LEARNING, PLAIN_SCALE_LEARNING = 0.7, 0.15
LEAST_SCALE, MOST_SCALE = 0.9, 1.1
# An estimator's heading may be 15° out until it has been accelerated, and a compass's error changes as the nose turns.
UNPROVEN_MPS2 = 1.0  # Until then it speeds up no harder while its nose turns fast.
PROVEN_MPS = 3.0  # Flying so fast takes enough acceleration.
FAST_TURN_RAD = math.radians(10)  # still to go
CAUGHT_UP_SHARE = 0.35  # of an error in velocity: the autopilot's own loop is about to mend so much
SLOWED_SHARE, SLOWED_S, TELL_AGAIN_S = 0.95, 1.0, 60.0


class MulticopterTracker(Tracker):
    correcting_jerk_share = 0.5  # its corners and changes of speed take the rest

    def __init__(self, plan: Plan, response: Response, latency_s: float = 0.0) -> None:
        super().__init__(plan, response, latency_s)
        self._velocity: Vec = ZERO  # commanded
        self._yaw = YawController(self._notices)
        self._learning = Learning(response)
        self._sent = VelocitySetpoint(ZERO, ZERO, 0.0)
        self._is_proven = False  # It has flown fast enough for its estimator to know its heading.
        self._governor = Governor(self._learning.drag, response, plan.mission)
        self._inner = InnerLoop(self._learning.drag)
        self._fed_drag = 0.0  # 1/s
        self._scale = 1.0
        self._drift: Vec = ZERO  # of the estimate, taken as a part of the velocity
        self._slowed_s = self._untold_s = 0.0
        self._resting = self._is_held_up = False
        self._pause_at_s: float | None = None
        self._held_s: float | None = None  # at the end of the leg

    def reset(self, motion: Motion) -> None:
        self._velocity, self._drift = motion.velocity, ZERO
        self._inner = InnerLoop(self._learning.drag)
        self._yaw.reset(motion.heading_rad)
        self._learning.restart()

    def fly(self, trajectory: Trajectory, s: float = 0.0, passed: int = 0) -> None:
        super().fly(trajectory, s, passed)
        self._pause_at_s = self._held_s = None

    def departure(self, motion: Motion, acceleration: Vec, ahead_s: float) -> Departure:
        leg, s = self.progress.leg, self.progress.s
        tangent = leg.path.at(s).tangent
        speed_mps = max(dot(motion.velocity, tangent), 0.0)
        return Departure(leg, s, speed_mps, self.lag_s, ahead_s, dot(acceleration, tangent), self.limits)

    def is_too_fast_for(self, leg: Leg, s: float, speed_mps: float) -> bool:
        return speed_mps > leg.speeds.ceiling(s)[0] + TOO_FAST_MPS

    def has_settled(self, motion: Motion) -> bool:
        """Tell whether it has really stopped. A paused vehicle is holding long before that."""
        return self.is_holding and (self._held_s is not None or norm(motion.velocity) < HOVER_MPS)

    def is_at_end(self, motion: Motion, within_m: float) -> bool:
        return math.dist(motion.position, self.trajectory.end) < within_m

    @property
    def is_held_up(self) -> bool:
        return self._is_held_up

    @property
    def is_holding(self) -> bool:
        return self._constraint.halts or self._held_s is not None

    def made_good_mps(self, course: complex, speed_mps: float, motion: Motion) -> float:
        return self._governor.held_mps(speed_mps, course, 0j)

    def stand_by(self, motion: Motion, dt_s: float) -> Command:
        self.reset(motion)
        self._pause_at_s = None
        return self.blind(dt_s)

    def blind(self, dt_s: float, *, last: bool = False) -> Command:
        self._yaw.stop(dt_s)
        self._learning.restart()
        self._drift = scale(self._drift, 1 / (1 + dt_s))
        frame = level_steering(self._yaw.heading_rad)
        if last:  # ArduCopter would go on integrating any acceleration
            return Command(VelocitySetpoint(ZERO, ZERO, self._yaw.heading_rad), frame)
        forward = forward_of(frame)
        braking = scale(self._velocity, -HOVER_GAIN)
        gentlest = min(self._along_bound_mps2, self.limits.lateral_mps2, self.limits.vertical_mps2)
        braking = scale(braking, min(1.0, gentlest / max(norm(braking), 1e-9)))
        wanted = dot(braking, frame.left), braking[2], dot(braking, forward)
        steering, along = self._limit_jerk(frame, wanted, dt_s)
        commanded = add_scaled(self._across, forward, along)
        self._velocity = add_scaled(self._velocity, commanded, dt_s)
        return Command(self._setpoint(commanded, forward, along, dt_s), steering, along)

    def _follow(self, motion: Motion, dt_s: float) -> Command:
        measured, motion = motion, self._with_drift(motion, dt_s)
        progress, mission, yaw = self.progress, self.plan.mission, self._yaw
        leg, heading_rad = progress.leg, yaw.heading_rad
        yaw.look_ahead(progress, motion, mission.heading)
        point = progress.advance(motion.position, yaw.waits_at_s)
        yaw.turn(progress, point, motion, mission.heading, dt_s)
        tangent = point.tangent
        speed = dot(motion.velocity, tangent)
        # Near a hover the estimate's drift is a good part of the speed; at speed it is mostly late stamps.
        if abs(speed) < LEAST_GUIDED_SPEED_MPS:
            speed += dot(motion.drift, tangent) * (1 - abs(speed) / LEAST_GUIDED_SPEED_MPS)
        target, along = self._speed_target(self._coming_mps(speed), abs(tangent[2]), dt_s)
        self._learn(measured, scale(tangent, target), dt_s)
        foreseen = self._foreseen(motion.velocity, point, speed)
        wanted = self._steer(motion.position, foreseen, motion.drift, point, LEAST_GUIDED_SPEED_MPS)
        # Where steering takes the whole bound, only a lower speed holds the path. A crawl is always allowed.
        spare = (FULL_TURN * self.limits.lateral_mps2 - abs(wanted.a_h)) * YIELDING
        if speed <= LEAST_GUIDED_SPEED_MPS:
            spare = max(spare, SPEED_GAIN * (CRAWL_MPS - speed))
        along = min(along, spare, self._governor.most_along_mps2(self._velocity, self._across, tangent))
        # A leg with no end to its hold may be getting out of something's way.
        if not self._is_proven and yaw.to_go_rad > FAST_TURN_RAD and leg.hold_s < math.inf:
            along = min(along, UNPROVEN_MPS2)
        along = clamp(along, ALONG_MARGIN * max(self._along_bound_mps2, self.trajectory.along_mps2))
        forward = forward_of(wanted)
        steering, along = self._limit_jerk(wanted, self._as_commanded(wanted, forward, along, tangent), dt_s)
        along = self._along_mps2 = self._within_vertical(forward, along)
        setpoint = self._integrate(motion, forward, along, dt_s)
        if self._comes_to_rest(motion, steering, target):
            self._velocity = self._across = ZERO
            self._inner = InnerLoop(self._learning.drag)
            along = self._along_mps2 = 0.0
            steering = self._steering = steering.commanding(0.0, 0.0)
            if yaw.is_settled:
                yaw.reset(heading_rad)
            setpoint = VelocitySetpoint(ZERO, ZERO, yaw.heading_rad, yaw.rate_radps)

        if (
            self._held_s is None
            and abs(speed) < ARRIVAL_MPS
            and abs(leg.end_s - point.s) < min(ARRIVAL_M, ARRIVAL_SHARE * mission.profile.on_path_m)
        ):
            self._held_s = 0.0
        if self._held_s is not None and yaw.is_pointing:  # a hold counts from when the nose has arrived
            self._held_s += dt_s
            if self._held_s >= leg.hold_s and not self._constraint.halts:
                self._held_s = None
                progress.end_leg()
        return Command(setpoint, steering, along, max(target, 0.0), cross_velocity(motion.velocity, point))

    def _learn(self, motion: Motion, aim: Vec, dt_s: float) -> None:
        """Learn from `motion` as measured, with no drift added. `aim` is the velocity that is asked for here."""
        self._learning.learn(motion, aim, self._sent, self.latency_s, dt_s)
        self._is_proven = self._is_proven or math.hypot(*motion.velocity[:2]) > PROVEN_MPS
        gain_lag_s, self.response = self.response.gain_lag_s, self._learning.response
        if self.response.gain_lag_s != gain_lag_s:
            self._tune()

    def _coming_mps(self, speed_mps: float) -> float:
        """Give the speed when a command takes effect. A vehicle that trails its command is about to catch up."""
        coming_mps = speed_mps + self._along_mps2 * self.lag_s
        if self.response.loops.position_gain:  # Such an autopilot does not let it trail.
            return coming_mps
        # A hover must be free to push against the wind.
        share = within(speed_mps / CRAWL_MPS - 1.0, 0.0, 1.0)
        return coming_mps + share * max(norm(self._velocity) - coming_mps, 0.0)

    def _foreseen(self, velocity: Vec, point: PathPoint, speed_mps: float) -> Vec:
        """Give the velocity, with the part across the path that the commands under way will leave it.

        A law that saw only what has happened would go on correcting for as long as the vehicle lags, and overshoot.
        """
        if self.response.loops.position_gain:  # Such an autopilot mends most errors itself.
            return velocity
        lag_s, flown = self.lag_s, self._inner.flown
        coming = (flown.real * lag_s, flown.imag * lag_s, 0.0)
        ahead_m = (speed_mps + dot(coming, point.tangent) / 2) * lag_s
        then = self.progress.leg.path.at(point.s + ahead_m)
        later = add(velocity, coming)
        later = add_scaled(later, sub(self._velocity, later), CAUGHT_UP_SHARE)
        return add_scaled(velocity, point.left, dot(later, then.left) - dot(velocity, point.left))

    def _with_drift(self, motion: Motion, dt_s: float) -> Motion:
        """Add the estimate's drift to its velocity. The position may move 0.5 m/s faster, and it is what counts."""
        position, velocity, measured, heading_rad, wind, lean = motion
        east, north, _ = self._drift
        share = dt_s / (dt_s + DRIFT_SMOOTHING_S)
        east = clamp(east + (measured[0] - east) * share, MOST_DRIFT_MPS)
        north = clamp(north + (measured[1] - north) * share, MOST_DRIFT_MPS)
        drift = self._drift = (east, north, 0.0)
        return Motion(position, add(velocity, drift), sub(measured, drift), heading_rad, wind, lean)

    def _speed_correction(self, shortfall_mps: float) -> float:
        """Give the acceleration that mends a shortfall, within what the jerk limit can take back without a swing."""
        jerk_mps3 = self.correcting_jerk_share * self.limits.jerk_mps3
        gain = min(self._gain_share * SPEED_GAIN, math.sqrt(jerk_mps3))
        return clamp(gain * shortfall_mps, jerk_mps3 / gain)

    def _as_commanded(self, wanted: Steering, forward: Vec, along: float, tangent: Vec) -> Vec:
        """Give the acceleration to the left, up and along the course.

        The law knows nothing of a change of speed, nor that the commanded velocity leads the real one.
        """
        ahead_mps = max(norm(self._velocity), LEAST_GUIDED_SPEED_MPS)
        a_h, a_v = wanted.a_h + self._steering.a_h * self.lag_s / ahead_mps * along, wanted.a_v
        if along > 0.0:  # Speeding up along a course that leaves the path would leave it faster.
            pushing = along / max(dot(forward, tangent), 0.5)
            a_h += pushing * dot(wanted.left, tangent)
            a_v += pushing * dot(wanted.up, tangent)
        speeding = clamp(dot(self._across, self._velocity) / ahead_mps, self.limits.lateral_mps2)
        return a_h, a_v, along - speeding

    def _comes_to_rest(self, motion: Motion, steering: Steering, target_mps: float) -> bool:
        """Tell whether to leave a hover to an autopilot that holds one by itself."""
        if not (self.response.holds_position and self.is_holding):
            self._resting = False
            return False
        away_m = math.hypot(steering.d_h, steering.d_v, target_mps / STOP_GAIN)
        if self._resting:
            self._resting = away_m < RESTING_M
        else:
            moving = max(
                norm(motion.velocity), norm(self._velocity), norm(self._across), abs(self._along_mps2)
            )
            self._resting = max(away_m, moving, self._inner.unsettled) < (
                PAUSE_REST if self._constraint.halts else REST
            )
        return self._resting

    def _speed_target(self, speed_mps: float, steepness: float, dt_s: float) -> tuple[float, float]:
        """Give the speed and acceleration along the path, for where the vehicle will be when they take effect."""
        leg, jerk_mps3, governor = self.progress.leg, self.limits.jerk_mps3, self._governor
        along_mps2 = self._along_bound_mps2 if self._transition_m else 0.0
        braking = min(
            max(self.trajectory.along_mps2, along_mps2),
            USABLE * self.limits.vertical_mps2 / max(steepness, 1e-9),
        )
        gain = min(STOP_GAIN * self._gain_share, STOP_JERK_SHARE * jerk_mps3 / braking)
        s = self.progress.s + speed_mps * self.lag_s
        onward_mps, speeding_mps2 = max(speed_mps, 0.0), max(self._along_mps2, 0.0)
        # The jerk limit makes a change of acceleration late, and braking later still if it is speeding up.
        swing_m = onward_mps * braking / (2 * jerk_mps3)
        if not self._constraint.halts:
            self._pause_at_s = None
        elif self._pause_at_s is None:
            reversal_m = onward_mps * speeding_mps2 / jerk_mps3
            stopping_m = speed_mps * (1 / gain + onward_mps / (2 * braking))
            self._pause_at_s = s + swing_m + reversal_m + stopping_m
        held_up_at_s = min(
            leg.end_s if leg.hold_s == math.inf else math.inf,
            self._constraint.stop_at_s,
            math.inf if self._pause_at_s is None else self._pause_at_s,
        )
        self._is_held_up = self.progress.s > held_up_at_s - HELD_UP_M
        rest_s = min(leg.end_s, self._yaw.waits_at_s, held_up_at_s)
        creep_s, tail_m = min(START_CREEP_M, leg.end_s / 2), braking / gain**2

        def planned(at_s: float) -> tuple[float, float]:
            if at_s >= creep_s:
                wanted = self._planned_speed(at_s)
            else:  # The target stays as it is until there, even on a leg so short that it brakes there.
                planned_mps, along = self._planned_speed(creep_s)
                wanted = planned_mps, max(along, 0.0)
            # Before a stop it brakes evenly, and then on an exponential tail that also holds the spot.
            if (left_m := rest_s - at_s) > tail_m:
                stopping = math.sqrt(2 * braking * (left_m - tail_m / 2)), -braking
            else:
                stopping = gain * left_m, -(gain**2) * left_m
            return stopping if stopping < wanted else wanted

        governor.look_ahead(leg.path, s, speed_mps, lambda at_s: planned(at_s)[0], braking)
        allowed = (lambda at_s: min(planned(at_s), governor.cap(at_s))) if governor.binds else planned
        target_mps = allowed(s)[0]
        self._tell_if_slowed(planned(s)[0] if governor.binds else target_mps, governor.cap(s)[0], dt_s)
        if rest_s - s - swing_m < tail_m and target_mps >= gain * (rest_s - s):
            along = -gain * speed_mps
        else:
            along = _as_flown(target_mps, allowed(s + swing_m)[1], speed_mps)
        along += self._speed_correction(target_mps - speed_mps)
        # Catching up must not take it too fast into what comes next, where steering needs most of the jerk.
        # Just off a stop it is still slow, but the jerk limit will let it gain more.
        peak_mps = speed_mps + speeding_mps2**2 / (2 * BRAKING_JERK_SHARE * jerk_mps3)
        for ahead_s in AHEAD if peak_mps > LEAST_GUIDED_SPEED_MPS and speed_mps > ARRIVAL_MPS else ():
            ahead_m = speed_mps * ahead_s * braking / jerk_mps3
            then_mps = max(allowed(s + ahead_m)[0], 0.0)
            time_s = 2 * ahead_m / (speed_mps + then_mps)
            along = min(along, (then_mps - speed_mps) / time_s + BRAKING_JERK_SHARE * jerk_mps3 * time_s / 2)
        return target_mps, along

    def _tell_if_slowed(self, planned_mps: float, allowed_mps: float, dt_s: float) -> None:
        self._slowed_s = self._slowed_s + dt_s if allowed_mps < SLOWED_SHARE * planned_mps else 0.0
        self._untold_s -= dt_s
        if self._slowed_s > SLOWED_S and self._untold_s <= 0.0:
            self._untold_s = TELL_AGAIN_S
            self._notices.append(
                f"Slowing to {allowed_mps:.1f} m/s from the planned {planned_mps:.1f}, and as needed from here on: "
                f"{self._governor.reason}"
            )

    def _integrate(self, motion: Motion, forward: Vec, along: float, dt_s: float) -> VelocitySetpoint:
        commanded, (east, north, up) = add_scaled(self._across, forward, along), motion.velocity
        lead_east, lead_north, lead_up = sub(add_scaled(self._velocity, commanded, dt_s), motion.velocity)
        lead_mps = math.hypot(lead_east, lead_north)
        share = LEASH_MPS / lead_mps if lead_mps > LEASH_MPS else 1.0
        east, north = east + lead_east * share, north + lead_north * share
        self._velocity = east, north, up + clamp(lead_up, VERTICAL_LEASH_MPS)

        trailing = complex(lead_east, lead_north) - self._inner.flown * self.lag_s
        shortfall_mps = trailing.real * forward[0] + trailing.imag * forward[1]
        self._governor.watch(shortfall_mps, abs(self._steering.d_h), motion.lean, dt_s)
        if share == 1.0:  # a vehicle at the end of the leash is held back by something else
            # Whatever the model leaves would make a turn wider or tighter than the one commanded.
            speed_mps = math.hypot(east, north)
            shortfall = shortfall_mps * speed_mps / (speed_mps**2 + LEAST_GUIDED_SPEED_MPS**2)
            learning = SCALE_LEARNING if self.response.loops.position_gain else PLAIN_SCALE_LEARNING
            self._scale = within(self._scale + learning * shortfall * dt_s, LEAST_SCALE, MOST_SCALE)
        return self._setpoint(commanded, forward, along, dt_s)

    def _within_vertical(self, forward: Vec, along: float) -> float:
        """Cut `along` to what steering leaves of the vertical bound, since on a slope it acts vertically too."""
        bound_mps2 = self.limits.vertical_mps2
        if abs(self._across[2]) > bound_mps2:  # near the vertical, `left` may tilt a little
            self._across = scale(self._across, bound_mps2 / abs(self._across[2]))
        rise_mps2 = self._across[2] + along * forward[2]
        if abs(rise_mps2) <= bound_mps2 or abs(along * forward[2]) < 1e-12:
            return along
        return (math.copysign(bound_mps2, rise_mps2) - self._across[2]) / forward[2]

    def _setpoint(self, commanded: Vec, forward: Vec, along: float, dt_s: float) -> VelocitySetpoint:
        """Make the setpoint for the acceleration `commanded`, of which `along` is the part towards `forward`."""
        inner, steering, limits = self._inner, self._steering, self.limits
        is_plain, fed = not self.response.loops.position_gain, commanded
        if is_plain:
            # Along the course only, so that no more is sent sideways or upwards than the law commanded. The
            # autopilot's vertical loop needs no help, so there is none in a steep climb.
            self._fed_drag += clamp(self._learning.drag.per_s - self._fed_drag, MOST_DRAG_CHANGE * dt_s)
            level_share = forward[0] ** 2 + forward[1] ** 2
            along += self._fed_drag * dot(self._velocity, forward) * level_share
            fed = add_scaled(self._across, forward, self._within_vertical(forward, along))
        asked, level, moving = level_of(commanded), level_of(fed), level_of(self._velocity)
        inner.step(self.response, asked, moving, level - asked, self._yaw.rate_radps, dt_s)
        level = (level + inner.acceleration) * self._scale
        acceleration = (level.real, level.imag, fed[2])
        level = (moving + inner.velocity) * self._scale
        if is_plain:  # one that keeps a position makes up for the drift itself
            level -= level_of(self._drift)
        velocity = (level.real, level.imag, self._velocity[2])
        over = max(
            abs(dot(acceleration, steering.left)) / limits.lateral_mps2,
            abs(dot(acceleration, steering.up)) / limits.vertical_mps2,
            # The velocity that is sent is not quite along the course, and the bound holds across that too.
            abs(turn_of(velocity, acceleration)) / limits.lateral_mps2,
        )
        if over > 1.0:
            acceleration = scale(acceleration, 1 / over)
        self._sent = VelocitySetpoint(velocity, acceleration, self._yaw.heading_rad, self._yaw.rate_radps)
        return self._sent


def turn_of(velocity: Vec, acceleration: Vec) -> float:
    """Give the level acceleration square to a velocity. A hover has no course to turn."""
    level_mps = math.hypot(velocity[0], velocity[1])
    return (
        (velocity[0] * acceleration[1] - velocity[1] * acceleration[0]) / level_mps
        if level_mps > 0.1
        else 0.0
    )


def _as_flown(target_mps: float, along_mps2: float, speed_mps: float) -> float:
    """Give a profile's acceleration, for a vehicle that may be slower than the profile.

    The target falls only as fast as the vehicle moves on. The whole of its braking would outweigh the speed
    loop, and hold a slow vehicle still or drive it backwards.
    """
    if along_mps2 < 0.0 and speed_mps < target_mps:
        along_mps2 *= speed_mps / target_mps if speed_mps > 0.0 else 0.0
    return along_mps2
