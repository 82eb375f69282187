"""Several senders on one port."""

import asyncio
import contextlib
import socket

import pytest

from offboard.clock import Clock
from offboard.errors import LinkError
from offboard.mavlink.framing import Framer
from offboard.mavlink.link import Link
from offboard.mavlink.urls import make_transport
from tests.mavlink.peer import heartbeat, position, setpoint, unconnected, until


class HandClock(Clock):
    now_s = 0.0

    def now(self):
        return self.now_s

    async def sleep_until(self, deadline_s):
        await until(lambda: self.now_s >= deadline_s)


class Port:
    """A link that listens on UDP, locked onto `first`, and other sockets that send to it."""

    def __init__(self, stack):
        self.stack, self.clock, self.stamps = stack, HandClock(), []
        self.link = stack.enter_context(
            contextlib.closing(Link(make_transport("udpin://127.0.0.1:0"), self.clock))
        )
        self.link.subscribe("LOCAL_POSITION_NED", lambda message: self.stamps.append(message.time_boot_ms))
        self.first, self.framer = self.sender(), Framer(7, 1)

    def sender(self, host="127.0.0.1"):
        udp = self.stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        udp.bind((host, 0))
        udp.setblocking(False)
        return udp

    async def send(self, sender, data, at_s):
        self.clock.now_s = at_s
        sender.sendto(data, ("127.0.0.1", self.link.transport.port))
        for _ in range(3):  # loopback delivers at once, so the next turn of the event loop reads it
            await asyncio.sleep(0)


@pytest.fixture
async def port():
    with contextlib.ExitStack() as stack:
        port = Port(stack)
        connecting = asyncio.create_task(port.link.connect(20))
        await until(lambda: port.link.transport.port)
        await port.send(port.first, port.framer.pack(heartbeat()) + port.framer.pack(position(60_000)), 0)
        await connecting
        yield port


@pytest.mark.parametrize(
    ("host", "system", "at_s", "stamp", "is_heard"),
    [
        pytest.param("127.0.0.1", 7, 2.0, 62_000, True, id="restarted-router"),
        pytest.param("127.0.0.1", 7, 1.0, 61_000, False, id="the-link-is-live"),
        pytest.param("127.0.0.1", 8, 2.0, 62_000, False, id="another-vehicle"),
        pytest.param("127.0.0.1", 7, 2.0, 30_000, False, id="a-twin-switched-on-later"),
        pytest.param("127.0.0.1", 7, 2.0, 90_000, False, id="a-twin-switched-on-earlier"),
        pytest.param("127.0.0.2", 7, 2.0, 62_000, False, id="another-host"),
    ],
)
async def test_only_the_same_vehicle_may_come_back_on_a_new_port(port, host, system, at_s, stamp, is_heard):
    second = port.sender(host)
    await port.send(second, Framer(system, 1).pack(position(stamp)), at_s)
    port.link.send(setpoint())
    assert (stamp in port.stamps) == is_heard
    with contextlib.nullcontext() if is_heard else pytest.raises(BlockingIOError):
        assert second.recv(300)


@pytest.mark.parametrize("is_a_copy", [False, True])
async def test_a_twin_on_its_own_port_is_noticed_but_a_second_route_is_none(port, is_a_copy):
    second, twin = port.sender(), Framer(7, 1)
    for step in range(1, 20):
        frame = port.framer.pack(position(60_000 + 100 * step))
        await port.send(second, frame if is_a_copy else twin.pack(position(100 * step)), step / 10)
        await port.send(port.first, frame, step / 10)
    assert port.link.has_twin() != is_a_copy
    assert port.stamps == list(range(60_000, 62_000, 100))


async def test_a_vehicle_on_its_own_port_is_listed_while_it_is_heard(port):
    await port.send(port.sender(), Framer(8, 1).pack(heartbeat()), 0.5)
    assert [beat.get_srcSystem() for beat in port.link.other_vehicles()] == [8]
    port.clock.now_s = 10
    assert port.link.other_vehicles() == []


async def test_the_chosen_vehicle_is_waited_for():
    async with unconnected(system_id=8) as (link, peer, clock):
        connecting = asyncio.create_task(link.connect(5))
        await clock.sleep(2)
        peer.transport.send(Framer(8, 1).pack(heartbeat()))
        assert (await connecting).get_srcSystem() == link.system_id == 8


async def test_a_chosen_vehicle_that_is_not_there_names_those_that_are():
    async with unconnected(system_id=8) as (link, _, _):
        with pytest.raises(LinkError, match=r"System 8 was not heard, only system 7 \(PX4 QUADROTOR\)"):
            await link.connect(3)


async def test_silence_on_udpout_names_the_cure(port):
    url = f"udpout://127.0.0.1:{port.first.getsockname()[1]}"
    with pytest.raises(LinkError, match=r"first UDP peer.*use udpin"):
        await Link(make_transport(url), port.clock).connect(0)
