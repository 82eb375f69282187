"""Flights below home, and payload commands, on the built-in simulator."""

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.flight.rig import AUTOPILOTS, flying
from tests.readers.helpers import Files, item, waypoint, wpl

VALLEY = {
    "path": {"type": "route", "points": [[0, 0, 5], [0, 20, 5], [0, 45, -6], [25, 45, -6]]},
    "fence": {"floor": -10},
}


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_flight_below_home_pauses_there_and_returns(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, VALLEY, simulator={"valley_m": -12}) as rig:
        await rig.until(lambda: rig.simulator.position[2] < -1 or rig.task.done())
        rig.flight.pause()
        await rig.clock.sleep(8)
        assert (rig.samples[-1].phase, rig.speed_mps < 0.5) == ("pause", True)
        rig.flight.resume()
        summary = await rig.ends("completed", "flown to its end")
    assert min(up for *_, up in rig.truth) == pytest.approx(-6, abs=0.7)
    assert summary.cross_track_max_m < 1


async def test_the_built_in_simulator_stands_on_a_hill_for_it(tmp_path):
    mission = offboard.load_mission(VALLEY | {"finish": "hold"})
    summary = await offboard.fly(mission, out=tmp_path / "run", speedup=1000, report=False)
    assert summary.outcome == "completed", summary.reason


def sent(rig, command):
    return [each for each in rig.simulator.received.commands if each.command == command]


async def test_a_gripper_opens_only_when_the_winch_has_had_its_time(tmp_path):
    items = (
        waypoint(0.1, 0, 5),
        item(42600, 1, 1, 3),
        item(93, 6),
        item(211, 1, 0),
        waypoint(0.1, 0.1, 5),
        item(17),
    )
    async with flying(tmp_path, "ardupilot", Files(tmp_path).load(wpl(*items))) as rig:
        await rig.ends("completed", "flown to its end")
    (winch,), (gripper,) = sent(rig, mavlink.MAV_CMD_DO_WINCH), sent(rig, mavlink.MAV_CMD_DO_GRIPPER)
    assert 6 < gripper.time_s - winch.time_s < 10


async def test_a_sprayer_is_turned_off_when_the_flight_ends_early(tmp_path):
    items = waypoint(0.05, 0, 5), item(216, 1), waypoint(1, 0, 5), item(216, 0)
    async with flying(tmp_path, "ardupilot", Files(tmp_path).load(wpl(*items))) as rig:
        await rig.until(lambda: sent(rig, mavlink.MAV_CMD_DO_SPRAYER))
        rig.flight.hold("enough")
        await rig.ends("aborted", "enough")
    assert [each.parameters[0] for each in sent(rig, mavlink.MAV_CMD_DO_SPRAYER)] == [1, 0]
