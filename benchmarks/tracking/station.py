"""A ground station on the simulator's second link: it takes off, sets things up and records every flight."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tracking.cases import Case
from benchmarks.tracking.score import Floats, Track
from offboard.autopilots.autopilot import Autopilot
from offboard.clock import WallClock
from offboard.errors import VehicleError
from offboard.flight.preflight.connection import connect
from offboard.mavlink.dialect import Message, enum_name, mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.urls import make_transport
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode
from offboard.testing.target import Target
from offboard.testing.vehicle import Setup
from offboard.vectors import ZERO, Vec, add, norm, sub
from offboard.wind import Wind

TAKEOFF_M = {"multicopter": 15.0, "fixed-wing": 60.0, "vtol": 60.0}
TRUTH_MESSAGES = {"px4": "HIL_STATE_QUATERNION", "ardupilot": "SIM_STATE"}
# A mission needs no landing, and starts from its first item.
MISSION_PARAMETERS = {"px4": {"MIS_TKO_LAND_REQ": 0}, "ardupilot": {"MIS_RESTART": 1}}


class Item(NamedTuple):
    command: int
    position: Vec
    parameters: tuple[float, float, float] = (0, 0, 0)


class Recording(NamedTuple):
    estimate: Track
    truth: Track
    arrivals_s: Floats  # of each estimate, by the wall's clock


class Station:
    """Positions are east, north and up from home, in the autopilot's own metres, as a mission's are."""

    def __init__(self, autopilot: Autopilot, controller_url: str, firmware: str) -> None:
        self.autopilot, self.link, self.clock = autopilot, autopilot.link, autopilot.clock
        self.is_px4 = autopilot.name == "px4"
        self.controller_url = controller_url
        self.firmware = firmware
        self.takeoff_offset_m = ZERO  # truth less estimate
        self.on_estimate: Callable[[float], None] | None = None  # given the vehicle's time
        self._home = ZERO
        self._estimates: list[tuple[float, ...]] = []
        self._truths: list[tuple[float, ...]] = []
        self._items: list[Message] = []
        self._upload_result: int | None = None
        self.link.subscribe("LOCAL_POSITION_NED", self._on_estimate)
        self.link.subscribe(TRUTH_MESSAGES[autopilot.name], self._on_truth)
        self.link.subscribe("MISSION_REQUEST", self._on_item_request)
        self.link.subscribe("MISSION_REQUEST_INT", self._on_item_request)
        self.link.subscribe("MISSION_ACK", self._on_mission_ack)

    @property
    def position(self) -> Vec:
        return sub(self.autopilot.state.position, self._home)

    @property
    def target(self) -> tuple[int, int]:
        return self.link.system_id, self.link.component_id

    def to_ned(self, position: Vec) -> Vec:
        east, north, up = add(position, self._home)
        return north, east, -up

    def to_global(self, position: Vec) -> tuple[int, int, float]:
        """Latitude and longitude in 1e-7 degrees, and metres above sea level."""
        east, north, up = add(position, self._home)
        lat_deg, lon_deg = self._map.to_geo(east, north)
        return round(lat_deg * 1e7), round(lon_deg * 1e7), self._origin_amsl_m + up

    async def wait(self, what: str, condition: Callable[[], bool], timeout_s: float) -> None:
        began_s = self.clock.now()
        if not await self.autopilot.until(condition, timeout_s):
            raise VehicleError(f"timed out waiting for {what}{self.autopilot.complaints_since(began_s)}")

    async def take_off(self) -> None:
        autopilot, state = self.autopilot, self.autopilot.state
        height_m = TAKEOFF_M[autopilot.vehicle]
        await self.wait("readiness", lambda: bool(state.may_arm and state.position_valid and state.home), 120)
        await self.begin_recording()
        await self.clock.sleep(2)
        estimate, truth, _ = self.recording()
        east, north, up = map(float, truth.position.mean(axis=0) - estimate.position.mean(axis=0))
        self.takeoff_offset_m = east, north, up
        await autopilot.take_off(height_m)
        await self.wait("the take-off", autopilot.has_taken_off, 120)
        if autopilot.has_wing and autopilot.has_hover:
            await self._go_to_wing()
        await self.hold()

    async def _go_to_wing(self) -> None:
        autopilot, state = self.autopilot, self.autopilot.state

        async def feed() -> None:
            while True:
                autopilot.feed_transition()
                await self.clock.sleep(0.04)

        feeding = asyncio.create_task(feed())
        try:
            await self.clock.sleep(1)
            await autopilot.set_mode(Mode.OFFBOARD)
            await autopilot.begin_transition(Form.WING, state.heading_rad)
            await self.wait("the wing", lambda: state.form is Form.WING, 30)
            await self.clock.sleep(5)
        finally:
            feeding.cancel()

    async def hold(self) -> None:
        await self.autopilot.set_mode(Mode.HOLD)
        if self.autopilot.vehicle == "multicopter":
            await self.wait("a hover", lambda: norm(self.autopilot.state.velocity) < 0.5, 30)

    @contextlib.asynccontextmanager
    async def parameters(self, values: Mapping[str, float]) -> AsyncIterator[None]:
        """Set them for the block. After a failure they stay, since the vehicle is booted afresh."""
        before = {name: await self._read(name) for name in values}
        for name, value in values.items():
            await self._write(name, value)
        yield
        for name, value in before.items():
            await self._write(name, value)

    async def start_mission(self, items: Sequence[Item]) -> int:
        """Upload and start it. Returns the sequence number of its last item."""
        if not self.is_px4:
            items = [Item(mavlink.MAV_CMD_NAV_WAYPOINT, ZERO), *items]  # item 0 stands for home
        default_yaw = math.nan if self.is_px4 else 0
        self._items = [
            mavlink.MAVLink_mission_item_int_message(
                *(*self.target, number, mavlink.MAV_FRAME_GLOBAL, item.command, int(number == 0), 1),
                *(*item.parameters, default_yaw, *self.to_global(item.position)),
            )
            for number, item in enumerate(items)
        ]
        self._upload_result = None
        self.link.send(mavlink.MAVLink_mission_count_message(*self.target, len(items)))
        await self.wait("the upload", lambda: self._upload_result is not None, 60)
        if self._upload_result:
            raise VehicleError(
                f"the mission was refused: {enum_name('MAV_MISSION_RESULT', self._upload_result)}"
            )
        await self.clock.sleep(2)  # PX4 checks it first
        await self.autopilot.require("start the mission", mavlink.MAV_CMD_MISSION_START)
        return len(items) - 1

    async def begin_recording(self) -> None:
        for name in ("GPS_GLOBAL_ORIGIN", "HOME_POSITION"):
            await self.link.request_message(name)
        home, origin = self.autopilot.state.home, self.autopilot.state.origin
        assert home and origin and home.amsl_m is not None and origin.amsl_m is not None
        self._map, self._origin_amsl_m = self.autopilot.projection(origin), origin.amsl_m
        self._home = (*self._map.to_local(home.lat_deg, home.lon_deg), home.amsl_m - origin.amsl_m)
        self._estimates, self._truths = [], []

    def recording(self) -> Recording:
        if not self._truths:
            raise VehicleError(f"the simulator sends no {TRUTH_MESSAGES[self.autopilot.name]}")
        estimates, truths = np.array(self._estimates), np.array(self._truths)
        truths[:, 1:3] = [self._map.to_local(lat_deg, lon_deg) for lat_deg, lon_deg in truths[:, 1:3]]
        truths[:, 3] -= self._origin_amsl_m
        estimate, truth = (
            Track(rows[:, 0], rows[:, 1:4] - self._home, rows[:, 4:7]) for rows in (estimates, truths)
        )
        return Recording(estimate, truth, estimates[:, 7])

    async def _read(self, name: str) -> float:
        value = await self.link.read_parameter(name, bytewise=self.is_px4, attempts=10)
        if value is None:
            raise VehicleError(f"this firmware has no parameter {name}")
        return value

    async def _write(self, name: str, value: float) -> None:
        kind = mavlink.MAV_PARAM_TYPE_REAL32
        for _ in range(3):
            self.link.send(mavlink.MAVLink_param_set_message(*self.target, name.encode(), value, kind))
            if math.isclose(await self._read(name), value, rel_tol=1e-5):
                return
        raise VehicleError(f"{name} did not take the value {value:g}")

    def _on_estimate(self, m: Message) -> None:
        time_s = m.time_boot_ms / 1000
        self._estimates.append((time_s, m.y, m.x, -m.z, m.vy, m.vx, -m.vz, time.monotonic()))
        asyncio.get_running_loop().call_soon(self._answer, time_s)

    def _answer(self, time_s: float) -> None:
        """Only the newest of a burst: a setpoint for a time gone by would pull the vehicle back."""
        if self.on_estimate and self._estimates and self._estimates[-1][0] == time_s:
            self.on_estimate(time_s)

    def _on_truth(self, m: Message) -> None:
        if self.is_px4:
            truth = m.lat / 1e7, m.lon / 1e7, m.alt / 1000, m.vy / 100, m.vx / 100, -m.vz / 100
        else:  # its float latitude is too coarse
            truth = m.lat_int / 1e7, m.lon_int / 1e7, m.alt, m.ve, m.vn, -m.vd
        if self._estimates:
            self._truths.append((self._estimates[-1][0], *truth))

    def _on_item_request(self, request: Message) -> None:
        if request.seq < len(self._items):
            self.link.send(self._items[request.seq])

    def _on_mission_ack(self, ack: Message) -> None:
        if ack.type != mavlink.MAV_MISSION_INVALID_SEQUENCE:  # an item that was asked for, and sent, twice
            self._upload_result = ack.type


def wind_of(case: Case) -> Wind:
    return Wind((case.wind_mps, 0.0, 0.0))


@contextlib.asynccontextmanager
async def airborne(target: Target, case: Case, speedup: float, log: Path) -> AsyncIterator[Station]:
    """Boot the case's vehicle in its wind, and take off."""
    setup = Setup(
        vehicle=case.airframe,
        wind=wind_of(case),
        speedup=speedup,
        parameters=MISSION_PARAMETERS[case.autopilot],
    )
    async with target.launch(setup, log=log) as sitl:
        assert sitl.pilot_url
        clock = WallClock()
        link = Link(
            make_transport(sitl.pilot_url), clock, own_component_id=mavlink.MAV_COMP_ID_MISSIONPLANNER
        )
        with contextlib.closing(link):
            connection = await connect(link, clock, 10.0)
            await link.request_stream(TRUTH_MESSAGES[case.autopilot], 25)
            await link.request_stream("MISSION_CURRENT", 5)
            firmware = f"{connection.firmware} {_commit(link.latest('AUTOPILOT_VERSION'), case)}"
            station = Station(connection.autopilot, sitl.url, firmware)
            await station.take_off()
            yield station


def _commit(version: Message | None, case: Case) -> str:
    """PX4 sends its commit as bytes, last first. ArduPilot sends text."""
    raw = bytes(version.flight_custom_version) if version else b""
    return raw[::-1].hex()[:10] if case.autopilot == "px4" else raw.rstrip(b"\0").decode(errors="replace")
