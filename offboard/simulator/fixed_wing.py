"""A fixed-wing's airframe, and the turns, climbs and circles that either firmware flies with it."""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from offboard.simulator.body import STEP_S, Body, direction, lag_share
from offboard.simulator.estimator import Estimator
from offboard.vectors import GRAVITY_MPS2, clamp

RUNWAY_MPS2 = 8.0
ROLL_RATE_RAD_S = math.radians(90)
AIRSPEED_LAG_S = 2.0
CLIMB_LAG_S = 0.6
GUST_LAG_S = 1.0  # a change of wind takes this long to carry the aircraft along
WINGS_LEVEL_BELOW_M = 5.0
TOUCHDOWN_MPS = 0.7


class Wing(NamedTuple):
    """How an airframe and its firmware's loops respond, as measured."""

    roll_delay_s: float
    roll_lag_s: float
    height_lag_s: float


class Envelope(NamedTuple):
    """What the parameters allow and ask for."""

    bank_rad: float
    cruise_mps: float  # indicated
    climb_mps: float
    sink_mps: float
    loiter_radius_m: float
    heading_gain_per_s: float
    look_ahead_s: float
    turn_yield: float  # the share of g·tan(roll) that it really turns with


def true_per_indicated(amsl_m: float) -> float:
    """Thin air makes an aircraft faster than its airspeed sensor says."""
    return math.exp(amsl_m / 20_800.0)


class FixedWing:
    def __init__(
        self, body: Body, estimator: Estimator, wing: Wing, envelope: Envelope, field_amsl_m: float
    ) -> None:
        self._body, self._estimator, self._wing = body, estimator, wing
        self.envelope = envelope
        self._field_amsl_m = field_amsl_m
        self._rolls = deque([0.0] * round(wing.roll_delay_s / STEP_S))
        self._roll_share = lag_share(wing.roll_lag_s)
        self._carried = 0j  # the part of its velocity that it owes to the air's
        self.asked_airspeed_mps: float | None = None

    def rest(self) -> None:
        self._carried = 0j
        self._body.coast()

    def fly(self, roll_rad: float, climb: float) -> None:
        """One step towards a bank angle and a climb rate. It keeps its own airspeed."""
        body, envelope = self._body, self.envelope
        self._rolls.append(0.0 if body.stuck else clamp(roll_rad, envelope.bank_rad))
        body.roll_rad += clamp(
            self._roll_share * (self._rolls.popleft() - body.roll_rad), ROLL_RATE_RAD_S * STEP_S
        )
        through_air = body.velocity - self._carried
        airspeed = max(abs(through_air), 1.0)
        wanted = (self.asked_airspeed_mps or envelope.cruise_mps) * true_per_indicated(
            self._field_amsl_m + body.up
        )
        level = math.sqrt(max(wanted**2 - body.climb**2, wanted**2 / 2))
        turn = -envelope.turn_yield * GRAVITY_MPS2 * math.tan(body.roll_rad) / airspeed * STEP_S
        body.nose = direction(through_air, body.nose) * cmath.rect(1.0, turn)
        body.pitch_rad = math.atan2(body.climb, airspeed)
        self._carried += ((body.wind - self._carried) / GUST_LAG_S + body.push) * STEP_S
        velocity = self._carried + body.nose * (airspeed + (level - airspeed) * (STEP_S / AIRSPEED_LAG_S))
        lift = (climb - body.climb) / CLIMB_LAG_S + body.push_up
        body.move((velocity - body.velocity) / STEP_S, lift)

    def climb_for(self, up: float) -> float:
        climb = (up - self._estimator.up) / self._wing.height_lag_s + self._body.updraught / 2
        return min(max(climb, -self.envelope.sink_mps), self.envelope.climb_mps)

    def roll_for(self, point: complex, tangent: complex, curvature: float = 0.0) -> float:
        """The bank that brings it onto the path through `point` along the unit `tangent`, bending left."""
        estimate, envelope, wind = self._estimator, self.envelope, self._carried
        speed = abs(estimate.velocity)
        left_m = ((estimate.place - point) / tangent).imag
        nearness = (1.0 - min(abs(left_m) / (max(speed, 1.0) * envelope.look_ahead_s), 1.0)) ** 2
        course = tangent * cmath.rect(1.0, -math.copysign(math.pi / 2 * (1.0 - nearness), left_m))
        through_air = estimate.velocity - wind
        airspeed = max(abs(through_air), 1.0)
        crab = math.asin(clamp((wind / course).imag / airspeed, 1.0))
        error = cmath.phase(course * cmath.rect(1.0, -crab) / direction(through_air))
        left_mps2 = envelope.heading_gain_per_s * airspeed * math.sin(clamp(error, math.pi / 2))
        return -math.atan((left_mps2 + nearness * curvature * speed**2) / GRAVITY_MPS2)

    def roll_to_circle(self, centre: complex) -> float:
        """The bank for a clockwise loiter."""
        radius_m = self.envelope.loiter_radius_m
        outward = direction(self._estimator.place - centre, self._body.nose)
        return self.roll_for(centre + radius_m * outward, -1j * outward, -1.0 / radius_m)

    def loiter(self, centre: complex, up: float) -> Iterator[None]:
        while True:
            self.fly(self.roll_to_circle(centre), self.climb_for(up))
            yield

    def take_off(self, up: float, climb_mps: float) -> Iterator[None]:
        """Run along the ground and climb straight ahead to `up`."""
        body = self._body
        while body.on_ground and abs(body.velocity) < 0.9 * self.envelope.cruise_mps:
            body.move(body.nose * RUNWAY_MPS2, 0.0)
            yield
        while body.on_ground or self._estimator.up < up:
            self.fly(0.0, climb_mps)
            yield

    def land(self, centre: complex | None) -> Iterator[None]:
        """Circle down, level the wings, touch down and stop. None: in whatever circle the wind leaves it."""
        body = self._body
        while not body.on_ground:
            roll_rad = math.radians(15) if centre is None else self.roll_to_circle(centre)
            low = body.up < WINGS_LEVEL_BELOW_M
            self.fly(0.0 if low else roll_rad, -TOUCHDOWN_MPS if low else -self.envelope.sink_mps)
            yield
        while True:
            self.rest()
            yield
