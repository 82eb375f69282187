"""This module gives everything the same generated MAVLink 2 dialect."""

from typing import Any, TypeAlias

# Only `all` has both PX4's CURRENT_MODE and ArduPilot's EKF_STATUS_REPORT.
from pymavlink.dialects.v20 import all as mavlink

__all__ = ["MESSAGE_CLASSES", "Message", "enum_name", "mavlink"]

# A `mavlink.MAVLink_message`. Its fields depend on its type, which only the caller knows.
Message: TypeAlias = Any

MESSAGE_CLASSES = {kind.msgname: kind for kind in mavlink.mavlink_map.values()}
# MAVLink has named these since our dialect was generated.
_LATER_NAMES = {
    ("MAV_TYPE", 19): "VTOL_TAILSITTER_DUOROTOR",
    ("MAV_TYPE", 20): "VTOL_TAILSITTER_QUADROTOR",
    ("MAV_TYPE", 22): "VTOL_FIXEDROTOR",
    ("MAV_TYPE", 23): "VTOL_TAILSITTER",
    ("MAV_TYPE", 24): "VTOL_TILTWING",
}


def enum_name(enum: str, value: int) -> str:
    """Give a value's name for people to read: `enum_name("MAV_TYPE", 26)` is "GIMBAL"."""
    if name := _LATER_NAMES.get((enum, value)):
        return name
    entry = mavlink.enums[enum].get(value)
    return entry.name.removeprefix(f"{enum}_") if entry else f"{enum} {value}"
