"""This module reads a ground station's telemetry log: MAVLink frames, each after an 8-byte time stamp.

It walks the frames itself and unpacks only four kinds, since decoding them all takes a minute for an hour's log.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from fastcrc.crc16 import mcrf4xx

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.mission.profile import Vehicle
from offboard.readers.flight_log import Positions, track_of
from offboard.readers.items import VEHICLES
from offboard.readers.track import Drawing

_STAMP = 8
_V1, _V2 = 0xFE, 0xFD
_SIGNATURE = 13
# A stamp in microseconds starts with a zero byte, and before the year 2041 its second is below 8.
_RECORD = re.compile(rb"\x00[\x00-\x07].{6}[\xfd\xfe]", re.DOTALL)
_REBOOT_S = 5.0  # The autopilot's clock goes back by more than this only when it restarts.
_NO_AUTOPILOT, _ARMED, _ON_GROUND = 8, 128, 1


@dataclass
class _Vehicle:
    kind: int | None = None  # MAV_TYPE
    armed: bool = True
    on_ground: bool = False
    has_vtol_state: bool = False
    earlier_s: float = 0.0  # This much time passed before its last restart.
    latest_s: float = 0.0
    on_earth: "array[float]" = field(default_factory=lambda: array("d"))
    local: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def airframe(self) -> Vehicle | None:
        """Give the kind of vehicle. A QuadPlane calls itself a fixed-wing, and only its VTOL state shows what it is."""
        stated = VEHICLES.get(self.kind or 0)
        return "vtol" if stated == "fixed-wing" and self.has_vtol_state else stated

    def add(self, rows: "array[float]", time_boot_ms: int, *position: float) -> None:
        time_s = self.earlier_s + time_boot_ms / 1000
        if time_s < self.latest_s - _REBOOT_S:
            self.earlier_s, time_s = self.latest_s, self.latest_s + time_boot_ms / 1000
        self.latest_s = time_s
        rows.extend((time_s, *position, self.on_ground or not self.armed))


def is_tlog(data: bytes) -> bool:
    # Big-endian UTF-16 text can begin like a record, but every second byte of it is zero.
    return _RECORD.match(data) is not None and data[2:8:2] != b"\0\0\0"


def read_tlog(data: bytes) -> Drawing:
    from pymavlink.dialects.v20 import common  # It is slow to import, and no other format needs it.

    kinds: dict[int, Any] = {
        kind.id: kind
        for kind in (
            common.MAVLink_heartbeat_message,
            common.MAVLink_extended_sys_state_message,
            common.MAVLink_global_position_int_message,
            common.MAVLink_local_position_ned_message,
        )
    }
    vehicles: dict[tuple[int, int], _Vehicle] = defaultdict(_Vehicle)
    faults: list[str] = []
    # The values are in their order on the wire.
    for sender, number, values in _messages(data, kinds, faults):
        vehicle = vehicles[sender]
        if number == common.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            vehicle.add(vehicle.on_earth, values[0], values[1] / 1e7, values[2] / 1e7, values[4] / 1000)
        elif number == common.MAVLINK_MSG_ID_LOCAL_POSITION_NED:
            vehicle.add(vehicle.local, values[0], values[2], values[1], -values[3])
        elif number == common.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            vehicle.on_ground = values[1] == _ON_GROUND
            vehicle.has_vtol_state |= values[0] != 0
        else:
            vehicle.kind = -1 if values[2] == _NO_AUTOPILOT else values[1]
            vehicle.armed = bool(values[3] & _ARMED)
    drawing = Drawing()
    for (system, _), vehicle in sorted(vehicles.items()):
        # A ground station may send its own position.
        if vehicle.kind != -1 and (vehicle.on_earth or vehicle.local):
            positions = Positions(
                *(np.frombuffer(rows).reshape(-1, 5) for rows in (vehicle.on_earth, vehicle.local))
            )
            bounds.limit_rows(max(map(len, positions)))
            track = track_of(f"system {system}", positions, vehicle.airframe)
            drawing.lines += [] if track is None else [track.warning(*faults)]
    if not drawing.lines:
        raise InputError(
            "this telemetry log holds no positions: no GLOBAL_POSITION_INT or LOCAL_POSITION_NED"
        )
    if len(drawing.lines) == 1:
        drawing.lines[0] = drawing.lines[0].named("")
    return drawing


def _messages(
    data: bytes, kinds: dict[int, Any], faults: list[str]
) -> Iterator[tuple[tuple[int, int], int, tuple[Any, ...]]]:
    """Yield the sender, number and values of each sound frame of these kinds."""
    at, size, damaged = _STAMP, len(data), 0
    while at + 8 <= size:
        marker, length = data[at], data[at + 1]
        is_v2 = marker == _V2
        payload = at + (10 if is_v2 else 6)
        end = payload + length + 2 + (_SIGNATURE if is_v2 and data[at + 2] & 1 else 0)
        if is_v2 or marker == _V1:
            if end > size and size - at < 300:
                break
            number = data[at + 7] | data[at + 8] << 8 | data[at + 9] << 16 if is_v2 else data[at + 5]
            if (kind := kinds.get(number)) is None:
                if end + _STAMP >= size or data[end + _STAMP] in (_V1, _V2):
                    at = end + _STAMP
                    continue
            elif mcrf4xx(data[at + 1 : payload + length] + bytes((kind.crc_extra,))) == int.from_bytes(
                data[payload + length : payload + length + 2], "little"
            ):
                sender = (data[at + 5], data[at + 6]) if is_v2 else (data[at + 3], data[at + 4])
                padded = data[payload : payload + length].ljust(kind.unpacker.size, b"\0")
                yield sender, number, kind.unpacker.unpack_from(padded)
                at = end + _STAMP
                continue
        following = _RECORD.search(data, at - _STAMP + 1)
        if following is None:
            break
        at, damaged = following.end() - 1, damaged + 1
    if damaged:
        faults.append(f"the log is damaged in {damaged:,} place(s), which are skipped")
    if at != size + _STAMP:
        faults.append(f"the log is cut off at byte {at - _STAMP:,}, and is read up to there")
