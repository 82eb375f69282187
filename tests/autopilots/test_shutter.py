"""Reports of photos that the built-in simulator never sends: a hot shoe's, a second camera's, a MAVLink camera's."""

import asyncio
import contextlib
import math

import pytest

from offboard.autopilots.shutter import Shutter
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from tests.mavlink.peer import ack, connected, heartbeat

LEVEL, DOWN = (1.0, 0.0, 0.0, 0.0), (math.sqrt(0.5), 0.0, -math.sqrt(0.5), 0.0)
DOWN_TO_EAST = (0.5, 0.5, -0.5, 0.5)


def feedback(index, completed=0, camera=0, attitude=(0.0, 0.0, 0.0)):
    return mavlink.MAVLink_camera_feedback_message(
        index, 0, camera, index, 465_000_000, 75_000_000, 440.0, 40.0, *attitude, 0.0, 0, completed
    )


def captured(index, q=LEVEL, result=1, lat=465_000_000):
    return mavlink.MAVLink_camera_image_captured_message(
        index, 0, 1, lat, 0, 440_000, 0, q, index, result, b""
    )


def gimbal(q, flags=0):
    return mavlink.MAVLink_gimbal_device_attitude_status_message(0, 0, 0, flags, q, 0, 0, 0, 0)


async def heard(is_px4, *messages, **parameters):
    """A pair is a message and the system and component that send it."""
    async with connected() as (link, peer, clock):
        exposures, shutter = [], Shutter(link, is_px4, parameters)
        shutter.on_exposure = exposures.append
        for each in messages:
            if isinstance(each, tuple):
                peer.transport.send(Framer(*each[1]).pack(each[0]))
            else:
                peer.send(each)
            await clock.sleep(0.1)
        assert link.fault is None
        return exposures


@pytest.mark.parametrize(("pin", "numbers"), [(-1, [1, 3]), (54, [1, 2])])
async def test_a_hot_shoe_counts_exposures_and_not_pulses(pin, numbers):
    exposures = await heard(
        False, feedback(1, 1), feedback(9, 9, camera=1), feedback(3, 2), CAM1_FEEDBAK_PIN=pin
    )
    assert [each.number for each in exposures] == numbers


async def test_our_own_mavlink_camera_takes_the_place_of_px4s_trigger():
    ours, anothers = (7, 100), (8, 100)
    exposures = await heard(
        True,
        *(captured(0), (captured(5), anothers), (captured(40, lat=0), ours)),
        *(captured(1), (captured(41, result=0), ours), (captured(3), (7, 101))),
    )
    assert [(each.number, each.is_cameras_own, bool(each.place)) for each in exposures] == [
        (1, False, True),
        (41, True, False),
    ]


@pytest.mark.parametrize(
    ("messages", "attitude"),
    [
        ([captured(0)], (0, 0, 0)),
        ([gimbal(LEVEL), captured(0)], (0, 90, 0)),
        ([captured(0, DOWN_TO_EAST)], (0, 0, 90)),  # Its gimbal is on a port that is not forwarded.
        ([captured(0, [math.nan] * 4)], None),
    ],
)
async def test_px4_reports_its_gimbals_attitude_or_else_its_own(messages, attitude):
    (exposure,) = await heard(True, *messages)
    assert exposure.attitude == (attitude and pytest.approx(attitude, abs=0.01))


@pytest.mark.parametrize(
    ("mount", "messages", "attitude"),
    [
        (0, [], (5, -10, 270)),
        (1, [gimbal(DOWN)], (5, -10, 270)),
        (8, [gimbal(DOWN)], (0, 0, 270)),
        (6, [(gimbal(DOWN_TO_EAST, mavlink.GIMBAL_DEVICE_FLAGS_YAW_LOCK), (7, 154))], (0, 0, 90)),
    ],
)
async def test_ardupilots_attitude_is_the_vehicles_so_the_gimbals_is_added(mount, messages, attitude):
    (exposure,) = await heard(False, *messages, feedback(1, attitude=(5, -10, -90)), MNT1_TYPE=mount)
    assert exposure.attitude == pytest.approx(attitude, abs=0.01)


@pytest.mark.parametrize(
    ("mode", "has_camera", "is_in_vain"),
    [(0, False, True), (0, True, False), (1, True, True), (4, False, False)],
)
async def test_px4_triggers_by_distance_only_in_two_of_its_modes(mode, has_camera, is_in_vain):
    async with connected() as (link, peer, clock):
        shutter = Shutter(link, True, {"TRIG_MODE": mode})
        if has_camera:
            peer.transport.send(Framer(7, 100).pack(heartbeat(mavlink.MAV_TYPE_CAMERA, 8)))
        await clock.sleep(0.1)
        assert bool(shutter.why_not_by_distance()) is is_in_vain


@pytest.mark.parametrize("ending", ["answered", "silent", "cancelled"])
async def test_px4s_stream_is_never_left_stopped(ending):
    async with connected() as (link, peer, clock):
        peer.answers["COMMAND_LONG"] = lambda asked: [ack(asked.command)] * (ending == "answered")
        asking = asyncio.create_task(Shutter(link, True, {}).ask_again())
        await clock.sleep(0.1 if ending == "cancelled" else 5)
        asking.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            assert await asking is (ending == "answered")
        await clock.sleep(0.1)
        assert [peer.got("COMMAND_LONG")[index].param2 for index in (0, -1)] == [-1, 0]
