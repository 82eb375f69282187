"""Points mean what they say, a goal is never passed, and what is malformed changes nothing."""

import asyncio
import math
import threading
from itertools import pairwise

import pytest

from offboard import CommandRefused, FlightEnded, GeoPoint, Offset
from offboard.geodesy import MidLatitude
from offboard.records.reader import read_run
from tests.flight.programs import COPTER, chase, position, speed, vehicle
from tests.flight.surveys import HOME


def ways_planned(drone):
    run = read_run(drone.summary.run_folder)
    return len(run.ways) + len(run.goals)


async def test_an_offset_counts_from_the_vehicle_and_keeps_the_nose(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        await drone.go_to((0, 0, 3), heading=90)
        turned = len(rig.samples)
        await drone.go_to(Offset(forward=4, right=3, up=1))
        assert position(drone.state) == pytest.approx((4, -3, 4), abs=0.5)
        await drone.go_to(Offset(east=-4, north=3))
        assert position(drone.state) == pytest.approx((0, 0, 4), abs=0.7)
        assert max(abs(each.heading - 90) for each in rig.samples[turned:]) < 5
        orbit = {"type": "circle", "center": [0, 12, 4], "radius": 8}
        await drone.follow({"speed": 2, "heading": {"look_at": [0, 12, 0]}, "path": orbit}, wait=False)
        await rig.until(lambda: drone.state.phase == "follow")
        drone.pause()
        await drone.go_to(Offset(right=6))
        east, north, _ = position(drone.state)
        assert math.remainder(drone.state.heading - math.degrees(math.atan2(-east, 12 - north)), 360) == (
            pytest.approx(0, abs=5)
        )


async def test_a_geopoint_is_a_place_on_the_earth_with_its_height_above_the_sea(tmp_path):
    def geo(east, north, up):
        return GeoPoint(*MidLatitude(HOME).to_geo(east, north), HOME.amsl_m + up)

    async with vehicle(tmp_path, "ardupilot", home=HOME) as rig, rig.connect() as drone:
        await drone.take_off(3)
        await drone.go_to(geo(4, 8, 6), heading={"look_at": geo(-40, 8, 0)})
        assert rig.simulator.position == pytest.approx((4, 8, 6), abs=0.8)
        assert drone.state.heading == pytest.approx(270, abs=5)
        await drone.go_to(geo(0, 3000, 6), wait=False)
        assert drone._flight._session.context.navigator.task.goal.position[1] == pytest.approx(3000, abs=1)
        drone.set_obstacle("the mast", center=geo(30, 0, 0), radius_m=2)
        with pytest.raises(CommandRefused, match="the mast"):
            await drone.go_to((30, 0, 6))


@pytest.mark.parametrize(
    ("fence", "refused"),
    [
        ({}, "high far"),
        ({"ceiling": 600}, "far"),
        ({"circles": [{"center": [0, 0], "radius": 7000, "stay": "inside"}]}, "high"),
    ],
)
async def test_an_implausible_goal_needs_a_fence_that_allows_it(tmp_path, fence, refused):
    async with vehicle(tmp_path) as rig, rig.connect(COPTER | {"fence": fence}) as drone:
        if "high" in refused:
            with pytest.raises(CommandRefused, match="unusually high"):
                await drone.take_off(498)
        await drone.take_off(2)
        for kind, goal in {"high": (0, 20, 498), "far": (6000, 0, 10), "usual": (4000, 0, 290)}.items():
            if kind in refused:
                with pytest.raises(CommandRefused, match=f"unusually {kind}"):
                    await drone.go_to(goal, wait=False)
            else:
                assert await drone.go_to(goal, wait=False)


async def test_nudges_never_pass_their_goal_and_a_stream_of_goals_is_planned_seldom(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        for north in 1, 2, 3:
            await drone.go_to((0, north, 3), wait=False)
            await drone.sleep(0.5)
        await drone.sleep(4)
        assert max(each.north for each in rig.samples) < 3.4
        distances = await chase(drone, lambda t: (0, 3 + 3 * t, 3), 10)
        await drone.sleep(6)
        assert max(each.north for each in rig.samples) < 33.4
        assert max(m for _, m in distances) < 8
        for step in range(1000):  # It never sleeps.
            assert await drone.go_to((step / 100, 33, 3), wait=False)
        await drone.sleep(7)
        assert position(drone.state) == pytest.approx((10, 33, 3), abs=0.4)
    assert ways_planned(drone) < 45


async def test_a_goal_that_comes_while_the_last_is_planned_does_not_hold_its_program_up(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(2)
        rig.clock.compute_s = 0.09
        times_s = [t for t, _ in await chase(drone, lambda t: (0, 3 * t, 2), 4, 0.05)]
        assert max(b - a for a, b in pairwise(times_s)) < 0.3


async def test_a_pause_outlasts_a_goal_that_was_put_off(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        await chase(drone, lambda t: (0, 30 + t, 3), 1)
        await drone.go_to((0, 40, 3), wait=False)
        drone.pause()
        await drone.sleep(5)
        assert (speed(drone.state) < 0.3, drone.state.north < 10) == (True, True)
        drone.resume()
        await rig.until(lambda: drone.state.north > 39.5, 20)


async def test_whatever_is_malformed_is_refused_with_its_cause(tmp_path):
    endless = []
    endless.append(endless)
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        going = asyncio.create_task(drone.go_to((0, 20, 3)))
        await drone.sleep(1)
        for request, words in (
            (drone.go_to(Offset(east=1, forward=1)), "either east and north"),
            (drone.go_to(Offset(up=math.inf)), "offset's up must be between"),
            (drone.go_to(Offset(right="2")), "offset's right must be a number"),
            (drone.go_to(Offset(up=10**400)), "too large"),
            (drone.go_to(Offset(up=-3)), "too near the ground"),
            (drone.go_to(GeoPoint(47.4, 8.5)), "height above sea level"),
            (drone.go_to(GeoPoint(math.nan, 8.5, 500)), "lat"),
            (drone.go_to(GeoPoint(95, 8.5, 500)), "lat"),
            (drone.go_to(each for each in (0, 0, 3)), "generator"),
            (drone.go_to(threading.Lock()), "cannot be read"),
            (drone.go_to(endless), "holds itself"),
            (drone.go_to(None), "go_to"),
            (drone.go_to((1, 2)), "go_to"),
            (drone.go_to((0, 0, 3), heading=math.nan), "heading"),
            (drone.go_to((0, 0, 3), heading={"look_at": Offset(up=None)}), "offset's up"),
            (drone.go_to((0, 0, 3), speed_mps=10**400), "too large"),
            (drone.follow(None), "not a NoneType"),
            (drone.follow({"path": 5}), "path"),
            (drone.follow("no\0such"), "no such file"),
            (drone.sleep(math.nan), "sleep"),
            (drone.sleep("1"), "sleep"),
        ):
            with pytest.raises(CommandRefused, match=words):
                await request
        for speed_mps in "fast", math.nan, math.inf, -1, True, None:
            with pytest.raises(CommandRefused, match=r"speed|m/s"):
                drone.set_speed(speed_mps)
        assert await going
        assert max(abs(each.east) for each in rig.samples) < 0.6


async def test_a_program_sets_the_speed_and_holds(tmp_path):
    async with vehicle(tmp_path) as rig:
        async with rig.connect() as drone:
            await drone.take_off(4)
            going = asyncio.create_task(drone.go_to((0, 90, 4)))
            await drone.sleep(1)
            drone.set_speed(2)
            await drone.sleep(5)
            assert speed(drone.state) == pytest.approx(2, abs=0.2)
            drone.hold("the operator said so")
            with pytest.raises(FlightEnded, match="the operator said so"):
                await going
        assert (drone.summary.outcome, drone.summary.mode) == ("aborted", "Hold")
