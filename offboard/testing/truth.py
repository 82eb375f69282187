"""This module records where a simulated vehicle really is, whatever its autopilot believes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from offboard.clock import Clock
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.framing import Frame, Framer
from offboard.mavlink.transport import Receiver, Transport
from offboard.paths.knots import Floats
from offboard.simulator.simulator import Simulator
from offboard.vectors import Vec
from offboard.world.terrain import Terrain

RATE_HZ = 20.0

_TRUTH_IDS = {
    mavlink.MAV_AUTOPILOT_PX4: mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION,
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: mavlink.MAVLINK_MSG_ID_SIM_STATE,
}
_CLOCK_ID = mavlink.MAVLINK_MSG_ID_SYSTEM_TIME  # Neither message of the truth has a time.


class TrueState(NamedTuple):
    t: float  # This is in seconds of the vehicle's time.
    position: Vec  # This is east, north and up, from where the vehicle started.
    velocity: Vec
    heading_deg: float


class Truth:
    """A Truth holds the vehicle's true state, now and since it was started."""

    def __init__(self, terrain: Terrain | None = None) -> None:
        self.track: list[TrueState] = []
        self.terrain = terrain

    @property
    def above_ground_m(self) -> Floats:
        """Give each state's height above the terrain that the vehicle was started on, or else above its start."""
        positions = np.array([each.position for each in self.track]).reshape(-1, 3)
        return np.asarray(positions[:, 2] - (self.terrain.ground_m(positions) if self.terrain else 0.0))

    @property
    def position(self) -> Vec:
        return self._latest.position

    @property
    def velocity(self) -> Vec:
        return self._latest.velocity

    @property
    def heading_deg(self) -> float:
        return self._latest.heading_deg

    @property
    def _latest(self) -> TrueState:
        if not self.track:
            raise IndexError("The simulator has told no truth yet. First `await vehicle.sleep(1)`.")
        return self.track[-1]


async def follow_built_in(truth: Truth, simulator: Simulator, clock: Clock) -> None:
    """Record the built-in simulator's truth until cancelled."""
    while True:
        heading_deg = math.degrees(math.atan2(simulator.body.nose.real, simulator.body.nose.imag)) % 360
        truth.track.append(TrueState(clock.now(), simulator.position, simulator.velocity, heading_deg))
        await clock.sleep(1 / RATE_HZ)


def read_truth(m: Message) -> tuple[GeoPoint, Vec, float]:
    """Give the place, velocity and heading in PX4's HIL_STATE_QUATERNION or ArduPilot's SIM_STATE."""
    if m.get_type() == "SIM_STATE":  # Its float latitude is too coarse.
        place = GeoPoint(m.lat_int / 1e7, m.lon_int / 1e7, m.alt)
        return place, (m.ve, m.vn, -m.vd), math.degrees(m.yaw) % 360
    w, x, y, z = m.attitude_quaternion
    heading_deg = math.degrees(math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))) % 360
    return (
        GeoPoint(m.lat / 1e7, m.lon / 1e7, m.alt / 1000),
        (m.vy / 100, m.vx / 100, -m.vz / 100),
        heading_deg,
    )


class TruthListener:
    """A TruthListener asks real firmware for its simulator's truth, and records it.

    Unlike a pilot's station, it sends no heartbeat.
    """

    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        self._framer = Framer(255, mavlink.MAV_COMP_ID_USER3)
        self._start: tuple[AzimuthalEquidistant, float] | None = None
        self._time_s: float | None = None
        self._noted_by_heartbeat = 0

    def hear(self, data: bytes, send: Callable[[bytes], None]) -> None:
        for frame in self._framer.split(data):
            if frame.message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
                self._ask_if_silent(frame, send)
            elif frame.message_id == _CLOCK_ID:
                self._time_s = frame.decode().time_boot_ms / 1000
            elif frame.message_id in _TRUTH_IDS.values() and self._time_s is not None:
                self._note(self._time_s, *read_truth(frame.decode()))

    def _ask_if_silent(self, heartbeat: Frame, send: Callable[[bytes], None]) -> None:
        if (truth_id := _TRUTH_IDS.get(heartbeat.decode().autopilot)) is None:
            return
        if len(self._truth.track) - self._noted_by_heartbeat < RATE_HZ / 4:
            target = heartbeat.system_id, heartbeat.component_id, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 0
            for wanted in _CLOCK_ID, truth_id:
                request = mavlink.MAVLink_command_long_message(*target, wanted, 1e6 / RATE_HZ, *[0] * 5)
                send(self._framer.pack(request))
        self._noted_by_heartbeat = len(self._truth.track)

    def _note(self, time_s: float, place: GeoPoint, velocity: Vec, heading_deg: float) -> None:
        if not (place.lat_deg or place.lon_deg):  # The simulator has not begun.
            return
        amsl_m = place.amsl_m or 0.0
        chart, ground_m = self._start = self._start or (AzimuthalEquidistant(place), amsl_m)
        position = (*chart.to_local(place.lat_deg, place.lon_deg), amsl_m - ground_m)
        self._truth.track.append(TrueState(time_s, position, velocity, heading_deg))


class Overheard(Transport):
    """An Overheard link is shared with a TruthListener, for a vehicle that has no link to spare."""

    def __init__(self, inner: Transport, listener: TruthListener) -> None:
        self._inner, self._listener = inner, listener

    def __str__(self) -> str:
        return str(self._inner)

    async def open(self, receive: Receiver) -> None:
        def hear(data: bytes) -> None:
            self._listener.hear(data, self._inner.send)
            receive(data)

        await self._inner.open(hear)

    def send(self, data: bytes, perishable: bool = False) -> None:
        self._inner.send(data, perishable)

    def keep_peer(self) -> None:
        self._inner.keep_peer()

    def close(self) -> None:
        self._inner.close()
