"""A flight's tick reads the link, and each message keeps the time at which it really arrived."""

import asyncio
import contextlib
import math
import select
import socket
import sys

import pytest

import offboard
from offboard.autopilots.telemetry import Telemetry
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.urls import make_transport
from tests.mavlink.peer import ack, connected, position, until

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux stamps datagrams for us")


@contextlib.asynccontextmanager
async def polled(receive):
    with (
        contextlib.closing(make_transport("udpin://127.0.0.1:0")) as transport,
        socket.socket(type=socket.SOCK_DGRAM) as peer,
    ):

        def send(*datagrams):
            for each in datagrams:
                peer.sendto(each, ("127.0.0.1", transport.port))
            select.select([transport._socket], [], [], 20)

        await transport.open(receive)
        transport.poll(then_watch=False)
        yield transport, send


@on_linux
async def test_a_datagram_waits_for_the_poll_until_watching_is_asked_for():
    waits_s = []
    async with polled(lambda _: waits_s.append(transport.waited_s)) as (transport, send):
        for turn in range(200):  # The kernel takes a moment to begin stamping.
            send(b"a")
            await asyncio.sleep(0.02)
            assert len(waits_s) == turn
            transport.poll(then_watch=False)
            if waits_s[turn] > 0.019:
                break
        assert 0.019 < waits_s[-1] < 60
        transport.poll(then_watch=True)
        send(b"b")
        await until(lambda: waits_s[-1] == 0.0)


@on_linux
async def test_a_flood_holds_up_no_tick_and_is_then_read_as_it_comes():
    got = []
    async with polled(got.append) as (transport, send):
        send(*[b"a"] * 100)
        transport.poll(then_watch=False)
        assert len(got) < 100
        await until(lambda: len(got) == 100)


@on_linux
async def test_a_datagram_that_cannot_be_read_stops_no_tick():
    got, faults = [], []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: faults.append(context["exception"]))
    async with polled(lambda data: got.append(int(data))) as (transport, send):
        send(b"x", b"2")
        transport.poll(then_watch=False)
        await until(lambda: got == [2])
        assert [type(each) for each in faults] == [ValueError]


async def test_an_answer_is_watched_for_and_so_is_everything_after_the_last_poll():
    async with connected() as (link, peer, clock):
        watches = []
        link.transport.poll = lambda then_watch: watches.append(then_watch)
        link.poll()
        asking = asyncio.create_task(link.command(400, 1))
        await clock.sleep(0.1)
        link.poll()
        peer.send(ack(400))
        await asking
        link.poll()
        link.poll(is_last=True)
        assert watches == [False, True, False, True]


@pytest.mark.parametrize(
    ("waited_s", "age_s"), [(0.015, 0.015), (3600, 0.1), (-3600, 0.0)], ids=["waited", "set on", "set back"]
)
async def test_a_position_is_as_old_as_its_wait_whatever_is_done_to_the_calendar(waited_s, age_s):
    recorded = []
    async with connected(on_frame=lambda _, at_s: recorded.append(at_s)) as (link, peer, clock):
        state = Telemetry(link).state
        await clock.sleep(0.5)
        link.transport.waited_s, arrived_s = waited_s, clock.now() - age_s
        peer.send(position())
        await clock.sleep(0.01)
        times_s = state.position_at_s, state.measured_at_s, state.heard_at_s, recorded[-1]
        assert times_s == pytest.approx((arrived_s,) * 4)


async def test_the_wait_is_no_part_of_the_latency_and_biases_no_timesync_answer():
    async with connected() as (link, peer, clock):
        link.transport.waited_s = 0.02
        peer.answers["TIMESYNC"] = lambda asked: (
            (asked.tc1 == 0 and clock.call_at(clock.now() + 0.03, lambda: peer.send(peer.echo(asked)))) or []
        )
        await clock.sleep(9.5)
        assert link.latency_s == pytest.approx(0.005)
        peer.send(mavlink.MAVLink_timesync_message(0, 1234))
        await clock.sleep(0.1)
        assert peer.got("TIMESYNC")[-1].tc1 / 1e9 == pytest.approx(clock.now() - 0.11)


async def test_simulated_ticks_do_not_poll_and_a_flight_leaves_its_link_watched(monkeypatch):
    polls = []
    monkeypatch.setattr(Link, "poll", lambda _, is_last=False: polls.append(is_last))
    line = {"finish": "hold", "path": {"type": "line", "from": [0, 0, 3], "to": [2, 0, 3]}}
    summary = await offboard.fly(line, speedup=math.inf, records=False)
    assert (summary.outcome, polls) == ("completed", [True])
