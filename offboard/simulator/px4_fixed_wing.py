"""This module flies a fixed-wing in each mode as PX4 does."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import ClassVar

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator import parameters
from offboard.simulator.autopilot import Aircraft
from offboard.simulator.battery import fixed_wing_power
from offboard.simulator.body import STEP_S, along, direction
from offboard.simulator.estimator import Noise, amsl_m
from offboard.simulator.fixed_wing import FixedWing, FlightLimits, Wing
from offboard.simulator.px4 import AUTO, STICK_MODES, Px4
from offboard.simulator.setpoint import Demand, Setpoint, read_setpoint
from offboard.simulator.stored_mission import StoredItem
from offboard.vectors import GRAVITY_MPS2, Vec

ON_CIRCLE = 1.5  # radii from a loiter's centre, at which it has arrived


class Px4FixedWing(Px4):
    vehicle_type = mavlink.MAV_TYPE_FIXED_WING
    default_parameters = parameters.PX4_FIXED_WING
    modes: ClassVar[Mapping[str, int]] = {**Px4.modes, "mission": AUTO | 4 << 24}
    has_wing = True
    noise = Noise(position_m=0.05, velocity_mps=0.25)
    dead_reckoning_s = 33.0
    flags_without_gps = 0b1_0111_1111  # It flies on by airspeed, and still claims an absolute position.
    wing = Wing(
        roll_delay_s=0.06,
        roll_frequency_rad_s=4.2,
        roll_damping=0.95,
        pitch_damping=0.7,
        height_lag_s=2.5,
        first_shortfall=0.15,
    )

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        self.plane = self.make_plane(self.wing.varied(aircraft.variation))

    def make_plane(self, wing: Wing) -> FixedWing:
        return FixedWing(self.body, self.estimator, wing, self._envelope(), self.aircraft.field_amsl_m)

    def rest(self) -> None:
        self.plane.rest()

    def power(self) -> float:
        return fixed_wing_power(self.body, self.plane.envelope.cruise_mps)

    def apply_parameters(self) -> None:
        self.plane.envelope = self._envelope()

    def manoeuvre(self) -> Iterator[None]:
        plane, estimate = self.plane, self.estimator
        if self.mode == "takeoff":
            up = self.takeoff_height()
            if up() > estimate.up or self.in_air:
                self.taking_off = True
                yield from plane.take_off(
                    lambda: estimate.up > up(), self.parameters.within("FW_T_CLMB_MAX", 1.0, 15.0)
                )
                self.end_takeoff()
                yield from plane.loiter(estimate.place, up())
        if self.mode == "terminated" or not self.in_air or (self.body.on_ground and self.mode in STICK_MODES):
            yield from self.idle()
        elif self.mode == "offboard":
            yield from self._follow_path()
        elif self.mode == "hold":
            yield from plane.loiter(*estimate.locate(self.destination or estimate.geo))
        elif self.mode == "return":
            yield from self._return()
        elif self.mode == "land":
            yield from plane.land(estimate.place)
        elif self.mode == "mission":
            store = self.aircraft.mission
            yield from plane.fly_items(store.items[store.current :], self.home)
            yield from plane.loiter(estimate.place, estimate.up)
        while True:
            plane.fly(0.0, 0.0)
            yield

    def demand(self, setpoint: Message) -> Demand:
        if setpoint.msgname != "SET_POSITION_TARGET_LOCAL_NED":
            return super().demand(setpoint)
        asked = read_setpoint(setpoint, self.body.nose, setpoint.type_mask)
        return Demand(GRAVITY_MPS2 * abs(math.tan(self.roll_for_setpoint(asked))))

    def _can_run(self, mode: str) -> bool:
        return super()._can_run(mode) and (mode != "mission" or self.has_valid_mission())

    def has_valid_mission(self) -> bool:
        """Tell whether the mission ends in a landing whose glide is not too steep, since PX4 flies no other."""
        items = self.aircraft.mission.items
        if len(items) < 2 or items[-1].command != mavlink.MAV_CMD_NAV_LAND:
            return False
        (approach, high), (touchdown, low) = (
            self.estimator.locate(item.point(amsl_m(self.home))) for item in items[-2:]
        )
        return (
            0.0
            < math.atan2(high - low, abs(touchdown - approach))
            < math.radians(self.parameters["FW_LND_ANG"] + 0.1)
        )

    def _return(self) -> Iterator[None]:
        plane, estimate, parameters = self.plane, self.estimator, self.parameters
        goal, items = self.way_back()
        place, ground = estimate.locate(goal or estimate.geo)
        up = max(estimate.up, ground + parameters["RTL_RETURN_ALT"] * bool(goal))
        if items and self._release[:2] == (1, 17):
            items = self._with_skewed_final(items, climbs=up > estimate.up)
        circling = plane.loiter(estimate.place, up)
        while estimate.up < up - parameters["NAV_FW_ALT_RAD"]:
            yield next(circling)
        if items or not goal:
            yield from plane.fly_items(items, self.home)
            yield from plane.loiter(estimate.place, estimate.up)
        circling = plane.loiter(place, up)
        while abs(estimate.place - place) > ON_CIRCLE * plane.envelope.loiter_radius_m:
            yield next(circling)
        up = min(up, ground + parameters["RTL_DESCEND_ALT"])
        circling, delay_s = plane.loiter(place, up), parameters["RTL_LAND_DELAY"]
        while delay_s < 0 or estimate.up > up + parameters["NAV_FW_ALT_RAD"]:
            yield next(circling)
        yield from islice(circling, round(delay_s / STEP_S))
        yield from self.end_return(place)

    def end_return(self, place: complex) -> Iterator[None]:
        return self.plane.land(place)

    def _with_skewed_final(self, items: Sequence[StoredItem], climbs: bool) -> Sequence[StoredItem]:
        """Skew the final approach as PX4 1.17's return does, whose line runs from the setpoint before the last."""
        estimate, placed = self.estimator, [item for item in items if item.x or item.y]
        places = [estimate.place] * climbs + [estimate.locate(item.point(0.0))[0] for item in placed]
        if len(places) < 3 or placed[-1].command != mavlink.MAV_CMD_NAV_LAND:
            return items
        stale, last, touchdown = places[-3:]
        line = direction(stale - touchdown)
        join = estimate.geo_of(touchdown + line * along(last - touchdown, line), 0.0)
        joining = StoredItem.at(mavlink.MAV_CMD_NAV_WAYPOINT, join.lat_deg, join.lon_deg, placed[-2].z)
        return [*placed[:-1], joining._replace(frame=placed[-2].frame), placed[-1]]

    def _follow_path(self) -> Iterator[None]:
        plane, estimate = self.plane, self.estimator
        height = estimate.up
        while True:
            if self.setpoint.place is not None and self.setpoint.up is not None:
                height = self.setpoint.up - estimate.offset_up
            plane.fly(self.roll_for_setpoint(self.setpoint), plane.climb_for(height))
            yield

    def roll_for_setpoint(self, setpoint: Setpoint) -> float:
        """Give the bank for a setpoint. It needs a position, with a velocity as tangent and an acceleration as bend."""
        place, up, velocity, climb, acceleration, _, _, _ = setpoint
        if place is None or up is None:
            return 0.0
        place -= self.estimator.offset
        if velocity is None or climb is None or abs(velocity) < 1e-3:
            return self.plane.roll_to_circle(place)
        tangent = direction(velocity)
        # This release bends the path away from the acceleration; a later one flips the sign.
        return self.plane.roll_for(
            place, tangent, -((acceleration or 0j) / tangent).imag / abs(velocity) ** 2
        )

    def _envelope(self) -> FlightLimits:
        within = self.parameters.within
        period_s, damping = within("NPFG_PERIOD", 1.0, 100.0), within("NPFG_DAMPING", 0.1, 1.0)
        return FlightLimits(
            bank_rad=math.radians(within("FW_R_LIM", 1.0, 75.0)),
            cruise_mps=within("FW_AIRSPD_TRIM", 5.0, 100.0),
            climb_mps=within("FW_T_CLMB_R_SP", 0.5, 15.0),
            sink_mps=within("FW_T_SINK_R_SP", 0.5, 15.0),
            loiter_radius_m=within(
                "RTL_LOITER_RAD" if self.mode == "return" else "NAV_LOITER_RAD", 25.0, 1000.0
            ),
            heading_gain_per_s=4 * math.pi * damping / period_s,
            look_ahead_s=period_s * damping,
            turn_yield=1.0,
        )
