"""What becomes of each MAVLink mission command. One that is not listed here is refused."""

from enum import IntEnum


class Command(IntEnum):
    """Those that shape the path or the fence."""

    WAYPOINT = 16
    LOITER_UNLIMITED = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN = 20
    LAND = 21
    TAKEOFF = 22
    LOITER_TO_ALTITUDE = 31
    SPLINE_WAYPOINT = 82
    DELAY = 93
    CONDITION_DELAY = 112
    CONDITION_DISTANCE = 114
    JUMP = 177
    CHANGE_SPEED = 178
    LAND_START = 189
    JUMP_TAG = 600
    JUMP_TO_TAG = 601
    GATE = 4501
    FENCE_CORNER_INSIDE = 5001
    FENCE_CORNER_OUTSIDE = 5002
    FENCE_CIRCLE_INSIDE = 5003
    FENCE_CIRCLE_OUTSIDE = 5004


TRIGGER_DISTANCE = 206
MOUNT_CONTROL = 205
STOP_IMAGES = 2001
STOP_VIDEO = 2501

CAMERA_AND_GIMBAL = {
    202: "DO_DIGICAM_CONFIGURE",
    203: "DO_DIGICAM_CONTROL",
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
    2000: "IMAGE_START_CAPTURE",
    STOP_IMAGES: "IMAGE_STOP_CAPTURE",
    2003: "DO_TRIGGER_CONTROL",
    2500: "VIDEO_START_CAPTURE",
    STOP_VIDEO: "VIDEO_STOP_CAPTURE",
}
# These may drop a payload, so they are never sent at any place but the one planned.
SERVO_AND_RELAY = {
    181: "DO_SET_RELAY",
    182: "DO_REPEAT_RELAY",
    183: "DO_SET_SERVO",
    184: "DO_REPEAT_SERVO",
    187: "DO_SET_ACTUATOR",
}
SENT = CAMERA_AND_GIMBAL | SERVO_AND_RELAY

_HEADING = "the heading follows the course"
_NO_ROI = "regions of interest are not tracked"
_NOT_SAFE = "only camera, gimbal, servo and relay commands are sent"

# The vehicle goes to the same places without these: name, and why it is left out.
SKIPPED = {
    80: ("NAV_ROI", _NO_ROI),
    115: ("CONDITION_YAW", _HEADING),
    180: ("DO_SET_PARAMETER", "parameters are never changed"),
    188: ("DO_RETURN_PATH_START", "a return is the autopilot's own"),
    195: ("DO_SET_ROI_LOCATION", _NO_ROI),
    196: ("DO_SET_ROI_WPNEXT_OFFSET", _NO_ROI),
    197: ("DO_SET_ROI_NONE", _NO_ROI),
    198: ("DO_SET_ROI_SYSID", _NO_ROI),
    200: ("DO_CONTROL_VIDEO", "neither autopilot acts on it"),
    201: ("DO_SET_ROI", _NO_ROI),
    207: ("DO_FENCE_ENABLE", "the autopilot's own fence is left as it is"),
    211: ("DO_GRIPPER", _NOT_SAFE),
    212: ("DO_AUTOTUNE_ENABLE", _NOT_SAFE),
    215: ("DO_SET_RESUME_REPEAT_DIST", _NOT_SAFE),
    216: ("DO_SPRAYER", _NOT_SAFE),
    222: ("DO_GUIDED_LIMITS", _NOT_SAFE),
    5000: ("NAV_FENCE_RETURN_POINT", "a return goes where the autopilot is set to go"),
    5100: ("NAV_RALLY_POINT", "only rally points stored on the vehicle count"),
    42600: ("DO_WINCH", _NOT_SAFE),
}

VTOL = {84: "NAV_VTOL_TAKEOFF", 85: "NAV_VTOL_LAND", 3000: "DO_VTOL_TRANSITION"}

# Listed only so that the refusal can name them.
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
    208: "DO_PARACHUTE",
    210: "DO_INVERTED_FLIGHT",
    218: "DO_AUX_FUNCTION",
    223: "DO_ENGINE_CONTROL",
    400: "COMPONENT_ARM_DISARM",
    42702: "NAV_SCRIPT_TIME",
    42703: "NAV_ATTITUDE_TIME",
}
