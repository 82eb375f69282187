import asyncio
import math
import random
import struct

import pytest

from offboard.errors import LinkError
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Frame, Framer
from tests.mavlink.peer import ack, connected, heartbeat, position, setpoint, unconnected

ARM = mavlink.MAV_CMD_COMPONENT_ARM_DISARM
SET_MODE = mavlink.MAV_CMD_DO_SET_MODE
ACCEPTED, DENIED = mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_DENIED
BYSTANDERS = [
    Framer(255, 190).pack(heartbeat(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID)),
    Framer(7, 154).pack(heartbeat(mavlink.MAV_TYPE_GIMBAL, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA)),
    Framer(7, 100).pack(heartbeat(mavlink.MAV_TYPE_CAMERA, mavlink.MAV_AUTOPILOT_GENERIC)),
]


def text(words, id=0, chunk=0):
    return mavlink.MAVLink_statustext_message(2, words.encode(), id, chunk)


def senders(messages):
    return {(message.get_srcSystem(), message.get_srcComponent()) for message in messages}


async def test_it_locks_onto_the_autopilot_and_then_hears_nobody_else():
    async with unconnected() as (link, peer, clock):
        peer.transport.send(b"".join(BYSTANDERS))
        assert (await link.connect(3)).type == mavlink.MAV_TYPE_QUADROTOR
        peer.send(position(north=1))
        for system, component in (8, 1), (7, 154):
            other = Framer(system, component)
            peer.transport.send(other.pack(heartbeat()) + other.pack(position(north=2)))
        await clock.sleep(0.5)
        assert (link.system_id, link.component_id) == (7, 1)
        assert link.latest("LOCAL_POSITION_NED").x == 1
        assert link.age_s("LOCAL_POSITION_NED") == pytest.approx(0.5)
        assert (link.latest("ATTITUDE"), link.age_s("ATTITUDE")) == (None, math.inf)


@pytest.mark.parametrize(
    ("heard", "explanation"),
    [
        (b"", "Nothing was received"),
        (b"$GPGGA,", "no MAVLink. Check the baud rate"),
        (Framer(7, 1).pack(position()), "no heartbeat"),
        (b"".join(BYSTANDERS), "Heard only: GCS 255/190, GIMBAL 7/154, CAMERA 7/100"),
    ],
    ids=["silence", "noise", "no-heartbeat", "bystanders"],
)
async def test_with_no_autopilot_it_says_what_it_heard(heard, explanation):
    async with unconnected() as (link, peer, _):
        peer.heartbeat = None
        peer.transport.send(heard)
        with pytest.raises(LinkError, match=explanation):
            await link.connect(3)


@pytest.mark.parametrize(("autopilots", "ours"), [(7, 7), (255, 245)])
async def test_it_beats_as_the_vehicles_onboard_computer_and_never_as_system_255(autopilots, ours):
    async with unconnected() as (link, peer, clock):
        peer.framer.system_id = autopilots
        await link.connect(3)
        await clock.sleep(0.1)
        peer.received.clear()
        await clock.sleep(5)
        assert senders(peer.received) == {(ours, 191)}
        assert [beat.type for beat in peer.got("HEARTBEAT")] == [mavlink.MAV_TYPE_ONBOARD_CONTROLLER] * 5


async def test_a_setpoint_is_sent_once_and_nothing_after_closing():
    async with connected() as (link, peer, clock):
        link.send(setpoint(), perishable=True)
        await clock.sleep(3.5)
        assert len(peer.got("SET_POSITION_TARGET_LOCAL_NED")) == 1
        link.close()
        peer.received.clear()
        await clock.sleep(3)
        assert peer.received == []


async def test_every_frame_is_recorded_but_unread_ones_are_not_decoded(monkeypatch):
    recorded, decoded, decode = [], [], Frame.decode
    async with connected(on_frame=lambda frame, _: recorded.append(frame)) as (link, peer, clock):
        monkeypatch.setattr(Frame, "decode", lambda frame: decoded.append(frame.raw) or decode(frame))
        sent = [peer.framer.pack(position(index)) for index in range(3)]
        peer.transport.send(b"".join([*sent, BYSTANDERS[0]]))
        link.send(setpoint())
        await clock.sleep(0.1)
        assert link.latest("LOCAL_POSITION_NED").time_boot_ms == 2
        assert [frame for frame in sent if frame in decoded] == sent[-1:]
        ours = bytes(peer.got("SET_POSITION_TARGET_LOCAL_NED")[0].get_msgbuf())
        assert {*sent, BYSTANDERS[0], ours} <= set(recorded)


async def test_a_failing_subscriber_is_reported_once_and_stops_nobody(caplog):
    async with connected() as (link, peer, clock):
        seen = []
        link.subscribe("LOCAL_POSITION_NED", lambda _: 1 / 0)
        link.subscribe("LOCAL_POSITION_NED", seen.append)
        peer.send(position(), position())
        await clock.sleep(0.1)
        assert len(seen) == 2
        assert isinstance(link.fault, ZeroDivisionError)
        assert caplog.text.count("subscriber failed") == 1


async def test_a_command_is_repeated_until_answered():
    async with connected() as (link, peer, _):
        peer.answers["COMMAND_LONG"] = lambda asked: [ack(ARM, DENIED)] if asked.confirmation == 2 else []
        assert await link.command(ARM, 1, math.nan) == DENIED
        *_, last = sent = peer.got("COMMAND_LONG")
        assert (len(sent), last.target_system, last.param1, math.isnan(last.param2)) == (3, 7, 1, True)


async def test_acks_for_others_are_no_answer():
    async with connected() as (link, peer, _):
        others = [ack(ARM, to=(255, 190)), ack(ARM, to=(7, 190)), ack(ARM, to=(8, 191)), ack(SET_MODE)]
        peer.answers["COMMAND_LONG"] = lambda _: others
        with pytest.raises(LinkError, match="did not answer COMPONENT_ARM_DISARM"):
            await link.command(ARM, 1)
        others.append(ack(ARM, DENIED, to=(7, 191)))
        assert await link.command(ARM, 1) == DENIED


async def test_in_progress_stops_the_retries_and_waits_for_the_result():
    async with connected() as (link, peer, clock):
        peer.answers["COMMAND_LONG"] = lambda _: [ack(ARM, mavlink.MAV_RESULT_IN_PROGRESS)]
        arming = asyncio.create_task(link.command(ARM, 1))
        await clock.sleep(4)
        peer.send(ack(ARM, DENIED))
        assert (await arming, len(peer.got("COMMAND_LONG"))) == (DENIED, 1)
        with pytest.raises(LinkError):
            await link.command(ARM, 1)


async def test_px4s_second_ack_is_the_result_and_does_not_answer_the_next_command():
    async with connected() as (link, peer, clock):
        peer.answers["COMMAND_LONG"] = lambda _: [ack(SET_MODE)]
        first, second = (asyncio.create_task(link.command(SET_MODE, 1, mode)) for mode in (6, 4))
        await clock.sleep(0.05)
        peer.send(ack(SET_MODE, DENIED))
        assert (await first, await second) == (DENIED, ACCEPTED)


async def test_cancelling_a_command_stops_its_retries():
    async with connected() as (link, peer, clock):
        arming = asyncio.create_task(link.command(ARM, 1))
        await clock.sleep(0.1)
        arming.cancel()
        await clock.sleep(5)
        assert len(peer.got("COMMAND_LONG")) == 1


async def test_parameters_are_read_together_bytewise_or_cast():
    def answer(asked):
        known = {
            "SIXTEEN_LETTERS_": (struct.unpack("<f", struct.pack("<i", 5))[0], mavlink.MAV_PARAM_TYPE_INT32),
            "NEGATIVE": (struct.unpack("<f", struct.pack("<i", -1))[0], mavlink.MAV_PARAM_TYPE_INT32),
            "REAL": (1.5, mavlink.MAV_PARAM_TYPE_REAL32),
            "CAST": (3.0, mavlink.MAV_PARAM_TYPE_INT8),
        }.get(asked.param_id)
        return [mavlink.MAVLink_param_value_message(asked.param_id.encode(), *known, 9, 1)] if known else []

    async with connected() as (link, peer, _):
        peer.answers["PARAM_REQUEST_READ"] = answer
        names = "UNKNOWN", "SIXTEEN_LETTERS_", "NEGATIVE", "REAL"
        values = await asyncio.gather(*(link.read_parameter(name, bytewise=True) for name in names))
        assert values == [None, 5, -1, 1.5]
        assert await link.read_parameter("CAST", bytewise=False) == 3


async def test_streams_asked_for_together_each_get_their_own_answer():
    async with connected() as (link, peer, _):
        denied = mavlink.MAVLINK_MSG_ID_ODOMETRY
        peer.answers["COMMAND_LONG"] = lambda m: [ack(m.command, DENIED if m.param1 == denied else ACCEPTED)]
        wanted = ("ATTITUDE", 50), ("ODOMETRY", 10), ("VFR_HUD", 0)
        assert await asyncio.gather(*(link.request_stream(*each) for each in wanted)) == [True, False, True]
        assert [asked.param2 for asked in peer.got("COMMAND_LONG")] == [20_000, 100_000, -1]


async def test_a_requested_message_is_fresh_and_asked_for_again_if_lost():
    async with connected() as (link, peer, clock):
        peer.send(position(1))
        await clock.sleep(0.1)
        replies = [[], [position(2)]]
        peer.answers["COMMAND_LONG"] = lambda asked: [*replies.pop(0), ack(asked.command)]
        assert (await link.request_message("LOCAL_POSITION_NED")).time_boot_ms == 2
        peer.answers["COMMAND_LONG"] = lambda asked: [ack(asked.command, DENIED)]
        assert await link.request_message("LOCAL_POSITION_NED") is None


@pytest.mark.parametrize(
    ("chunks", "expected"),
    [
        ([text("Arming denied\t")], ["Arming denied"]),
        ([text("a" * 50, 3), text("b" * 50, 3, 1), text("c", 3, 2)], ["a" * 50 + "b" * 50 + "c"]),
        ([text("a" * 50), text("b", 0, 1)], ["a" * 50 + "b"]),
        ([text("a" * 50), text("b")], ["a" * 50, "b"]),
        ([text("a" * 50, 3)], ["a" * 50]),
        ([text("a" * 50, 3), text("c", 3, 2)], ["a" * 50 + "…c"]),
        ([text("a\x1b[2Jb")], ["a [2Jb"]),
    ],
)
async def test_text_is_joined_and_made_printable(chunks, expected):
    async with connected() as (link, peer, clock):
        texts = []
        link.on_text(lambda _, words: texts.append(words))
        await clock.sleep(0.1)
        peer.send(*chunks)
        await clock.sleep(0.5)
        assert texts == expected


@pytest.mark.parametrize(
    ("beat", "poses"),
    [
        (heartbeat(), True),
        (heartbeat(base_mode=mavlink.MAV_MODE_FLAG_SAFETY_ARMED), False),
        (heartbeat(autopilot=mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA), False),
    ],
    ids=["px4", "armed", "ardupilot"],
)
async def test_it_poses_as_a_ground_station_only_briefly_and_to_a_disarmed_px4(beat, poses):
    async with connected() as (link, peer, clock):
        peer.heartbeat = beat
        await clock.sleep(2)
        await link.fetch_text()
        await clock.sleep(10)
        posed = [each for each in peer.got("HEARTBEAT") if each.type == mavlink.MAV_TYPE_GCS]
        assert (len(posed), senders(posed)) == ((2, {(7, 194)}) if poses else (0, set()))


async def test_the_autopilots_timesync_is_answered_and_its_answers_are_not():
    async with connected() as (_, peer, clock):
        peer.send(mavlink.MAVLink_timesync_message(0, 1234), mavlink.MAVLink_timesync_message(9, 5678))
        await clock.sleep(0.1)
        assert [answer.ts1 for answer in peer.got("TIMESYNC") if answer.tc1] == [1234]


async def test_latency_is_half_the_usual_round_trip():
    async with connected() as (link, peer, clock):
        replies = []
        round_trips_s = iter([0.3, 0.28, 2.5, 0.32, 0.3, 1.9, 0.29, 0.31, 0.3, 0.3, 0.3])

        async def reply(asked):
            await clock.sleep(next(round_trips_s))
            peer.send(peer.echo(asked))

        peer.answers["TIMESYNC"] = lambda asked: replies.append(asyncio.create_task(reply(asked))) or []
        await clock.sleep(9.9)
        peer.answers.clear()
        await asyncio.gather(*replies)
        assert link.latency_s == pytest.approx(0.15, abs=0.005)


async def test_rate_and_loss_are_measured_and_reordering_is_not_loss():
    async with connected() as (link, peer, clock):
        chance = random.Random(1)

        async def stream(loss):
            for _ in range(300):
                pair = [peer.framer.pack(position()) for _ in range(2)]
                for frame in chance.sample(pair, 2):
                    if chance.random() >= loss:
                        peer.transport.send(frame)
                    await clock.sleep(0.02)

        await stream(loss=0)
        assert link.rate_hz("LOCAL_POSITION_NED") == pytest.approx(50, abs=1)
        assert link.rate_hz("HEARTBEAT") == pytest.approx(1)
        assert link.packet_loss < 0.01
        await stream(loss=0.2)
        assert link.packet_loss == pytest.approx(0.2, abs=0.04)
        await clock.sleep(3)
        assert link.rate_hz("LOCAL_POSITION_NED") < 2
