import asyncio
import math

import pytest

from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.transport import memory_pair
from offboard.testing.airfield import Vehicle
from offboard.testing.truth import Overheard, TrueState, Truth, TruthListener
from offboard.testing.vehicle import Setup
from offboard.vectors import ZERO

PX4 = mavlink.MAVLink_heartbeat_message(2, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 0, 3)


def truth_at(time_ms, lat, amsl_mm):
    facing_east = [math.sqrt(0.5), 0, 0, math.sqrt(0.5)]
    state = mavlink.MAVLink_hil_state_quaternion_message(
        0, facing_east, 0, 0, 0, lat, 0, amsl_mm, 300, 100, -50, *[0] * 5
    )
    return mavlink.MAVLink_system_time_message(0, time_ms), state


async def test_the_truth_is_asked_for_and_heard_on_a_flights_own_link():
    (ours, theirs), truth, px4, asked, passed_on = memory_pair(direct=True), Truth(), Framer(7, 1), [], []
    await theirs.open(lambda data: asked.extend(px4.feed(data)))
    await Overheard(ours, TruthListener(truth)).open(passed_on.append)
    before_the_start, start, later = (
        truth_at(0, 0, 0),
        truth_at(1000, 10**8, 50_000),
        truth_at(2500, 10**8 + 900, 54_000),
    )
    for message in PX4, *before_the_start, *start, *later * 10, PX4:
        theirs.send(px4.pack(message))
    assert [(each.target_system, each.param1) for each in asked] == [(7, 2), (7, 115)]
    assert (len(passed_on), len(truth.track), truth.track[-1].t) == (26, 11, 2.5)
    assert (*truth.position, *truth.velocity, truth.heading_deg) == pytest.approx(
        (0, 10, 4, 1, 3, 0.5, 90), abs=0.01
    )
    theirs.send(px4.pack(PX4))  # It has fallen silent, as after a reboot.
    assert len(asked) == 4


async def test_a_vehicle_sleeps_by_its_own_time_when_it_falls_behind(monkeypatch):
    truth, real_sleep = Truth(), asyncio.sleep
    truth.track.append(TrueState(0.0, ZERO, ZERO, 0.0))

    async def at_half_speed(wall_s):
        truth.track.append(truth.track[-1]._replace(t=truth.track[-1].t + wall_s * 4 / 2))
        await real_sleep(0)

    monkeypatch.setattr(asyncio, "sleep", at_half_speed)
    await Vehicle("px4", Setup(speedup=4), None, "", None, None, truth).sleep(10)
    assert truth.track[-1].t == pytest.approx(10, abs=0.05)
