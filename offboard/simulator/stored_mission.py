"""This module speaks an autopilot's side of the mission protocol, and stores its mission or rally points."""

import math
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from offboard.geodesy import GeoPoint, Projection
from offboard.mavlink.dialect import Message, mavlink
from offboard.vectors import Vec

MOST_ITEMS = 500
UPLOAD_TIMEOUT_S = 8.0
ASKS_AGAIN_S = 1.0  # ArduPilot asks again so late for an item that does not come.
LANDINGS = (mavlink.MAV_CMD_NAV_LAND, mavlink.MAV_CMD_NAV_VTOL_LAND)
MISSION_MESSAGES = (
    "MISSION_COUNT",
    "MISSION_ITEM_INT",
    "MISSION_REQUEST_LIST",
    "MISSION_REQUEST_INT",
    "MISSION_SET_CURRENT",
)


class StoredItem(NamedTuple):
    frame: int
    command: int
    parameters: tuple[float, float, float, float]
    x: int
    y: int
    z: float

    @classmethod
    def at(cls, command: int, lat_deg: float, lon_deg: float, above_home_m: float) -> "StoredItem":
        place = round(1e7 * lat_deg), round(1e7 * lon_deg), above_home_m
        return cls(mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, command, (0, 0, 0, 0), *place)

    def point(self, home_amsl_m: float) -> GeoPoint:
        above_sea = self.frame in (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_GLOBAL_INT)
        return GeoPoint(self.x / 1e7, self.y / 1e7, self.z + (0.0 if above_sea else home_amsl_m))


def landing_items(points: Sequence[Vec], chart: Projection, is_px4: bool) -> list[StoredItem]:
    """Build a mission of a marker, waypoints, and a landing at the last point. ArduPilot's begins with home."""
    commands = [*[mavlink.MAV_CMD_NAV_WAYPOINT] * (len(points) - 1), mavlink.MAV_CMD_NAV_LAND]
    items = [
        StoredItem.at(command, *chart.to_geo(east, north), up)
        for command, (east, north, up) in zip(commands, points, strict=True)
    ]
    marker = StoredItem(mavlink.MAV_FRAME_MISSION, mavlink.MAV_CMD_DO_LAND_START, (0, 0, 0, 0), 0, 0, 0.0)
    home = StoredItem.at(mavlink.MAV_CMD_NAV_WAYPOINT, *chart.to_geo(0.0, 0.0), 0.0)
    return [marker, *items] if is_px4 else [home, marker, *items]


class MissionCurrent(mavlink.MAVLink_mission_current_message):
    """This message adds the ids of the mission, fence and rally points, which PX4 sends and our dialect lacks."""

    def __init__(self, mission: "MissionStore", rally: "MissionStore", is_valid: bool) -> None:
        state = mavlink.MISSION_STATE_NOT_STARTED if is_valid else mavlink.MISSION_STATE_NO_MISSION
        super().__init__(mission.current, len(mission.items) or 0xFFFF, state, 0)
        mission_id, rally_id = (zlib.crc32(repr(store.items).encode()) for store in (mission, rally))
        self._fields = struct.pack("<HHBBIII", self.seq, self.total, state, 0, mission_id, 0, rally_id)

    def pack(self, mav: Message, force_mavlink1: bool = False) -> bytes:
        return bytes(self._pack(mav, self.crc_extra, self._fields, force_mavlink1))


class MissionStore:
    """PX4 keeps its old mission until the new one is whole. ArduPilot overwrites it item by item."""

    def __init__(self, kind: int = mavlink.MAV_MISSION_TYPE_MISSION) -> None:
        self._kind = kind
        self.items: list[StoredItem] = []
        self.current = 0
        self.refused_command: int | None = None  # An upload fails at the first such item.
        self._arrived: list[StoredItem] = []
        self._expected, self._heard_at_s = 0, -math.inf

    def answer(self, message: Message, is_px4: bool, time_s: float) -> Message | None:
        sender = message.get_srcSystem(), message.get_srcComponent()
        uploading = len(self._arrived) < self._expected and time_s < self._heard_at_s + UPLOAD_TIMEOUT_S

        def ack(result: int) -> Message:
            return mavlink.MAVLink_mission_ack_message(*sender, result, self._kind)

        match message.get_type():
            case "MISSION_SET_CURRENT":
                self.current = message.seq if message.seq < len(self.items) else self.current
                return None
            case "MISSION_REQUEST_LIST" | "MISSION_REQUEST_INT" if uploading:
                return ack(mavlink.MAV_MISSION_DENIED)
            case "MISSION_REQUEST_LIST":
                return mavlink.MAVLink_mission_count_message(*sender, len(self.items), self._kind)
            case "MISSION_REQUEST_INT" if message.seq < len(self.items):
                frame, command, (a, b, c, d), x, y, z = self.items[message.seq]
                return mavlink.MAVLink_mission_item_int_message(
                    *sender, message.seq, frame, command, 0, 1, a, b, c, d, x, y, z, self._kind
                )
            case "MISSION_COUNT" if message.count > MOST_ITEMS:
                return ack(mavlink.MAV_MISSION_NO_SPACE)
            case "MISSION_COUNT":
                self._arrived, self._expected = [], message.count
                if not is_px4:
                    del self.items[message.count :]
            case "MISSION_ITEM_INT" if not uploading:
                return ack(mavlink.MAV_MISSION_ERROR)
            case "MISSION_ITEM_INT" if message.command == self.refused_command:
                self._expected = 0
                return ack(mavlink.MAV_MISSION_UNSUPPORTED)
            case "MISSION_ITEM_INT" if message.seq == len(self._arrived):
                parameters = message.param1, message.param2, message.param3, message.param4
                item = StoredItem(message.frame, message.command, parameters, message.x, message.y, message.z)
                self._arrived.append(item)
                if not is_px4:
                    self.items[message.seq : message.seq + 1] = [item]
            case "MISSION_ITEM_INT" if is_px4 or time_s > self._heard_at_s + ASKS_AGAIN_S:
                pass  # It asks again for the one that it wants.
            case _:
                return ack(mavlink.MAV_MISSION_INVALID_SEQUENCE)
        self._heard_at_s = time_s
        if len(self._arrived) < self._expected:
            request = (
                mavlink.MAVLink_mission_request_int_message
                if is_px4
                else mavlink.MAVLink_mission_request_message
            )
            return request(*sender, len(self._arrived), self._kind)
        if is_px4:
            self.items, self.current = self._arrived, 0
        return ack(mavlink.MAV_MISSION_ACCEPTED)
