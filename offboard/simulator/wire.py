"""The simulator's end of a link. pymavlink's codec was a third of its cost, so plain messages go round it."""

import struct
from collections.abc import Callable
from functools import cache
from operator import attrgetter

from fastcrc.crc16 import mcrf4xx

from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.framing import Frame, Framer

_MARKER = b"\xfd"
_HEADER = struct.Struct("<BxxBBBHx")  # after the marker: length, sequence, system, component and message
_PAYLOAD_AT = 10
_SETPOINT = mavlink.MAVLink_set_position_target_local_ned_message


class Wire:
    """Gives the same bytes and messages as a Framer."""

    def __init__(self, system_id: int, component_id: int, key: bytes | None = None) -> None:
        self._framer = Framer(system_id, component_id, key)
        self._ids, self._signs, self._sequence = (system_id, component_id), key is not None, 0

    def pack(self, message: Message) -> bytes:
        if self._signs:
            return self._framer.pack(message)
        kind: type[Message] = type(message)
        if read_fields := _field_reader(kind.id):
            payload = kind.unpacker.pack(*read_fields(message)).rstrip(b"\0") or b"\0"
        else:
            payload = self._framer.pack(message)[_PAYLOAD_AT:-2]
        body = _HEADER.pack(len(payload), self._sequence, *self._ids, kind.id) + payload
        self._sequence = (self._sequence + 1) % 256
        return _MARKER + body + mcrf4xx(body + bytes((kind.crc_extra,))).to_bytes(2, "little")

    def feed(self, data: bytes) -> list[Message]:
        return [
            _decode(frame) for frame in self._framer.split(data) if frame.message_id in mavlink.mavlink_map
        ]


@cache
def _field_reader(message_id: int) -> Callable[[Message], tuple[float, ...]] | None:
    """In the wire's order. None for a message with an array or a text, or with a single field."""
    kind = mavlink.mavlink_map[message_id]
    plain = len(kind.ordered_fieldnames) > 1 and not any(kind.array_lengths)
    return attrgetter(*kind.ordered_fieldnames) if plain else None


def _decode(frame: Frame) -> Message:
    raw = frame.raw
    if frame.message_id != _SETPOINT.id or not raw.startswith(_MARKER):
        return frame.decode()
    layout = _SETPOINT.unpacker
    values = layout.unpack_from(raw[_PAYLOAD_AT : _PAYLOAD_AT + raw[1]].ljust(layout.size, b"\0"))
    message = _SETPOINT(*[values[index] for index in _SETPOINT.orders])
    header = message.get_header()
    header.srcSystem, header.srcComponent, header.seq = frame.system_id, frame.component_id, frame.sequence
    return message
