"""This module says what becomes of each MAVLink mission command. One that is not listed here is refused."""

from enum import IntEnum


class MavCommand(IntEnum):
    """These commands shape the path, the heading or the fence."""

    WAYPOINT = 16
    LOITER_UNLIMITED = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN = 20
    LAND = 21
    TAKEOFF = 22
    LOITER_TO_ALTITUDE = 31
    OLD_ROI = 80
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    DELAY = 93
    CONDITION_DELAY = 112
    CONDITION_DISTANCE = 114
    YAW = 115
    JUMP = 177
    CHANGE_SPEED = 178
    LAND_START = 189
    ROI_LOCATION = 195
    ROI_NONE = 197
    ROI = 201
    JUMP_TAG = 600
    JUMP_TO_TAG = 601
    VTOL_TRANSITION = 3000
    GATE = 4501
    FENCE_CORNER_INSIDE = 5001
    FENCE_CORNER_OUTSIDE = 5002
    FENCE_CIRCLE_INSIDE = 5003
    FENCE_CIRCLE_OUTSIDE = 5004


TAKEOFFS = (MavCommand.TAKEOFF, MavCommand.VTOL_TAKEOFF)
LANDINGS = (MavCommand.LAND, MavCommand.VTOL_LAND)
_LOITERS = (
    MavCommand.LOITER_UNLIMITED,
    MavCommand.LOITER_TURNS,
    MavCommand.LOITER_TIME,
    MavCommand.LOITER_TO_ALTITUDE,
)
MOVES = (
    MavCommand.WAYPOINT,
    MavCommand.SPLINE_WAYPOINT,
    MavCommand.RETURN,
    MavCommand.GATE,
    *TAKEOFFS,
    *LANDINGS,
    *_LOITERS,
)
REGIONS_OF_INTEREST = (MavCommand.OLD_ROI, MavCommand.ROI_LOCATION, MavCommand.ROI_NONE, MavCommand.ROI)

PHOTO = 203
TRIGGER_DISTANCE = 206
MOUNT_CONTROL = 205
START_IMAGES = 2000
STOP_IMAGES = 2001
START_VIDEO = 2500
STOP_VIDEO = 2501

CAMERA_AND_GIMBAL = {
    202: "DO_DIGICAM_CONFIGURE",
    PHOTO: "DO_DIGICAM_CONTROL",
    204: "DO_MOUNT_CONFIGURE",
    MOUNT_CONTROL: "DO_MOUNT_CONTROL",
    TRIGGER_DISTANCE: "DO_SET_CAM_TRIGG_DIST",
    214: "DO_SET_CAM_TRIGG_INTERVAL",
    260: "OBLIQUE_SURVEY",
    530: "SET_CAMERA_MODE",
    531: "SET_CAMERA_ZOOM",
    532: "SET_CAMERA_FOCUS",
    534: "SET_CAMERA_SOURCE",
    1000: "DO_GIMBAL_MANAGER_PITCHYAW",
    1001: "DO_GIMBAL_MANAGER_CONFIGURE",
    START_IMAGES: "IMAGE_START_CAPTURE",
    STOP_IMAGES: "IMAGE_STOP_CAPTURE",
    2003: "DO_TRIGGER_CONTROL",
    START_VIDEO: "VIDEO_START_CAPTURE",
    STOP_VIDEO: "VIDEO_STOP_CAPTURE",
}
# These may drop a payload, so they are never sent at any place but the one planned.
PAYLOADS = {
    181: "DO_SET_RELAY",
    182: "DO_REPEAT_RELAY",
    183: "DO_SET_SERVO",
    184: "DO_REPEAT_SERVO",
    187: "DO_SET_ACTUATOR",
    211: "DO_GRIPPER",
    216: "DO_SPRAYER",
    42600: "DO_WINCH",
}
SENT = CAMERA_AND_GIMBAL | PAYLOADS

_NOT_A_PLACE = "only a fixed place is tracked"
_NOT_SAFE = "only camera, gimbal, servo, relay and payload commands are sent"
_PARACHUTE, _RELEASE = 208, 2

# The vehicle goes to the same places without these. Each has its name, and why it is left out.
_SKIPPED = {
    180: ("DO_SET_PARAMETER", "parameters are never changed"),
    188: ("DO_RETURN_PATH_START", "a return is the autopilot's own"),
    196: ("DO_SET_ROI_WPNEXT_OFFSET", _NOT_A_PLACE),
    198: ("DO_SET_ROI_SYSID", _NOT_A_PLACE),
    200: ("DO_CONTROL_VIDEO", "neither autopilot acts on it"),
    207: ("DO_FENCE_ENABLE", "the autopilot's own fence is left as it is"),
    212: ("DO_AUTOTUNE_ENABLE", _NOT_SAFE),
    215: ("DO_SET_RESUME_REPEAT_DIST", _NOT_SAFE),
    222: ("DO_GUIDED_LIMITS", _NOT_SAFE),
    223: ("DO_ENGINE_CONTROL", "start and stop the engine yourself"),
    5000: ("NAV_FENCE_RETURN_POINT", "a return goes where the autopilot is set to go"),
    5100: ("NAV_RALLY_POINT", "only rally points stored on the vehicle count"),
}

ONLY_FOR_A_VTOL: dict[int, str] = {
    MavCommand.VTOL_TAKEOFF: "NAV_VTOL_TAKEOFF",
    MavCommand.VTOL_LAND: "NAV_VTOL_LAND",
    MavCommand.VTOL_TRANSITION: "DO_VTOL_TRANSITION",
}

# These are listed only so that the refusal can name them.
REFUSED = {
    25: "NAV_FOLLOW",
    30: "NAV_CONTINUE_AND_CHANGE_ALT",
    34: "DO_ORBIT",
    36: "NAV_ARC_WAYPOINT",
    83: "NAV_ALTITUDE_WAIT",
    92: "NAV_GUIDED_ENABLE",
    94: "NAV_PAYLOAD_PLACE",
    113: "CONDITION_CHANGE_ALT",
    176: "DO_SET_MODE",
    179: "DO_SET_HOME",
    185: "DO_FLIGHTTERMINATION",
    186: "DO_CHANGE_ALTITUDE",
    192: "DO_REPOSITION",
    _PARACHUTE: "DO_PARACHUTE",
    210: "DO_INVERTED_FLIGHT",
    218: "DO_AUX_FUNCTION",
    400: "COMPONENT_ARM_DISARM",
    42702: "NAV_SCRIPT_TIME",
    42703: "NAV_ATTITUDE_TIME",
}


def why_skipped(command: int, first_parameter: float) -> str | None:
    """Give the reason to skip a command, or None if the flight might go elsewhere without it."""
    if command == _PARACHUTE and first_parameter != _RELEASE:
        return "DO_PARACHUTE is skipped: the parachute stays enabled or disabled as it is"
    return "{} is skipped: {}".format(*_SKIPPED[command]) if command in _SKIPPED else None
