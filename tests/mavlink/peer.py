"""A scripted far end for a link."""

import asyncio
import contextlib
import time

from offboard.clock import SteppedClock
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.link import Link
from offboard.mavlink.transport import memory_pair

KEY = bytes(range(32))


def heartbeat(kind=mavlink.MAV_TYPE_QUADROTOR, autopilot=mavlink.MAV_AUTOPILOT_PX4, base_mode=0):
    return mavlink.MAVLink_heartbeat_message(kind, autopilot, base_mode, 0, mavlink.MAV_STATE_STANDBY, 3)


def position(time_ms=1, north=0.0):
    return mavlink.MAVLink_local_position_ned_message(time_ms, north, 0, 0, 0, 0, 1)


def setpoint(time_ms=1):
    return mavlink.MAVLink_set_position_target_local_ned_message(time_ms, 7, 1, 1, 3079, *[1.0] * 11)


def ack(command, result=mavlink.MAV_RESULT_ACCEPTED, to=(0, 0)):
    return mavlink.MAVLink_command_ack_message(command, result, 0, 0, *to)


async def until(condition, timeout_s=20):
    """Wait on real sockets. The limit is only there to end a failing test."""
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "still waiting"
        await asyncio.sleep(0.002)


class Peer:
    """Beats, echoes TIMESYNC, and answers other messages as `answers` says."""

    def __init__(self, transport, clock, key=None, system_id=7):
        self.transport, self.clock = transport, clock
        self.framer = Framer(system_id, 1, key)
        self.heartbeat = heartbeat()
        self.received = []
        self.answers = {"TIMESYNC": lambda asked: [] if asked.tc1 else [self.echo(asked)]}

    async def __aenter__(self):
        await self.transport.open(self._receive)
        self._beating = asyncio.create_task(self._beat())
        return self

    async def __aexit__(self, *_):
        self._beating.cancel()
        self.transport.close()

    @staticmethod
    def echo(asked):
        return mavlink.MAVLink_timesync_message(1, asked.ts1)

    def send(self, *messages):
        for message in messages:
            self.transport.send(self.framer.pack(message))

    def got(self, message_type):
        return [message for message in self.received if message.get_type() == message_type]

    def _receive(self, data):
        for message in self.framer.feed(data):
            self.received.append(message)
            if answer := self.answers.get(message.get_type()):
                self.send(*answer(message))

    async def _beat(self):
        while True:
            if self.heartbeat:
                self.send(self.heartbeat)
            await self.clock.sleep(1)


@contextlib.asynccontextmanager
async def unconnected(peer_key=None, **link_options):
    ours, theirs = memory_pair()
    async with SteppedClock() as clock, Peer(theirs, clock, peer_key) as peer:
        with contextlib.closing(Link(ours, clock, **link_options)) as link:
            yield link, peer, clock


@contextlib.asynccontextmanager
async def connected(key=None, **link_options):
    async with unconnected(key, key=key, **link_options) as (link, peer, clock):
        await link.connect(5)
        yield link, peer, clock
