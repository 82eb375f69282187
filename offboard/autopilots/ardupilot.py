"""ArduCopter and ArduPlane. Parameters are known by their names from before and after 4.7."""

import math
from collections.abc import Mapping
from typing import ClassVar

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.types import Envelope, Finding, Mode
from offboard.clock import Clock
from offboard.control.types import Response, Setpoint, TurnSetpoint
from offboard.errors import OffboardError
from offboard.geodesy import GeoPoint, MidLatitude, Projection
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.vectors import GRAVITY_MPS2

USE_ROLL = 0xFE
USE_ALTITUDE = 0xFFFB
HEIGHT_INTERVAL_S = 0.1
AIRSPEED_CHANGE_MPS2 = 1.0
DEGREE, CENTIDEGREE = math.radians(1), math.radians(0.01)


class ArduPilot(Autopilot):
    name = "ardupilot"
    oldest_firmware = (4, 3)
    parameters_bytewise = False
    modes: ClassVar[Mapping[int, tuple[Mode, str]]]
    radio_failsafe_parameter: ClassVar[str]
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {
        **Autopilot.streams,
        "HEARTBEAT": (10, 5),
        "EKF_STATUS_REPORT": (5, 2),
    }

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        link.subscribe("EKF_STATUS_REPORT", self._on_estimator)

    def projection(self, origin: GeoPoint) -> Projection:
        return MidLatitude(origin)

    def decode_mode(self, custom_mode: int) -> tuple[Mode, str]:
        return self.modes.get(custom_mode, (Mode.OTHER, f"mode {custom_mode}"))

    def encode_mode(self, mode: Mode) -> tuple[int, ...]:
        return (next(number for number, (meaning, _) in self.modes.items() if meaning is mode),)

    def failsafe_findings(self) -> list[Finding]:
        name = self.radio_failsafe_parameter
        if name not in self.parameters:
            return [Finding("warning", f"No answer for {name}: check the radio failsafe by hand")]
        if self.parameters[name] == 0:
            return [Finding("warning", f"{name} is 0, so losing the pilot's radio does nothing: set it to 1")]
        return [Finding("ok", "The radio failsafe is on")]

    def _on_estimator(self, message: Message) -> None:
        needed = mavlink.EKF_VELOCITY_HORIZ | mavlink.EKF_POS_HORIZ_ABS
        self.state.position_valid = message.flags & (needed | mavlink.EKF_CONST_POS_MODE) == needed


class ArduCopter(ArduPilot):
    vehicle = "multicopter"
    response = Response(lag_s=0.17, vertical_lag_s=0.1, gain_lag_s=(0.17, 0.1), speed_trim="scale")
    takeoff_modes = frozenset({Mode.OFFBOARD})
    radio_failsafe_parameter = "FS_THR_ENABLE"
    modes: ClassVar[Mapping[int, tuple[Mode, str]]] = {
        0: (Mode.OTHER, "Stabilize"),
        2: (Mode.OTHER, "AltHold"),
        3: (Mode.OTHER, "Auto"),
        4: (Mode.OFFBOARD, "Guided"),
        5: (Mode.OTHER, "Loiter"),  # no hold for us: it descends unless a radio holds the throttle
        6: (Mode.RETURN, "RTL"),
        7: (Mode.OTHER, "Circle"),
        9: (Mode.LAND, "Land"),
        16: (Mode.OTHER, "PosHold"),
        17: (Mode.HOLD, "Brake"),
    }
    parameter_names = ("GUID_TIMEOUT", "FS_THR_ENABLE", "FS_OPTIONS", "ANGLE_MAX", "ATC_ANGLE_MAX")

    async def take_off(self, height_m: float) -> None:
        await self.set_mode(Mode.OFFBOARD)
        await self.arm()
        try:
            await self.require("take off", mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, height_m)
        except OffboardError:
            # If only its answer was lost, the repeat is refused because it is already climbing.
            if not await self.until(lambda: self.state.in_air, 1.0):
                raise

    def has_taken_off(self, climbed_m: float, height_m: float) -> bool:
        # A setpoint any sooner would cancel the take-off.
        return self.state.in_air and not self.state.taking_off and climbed_m > height_m / 2

    def envelope(self) -> Envelope:
        # It does not clamp the velocity we send, so tilt is its only limit.
        return Envelope(tilt_rad=self.limit(("ATC_ANGLE_MAX", DEGREE), ("ANGLE_MAX", CENTIDEGREE)))

    def failsafe_findings(self) -> list[Finding]:
        findings = super().failsafe_findings()
        if int(self.parameters.get("FS_OPTIONS", 0)) & 1 << 2:
            findings = [
                Finding("warning", "FS_OPTIONS lets Guided go on without the pilot's radio: clear bit 2")
            ]
        timeout_s = self.parameters.get("GUID_TIMEOUT")
        if timeout_s is None:
            return [Finding("warning", "No answer for GUID_TIMEOUT: check it by hand"), *findings]
        if timeout_s > 1.0:
            text = (
                f"GUID_TIMEOUT is {timeout_s:g} s: if setpoints stop, the vehicle keeps accelerating "
                "for that long. Set it to 0.5"
            )
            return [Finding("warning", text), *findings]
        return [Finding("ok", f"If setpoints stop: it stops in Guided after {timeout_s:g} s"), *findings]


class ArduPlane(ArduPilot):
    vehicle = "fixed-wing"
    response = Response(lag_s=0.25, vertical_lag_s=0.0, gain_lag_s=(0.7, 0.7), height_lead_s=3.0)
    takeoff_modes = frozenset({Mode.TAKEOFF})
    setpoint_message = "SET_ATTITUDE_TARGET"
    usual_rate_hz = 25.0  # its main loop runs at 50 Hz, and streams at 40 Hz at most
    radio_failsafe_parameter = "THR_FAILSAFE"
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {**ArduPilot.streams, "WIND": (2, 1)}
    modes: ClassVar[Mapping[int, tuple[Mode, str]]] = {
        0: (Mode.OTHER, "Manual"),
        1: (Mode.OTHER, "Circle"),
        2: (Mode.OTHER, "Stabilize"),
        5: (Mode.OTHER, "FBWA"),
        6: (Mode.OTHER, "FBWB"),
        7: (Mode.OTHER, "Cruise"),
        10: (Mode.OTHER, "Auto"),
        11: (Mode.RETURN, "RTL"),
        12: (Mode.HOLD, "Loiter"),
        13: (Mode.TAKEOFF, "Takeoff"),
        15: (Mode.OFFBOARD, "Guided"),
    }
    parameter_names = (
        *("THR_FAILSAFE", "ROLL_LIMIT_DEG", "LIM_ROLL_CD", "AIRSPEED_MIN", "ARSPD_FBW_MIN", "AIRSPEED_MAX"),
        *("ARSPD_FBW_MAX", "TECS_CLMB_MAX", "TECS_SINK_MAX", "TKOFF_ALT", "Q_ENABLE"),
    )

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._height_sent_at_s = -math.inf
        link.subscribe("WIND", self._on_wind)

    async def take_off(self, height_m: float) -> None:
        await self.set_mode(Mode.TAKEOFF)
        await self.arm()

    def has_taken_off(self, climbed_m: float, height_m: float) -> bool:
        # The mode climbs to its own height, whatever ours is.
        return self.state.in_air and climbed_m > 0.9 * self.parameters.get("TKOFF_ALT", 50.0)

    async def set_airspeed(self, airspeed_mps: float) -> None:
        command = mavlink.MAV_CMD_GUIDED_CHANGE_SPEED
        await self.require("change airspeed", command, 0, airspeed_mps, AIRSPEED_CHANGE_MPS2)

    def envelope(self) -> Envelope:
        return Envelope(
            tilt_rad=self.limit(("ROLL_LIMIT_DEG", DEGREE), ("LIM_ROLL_CD", CENTIDEGREE)),
            top_speed_mps=self.limit(("AIRSPEED_MAX", 1), ("ARSPD_FBW_MAX", 1)),
            least_speed_mps=self.limit(("AIRSPEED_MIN", 1), ("ARSPD_FBW_MIN", 1)),
            climb_mps=self.limit(("TECS_CLMB_MAX", 1)),
            descent_mps=self.limit(("TECS_SINK_MAX", 1)),
        )

    def failsafe_findings(self) -> list[Finding]:
        findings = [
            Finding("ok", "If setpoints stop: it keeps its bank for 3 s, then circles where Guided began")
        ]
        if self.parameters.get("Q_ENABLE", 0):
            findings.append(Finding("error", "This is a QuadPlane (Q_ENABLE): a VTOL cannot be flown"))
        return findings + super().failsafe_findings()

    def send(self, setpoint: Setpoint) -> None:
        """Roll and height only. Pitch and throttle stay with ArduPlane, and so does stall protection."""
        assert isinstance(setpoint, TurnSetpoint)
        half_roll = -math.atan(setpoint.lateral_mps2 / GRAVITY_MPS2) / 2
        attitude = [math.cos(half_roll), math.sin(half_roll), 0.0, 0.0]
        roll = mavlink.MAVLink_set_attitude_target_message(*self._header(), USE_ROLL, attitude, 0, 0, 0, 0)
        self.link.send(roll, perishable=True)
        origin = self.state.origin
        if (
            origin
            and origin.amsl_m is not None
            and self.clock.now() >= self._height_sent_at_s + HEIGHT_INTERVAL_S
        ):
            self._height_sent_at_s = self.clock.now()
            place = (0, 0, origin.amsl_m + setpoint.up_m)
            height = mavlink.MAVLink_set_position_target_global_int_message(
                *self._header(), mavlink.MAV_FRAME_GLOBAL, USE_ALTITUDE, *place, *(0.0,) * 8
            )
            self.link.send(height, perishable=True)

    def _on_wind(self, message: Message) -> None:
        if math.isfinite(message.direction + message.speed):
            comes_from = math.radians(message.direction)
            self.state.wind = (
                -message.speed * math.sin(comes_from),
                -message.speed * math.cos(comes_from),
                0.0,
            )
