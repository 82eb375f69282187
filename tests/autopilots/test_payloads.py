import asyncio

import pytest

from offboard.autopilots.payloads import Payloads
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from tests.mavlink.peer import ack, connected, heartbeat

VIDEO, MOUNT, PITCH_YAW, LOOK = 2500, 205, 1000, 195


def accept_all(peer):
    peer.answers["COMMAND_LONG"] = lambda asked: [ack(asked.command)]


def commands(peer):
    return [(asked.command, asked.param1) for asked in peer.got("COMMAND_LONG")]


@pytest.mark.parametrize(("camera_system", "trouble"), [(7, ""), (8, "was answered UNSUPPORTED")])
async def test_our_own_cameras_answer_outweighs_the_autopilots_refusal(camera_system, trouble):
    async with connected() as (link, peer, _):

        def answer(asked):
            peer.send(ack(asked.command, mavlink.MAV_RESULT_UNSUPPORTED))
            peer.framer.system_id = camera_system
            peer.transport.send(peer.framer.pack(ack(asked.command), mavlink.MAV_COMP_ID_CAMERA))
            peer.framer.system_id = 7
            return []

        peer.answers["COMMAND_LONG"] = answer
        assert (await Payloads(link, listen=True, parameters={}).send(VIDEO, (0,))).trouble == trouble
        assert commands(peer) == [(VIDEO, 0)]


@pytest.mark.parametrize(
    ("listen", "pitch", "mode", "sent_mode"),
    [(False, -90, 0, 2), (False, 0, 0, 2), (True, -90, 0, 2), (True, 0, 0, 0)],
)
async def test_camera_down_points_the_gimbal(listen, pitch, mode, sent_mode):
    async with connected() as (link, peer, _):
        accept_all(peer)
        await Payloads(link, listen, {}).send(MOUNT, (pitch, 0, 0, 0, 0, 0, mode))
        assert [(asked.param1, asked.param7) for asked in peer.got("COMMAND_LONG")] == [(pitch, sent_mode)]


async def test_px4s_gimbal_is_taken_before_it_is_turned():
    async with connected() as (link, peer, _):
        accept_all(peer)
        await Payloads(link, listen=True, parameters={}).send(PITCH_YAW, (-90, 0))
        await link.clock.sleep(0.1)
        sent = [(asked.command, asked.param1, asked.param2) for asked in peer.got("COMMAND_LONG")]
        assert sent == [(1001, 7, 191), (PITCH_YAW, -90, 0), (1001, -3, -3)]


@pytest.mark.parametrize(
    ("listen", "camera_system", "count", "sent"),
    [(True, 8, 1, (203, 1)), (True, 7, 1, (2000, 0)), (True, 8, 0, (2000, 0)), (False, 8, 1, (2000, 0))],
)
async def test_a_single_photo_goes_to_px4s_trigger_unless_a_camera_is_on_board(
    listen, camera_system, count, sent
):
    async with connected() as (link, peer, _):
        accept_all(peer)
        payloads = Payloads(link, listen, {})
        peer.transport.send(Framer(camera_system, 100).pack(heartbeat(mavlink.MAV_TYPE_CAMERA, 8)))
        await link.clock.sleep(0.1)
        assert (await payloads.send(2000, (0, 0, count))).accepted
        assert [(asked.command, asked.param5) for asked in peer.got("COMMAND_LONG")] == [sent]


async def test_a_turn_waits_for_a_repeated_region_of_interest_and_ends_it_but_a_camera_does_not_wait():
    async with connected() as (link, peer, clock):
        accept_all(peer)
        peer.answers["COMMAND_INT"] = lambda asked: [ack(asked.command)]
        payloads = Payloads(link, listen=True, parameters={})
        await payloads.send(LOOK, (0, 0, 0, 0, 47, 8, 400))
        region, peer.answers["COMMAND_INT"] = payloads.region, lambda _: []
        sending = asyncio.gather(
            payloads.send_for(region, LOOK, region),
            payloads.send(MOUNT, (-90,)),
            payloads.send(VIDEO, (0,)),
            payloads.send_for(region, LOOK, region),
        )
        await clock.sleep(0.1)
        assert commands(peer) == [(VIDEO, 0)]
        await sending
        assert (commands(peer)[1:], len(peer.got("COMMAND_INT"))) == ([(MOUNT, -90)], 2)
