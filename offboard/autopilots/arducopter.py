"""This module flies ArduCopter in Guided, by velocity and acceleration."""

from collections.abc import Mapping
from typing import ClassVar

from offboard.autopilots.ardupilot import CENTIDEGREE, DEGREE, FENCE_PARAMETERS, ArduPilot
from offboard.autopilots.failsafes import ardupilot as failsafes
from offboard.autopilots.guided import CopterGuided
from offboard.autopilots.ranges import SCANNER_PARAMETERS
from offboard.autopilots.returns import ardupilot as returns
from offboard.autopilots.tuning import ARDUCOPTER_PARAMETERS, arducopter_jerk_mps3, arducopter_response
from offboard.autopilots.types import MADE_UP_ORIGIN
from offboard.autopilots.versions import Oldest
from offboard.clock import Clock
from offboard.control.types import Loops, Response, Setpoint, VelocitySetpoint
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.planning.autopilot_modes import Mode, ModeSettings
from offboard.planning.fitting import VehicleLimits
from offboard.vectors import ZERO, scale

USE_POSITION = 0xDF8
RESTS_SENT = 5  # A setpoint of rest is sent this many times, since some may be lost.
HOME_WAIT_S = 1.0
GPS_SOURCE = 3  # This value of EK3_SRC1_POSXY stands for GPS.
# This share of the acceleration is sent while avoidance acts. It is too little to fly by, but its echo still
# identifies a setpoint.
TOKEN_SHARE = 0.01


class ArduCopter(ArduPilot):
    vehicle = "multicopter"
    oldest = Oldest((4, 1), "takes no acceleration in Guided")
    returns = returns.COPTER
    checklist = failsafes.COPTER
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
        # This is out of step with our setpoints, so that it does not always leave just as one arrives.
        "POSITION_TARGET_LOCAL_NED": (13, 4),
        "NAV_CONTROLLER_OUTPUT": (20, 6),
    }
    modes: ClassVar[Mapping[int, tuple[Mode, str]]] = {
        0: (Mode.OTHER, "Stabilize"),
        2: (Mode.OTHER, "AltHold"),
        3: (Mode.MISSION, "Auto"),
        4: (Mode.OFFBOARD, "Guided"),
        5: (Mode.OTHER, "Loiter"),  # This is no hold for us: it descends unless a radio holds the throttle.
        6: (Mode.RETURN, "RTL"),
        7: (Mode.OTHER, "Circle"),
        9: (Mode.LAND, "Land"),
        16: (Mode.OTHER, "PosHold"),
        17: (Mode.HOLD, "Brake"),
        21: (Mode.OTHER, "SmartRTL"),
        27: (Mode.OTHER, "Auto RTL"),
    }
    parameter_names = (
        *("ANGLE_MAX", "ATC_ANGLE_MAX", "RTL_ALT", "RTL_ALT_M"),
        *("AVOID_ENABLE", "FENCE_MARGIN"),
        "EK3_SRC1_POSXY",
        *("RTL_SPEED", "RTL_SPEED_MS", "WPNAV_SPEED", "WP_SPD", "WPNAV_SPEED_DN", "WP_SPD_DN"),
        *ARDUCOPTER_PARAMETERS,
        *("BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT"),
        *FENCE_PARAMETERS,
        *SCANNER_PARAMETERS,
    )

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._guided = CopterGuided(link, clock, self.state)
        self._rests = 0

    def needs_origin(self) -> bool:
        """ArduCopter has no home without an origin, and will neither arm nor take off in Guided."""
        return True

    def ignores_gps(self) -> bool:
        return self.parameters.get("EK3_SRC1_POSXY", GPS_SOURCE) != GPS_SOURCE

    async def take_off(self, height_m: float) -> None:
        if self.state.indoors and self.state.origin is None:
            await self._lend_origin()
        await self._take_off_in_guided(height_m)

    def has_taken_off(self) -> bool:
        # A setpoint any sooner would cancel the take-off.
        return (
            self.state.in_air and not self.state.taking_off and self._climbed_m > self._takeoff_height_m / 2
        )

    async def _lend_origin(self) -> None:
        """Give the autopilot a made-up origin. If that fails, it says itself whether it can do without."""
        place = round(MADE_UP_ORIGIN.lat_deg * 1e7), round(MADE_UP_ORIGIN.lon_deg * 1e7), 0
        for _ in range(3):
            self.link.send(mavlink.MAVLink_set_gps_global_origin_message(self.link.system_id, *place))
            if await self.until(lambda: self.state.home is not None, HOME_WAIT_S):
                return

    def mode_settings(self) -> ModeSettings:
        height = self.limit(("RTL_ALT_M", 1), ("RTL_ALT", 0.01))
        cruise = self.limit(("RTL_SPEED_MS", 1), ("RTL_SPEED", 0.01))
        if not (cruise and cruise[0] > 0):
            cruise = self.limit(("WP_SPD", 1), ("WPNAV_SPEED", 0.01))
        descent = self.limit(("WP_SPD_DN", 1), ("WPNAV_SPEED_DN", 0.01))
        return ModeSettings(
            cruise_mps=cruise[0] if cruise else None,
            descent_mps=descent[0] if descent else ModeSettings.descent_mps,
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
        """Send the setpoint, with almost no acceleration while ArduCopter's avoidance may be acting.

        That avoidance limits our velocity but adds our acceleration, which would push the vehicle through the
        wall.
        """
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

    def vehicle_limits(self) -> VehicleLimits:
        # It does not clamp the velocity that we send.
        return VehicleLimits(
            tilt_rad=self.limit(("ATC_ANGLE_MAX", DEGREE), ("ANGLE_MAX", CENTIDEGREE)),
            jerk_mps3=arducopter_jerk_mps3(self.parameters),
        )
