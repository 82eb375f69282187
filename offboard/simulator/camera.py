"""This module simulates when the autopilot's camera trigger fires, and how each firmware reports that."""

import cmath
import math
from collections.abc import Sequence

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator.autopilot import ACCEPTED, SimulatedAutopilot, whole
from offboard.simulator.body import compass_rad
from offboard.simulator.estimator import amsl_m

Quaternion = tuple[float, float, float, float]

_PX4_POLL_MS = 60  # PX4 looks at the distance every 50 ms, and ArduPilot every 20.
_GIMBAL_EVERY_MS = 200
_TRACKS_EVERY_MS = 100
_BY_DISTANCE = (3, 4)  # TRIG_MODE
_MAVLINK_GIMBAL = 2  # MNT_MODE_OUT
_GPS_EPOCH_US = 1_700_000_000_000_000


class CameraTrigger:
    """A trigger and its count last until the autopilot reboots. The photos stay on the payload's card."""

    def __init__(self, pilot: SimulatedAutopilot) -> None:
        self._pilot, self._payload = pilot, pilot.aircraft.payload
        self._count, self._shot_at_s = 0, -math.inf
        self._shot_from: complex | None = None
        self._latest: Message | None = None
        self._sight = 0j, 0.0  # The gimbal looks this far, level and up, to its region of interest.
        self._is_streamed, self._is_owed = True, False

    def step(self) -> list[Message]:
        """Fire if a photo is due, and give what is then reported."""
        pilot, payload = self._pilot, self._payload
        if not (payload.on or payload.is_asked or payload.has_turned or self._is_owed):  # It is idle.
            self._shot_from, payload.has_restarted = None, False
            return []
        if payload.region and (payload.is_region_new or pilot.boot_ms % _TRACKS_EVERY_MS == 0):
            self._track(payload.region)
        reports = self._shoot() if self._is_due() else []
        if self._is_owed and self._latest and self._is_streamed:
            reports.append(self._latest)
        self._is_owed = False
        if payload.has_turned and pilot.boot_ms % _GIMBAL_EVERY_MS == 0:
            flags = mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_VEHICLE_FRAME
            reports.append(
                mavlink.MAVLink_gimbal_device_attitude_status_message(
                    0, 0, pilot.boot_ms, flags, self._gimbal(0.0), 0.0, 0.0, 0.0, 0
                )
            )
        return reports

    def answer(self, command: int, values: Sequence[float]) -> int | None:
        """Answer a request for the camera's reports with a MAV_RESULT, or give None for any other command."""
        if self._pilot.is_px4:
            wanted = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_CAMERA_IMAGE_CAPTURED
        else:
            wanted = mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_CAMERA_FEEDBACK
        if (command, whole(values[0])) != wanted:
            return None
        if self._pilot.is_px4:  # A stream that starts afresh begins with the latest.
            self._is_owed, self._is_streamed = not self._is_streamed, not values[1] < 0
        elif self._pilot.parameters["CAM1_TYPE"]:
            self._pilot.outbox.append(self._latest or mavlink.MAVLink_camera_feedback_message(*[0] * 14))
        return ACCEPTED

    def _track(self, region: GeoPoint) -> None:
        """Point the gimbal at the place. PX4 aims a MAVLink gimbal once for each command, and keeps that direction."""
        pilot, payload, estimator = self._pilot, self._payload, self._pilot.estimator
        if payload.is_region_new or not (
            pilot.is_px4 and pilot.parameters["MNT_MODE_OUT"] == _MAVLINK_GIMBAL
        ):
            place, up = estimator.locate(region)
            self._sight, payload.is_region_new = (place - estimator.place, up - estimator.up), False
        level, up = self._sight
        pitch_rad, yaw_rad = math.atan2(up, abs(level)), cmath.phase(pilot.body.nose * level.conjugate())
        payload.gimbal_deg = math.degrees(pitch_rad), math.degrees(yaw_rad)

    def _is_due(self) -> bool:
        pilot, payload, place = self._pilot, self._payload, self._pilot.estimator.place
        is_asked, payload.is_asked = payload.is_asked, False
        if payload.has_restarted or "distance trigger" not in payload.on:
            self._shot_from, payload.has_restarted = None, False
        mode = pilot.parameters["TRIG_MODE" if pilot.is_px4 else "CAM1_TYPE"]
        if not mode or not (is_asked or payload.on):
            return False
        if "distance trigger" in payload.on and (mode in _BY_DISTANCE or not pilot.is_px4):
            if self._shot_from is None:  # Only PX4 begins with a photo unasked.
                self._shot_from = place
                return is_asked or pilot.is_px4
            if not (pilot.is_px4 and pilot.boot_ms % _PX4_POLL_MS) and (
                abs(place - self._shot_from) >= payload.spacing_m
            ):
                self._shot_from = place
                return True
        is_timed = "interval trigger" in payload.on and payload.interval_s > 0
        return is_asked or (is_timed and pilot.time_s >= self._shot_at_s + payload.interval_s)

    def _shoot(self) -> list[Message]:
        pilot, body = self._pilot, self._pilot.body
        self._payload.card.append((body.place.real, body.place.imag, body.up))
        self._count, self._shot_at_s, self._is_owed = self._count + 1, pilot.time_s, True
        here, boot_us = pilot.estimator.geo, round(pilot.time_s * 1e6)
        lat, lon = (round(each * 1e7) * pilot.has_origin for each in here[:2])
        angles = body.roll_rad, body.pitch_rad, compass_rad(body.nose)
        if not pilot.is_px4:
            self._shot_from = self._shot_from and pilot.estimator.place
            stamp = _GPS_EPOCH_US + boot_us, 0, 0, self._count % 2**16, lat, lon
            roll_deg, pitch_deg, yaw_deg = map(math.degrees, angles)
            self._latest = mavlink.MAVLink_camera_feedback_message(
                *stamp, amsl_m(here), pilot.height_above_home_m, roll_deg, pitch_deg, yaw_deg, 0.0, 0
            )
            return []
        q = self._gimbal(angles[2]) if self._payload.has_turned else _quaternion(*angles)
        self._latest = mavlink.MAVLink_camera_image_captured_message(
            *(pilot.boot_ms, _GPS_EPOCH_US + boot_us, 1, lat, lon, round(1000 * amsl_m(here))),
            *(-1000, q, self._count - 1, 1, b""),
        )
        return [mavlink.MAVLink_camera_trigger_message(boot_us, self._count - 1)]

    def _gimbal(self, heading_rad: float) -> Quaternion:
        pitch_rad, yaw_rad = (
            math.radians(each) if math.isfinite(each) else 0.0 for each in self._payload.gimbal_deg
        )
        return _quaternion(0.0, pitch_rad, heading_rad + yaw_rad)


def _quaternion(*angles_rad: float) -> Quaternion:
    """Give the quaternion of a roll, a pitch and a yaw."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(each / 2), math.sin(each / 2)) for each in angles_rad)
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )
