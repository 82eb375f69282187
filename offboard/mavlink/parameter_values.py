"""This module moves a parameter's value in and out of its float field.

With `bytewise`, an integer lies in the bytes of that field, as on PX4, instead of being cast to a float.
"""

import struct

from offboard.mavlink.dialect import Message, mavlink

# MAV_PARAM_TYPE to struct's letter, for the types that fit the float field.
_INTEGER_FORMATS = {1: "<B", 2: "<b", 3: "<H", 4: "<h", 5: "<I", 6: "<i"}


def value_of(message: Message, bytewise: bool) -> float:
    if not bytewise or message.param_type not in _INTEGER_FORMATS:
        return float(message.param_value)
    # From the frame itself: some integers read as NaNs, whose bits do not survive being a Python float.
    frame = message.get_msgbuf()
    payload_at = mavlink.HEADER_LEN_V2 if frame[0] == mavlink.PROTOCOL_MARKER_V2 else mavlink.HEADER_LEN_V1
    return float(struct.unpack_from(_INTEGER_FORMATS[message.param_type], frame, payload_at)[0])


def integer_range(message: Message) -> range | None:
    """Give the values that an integer parameter can hold, or None for any other parameter."""
    if (letter := _INTEGER_FORMATS.get(message.param_type)) is None:
        return None
    count = 256 ** struct.calcsize(letter)
    return range(-count // 2, count // 2) if letter.islower() else range(count)


def field_for(value: float, kind: int, bytewise: bool) -> float:
    if not bytewise or kind not in _INTEGER_FORMATS:
        return value
    return float(struct.unpack("<f", struct.pack(_INTEGER_FORMATS[kind], round(value)).ljust(4, b"\0"))[0])
