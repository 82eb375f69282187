import asyncio
import contextlib
import math
import struct
import sys

import pytest

from offboard.clock import WallClock
from offboard.errors import InputError, LinkError
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.link import Link
from offboard.mavlink.mavsdk_transport import MavsdkTransport
from offboard.mavlink.urls import make_transport
from tests.mavlink.peer import KEY, Peer, ack, heartbeat, position, setpoint, until

mavsdk = pytest.importorskip("mavsdk.asyncio", reason="the mavsdk extra is not installed")

INTEGERS = {"SMALL": 5, "LARGE": 1_310_988, "NEGATIVE": -1}


def answer_command(asked):
    ours = asked.get_srcSystem(), asked.get_srcComponent()
    return [ack(asked.command, 0, to=(255, 1))] * (asked.command == 400) + [ack(asked.command, 4, to=ours)]


def answer_parameter(asked):
    (value,) = struct.unpack("<f", struct.pack("<i", INTEGERS[asked.param_id]))
    return [mavlink.MAVLink_param_value_message(asked.param_id.encode(), value, 6, 3, 0)]


@pytest.fixture
async def peer():
    async with Peer(make_transport("udpin://127.0.0.1:0"), WallClock()) as peer:
        peer.answers["COMMAND_LONG"] = lambda asked: [*answer_command(asked), heartbeat()]
        peer.answers["PARAM_REQUEST_READ"] = answer_parameter
        peer.answers["HEARTBEAT"] = lambda _: [heartbeat()]
        peer.url = f"udpout://127.0.0.1:{peer.transport.port}"
        yield peer


async def test_it_carries_commands_parameters_streams_and_nan_and_prints_nothing(peer, capfd):
    with contextlib.closing(Link(MavsdkTransport(peer.url), WallClock())) as link:
        await link.connect(20)
        assert await link.command(400, 1, math.nan, timeout_s=5) == 4
        arm = next(asked for asked in peer.got("COMMAND_LONG") if asked.command == 400)
        assert (arm.param1, math.isnan(arm.param2), arm.get_srcComponent()) == (1, True, 191)

        values = [await link.read_parameter(name, bytewise=True, attempts=20) for name in ("SMALL", "LARGE")]
        assert values == [5, 1_310_988]
        assert await link.read_parameter("NEGATIVE", bytewise=True, attempts=1) is None

        peer.send(
            position(north=math.nan),
            mavlink.MAVLink_ekf_status_report_message(831, 0.5, 0, 0, 0, 0),
            mavlink.MAVLink_current_mode_message(0, 6 << 16, 6 << 16),
        )
        await until(lambda: link.latest("CURRENT_MODE"))
        assert math.isnan(link.latest("LOCAL_POSITION_NED").x)
        assert link.latest("EKF_STATUS_REPORT").flags == 831
        assert link.latest("CURRENT_MODE").custom_mode == 6 << 16

        link.send(setpoint(42), perishable=True)
        await until(lambda: peer.got("SET_POSITION_TARGET_LOCAL_NED"))
        await asyncio.sleep(0.3)  # six periods of the Offboard plugin's repeats
        assert [sent.time_boot_ms for sent in peer.got("SET_POSITION_TARGET_LOCAL_NED")] == [42]
    assert capfd.readouterr().out == ""


async def test_a_borrowed_connection_works_and_is_left_usable(peer):
    from mavsdk.asyncio.plugins.mavlink_direct import MavlinkDirectAsync

    async with mavsdk.Mavsdk(mavsdk.Configuration.create_manual(200, 190, True)) as program:
        await program.add_any_connection(peer.url)
        system = await program.first_autopilot(20)
        theirs = MavlinkDirectAsync(system)
        for _ in range(2):
            with contextlib.closing(Link(MavsdkTransport.of(system), WallClock())) as link:
                await link.connect(20)
                assert await link.command(400, 1, timeout_s=5) == 4
        async with contextlib.aclosing(theirs.subscribe_message("HEARTBEAT")) as beats:
            assert (await asyncio.wait_for(anext(beats), 20)).system_id == 7
    with pytest.raises(LinkError, match="closed"):
        await Link(MavsdkTransport.of(system), WallClock()).connect(20)


async def test_it_carries_a_mission_transfer_and_a_named_value(peer):
    def count(asked):
        return [mavlink.MAVLink_mission_count_message(asked.get_srcSystem(), asked.get_srcComponent(), 3, 1)]

    peer.answers["MISSION_REQUEST_LIST"] = count
    with contextlib.closing(Link(MavsdkTransport(peer.url), WallClock())) as link:
        await link.connect(20)
        with link.expecting("MISSION_COUNT", link.is_for_us) as counts:
            link.send(mavlink.MAVLink_named_value_int_message(1, b"OFFBOARD", 42))
            link.send(mavlink.MAVLink_mission_request_int_message(7, 1, 2, 1))
            link.send(mavlink.MAVLink_mission_request_list_message(7, 1, 1))
            answer = await counts.next(20)
    assert (answer.count, answer.mission_type) == (3, 1)
    assert [(each.name, each.value) for each in peer.got("NAMED_VALUE_INT")] == [("OFFBOARD", 42)]
    assert [(each.seq, each.mission_type) for each in peer.got("MISSION_REQUEST_INT")] == [(2, 1)]


async def test_it_finds_the_chosen_vehicle_and_hears_the_other(peer):
    second = Framer(8, 1)
    peer.answers["HEARTBEAT"] = lambda _: (
        peer.send(heartbeat()) or peer.transport.send(second.pack(heartbeat())) or []
    )
    with contextlib.closing(Link(MavsdkTransport(peer.url, 8), WallClock(), system_id=8)) as link:
        assert (await link.connect(20)).get_srcSystem() == 8
        await until(link.other_vehicles)
        assert [beat.get_srcSystem() for beat in link.other_vehicles()] == [7]


async def test_a_busy_port_is_refused(peer):
    with pytest.raises(LinkError, match="Another program"):
        await Link(MavsdkTransport(f"udpin://127.0.0.1:{peer.transport.port}"), WallClock()).connect(20)


def test_a_key_is_refused():
    with pytest.raises(InputError, match="cannot sign"):
        Link(MavsdkTransport("udpin://127.0.0.1:0"), WallClock(), key=KEY)


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mavsdk.asyncio.plugins", None)
    with pytest.raises(InputError, match="pip install 'mavsdk"):
        MavsdkTransport("udpin://127.0.0.1:0")
