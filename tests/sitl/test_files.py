"""A recording flown again, a flight below home, and payload commands."""

import numpy as np
import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from offboard.paths.polylines import furthest
from tests.readers.helpers import item, waypoint, wpl
from tests.sitl.missions import line, only_on
from tests.sitl.pilot import outing

SORTIE = """
speed: 5
path:
  - {type: route, points: [[0, 5, 8], [0, 45, 12], {east: 30, north: 45, up: 12, hold: 4}]}
  - {type: helix, center: [20, 25, 12], radius: 12, climb: -4}
"""


async def flown(sitl, mission):
    """Its run folder, all that a ground station saw of it, and the part of that on the mission's path."""
    async with outing(sitl, mission) as out:
        await out.on_path()
        first = len(out.pilot.track)
        await out.pilot.until(lambda: out.samples[-1].phase != "follow" or out.task.done())
        end = len(out.pilot.track)
        summary = await out.ends("completed", "flown to its end")
    track = np.array(out.pilot.track)
    return summary.run_folder, track, track[first:end]


async def test_a_flights_tlog_flown_again_stays_within_a_metre_of_it(sitl, mission_file):
    folder, first, sortie = await flown(sitl, mission_file(SORTIE))
    _, second, replay = await flown(sitl, offboard.load_mission(folder / "telemetry.tlog"))
    strayed_m, missed_m = furthest(replay, first)[1], furthest(sortie, second)[1]
    print(
        f"the replay strays {strayed_m:.2f} m from the first flight, and misses its path by {missed_m:.2f} m"
    )
    assert np.ptp(sortie[:, :2], axis=0).min() > 30
    assert max(strayed_m, missed_m) < 1.0


async def test_a_path_below_home_is_flown(sitl, mission_file):
    """Firmware simulates flat ground, so home is moved up into the air."""
    if sitl.is_built_in:
        pytest.skip("the built-in simulator cannot move its home; tests/flight/test_jobs.py gives it a hill")
    valley = "{type: route, points: [[0, 10, 3], [0, 30, -10], [20, 30, -10]]}"
    async with outing(sitl, mission_file(line((0, 0, 20), (0, 3, 20)))) as out:
        await out.ends("completed", "flown to its end")
        assert await out.pilot.link.command(mavlink.MAV_CMD_DO_SET_HOME, 1) == mavlink.MAV_RESULT_ACCEPTED
        await out.pilot.until(lambda: abs(out.pilot.height_m) < 1)
        out.start(mission_file(f"fence: {{floor: -14}}\nfinish: hold\npath: {valley}"), wait_for_pilot=True)
        await out.until(lambda: out.samples)
        await out.vehicle.sleep(2)
        await out.pilot.select("offboard")
        summary = await out.ends("completed", "flown to its end")
        await out.vehicle.sleep(3)
        assert (out.pilot.mode, out.pilot.height_m) == ("hold", pytest.approx(-10, abs=1))
    assert summary.cross_track_max_m < 1.5


async def test_a_gripper_lets_go_after_the_hold_at_its_waypoint(sitl, mission_file):
    only_on(sitl, "ardupilot", "PX4's simulated multicopter has no gripper")
    parameters = {"GRIP_ENABLE": 1, "GRIP_TYPE": 1, "SERVO9_FUNCTION": 28}
    items = item(22, height=6), waypoint(0.1, 0, 6), waypoint(0.2, 0, 4, 3), item(211, 1, 0), item(17)
    mission = offboard.load_mission(mission_file(wpl(*items)), offboard.Overrides(here=True))
    async with outing(sitl, mission, parameters={} if sitl.is_built_in else parameters) as out:
        await out.ends("completed", "flown to its end")
    (sent,) = (event for event in out.events if event.name == "action")  # a refusal would be a second
    resting = [each for each in out.samples if each.t < sent.t and each.north > 21.5]
    assert (sent.text, resting[-1].t - resting[0].t > 3) == ("DO_GRIPPER", True)


async def test_a_fixed_wing_circles_to_its_altitude(sitl, mission_file):
    items = (
        item(22, height=40),
        waypoint(3, 0, 50),
        item(31, 0, 100, at=(5, 0), height=90),
        item(17, at=(2, 2)),
    )
    overrides = offboard.Overrides(vehicle="fixed-wing", speed_mps=16, here=True)
    async with outing(
        sitl, offboard.load_mission(mission_file(wpl(*items)), overrides), vehicle="fixed-wing"
    ) as out:
        await out.ends("completed", "flown to its end")
    climbing = np.array(
        [(each.east, each.north) for each in out.samples if each.phase == "follow" and 60 < each.up < 80]
    )
    assert np.hypot(*(climbing - (0, 556)).T) == pytest.approx(100, abs=5)
    assert len(climbing) > 20
