"""What a sprayer, a camera and a gimbal are doing, after the commands that have reached them."""

from collections.abc import Sequence
from typing import Literal

from offboard.mavlink.dialect import mavlink

# The gimbal counts as on while it tracks a region of interest.
Device = Literal["sprayer", "distance trigger", "interval trigger", "video", "gimbal"]


def switched(on: frozenset[Device], command: int, values: Sequence[float]) -> frozenset[Device]:
    """What is on after a command with these seven parameters."""
    device: Device
    match command:
        case mavlink.MAV_CMD_DO_SPRAYER if values[0] in (0, 1):
            device, starts = "sprayer", values[0] == 1
        case mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST | mavlink.MAV_CMD_OBLIQUE_SURVEY if values[0] >= 0:
            device, starts = "distance trigger", values[0] > 0
        case mavlink.MAV_CMD_DO_SET_CAM_TRIGG_INTERVAL if values[0] > 0:
            device, starts = "interval trigger", True
        case mavlink.MAV_CMD_IMAGE_START_CAPTURE if values[2] != 1:  # a single picture ends by itself
            device, starts = "interval trigger", True
        case mavlink.MAV_CMD_IMAGE_STOP_CAPTURE:
            device, starts = "interval trigger", False
        case mavlink.MAV_CMD_DO_TRIGGER_CONTROL if values[0] == 0:  # it disables either trigger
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
