"""This module reads range sensors that look level or up, from DISTANCE_SENSOR and OBSTACLE_DISTANCE.

A sensor that looks down is left out: it sees the ground, which level flight and a landing must be allowed near.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from offboard.autopilots.types import VehicleState
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import Mode
from offboard.vectors import add_scaled
from offboard.world.scans import Scan

SECTOR_RAD = math.radians(45)  # Both autopilots let a single beam stand for this much.
SILENT_S = 1.5
KEPT_S = 0.5  # The parts of a scan may come one after another.
MOST_SENSORS = 32
_SURE_AFTER = 3  # A sensor counts once it has sent this many reports.
_NEAR_M = 1.0  # An echo that is lost this near to the sensor's least range has come nearer, not gone.
_WIDEST_CAMERA_DEG = 120.0
_PROXIMITY_PREFIXES = ("PRX1_", "PRX2_", "PRX3_")
_FED_OVER_MAVLINK = 2  # This is a value of PRXn_TYPE.
SCANNER_PARAMETERS = tuple(
    prefix + name for prefix in _PROXIMITY_PREFIXES for name in ("TYPE", "YAW_CORR", "ORIENT")
)
_FIRST_PROXIMITY_ID = 10  # ArduPilot numbers its proximity sensors from here.
_UNKNOWN_CM, _INVALID_QUALITY = 0xFFFF, 1
_DIRECTIONS = ("forward", "forward right", "right", "back right", "back", "back left", "left", "forward left")


@dataclass
class Sensor:
    name: str
    is_proximity: bool  # ArduPilot's proximity sensor says nothing while it sees nothing.
    reports: int = 0
    heard_at_s: float = -math.inf
    # Each part of a scan is kept by the angle at which it begins, with its time.
    scans: dict[float, tuple[float, Scan]] = field(default_factory=dict)

    def last(self, part: float, count: int) -> Scan | None:
        """Give the last report of this part of the scan, if it had `count` beams."""
        _, scan = self.scans.get(part, (0.0, None))
        return scan if scan and len(scan.ranges_m) == count else None


class Ranges:
    """Ranges keeps each range sensor's latest scan, with positions in the autopilot's local frame."""

    def __init__(
        self, link: Link, state: VehicleState, is_px4: bool, parameters: Mapping[str, float]
    ) -> None:
        self._link, self._state, self._is_px4, self._parameters = link, state, is_px4, parameters
        self._sensors: dict[tuple[int, ...], Sensor] = {}
        for kind, callback in (("DISTANCE_SENSOR", self._on_beam), ("OBSTACLE_DISTANCE", self._on_scan)):
            link.subscribe(kind, callback)
            link.on_neighbour(kind, callback)

    @property
    def sensors(self) -> list[Sensor]:
        return [sensor for sensor in self._sensors.values() if sensor.reports >= _SURE_AFTER]

    def scans(self) -> list[Scan]:
        """Give each sensor's latest scans, however old: what it saw is still where it was seen."""
        found: list[Scan] = []
        for sensor in self.sensors if self._sensors else ():
            sees_nothing = self._vouches_for(sensor) and self._link.clock.now() > sensor.heard_at_s + KEPT_S
            for _, scan in sensor.scans.values():
                if sees_nothing:
                    scan = scan._replace(position=self._state.position, ranges_m=scan.ranges_m * math.inf)
                found.append(scan)
        return found

    def silent_since(self, time_s: float) -> list[str]:
        return [
            each.name for each in self.sensors if each.heard_at_s < time_s and not self._vouches_for(each)
        ]

    def _vouches_for(self, sensor: Sensor) -> bool:
        status = self._link.latest("SYS_STATUS")
        working = (
            status.onboard_control_sensors_enabled & status.onboard_control_sensors_health if status else 0
        )
        return sensor.is_proximity and bool(working & mavlink.MAV_SYS_STATUS_SENSOR_PROXIMITY)

    def _on_beam(self, message: Message) -> None:
        if (facing := _facing(message)) is None or message.max_distance <= message.min_distance:
            return
        name, clockwise_rad = facing
        is_proximity = not self._is_px4 and message.id >= _FIRST_PROXIMITY_ID
        if not (
            sensor := self._sensor(
                message, (message.id, message.orientation), f"{name} range sensor", is_proximity
            )
        ):
            return
        reading_cm = 0 if message.signal_quality == _INVALID_QUALITY else message.current_distance
        ranges_m = _ranges_m(message, np.array([reading_cm], float), sensor.last(0.0, 1))
        bearings = None if clockwise_rad is None else np.array([self._state.heading_rad - clockwise_rad])
        width_rad = message.horizontal_fov if SECTOR_RAD < message.horizontal_fov <= math.tau else SECTOR_RAD
        scan = Scan(self._state.position, bearings, ranges_m, width_rad / 2, message.max_distance / 100)
        self._note(sensor, 0.0, scan)

    def _on_scan(self, message: Message) -> None:
        # PX4's own comes from its collision prevention, which stops when Offboard begins.
        is_pilots = self._state.mode is Mode.OTHER and message.get_srcComponent() == self._link.component_id
        step_deg = message.increment_f or message.increment
        if (self._is_px4 and is_pilots) or not (
            0 < abs(step_deg) <= 360 and math.isfinite(message.angle_offset)
        ):
            return
        if not (message.max_distance and (sensor := self._sensor(message, (), "obstacle scanner"))):
            return
        readings_cm = np.array(message.distances[: math.ceil(360 / abs(step_deg))], float)
        count, part = len(readings_cm), round(message.angle_offset % 360 / 10)
        last = sensor.last(part, count)
        # The same value stands for open air and for a sector that is not looked at. A camera has none of those.
        unproven = (readings_cm == _UNKNOWN_CM) & (count * abs(step_deg) > _WIDEST_CAMERA_DEG)
        if last and last.unproven is not None:
            unproven &= last.unproven
        scan = Scan(
            self._state.position,
            self._bearings_rad(message, step_deg * np.arange(count)),
            _ranges_m(message, readings_cm, last),
            math.radians(abs(step_deg)) / 2,
            message.max_distance / 100,
            unproven,
        )
        self._note(sensor, part, scan)

    def _bearings_rad(self, message: Message, from_first_deg: Floats) -> Floats:
        """Give each beam's bearing, anticlockwise from east.

        ArduPilot counts from the nose whatever the frame says, and corrects for how the sensor is mounted.
        """
        from_nose = not self._is_px4 or message.frame == mavlink.MAV_FRAME_BODY_FRD
        first_deg, known = message.angle_offset, self._parameters
        if prefix := scanner_prefix(known):
            first_deg += known.get(f"{prefix}YAW_CORR", 0.0)
            from_first_deg = -from_first_deg if known.get(f"{prefix}ORIENT") else from_first_deg
        first_rad: float = (self._state.heading_rad if from_nose else math.pi / 2) - math.radians(first_deg)
        return first_rad - math.radians(1) * from_first_deg

    def _sensor(
        self, message: Message, key: tuple[int, ...], name: str, is_proximity: bool = False
    ) -> Sensor | None:
        """Give the sensor that sent the message, or None if it is another vehicle's or there are too many."""
        key = (message.get_srcComponent(), *key)
        if message.get_srcSystem() == self._link.system_id and len(self._sensors) < MOST_SENSORS:
            self._sensors.setdefault(key, Sensor(name, is_proximity))
        return self._sensors.get(key) if message.get_srcSystem() == self._link.system_id else None

    def _note(self, sensor: Sensor, part: float, scan: Scan) -> None:
        now_s, state = self._link.arrived_s, self._state
        age_s = min(now_s - state.position_at_s, KEPT_S)
        scan = scan._replace(position=add_scaled(scan.position, state.velocity, age_s))
        sensor.scans = {each: kept for each, kept in sensor.scans.items() if kept[0] > now_s - KEPT_S}
        sensor.scans[part] = now_s, scan
        sensor.reports, sensor.heard_at_s = sensor.reports + 1, now_s


def scanner_prefix(parameters: Mapping[str, float]) -> str | None:
    """Give the parameter prefix of the proximity sensor that ArduPilot feeds from OBSTACLE_DISTANCE, if any."""
    return next(
        (each for each in _PROXIMITY_PREFIXES if parameters.get(f"{each}TYPE") == _FED_OVER_MAVLINK), None
    )


def _ranges_m(message: Message, readings_cm: Floats, last: Scan | None) -> Floats:
    """Convert readings to metres. As in both autopilots, zero or less than the least range is no echo."""
    ranges_m = np.where(readings_cm < message.max_distance, readings_cm / 100, math.inf)
    kept_m = np.full(len(ranges_m), math.inf)
    if last:
        kept_m = np.where(last.ranges_m < message.min_distance / 100 + _NEAR_M, last.ranges_m, math.inf)
    return np.where(readings_cm < max(message.min_distance, 1), kept_m, ranges_m)


def _facing(message: Message) -> tuple[str, float | None] | None:
    """Give a sensor's name and its angle clockwise from the nose, None for up. Other directions give None."""
    if message.orientation < len(_DIRECTIONS):
        return _DIRECTIONS[message.orientation], message.orientation * SECTOR_RAD
    if message.orientation == mavlink.MAV_SENSOR_ROTATION_PITCH_180:
        return "back", math.pi
    if message.orientation == mavlink.MAV_SENSOR_ROTATION_PITCH_90:
        return "upward", None
    w, x, y, z = message.quaternion
    if message.orientation != mavlink.MAV_SENSOR_ROTATION_CUSTOM or not abs(math.hypot(w, x, y, z) - 1) < 0.1:
        return None
    down = 2 * (x * z - w * y)
    if abs(down) > math.sin(SECTOR_RAD / 2):
        return ("upward", None) if down < -math.cos(SECTOR_RAD / 2) else None
    clockwise_rad = math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z))
    return _DIRECTIONS[round(clockwise_rad / SECTOR_RAD) % len(_DIRECTIONS)], clockwise_rad
