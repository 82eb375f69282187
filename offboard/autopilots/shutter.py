"""This module reads each firmware's report of a photo, with its number, its place and the camera's attitude.

ArduPilot sends CAMERA_FEEDBACK on every link, and PX4 sends CAMERA_IMAGE_CAPTURED on its usual ports. PX4's
CAMERA_TRIGGER adds nothing: it has no place, goes to fewer ports, and also counts pulses that exposed nothing.
"""

import asyncio
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from offboard.errors import LinkError
from offboard.geodesy import GeoPoint
from offboard.mavlink.commands import command_message
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.mission.actions import padded
from offboard.mission.photos import Attitude
from offboard.paths.attitudes import angles_of, from_angles, from_quaternion

_BY_DISTANCE = (3, 4)  # These values of PX4's TRIG_MODE trigger by distance.
_SERVO_MOUNT = 1  # This MNT1_TYPE reports its angles from the airframe, and not from the horizon.
_GIMBAL_STATUS, _GIMBAL_HZ, _GIMBAL_FRESH_S = "GIMBAL_DEVICE_ATTITUDE_STATUS", 4.0, 2.5
_STEEPEST_DEG = 60.0  # No vehicle takes a photo with its nose further down, so that is a gimbal's attitude.
_ANSWER_S = 0.3
_SET_INTERVAL, _STOP_STREAM, _USUAL_RATE = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, -1, 0
# A gimbal's zero looks ahead, and that of a photo's attitude looks down.
_AHEAD_TO_DOWN = from_angles(0.0, 90.0, 0.0)


class Exposure(NamedTuple):
    number: int  # The first since its source started is 1.
    stamp: int  # It rises from one to the next, and is the same in a repeated report.
    place: GeoPoint | None
    attitude: Attitude | None
    is_cameras_own: bool = False  # A MAVLink camera has a count of its own.


class Shutter:
    def __init__(self, link: Link, is_px4: bool, parameters: Mapping[str, float]) -> None:
        self.on_exposure: Callable[[Exposure], None] = lambda _: None
        self.is_px4, self.hears_camera = is_px4, False
        self._link, self._parameters = link, parameters
        self._camera_id: int | None = None  # This MAVLink camera was the first to report a photo.
        self._gimbal: tuple[float, Message] | None = None  # This is its latest status, and when that came.
        link.on_neighbour("HEARTBEAT", self._on_heartbeat)
        link.subscribe(_GIMBAL_STATUS, self._on_gimbal)
        link.on_neighbour(_GIMBAL_STATUS, self._on_gimbal)
        if is_px4:
            link.subscribe("CAMERA_IMAGE_CAPTURED", self._on_captured)
            link.on_neighbour("CAMERA_IMAGE_CAPTURED", self._on_cameras_own)
        else:
            link.subscribe("CAMERA_FEEDBACK", self._on_feedback)

    @property
    def is_set_up(self) -> bool:
        """Tell whether the autopilot has a camera trigger. One that does not say is taken to have it."""
        return bool(self._parameters.get("TRIG_MODE" if self.is_px4 else "CAM1_TYPE", 1))

    def why_not_by_distance(self) -> str | None:
        """Say why a distance trigger would not take its photos, or give None if it would."""
        if not self.is_px4:
            cure = "set it to the way in which the camera is triggered, and reboot"
            return None if self.is_set_up else f"CAM1_TYPE is 0, so no photo would be taken: {cure}"
        mode = self._parameters.get("TRIG_MODE", _BY_DISTANCE[-1])
        if mode in _BY_DISTANCE or (self.hears_camera and not mode):
            return None
        return f"TRIG_MODE is {mode:g}, so no photo would be taken by distance: set it to 4, and reboot"

    async def watch_gimbal(self) -> None:
        """Ask for the gimbal's attitude, since ArduPilot's photo report has only the vehicle's."""
        if self._parameters.get("MNT1_TYPE"):
            await self._link.request_stream(_GIMBAL_STATUS, _GIMBAL_HZ)

    async def ask_again(self) -> bool:
        """Have the autopilot's latest report sent once more, and tell whether it answered.

        PX4 repeats it only to a stream that starts afresh, and sends nothing before its first photo. Any rate but
        the usual one would be set aside from the port's bandwidth, however few photos there are.
        """
        link, stream = self._link, mavlink.MAVLINK_MSG_ID_CAMERA_IMAGE_CAPTURED
        if not self.is_px4:
            return await link.request_message("CAMERA_FEEDBACK") is not None
        try:
            for interval in _STOP_STREAM, _USUAL_RATE:
                await link.command(_SET_INTERVAL, stream, interval, attempts=3)
        except (LinkError, asyncio.CancelledError) as error:  # The stream may have stopped.
            target, values = (link.system_id, link.component_id), padded(stream, _USUAL_RATE)
            link.send(command_message(target, _SET_INTERVAL, values, 0, False))
            if isinstance(error, LinkError):
                return False
            raise
        await link.clock.sleep(_ANSWER_S)
        return True

    def attitude_now(self) -> Attitude | None:
        """Give the camera's attitude by the latest telemetry."""
        vehicle = self._link.latest("ATTITUDE")
        return vehicle and self._on_mount(*map(math.degrees, (vehicle.roll, vehicle.pitch, vehicle.yaw)))

    def _on_heartbeat(self, message: Message) -> None:
        self.hears_camera |= self._is_on_board(message) and message.type == mavlink.MAV_TYPE_CAMERA

    def _on_gimbal(self, message: Message) -> None:
        if self._is_on_board(message):
            self._gimbal = self._link.clock.now(), message

    def _on_feedback(self, message: Message) -> None:
        if message.cam_idx:  # Each photo brings a report for every camera.
            return
        # With a pin on the camera's hot shoe, pulses and exposures are counted apart.
        has_pin = self._parameters.get("CAM1_FEEDBAK_PIN", 0) > 0
        self.on_exposure(
            Exposure(
                message.completed_captures if has_pin else message.img_idx,
                message.time_usec,
                _place(message.lat, message.lng, message.alt_msl),
                self._on_mount(message.roll, message.pitch, message.yaw),
            )
        )

    def _on_captured(self, message: Message) -> None:
        if self._camera_id is None:
            self._pass_on(message, is_cameras_own=False)

    def _on_cameras_own(self, message: Message) -> None:
        """Prefer a MAVLink camera's own reports: it knows its card, and takes photos that PX4 never hears of."""
        if self._is_on_board(message) and self._camera_id in (None, message.get_srcComponent()):
            self._camera_id = message.get_srcComponent()
            self._pass_on(message, is_cameras_own=True)

    def _pass_on(self, message: Message, is_cameras_own: bool) -> None:
        if message.capture_result != 1 or message.image_index < 0:
            return
        attitude = self.attitude_now()
        # Cameras fill this in each in its own way. PX4 gives its gimbal's attitude, or else the vehicle's.
        if not is_cameras_own and (rotation := from_quaternion(message.q)) is not None:
            is_gimbals = self._gimbal_status() or angles_of(rotation)[1] < -_STEEPEST_DEG
            attitude = Attitude(*angles_of(rotation @ _AHEAD_TO_DOWN if is_gimbals else rotation))
        place = _place(message.lat, message.lon, message.alt / 1000)
        self.on_exposure(
            Exposure(message.image_index + 1, message.time_boot_ms, place, attitude, is_cameras_own)
        )

    def _on_mount(self, roll_deg: float, pitch_deg: float, yaw_deg: float) -> Attitude | None:
        """Give the camera's attitude when the vehicle has this one. With no gimbal, it looks straight down."""
        if not math.isfinite(roll_deg + pitch_deg + yaw_deg):
            return None
        status = self._gimbal_status()
        if status is None or (gimbal := from_quaternion(status.q)) is None:
            return Attitude(roll_deg, pitch_deg, yaw_deg % 360)
        is_from_north = status.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_EARTH_FRAME or (
            status.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_LOCK
            and not status.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_VEHICLE_FRAME
        )
        if self._parameters.get("MNT1_TYPE") == _SERVO_MOUNT:
            base = from_angles(roll_deg, pitch_deg, yaw_deg)
        else:
            base = np.eye(3) if is_from_north else from_angles(0.0, 0.0, yaw_deg)
        return Attitude(*angles_of(base @ gimbal @ _AHEAD_TO_DOWN))

    def _gimbal_status(self) -> Message | None:
        is_fresh = self._gimbal and self._link.clock.now() < self._gimbal[0] + _GIMBAL_FRESH_S
        return self._gimbal[1] if self._gimbal and is_fresh else None

    def _is_on_board(self, message: Message) -> bool:
        return bool(message.get_srcSystem() == self._link.system_id)


def _place(lat_e7: int, lon_e7: int, amsl_m: float) -> GeoPoint | None:
    is_known = (lat_e7 or lon_e7) and abs(lat_e7) <= 90e7 and abs(lon_e7) <= 180e7 and math.isfinite(amsl_m)
    return GeoPoint(lat_e7 / 1e7, lon_e7 / 1e7, amsl_m) if is_known else None
