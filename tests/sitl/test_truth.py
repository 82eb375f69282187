"""The truth on every target, and what only Gazebo has."""

import asyncio
import math

import pytest

import offboard
from tests.sitl.missions import line
from tests.sitl.pilot import outing

EAST = line((0, 0, 6), (30, 0, 6))


def only_in_gazebo(sitl):
    if not sitl.is_gazebo:
        pytest.skip("only Gazebo has solid obstacles, and wind on every release")


async def test_the_truth_follows_the_flight(sitl, mission_file):
    await sitl.fly(mission_file(EAST))
    truth = sitl.truth
    assert math.dist(truth.track[0].position, (0, 0, 0)) < 0.1
    assert math.dist(truth.position, (30, 0, 6)) < 2
    fastest = max(truth.track, key=lambda state: state.velocity[0])
    assert (fastest.velocity[0], fastest.heading_deg) == (
        pytest.approx(5, abs=0.7),
        pytest.approx(90, abs=15),
    )
    assert len(truth.track) / (truth.track[-1].t - truth.track[0].t) == pytest.approx(20, rel=0.3)


@pytest.mark.parametrize(
    "shape", ["center: [0, 22], radius: 4", "points: [[-9, 18], [9, 18], [9, 26], [-9, 26]]"]
)
async def test_an_obstacle_is_solid(sitl, mission_file, shape):
    only_in_gazebo(sitl)
    known = mission_file(f"{EAST}obstacles: [{{{shape}, top: 20}}]\n", "known.yaml")
    async with outing(sitl, mission_file(line((0, 0, 6), (0, 40, 6))), obstacles_of=known) as out:
        truth = out.vehicle.truth
        await out.pilot.until(lambda: truth.track and truth.position[1] > 15)
        await out.vehicle.sleep(1.5)
    assert 17 < max(state.position[1] for state in truth.track) < 19


async def test_two_fly_side_by_side_each_in_its_own_wind(sitl, mission_file):
    only_in_gazebo(sitl)

    async def lean_deg(wind_mps):
        async with outing(
            sitl, mission_file(line((0, 0, 4), (0, 5, 4))), wind=offboard.Wind((0, wind_mps, 0)), speedup=1.5
        ) as out:
            await out.ends("completed", "")
            await out.vehicle.sleep(6)
            attitude = out.pilot.link.latest("ATTITUDE")
            return math.degrees(math.hypot(attitude.roll, attitude.pitch))

    calm, windy = await asyncio.gather(lean_deg(0), lean_deg(8))
    assert (calm < 1.5, windy > 4) == (True, True), (calm, windy)


async def test_the_compass_is_right_where_it_points_far_from_north(sitl, mission_file):
    only_in_gazebo(sitl)
    async with outing(sitl, mission_file(EAST), home=offboard.GeoPoint(-43.5, 172.6, 300)) as out:
        await out.until(lambda: out.samples and out.samples[-1].phase == "follow")
        believed_deg = math.degrees(out.pilot.link.latest("ATTITUDE").yaw)
        assert abs(math.remainder(believed_deg - out.vehicle.truth.heading_deg, 360)) < 6
        await out.ends("completed", "")
