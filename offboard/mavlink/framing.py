"""This module turns bytes into frames and back, with no I/O.

pymavlink's parser skips the whole length that a false header claims, and the good frames inside it. This one
gives up a single byte, and leaves decoding, which costs far more than framing, to those who want a message.
"""

import functools
import itertools
import operator
import re
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from fastcrc.crc16 import mcrf4xx

from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.signing import Signer

OVERHEAD_BYTES = 12  # MAVLink 2 header and checksum
SIGNATURE_BYTES = 13

_V2_MARKER = 0xFD
_SIGNED_FLAG = 0x01
_HEADER = struct.Struct("<BBxBBBHx")  # after the marker: length, flags, sequence, system, component, message
_find_marker = re.compile(b"[\xfd\xfe]").search
_CRC_EXTRAS = {number: bytes([kind.crc_extra]) for number, kind in mavlink.mavlink_map.items()}
_UNPACKERS = {number: kind.unpacker for number, kind in mavlink.mavlink_map.items()}
_CRC_STEPS = frozenset(mcrf4xx(bytes([byte]), 0) for byte in range(256))
# Messages whose payload may hold whole frames, such as a log being downloaded.
_CARRIERS = frozenset(
    number for number, kind in mavlink.mavlink_map.items() if {"data", "payload"} & set(kind.fieldnames)
)
_codec = mavlink.MAVLink(None)


@dataclass(slots=True)
class Frame:
    """A Frame holds a packet whose checksum has been checked, and which has not been decoded yet."""

    raw: bytes
    message_id: int
    system_id: int
    component_id: int
    sequence: int

    @property
    def payload(self) -> bytes:
        """Give the payload, without the zeros at its end that MAVLink 2 leaves out."""
        start = 10 if self.raw[0] == _V2_MARKER else 6
        return self.raw[start : start + self.raw[1]]

    def fields(self) -> tuple[Any, ...]:
        """Give the values in their order on the wire, which costs far less than a message does."""
        unpacker: struct.Struct = _UNPACKERS[self.message_id]
        return unpacker.unpack_from(self.payload.ljust(unpacker.size, b"\0"))

    def decode(self) -> Message:
        """Give the frame's message. pymavlink's own decoding would check the frame again, at twice the cost."""
        raw = self.raw
        if (layout := _layout(self.message_id)) is None or raw[0] != _V2_MARKER:
            return _codec.decode(bytearray(raw))
        kind, in_field_order = layout
        message = kind(*in_field_order(list(self.fields())))
        header, message._msgbuf = message._header, bytearray(raw)
        header.mlen, header.incompat_flags, header.seq = raw[1], raw[2], self.sequence
        header.srcSystem, header.srcComponent = self.system_id, self.component_id
        return message


@functools.cache
def _layout(message_id: int) -> tuple[Any, Callable[[list[Any]], tuple[Any, ...]]] | None:
    """Give the class of a message with several fields and no text, and what puts its fields in order."""
    kind = mavlink.mavlink_map.get(message_id)
    if kind is None or "char" in kind.fieldtypes or len(kind.orders) < 2:
        return None
    edges = itertools.pairwise(itertools.accumulate(kind.lengths, initial=0))
    places = [slice(start, end) if end > start + 1 else start for start, end in edges]
    return kind, operator.itemgetter(*(places[order] for order in kind.orders))


@functools.cache
def _field_reader(kind: Any) -> Callable[[Message], tuple[float, ...]] | None:
    """Give what reads a message's fields in wire order. An array, or a subclass that may pack more, gives None."""
    if (layout := _layout(kind.id)) is None or kind is not layout[0] or any(kind.array_lengths):
        return None
    return operator.attrgetter(*kind.ordered_fieldnames)


class Framer:
    """A Framer serves one end of a link. It sends MAVLink 2, and also reads MAVLink 1, as some autopilots start."""

    def __init__(self, system_id: int, component_id: int, key: bytes | None = None) -> None:
        self.system_id = system_id
        self.component_id = component_id
        self.untrusted_frames = 0  # unsigned, wrongly signed or replayed
        self._signer = None if key is None else Signer(key)
        self._sequences: dict[int, int] = {}
        self._unread = b""

    def pack(self, message: Message, component_id: int | None = None) -> bytes:
        """Give the message as the next frame of our component, or of another component of ours."""
        sender = self.component_id if component_id is None else component_id
        kind: Any = type(message)
        if read_fields := _field_reader(kind):  # pymavlink's own packing costs three times as much.
            return self._frame(kind.id, kind.unpacker.pack(*read_fields(message)), sender)
        return self._frame(kind.id, message.pack(_codec)[10:-2], sender)

    def pack_fields(self, message_id: int, fields: Iterable[object]) -> bytes:
        """Give the next frame of our component, from values in their order on the wire, with no message built."""
        return self._frame(message_id, _UNPACKERS[message_id].pack(*fields), self.component_id)

    def _frame(self, message_id: int, payload: bytes, sender: int) -> bytes:
        sequence = self._sequences.get(sender, 0)
        self._sequences[sender] = (sequence + 1) % 256
        payload = payload.rstrip(b"\0") or b"\0"
        flags = _SIGNED_FLAG if self._signer else 0
        body = _HEADER.pack(len(payload), flags, sequence, self.system_id, sender, message_id) + payload
        frame = b"\xfd" + body + mcrf4xx(body + _CRC_EXTRAS[message_id]).to_bytes(2, "little")
        return frame + self._signer.signature(frame) if self._signer else frame

    def feed(self, data: bytes) -> list[Message]:
        """Give the messages that `data` completes, if the dialect knows their types."""
        return [frame.decode() for frame in self.split(data) if frame.message_id in _CRC_EXTRAS]

    def split(self, data: bytes) -> list[Frame]:
        """Give the frames that `data` completes. With a key, they must also be signed and new."""
        data = self._unread + data
        frames = []
        position, size = 0, len(data)
        keep_from = size
        while position < size:
            if data[position] == _V2_MARKER:
                start = position
            elif marker := _find_marker(data, position):
                start = marker.start()
            else:
                break
            position = start + 1
            is_v2 = data[start] == _V2_MARKER
            payload_at = start + (10 if is_v2 else 6)
            if payload_at > size:
                keep_from = min(keep_from, start)
                break
            if is_v2:
                length, flags, _, sequence, system, component, low, middle, high = data[position:payload_at]
                message_id = low | middle << 8
                if flags > _SIGNED_FLAG or high:
                    continue
            else:
                length, sequence, system, component, message_id = data[position:payload_at]
                flags = 0
                if message_id not in _CRC_EXTRAS:
                    continue
            checksum_at = payload_at + length
            end = checksum_at + 2 + (SIGNATURE_BYTES if flags else 0)
            if end > size:
                # Keep it, but look on: a good frame further along shows that this header was noise.
                keep_from = min(keep_from, start)
                if is_v2 and message_id in _CARRIERS:
                    break
                continue
            checksum = data[checksum_at] | data[checksum_at + 1] << 8
            if not _checksum_holds(data[position:checksum_at], message_id, checksum):
                continue
            raw = data[start:end]
            if self._signer is not None and not (flags and self._signer.accepts(raw)):
                self.untrusted_frames += 1
                # A signature cut short may hide the start of the next frame.
                position, keep_from = checksum_at + 2, size
                continue
            frames.append(Frame(raw, message_id, system, component, sequence))
            position, keep_from = end, size
        self._unread = data[keep_from:]
        return frames


def _checksum_holds(body: bytes, message_id: int, checksum: int) -> bool:
    if extra := _CRC_EXTRAS.get(message_id):
        return mcrf4xx(body + extra) == checksum
    # A message newer than our dialect, worth recording. Its checksum ends on a byte that we do not know,
    # which leaves 256 of the 65,536 values possible.
    return checksum ^ mcrf4xx(body) >> 8 in _CRC_STEPS
