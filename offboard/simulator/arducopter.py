"""This module simulates ArduCopter's modes, failsafes and commands."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator import parameters
from offboard.simulator.arducopter_guided import Guided, usable
from offboard.simulator.ardupilot import ArduPilot
from offboard.simulator.ardupilot_fence import CEILING
from offboard.simulator.autopilot import (
    ACCEPTED,
    CRITICAL,
    DENIED,
    FAILED,
    INFO,
    WARNING,
    Aircraft,
    whole,
)
from offboard.simulator.battery import multicopter_power
from offboard.simulator.estimator import Noise
from offboard.simulator.multicopter import Build, Limits, Multicopter
from offboard.simulator.setpoint import Setpoint
from offboard.vectors import Vec

SPOOL_UP_S = 3.0
CLOSED_THROTTLE_MPS = -2.45
EKF_FAILSAFE_AFTER_S = 1.0
LANDING_PAUSE_S = 4.0
LEAST_CONE_SLOPE = 0.5
RADIO_ACTIONS = {1: "return", 2: "return", 4: "return", 6: "return", 7: "hold"}  # The rest land.
CONTINUE_IN_GUIDED, CONTINUE_LANDING = 1 << 2, 1 << 3  # in FS_OPTIONS


class ArduCopter(ArduPilot):
    vehicle_type = mavlink.MAV_TYPE_QUADROTOR
    default_parameters = parameters.ARDUCOPTER
    modes: ClassVar[Mapping[str, int]] = {
        "manual": 0,  # Stabilize
        "altitude": 2,  # AltHold
        "offboard": 4,  # Guided
        "position": 5,  # Loiter
        "return": 6,
        "land": 9,
        "hold": 17,  # Brake
    }
    radio_failsafe = "FS_THR_ENABLE"
    ground_station_failsafe = ("FS_GCS_ENABLE", "FS_GCS_TIMEOUT")
    battery_actions: ClassVar[Mapping[int, str]] = {
        1: "land",
        2: "return",
        3: "return",
        4: "land",
        5: "disarm",
        6: "return",
        7: "hold",
    }
    fence_actions: ClassVar[Mapping[int, str]] = {1: "return", 2: "land", 3: "return", 4: "hold", 5: "land"}
    noise = Noise(position_m=0.003, velocity_mps=0.015)
    dead_reckoning_s = 7.2
    flags_without_gps = 0b10_0101
    build = Build(
        delay_s=0.046,
        lag_s=0.12,
        vertical_delay_s=0.02,
        vertical_lag_s=0.08,
        drag_per_s=0.42,
        position_gain=1.0,
        level_pid=(2.0, 1.0, 0.25),
        vertical_pi=(5.0, 2.0),
    )

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        super().__init__(aircraft, standing_at, local)
        build = self.build.varied(aircraft.variation)
        self.copter = Multicopter(self.body, self.estimator, build, self._limits())
        self.guided = Guided(self, self.copter, self.fence)
        self._pause_until_s = 0.0

    def rest(self) -> None:
        self.copter.rest()

    def power(self) -> float:
        return multicopter_power(self.body)

    def apply_parameters(self) -> None:
        self.copter.limits = self._limits()

    def arming_failure(self) -> str | None:
        if name := {"return": "RTL", "land": "LAND", "hold": "BRAKE"}.get(self.mode):
            return f"Arm: {name} mode not armable"
        if self.mode == "offboard" and self.position_valid and not self.has_origin:
            return "Arm: AHRS: waiting for home"
        return super().arming_failure()

    def mode_refusal(self, mode: str) -> str | None:
        name = {"offboard": "GUIDED", "position": "LOITER", "return": "RTL", "hold": "BRAKE"}.get(mode)
        if name and self.armed and not self.position_valid:
            return f"Mode change to {name} failed: requires position"
        return None

    def enter(self, mode: str) -> None:
        self.guided.restart()
        super().enter(mode)

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        if command == mavlink.MAV_CMD_NAV_LAND:
            return (self.answer("land"),)
        if command == mavlink.MAV_CMD_DO_PAUSE_CONTINUE:
            return (self._pause(whole(values[0])),)
        if command != mavlink.MAV_CMD_NAV_TAKEOFF:
            return super().command(command, values)
        up = self.estimator.locate(self.home)[1] + values[6]
        if not (self.armed and self.mode == "offboard" and not self.in_air and 0.0 < values[6] < math.inf):
            return (FAILED,)
        self.guided.take_off(self.estimator.anchored(up))
        return (ACCEPTED,)

    def receive(self, message: Message) -> None:
        super().receive(message)
        if message.msgname == "SET_POSITION_TARGET_LOCAL_NED" and self.mode == "offboard":
            self.guided.aim(usable(message, self.body.nose))

    def reposition(self, point: GeoPoint, may_change_mode: bool) -> int:
        if self.mode != "offboard" and not may_change_mode:
            return DENIED
        if self.fence_forbids(point) or not self.request_mode("offboard"):
            return FAILED
        east, north, up = self.estimator.to_local(point)
        self.guided.aim(Setpoint(complex(east, north), up))
        return ACCEPTED

    def own_report(self, name: str) -> Message | None:
        if name == "POSITION_TARGET_LOCAL_NED" and self.mode == "offboard":
            return self.guided.echo()
        if name == "NAV_CONTROLLER_OUTPUT":
            across_m, above_m = self.copter.reference_errors_m()
            return mavlink.MAVLink_nav_controller_output_message(0, 0, 0, 0, 0, above_m, 0, across_m)
        return None

    def lose_radio(self) -> None:
        action, options = whole(self.parameters["FS_THR_ENABLE"]), whole(self.parameters["FS_OPTIONS"])
        if not (self.armed and action):
            return
        self.troubles.add("radio")
        if not self.in_air:
            self.say(WARNING, "Radio Failsafe - Disarming")
            self.overrule("radio", "disarm")
        elif self.is_landing and options & CONTINUE_LANDING:
            self.say(WARNING, "Radio Failsafe - Continuing Landing")
        elif self.mode == "offboard" and options & CONTINUE_IN_GUIDED:
            self.say(WARNING, "Radio Failsafe - Continuing Guided Mode")
        else:
            self.say(WARNING, "Radio Failsafe")
            self.overrule("radio", RADIO_ACTIONS.get(action, "land"))

    def lose_ground_station(self) -> None:
        self.say(WARNING, "GCS Failsafe")
        self.overrule("link", None if self.mode == "land" else "return")

    def supervise(self) -> None:
        super().supervise()
        blind = (self.estimator.without_gps_s or 0.0) > self.dead_reckoning_s + EKF_FAILSAFE_AFTER_S
        if blind != ("position" in self.troubles):
            self.troubles ^= {"position"}
            self._react_to_estimator(blind)
        landed = self.has_flown and not self.in_air and self.mode in ("land", "return")
        if landed or 0 < self.parameters["DISARM_DELAY"] < self.grounded_for_s:
            self.say(INFO, "Disarming motors")
            self.disarm()

    def manoeuvre(self) -> Iterator[None]:
        copter = self.copter
        copter.start_from_here()
        while self.mode == "offboard":
            spooled = self.guided.takeoff_up is not None and self.grounded_for_s >= SPOOL_UP_S
            if self.in_air or spooled or not self.body.on_ground:
                self.guided.step()
            else:
                self.rest()
            yield
        if self.in_air and self.mode == "return":
            yield from self._return()
        while self.in_air or not self.body.on_ground:
            stick_climb = 0.0 if self.aircraft.piloted else CLOSED_THROTTLE_MPS
            if self.mode == "hold":
                copter.steer(0j, 0.0, hard=True)
            elif self.mode == "position":
                copter.steer(0j, stick_climb)
            elif self.mode in ("manual", "altitude"):
                copter.drift(stick_climb)
            elif self.position_valid:
                copter.steer(0j, copter.landing_climb())
            else:
                copter.drift(copter.landing_climb() if self.time_s > self._pause_until_s else 0.0)
            yield
        yield from self.idle()

    def _return(self) -> Iterator[None]:
        """Fly RTL as far as the point where its landing begins."""
        estimate, parameters = self.estimator, self.parameters
        home_up = estimate.locate(self.home)[1]
        place, up = estimate.locate(self.rally_point() or self.home)
        up = max(up, home_up + parameters["RTL_ALT"] / 100)
        if parameters["RTL_CONE_SLOPE"] >= LEAST_CONE_SLOPE:
            up = min(up, home_up + parameters["RTL_CONE_SLOPE"] * abs(place - estimate.place))
        up = max(up, estimate.up + parameters["RTL_CLIMB_MIN"] / 100)
        if self.fence.enabled & CEILING:
            up = min(up, home_up + parameters["FENCE_ALT_MAX"] - parameters["FENCE_MARGIN"])
        yield from self.copter.go_home(place, up, parameters.within("RTL_LOIT_TIME", 0, 6e4) / 1e3)
        while parameters["RTL_ALT_FINAL"] > 0 and "radio" not in self.troubles:
            self.copter.approach(place, home_up + parameters["RTL_ALT_FINAL"] / 100)
            yield

    def _pause(self, go_on: int) -> int:
        if go_on not in (0, 1):
            return DENIED
        if self.mode != "offboard":
            self.say(INFO, "Failed to resume" if go_on else "Failed to pause")
            return FAILED
        self.guided.paused = not go_on
        return ACCEPTED

    def _react_to_estimator(self, blind: bool) -> None:
        action = whole(self.parameters["FS_EKF_ACTION"])
        if not blind:
            self.say(CRITICAL, "EKF Failsafe Cleared")
        elif action == 0 or self.mode in ("manual", "altitude", "land"):
            self.say(CRITICAL, "EKF Failsafe")
        else:
            self._pause_until_s = self.time_s + LANDING_PAUSE_S
            self.overrule("position", "altitude" if action == 2 and self.aircraft.radio else "land")
            self.say(
                CRITICAL, f"EKF Failsafe: changed to {'LAND' if self.mode == 'land' else 'ALT_HOLD'} Mode"
            )

    def _limits(self) -> Limits:
        within = self.parameters.within
        return Limits(
            tilt_rad=math.radians(within("ANGLE_MAX", 100, 8000) / 100),
            cruise_mps=within("WPNAV_SPEED", 10, 2000) / 100,
            climb_mps=within("WPNAV_SPEED_UP", 10, 1000) / 100,
            descent_mps=within("WPNAV_SPEED_DN", 10, 500) / 100,
            landing_mps=within("LAND_SPEED", 30, 200) / 100,
            level_jerk_mps3=self.parameters.within("PSC_JERK_XY", 1.0, 20.0),
            level_mps2=within("WPNAV_ACCEL", 50, 1000) / 100,
            vertical_mps2=within("WPNAV_ACCEL_Z", 50, 500) / 100,
        )
