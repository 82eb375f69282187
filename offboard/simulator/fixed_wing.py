"""This module models a fixed-wing's airframe, and the turns, climbs and circles that either firmware flies."""

import cmath
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.simulator.body import STEP_S, Body, along, direction
from offboard.simulator.estimator import Estimator, amsl_m
from offboard.simulator.stored_mission import StoredItem
from offboard.simulator.variation import Variation
from offboard.vectors import GRAVITY_MPS2, clamp

RUNWAY_MPS2 = 8.0
ROLL_RATE_RAD_S = math.radians(90)
AIRSPEED_LAG_S = 2.0
TRIMMING_S = 60.0
CLIMB_LAG_S = 0.6
SKID_LAG_S = 0.4
PITCH_FREQUENCY_RAD_S = 5.4
GUST_LAG_S = 1.0  # A change of wind takes this long to carry the aircraft along.
WINGS_LEVEL_BELOW_M = 5.0
TOUCHDOWN_MPS = 0.7
ARRIVED_M = 3.0  # in height


class Wing(NamedTuple):
    """A Wing says how an airframe and its firmware's loops respond, as measured."""

    roll_delay_s: float
    roll_frequency_rad_s: float
    roll_damping: float
    pitch_damping: float
    height_lag_s: float
    first_shortfall: float = 0.0  # the share of its airspeed that it lacks until its throttle is trimmed

    def varied(self, by: Variation) -> "Wing":
        return self._replace(
            roll_delay_s=max(by.lag * self.roll_delay_s, STEP_S),
            roll_frequency_rad_s=self.roll_frequency_rad_s / by.lag,
            height_lag_s=by.lag * self.height_lag_s,
        )


class FlightLimits(NamedTuple):
    """FlightLimits hold what the autopilot's parameters allow and ask for."""

    bank_rad: float
    cruise_mps: float  # indicated
    climb_mps: float
    sink_mps: float
    loiter_radius_m: float
    heading_gain_per_s: float
    look_ahead_s: float
    turn_yield: float  # the share of g·tan(roll) left once the skid has built up


def true_per_indicated(amsl_m: float) -> float:
    """Give the ratio of true to indicated airspeed, since thin air makes an aircraft faster than its sensor says."""
    return math.exp(amsl_m / 20_800.0)


class FixedWing:
    def __init__(
        self, body: Body, estimator: Estimator, wing: Wing, envelope: FlightLimits, field_amsl_m: float
    ) -> None:
        self._body, self._estimator, self._wing = body, estimator, wing
        self.envelope = envelope
        self._field_amsl_m = field_amsl_m
        self._rolls = deque([0.0] * round(wing.roll_delay_s / STEP_S))
        self._roll_rate = self._load_rate = 0.0
        self._load = 1.0  # lift over weight
        self._carried = 0j  # the part of its velocity that it owes to the air's
        self._skid_mps2 = 0.0
        self._shortfall = wing.first_shortfall
        self.asked_airspeed_mps: float | None = None
        self.wanted_up = body.up

    def rest(self) -> None:
        self._carried = 0j
        self._body.coast()

    def fly(self, roll_rad: float, climb: float) -> None:
        """Fly one step towards a bank angle and a climb rate. The aircraft keeps its own airspeed."""
        body, envelope = self._body, self.envelope
        self._bank(0.0 if body.stuck or body.on_ground else clamp(roll_rad, envelope.bank_rad))
        through_air = body.velocity - self._carried
        airspeed = max(abs(through_air), 1.0)
        self._shortfall *= 1.0 - STEP_S / TRIMMING_S
        wanted = self.wanted_airspeed_mps() * (1.0 - self._shortfall)
        level = math.sqrt(max(wanted**2 - body.climb**2, wanted**2 / 2))
        banked_mps2 = GRAVITY_MPS2 * self._load * math.sin(body.roll_rad)
        self._skid_mps2 += ((1.0 - envelope.turn_yield) * banked_mps2 - self._skid_mps2) * (
            STEP_S / SKID_LAG_S
        )
        turn = -(banked_mps2 - self._skid_mps2) / airspeed * STEP_S
        body.nose = direction(through_air, body.nose) * cmath.rect(1.0, turn)
        body.pitch_rad = math.atan2(body.climb, airspeed)
        self._carried += ((body.wind - self._carried) / GUST_LAG_S + body.push) * STEP_S
        velocity = self._carried + body.nose * (airspeed + (level - airspeed) * (STEP_S / AIRSPEED_LAG_S))
        lift = (climb - body.climb) / CLIMB_LAG_S + body.push_up
        body.move((velocity - body.velocity) / STEP_S, lift)

    def wanted_airspeed_mps(self) -> float:
        """Give the true airspeed that the throttle aims for."""
        indicated_mps = self.asked_airspeed_mps or self.envelope.cruise_mps
        return indicated_mps * true_per_indicated(self._field_amsl_m + self._body.up)

    def level_wings(self) -> None:
        """Forget the last turn that was flown."""
        self._rolls = deque([0.0] * len(self._rolls))
        self._roll_rate = self._load_rate = self._skid_mps2 = 0.0
        self._load = 1.0

    def climb_for(self, up: float) -> float:
        self.wanted_up = up
        climb = (up - self._estimator.up) / self._wing.height_lag_s + self._body.updraught / 2
        return min(max(climb, -self.envelope.sink_mps), self.envelope.climb_mps)

    def roll_for(self, point: complex, tangent: complex, curvature: float = 0.0) -> float:
        """Give the bank that joins the path through `point` along the unit `tangent`. Curvature is to the left."""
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
        """Give the bank for a clockwise loiter round `centre`."""
        radius_m = self.envelope.loiter_radius_m
        outward = direction(self._estimator.place - centre, self._body.nose)
        return self.roll_for(centre + radius_m * outward, -1j * outward, -1.0 / radius_m)

    def loiter(self, centre: complex, up: float) -> Iterator[None]:
        height = self._estimator.anchored(up)
        while True:
            self.fly(self.roll_to_circle(centre), self.climb_for(height()))
            yield

    def take_off(self, is_done: Callable[[], bool], climb_mps: float) -> Iterator[None]:
        """Run along the ground and climb straight ahead."""
        body = self._body
        while body.on_ground and abs(body.velocity) < 0.9 * self.envelope.cruise_mps:
            body.move(body.nose * RUNWAY_MPS2, 0.0)
            yield
        while body.on_ground or not is_done():
            self.fly(0.0, climb_mps)
            yield

    def land(self, centre: complex) -> Iterator[None]:
        """Circle down, level the wings, touch down and stop."""
        body = self._body
        while not body.on_ground:
            low, body.is_landing = body.up < WINGS_LEVEL_BELOW_M, True
            self.fly(
                0.0 if low else self.roll_to_circle(centre),
                -TOUCHDOWN_MPS if low else -self.envelope.sink_mps,
            )
            yield
        while True:
            self.rest()
            yield

    def fly_items(self, items: Sequence[StoredItem], home: GeoPoint) -> Iterator[None]:
        """Fly the waypoints and loiters, glide straight to any landing, and end after the last item."""
        estimate, body = self._estimator, self._body
        start, start_up = estimate.place, estimate.up
        for item in (item for item in items if item.x or item.y):
            place, up = estimate.locate(item.point(amsl_m(home)))
            tangent, length_m = direction(place - start), max(abs(place - start), 1.0)
            lands = item.command == mavlink.MAV_CMD_NAV_LAND
            while not body.on_ground and (
                (to_go_m := along(place - estimate.place, tangent)) > self.envelope.loiter_radius_m / 2
                or lands
            ):
                ahead_m = to_go_m - self._wing.height_lag_s * abs(estimate.velocity)
                climb = self.climb_for(up + (start_up - up) * min(max(ahead_m / length_m, 0.0), 1.0))
                body.is_landing = lands
                if lands and body.up < WINGS_LEVEL_BELOW_M:
                    self.fly(0.0, -TOUCHDOWN_MPS)
                else:
                    self.fly(self.roll_for(place, tangent), climb)
                yield
            while item.command == mavlink.MAV_CMD_NAV_LOITER_TO_ALT and abs(estimate.up - up) > ARRIVED_M:
                self.fly(self.roll_to_circle(place), self.climb_for(up))
                yield
            if lands:
                yield from self.land(place)
            start, start_up = place, up

    def _bank(self, roll_rad: float) -> None:
        """Move the roll towards the delayed, slew-limited demand, and the lift after it, as damped springs."""
        body, wing, latest = self._body, self._wing, self._rolls[-1]
        self._rolls.append(latest + clamp(roll_rad - latest, ROLL_RATE_RAD_S * STEP_S))
        error = self._rolls.popleft() - body.roll_rad
        self._roll_rate += _spring(error, self._roll_rate, wing.roll_frequency_rad_s, wing.roll_damping)
        body.roll_rad += self._roll_rate * STEP_S
        error = 1.0 / max(math.cos(body.roll_rad), 0.2) - self._load
        self._load_rate += _spring(error, self._load_rate, PITCH_FREQUENCY_RAD_S, wing.pitch_damping)
        self._load += self._load_rate * STEP_S


def _spring(error: float, rate: float, frequency_rad_s: float, damping: float) -> float:
    """Give a damped spring's change of rate in one step."""
    return frequency_rad_s * (frequency_rad_s * error - 2 * damping * rate) * STEP_S
