"""A payload command that fails in a followed mission reaches the program."""

import pytest

from offboard import CommandRefused
from offboard.mavlink.dialect import mavlink
from tests.flight.programs import vehicle
from tests.flight.test_vehicle_calls import GRIPPER, answer_with


async def test_the_mission_is_flown_to_its_end_and_then_raises(tmp_path, monkeypatch):
    answer_with(monkeypatch, GRIPPER, mavlink.MAV_RESULT_FAILED)
    drop = {"east": 0, "north": 3, "up": 3, "do": ["photo", {"gripper": "open"}]}
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        with pytest.raises(CommandRefused, match=r"to its end, but DO_GRIPPER was answered FAILED$"):
            await drone.follow({"path": {"type": "route", "points": [[0, 0, 3], drop, [0, 8, 3]]}})
        assert (drone.state.north > 7, drone.payload_failures) == (True, ["DO_GRIPPER was answered FAILED"])
        assert await drone.follow({"path": {"type": "line", "from": [0, 8, 3], "to": [0, 10, 3]}})
