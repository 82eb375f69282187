"""From bounded accelerations to a multicopter's velocity + acceleration setpoints.

The velocity we send is the integral of the accelerations we command. Sending the mission's speed along the
*measured* course instead leaves the autopilot's velocity loop nothing to correct sideways, and on PX4 the
vehicle spirals out of a fast circle.
"""

import math

from offboard.control.follower import Command, Follower, cross_velocity, forward_of, level_steering
from offboard.control.heading import Nose
from offboard.control.types import Motion, Response, VelocitySetpoint
from offboard.guidance.law import Steering
from offboard.planning.envelope import USABLE
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.vectors import ZERO, Vec, add_scaled, clamp, dot, norm, scale, sub

LEAST_GUIDED_SPEED_MPS = 2.0
SPEED_GAIN = 1.2  # 1/s
HOVER_GAIN = 2.0  # 1/s
STOP_GAIN = 1.0  # 1/s, over the last metres
ALONG_MARGIN = 1.5  # over the plan's along-track acceleration, for catching up
START_CREEP_M = 0.2  # a profile is at rest at its very start
ARRIVAL_M, ARRIVAL_MPS = 0.25, 0.5
# In metres, m/s and m/s² alike. A waypoint is to be met exactly, but a pause may rest anywhere on the path.
REST, PAUSE_REST = 0.07, 0.35
RESTING_M = 0.6
# The commanded velocity is never further than this from the real one, so it cannot wind up.
LEASH_MPS, VERTICAL_LEASH_MPS = 2.5, 1.0
DRAG_LEARNING = 2.0  # 1/s²
MOST_DRAG = 1.5  # 1/s
MOST_DRAG_CHANGE = 0.5  # 1/s²
SCALE_LEARNING = 1.5  # 1/s
LEAST_SCALE = 0.9


class MulticopterFollower(Follower):
    def __init__(self, plan: Plan, response: Response, latency_s: float = 0.0) -> None:
        super().__init__(plan, response, latency_s)
        self._velocity: Vec = ZERO  # commanded
        self._nose = Nose()
        self._drag = 0.0  # 1/s, learnt in flight
        self._scale = 1.0
        self._resting = False
        self._pause_at_s: float | None = None
        self._held_s: float | None = None  # at the end of the leg

    def reset(self, motion: Motion) -> None:
        self._velocity = motion.velocity
        self._nose.reset(motion.heading_rad)

    def fly(self, trajectory: Trajectory) -> None:
        super().fly(trajectory)
        self._pause_at_s = self._held_s = None

    @property
    def is_holding(self) -> bool:
        return self.paused or self._held_s is not None

    def stand_by(self, motion: Motion, dt_s: float) -> Command:
        self.reset(motion)
        self._pause_at_s = None
        return self.blind(dt_s)

    def blind(self, dt_s: float, *, last: bool = False) -> Command:
        self._nose.stop(dt_s)
        frame = level_steering(self._nose.heading_rad)
        if last:  # ArduCopter would go on integrating any acceleration
            return Command(VelocitySetpoint(ZERO, ZERO, self._nose.heading_rad), frame)
        forward = forward_of(frame)
        braking = scale(self._velocity, -HOVER_GAIN)
        gentlest = min(self.plan.along_mps2, self.limits.lateral_mps2, self.limits.vertical_mps2)
        braking = scale(braking, min(1.0, gentlest / max(norm(braking), 1e-9)))
        wanted = frame._replace(a_h=dot(braking, frame.left), a_v=braking[2])
        steering, along = self._limit_jerk(wanted, dot(braking, forward), dt_s)
        self._velocity = add_scaled(self._velocity, add_scaled(self._across, forward, along), dt_s)
        return Command(self._setpoint(forward, along), steering, along)

    def follow(self, motion: Motion, dt_s: float) -> Command:
        leg, nose, heading_rad = self.progress.leg, self._nose, self._nose.heading_rad
        nose.look_ahead(self.progress, motion, self.plan.mission.heading)
        point = self.progress.advance(motion.position, nose.waits_at_s)
        nose.turn(self.progress, point, motion, self.plan.mission.heading, dt_s)
        speed = dot(motion.velocity, point.tangent)
        # Near a hover the estimate's drift is a good part of the speed; at speed it is mostly late stamps.
        speed += dot(motion.drift, point.tangent) * max(0.0, 1 - abs(speed) / LEAST_GUIDED_SPEED_MPS)
        coming_mps = speed + self._along_mps2 * (self.response.lag_s + self.latency_s)
        target, along = self._speed_target(coming_mps, abs(point.tangent[2]))
        most_mps2 = max(ALONG_MARGIN * self.plan.along_mps2, self.trajectory.along_mps2 / USABLE)
        along = clamp(along + self._gain_share * SPEED_GAIN * (target - coming_mps), most_mps2)
        wanted = self._steer(motion, leg.path, point, LEAST_GUIDED_SPEED_MPS)
        # In a turn the commanded velocity leads the real one, so a pull square to that would speed it up.
        leading = dot(self._across, self._velocity) / max(norm(self._velocity), LEAST_GUIDED_SPEED_MPS)
        along -= clamp(leading, self.limits.lateral_mps2)
        steering, along = self._limit_jerk(wanted, along, dt_s)
        forward = forward_of(steering)
        along = self._along_mps2 = self._within_vertical(forward, along)
        setpoint = self._integrate(motion, forward, along, dt_s)
        if self._comes_to_rest(motion, steering, target):
            self._velocity = self._across = ZERO
            along = self._along_mps2 = 0.0
            steering = self._steering = steering._replace(a_h=0.0, a_v=0.0)
            if nose.is_settled:
                nose.reset(heading_rad)
            setpoint = VelocitySetpoint(ZERO, ZERO, nose.heading_rad, nose.rate_radps)

        if self._held_s is None and abs(leg.end_s - point.s) < ARRIVAL_M and abs(speed) < ARRIVAL_MPS:
            self._held_s = 0.0
        if self._held_s is not None and nose.is_pointing:  # a hold counts from when the nose has arrived
            self._held_s += dt_s
            if self._held_s >= leg.hold_s and not self.paused:
                self._held_s = None
                self.progress.end_leg()
        return Command(setpoint, steering, along, max(target, 0.0), cross_velocity(motion.velocity, point))

    def _comes_to_rest(self, motion: Motion, steering: Steering, target_mps: float) -> bool:
        """Whether to leave a hover to an autopilot that holds one by itself."""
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
            self._resting = max(away_m, moving) < (PAUSE_REST if self.paused else REST)
        return self._resting

    def _speed_target(self, speed_mps: float, steepness: float) -> tuple[float, float]:
        """Speed and acceleration along the path, for where the vehicle will be when they take effect."""
        braking = min(self.trajectory.along_mps2, USABLE * self.limits.vertical_mps2 / max(steepness, 1e-9))
        # The jerk limit makes braking late, and later still if the vehicle is speeding up.
        swing_s = (braking + 2 * max(self._along_mps2, 0.0)) / (2 * self.limits.jerk_mps3)
        lead_s = self.response.lag_s + self.latency_s + swing_s
        s = self.progress.s + speed_mps * lead_s
        if not self.paused:
            self._pause_at_s = None
        elif self._pause_at_s is None:
            self._pause_at_s = s + speed_mps * (1 / STOP_GAIN + max(speed_mps, 0.0) / (2 * braking))
        end_s = self.progress.leg.end_s
        left_m = (
            min(end_s, self._nose.waits_at_s, math.inf if self._pause_at_s is None else self._pause_at_s) - s
        )
        # Constant braking, then an exponential approach that also holds the spot against wind.
        approach_m = braking / STOP_GAIN**2
        if left_m > approach_m:
            stopping = _as_flown(math.sqrt(2 * braking * (left_m - approach_m / 2)), -braking, speed_mps)
        else:
            stopping = STOP_GAIN * left_m, -STOP_GAIN * speed_mps
        creep_s = min(START_CREEP_M, end_s / 2)
        planned_mps, along = self._planned_speed(max(s, creep_s))
        if s < creep_s:  # the target stays as it is until there, even on a leg so short that it brakes there
            along = max(along, 0.0)
        return min(stopping, _as_flown(planned_mps, along, speed_mps))

    def _integrate(self, motion: Motion, forward: Vec, along: float, dt_s: float) -> VelocitySetpoint:
        velocity = add_scaled(self._velocity, add_scaled(self._across, forward, along), dt_s)
        lead = sub(velocity, motion.velocity)
        share = min(1.0, LEASH_MPS / max(math.hypot(lead[0], lead[1]), 1e-9))
        leashed = (lead[0] * share, lead[1] * share, clamp(lead[2], VERTICAL_LEASH_MPS))
        self._velocity = add_scaled(motion.velocity, leashed, 1.0)

        if share == 1.0:  # a vehicle at the end of the leash is held back by something else
            self._learn_speed_trim(dot(lead, forward) - along * (self.response.lag_s + self.latency_s), dt_s)
        return self._setpoint(forward, along)

    def _learn_speed_trim(self, shortfall_mps: float, dt_s: float) -> None:
        speed_mps = math.hypot(self._velocity[0], self._velocity[1])
        shortfall = shortfall_mps * speed_mps / (speed_mps**2 + LEAST_GUIDED_SPEED_MPS**2)
        if self.response.speed_trim == "drag":
            change = clamp(DRAG_LEARNING * shortfall, MOST_DRAG_CHANGE)
            self._drag = min(max(self._drag + change * dt_s, 0.0), MOST_DRAG)
        else:
            self._scale = min(max(self._scale + SCALE_LEARNING * shortfall * dt_s, LEAST_SCALE), 1.0)

    def _within_vertical(self, forward: Vec, along: float) -> float:
        """On a slope a change of speed is a vertical acceleration too, and gets what steering leaves."""
        bound_mps2 = self.limits.vertical_mps2
        if abs(self._across[2]) > bound_mps2:  # near the vertical, `left` may tilt a little
            self._across = scale(self._across, bound_mps2 / abs(self._across[2]))
        rise_mps2 = self._across[2] + along * forward[2]
        if abs(rise_mps2) <= bound_mps2 or abs(along * forward[2]) < 1e-12:
            return along
        return (math.copysign(bound_mps2, rise_mps2) - self._across[2]) / forward[2]

    def _setpoint(self, forward: Vec, along: float) -> VelocitySetpoint:
        # Along the course only, so that no more is sent sideways or upwards than the law commanded. The
        # autopilot's vertical loop needs no help, so there is none in a steep climb.
        level_share = forward[0] ** 2 + forward[1] ** 2
        against_drag = self._drag * dot(self._velocity, forward) * level_share
        along = self._within_vertical(forward, along + against_drag)
        v_east, v_north, v_up = self._velocity
        velocity = (v_east * self._scale, v_north * self._scale, v_up)
        acceleration = scale(add_scaled(self._across, forward, along), self._scale)
        # The velocity that is sent is not quite along the course, and the bound holds across that too.
        if (turn_mps2 := abs(turn_of(velocity, acceleration))) > self.limits.lateral_mps2:
            acceleration = scale(acceleration, self.limits.lateral_mps2 / turn_mps2)
        return VelocitySetpoint(velocity, acceleration, self._nose.heading_rad, self._nose.rate_radps)


def turn_of(velocity: Vec, acceleration: Vec) -> float:
    """The level acceleration square to a velocity. A hover has no course to turn."""
    level_mps = math.hypot(velocity[0], velocity[1])
    return (
        (velocity[0] * acceleration[1] - velocity[1] * acceleration[0]) / level_mps
        if level_mps > 0.1
        else 0.0
    )


def _as_flown(target_mps: float, along_mps2: float, speed_mps: float) -> tuple[float, float]:
    """A profile's speed and acceleration, for a vehicle that may be slower than the profile.

    The target falls only as fast as the vehicle moves on. The whole of its braking would outweigh the speed
    loop, and hold a slow vehicle still or drive it backwards.
    """
    if along_mps2 < 0.0 and speed_mps < target_mps:
        along_mps2 *= speed_mps / target_mps if speed_mps > 0.0 else 0.0
    return target_mps, along_mps2
