"""This module models a multicopter's airframe, and the position and velocity loops of either firmware."""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from offboard.simulator.body import STEP_S, Body, along, direction, from_compass, lag_share, limited
from offboard.simulator.estimator import Estimator
from offboard.simulator.variation import Variation
from offboard.vectors import GRAVITY_MPS2, clamp

Manoeuvre = Iterator[None]  # Each `next` flies one step.

MOST_LIFT_MPS2 = 8.0
SNAG_MPS2 = 6.0
YAW_GAIN_PER_S = 3.0
YAW_RATE_RAD_S = 2.0
ATTITUDE_GAIN_PER_S = 4.0  # PX4's MC_ROLL_P and MC_PITCH_P
SHAPING_GAIN_PER_S = 2.0
APPROACH_GAIN_PER_S = 0.5
JERK_MPS3 = 5.0
LEASH_M = 5.0
ARRIVED_M = 0.5
SLOW_LANDING_BELOW_M = 8.0


class Build(NamedTuple):
    """A Build says how an airframe and its firmware's loops respond, as measured."""

    delay_s: float
    lag_s: float
    vertical_delay_s: float
    vertical_lag_s: float
    drag_per_s: float
    position_gain: float
    level_pid: tuple[float, float, float]
    vertical_pi: tuple[float, float]
    compass_rad: float = 0.0  # It leans up to so far round from where it believes.
    broadside_per_s: float = 0.0  # A wing adds this drag in air that comes from the side or from behind.

    def varied(self, by: Variation) -> "Build":
        return self._replace(
            delay_s=by.lag * self.delay_s,
            lag_s=by.lag * self.lag_s,
            vertical_delay_s=by.lag * self.vertical_delay_s,
            vertical_lag_s=by.lag * self.vertical_lag_s,
            drag_per_s=by.drag * self.drag_per_s,
            compass_rad=math.radians(by.compass_deg),
        )


class Limits(NamedTuple):
    """Limits hold what the parameters allow. Speeds and accelerations are those of the autopilot's own modes."""

    tilt_rad: float
    cruise_mps: float
    climb_mps: float
    descent_mps: float
    landing_mps: float
    level_mps2: float
    vertical_mps2: float
    level_jerk_mps3: float = JERK_MPS3


class Multicopter:
    def __init__(self, body: Body, estimator: Estimator, build: Build, limits: Limits) -> None:
        self._body, self._estimator, self._build = body, estimator, build
        self.limits = limits
        self._share, self._vertical_share = lag_share(build.lag_s), lag_share(build.vertical_lag_s)
        self._demands = deque([0j] * round(build.delay_s / STEP_S))
        self._lift_demands = deque([0.0] * round(build.vertical_delay_s / STEP_S))
        self._thrust = self._integral = self._saturated_toward = 0j
        self._lift = self._lift_integral = 0.0
        self._spin_rad_s = 0.0  # the yaw rate that is fed forward, anticlockwise
        self.start_from_here()

    def start_from_here(self) -> None:
        """Put the smooth reference, which `steer` moves and follows, on the vehicle."""
        estimate = self._estimator
        self._place, self._velocity, self._acceleration = estimate.place, estimate.velocity, 0j
        self._up, self._climb, self._rise = estimate.up, estimate.climb, 0.0

    def take_over(self) -> None:
        """Begin to fly a vehicle that a wing has carried so far."""
        self._demands = deque([0j] * len(self._demands))
        self._lift_demands = deque([0.0] * len(self._lift_demands))
        self._thrust = self._integral = self._saturated_toward = 0j
        self._lift = self._lift_integral = 0.0
        self.start_from_here()

    def reference_errors_m(self) -> tuple[float, float]:
        """Give the reference's distance from the estimate across its course (never negative), and above it."""
        way = self._place - self._estimator.place
        across = (way / direction(self._velocity)).imag if self._velocity else way
        return abs(across), self._up - self._estimator.up

    def rest(self) -> None:
        """Advance one step with the motors idle or off."""
        self._integral, self._lift_integral = 0j, 0.0
        self._body.coast()
        self.start_from_here()

    def track(
        self, velocity: complex | None, climb: float | None, forward: complex, forward_up: float
    ) -> None:
        """Fly one step of the velocity loop, added to a feed-forward acceleration. None leaves a loop open."""
        body, estimate = self._body, self._estimator
        demand, lift = forward, forward_up
        most = GRAVITY_MPS2 * math.tan(self.limits.tilt_rad)
        if velocity is not None:
            p, i, d = self._build.level_pid
            error = velocity - estimate.velocity
            demand += p * error + self._integral - d * body.acceleration
            excess = demand - limited(demand, most)
            self._saturated_toward = direction(excess, 0j)
            self._integral = limited(self._integral + (error - 2 / p * excess) * (i * STEP_S), most)
        if climb is not None:
            p, i = self._build.vertical_pi
            climb_error = climb - estimate.climb
            lift += p * climb_error + self._lift_integral
            self._lift_integral = clamp(self._lift_integral + i * climb_error * STEP_S, MOST_LIFT_MPS2)
        if body.on_ground:
            self._integral, self._lift_integral = 0j, max(self._lift_integral, 0.0)
        # PX4 feeds a yaw rate forward about the vertical. That swings the tilt round against its attitude loop.
        swing, self._spin_rad_s = 1j * self._spin_rad_s * self._thrust / ATTITUDE_GAIN_PER_S, 0.0
        self._fly(limited(limited(demand, most) + swing, most), clamp(lift, MOST_LIFT_MPS2))

    def steer(
        self,
        velocity: complex,
        climb: float,
        forward: complex = 0j,
        forward_up: float = 0.0,
        hard: bool = False,
    ) -> None:
        """Bend the reference towards a velocity within the jerk limit, and follow it for one step."""
        limits, estimate = self.limits, self._estimator
        error = velocity - self._velocity
        most = GRAVITY_MPS2 * math.tan(limits.tilt_rad) if hard else limits.level_mps2
        # Or it could not ease off in time.
        most = min(most, math.sqrt(1.3 * limits.level_jerk_mps3 * abs(error)))
        wanted = forward + limited(SHAPING_GAIN_PER_S * error, most)
        self._acceleration += limited(wanted - self._acceleration, limits.level_jerk_mps3 * STEP_S)
        blocked = self._saturated_toward
        if (
            not blocked
            or along(self._acceleration, blocked) <= 0.0
            or along(self._velocity - estimate.velocity, blocked) <= 0.0
        ):
            self._velocity += self._acceleration * STEP_S
        behind = limited(self._place + self._velocity * STEP_S - estimate.place, LEASH_M)

        most = limits.vertical_mps2 * (2.5 if hard else 1.0)
        rise = forward_up + clamp(2 * SHAPING_GAIN_PER_S * (climb - self._climb), most)
        self._rise += clamp(rise - self._rise, JERK_MPS3 * STEP_S)
        self._climb += self._rise * STEP_S
        below = clamp(self._up + self._climb * STEP_S - estimate.up, LEASH_M)

        self._place, self._up = estimate.place + behind, estimate.up + below
        # The reference is a step ahead of the estimate it is compared with.
        gain = self._build.position_gain
        self._spin_rad_s = 0.0  # ArduCopter yaws about its thrust, which leaves the tilt alone.
        self.track(
            self._velocity + gain * (behind - self._velocity * STEP_S),
            self._climb + gain * (below - self._climb * STEP_S),
            self._acceleration * (1.0 + self._build.level_pid[2]),  # Here the D term acts on the error.
            self._rise,
        )

    def drift(self, climb: float) -> None:
        """Fly one step level, with no hold on position."""
        self.track(None, climb, 0j, 0.0)
        self.start_from_here()

    def turn(self, yaw_rad: float | None, rate_rad_s: float | None) -> None:
        """Turn one step towards a compass heading, or at a clockwise rate."""
        body, rate = self._body, -(rate_rad_s or 0.0)
        self._spin_rad_s = clamp(rate, YAW_RATE_RAD_S)
        if yaw_rad is not None:
            rate += YAW_GAIN_PER_S * cmath.phase(from_compass(yaw_rad) / body.nose)
        if not body.on_ground:
            body.nose *= cmath.rect(1.0, clamp(rate, YAW_RATE_RAD_S) * STEP_S)

    def approach(self, place: complex | None, up: float, climb_mps: float = math.inf) -> None:
        """Fly one step towards a point, at the speeds of the autopilot's own modes. With no place, only climb."""
        limits = self.limits
        way = 0j if place is None else place - self._place
        speed = min(limits.cruise_mps, _closing_speed(abs(way), limits.level_mps2))
        height = up - self._up
        fastest = min(climb_mps, limits.climb_mps) if height > 0 else limits.descent_mps
        climb = min(fastest, _closing_speed(2 * abs(height), limits.vertical_mps2 / 2))
        self.steer(speed * direction(way), math.copysign(climb, height))

    def hold(self, hard: bool = False) -> Manoeuvre:
        while True:
            self.steer(0j, 0.0, hard=hard)
            yield

    def go_home(self, home: complex, up: float, wait_s: float) -> Manoeuvre:
        """Stop, climb to at least `up`, fly to above `home` and wait there."""
        up = max(up, self._estimator.up)
        while self._estimator.up < up - ARRIVED_M:
            self.approach(None, up)
            yield
        while abs(self._place - home) > ARRIVED_M / 2:
            self.approach(home, up)
            yield
        for _ in range(round(wait_s / STEP_S)):
            self.approach(home, up)
            yield

    def landing_climb(self) -> float:
        slow = self._body.up < SLOW_LANDING_BELOW_M
        return -(self.limits.landing_mps if slow else self.limits.descent_mps)

    def _fly(self, demand: complex, lift_demand: float) -> None:
        body, drag = self._body, self._build.drag_per_s
        self._demands.append(demand)
        self._lift_demands.append(lift_demand)
        self._thrust += self._share * (self._demands.popleft() - self._thrust)
        self._lift += self._vertical_share * (self._lift_demands.popleft() - self._lift)
        thrust = self._thrust
        if self._build.compass_rad:
            # Iron nearby bends the compass one way towards north and south, and the other towards east and west.
            thrust *= cmath.rect(1.0, self._build.compass_rad * (body.nose**2).real)
        acceleration = thrust + drag * (body.wind - body.velocity) + body.push
        lift = self._lift + drag * (body.updraught - body.climb) + body.push_up
        if self._build.broadside_per_s:
            air = (body.wind - body.velocity) / body.nose
            acceleration += self._build.broadside_per_s * complex(max(air.real, 0.0), air.imag) * body.nose
        if body.stuck:
            lift = clamp(-body.climb / STEP_S, SNAG_MPS2)
        if body.stuck or body.on_ground:
            acceleration = limited(-body.velocity / STEP_S, SNAG_MPS2)
        lean = self._thrust / body.nose / GRAVITY_MPS2  # forward + left·j
        body.pitch_rad = -math.atan(lean.real)
        body.roll_rad = -math.atan(lean.imag * math.cos(body.pitch_rad))  # It rolls about its pitched nose.
        body.move(acceleration, lift)


def _closing_speed(distance_m: float, braking_mps2: float) -> float:
    return min(APPROACH_GAIN_PER_S * distance_m, math.sqrt(braking_mps2 * distance_m))
