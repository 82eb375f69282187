"""This module has what ArduCopter and ArduPlane share. It knows parameters by their names before and after 4.7."""

import math
import re
from collections.abc import Mapping
from typing import ClassVar

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.battery_parameters import EVERY_BATTERY_ACTION, battery_actions
from offboard.autopilots.fence import ABOVE_HOME, ABOVE_ORIGIN, ABOVE_SEA, FenceSettings
from offboard.autopilots.guided import CopterGuided, PlaneGuided
from offboard.clock import Clock
from offboard.errors import OffboardError
from offboard.geodesy import GeoPoint, MidLatitude, Projection
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.planning.autopilot_modes import Mode
from offboard.vectors import ZERO

DEGREE, CENTIDEGREE = math.radians(1), math.radians(0.01)
FENCE_PARAMETERS = tuple(
    f"FENCE_{name}"
    for name in (
        "ENABLE",
        "AUTOENABLE",
        "TYPE",
        "ACTION",
        "ALT_MAX",
        "ALT_MIN",
        "RADIUS",
        "OPTIONS",
        "ALT_MAX_TP",
        "ALT_MIN_TP",
    )
)
FENCE_CEILING, FENCE_CIRCLE, FENCE_AREAS, FENCE_FLOOR = 1, 2, 4, 8  # These are the bits of FENCE_TYPE.
# Each key is a word in what ArduPilot says as a failsafe acts, and its value names that failsafe.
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
TARGET_WAIT_S = 0.5


def _failsafe_in(text: str) -> str | None:
    """Name the failsafe whose start this text announces. Give "" for one that we have no name for, and else None."""
    text = text.lower()
    begins = any(word in text for word in ("failsafe", "breach", "is low", "is critical"))
    if not begins or any(word in text for word in ("cleared", " off", "continuing", "prearm")):
        return None
    return next((name for word, name in FAILSAFES.items() if word in text), "")


class ArduPilot(Autopilot):
    name = "ardupilot"
    parameters_bytewise = False
    # It queues 20 requests and drops the rest, so names that it lacks could crowd out the others at every try.
    parameter_gap_s = 0.01
    ground_mode_number = 0  # This is Stabilize on a copter, and Manual on a plane.
    modes: ClassVar[Mapping[int, tuple[Mode, str]]]
    _guided: CopterGuided | PlaneGuided
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {
        **Autopilot.streams,
        "HEARTBEAT": (10, 5),
        "EKF_STATUS_REPORT": (5, 2),
    }

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._failsafes_said: set[str] = set()
        self._batteries_said = {0}  # The first battery counts, whether or not a text has named it.
        link.subscribe("EKF_STATUS_REPORT", self._on_estimator)

    def projection(self, origin: GeoPoint) -> Projection:
        return MidLatitude(origin)

    def decode_mode(self, custom_mode: int) -> tuple[Mode, str]:
        return self.modes.get(custom_mode, (Mode.OTHER, f"mode {custom_mode}"))

    def encode_mode(self, mode: Mode) -> int:
        return next(number for number, (meaning, _) in self.modes.items() if meaning is mode)

    async def _take_off_in_guided(self, height_m: float) -> None:
        await self.set_mode(Mode.OFFBOARD)
        await self.arm(Mode.OFFBOARD)
        self._begin_takeoff(height_m)
        try:
            await self.require("take off", mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, height_m)
        except OffboardError:
            # If only its answer was lost, the repeat is refused because it is already climbing.
            if not await self.until(lambda: self.state.in_air, 1.0):
                raise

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
        ceiling = self._above_home("FENCE_ALT_MAX") if kinds & FENCE_CEILING else None
        floor = self._above_home("FENCE_ALT_MIN") if kinds & FENCE_FLOOR else None
        radius = self.limit(("FENCE_RADIUS", 1)) if kinds & FENCE_CIRCLE else None
        any_inclusion = bool(int(parameters.get("FENCE_OPTIONS", 0)) & 2)
        return FenceSettings(acts, ceiling, floor, radius, bool(kinds & FENCE_AREAS), any_inclusion)

    def _above_home(self, name: str) -> tuple[float, str] | None:
        """Give a fence height above home, whatever its frame from 4.7 on. On the ground, arming moves home here."""
        if name not in self.parameters:
            return None
        state = self.state
        origin_amsl_m = (state.origin and state.origin.amsl_m) or 0.0
        home_up_m = (state.stood_at or ZERO)[2] if state.in_air else state.position[2]
        if state.in_air and state.home and state.home.amsl_m is not None:
            home_up_m = state.home.amsl_m - origin_amsl_m
        home_heights_m: dict[float, float] = {ABOVE_SEA: origin_amsl_m + home_up_m, ABOVE_ORIGIN: home_up_m}
        frame = self.parameters.get(f"{name}_TP", ABOVE_HOME)
        return self.parameters[name] - home_heights_m.get(frame, 0.0), name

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
        """Tell whether a failsafe is sure to do nothing.

        Every battery counts, since the text that names one may be lost. One that was named but never read may act.
        """
        named = [name for battery in self._batteries_said for name in battery_actions(battery)]
        is_read = all(name in self.parameters for name in named)
        return failsafe == "battery" and is_read and not any(map(self.parameters.get, EVERY_BATTERY_ACTION))

    def _on_text(self, severity: int, text: str) -> None:
        super()._on_text(severity, text)
        if severity <= mavlink.MAV_SEVERITY_NOTICE and (name := _failsafe_in(text)) is not None:
            self._failsafes_said.add(name)
            self._batteries_said |= {int(number) - 1 for number in re.findall(r"Battery (\d+) is", text)}

    def _on_heartbeat(self, message: Message) -> None:
        super()._on_heartbeat(message)
        if self._failsafes_said and all(map(self._only_warns, self._failsafes_said)):
            self.state.in_failsafe = False  # Its status is as critical for a warning as for an action.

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
