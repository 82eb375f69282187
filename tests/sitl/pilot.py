"""A ground station's view of the vehicle, and its hand on the controls. It uses none of the adapters."""

import asyncio
import contextlib
import math
import struct

import offboard
from offboard.api.links import transport_for
from offboard.clock import WallClock
from offboard.geodesy import GeoPoint, MidLatitude
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.missions import MissionItem, upload_mission
from offboard.simulator.radio import ImpairedTransport

# The heartbeat's custom mode, by firmware and airframe.
PX4 = {"offboard": 6 << 16} | {
    name: 4 << 16 | number << 24 for name, number in {"takeoff": 2, "hold": 3, "return": 5, "land": 6}.items()
}
MODES = {
    ("px4", "multicopter"): PX4,
    ("px4", "fixed-wing"): PX4,
    ("px4", "vtol"): PX4 | {"mission": 4 << 16 | 4 << 24},
    ("ardupilot", "vtol"): {
        "offboard": 15,
        "hold": 12,
        "return": 21,
        "land": 20,
        "mission": 10,
        "qloiter": 19,
    },
    ("ardupilot", "multicopter"): {"offboard": 4, "hold": 17, "return": 6, "land": 9},
    ("ardupilot", "fixed-wing"): {"offboard": 15, "hold": 12, "return": 11, "takeoff": 13},
}
# Each name that it has had.
GPS_SWITCHES = {"px4": ("SIM_GPS_USED",), "ardupilot": ("SIM_GPS1_ENABLE", "SIM_GPS_DISABLE")}


class Pilot:
    def __init__(self, vehicle, link):
        self.vehicle, self.link = vehicle, link
        self.modes = MODES[vehicle.autopilot, vehicle.setup.vehicle]
        self.track = []  # east, north and up, from where it was first seen
        self._answer = lambda request: None  # of the upload that is under way
        for kind in ("MISSION_REQUEST", "MISSION_REQUEST_INT"):
            link.subscribe(kind, lambda request: self._answer(request))

    async def watch(self):
        assert await self.link.request_stream("GLOBAL_POSITION_INT", 10)
        # Until it has a fix, ArduPlane reports itself near latitude zero.
        await self.until(lambda: (first := self.link.latest("GLOBAL_POSITION_INT")) and abs(first.lat) > 1e7)
        first = self.link.latest("GLOBAL_POSITION_INT")
        self.map = MidLatitude(GeoPoint(first.lat / 1e7, first.lon / 1e7))
        self._on_position(first)
        self.link.subscribe("GLOBAL_POSITION_INT", self._on_position)
        return self

    def _on_position(self, message):
        self.track.append(
            (*self.map.to_local(message.lat / 1e7, message.lon / 1e7), message.relative_alt / 1000)
        )

    @property
    def mode(self):
        number = self.link.latest("HEARTBEAT").custom_mode
        return next((name for name, each in self.modes.items() if each == number), "other")

    @property
    def armed(self):
        return bool(self.link.latest("HEARTBEAT").base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def speed_mps(self):
        position = self.link.latest("GLOBAL_POSITION_INT")
        return math.hypot(position.vx, position.vy) / 100

    @property
    def height_m(self):
        return self.link.latest("GLOBAL_POSITION_INT").relative_alt / 1000

    @property
    def range_m(self):
        return math.hypot(*self.track[-1][:2])

    async def until(self, condition, timeout_s=300):
        for _ in range(timeout_s * 20):
            if condition():
                return
            await self.vehicle.sleep(0.05)
        raise AssertionError(f"still waiting after {timeout_s} s, in mode {self.mode}")

    async def select(self, mode):
        number = self.modes[mode]
        parts = (number >> 16 & 0xFF, number >> 24) if self.vehicle.autopilot == "px4" else (number,)
        await self.link.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *parts)
        await self.until(lambda: self.mode == mode, 10)

    async def arm(self):
        result = await self.link.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        return result == mavlink.MAV_RESULT_ACCEPTED

    def set_parameter(self, name, value):
        kind = mavlink.MAV_PARAM_TYPE_INT32 if isinstance(value, int) else mavlink.MAV_PARAM_TYPE_REAL32
        if self.vehicle.autopilot == "px4" and isinstance(value, int):
            (value,) = struct.unpack("<f", struct.pack("<i", value))
        self.link.send(mavlink.MAVLink_param_set_message(*self._target, name.encode(), value, kind))

    def turn_gps_off(self):
        for name in GPS_SWITCHES[self.vehicle.autopilot]:
            self.set_parameter(name, int("DISABLE" in name))

    def fly_to(self, east_m, north_m, up_m):
        frame, command = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT, mavlink.MAV_CMD_DO_REPOSITION
        place = (*self._scaled(east_m, north_m), up_m)
        self.link.send(
            mavlink.MAVLink_command_int_message(*self._target, frame, command, 0, 0, -1, 1, 0, 0, *place)
        )

    async def upload_keep_out(self, corners):
        await self.upload_polygon(corners, stay_inside=False)

    async def upload_polygon(self, corners, stay_inside):
        kind = mavlink.MAV_MISSION_TYPE_FENCE
        command = (
            mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION - stay_inside
        )  # the inclusion's is one less
        await self._upload(
            kind, mavlink.MAV_FRAME_GLOBAL, command, len(corners), [(*each, 0) for each in corners]
        )

    async def upload_rally(self, points):
        frame, command = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_CMD_NAV_RALLY_POINT
        await self._upload(mavlink.MAV_MISSION_TYPE_RALLY, frame, command, 0, points)

    async def upload_landing(self, points):
        """A marker, waypoints, and a touchdown at the last point. ArduPilot keeps its first item for home."""
        commands = [mavlink.MAV_CMD_NAV_WAYPOINT] * (len(points) - 1) + [mavlink.MAV_CMD_NAV_LAND]
        items = [
            MissionItem(
                mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, command, (0.0,) * 4, *self._scaled(east, north), up
            )
            for command, (east, north, up) in zip(commands, points, strict=True)
        ]
        marker = MissionItem(mavlink.MAV_FRAME_MISSION, mavlink.MAV_CMD_DO_LAND_START)
        await upload_mission(self.link, [*items[: self.vehicle.autopilot != "px4"], marker, *items])

    async def _upload(self, kind, frame, command, first_parameter, points):
        def answer(request):
            if request.mission_type == kind:
                east_m, north_m, up_m = points[request.seq]
                fields = (request.seq, frame, command, 0, 0, first_parameter, 0, 0, 0)
                place = (*self._scaled(east_m, north_m), up_m)
                self.link.send(mavlink.MAVLink_mission_item_int_message(*self._target, *fields, *place, kind))

        with self.link.expecting("MISSION_ACK") as acks:
            self._answer = answer
            self.link.send(mavlink.MAVLink_mission_count_message(*self._target, len(points), kind))
            assert (await acks.next(20)).type == mavlink.MAV_MISSION_ACCEPTED

    @property
    def _target(self):
        return self.link.system_id, self.link.component_id

    def _scaled(self, east_m, north_m):
        return [round(1e7 * degrees) for degrees in self.map.to_geo(east_m, north_m)]


class Outing(offboard.Observer):
    """A flight under way, over a link that can be cut, with a pilot who watches it."""

    def __init__(self, pilot):
        self.pilot, self.vehicle = pilot, pilot.vehicle
        self.samples, self.events, self.tasks = [], [], []

    def on_sample(self, sample):
        self.samples.append(sample)

    def on_event(self, event):
        self.events.append(event)

    def start(self, mission, **options):
        self.samples, self.events = [], []
        self.flight = flight = self.vehicle.flight(mission, observers=[self], **options)
        flight.connect = ImpairedTransport(
            transport_for(flight.connect, "pymavlink"), flight.clock or WallClock()
        )
        self.task = asyncio.create_task(flight.run())
        self.tasks.append(self.task)

    def tap(self, change):
        """Pass each command that the flight sends through `change`, which may alter it."""
        send = self.flight.connect.send

        def tapped(data, perishable=False):
            message = mavlink.MAVLink(None).decode(bytearray(data))
            if message.get_type() == "COMMAND_LONG":
                change(message)
                packer = mavlink.MAVLink(None, message.get_srcSystem(), message.get_srcComponent())
                packer.seq = message.get_seq()
                data = message.pack(packer)
            send(data, perishable)

        self.flight.connect.send = tapped

    def has_told(self, name):
        return any(event.name == name for event in self.events)

    async def until(self, condition):
        await self.pilot.until(lambda: condition() or self.task.done())
        assert not self.task.done(), self.task.result()

    async def on_path(self):
        await self.until(lambda: self.samples and self.samples[-1].phase == "follow")

    async def ends(self, outcome, words):
        await self.pilot.until(self.task.done, 600)
        summary = self.task.result()
        assert (summary.outcome, words in summary.reason) == (outcome, True), summary.reason
        return summary


@contextlib.asynccontextmanager
async def outing(sitl, mission=None, **setup):
    async with sitl.start(**setup) as vehicle, vehicle.pilot() as link:
        started = Outing(await Pilot(vehicle, link).watch())
        started.sitl = sitl
        if mission:
            started.start(mission)
        try:
            yield started
        finally:
            for task in started.tasks:
                task.cancel()
            await asyncio.gather(*started.tasks, return_exceptions=True)


async def fly_with_a_pause(vehicle, mission, when, duration_s=20):
    """Pause at the first sample on the path that `when` accepts."""

    class Pauser(offboard.Observer):
        paused_at_s = None

        def on_sample(self, sample):
            if self.paused_at_s is None and sample.phase == "follow" and when(sample):
                self.paused_at_s = sample.t
                flight.pause()
            elif self.paused_at_s and sample.phase == "pause" and sample.t > self.paused_at_s + duration_s:
                flight.resume()

    flight = vehicle.flight(mission, observers=[Pauser()])
    return await flight.run()
