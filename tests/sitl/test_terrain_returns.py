"""Each way home over a ridge, judged by the true height above the model. PX4's own ground stays flat."""

import contextlib
import re

import pytest

from tests.flight.terrains import HOME, ORIGIN, write_model
from tests.hills import Land, ridges
from tests.sitl.missions import cruise_mps, only_on
from tests.sitl.pilot import outing

RIDGE = ridges((30, 0), (90, 30), (120, 30), (180, 0))
LOW_RETURN = {"px4": {"RTL_RETURN_ALT": 15.0}, "ardupilot": {}}
# A fixed-wing takes off to the north.
WIDE_RIDGE = Land(
    lambda _, north: ridges((500, 0), (1000, 110), (1100, 110), (1600, 0)).height_m(north, north)
)
PATIENCE_S = 1200  # These flights are long, and a busy computer makes them longer.
MISSES_OFFBOARD = {
    "FS_GCS_ENABL": 1,
    "FS_LONG_ACTN": 1,
    "SYSID_MYGCS": 1,
    "FS_LONG_TIMEOUT": 12,
}  # for the speed-up


def draped(terrain, path, finish):
    return {"origin": ORIGIN, "terrain": terrain, "heights": "above-terrain", "path": path, "finish": finish}


@contextlib.asynccontextmanager
async def beyond_ridge(sitl, tmp_path, finish, parameters):
    terrain = write_model(tmp_path, RIDGE, half_m=2500.0)  # ArduPilot loads this far round home.
    path = {"type": "line", "from": [0, 0, 10], "to": [210, 0, 10]}
    mission = draped(terrain, path, finish)
    async with outing(sitl, mission, home=HOME, terrain=terrain, parameters=parameters) as out:
        yield out


@contextlib.asynccontextmanager
async def plane_beyond_ridge(sitl, tmp_path, finish, parameters, end_m=2000):
    terrain = write_model(tmp_path, WIDE_RIDGE, spacing_m=30.0, half_m=3600.0)
    path = {"type": "line", "from": [0, 600, 60], "to": [0, end_m, 60]}
    mission = draped(terrain, path, finish)
    mission |= {"vehicle": "fixed-wing", "speed": cruise_mps(sitl)}
    home = HOME if sitl.autopilot == "ardupilot" else None  # PX4's aeroplane flies only from sea level.
    setup = {"vehicle": "fixed-wing", "home": home, "obstacles_of": mission, "parameters": parameters}
    async with outing(sitl, mission, **setup) as out:
        yield out


async def until(out, condition):
    await out.pilot.until(lambda: condition() or out.task.done(), PATIENCE_S)
    assert condition(), out.task.result()


def warned(out):
    return [each.text for each in out.events if "would meet the ground on its way" in each.text]


def led_home(out):
    return any(each.name == "returning" and "would meet the ground" in each.text for each in out.events)


async def least_on_the_way_home_m(out, within_m):
    """The least true height above the ground, until it is so near home or has come down to the model's ground."""
    truth = out.sitl.truth
    since = len(truth.track)

    def is_down():
        return truth.position[2] - truth.terrain.under_m(*truth.position[:2]) < 0.5

    await out.pilot.until(lambda: out.pilot.range_m < within_m or is_down(), PATIENCE_S)
    return truth.above_ground_m[since:].min()


async def test_offboard_brings_a_multicopter_over_a_ridge_that_its_own_return_would_meet(sitl, tmp_path):
    async with beyond_ridge(sitl, tmp_path, "return", LOW_RETURN[sitl.autopilot]) as out:
        await until(out, lambda: out.has_told("returning"))
        assert await least_on_the_way_home_m(out, 10) > 7
        await out.ends("completed", "")
    assert led_home(out)
    assert re.search(r"set RTL_\w+ to (45|4500)\b", warned(out)[0])


@pytest.mark.parametrize("is_cured", [False, True])
async def test_a_multicopters_own_return_meets_the_ridge_unless_it_is_raised_as_advised(
    sitl, tmp_path, is_cured
):
    cure = {"px4": {"RTL_RETURN_ALT": 45.0}, "ardupilot": {"RTL_ALT": 4500}}
    async with beyond_ridge(
        sitl, tmp_path, "hold", (cure if is_cured else LOW_RETURN)[sitl.autopilot]
    ) as out:
        await out.ends("completed", "")
        await out.pilot.select("return")
        least_m = await least_on_the_way_home_m(out, 10)
    assert (bool(warned(out)), least_m > 7 if is_cured else least_m < 0.5) == (not is_cured, True)


async def test_arducopters_return_is_left_to_follow_its_own_terrain(sitl, tmp_path):
    only_on(sitl, "ardupilot", "PX4 has no terrain")
    if sitl.is_built_in:
        pytest.skip("the built-in ArduCopter has no RTL_ALT_TYPE")
    async with beyond_ridge(sitl, tmp_path, "return", {"RTL_ALT_TYPE": 1}) as out:
        await until(out, lambda: out.pilot.mode == "return")
        assert out.pilot.height_m < 30  # A level return would meet the ridge.
        assert await least_on_the_way_home_m(out, 10) > 7
        await out.ends("completed", "")
    assert not warned(out)


async def test_a_velocity_stops_at_a_slope_and_a_goal_beyond_is_reached_over_it(sitl, tmp_path):
    terrain = write_model(tmp_path, RIDGE)
    async with (
        sitl.start(home=HOME, terrain=terrain) as vehicle,
        vehicle.connect({"terrain": terrain}) as drone,
    ):
        await drone.take_off(10)
        since = len(sitl.truth.track)
        drone.set_velocity(east=7, lasts_s=20)
        await drone.sleep(20)
        assert 0.3 < sitl.truth.above_ground_m[since:].min() < 4
        await drone.go_to((20, 0, 10))
        since = len(sitl.truth.track)
        await drone.go_to((200, 0, 10))
        assert sitl.truth.above_ground_m[since:].min() > 7
        await drone.land()


async def test_a_fixed_wing_is_led_until_its_own_return_clears_the_ridge(sitl, tmp_path):
    async with plane_beyond_ridge(sitl, tmp_path, "return", {}) as out:
        await until(out, lambda: out.has_told("returning"))
        assert await least_on_the_way_home_m(out, 250) > 22
        assert out.pilot.mode == "return"
    assert led_home(out)
    assert warned(out)


@pytest.mark.parametrize("is_cured", [False, True])
async def test_arduplane_flies_level_into_the_ridge_once_offboard_is_gone_unless_set_as_advised(
    sitl, tmp_path, is_cured
):
    only_on(sitl, "ardupilot", "PX4 has a failsafe for lost setpoints")
    if sitl.is_built_in:
        pytest.skip("the built-in ArduPlane has no failsafe for a lost heartbeat")
    parameters = {"RTL_ALTITUDE": 150} | (MISSES_OFFBOARD if is_cured else {})
    async with plane_beyond_ridge(sitl, tmp_path, "hold", parameters, 2700) as out:
        await until(out, lambda: out.pilot.track[-1][1] > 2450)
        out.flight.connect.cut = True
        out.pilot.link._heartbeats.cancel()  # It speaks with the vehicle's id too.
        least_m = await least_on_the_way_home_m(out, 400)
    assert (bool(warned(out)), least_m > 22 if is_cured else least_m < 0.5) == (not is_cured, True), warned(
        out
    )
