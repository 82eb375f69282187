"""This module flies a multicopter in each mode as PX4 does."""

import math
from collections.abc import Iterator

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.simulator import parameters
from offboard.simulator.autopilot import (
    Aircraft,
)
from offboard.simulator.battery import multicopter_power
from offboard.simulator.body import limited
from offboard.simulator.estimator import Noise, amsl_m
from offboard.simulator.multicopter import Build, Limits, Multicopter
from offboard.simulator.px4 import STICK_MODES, Px4
from offboard.simulator.stored_mission import LANDINGS
from offboard.vectors import Vec

SPOOL_UP_S = 1.0
CLOSED_THROTTLE_MPS = -0.6  # Position mode with no radio


class Px4Multicopter(Px4):
    vehicle_type = mavlink.MAV_TYPE_QUADROTOR
    default_parameters = parameters.PX4_MULTICOPTER
    noise = Noise(position_m=0.05, velocity_mps=0.13)
    dead_reckoning_s = 5.0
    flags_without_gps = 0b0110_0101
    build = Build(
        delay_s=0.10,
        lag_s=0.16,
        vertical_delay_s=0.02,
        vertical_lag_s=0.04,
        drag_per_s=1.0,
        position_gain=0.95,
        level_pid=(1.8, 0.4, 0.2),
        vertical_pi=(4.0, 2.0),
    )

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        build = self.build._replace(drag_per_s=self.parameters.within("SIH_KDV", 0.0, 5.0))
        self.copter = Multicopter(self.body, self.estimator, build.varied(aircraft.variation), self._limits())
        self._spooled_up = False

    def rest(self) -> None:
        self.copter.rest()

    def power(self) -> float:
        return multicopter_power(self.body)

    def apply_parameters(self) -> None:
        self.copter.limits = self._limits()

    def seems_airborne(self) -> bool:
        """Tell whether PX4 reports flight. It does from the spool-up, and only flying or Land takes that back."""
        self._spooled_up &= self.body.on_ground and self.mode != "land"
        return self._spooled_up or not self.body.on_ground

    def disarm(self) -> None:
        super().disarm()
        self._spooled_up = False

    def manoeuvre(self) -> Iterator[None]:
        copter = self.copter
        copter.start_from_here()
        if self.mode == "takeoff":
            yield from self._take_off()
        elif self.mode == "offboard":
            yield from self._follow_setpoints()
        elif self.mode == "terminated" or not self.in_air:
            yield from self.idle()
        elif self.mode == "position" and not self.aircraft.radio:
            while True:
                copter.steer(0j, CLOSED_THROTTLE_MPS)
                yield
        elif self.mode in ("hold", "position"):
            while self.destination:
                copter.approach(*self.estimator.locate(self.destination))
                yield
            yield from self.idle() if self.body.on_ground else copter.hold()
        elif self.mode == "return":
            yield from self._return_hovering()
        yield from self.descend()

    def descend(self) -> Iterator[None]:
        copter = self.copter
        while self.in_air:
            if self.mode in STICK_MODES and self.aircraft.radio:
                copter.drift(0.0)
            elif self.position_valid:
                copter.steer(0j, copter.landing_climb())
            else:
                copter.drift(-copter.limits.landing_mps)
            yield
        yield from self.idle()

    def _return_hovering(self) -> Iterator[None]:
        """Fly the return as far as the point where its landing begins."""
        copter, estimate, delay_s = self.copter, self.estimator, self.parameters["RTL_LAND_DELAY"]
        goal, items = self.way_back()
        if goal:
            place, ground = estimate.locate(goal)
            up = ground + self._return_height_m(abs(place - estimate.place))
            yield from copter.go_home(estimate.place if items else place, up, 0.0)
        elif not items:
            yield from copter.hold()
        for item in (item for item in items if item.x or item.y):
            place, up = estimate.locate(item.point(amsl_m(self.home)))
            if item.command in LANDINGS:
                yield from copter.go_home(place, estimate.up, 0.0)
                return
            while abs(place - estimate.place) + abs(up - estimate.up) > self.parameters["NAV_ACC_RAD"]:
                copter.approach(place, up)
                yield
        if delay_s:
            up, until_s = min(estimate.up, ground + self.parameters["RTL_DESCEND_ALT"]), math.inf
            while delay_s < 0 or self.time_s < until_s:
                if estimate.up < up + self.parameters["NAV_MC_ALT_RAD"]:
                    until_s = min(until_s, self.time_s + delay_s)
                copter.approach(place, up)
                yield

    def _return_height_m(self, distance_m: float) -> float:
        full_m, near_m = self.parameters["RTL_RETURN_ALT"], self.parameters["NAV_ACC_RAD"]
        if self.parameters["RTL_CONE_ANG"] <= 0 or distance_m > max(self.parameters["RTL_MIN_DIST"], near_m):
            return full_m
        slope = 1 / math.tan(math.radians(self.parameters.within("RTL_CONE_ANG", 1.0, 89.0)))
        return min(full_m, max(slope * distance_m, 2 * near_m) if distance_m > near_m else 2 * distance_m)

    def _take_off(self) -> Iterator[None]:
        up = self.takeoff_height()
        if not self.in_air:
            if up() < self.estimator.up:
                yield from self.idle()
            yield from self.wait(SPOOL_UP_S / 2)
            self._spooled_up = self.taking_off = True
            yield from self.wait(SPOOL_UP_S / 2)
        self.taking_off = True
        climb_mps = self.parameters.within("MPC_TKO_SPEED", 1.0, 5.0)
        height_m, within_m = up() - self.estimator.up, self.parameters.within("NAV_MC_ALT_RAD", 0.05, 200.0)
        if height_m < 0.0:
            up = self.estimator.anchored(self.estimator.up)
        elif height_m < within_m:
            within_m = height_m / 2
        while True:
            if self.taking_off and self.estimator.up > up() - within_m:
                self.end_takeoff()
            self.copter.approach(None, up(), climb_mps)
            yield

    def _follow_setpoints(self) -> Iterator[None]:
        """Send each setpoint straight to the velocity loop. Nothing smooths it, or holds a position for it."""
        estimate, limits = self.estimator, self.parameters
        while True:
            place, up, velocity, climb, acceleration, lift, yaw_rad, yaw_rate = self.setpoint
            if place is not None:
                velocity = (velocity or 0j) + self.build.position_gain * (
                    place - estimate.offset - estimate.place
                )
            if up is not None:
                climb = (climb or 0.0) + up - estimate.offset_up - estimate.up
            if velocity is not None:
                velocity = limited(velocity, limits["MPC_XY_VEL_MAX"])
            if climb is not None:
                climb = min(max(climb, -limits["MPC_Z_VEL_MAX_DN"]), limits["MPC_Z_VEL_MAX_UP"])
            if self.in_air or (climb or lift or 0.0) > 0.0:
                self.copter.track(velocity, climb, acceleration or 0j, lift or 0.0)
                self.copter.turn(yaw_rad, yaw_rate)
            else:
                self.rest()
            yield

    def _limits(self) -> Limits:
        within = self.parameters.within
        return Limits(
            tilt_rad=math.radians(within("MPC_TILTMAX_AIR", 1.0, 80.0)),
            cruise_mps=within("MPC_XY_CRUISE", 0.5, 20.0),
            climb_mps=within("MPC_Z_V_AUTO_UP", 0.5, 8.0),
            descent_mps=within("MPC_Z_V_AUTO_DN", 0.5, 4.0),
            landing_mps=within("MPC_LAND_SPEED", 0.3, 4.0),
            level_mps2=within("MPC_ACC_HOR", 0.5, 15.0),
            vertical_mps2=within("MPC_ACC_DOWN_MAX", 0.5, 15.0),
        )
