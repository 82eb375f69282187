"""ArduCopter's modes, failsafes and commands."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator import parameters
from offboard.simulator.ardupilot import ArduPilot
from offboard.simulator.body import STEP_S
from offboard.simulator.estimator import Noise
from offboard.simulator.multicopter import Build, Limits, Multicopter
from offboard.simulator.setpoint import FRAMES, Setpoint, read_setpoint
from offboard.simulator.stand_in import (
    ACCEPTED,
    CRITICAL,
    FAILED,
    INFO,
    WARNING,
    Aircraft,
    whole,
)
from offboard.vectors import Vec

SPOOL_UP_S = 3.0
CLOSED_THROTTLE_MPS = -2.45
EKF_FAILSAFE_AFTER_S = 1.0
LANDING_PAUSE_S = 4.0
MOST_SANE = 1000.0  # a larger velocity or acceleration is treated like NaN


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
        self.copter = Multicopter(self.body, self.estimator, self.build, self._limits())
        self._setpoint, self._setpoint_at_s = Setpoint(), 0.0
        self._climbing = self._ekf_failsafe = False
        self._pause_until_s = 0.0

    def rest(self) -> None:
        self.copter.rest()

    def apply_parameters(self) -> None:
        self.copter.limits = self._limits()

    def heartbeat_fields(self) -> tuple[int, int]:
        base_mode, status = super().heartbeat_fields()
        return base_mode, mavlink.MAV_STATE_CRITICAL if self._ekf_failsafe and self.armed else status

    def arming_failure(self) -> str | None:
        if name := {"return": "RTL", "land": "LAND", "hold": "BRAKE"}.get(self.mode):
            return f"Arm: {name} mode not armable"
        return super().arming_failure()

    def mode_refusal(self, mode: str) -> str | None:
        name = {"offboard": "GUIDED", "position": "LOITER", "return": "RTL", "hold": "BRAKE"}.get(mode)
        if name and self.armed and not self.position_valid:
            return f"Mode change to {name} failed: requires position"
        return None

    def enter(self, mode: str) -> None:
        self._setpoint, self._climbing = Setpoint(), False
        super().enter(mode)

    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        if command == mavlink.MAV_CMD_NAV_LAND:
            return (self.answer("land"),)
        if command != mavlink.MAV_CMD_NAV_TAKEOFF:
            return super().command(command, values)
        up = self.estimator.locate(self.home)[1] + values[6]
        if not (self.armed and self.mode == "offboard" and not self.in_air and 0.0 < values[6] < math.inf):
            return (FAILED,)
        self._climbing = True
        self.begin(self._take_off(up))
        return (ACCEPTED,)

    def receive(self, message: Message) -> None:
        super().receive(message)
        if message.get_type() != "SET_POSITION_TARGET_LOCAL_NED" or self.mode != "offboard":
            return
        if self._climbing:
            self.enter("offboard")  # which cancels the take-off
        self._setpoint, self._setpoint_at_s = _usable(message, self.body.nose), self.time_s

    def fail_safe(self, cause: str) -> None:
        if cause == "Radio" and self.mode == "offboard" and whole(self.parameters["FS_OPTIONS"]) & 1 << 2:
            self.say(WARNING, "Radio Failsafe - Continuing Guided Mode")
            return
        self.say(WARNING, f"{cause} Failsafe")
        if self.mode != "land" and not self.request_mode("return"):
            self.request_mode("land")

    def supervise(self) -> None:
        super().supervise()
        blind = (self.estimator.without_gps_s or 0.0) > self.dead_reckoning_s + EKF_FAILSAFE_AFTER_S
        if blind != self._ekf_failsafe:
            self._ekf_failsafe = blind
            self._react_to_estimator(blind)
        landed = self.has_flown and not self.in_air and self.mode in ("land", "return")
        if landed or 0 < self.parameters["DISARM_DELAY"] < self.grounded_for_s:
            self.say(INFO, "Disarming motors")
            self.disarm()

    def manoeuvre(self) -> Iterator[None]:
        copter = self.copter
        copter.start_from_here()
        if self.in_air and self.mode == "return":
            home, home_up = self.estimator.locate(self.home)
            height_m = min(self.parameters["RTL_ALT"] / 100, 3 * abs(home - self.estimator.place))
            yield from copter.go_home(
                home, home_up + height_m, self.parameters.within("RTL_LOIT_TIME", 0, 6e4) / 1e3
            )
        while self.in_air or not self.body.on_ground:
            stick_climb = 0.0 if self.aircraft.piloted else CLOSED_THROTTLE_MPS
            if self.mode == "offboard":
                self._follow_setpoint()
            elif self.mode == "hold":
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

    def _take_off(self, up: float) -> Iterator[None]:
        yield from self.wait(SPOOL_UP_S - self.grounded_for_s)
        self.taking_off = True
        yield from self.copter.climb_to(up, 0.1)
        self.taking_off = False
        while True:
            self.copter.approach(None, up)
            yield

    def _follow_setpoint(self) -> None:
        estimate = self.estimator
        place, up, velocity, climb, acceleration, lift, yaw_rad, yaw_rate = self._setpoint
        if self.time_s > self._setpoint_at_s + max(self.parameters["GUID_TIMEOUT"], 0.1):
            velocity = climb = acceleration = lift = yaw_rate = None
        self.copter.turn(yaw_rad, yaw_rate)
        if place is not None and up is not None:
            place, up = place - estimate.offset, up - estimate.offset_up
            if velocity is None or climb is None:
                self.copter.approach(place, up)
                return
            self._setpoint = self._setpoint._replace(
                place=place + estimate.offset + velocity * STEP_S, up=up + estimate.offset_up + climb * STEP_S
            )
            velocity, climb = velocity + (place - estimate.place) / 2, climb + (up - estimate.up) / 2
        elif acceleration is not None and lift is not None:
            # The last acceleration goes on changing the velocity until the next setpoint, or the timeout.
            if velocity is None or climb is None:
                velocity, climb = estimate.velocity, estimate.climb
            self._setpoint = Setpoint(
                None, None, velocity + acceleration * STEP_S, climb + lift * STEP_S, *self._setpoint[4:]
            )
        self.copter.steer(velocity or 0j, climb or 0.0, acceleration or 0j, lift or 0.0)

    def _react_to_estimator(self, blind: bool) -> None:
        action = whole(self.parameters["FS_EKF_ACTION"])
        if not blind:
            self.say(CRITICAL, "EKF Failsafe Cleared")
        elif action == 0 or self.mode in ("manual", "altitude", "land"):
            self.say(CRITICAL, "EKF Failsafe")
        else:
            self._pause_until_s = self.time_s + LANDING_PAUSE_S
            self.request_mode("altitude" if action == 2 and self.aircraft.radio else "land")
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
            level_mps2=within("WPNAV_ACCEL", 50, 1000) / 100,
            vertical_mps2=within("WPNAV_ACCEL_Z", 50, 500) / 100,
        )


def _usable(message: Message, nose: complex) -> Setpoint:
    """The setpoint as ArduCopter takes it. An empty one holds position."""
    used = []
    for first_bit, vector in (
        (0, (message.x, message.y, message.z)),
        (3, (message.vx, message.vy, message.vz)),
        (6, (message.afx, message.afy, message.afz)),
    ):
        if message.type_mask >> first_bit & 0b111:  # one masked axis masks its whole vector
            used += [False, False]
        elif all(abs(part) < (MOST_SANE if first_bit else math.inf) for part in vector):
            used += [True, True]
        else:
            return Setpoint()
    if message.coordinate_frame not in FRAMES or not any(used):
        return Setpoint()
    unused = {name: None for name, is_used in zip(Setpoint._fields, used, strict=False) if not is_used}
    return read_setpoint(message, nose)._replace(**unused)
