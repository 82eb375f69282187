"""This module turns messages into the JSON of MAVSDK's MavlinkDirect, in which NaN is null, and back."""

import json
import math
from typing import Any

from offboard.mavlink.dialect import MESSAGE_CLASSES, Message, mavlink


def to_json(message: Message) -> str:
    return json.dumps({name: _plain(getattr(message, name)) for name in message.fieldnames})


def from_json(message_type: str, text: str) -> Message | None:
    """Give the message, or None for a type that our dialect lacks or a value that the JSON has lost."""
    kind = MESSAGE_CLASSES.get(message_type)
    if kind is None:
        return None
    fields = json.loads(text)
    if (
        message_type == "PARAM_VALUE"
        and fields["param_value"] is None
        and fields["param_type"] != mavlink.MAV_PARAM_TYPE_REAL32
    ):
        return None  # PX4's small negative integers all look like NaN, and no answer beats a wrong one
    # What MAVSDK's dialect lacks can only be an extension field, and those have defaults.
    build: Any = kind
    return build(**{name: _native(fields[name]) for name in kind.fieldnames if name in fields})


def _plain(value: object) -> object:
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _native(value: object) -> object:
    if isinstance(value, list):
        return [_native(each) for each in value]
    if isinstance(value, str):
        return value.encode()
    return math.nan if value is None else value
