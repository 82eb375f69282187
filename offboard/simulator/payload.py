"""This module tracks what a sprayer, a camera and a gimbal do after the commands that have reached them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.vectors import Vec

# The gimbal counts as on while it tracks a region of interest.
Device = Literal["sprayer", "distance trigger", "interval trigger", "video", "gimbal"]
Ids = tuple[int, int]  # These are a system's and a component's.


@dataclass
class Payload:
    """A Payload carries every kind of device, and refuses what the firmware would refuse."""

    on: frozenset[Device] = frozenset()
    photos: int = 0  # Only single ones count.
    gimbal_deg: tuple[float, float] = (0.0, 0.0)  # These are the pitch and the yaw.
    gimbal_control: Ids = (0, 0)
    region: GeoPoint | None = None  # The gimbal tracks this place, until it is turned or released.
    is_region_new: bool = False  # It has just been commanded, even if it is the same as before.
    has_turned: bool = False  # Until then the camera is fixed to the airframe, and looks down.
    card: list[Vec] = field(default_factory=list)  # Each photo was truly taken at one of these places.
    # The autopilot's trigger reads these.
    spacing_m: float = 0.0
    interval_s: float = 0.0
    is_asked: bool = False  # for one photo now
    has_restarted: bool = False  # The distance counts afresh.

    def obey(
        self,
        command: int,
        values: Sequence[float],
        sender: Ids,
        is_px4: bool,
        parameters: Mapping[str, float],
    ) -> int:
        """Carry the command out, and give its MAV_RESULT."""
        match command:
            case mavlink.MAV_CMD_IMAGE_START_CAPTURE if values[2] == 1:
                if is_px4:
                    return int(mavlink.MAV_RESULT_UNSUPPORTED)
                self.photos, self.is_asked = self.photos + 1, True
            case mavlink.MAV_CMD_IMAGE_START_CAPTURE if not is_px4:
                self.interval_s = values[1]
            case mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST:
                self.is_asked |= values[2] == 1
                if values[0] > 0:
                    self.spacing_m, self.has_restarted = values[0], is_px4
            case mavlink.MAV_CMD_OBLIQUE_SURVEY if values[0] > 0:
                self.spacing_m, self.has_restarted = values[0], is_px4
            case mavlink.MAV_CMD_DO_DIGICAM_CONTROL if values[4] == 1:
                self.photos, self.is_asked = self.photos + 1, True
            case mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE:
                system, component = map(_controller, values, self.gimbal_control, sender)
                self.gimbal_control = system, component
            case mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW if is_px4 and sender != self.gimbal_control:
                return int(mavlink.MAV_RESULT_DENIED)
            case mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW if math.isfinite(values[0] + values[1]):
                self.gimbal_deg, self.has_turned, self.region = (values[0], values[1]), True, None
            case mavlink.MAV_CMD_DO_MOUNT_CONTROL if values[6] == mavlink.MAV_MOUNT_MODE_MAVLINK_TARGETING:
                self.gimbal_deg, self.has_turned, self.region = (values[0], values[2]), True, None
            case mavlink.MAV_CMD_DO_SET_ROI_LOCATION if abs(values[4]) <= 90 and math.isfinite(
                sum(values[5:])
            ):
                self.region, self.has_turned, self.is_region_new = GeoPoint(*values[4:]), True, True
            case mavlink.MAV_CMD_DO_SET_ROI_NONE:
                self.region = None
        self.on = switched(self.on, command, values)
        if parameters.get("CAM_AUTO_ONLY"):  # ArduPilot accepts the trigger, and no mode here is its Auto.
            self.on -= {"distance trigger"}
        return int(mavlink.MAV_RESULT_ACCEPTED)


def _controller(asked: float, present: int, sender: int) -> int:
    """Give the system or component id that controls the gimbal next. PX4 takes -2, "set itself", for its own id."""
    if asked == -3:
        return 0 if present == sender else present
    return 1 if asked == -2 else round(asked) if 0 <= asked <= 255 else present


def switched(on: frozenset[Device], command: int, values: Sequence[float]) -> frozenset[Device]:
    """Give the devices that are on after a command with these seven parameters."""
    device: Device
    match command:
        case mavlink.MAV_CMD_DO_SPRAYER if values[0] in (0, 1):
            device, starts = "sprayer", values[0] == 1
        case mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST | mavlink.MAV_CMD_OBLIQUE_SURVEY if values[0] >= 0:
            device, starts = "distance trigger", values[0] > 0
        case mavlink.MAV_CMD_DO_SET_CAM_TRIGG_INTERVAL if values[0] > 0:
            device, starts = "interval trigger", True
        case mavlink.MAV_CMD_IMAGE_START_CAPTURE if values[2] != 1:  # A single picture ends by itself.
            device, starts = "interval trigger", True
        case mavlink.MAV_CMD_IMAGE_STOP_CAPTURE:
            device, starts = "interval trigger", False
        case mavlink.MAV_CMD_DO_TRIGGER_CONTROL if values[0] == 0:  # It disables either trigger.
            return on - {"distance trigger", "interval trigger"}
        case mavlink.MAV_CMD_DO_TRIGGER_CONTROL if values[0] == 1 and "distance trigger" not in on:
            device, starts = "interval trigger", True
        case mavlink.MAV_CMD_VIDEO_START_CAPTURE | mavlink.MAV_CMD_VIDEO_STOP_CAPTURE:
            device, starts = "video", command == mavlink.MAV_CMD_VIDEO_START_CAPTURE
        case mavlink.MAV_CMD_DO_SET_ROI_LOCATION | mavlink.MAV_CMD_DO_SET_ROI_NONE:
            device, starts = "gimbal", command == mavlink.MAV_CMD_DO_SET_ROI_LOCATION
        case mavlink.MAV_CMD_DO_SET_ROI:
            device, starts = "gimbal", any(values[4:])
        case _:
            return on
    return on | {device} if starts else on - {device}
