"""This module is a simulated autopilot's MAVLink port, with its streams, parameters and commands, and no I/O."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import MESSAGE_CLASSES, Message, mavlink
from offboard.simulator.autopilot import (
    ABOVE_HOME,
    ACCEPTED,
    DENIED,
    FAILED,
    UNSUPPORTED,
    SimulatedAutopilot,
    whole,
)
from offboard.simulator.body import STEP_S
from offboard.simulator.boundaries import fence_items
from offboard.simulator.camera import CameraTrigger
from offboard.simulator.estimator import amsl_m
from offboard.simulator.received import Received, ReceivedCommand
from offboard.simulator.reports import REPORTS
from offboard.simulator.stored_mission import MISSION_MESSAGES
from offboard.simulator.terrain import terrain_report

SYSTEM_ID = COMPONENT_ID = 1
SETPOINTS = ("SET_POSITION_TARGET_LOCAL_NED", "SET_ATTITUDE_TARGET", "SET_POSITION_TARGET_GLOBAL_INT")
REPORT_NAMES = {MESSAGE_CLASSES[name].id: name for name in REPORTS}
PAYLOAD_COMMANDS = frozenset(
    getattr(mavlink, f"MAV_CMD_{name}")
    for name in (
        *(
            "DO_SET_RELAY",
            "DO_REPEAT_RELAY",
            "DO_SET_SERVO",
            "DO_REPEAT_SERVO",
            "DO_SET_ACTUATOR",
            "DO_GRIPPER",
            "DO_SPRAYER",
            "DO_WINCH",
        ),
        *("DO_DIGICAM_CONFIGURE", "DO_DIGICAM_CONTROL", "DO_SET_CAM_TRIGG_DIST", "DO_SET_CAM_TRIGG_INTERVAL"),
        *(
            "DO_TRIGGER_CONTROL",
            "OBLIQUE_SURVEY",
            "SET_CAMERA_MODE",
            "SET_CAMERA_ZOOM",
            "SET_CAMERA_FOCUS",
            "IMAGE_START_CAPTURE",
        ),
        *("IMAGE_STOP_CAPTURE", "VIDEO_START_CAPTURE", "VIDEO_STOP_CAPTURE", "DO_MOUNT_CONFIGURE"),
        *("DO_MOUNT_CONTROL", "DO_GIMBAL_MANAGER_PITCHYAW", "DO_GIMBAL_MANAGER_CONFIGURE", "DO_SET_ROI"),
        *("DO_SET_ROI_LOCATION", "DO_SET_ROI_WPNEXT_OFFSET", "DO_SET_ROI_NONE"),
    )
)


@dataclass(slots=True)
class _Stream:
    build: Callable[[SimulatedAutopilot], Message | None]
    interval_s: float
    due_s: float


class Port:
    def __init__(self, pilot: SimulatedAutopilot, received: Received) -> None:
        self._pilot, self._received = pilot, received
        self._camera = CameraTrigger(pilot)
        self._stores = {
            mavlink.MAV_MISSION_TYPE_MISSION: pilot.aircraft.mission,
            mavlink.MAV_MISSION_TYPE_RALLY: pilot.aircraft.rally,
        }
        self._streams = {
            name: _Stream(REPORTS[name], 1 / hz, 0.0)
            for name, hz in pilot.default_streams_hz.items()
            if name not in pilot.denied_streams
        }

    def due_reports(self, is_heard: bool) -> list[Message]:
        """Give the reports that are due. Unless the port `is_heard`, its streams keep time and build nothing."""
        pilot, now_s = self._pilot, self._pilot.time_s + 1e-6
        messages = self._camera.step()
        for stream in self._streams.values():
            if stream.due_s <= now_s:
                stream.due_s += stream.interval_s
                if stream.due_s <= now_s:
                    stream.due_s = pilot.time_s + stream.interval_s
                if is_heard and (message := stream.build(pilot)) is not None:
                    messages.append(message)
        return messages

    def receive(self, message: Message, clock_s: float, stepped_at_s: float) -> None:
        """Act on a message, and put any answers in the simulated autopilot's outbox."""
        pilot, received, kind = self._pilot, self._received, message.msgname
        if getattr(message, "target_system", 0) not in (0, SYSTEM_ID):
            return
        received.counts[kind] += 1
        if kind in ("COMMAND_LONG", "COMMAND_INT"):
            self._on_command(message, clock_s)
        elif getattr(message, "target_component", 0) not in (0, COMPONENT_ID):
            return
        elif kind in SETPOINTS:
            received.note_setpoint(message, pilot.demand(message), clock_s)
            pilot.receive(message)
        elif kind == "HEARTBEAT":
            pilot.receive(message)
        elif kind == "SET_GPS_GLOBAL_ORIGIN" and abs(message.latitude) <= 90e7:
            pilot.take_origin(
                GeoPoint(message.latitude / 1e7, message.longitude / 1e7, message.altitude / 1e3)
            )
        elif kind == "TIMESYNC" and message.tc1 == 0:
            now_ns = round((pilot.time_s + min(max(clock_s - stepped_at_s, 0.0), STEP_S)) * 1e9)
            pilot.outbox.append(mavlink.MAVLink_timesync_message(now_ns, message.ts1))
        elif kind in ("PARAM_REQUEST_LIST", "PARAM_REQUEST_READ", "PARAM_SET"):
            self._on_parameter(message)
        elif kind == "SET_MODE" and (mode := pilot.mode_numbered(message.custom_mode)):
            pilot.request_mode(mode)
        elif kind in MISSION_MESSAGES and (store := self._stores.get(getattr(message, "mission_type", 0))):
            if answer := store.answer(message, pilot.is_px4, pilot.time_s):
                pilot.outbox.append(answer)
        elif kind in ("MISSION_REQUEST_LIST", "MISSION_REQUEST_INT"):
            pilot.outbox.append(self._mission_answer(message))
        elif kind == "TERRAIN_CHECK" and not pilot.is_px4:
            pilot.outbox.append(terrain_report(pilot.aircraft, message.lat, message.lon))
        elif kind == "REQUEST_DATA_STREAM" and not pilot.is_px4:
            # The old request for a group of messages; here every group is all of them.
            rate_hz = message.req_message_rate * message.start_stop
            for name in sorted(REPORTS.keys() - pilot.denied_streams - {"HEARTBEAT", "AUTOPILOT_VERSION"}):
                self._set_interval(name, 1e6 / rate_hz if rate_hz else -1)

    def _mission_answer(self, request: Message) -> Message:
        """Answer a download of items other than the mission and rally points. Only a fence is ever stored."""
        aircraft, kind, sender = self._pilot.aircraft, request.mission_type, _sender(request)
        areas = aircraft.fence if kind == mavlink.MAV_MISSION_TYPE_FENCE else []
        items = list(fence_items(areas, aircraft.chart))
        if request.get_type() == "MISSION_REQUEST_LIST":
            return mavlink.MAVLink_mission_count_message(*sender, len(items), kind)
        if request.seq >= len(items):
            return mavlink.MAVLink_mission_ack_message(*sender, mavlink.MAV_MISSION_INVALID_SEQUENCE, kind)
        command, size, lat, lon = items[request.seq]
        return mavlink.MAVLink_mission_item_int_message(
            *sender, request.seq, mavlink.MAV_FRAME_GLOBAL, command, 0, 0, size, 0, 0, 0, lat, lon, 0, kind
        )

    def _on_command(self, message: Message, clock_s: float) -> None:
        pilot, body = self._pilot, self._pilot.body
        if message.get_type() == "COMMAND_INT":
            place = (message.x / 1e7, message.y / 1e7, message.z)
        else:
            place = (message.param5, message.param6, message.param7)
        values = (message.param1, message.param2, message.param3, message.param4, *place)
        position = (body.place.real, body.place.imag, body.up)
        repeats = message.command == mavlink.MAV_CMD_DO_SET_MODE and pilot.mode_asked(values) == pilot.mode
        self._received.commands.append(ReceivedCommand(clock_s, message.command, values, position, repeats))
        if message.target_component in (0, COMPONENT_ID) or message.command in PAYLOAD_COMMANDS:
            # The ACK leaves ahead of any text or message that the command brings about.
            first = len(pilot.outbox)
            pilot.outbox[first:first] = [
                mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *_sender(message))
                for result in self._obey(message, values)
            ]

    def _obey(self, message: Message, values: Sequence[float]) -> Sequence[int]:
        if (result := self._camera.answer(message.command, values)) is not None:
            return (result,)
        match command := message.command:
            case mavlink.MAV_CMD_DO_REPOSITION:
                return (self._reposition(getattr(message, "frame", None), values),)
            case mavlink.MAV_CMD_DO_SET_HOME:
                return (self._set_home(getattr(message, "frame", None), values),)
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                return (self._set_interval(REPORT_NAMES.get(whole(values[0])), values[1]),)
            case mavlink.MAV_CMD_REQUEST_MESSAGE:
                return (self._send_once(REPORT_NAMES.get(whole(values[0]))),)
            case mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES:
                return (self._send_once("AUTOPILOT_VERSION"),)
            case mavlink.MAV_CMD_GET_HOME_POSITION:
                return (self._send_once("HOME_POSITION"),)
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                return (self._pilot.arm_or_disarm(values),)
            case mavlink.MAV_CMD_RUN_PREARM_CHECKS:
                self._pilot.report_checks()
                return (ACCEPTED,)
        pilot = self._pilot
        if command not in PAYLOAD_COMMANDS:
            return pilot.command(command, values)
        return (
            pilot.aircraft.payload.obey(command, values, _sender(message), pilot.is_px4, pilot.parameters),
        )

    def _reposition(self, frame: int | None, values: Sequence[float]) -> int:
        """Obey a DO_REPOSITION, keeping what it leaves unset. ArduPilot needs the frame that only COMMAND_INT has."""
        pilot, here = self._pilot, self._pilot.estimator.geo
        if frame is None and not pilot.is_px4:
            return UNSUPPORTED
        lat_deg, lon_deg, height_m = values[4:]
        if not math.isfinite(lat_deg + lon_deg) or lat_deg == lon_deg == 0.0:
            lat_deg, lon_deg = here.lat_deg, here.lon_deg
        if abs(lat_deg) > 90.0 or abs(lon_deg) > 180.0:
            return DENIED
        if not pilot.is_px4 and frame in ABOVE_HOME:
            height_m = height_m + amsl_m(pilot.home) if height_m else math.nan
        point = GeoPoint(lat_deg, lon_deg, height_m if math.isfinite(height_m) else here.amsl_m)
        return pilot.reposition(point, bool(max(whole(values[1]), 0) & 1))

    def _set_home(self, frame: int | None, values: Sequence[float]) -> int:
        pilot, (lat_deg, lon_deg, height_m) = self._pilot, values[4:]
        if whole(values[0]) == 1:
            pilot.set_home(pilot.estimator.geo)
        elif abs(lat_deg) <= 90.0 and abs(lon_deg) <= 180.0 and math.isfinite(height_m):
            base_m = amsl_m(pilot.home) if not pilot.is_px4 and frame in ABOVE_HOME else 0.0
            pilot.set_home(GeoPoint(lat_deg, lon_deg, base_m + height_m))
        else:
            return DENIED
        self._send_once("HOME_POSITION")
        return ACCEPTED

    def _set_interval(self, name: str | None, interval_us: float) -> int:
        pilot = self._pilot
        if name is None or name in pilot.denied_streams or not math.isfinite(interval_us):
            return FAILED if pilot.is_px4 else DENIED
        if name == "HEARTBEAT" and pilot.is_px4:
            return ACCEPTED  # It stays at 1 Hz all the same.
        if interval_us == 0 and name in pilot.default_streams_hz:
            interval_us = 1e6 / pilot.default_streams_hz[name]
        if interval_us <= 0:
            self._streams.pop(name, None)
        else:
            interval_s = max(interval_us / 1e6, pilot.shortest_interval_s)
            self._streams[name] = _Stream(REPORTS[name], interval_s, pilot.time_s)
        return ACCEPTED

    def _send_once(self, name: str | None) -> int:
        pilot = self._pilot
        message = None if name is None or name in pilot.denied_streams else REPORTS[name](pilot)
        if message is None:
            return DENIED if pilot.is_px4 else FAILED
        pilot.outbox.append(message)
        return ACCEPTED

    def _on_parameter(self, message: Message) -> None:
        parameters = self._pilot.parameters
        names = list(parameters)
        if message.msgname == "PARAM_REQUEST_LIST":
            asked = names
        elif message.msgname == "PARAM_REQUEST_READ" and message.param_index >= 0:
            asked = names[message.param_index : message.param_index + 1]
        else:
            asked = [message.param_id] if message.param_id in parameters else []
        for name in asked:
            if message.msgname == "PARAM_SET":
                self._set_parameter(name, message)
            value, kind = float(parameters[name]), mavlink.MAV_PARAM_TYPE_REAL32
            if parameters.is_integer(name):
                kind = mavlink.MAV_PARAM_TYPE_INT32
                if self._pilot.is_px4:
                    (value,) = struct.unpack("<f", struct.pack("<i", int(value)))
            self._pilot.outbox.append(
                mavlink.MAVLink_param_value_message(name.encode(), value, kind, len(names), names.index(name))
            )

    def _set_parameter(self, name: str, message: Message) -> None:
        pilot, value = self._pilot, message.param_value
        is_integer = pilot.parameters.is_integer(name)
        if pilot.is_px4:
            if message.param_type != (
                mavlink.MAV_PARAM_TYPE_INT32 if is_integer else mavlink.MAV_PARAM_TYPE_REAL32
            ):
                return
            if is_integer:
                (value,) = struct.unpack("<i", struct.pack("<f", value))
        if math.isfinite(value):
            pilot.parameters[name] = int(value) if is_integer else value
            pilot.apply_parameters()


def _sender(message: Message) -> tuple[int, int]:
    return message.get_srcSystem(), message.get_srcComponent()
