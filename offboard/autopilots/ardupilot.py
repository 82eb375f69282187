"""ArduCopter and ArduPlane. Parameters are known by their names from before and after 4.7."""

import math
from collections.abc import Mapping
from typing import ClassVar

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.fence import FenceSettings
from offboard.autopilots.guided import CopterGuided, PlaneGuided
from offboard.autopilots.tuning import ARDUCOPTER_PARAMETERS, arducopter_jerk_mps3, arducopter_response
from offboard.autopilots.types import MADE_UP_ORIGIN, Envelope, Mode
from offboard.clock import Clock
from offboard.control.types import Loops, Response, Setpoint, TurnSetpoint, VelocitySetpoint
from offboard.errors import OffboardError
from offboard.geodesy import GeoPoint, MidLatitude, Projection
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.planning.own_modes import OwnModes
from offboard.vectors import GRAVITY_MPS2, ZERO, scale

USE_ROLL = 0xFE
USE_ALTITUDE = 0xFFFB
HEIGHT_INTERVAL_S = 0.1
DEGREE, CENTIDEGREE = math.radians(1), math.radians(0.01)
USE_POSITION = 0xDF8
FENCE_PARAMETERS = tuple(
    f"FENCE_{name}"
    for name in ("ENABLE", "AUTOENABLE", "TYPE", "ACTION", "ALT_MAX", "ALT_MIN", "RADIUS", "OPTIONS")
)
FENCE_CEILING, FENCE_CIRCLE, FENCE_AREAS, FENCE_FLOOR = 1, 2, 4, 8  # in FENCE_TYPE
# A word in what it says as a failsafe acts, and that failsafe.
FAILSAFES = {
    "fence": "fence",
    "batt": "battery",
    "radio": "radio",
    "throttle": "radio",
    "rc ": "radio",
    "gcs": "ground-station",
    "ekf": "position",
    "terrain": "terrain",
}
TEXT_WAIT_S, TEXT_AGE_S = 0.4, 3.0
RESTS_SENT = 5  # some may be lost
TARGET_WAIT_S = 0.5
HOME_WAIT_S = 1.0
GPS_SOURCE = 3  # in EK3_SRC1_POSXY
# What is left of the acceleration while avoidance acts: too little to fly, but its echo still tells a setpoint.
TOKEN_SHARE = 0.01


def _failsafe_in(text: str) -> str | None:
    """The failsafe whose start these words announce; empty if it has no name of ours."""
    text = text.lower()
    begins = any(word in text for word in ("failsafe", "breach", "is low", "is critical"))
    if not begins or any(word in text for word in ("cleared", " off", "continuing", "prearm")):
        return None
    return next((name for word, name in FAILSAFES.items() if word in text), "")


class ArduPilot(Autopilot):
    name = "ardupilot"
    parameters_bytewise = False
    ground_mode_number = 0  # Stabilize, or Manual
    modes: ClassVar[Mapping[int, tuple[Mode, str]]]
    _guided: CopterGuided | PlaneGuided
    sensor_streams: ClassVar[tuple[str, ...]] = ("ADSB_VEHICLE",)  # one aircraft at a time
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {
        **Autopilot.streams,
        "HEARTBEAT": (10, 5),
        "EKF_STATUS_REPORT": (5, 2),
    }

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._failsafes_said: set[str] = set()
        link.subscribe("EKF_STATUS_REPORT", self._on_estimator)

    def projection(self, origin: GeoPoint) -> Projection:
        return MidLatitude(origin)

    def decode_mode(self, custom_mode: int) -> tuple[Mode, str]:
        return self.modes.get(custom_mode, (Mode.OTHER, f"mode {custom_mode}"))

    def encode_mode(self, mode: Mode) -> int:
        return next(number for number, (meaning, _) in self.modes.items() if meaning is mode)

    def fence_settings(self) -> FenceSettings:
        parameters, status = self.parameters, self.link.latest("SYS_STATUS")
        # A switch or a command turns it on without changing a parameter.
        switched_on = (
            status is not None and status.onboard_control_sensors_enabled & mavlink.MAV_SYS_STATUS_GEOFENCE
        )
        acts = bool(parameters.get("FENCE_ACTION"))
        if not (switched_on or parameters.get("FENCE_ENABLE") or parameters.get("FENCE_AUTOENABLE")):
            return FenceSettings(acts)
        kinds = int(parameters.get("FENCE_TYPE", 0))
        ceiling, floor, radius = (
            self.limit((name, 1)) if kinds & kind else None
            for name, kind in (
                ("FENCE_ALT_MAX", FENCE_CEILING),
                ("FENCE_ALT_MIN", FENCE_FLOOR),
                ("FENCE_RADIUS", FENCE_CIRCLE),
            )
        )
        any_inclusion = bool(int(parameters.get("FENCE_OPTIONS", 0)) & 2)
        return FenceSettings(acts, ceiling, floor, radius, bool(kinds & FENCE_AREAS), any_inclusion)

    async def name_failsafe(self) -> str | None:
        await self.clock.sleep(TEXT_WAIT_S)
        said = self._texts_since(self.clock.now() - TEXT_AGE_S, mavlink.MAV_SEVERITY_NOTICE)
        for name in map(_failsafe_in, reversed(said)):
            if name is not None and not self._only_warns(name):
                return name
        if self.state.fence_breached:
            return "fence"
        return "" if self.state.in_failsafe and self.state.mode in (Mode.RETURN, Mode.LAND) else None

    async def hear_target(self) -> None:
        now_s = self.clock.now()
        if self.state.mode is Mode.OFFBOARD:
            await self.until(lambda: self._guided.reported_at_s > now_s, TARGET_WAIT_S)

    def _only_warns(self, failsafe: str) -> bool:
        actions = (self.parameters.get(name) for name in ("BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT"))
        return failsafe == "battery" and all(action == 0 for action in actions)

    def _on_text(self, severity: int, text: str) -> None:
        super()._on_text(severity, text)
        if severity <= mavlink.MAV_SEVERITY_NOTICE and (name := _failsafe_in(text)) is not None:
            self._failsafes_said.add(name)

    def _on_heartbeat(self, message: Message) -> None:
        super()._on_heartbeat(message)
        if self._failsafes_said and all(map(self._only_warns, self._failsafes_said)):
            self.state.in_failsafe = False  # its status is as critical for a warning as for an action

    def _on_estimator(self, message: Message) -> None:
        flags, status = message.flags, self.link.latest("SYS_STATUS")
        working = (
            status.onboard_control_sensors_present & status.onboard_control_sensors_health if status else 0
        )
        self._is_aided = bool(working & mavlink.MAV_SYS_STATUS_SENSOR_VISION_POSITION)
        moves = bool(flags & mavlink.EKF_VELOCITY_HORIZ and not flags & mavlink.EKF_CONST_POS_MODE)
        self._note_estimator(
            moves and bool(flags & mavlink.EKF_POS_HORIZ_ABS),
            moves and bool(flags & mavlink.EKF_POS_HORIZ_REL),
        )


class ArduCopter(ArduPilot):
    vehicle = "multicopter"
    response = Response(
        lag_s=0.17,
        vertical_lag_s=0.1,
        gain_lag_s=(0.26, 0.1),
        loops=Loops(1.0, 2.0, 1.0, 0.25),
        holds_position=True,
    )
    takeoff_modes = frozenset({Mode.OFFBOARD})
    flies_indoors = True
    sensor_streams = (*ArduPilot.sensor_streams, "DISTANCE_SENSOR")
    _guided: CopterGuided
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {
        **ArduPilot.streams,
        # Out of step with our setpoints, so that it does not always leave just as one arrives.
        "POSITION_TARGET_LOCAL_NED": (13, 4),
        "NAV_CONTROLLER_OUTPUT": (20, 6),
    }
    modes: ClassVar[Mapping[int, tuple[Mode, str]]] = {
        0: (Mode.OTHER, "Stabilize"),
        2: (Mode.OTHER, "AltHold"),
        3: (Mode.MISSION, "Auto"),
        4: (Mode.OFFBOARD, "Guided"),
        5: (Mode.OTHER, "Loiter"),  # no hold for us: it descends unless a radio holds the throttle
        6: (Mode.RETURN, "RTL"),
        7: (Mode.OTHER, "Circle"),
        9: (Mode.LAND, "Land"),
        16: (Mode.OTHER, "PosHold"),
        17: (Mode.HOLD, "Brake"),
    }
    parameter_names = (
        *(
            "ANGLE_MAX",
            "ATC_ANGLE_MAX",
            "RTL_ALT",
            "RTL_ALT_M",
        ),
        "AVOID_ENABLE",
        "EK3_SRC1_POSXY",
        *("RTL_SPEED", "RTL_SPEED_MS", "WPNAV_SPEED", "WP_SPD", "WPNAV_SPEED_DN", "WP_SPD_DN"),
        *ARDUCOPTER_PARAMETERS,
        *("BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT"),
        *FENCE_PARAMETERS,
    )

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._guided = CopterGuided(link, clock, self.state)
        self._rests = 0

    def needs_origin(self) -> bool:
        """It has no home without one, and will neither arm nor take off in Guided."""
        return True

    def ignores_gps(self) -> bool:
        return self.parameters.get("EK3_SRC1_POSXY", GPS_SOURCE) != GPS_SOURCE

    async def take_off(self, height_m: float) -> None:
        if self.state.indoors and self.state.origin is None:
            await self._lend_origin()
        await self.set_mode(Mode.OFFBOARD)
        await self.arm(Mode.OFFBOARD)
        self._begin_takeoff(height_m)
        try:
            await self.require("take off", mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, height_m)
        except OffboardError:
            # If only its answer was lost, the repeat is refused because it is already climbing.
            if not await self.until(lambda: self.state.in_air, 1.0):
                raise

    def has_taken_off(self) -> bool:
        # A setpoint any sooner would cancel the take-off.
        return (
            self.state.in_air and not self.state.taking_off and self._climbed_m > self._takeoff_height_m / 2
        )

    async def _lend_origin(self) -> None:
        """If this fails, it says itself whether it can do without."""
        place = round(MADE_UP_ORIGIN.lat_deg * 1e7), round(MADE_UP_ORIGIN.lon_deg * 1e7), 0
        for _ in range(3):
            self.link.send(mavlink.MAVLink_set_gps_global_origin_message(self.link.system_id, *place))
            if await self.until(lambda: self.state.home is not None, HOME_WAIT_S):
                return

    def own_modes(self) -> OwnModes:
        height = self.limit(("RTL_ALT_M", 1), ("RTL_ALT", 0.01))
        cruise = self.limit(("RTL_SPEED_MS", 1), ("RTL_SPEED", 0.01))
        if not (cruise and cruise[0] > 0):
            cruise = self.limit(("WP_SPD", 1), ("WPNAV_SPEED", 0.01))
        descent = self.limit(("WP_SPD_DN", 1), ("WPNAV_SPEED_DN", 0.01))
        return OwnModes(
            cruise_mps=cruise[0] if cruise else None,
            descent_mps=descent[0] if descent else OwnModes.descent_mps,
            return_height_m=height[0] if height else 0.0,
        )

    def is_being_guided(self, *, to_a_place: bool) -> bool:
        guided = self._guided
        in_use = guided.is_steered or (to_a_place and guided.has_destination)
        return self.state.mode is Mode.OFFBOARD and not guided.is_silent and in_use

    def watch_target(self) -> None:
        self._guided.watch()

    def forget_target(self) -> None:
        self._guided.forget()
        self._rests = 0

    def restore_destination(self) -> bool:
        if destination := self._guided.destination:
            self._send_local(USE_POSITION, destination, ZERO, ZERO, 0.0)
        return destination is not None

    def send(self, setpoint: Setpoint) -> None:
        """Its avoidance limits our velocity but adds our acceleration, which would push it through the wall."""
        assert isinstance(setpoint, VelocitySetpoint)
        if self.state.held_back or (self._guided.is_silent and self.parameters.get("AVOID_ENABLE", 1)):
            setpoint = setpoint._replace(acceleration=scale(setpoint.acceleration, TOKEN_SHARE))
        self._guided.note(setpoint.velocity, setpoint.acceleration)
        # It holds a hover unasked, and then nothing of ours can replace a ground station's destination.
        rests = setpoint.velocity == setpoint.acceleration == ZERO and not setpoint.yaw_rate_radps
        self._rests = self._rests + 1 if rests else 0
        if self._rests <= RESTS_SENT:
            super().send(setpoint)

    def tuned_response(self) -> Response:
        return arducopter_response(super().tuned_response(), self.parameters)

    def envelope(self) -> Envelope:
        # It does not clamp the velocity that we send.
        return Envelope(
            tilt_rad=self.limit(("ATC_ANGLE_MAX", DEGREE), ("ANGLE_MAX", CENTIDEGREE)),
            jerk_mps3=arducopter_jerk_mps3(self.parameters),
        )


class ArduPlane(ArduPilot):
    vehicle = "fixed-wing"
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

    def own_modes(self) -> OwnModes:
        parameters = self.parameters
        climb_mps = max(parameters.get("TECS_CLMB_MAX", 5.0), 1.0)
        return OwnModes(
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
        """Small boards lack GUIDED_CHANGE_SPEED. The throttle is left alone: setting it changes a parameter."""
        envelope = self.envelope()
        if envelope.least_speed_mps and envelope.top_speed_mps:  # it refuses even a rounding beyond these
            airspeed_mps = min(max(airspeed_mps, envelope.least_speed_mps[0]), envelope.top_speed_mps[0])
        await self.require("change airspeed", mavlink.MAV_CMD_DO_CHANGE_SPEED, 0, airspeed_mps, -1)

    def envelope(self) -> Envelope:
        # Without a sensor it accepts any airspeed, and keeps the throttle that is meant to give its cruise.
        status, sensor = self.link.latest("SYS_STATUS"), mavlink.MAV_SYS_STATUS_SENSOR_DIFFERENTIAL_PRESSURE
        cruise = self.limit(("AIRSPEED_CRUISE", 1), ("TRIM_ARSPD_CM", 0.01))
        fixed = None
        if cruise and status and not status.onboard_control_sensors_enabled & sensor:
            fixed = cruise[0], f"about {cruise[1]} (it uses no airspeed sensor)"
        return Envelope(
            fixed_airspeed_mps=fixed,
            tilt_rad=self.limit(("ROLL_LIMIT_DEG", DEGREE), ("LIM_ROLL_CD", CENTIDEGREE)),
            top_speed_mps=self.limit(("AIRSPEED_MAX", 1), ("ARSPD_FBW_MAX", 1)),
            least_speed_mps=self.limit(("AIRSPEED_MIN", 1), ("ARSPD_FBW_MIN", 1)),
            climb_mps=self.limit(("TECS_CLMB_MAX", 1)),
            descent_mps=self.limit(("TECS_SINK_MAX", 1)),
        )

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
            self._send_height(origin.amsl_m + setpoint.up_m)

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
