"""ArduPlane is flown in Guided, by roll and height."""

import math
from collections.abc import Mapping
from typing import ClassVar

from offboard.autopilots.ardupilot import CENTIDEGREE, DEGREE, FENCE_PARAMETERS, ArduPilot
from offboard.autopilots.failsafes import ardupilot as failsafes
from offboard.autopilots.guided import PlaneGuided
from offboard.autopilots.returns import ardupilot as returns
from offboard.autopilots.versions import Oldest
from offboard.clock import Clock
from offboard.control.types import Response, Setpoint, TurnSetpoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.planning.autopilot_modes import Mode, ModeSettings
from offboard.planning.fitting import VehicleLimits
from offboard.vectors import GRAVITY_MPS2

USE_ROLL = 0xFE
USE_ALTITUDE = 0xFFFB
HEIGHT_INTERVAL_S = 0.1


class ArduPlane(ArduPilot):
    vehicle = "fixed-wing"
    has_wing, has_hover = True, False
    why_no_hover = "a fixed-wing cannot hover"
    oldest = Oldest((4, 1), "takes no airspeed from us in Guided")
    returns = returns.PLANE
    checklist = failsafes.PLANE
    response = Response(lag_s=0.25, vertical_lag_s=0.0, gain_lag_s=(0.7, 0.7), height_lead_s=3.0)
    takeoff_modes = frozenset({Mode.TAKEOFF})
    setpoint_message = "SET_ATTITUDE_TARGET"
    usual_rate_hz = 25.0  # its main loop runs at 50 Hz, and streams at 40 Hz at most
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {
        **ArduPilot.streams,
        "WIND": (2, 1),
        "POSITION_TARGET_GLOBAL_INT": (10, 3),
    }
    _guided: PlaneGuided
    modes: ClassVar[Mapping[int, tuple[Mode, str]]] = {
        0: (Mode.OTHER, "Manual"),
        1: (Mode.OTHER, "Circle"),
        2: (Mode.OTHER, "Stabilize"),
        5: (Mode.OTHER, "FBWA"),
        6: (Mode.OTHER, "FBWB"),
        7: (Mode.OTHER, "Cruise"),
        10: (Mode.MISSION, "Auto"),
        11: (Mode.RETURN, "RTL"),
        12: (Mode.HOLD, "Loiter"),
        13: (Mode.TAKEOFF, "Takeoff"),
        15: (Mode.OFFBOARD, "Guided"),
        26: (Mode.OTHER, "Autoland"),
    }
    parameter_names = (
        *("ROLL_LIMIT_DEG", "LIM_ROLL_CD", "AIRSPEED_MIN", "ARSPD_FBW_MIN", "AIRSPEED_MAX"),
        *("ARSPD_FBW_MAX", "TECS_CLMB_MAX", "TECS_SINK_MAX", "TKOFF_ALT"),
        *("TKOFF_DIST", "AIRSPEED_CRUISE", "TRIM_ARSPD_CM", "WP_LOITER_RAD", "RTL_ALTITUDE"),
        *("BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT"),
        *FENCE_PARAMETERS,
    )

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._height_sent_at_s = -math.inf
        self._guided = PlaneGuided(link, clock, self.state)
        link.subscribe("WIND", self._on_wind)

    async def take_off(self, height_m: float) -> None:
        await self.set_mode(Mode.TAKEOFF)
        self._begin_takeoff(self.parameters.get("TKOFF_ALT", 50.0))  # whatever height we ask for
        await self.arm(Mode.TAKEOFF)

    def has_taken_off(self) -> bool:
        return self.state.in_air and self._climbed_m > 0.9 * self._takeoff_height_m

    def mode_settings(self) -> ModeSettings:
        parameters = self.parameters
        climb_mps = max(parameters.get("TECS_CLMB_MAX", 5.0), 1.0)
        return ModeSettings(
            takeoff_height=(parameters.get("TKOFF_ALT", 50.0), "TKOFF_ALT"),
            takeoff_climb_mps=(climb_mps / 2, 2 * climb_mps),  # at full throttle, it outclimbs that setting
            takeoff_circle_m=parameters.get("TKOFF_DIST", 200.0),
            loiters_clockwise=parameters.get("WP_LOITER_RAD", 80.0) >= 0,
            cruise_mps=parameters.get("AIRSPEED_CRUISE"),
            loiter_radius_m=abs(parameters.get("WP_LOITER_RAD", 80.0)),
            return_height_m=parameters.get("RTL_ALTITUDE", 100.0),
        )

    def is_being_guided(self, *, to_a_place: bool) -> bool:
        return self.state.mode is Mode.OFFBOARD and self._guided.has_destination

    def restore_destination(self) -> bool:
        if (amsl_m := self._guided.destination_amsl_m) is not None:
            self._send_height(amsl_m)
        return amsl_m is not None

    async def set_airspeed(self, airspeed_mps: float) -> None:
        """Use DO_CHANGE_SPEED, which small boards have too. Its throttle is left alone, since that sets a parameter."""
        envelope = self.vehicle_limits()
        if envelope.least_speed_mps and envelope.top_speed_mps:  # it refuses even a rounding beyond these
            airspeed_mps = min(max(airspeed_mps, envelope.least_speed_mps[0]), envelope.top_speed_mps[0])
        await self.require("change airspeed", mavlink.MAV_CMD_DO_CHANGE_SPEED, 0, airspeed_mps, -1)

    def vehicle_limits(self) -> VehicleLimits:
        # Without a sensor it accepts any airspeed, and keeps the throttle that is meant to give its cruise.
        status, sensor = self.link.latest("SYS_STATUS"), mavlink.MAV_SYS_STATUS_SENSOR_DIFFERENTIAL_PRESSURE
        cruise = self.limit(("AIRSPEED_CRUISE", 1), ("TRIM_ARSPD_CM", 0.01))
        fixed = None
        if cruise and status and not status.onboard_control_sensors_enabled & sensor:
            fixed = cruise[0], f"about {cruise[1]} (it uses no airspeed sensor)"
        return VehicleLimits(
            fixed_airspeed_mps=fixed,
            tilt_rad=self.limit(("ROLL_LIMIT_DEG", DEGREE), ("LIM_ROLL_CD", CENTIDEGREE)),
            top_speed_mps=self.limit(("AIRSPEED_MAX", 1), ("ARSPD_FBW_MAX", 1)),
            least_speed_mps=self.limit(("AIRSPEED_MIN", 1), ("ARSPD_FBW_MIN", 1)),
            climb_mps=self.limit(("TECS_CLMB_MAX", 1)),
            descent_mps=self.limit(("TECS_SINK_MAX", 1)),
        )

    def send(self, setpoint: Setpoint) -> None:
        """Send only roll and height. Pitch and throttle stay with ArduPlane, and so does stall protection."""
        assert isinstance(setpoint, TurnSetpoint)
        half_roll = -math.atan(setpoint.lateral_mps2 / GRAVITY_MPS2) / 2
        attitude, (stamp_ms, *target) = (math.cos(half_roll), math.sin(half_roll), 0.0, 0.0), self._header()
        fields = stamp_ms, *attitude, 0.0, 0.0, 0.0, 0.0, *target, USE_ROLL  # The zeros are rates and thrust.
        self.link.send_fields(mavlink.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, fields, perishable=True)
        self._ask_for_height(setpoint.up_m)

    def _ask_for_height(self, up_m: float) -> None:
        origin = self.state.origin
        if (
            origin
            and origin.amsl_m is not None
            and self.clock.now() >= self._height_sent_at_s + HEIGHT_INTERVAL_S
        ):
            self._send_height(origin.amsl_m + up_m)

    def _send_height(self, amsl_m: float) -> None:
        self._height_sent_at_s = self.clock.now()
        height = mavlink.MAVLink_set_position_target_global_int_message(
            *self._header(), mavlink.MAV_FRAME_GLOBAL, USE_ALTITUDE, 0, 0, amsl_m, *(0.0,) * 8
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
