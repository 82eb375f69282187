"""A program's requests, the guards and the ways home, on hills and in valleys."""

import asyncio
import math

import pytest

import offboard
from offboard.autopilots.failsafes.examination import Examination
from offboard.errors import CommandRefused
from offboard.vectors import norm
from tests.flight.programs import PLANE
from tests.flight.rig import AUTOPILOTS, flying
from tests.flight.terrains import HOME, ORIGIN, aloft_over, write_model
from tests.hills import Land, ridges

RIDGE = ridges((30, 0), (90, 30), (150, 0))
HILL = ridges((30, 0), (90, 30))
VALLEY = ridges((30, 0), (90, -30))
MOUNTAIN = ridges((700, 0), (1500, 240))
WIDE_RIDGE = ridges((600, 0), (1080, 130), (1120, 130), (1600, 0))


def told(rig, name):
    return [each.text for each in rig.events if each.name == name]


async def hold_velocity(drone, seconds, **velocity):
    drone.set_velocity(**velocity, lasts_s=seconds)
    await drone.sleep(seconds)


async def test_a_goal_is_judged_by_the_ground_under_it(tmp_path):
    land = ridges((-900, 400), (-30, 0), (30, 0), (90, -30))
    async with aloft_over(tmp_path, land) as (rig, drone):
        with pytest.raises(CommandRefused, match=r"22\.\d m under the ground in hills.*ask for 35 m"):
            await drone.go_to((-100, 0, 10))
        with pytest.raises(CommandRefused, match="off the edge"):
            await drone.go_to((0, 1200, 10))
        with pytest.raises(CommandRefused, match="310 m above the ground"):
            await drone.go_to((100, 0, 280))
        await drone.go_to((-900, 0, 420), wait=False)
        await drone.go_to((120, 0, -20))
        assert rig.above[-1] == pytest.approx(10, abs=1)
        assert min(rig.above) > 8


async def test_settings_may_put_a_programs_points_above_terrain(tmp_path):
    async with aloft_over(tmp_path, HILL, settings={"heights": "above-terrain"}) as (rig, drone):
        await drone.go_to((50, 0, 8))
        assert rig.above[-1] == pytest.approx(8, abs=0.6)
        await drone.go_to(offboard.Offset(up=1))
        assert rig.above[-1] == pytest.approx(9, abs=0.8)
        with pytest.raises(CommandRefused, match="off the edge"):
            await drone.go_to((0, 1200, 10))


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_it_goes_over_a_ridge_and_offboard_brings_it_back(tmp_path, autopilot):
    parameters = {"RTL_RETURN_ALT": 15.0} if autopilot == "px4" else {}
    async with aloft_over(tmp_path, RIDGE, autopilot, parameters=parameters) as (rig, drone):
        await drone.go_to((180, 0, 10))
        await drone.sleep(31)
        assert ": set RTL_" in told(rig, "failsafe-blocked")[0]
        assert min(rig.above) > 8
        await drone.return_home()
    assert "would meet the ground" in told(rig, "returning")[0]
    assert min(up - RIDGE.under_m(east, 0) for east, _, up in rig.truth if east > 5) > 8
    assert math.hypot(*rig.simulator.position) < 2


async def test_a_velocity_stops_at_a_slope_slides_along_it_and_may_descend_into_a_valley(tmp_path):
    async with aloft_over(tmp_path, ridges((-90, -30), (-30, 0), (30, 0), (90, 30))) as (rig, drone):
        await hold_velocity(drone, 20, east=9)
        assert (norm(rig.simulator.velocity) < 0.4, 1 < rig.above[-1] < 3) == (True, True)
        await hold_velocity(drone, 10, east=3, north=3)
        assert rig.simulator.velocity[:2] == pytest.approx((0, 3), abs=0.4)
        await hold_velocity(drone, 60, east=-3, up=-1.4)
        assert rig.simulator.position[0] < -100
        assert 1 < rig.above[-1] < 3
        assert min(rig.above) > 0.6


async def test_a_velocity_stops_at_the_edge_of_the_model(tmp_path):
    async with aloft_over(tmp_path, HILL, half_m=100.0) as (rig, drone):
        await hold_velocity(drone, 30, north=6)
        assert 90 < rig.simulator.position[1] < 101


@pytest.mark.parametrize(("offset", "above_m"), [(None, 10), ((0, 0, 6), 6)])
async def test_a_chase_keeps_its_height_above_a_target_that_crosses_a_ridge(tmp_path, offset, above_m):
    async with aloft_over(tmp_path, RIDGE) as (rig, drone):
        for step in range(340):
            drone.chase((east := step * 0.5, 0, RIDGE.under_m(east, 0)), offset=offset)
            await drone.sleep(0.2)
        assert (rig.simulator.position[0], rig.above[-1]) == pytest.approx((170, above_m), abs=1.5)
        assert min(rig.above) > above_m - 2


async def test_a_chase_climbs_over_a_ridge_to_its_target(tmp_path):
    async with aloft_over(tmp_path, RIDGE) as (rig, drone):
        with pytest.raises(CommandRefused, match="under the ground in hills"):
            drone.chase((90, 0, -5))
        for _ in range(65):
            drone.chase((180, 0, 0))
            await drone.sleep(1)
        assert (rig.simulator.position[0], rig.above[-1]) == pytest.approx((180, 10), abs=1)
        assert min(rig.above) > 5


@pytest.mark.parametrize(("land", "autopilot"), [(HILL, "px4"), (VALLEY, "ardupilot")])
async def test_it_lands_and_takes_off_again_on_a_hill_and_in_a_valley(tmp_path, land, autopilot):
    ground_m = land.under_m(120, 0)
    async with aloft_over(tmp_path, land, autopilot) as (rig, drone):
        await drone.go_to((120, 0, ground_m + 8))
        await drone.touch_down()
        await drone.take_off(ground_m + 6)
        assert rig.above[-1] == pytest.approx(6, abs=0.7)

        async def give_fixes():
            while rig.simulator.armed:
                east, north, up = rig.simulator.position
                drone.chase(offboard.Offset(east=126 - east, north=-north, up=ground_m - up))
                await drone.sleep(0.1)

        fixes = asyncio.create_task(give_fixes())
        await drone.sleep(1)
        await drone.land_on_target()
        await fixes
        assert rig.simulator.position == pytest.approx((126, 0, ground_m), abs=0.5)
        await drone.take_off(ground_m + 5)
        await drone.return_home()
    assert math.hypot(*rig.simulator.position) < 2


async def test_it_does_not_give_way_into_a_hillside(tmp_path):
    slope = ridges((10, 0), (110, 100))
    async with aloft_over(tmp_path, slope, settings={"clearance": 6}, up_m=12) as (rig, drone):
        # Of two ways alike it takes the one to its right, where the hill is.
        await drone.go_to((6, 30, 12))
        drone.set_obstacle("the crane", center=(5, 90), radius_m=3, velocity=(0, -3, 0))
        await drone.sleep(30)
        assert max(math.dist(each[:2], (6, 30)) for each in rig.truth[-700:]) > 6
        assert min(rig.above) > 6


async def test_a_vehicle_that_sinks_towards_a_hilltop_is_stopped_inside_its_corridor(tmp_path):
    async with aloft_over(tmp_path, HILL, outcome="aborted") as (rig, drone):
        await drone.go_to((120, 0, 34))
        rig.simulator.sink(1.0, 2.6)
        with pytest.raises(offboard.FlightEnded, match="nearing the ground"):
            await drone.sleep(20)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_fixed_wings_course_circles_short_of_a_mountain(tmp_path, autopilot):
    async with aloft_over(tmp_path, MOUNTAIN, autopilot, PLANE, 60, 3000.0) as (rig, drone):
        await hold_velocity(drone, 60, east=16)
        await hold_velocity(drone, 40, east=16, up=-1)
        assert max(east for east, _, _ in rig.truth) > 450
        assert min(rig.above) > 20
        await drone.return_home()


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_fixed_wing_is_led_home_over_a_ridge(tmp_path, autopilot):
    async with aloft_over(tmp_path, WIDE_RIDGE, autopilot, PLANE, 60, 4000.0) as (rig, drone):
        await drone.go_to((2600, 0, 70))
        await drone.return_home()
        await rig.until(lambda: rig.simulator.position[0] < 150)
        assert "would meet the ground" in told(rig, "returning")[0]
        assert rig.simulator.mode == "return"
        assert min(rig.above) > 25


def beyond_ridge(tmp_path, **more):
    path = {"type": "line", "from": [0, 0, 10], "to": [180, 0, 10]}
    return {
        "origin": ORIGIN,
        "terrain": write_model(tmp_path, RIDGE),
        "heights": "above-terrain",
        "path": path,
        **more,
    }


@pytest.mark.parametrize(("height_cm", "outcome"), [(1500, "refused"), (4500, "completed")])
async def test_a_real_vehicle_is_refused_until_its_failsafe_would_clear_the_ridge(
    tmp_path, monkeypatch, height_cm, outcome
):
    monkeypatch.setattr(Examination, "is_simulated", False)
    monkeypatch.setattr(Examination, "judge", lambda _: asyncio.sleep(0, []))
    simulator = {"home": HOME, "ground": RIDGE.under_m, "parameters": {"RTL_ALT": height_cm}}
    async with flying(tmp_path, "ardupilot", beyond_ridge(tmp_path), simulator=simulator) as rig:
        if outcome == "refused":
            with pytest.raises(
                offboard.InputError, match=r"would meet the ground.*set RTL_ALT to 4500 \(45 m\)"
            ):
                await rig.summary()
            assert not rig.commands_since(0)
        else:
            await rig.ends(outcome, "")
            assert not told(rig, "returning")


async def test_a_low_battery_turns_back_sooner_from_behind_a_ridge(tmp_path):
    async def turned_at(land):
        async with aloft_over(tmp_path, land, "ardupilot", outcome="aborted") as (rig, drone):
            await drone.go_to((180, 0, 10))
            rig.simulator.battery, rig.simulator.endurance_s = 0.7, 500.0
            await rig.until(lambda: rig.samples[-1].phase == "finish", 400)
            turned = rig.simulator.battery
            await rig.until(lambda: not rig.simulator.armed)
            assert math.hypot(*rig.simulator.position) < 2
        return turned, rig.simulator.battery

    (level, _), (behind, left) = await turned_at(Land(lambda east, _: 0 * east)), await turned_at(RIDGE)
    assert behind > level + 0.05
    assert left > 0.2
