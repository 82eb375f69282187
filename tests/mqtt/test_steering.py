"""Velocities, fixes, rejoining and the payload, as commands from a broker."""

import asyncio
import json
import time
from unittest.mock import create_autospec

import pytest

from offboard import Flight
from offboard.clock import SteppedClock
from offboard.mqtt.backlog import MOST_REPORTS
from offboard.mqtt.bridge import MqttBridge
from offboard.mqtt.commands import REPLACED, Commands, Reply, read
from tests.mqtt.brokers import Ground, until
from tests.mqtt.test_flights import flying
from tests.mqtt.test_queues import NOW_S, Sender


async def obeyed(fields, *, life_s=1.0, waited_s=0.0, retained=False):
    """The reply, and the calls that the flight got."""
    flight = create_autospec(Flight, instance=True)
    flight.set_velocity.return_value = flight.chase.return_value = None
    reply = read(json.dumps({"id": 1, "expires": NOW_S + life_s} | fields).encode(), retained, NOW_S)
    if not isinstance(reply, Reply):
        reply = Commands(flight).obey(reply, NOW_S + waited_s)
    return reply if isinstance(reply, Reply) else await reply, flight.method_calls


@pytest.mark.parametrize(
    ("fields", "call", "arguments"),
    [
        ({"command": "rejoin"}, "rejoin", ()),
        ({"command": "to-wing"}, "to_wing", ()),
        ({"command": "hover"}, "hover", ()),
        ({"command": "take-photo"}, "take_photo", ()),
        ({"command": "point-gimbal", "pitch": -90}, "point_gimbal", (-90, 0)),
        ({"command": "set-servo", "number": 9, "pwm": 1900}, "set_servo", (9, 1900)),
        ({"command": "set-gripper", "open": True}, "set_gripper", (True,)),
        ({"command": "mav-command", "mav_cmd": 216, "parameters": [1]}, "command", (216, 1)),
        ({"command": "chase", "point": [1, 2, 3]}, "chase", ([1, 2, 3],)),
    ],
)
async def test_each_command_reaches_its_call(fields, call, arguments):
    reply, calls = await obeyed(fields)
    assert reply == Reply(1, True, f"{fields['command']} accepted")
    assert [each[:2] for each in calls] == [(call, arguments)]


async def test_the_time_that_it_waited_is_taken_off_a_velocity_and_added_to_a_fix():
    _, (call,) = await obeyed({"command": "set-velocity", "forward": 2, "turn": 9}, waited_s=0.75)
    given = {key: value for key, value in call.kwargs.items() if value is not None}
    assert given == {"forward": 2, "turn_dps": 9, "lasts_s": 0.25}
    for fields, age_s in (({}, 0.75), ({"time": NOW_S - 1}, 1.75), ({"time": NOW_S + 1}, 0)):
        _, (call,) = await obeyed({"command": "chase", "point": [1, 2, 3]} | fields, waited_s=0.75)
        assert call.kwargs["age_s"] == age_s


@pytest.mark.parametrize(
    ("fields", "options", "words"),
    [
        ({"east": 2}, {"life_s": -0.1}, "expired"),
        ({"east": 2}, {"waited_s": 0.98}, "expired"),
        ({"east": 2}, {"life_s": 10}, "at most 2 s ahead"),
        ({"east": 2}, {"retained": True}, "retained"),
        ({"east": 2, "lasts": 60}, {}, "takes only"),
        *(({"east": bad}, {}, "must be a number") for bad in ("2", None, True, float("nan"), 10**400)),
        ({"command": "chase", "point": [1, 2, 3]}, {"life_s": 10}, "at most 5 s ahead"),
        ({"command": "set-servo", "number": 9}, {}, 'needs "pwm"'),
        ({"command": "mav-command", "mav_cmd": 216, "parameters": "1"}, {}, "must be a list"),
    ],
)
async def test_what_is_stale_retained_or_malformed_does_nothing(fields, options, words):
    reply, calls = await obeyed({"command": "set-velocity"} | fields, **options)
    assert (reply.ok, words in reply.text, calls) == (False, True, [])


def test_only_the_newest_velocity_waits_and_not_behind_obstacles():
    sender = Sender()
    sender.report(MOST_REPORTS)
    *older, newest = (sender.send("set-velocity", east=1, expires=NOW_S + 1) for _ in range(5))
    assert [(reply.id, reply.text) for reply in sender.refusals] == [(each, REPLACED) for each in older]
    assert sender.taken().index(newest) < 2


async def test_a_velocity_is_not_kept_for_a_flight_that_has_not_begun(broker):
    flight = create_autospec(Flight, instance=True)
    async with Ground(broker) as ground, MqttBridge(broker.url, flight, "v"):
        await ground.status("v", "online")
        assert (
            "not begun" in (await ground.ask("v", 1, "set-velocity", expires=time.time() + 2, east=1))["text"]
        )
    assert flight.method_calls == []


async def test_a_mission_is_left_by_a_velocity_for_a_photo_and_rejoined(broker, tmp_path):
    async with (
        Ground(broker) as ground,
        SteppedClock(20) as clock,
        flying(clock, broker, tmp_path, "v") as aircraft,
    ):
        simulator = aircraft.simulator
        await ground.status("v", "online")
        await aircraft.follows_for(1)
        assert (await ground.ask("v", 1, "set-velocity", expires=time.time() + 2, up=2))["ok"]
        await until(lambda: simulator.position[2] > 6)
        replies = await asyncio.gather(
            ground.ask("v", 2, "point-gimbal", pitch=-90), ground.ask("v", 3, "take-photo")
        )
        assert ([each["ok"] for each in replies], simulator.gimbal_deg, simulator.photos) == (
            [True] * 2,
            (-90, 0),
            1,
        )
        assert "may drive a motor" in (await ground.ask("v", 4, "set-servo", number=1, pwm=2000))["text"]
        assert (await ground.ask("v", 5, "rejoin"))["ok"]
        await until(lambda: aircraft.phase == "follow" and simulator.position[2] < 5.3)
