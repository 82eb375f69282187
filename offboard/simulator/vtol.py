"""This module models a VTOL as a fixed-wing with a pusher, which lift motors carry while it is too slow."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from offboard.geodesy import GeoPoint
from offboard.simulator.battery import GLIDE_RATIO, HOVER_PER_CRUISE, fixed_wing_power, multicopter_power
from offboard.simulator.body import CRASH_MPS, STEP_S, Body, Form, along, direction
from offboard.simulator.estimator import Estimator, amsl_m
from offboard.simulator.fixed_wing import CLIMB_LAG_S, FixedWing, FlightLimits, Wing, true_per_indicated
from offboard.simulator.multicopter import Multicopter
from offboard.simulator.stored_mission import LANDINGS, StoredItem
from offboard.vectors import GRAVITY_MPS2, clamp

THROTTLE_LAG_S = 1.0
GLIDE_MPS2 = GRAVITY_MPS2 / GLIDE_RATIO  # Level flight loses speed at this rate without the pusher.
SIDE_DRAG_PER_S = 0.5
WEATHERCOCK_PER_S = 4.0  # The fin turns the nose into the airflow at this rate in cruise.
VANE_GAIN_PER_S = 1.0
VANE_FROM_RAD = math.radians(1.0)

Landing = Callable[[complex, float], Iterator[None]]  # flies to a place, at a height, and lands there


class Pusher(NamedTuple):
    """A Pusher describes the forward motor, as measured."""

    thrust_mps2: float  # at rest
    ramp_s: float  # from idle to full thrust
    top_share: float  # Its top speed is this many times the cruise.
    slowest_share: float  # The wing flies no slower than this share of the cruise.


class Vtol(FixedWing):
    """A Vtol's `fly` works in every form, so a fixed-wing's manoeuvres carry on through a transition."""

    def __init__(
        self,
        body: Body,
        estimator: Estimator,
        wing: Wing,
        envelope: FlightLimits,
        field_amsl_m: float,
        *,
        copter: Multicopter,
        pusher: Pusher,
        landing: Landing,
    ) -> None:
        super().__init__(body, estimator, wing, envelope, field_amsl_m)
        self._copter, self._pusher, self._landing = copter, pusher, landing
        self.form: Form = "hover"
        self.form_for_s = 0.0
        self.knows_wind = False  # It takes flight on the wing to estimate it.
        self.sag_mps = 0.0  # It climbs by so much less than it is asked to.
        self._throttle = 0.0
        self._failing_mps = math.inf  # the airspeed that is left, while a weak pusher lets it fall

    @property
    def airspeed_mps(self) -> float:
        """Give the airspeed that the pitot tube reads."""
        body = self._body
        forward_mps = max(along(body.velocity - body.wind, body.nose), 0.0)
        return forward_mps / true_per_indicated(self._field_amsl_m + body.up)

    def become(self, form: Form) -> None:
        if form == self.form:
            return
        if form == "hover":
            self._copter.take_over()
        elif self.form == "hover":
            self._throttle, self._failing_mps = 0.0, math.inf
            self.level_wings()
        self.form, self.form_for_s = form, 0.0
        self.knows_wind |= form == "wing" and not self._body.on_ground

    def power(self) -> float:
        """Give the power as a multiple of that in level cruise."""
        body, cruise_mps = self._body, self.envelope.cruise_mps
        if self.form == "wing" or body.on_ground:
            return fixed_wing_power(body, cruise_mps)
        if self.form == "hover":
            return HOVER_PER_CRUISE * multicopter_power(body)
        return HOVER_PER_CRUISE + self._throttle

    def fly(self, roll_rad: float, climb: float) -> None:
        body, pusher, cruise_mps = self._body, self._pusher, self.envelope.cruise_mps
        top_mps, climb = pusher.top_share * cruise_mps, climb - self.sag_mps
        if self.form != "wing":
            self._throttle = min(self._throttle + STEP_S / pusher.ramp_s, 1.0)
            forward_mps = along(body.velocity - body.wind, body.nose)
            drag = forward_mps * abs(forward_mps) / top_mps**2
            most_mps2 = max(pusher.thrust_mps2 * (body.pusher * self._throttle - drag), -GLIDE_MPS2)
            needed_mps2 = (self.wanted_airspeed_mps() - forward_mps) / THROTTLE_LAG_S
            self.fly_on_motors(roll_rad, climb, min(most_mps2, needed_mps2))
            return
        reach_mps, slowest_mps = top_mps * math.sqrt(body.pusher), pusher.slowest_share * cruise_mps
        if body.pusher < 1.0:
            now_mps = min(self._failing_mps, abs(body.velocity - body.wind))
            self._failing_mps = max(now_mps - GLIDE_MPS2 * STEP_S, reach_mps, slowest_mps)
            if self._failing_mps == slowest_mps:  # Only height is left to pay for the drag.
                climb = min(climb, ((reach_mps / slowest_mps) ** 2 - 1.0) * slowest_mps / GLIDE_RATIO)
        super().fly(roll_rad, climb)
        self._notice_ground()

    def wanted_airspeed_mps(self) -> float:
        wanted_mps = super().wanted_airspeed_mps()
        return min(wanted_mps, self._failing_mps) if self._body.pusher < 1.0 else wanted_mps

    def brake(self, roll_rad: float, climb: float, braking_mps2: float) -> None:
        """Fly one step with the pusher off and the nose up."""
        self._throttle = 0.0
        self.fly_on_motors(roll_rad, climb, -braking_mps2)
        self._body.pitch_rad = math.atan(max(braking_mps2 - GLIDE_MPS2, 0.0) / GRAVITY_MPS2)

    def fly_on_motors(self, roll_rad: float, climb: float, forward_mps2: float) -> None:
        """Fly one step in which the lift motors hold the height. At a low airspeed the wind carries the vehicle."""
        body = self._body
        self._bank(0.0 if body.stuck else clamp(roll_rad, self.envelope.bank_rad))
        self._carried = body.wind
        through_air = body.velocity - body.wind
        pressure = min(abs(through_air) / self.envelope.cruise_mps, 1.0) ** 2
        slip_rad = cmath.phase(direction(through_air, body.nose) / body.nose)
        body.nose *= cmath.rect(1.0, WEATHERCOCK_PER_S * pressure * slip_rad * STEP_S)
        left_mps2 = -GRAVITY_MPS2 * math.tan(body.roll_rad) - SIDE_DRAG_PER_S * (through_air / body.nose).imag
        body.pitch_rad = 0.0
        lift = (climb - body.climb) / CLIMB_LAG_S + body.push_up
        body.move(body.nose * complex(forward_mps2, left_mps2) + body.push, lift)
        self._notice_ground()

    def weathervane(self) -> None:
        """Turn a hover's nose one step towards the side that it leans to, which is into the wind."""
        roll_rad = self._body.roll_rad
        self._copter.turn(None, VANE_GAIN_PER_S * (roll_rad - clamp(roll_rad, VANE_FROM_RAD)))

    def fly_items(self, items: Sequence[StoredItem], home: GeoPoint) -> Iterator[None]:
        """Fly the items as a fixed-wing does, but make every kind of landing a vertical one."""
        end = next((n for n, item in enumerate(items) if item.command in LANDINGS), len(items))
        yield from super().fly_items(items[:end], home)
        if end < len(items):
            estimate = self._estimator
            yield from self._landing(estimate.locate(items[end].point(amsl_m(home)))[0], estimate.up)

    def _notice_ground(self) -> None:
        """Count a fast touch of the ground as a crash, since a VTOL has no wheels."""
        body = self._body
        body.crashed |= body.on_ground and abs(body.velocity) > CRASH_MPS
