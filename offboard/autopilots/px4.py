"""PX4, on a multicopter and on a fixed-wing."""

import math
from collections.abc import Mapping
from typing import ClassVar

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.types import Envelope, Finding, Mode
from offboard.clock import Clock
from offboard.control.types import Response, Setpoint, TurnSetpoint
from offboard.errors import VehicleError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint, Projection
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.vectors import ZERO, add_scaled, clamp, sub

# (main mode, sub mode): what it means to us, and PX4's name for it.
MODES = {
    (1, 0): (Mode.OTHER, "Manual"),
    (2, 0): (Mode.OTHER, "Altitude"),
    (3, 0): (Mode.OTHER, "Position"),
    (3, 1): (Mode.OTHER, "Orbit"),
    (4, 2): (Mode.TAKEOFF, "Takeoff"),
    (4, 3): (Mode.HOLD, "Hold"),
    (4, 4): (Mode.OTHER, "Mission"),
    (4, 5): (Mode.RETURN, "Return"),
    (4, 6): (Mode.LAND, "Land"),
    (5, 0): (Mode.OTHER, "Acro"),
    (6, 0): (Mode.OFFBOARD, "Offboard"),
    (7, 0): (Mode.OTHER, "Stabilized"),
    (10, 0): (Mode.OTHER, "Termination"),
}
OFFBOARD_LOSS_ACTIONS = (
    "Position",
    "Altitude",
    "Stabilized",
    "Return",
    "Land",
    "Hold",
    "Terminate",
    "Disarm",
)
FAILSAFE_PARAMETERS = ("COM_OF_LOSS_T", "COM_OBL_RC_ACT", "NAV_RCL_ACT", "COM_RCL_EXCEPT", "COM_RC_IN_MODE")
OFFBOARD_EXCEPTED = 1 << 2  # in COM_RCL_EXCEPT
STICKS_DISABLED = 4  # COM_RC_IN_MODE
USE_POSITION_VELOCITY = 0xDC0


class Px4(Autopilot):
    name = "px4"
    oldest_firmware = (1, 14)
    parameters_bytewise = True
    payloads_listen = True
    silent_stream_ids = (290, 291)  # ESC_INFO and ESC_STATUS, which our dialect lacks
    bandwidth_cure = "raise the baud rate, or set the port's MAV_n_RATE to a twelfth of it"
    takeoff_modes = frozenset({Mode.TAKEOFF, Mode.HOLD})
    position_flags: ClassVar[int] = mavlink.ESTIMATOR_VELOCITY_HORIZ | mavlink.ESTIMATOR_POS_HORIZ_ABS
    takeoff_shortfall_m: ClassVar[float]  # it ends a take-off this far below the height, at most
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {
        **Autopilot.streams,
        "CURRENT_MODE": (20, 5),  # the heartbeat cannot be sped up
        "ESTIMATOR_STATUS": (5, 2),
        "ODOMETRY": (2, 1),
    }

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._reset_counter: int | None = None
        self._intended_mode: Mode | None = None
        link.subscribe("CURRENT_MODE", self._on_current_mode)
        link.subscribe("ESTIMATOR_STATUS", self._on_estimator)
        link.subscribe("ODOMETRY", self._on_odometry)

    def projection(self, origin: GeoPoint) -> Projection:
        return AzimuthalEquidistant(origin)

    def decode_mode(self, custom_mode: int) -> tuple[Mode, str]:
        main, sub_mode = (custom_mode >> 16) & 0xFF, custom_mode >> 24
        return MODES.get((main, sub_mode), (Mode.OTHER, f"mode {main}.{sub_mode}"))

    def encode_mode(self, mode: Mode) -> tuple[int, ...]:
        return next(numbers for numbers, (meaning, _) in MODES.items() if meaning is mode)

    async def take_off(self, height_m: float) -> None:
        # After a landing PX4 falls back to Offboard, in which it will not arm.
        await self.set_mode(Mode.HOLD)
        await self.until(lambda: self.state.may_arm, 5.0)
        position = self.link.latest("GLOBAL_POSITION_INT")
        if position is None:
            raise VehicleError(
                "the autopilot sends no GLOBAL_POSITION_INT, so a take-off height cannot be set"
            )
        amsl_m, unset = position.alt / 1000 + height_m, math.nan
        await self.require("take off", mavlink.MAV_CMD_NAV_TAKEOFF, unset, 0, 0, unset, unset, unset, amsl_m)
        await self.arm()
        await self.until(lambda: self.state.mode is not Mode.HOLD, 2.0)

    def has_taken_off(self, climbed_m: float, height_m: float) -> bool:
        return self.state.mode is Mode.HOLD and climbed_m >= height_m - self.takeoff_shortfall_m

    def offboard_timeout_s(self) -> float:
        return self.parameters.get("COM_OF_LOSS_T", 1.0)

    def passes_prearm_checks(self) -> bool:
        # The bit speaks of the present mode, and a landing leaves one that cannot arm.
        return self.state.may_arm or self.state.mode in (Mode.OFFBOARD, Mode.RETURN, Mode.LAND)

    def takeoff_interrupted(self, climbed_m: float, height_m: float) -> bool:
        # A take-off ends in Hold by itself, but only at its height.
        return self.state.mode is Mode.HOLD and not self.has_taken_off(climbed_m, height_m)

    def failsafe_findings(self) -> list[Finding]:
        if missing := [name for name in FAILSAFE_PARAMETERS if name not in self.parameters]:
            return [Finding("warning", f"No answer for {', '.join(missing)}: check the failsafes by hand")]
        return [self._offboard_loss(), self._radio_loss()]

    def _offboard_loss(self) -> Finding:
        timeout_s, number = self.parameters["COM_OF_LOSS_T"], int(self.parameters["COM_OBL_RC_ACT"])
        action = OFFBOARD_LOSS_ACTIONS[number] if 0 <= number < len(OFFBOARD_LOSS_ACTIONS) else str(number)
        if action in ("Terminate", "Disarm"):
            return Finding(
                "error",
                f"COM_OBL_RC_ACT is {action}, so the vehicle falls if setpoints stop: "
                "set it to 5 (Hold) or 3 (Return)",
            )
        if not 0.5 <= timeout_s <= 2.0:
            harm = "flies blind for that long" if timeout_s > 2 else "gives up at the least hiccup"
            return Finding(
                "warning",
                f"COM_OF_LOSS_T is {timeout_s:g} s: if setpoints stop, the vehicle {harm}. Set it to 1",
            )
        return Finding("ok", f"If setpoints stop: {action} after {timeout_s:g} s (Return without a radio)")

    def _radio_loss(self) -> Finding:
        if self.parameters["COM_RC_IN_MODE"] == STICKS_DISABLED:
            return Finding(
                "warning", "COM_RC_IN_MODE turns the sticks off, so no pilot can take over: set it to 0"
            )
        if int(self.parameters["COM_RCL_EXCEPT"]) & OFFBOARD_EXCEPTED:
            return Finding(
                "warning", "COM_RCL_EXCEPT lets Offboard go on without the pilot's radio: clear its bit 2"
            )
        if self.parameters["NAV_RCL_ACT"] not in (1, 2, 3):
            return Finding(
                "warning", "NAV_RCL_ACT neither holds, returns nor lands on radio loss: set it to 2"
            )
        return Finding("ok", "The radio failsafe is on")

    def _offboard_selected(self) -> bool:
        if self._intended_mode is None:  # before CURRENT_MODE existed, any failsafe may hide Offboard
            return self.state.mode in (Mode.OFFBOARD, Mode.RETURN, Mode.LAND)
        return Mode.OFFBOARD in (self.state.mode, self._intended_mode)

    def _on_current_mode(self, message: Message) -> None:
        self._intended_mode = self.decode_mode(message.intended_custom_mode)[0]
        self._note_mode(message.custom_mode)

    def _on_estimator(self, message: Message) -> None:
        self.state.position_valid = message.flags & self.position_flags == self.position_flags

    def _on_odometry(self, message: Message) -> None:
        if self._reset_counter not in (None, message.reset_counter):
            self.state.resets += 1
        self._reset_counter = message.reset_counter


class Px4Multicopter(Px4):
    vehicle = "multicopter"
    response = Response(lag_s=0.26, vertical_lag_s=0.06, gain_lag_s=(0.26, 0.06))
    takeoff_shortfall_m = 1.5
    parameter_names = (
        *FAILSAFE_PARAMETERS,
        *("COM_RC_OVERRIDE", "MPC_TILTMAX_AIR", "MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN"),
        "NAV_MC_ALT_RAD",
    )

    def has_taken_off(self, climbed_m: float, height_m: float) -> bool:
        return super().has_taken_off(climbed_m + self.parameters.get("NAV_MC_ALT_RAD", 0.8), height_m)

    def envelope(self) -> Envelope:
        return Envelope(
            tilt_rad=self.limit(("MPC_TILTMAX_AIR", math.radians(1))),
            top_speed_mps=self.limit(("MPC_XY_VEL_MAX", 1)),
            climb_mps=self.limit(("MPC_Z_VEL_MAX_UP", 1)),
            descent_mps=self.limit(("MPC_Z_VEL_MAX_DN", 1)),
        )

    def failsafe_findings(self) -> list[Finding]:
        findings = super().failsafe_findings()
        if not int(self.parameters.get("COM_RC_OVERRIDE", 2)) & 2:
            text = (
                "Moving the sticks does not end Offboard, only the mode switch does: set COM_RC_OVERRIDE to 3"
            )
            findings.append(Finding("warning", text))
        return findings


class Px4FixedWing(Px4):
    vehicle = "fixed-wing"
    response = Response(lag_s=0.5, vertical_lag_s=0.0, gain_lag_s=(0.6, 0.7), height_lead_s=1.0)
    takeoff_shortfall_m = 15.0
    # Without GPS it reckons on from airspeed and still calls that absolute. Only this flag tells.
    position_flags = Px4.position_flags | mavlink.ESTIMATOR_PRED_POS_HORIZ_ABS
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {**Px4.streams, "WIND_COV": (2, 1)}
    parameter_names = (
        *FAILSAFE_PARAMETERS,
        *("FW_R_LIM", "FW_AIRSPD_MIN", "FW_AIRSPD_MAX", "FW_AIRSPD_TRIM", "FW_T_CLMB_R_SP", "FW_T_SINK_R_SP"),
        *("NPFG_PERIOD", "NPFG_DAMPING"),
    )

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        link.subscribe("WIND_COV", self._on_wind)

    def envelope(self) -> Envelope:
        return Envelope(
            tilt_rad=self.limit(("FW_R_LIM", math.radians(1))),
            top_speed_mps=self.limit(("FW_AIRSPD_MAX", 1)),
            least_speed_mps=self.limit(("FW_AIRSPD_MIN", 1)),
            climb_mps=self.limit(("FW_T_CLMB_R_SP", 1)),
            descent_mps=self.limit(("FW_T_SINK_R_SP", 1)),
            fixed_airspeed_mps=self.limit(("FW_AIRSPD_TRIM", 1)),
        )

    def failsafe_findings(self) -> list[Finding]:
        findings = super().failsafe_findings()
        if not {"NPFG_PERIOD", "NPFG_DAMPING", "FW_AIRSPD_TRIM"} <= self.parameters.keys():
            text = (
                "No answer for NPFG_PERIOD, NPFG_DAMPING or FW_AIRSPD_TRIM, which steering needs: update PX4"
            )
            findings.append(Finding("error", text))
        return findings

    def send(self, setpoint: Setpoint) -> None:
        """PX4 ignores an acceleration here, so we give it a path through itself whose tangent asks for one.

        Its heading loop answers with gain × airspeed × sin(heading error), in the moving air.
        """
        assert isinstance(setpoint, TurnSetpoint)
        state = self.state
        gain = 4 * math.pi * self.parameters["NPFG_DAMPING"] / self.parameters["NPFG_PERIOD"]
        air_east, air_north, _ = sub(state.velocity, state.wind)
        airspeed = max(math.hypot(air_east, air_north), 1.0)
        arrives_in_s = self.clock.now() - state.measured_at_s + 2 * self.link.latency_s
        heading = (
            math.atan2(air_north, air_east)
            + setpoint.lateral_mps2 / airspeed * arrives_in_s
            + math.asin(clamp(setpoint.lateral_mps2 / (gain * airspeed), 0.95))
        )
        tangent = add_scaled(state.wind, (math.cos(heading), math.sin(heading), 0.0), airspeed)
        east, north, _ = add_scaled(state.position, state.velocity, arrives_in_s)
        self._send_local(USE_POSITION_VELOCITY, (east, north, setpoint.up_m), tangent, ZERO, 0.0)

    def _on_wind(self, message: Message) -> None:
        if math.isfinite(message.wind_x + message.wind_y):
            self.state.wind = (message.wind_y, message.wind_x, 0.0)
