"""This module adapts PX4, on a multicopter and on a fixed-wing."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.failsafes import px4 as failsafes
from offboard.autopilots.fence import FenceSettings
from offboard.autopilots.returns import px4 as returns
from offboard.autopilots.tuning import PX4_PARAMETERS, px4_response
from offboard.autopilots.versions import Oldest
from offboard.clock import Clock
from offboard.control.types import Response, Setpoint, TurnSetpoint
from offboard.errors import VehicleError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint, Projection
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.planning.autopilot_modes import Mode, ModeSettings
from offboard.planning.fitting import VehicleLimits
from offboard.vectors import ZERO, Vec, add_scaled, clamp, sub, wrap_angle

TERMINATION = "Termination"
# (main mode, sub mode): what it means to us, and PX4's name for it.
MODES = {
    (1, 0): (Mode.OTHER, "Manual"),
    (2, 0): (Mode.OTHER, "Altitude"),
    (3, 0): (Mode.OTHER, "Position"),
    (3, 1): (Mode.OTHER, "Orbit"),
    (4, 2): (Mode.TAKEOFF, "Takeoff"),
    (4, 3): (Mode.HOLD, "Hold"),
    (4, 4): (Mode.MISSION, "Mission"),
    (4, 5): (Mode.RETURN, "Return"),
    (4, 6): (Mode.LAND, "Land"),
    (5, 0): (Mode.OTHER, "Acro"),
    (6, 0): (Mode.OFFBOARD, "Offboard"),
    (7, 0): (Mode.OTHER, "Stabilized"),
    (10, 0): (Mode.OTHER, TERMINATION),
}
USE_POSITION_VELOCITY, USE_POSITION_YAW = 0xDC0, 0x9F8
USE_VELOCITY, USE_POSITION_VELOCITY_ACCELERATION = 0xDC7, 0xC00
LOCAL_POSITION_FLAGS = mavlink.ESTIMATOR_VELOCITY_HORIZ | mavlink.ESTIMATOR_POS_HORIZ_REL
STREAM_FIRST_S = 0.3
TAKEOFF_LEAD_M = 0.6  # PX4's position loop turns this lead into about as many m/s.
INDOOR_SHORTFALL_M = 0.15
FENCE_PARAMETERS = ("GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST", "GF_COUNT", "RTL_RETURN_ALT")
# HIGH_LATENCY2's failure flags are the only report of a failsafe's cause that needs no ground station.
# Setpoints and a radio may be missing without being the cause, so they come last.
FAILSAFES = {
    mavlink.HL_FAILURE_FLAG_GEOFENCE: "fence",
    mavlink.HL_FAILURE_FLAG_BATTERY: "battery",
    mavlink.HL_FAILURE_FLAG_ENGINE: "motor",
}
MOST_HEIGHT_ERROR_M = 9.0  # At 10 m, 1.14's aeroplane circles to get there instead of steering.
KIND_NOTICED_S = 0.7  # PX4 looks at the kind of setpoint twice a second.
NEXT_TO_NO_TURN = 1e-4  # rad/s


class Px4(Autopilot):
    name = "px4"
    parameters_bytewise = True
    payloads_listen = True
    silent_stream_ids = (290, 291)  # ESC_INFO and ESC_STATUS, which our dialect lacks
    bandwidth_cure = "raise the baud rate, or set the port's MAV_n_RATE to a twelfth of it"
    takeoff_modes = frozenset({Mode.TAKEOFF, Mode.HOLD})
    position_flags: ClassVar[int] = mavlink.ESTIMATOR_VELOCITY_HORIZ | mavlink.ESTIMATOR_POS_HORIZ_ABS
    needs_stream_first = True
    modes_after_landing = frozenset({Mode.LAND, Mode.OFFBOARD})  # Disarming brings back the mode before.
    ground_mode_number = 4 << 16 | 3 << 24  # Hold
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {
        **Autopilot.streams,
        "CURRENT_MODE": (20, 5),  # The heartbeat cannot be sped up.
        "ESTIMATOR_STATUS": (5, 2),
        "ODOMETRY": (2, 1),
    }

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._reset_counter: int | None = None
        self._intended_mode: Mode | None = None
        self._had_radio = self._has_radio = False
        self.mode_patience_s = 0.1
        link.subscribe("SYS_STATUS", self._on_status)
        link.subscribe("CURRENT_MODE", self._on_current_mode)
        link.subscribe("ESTIMATOR_STATUS", self._on_estimator)
        link.subscribe("ODOMETRY", self._on_odometry)

    def projection(self, origin: GeoPoint) -> Projection:
        return AzimuthalEquidistant(origin)

    def decode_mode(self, custom_mode: int) -> tuple[Mode, str]:
        main, sub_mode = (custom_mode >> 16) & 0xFF, custom_mode >> 24
        return MODES.get((main, sub_mode), (Mode.OTHER, f"mode {main}.{sub_mode}"))

    def encode_mode(self, mode: Mode) -> int:
        main, sub_mode = next(numbers for numbers, (meaning, _) in MODES.items() if meaning is mode)
        return main << 16 | sub_mode << 24

    async def take_off(self, height_m: float) -> None:
        # After a landing PX4 falls back to Offboard, in which it will not arm.
        await self.set_mode(Mode.HOLD)
        await self.until(lambda: self.state.may_arm, 5.0)
        position = self.link.latest("GLOBAL_POSITION_INT")
        if position is None:
            raise VehicleError(
                "the autopilot sends no GLOBAL_POSITION_INT, so a take-off height cannot be set"
            )
        self._begin_takeoff(height_m)
        amsl_m, unset = position.alt / 1000 + height_m, math.nan
        await self.require("take off", mavlink.MAV_CMD_NAV_TAKEOFF, unset, 0, 0, unset, unset, unset, amsl_m)
        await self.until(lambda: self.state.mode is not Mode.HOLD, 2.0)
        await self.arm(Mode.TAKEOFF)

    def has_taken_off(self) -> bool:
        return (
            self.state.mode is Mode.HOLD
            and not self.state.in_failsafe
            and self._climbed_m >= self._takeoff_height_m - self._takeoff_shortfall_m()
        )

    @abstractmethod
    def _takeoff_shortfall_m(self) -> float:
        """Give the most by which PX4 ends a take-off below its height."""

    def fence_settings(self) -> FenceSettings:
        action = self.parameters.get("GF_ACTION", 0)
        if not action:
            return FenceSettings()
        ceiling, radius = (
            self.limit((name, 1)) if self.parameters.get(name, 0) > 0 else None
            for name in ("GF_MAX_VER_DIST", "GF_MAX_HOR_DIST")
        )
        # Up to 1.14, one stay-inside area of several is enough. GF_COUNT went with that.
        any_inclusion = "GF_COUNT" in self.parameters
        return FenceSettings(action > 1, ceiling, None, radius, has_areas=True, any_inclusion=any_inclusion)

    async def name_failsafe(self) -> str | None:
        state = self.state
        if not state.in_failsafe:
            return None
        unfed = -math.inf < self._sent_at_s < self.clock.now() - self.offboard_timeout_s() / 2
        unfed &= self._intended_mode in (None, Mode.OFFBOARD)
        await self.link.request_message("ESTIMATOR_STATUS")
        report = await self.link.request_message("HIGH_LATENCY2")
        flags = report.failure_flags if report else 0
        if names := [name for flag, name in FAILSAFES.items() if flags & flag]:
            return names[0]
        if not state.position_valid:
            return "position"
        if self._had_radio and (flags & mavlink.HL_FAILURE_FLAG_RC_RECEIVER or not self._has_radio):
            return "radio"
        return "offboard-loss" if unfed and flags & mavlink.HL_FAILURE_FLAG_OFFBOARD_LINK else ""

    def offboard_timeout_s(self) -> float:
        return self.parameters.get("COM_OF_LOSS_T", 1.0)

    def disarms_after_landing_s(self) -> float:
        delay_s = self.parameters.get("COM_DISARM_LAND", 2.0)
        return delay_s if delay_s > 0 else math.inf

    def passes_prearm_checks(self) -> bool:
        # The bit speaks of the present mode, and a landing leaves one that cannot arm.
        return self.state.may_arm or self.state.mode in (Mode.OFFBOARD, Mode.RETURN, Mode.LAND)

    def takeoff_interrupted(self) -> bool:
        # A take-off ends in Hold by itself, but only at its height.
        return self.state.mode is Mode.HOLD and not self.has_taken_off()

    def _mode_parameters(self, number: int) -> tuple[int, ...]:
        return number >> 16 & 0xFF, number >> 24

    def _on_status(self, message: Message) -> None:
        working = message.onboard_control_sensors_present & message.onboard_control_sensors_health
        self._has_radio = bool(working & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER)
        self._had_radio |= self._has_radio

    def _offboard_selected(self) -> bool:
        if self._intended_mode is None:  # Before CURRENT_MODE existed, any failsafe may hide Offboard.
            return self.state.mode in (Mode.OFFBOARD, Mode.RETURN, Mode.LAND)
        return Mode.OFFBOARD in (self.state.mode, self._intended_mode)

    def _on_current_mode(self, message: Message) -> None:
        self.mode_patience_s = 0.7  # This message comes with each change, and otherwise at 2 Hz.
        self._intended_mode = self.decode_mode(message.intended_custom_mode)[0]
        state, stands_in = self.state, message.custom_mode != message.intended_custom_mode
        # A failsafe in the intended mode shows only in the heartbeat, so that alone can end it.
        lasts = state.in_failsafe and message.custom_mode == state.mode_number
        self._note_mode(message.custom_mode)
        state.in_failsafe = state.armed and (stands_in or lasts or state.mode_name == TERMINATION)

    def _on_estimator(self, message: Message) -> None:
        flags = message.flags
        self._is_aided = bool(flags & mavlink.ESTIMATOR_PRED_POS_HORIZ_REL)
        self._note_estimator(*(flags & each == each for each in (self.position_flags, LOCAL_POSITION_FLAGS)))

    def _on_odometry(self, message: Message) -> None:
        if self._reset_counter not in (None, message.reset_counter):
            self.state.announced_resets += 1
        self._reset_counter = message.reset_counter


class Px4Multicopter(Px4):
    vehicle = "multicopter"
    oldest = Oldest((1, 12), "does not add our acceleration to our velocity")
    returns = returns.MULTICOPTER
    checklist = failsafes.MULTICOPTER
    response = Response(lag_s=0.26, vertical_lag_s=0.06, gain_lag_s=(0.32, 0.06))
    parameter_names = (
        *("COM_OF_LOSS_T", "SIM_BAT_MIN_PCT"),
        *FENCE_PARAMETERS,
        *("MPC_TILTMAX_AIR", "MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN"),
        *("NAV_MC_ALT_RAD", "MPC_XY_CRUISE", "MPC_Z_V_AUTO_DN"),
        *PX4_PARAMETERS,
        *("EKF2_GPS_CTRL", "COM_DISARM_LAND"),
    )

    flies_indoors = True
    sensor_streams = (*Px4.sensor_streams, "DISTANCE_SENSOR", "OBSTACLE_DISTANCE")
    _lifting_from: tuple[Vec, float] | None = None  # Our own take-off holds this place and heading.

    def ignores_gps(self) -> bool:
        return not int(self.parameters.get("EKF2_GPS_CTRL", 1)) & 1

    def lands_at_zero(self) -> bool:
        """Tell whether this is 1.14 with no origin. It then lands at zero, and accepts no origin from us."""
        return self.version is not None and self.version.series < (1, 15) and not self._is_on_earth()

    def fly_by_local_position(self, indoors: bool) -> None:
        super().fly_by_local_position(indoors)
        self.takeoff_modes = frozenset({Mode.OFFBOARD}) if indoors else Px4.takeoff_modes

    def can_hold(self) -> bool:
        """Tell whether any mode would keep the place. Hold needs a global position, and Position needs a pilot."""
        return super().can_hold() and (self._is_on_earth() or not self.state.indoors)

    def passes_prearm_checks(self) -> bool:
        cannot_run = self.state.indoors and self.state.mode is Mode.HOLD and not self._is_on_earth()
        return super().passes_prearm_checks() or cannot_run

    def is_being_guided(self, *, to_a_place: bool) -> bool:
        return self.state.mode is Mode.OFFBOARD and not to_a_place  # It stays there only while it is fed.

    async def take_off(self, height_m: float) -> None:
        """Take off in Offboard when indoors, since PX4's own take-off goes to a height above the sea."""
        if not self.state.indoors:
            await super().take_off(height_m)
            return
        self._begin_takeoff(height_m)
        self._lifting_from = self.state.position, self.state.heading_rad
        await self.clock.sleep(STREAM_FIRST_S)
        await self.set_mode(Mode.OFFBOARD)
        await self.until(lambda: self.state.may_arm, 5.0)
        await self.arm(Mode.OFFBOARD)

    def feed_takeoff(self) -> None:
        """Send a place just above, and no climb rate, so that the vehicle stops if we or the telemetry do."""
        if self._lifting_from:
            (east, north, ground), heading_rad = self._lifting_from
            up = min(ground + self._takeoff_height_m, max(self.state.position[2], ground) + TAKEOFF_LEAD_M)
            yaw_rad = wrap_angle(math.pi / 2 - heading_rad)
            self._send_local(USE_POSITION_YAW, (east, north, up), ZERO, ZERO, yaw_rad)

    def send(self, setpoint: Setpoint) -> None:
        self._lifting_from = None
        super().send(setpoint)

    def has_taken_off(self) -> bool:
        if not self.state.indoors:
            return super().has_taken_off()
        return self.state.in_air and self._climbed_m >= self._takeoff_height_m - INDOOR_SHORTFALL_M

    def _is_on_earth(self) -> bool:
        return self.state.has_global_position and self.state.origin is not None

    def tuned_response(self) -> Response:
        return px4_response(super().tuned_response(), self.parameters)

    def _takeoff_shortfall_m(self) -> float:
        return hover_shortfall_m(self.parameters, self._takeoff_height_m)

    def mode_settings(self) -> ModeSettings:
        return hover_settings(self.parameters)

    def vehicle_limits(self) -> VehicleLimits:
        return hover_limits(self)


def hover_shortfall_m(parameters: Mapping[str, float], height_m: float) -> float:
    radius_m = parameters.get("NAV_MC_ALT_RAD", 0.8)
    return (radius_m if radius_m <= height_m else height_m / 2) + 0.25


def hover_settings(parameters: Mapping[str, float]) -> ModeSettings:
    return ModeSettings(
        cruise_mps=parameters.get("MPC_XY_CRUISE"),
        descent_mps=parameters.get("MPC_Z_V_AUTO_DN", ModeSettings.descent_mps),
        return_height_m=parameters.get("RTL_RETURN_ALT", 0.0),
    )


def hover_limits(autopilot: Px4) -> VehicleLimits:
    return VehicleLimits(
        tilt_rad=autopilot.limit(("MPC_TILTMAX_AIR", math.radians(1))),
        top_speed_mps=autopilot.limit(("MPC_XY_VEL_MAX", 1)),
        climb_mps=autopilot.limit(("MPC_Z_VEL_MAX_UP", 1)),
        descent_mps=autopilot.limit(("MPC_Z_VEL_MAX_DN", 1)),
    )


class Px4FixedWing(Px4):
    vehicle = "fixed-wing"
    has_wing, has_hover = True, False
    why_no_hover = "a fixed-wing cannot hover"
    oldest = Oldest((1, 14), "does not steer by the path's tangent that we send")
    returns = returns.FIXED_WING
    checklist = failsafes.FIXED_WING
    response = Response(lag_s=0.5, vertical_lag_s=0.0, gain_lag_s=(0.6, 0.7), height_lead_s=1.0)
    # Without GPS it reckons on from airspeed and still calls that absolute. Only this flag tells.
    position_flags = Px4.position_flags | mavlink.ESTIMATOR_PRED_POS_HORIZ_ABS
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {**Px4.streams, "WIND_COV": (2, 1)}
    sensor_streams = (*Px4.sensor_streams, "DISTANCE_SENSOR")  # Its landing may need one.
    parameter_names: ClassVar[tuple[str, ...]] = (
        *("COM_OF_LOSS_T", "SIM_BAT_MIN_PCT"),
        *FENCE_PARAMETERS,
        *("FW_R_LIM", "FW_AIRSPD_MIN", "FW_AIRSPD_MAX", "FW_AIRSPD_TRIM", "FW_T_CLMB_R_SP", "FW_T_SINK_R_SP"),
        *("NPFG_PERIOD", "NPFG_DAMPING", "FW_T_CLMB_MAX", "NAV_LOITER_RAD"),
    )

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._idle_since_s: float | None = None  # Since then, we have sent only what PX4 ignores.
        link.subscribe("WIND_COV", self._on_wind)

    def _takeoff_shortfall_m(self) -> float:
        return 1.0

    def mode_settings(self) -> ModeSettings:
        climb_mps = max(self.parameters.get("FW_T_CLMB_MAX", 5.0), 1.0)
        return ModeSettings(
            takeoff_climb_mps=(climb_mps / 2, climb_mps),
            cruise_mps=self.parameters.get("FW_AIRSPD_TRIM"),
            loiter_radius_m=abs(self.parameters.get("NAV_LOITER_RAD", 80.0)),
            return_height_m=self.parameters.get("RTL_RETURN_ALT", 0.0),
        )

    def vehicle_limits(self) -> VehicleLimits:
        return VehicleLimits(
            tilt_rad=self.limit(("FW_R_LIM", math.radians(1))),
            top_speed_mps=self.limit(("FW_AIRSPD_MAX", 1)),
            least_speed_mps=self.limit(("FW_AIRSPD_MIN", 1)),
            climb_mps=self.limit(("FW_T_CLMB_R_SP", 1)),
            descent_mps=self.limit(("FW_T_SINK_R_SP", 1)),
            fixed_airspeed_mps=self.limit(("FW_AIRSPD_TRIM", 1)),
        )

    def send(self, setpoint: Setpoint) -> None:
        """Send a path through the vehicle whose tangent asks for our acceleration, since PX4 ignores that itself.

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
        east, north, up = add_scaled(state.position, state.velocity, arrives_in_s)
        up += clamp(setpoint.up_m - up, MOST_HEIGHT_ERROR_M)
        turn = (-NEXT_TO_NO_TURN * tangent[1], NEXT_TO_NO_TURN * tangent[0], 0.0)
        self._send_local(self._mask(), (east, north, up), tangent, turn, 0.0)

    def _mask(self) -> int:
        """Give the setpoint's mask, which on 1.15 and 1.16 must keep a NaN out of the roll.

        Those fly one step of a new mode on the old one's setpoint, and a NaN from that stays.
        Into Offboard, a waypoint has no tangent: a velocity alone is ignored, and resets the roll.
        Out of it, a path has no radius to circle at, unless it was given an acceleration.
        """
        if self.version and self.version.series not in ((1, 15), (1, 16)):
            return USE_POSITION_VELOCITY
        now_s, since_s = self.clock.now(), self._idle_since_s
        if self.state.mode is Mode.OFFBOARD and (since_s is None or now_s > since_s + KIND_NOTICED_S):
            self._idle_since_s = None
            return USE_POSITION_VELOCITY_ACCELERATION
        self._idle_since_s = now_s if since_s is None else since_s
        return USE_VELOCITY

    def _on_wind(self, message: Message) -> None:
        if math.isfinite(message.wind_x + message.wind_y):
            self.state.wind = (message.wind_y, message.wind_x, 0.0)
