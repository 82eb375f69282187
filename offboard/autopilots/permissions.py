"""This module decides which commands a program may send, and which parameters it may set.

What is not listed as harmless is refused, so a command that a later firmware adds is safe too. The other lists only
name the call to use.
"""

from collections.abc import Container

from offboard.mavlink.dialect import enum_name, mavlink
from offboard.readers.commands import SENT


def _commands(*names: str) -> list[int]:
    return [getattr(mavlink, f"MAV_CMD_{name}") for name in names]


_HARMLESS = frozenset(
    {
        *SENT,
        *_commands("DO_SET_ROI_LOCATION", "DO_SET_ROI_NONE"),
        *_commands("CAMERA_TRACK_POINT", "CAMERA_TRACK_RECTANGLE", "CAMERA_STOP_TRACKING"),
        *_commands("VIDEO_START_STREAMING", "VIDEO_STOP_STREAMING", "RESET_CAMERA_SETTINGS"),
        *_commands("ILLUMINATOR_ON_OFF", "DO_ADSB_OUT_IDENT"),
        *_commands("REQUEST_MESSAGE", "GET_MESSAGE_INTERVAL", "GET_HOME_POSITION", "RUN_PREARM_CHECKS"),
        *_commands("REQUEST_AUTOPILOT_CAPABILITIES", "REQUEST_CAMERA_INFORMATION", "REQUEST_CAMERA_SETTINGS"),
        *_commands("REQUEST_CAMERA_CAPTURE_STATUS", "REQUEST_STORAGE_INFORMATION"),
        *_commands("USER_1", "USER_2", "USER_3", "USER_4", "USER_5"),  # No firmware acts on these itself.
    }
)
_CALLS = {
    "take_off, or land": _commands("COMPONENT_ARM_DISARM"),
    "take_off": _commands("NAV_TAKEOFF", "NAV_TAKEOFF_LOCAL", "NAV_VTOL_TAKEOFF"),
    "land, or touch_down": _commands("NAV_LAND", "NAV_LAND_LOCAL", "NAV_VTOL_LAND", "DO_LAND_START"),
    "to_wing, or hover": _commands("DO_VTOL_TRANSITION"),
    "return_home": _commands("NAV_RETURN_TO_LAUNCH"),
    "hold, land or return_home": _commands("DO_SET_MODE", "NAV_GUIDED_ENABLE", "NAV_LOITER_UNLIM"),
    "go_to": _commands("DO_REPOSITION", "NAV_WAYPOINT", "DO_CHANGE_ALTITUDE", "GUIDED_CHANGE_ALTITUDE"),
    "the heading of go_to or set_velocity": _commands("CONDITION_YAW", "GUIDED_CHANGE_HEADING"),
    "set_speed": _commands("DO_CHANGE_SPEED", "GUIDED_CHANGE_SPEED"),
    "pause, or resume": _commands("DO_PAUSE_CONTINUE", "OVERRIDE_GOTO"),
    "follow": _commands("MISSION_START", "DO_SET_MISSION_CURRENT", "DO_ORBIT", "NAV_LOITER_TURNS"),
    "chase": _commands("DO_FOLLOW", "DO_FOLLOW_REPOSITION", "NAV_FOLLOW"),
    "messages, with rate_hz": _commands("SET_MESSAGE_INTERVAL"),
    "set_parameter": _commands("DO_SET_PARAMETER"),
    "the fence in the flight's settings": _commands("DO_FENCE_ENABLE"),
    "DO_SET_ROI_LOCATION": _commands("DO_SET_ROI", "NAV_ROI"),
}

# Each of these begins the names of a family, on PX4 or on ArduPilot.
_NEVER_SET = {
    "who has the vehicle, and what its failsafes do": (
        *("COM_", "NAV_RCL", "NAV_DLL", "CBRK_", "FD_", "MAN_", "RC", "BAT", "LND", "MC_AT_", "FW_AT_"),
        *("FS_", "THR_F", "GUID_", "ARMING_", "DISARM_", "FLTMODE", "INITIAL_MODE", "AFS_", "CHUTE_"),
    ),
    "its fence": ("GF_", "FENCE_"),
    "its link": ("MAV", "SYSID_", "SER_", "SERIAL", "NET_", *(f"SR{port}_" for port in range(10))),
    "what drives its motors and surfaces": (
        *("PWM_", "CA_", "UAVCAN_", "SYS_"),
        *("SERVO", "RELAY", "MOT_", "H_", "FRAME_", "CAN_", "BRD_", "FORMAT_VERSION"),
        *("VT_TYPE", "Q_ENABLE", "Q_FRAME_", "Q_M_", "Q_TILT_", "Q_TAILSIT_"),
    ),
    "where it believes that it is": ("EKF2_", "CAL_", "SENS_", "EK2_", "EK3_", "AHRS_", "INS_", "COMPASS_"),
}
_SET_IN_FLIGHT = (
    *("CAM", "TRIG_", "MNT", "GRIP_", "PD_GRIPPER", "SPRAY_", "WINCH_"),
    *("NTF_", "OSD", "SCR_USER"),  # These are for lights, the display and the user's own scripts.
    *("SIM_", "SIH_"),  # Only a simulator has these.
)
_STARTS_TRIGGER = ("CAM_TRIGG_DIST", "CAM1_TRIGG_DIST", "CAM2_TRIGG_DIST")


def why_not_sent(command: int) -> str | None:
    if command in _HARMLESS:
        return None
    name = enum_name("MAV_CMD", command)
    if call := next((call for call, commands in _CALLS.items() if command in commands), None):
        return f"{name} would act behind Offboard's back; use {call}"
    return f"{name} is not a payload command or a request for information; send it from a ground station"


def why_not_set(name: str, is_before_flight: bool, relied_on: Container[str]) -> str | None:
    """Say why a program may not set this parameter now, or give None.

    Before a flight most may be set, since the inspection and the plan follow. `relied_on` names those that
    they read.
    """
    for what, families in _NEVER_SET.items():
        if name.startswith(families):
            return f"{name} decides {what}; set it with offboard doctor --fix or a ground station, and connect again"
    if name in _STARTS_TRIGGER:
        return f"{name} starts a trigger that nothing would stop; use command with DO_SET_CAM_TRIGG_DIST"
    if is_before_flight or (name.startswith(_SET_IN_FLIGHT) and name not in relied_on):
        return None
    return f"{name} may change what this flight was checked for; set it before take_off, or use set_speed for a speed"
