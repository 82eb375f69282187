import pytest

from offboard.autopilots.payloads import Payloads
from offboard.mavlink.dialect import mavlink
from tests.mavlink.peer import ack, connected

IMAGES, VIDEO, DISTANCE, INTERVAL, TRIGGER, MOUNT, PITCH_YAW = 2000, 2500, 206, 214, 2003, 205, 1000


def accept_all(peer):
    peer.answers["COMMAND_LONG"] = lambda asked: [ack(asked.command)]


def commands(peer):
    return [(asked.command, asked.param1) for asked in peer.got("COMMAND_LONG")]


@pytest.mark.parametrize(
    ("sent", "stops"),
    [
        ([], []),
        ([(IMAGES, (0, 0, 1))], []),
        ([(IMAGES, (2, 1, 0))], [(2001, 2)]),
        ([(VIDEO, (0,)), (DISTANCE, (25,))], [(DISTANCE, 0), (2501, 0)]),
        ([(VIDEO, (0,)), (2501, (0,)), (DISTANCE, (25,)), (DISTANCE, (0,))], []),
        ([(INTERVAL, (500,))], [(TRIGGER, 0)]),
    ],
)
async def test_what_was_started_and_still_runs_is_stopped_once(sent, stops):
    async with connected() as (link, peer, _):
        accept_all(peer)
        payloads = Payloads(link, listen=True)
        for command, parameters in sent:
            assert await payloads.send(command, parameters) is None
        peer.received.clear()
        await payloads.stop_cameras()
        await payloads.stop_cameras()
        assert commands(peer) == stops


async def test_an_unconfirmed_start_is_stopped_and_silence_costs_a_second():
    async with connected() as (link, peer, clock):
        payloads = Payloads(link, listen=True)
        assert "confirmed" in await payloads.send(VIDEO, (0,))
        began_s = clock.now()
        await payloads.stop_cameras()
        assert commands(peer)[-1] == (2501, 0)
        assert clock.now() - began_s < 1.1


async def test_a_refused_start_leaves_the_recording_of_another_alone():
    async with connected() as (link, peer, _):
        peer.answers["COMMAND_LONG"] = lambda asked: [ack(asked.command, mavlink.MAV_RESULT_DENIED)]
        payloads = Payloads(link, listen=True)
        assert await payloads.send(VIDEO, (0,)) == "was answered DENIED"
        await payloads.stop_cameras()
        assert commands(peer) == [(VIDEO, 0)]


@pytest.mark.parametrize(("camera_system", "trouble"), [(7, None), (8, "was answered UNSUPPORTED")])
async def test_our_own_cameras_answer_outweighs_the_autopilots_refusal(camera_system, trouble):
    async with connected() as (link, peer, _):

        def answer(asked):
            peer.send(ack(asked.command, mavlink.MAV_RESULT_UNSUPPORTED))
            peer.framer.system_id = camera_system
            peer.transport.send(peer.framer.pack(ack(asked.command), mavlink.MAV_COMP_ID_CAMERA))
            peer.framer.system_id = 7
            return []

        peer.answers["COMMAND_LONG"] = answer
        assert await Payloads(link, listen=True).send(VIDEO, (0,)) == trouble
        assert commands(peer) == [(VIDEO, 0)]


@pytest.mark.parametrize(
    ("listen", "pitch", "mode", "sent_mode"),
    [(False, -90, 0, 2), (False, 0, 0, 2), (True, -90, 0, 2), (True, 0, 0, 0)],
)
async def test_camera_down_points_the_gimbal(listen, pitch, mode, sent_mode):
    async with connected() as (link, peer, _):
        accept_all(peer)
        await Payloads(link, listen).send(MOUNT, (pitch, 0, 0, 0, 0, 0, mode))
        assert [(asked.param1, asked.param7) for asked in peer.got("COMMAND_LONG")] == [(pitch, sent_mode)]


async def test_px4s_gimbal_is_taken_before_it_is_turned():
    async with connected() as (link, peer, _):
        accept_all(peer)
        await Payloads(link, listen=True).send(PITCH_YAW, (-90, 0))
        assert commands(peer) == [(1001, -2), (PITCH_YAW, -90)]
