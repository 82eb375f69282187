"""Following a target, and landing on one."""

import asyncio
import itertools
import math

import pytest

import offboard
from tests.flight.encounters import told
from tests.flight.programs import PLANE
from tests.flight.rig import AUTOPILOTS
from tests.flight.steering import aloft, box, camera, follow, hold


async def test_noisy_fixes_are_followed_closely_and_it_waits_once_they_stop(tmp_path):
    async with aloft(tmp_path) as (rig, drone):
        distances = await follow(drone, rig.simulator, lambda t: (3 * t, 0, 5), 25, noise_m=1)
        assert max(m for t, m in distances if t > 10) < 2
        await drone.sleep(6)
        assert told(rig, "target-lost")
        assert rig.speed_mps < 0.4
        assert rig.simulator.position[0] < 3 * 25 + 10


async def test_over_a_standing_target_on_the_ground_the_nose_and_the_height_stay(tmp_path):
    async with aloft(tmp_path, "ardupilot") as (rig, drone):
        await follow(drone, rig.simulator, lambda t: (0, 0, 0), 20, noise_m=0.5)
    turns = (math.remainder(b.heading - a.heading, 360) for a, b in itertools.pairwise(rig.samples[::25]))
    assert sum(map(abs, turns)) < 30
    assert min(up for _, _, up in rig.truth) > 4.5


async def test_a_stand_off_is_kept_by_the_compass_or_by_the_course(tmp_path):
    async with aloft(tmp_path) as (rig, drone):
        await follow(drone, rig.simulator, lambda t: (0, 5, -9), 7, offset=(4, 0, 6))
        assert rig.simulator.position == pytest.approx((4, 5, 6), abs=0.5)
        assert drone.state.heading == pytest.approx(270, abs=5)
        behind = offboard.Offset(forward=-5, up=4)
        await follow(drone, rig.simulator, lambda t: (-2 * t, 5, 0), 12, 0.2, offset=behind)
        assert rig.simulator.position == pytest.approx((-24 + 5, 5, 4), abs=0.7)


async def test_a_target_is_followed_round_a_wall_and_waited_for_at_the_fence(tmp_path):
    wall = {"obstacles": [{"points": [[-10, 12], [10, 12], [10, 14], [-10, 14]]}]}
    async with aloft(tmp_path, settings=box(40) | wall) as (rig, drone):
        await follow(
            drone, rig.simulator, lambda t: (0, min(3 * t, 25) if t < 25 else 3 * t - 50, 5), 36, 0.5
        )
        assert rig.simulator.position == pytest.approx((0, 38, 5), abs=0.7)
    assert min(math.hypot(max(abs(e) - 10, 0), max(abs(n - 13) - 1, 0)) for e, n, _ in rig.truth) > 2.7


async def test_what_is_no_fix_is_refused(tmp_path):
    async with aloft(tmp_path) as (_, drone):
        with pytest.raises(offboard.CommandRefused, match="no target is being chased"):
            await drone.land_on_target()
        for words, point, options in (
            ("point", (0, math.nan, 5), {}),
            ("above sea level", (0, 0, 497), {}),
            ("km from the vehicle", (50_000, 0, 5), {}),
            ("velocity", (0, 0, 5), {"velocity": (1, math.inf)}),
            ("velocity", (0, 0, 5), {"velocity": (140, 0)}),
            ("under the ground", (0, 0, -488), {"offset": (0, 0, 8)}),
            ("offset", (0, 0, 5), {"offset": "behind"}),
            ("age_s", (0, 0, 5), {"age_s": -1}),
        ):
            with pytest.raises(offboard.CommandRefused, match=words):
                drone.chase(point, **options)
        drone.set_obstacle("tree", center=(11, 0), radius_m=1)
        drone.chase((10, 0, 0))
        with pytest.raises(offboard.CommandRefused, match="tree"):
            await drone.land_on_target()


async def test_a_fixed_wing_keeps_passing_over_its_target(tmp_path):
    async with aloft(tmp_path, settings=PLANE, up_m=50) as (rig, drone):
        distances = await follow(drone, rig.simulator, lambda t: (200 + 4 * t, 300, 0), 45)
        with pytest.raises(offboard.CommandRefused, match="cannot land in place"):
            await drone.land_on_target()
        assert drone.state.up == pytest.approx(50, abs=6)
    assert min(m for _, m in distances) < 30
    assert max(m for t, m in distances if t > 25) < 200


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_it_lands_on_a_moving_pad_through_the_floor_and_takes_off_again(tmp_path, autopilot):
    async with aloft(tmp_path, autopilot, {"fence": {"floor": 2}}, up_m=4) as (rig, drone):
        simulator, began_s = rig.simulator, drone.state.t

        def pad():
            return 3 + 0.4 * (drone.state.t - began_s), 2, 0

        async with camera(drone, simulator, pad, sees=lambda: not 0 < simulator.position[2] < 0.25):
            landing = asyncio.create_task(drone.land_on_target())
            await rig.until(lambda: simulator.position[2] <= 0.01, 30)
            assert math.dist(simulator.position, pad()) < 0.2
            assert await landing
        assert not simulator.armed
        assert await drone.take_off(4)
        await drone.return_home()
        assert math.hypot(*simulator.position) < 1.5


async def test_the_descent_stops_with_the_fixes_and_is_given_up_in_the_end(tmp_path):
    async with aloft(tmp_path, up_m=7) as (rig, drone):
        simulator, seen_above_m = rig.simulator, 5
        async with camera(drone, simulator, lambda: (1, 0, 0), lambda: simulator.position[2] > seen_above_m):
            landing = asyncio.create_task(drone.land_on_target())
            await drone.sleep(10)
            assert simulator.position[2] > 3.2
            seen_above_m = 2
            with pytest.raises(offboard.CommandRefused, match="no fix of the target has come"):
                await landing
        assert 1.4 < simulator.position[2] < 2.5


async def test_a_camera_that_has_frozen_is_not_followed_down(tmp_path):
    async with aloft(tmp_path, up_m=8) as (rig, drone):
        drone.chase(frozen := offboard.Offset(east=0.2, up=-8))
        landing = asyncio.create_task(drone.land_on_target())
        for _ in range(200):
            await drone.sleep(0.1)
            drone.chase(frozen)
        assert rig.simulator.position[2] > 4
        assert await drone.go_to((0, 0, 6))
        assert await landing is False


@pytest.mark.parametrize("how", ["velocity", "battery"])
async def test_a_landing_can_be_left_from_under_the_floor(tmp_path, how):
    outcome = "completed" if how == "velocity" else "aborted"
    async with aloft(tmp_path, settings={"fence": {"floor": 4}}, up_m=5.5, outcome=outcome) as (rig, drone):
        async with camera(drone, rig.simulator, lambda: (6, 0, 0)):
            landing = asyncio.create_task(drone.land_on_target())
            await rig.until(lambda: rig.simulator.position[2] < 1.5)
        if how == "velocity":
            await hold(drone, 8, up=1.5)  # The landing first climbs clear of the pad, which is slower.
            assert (await landing, rig.simulator.position[2] > 4) == (False, True)
        else:
            rig.simulator.battery = 0.15
            with pytest.raises(offboard.FlightEnded, match="battery"):
                await landing
    assert "floor" not in drone.summary.reason


async def test_a_pad_whose_height_is_far_out_is_met_gently(tmp_path):
    async with aloft(tmp_path, "ardupilot", up_m=4) as (rig, drone):
        async with camera(drone, rig.simulator, lambda: (0, 0, -6)):
            assert await drone.land_on_target()
        await drone.land()
    assert min(sample.v_up for sample in rig.samples if sample.up < 0.5) > -0.6


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_touchdown_that_the_estimate_hides_is_learnt_from_the_autopilot(
    tmp_path, monkeypatch, autopilot
):
    monkeypatch.setattr("offboard.tasks.land_on_target._SINKING_SHARE", -math.inf)
    async with aloft(tmp_path, autopilot, up_m=2) as (rig, drone):
        async with camera(drone, rig.simulator, lambda: (0, 0, 0)):
            assert await drone.land_on_target()
        await drone.land()


async def test_it_does_not_descend_on_a_pad_that_is_too_fast(tmp_path):
    async with aloft(tmp_path) as (rig, drone):
        began_s = drone.state.t
        async with camera(drone, rig.simulator, lambda: (2 * (drone.state.t - began_s), 0, 0)):
            landing = asyncio.create_task(drone.land_on_target())
            await drone.sleep(10)
            assert rig.simulator.position[2] > 4
            landing.cancel()


async def landing_until(rig, drone, up_m):
    landing = asyncio.create_task(drone.land_on_target())
    await rig.until(lambda: rig.simulator.position[2] < up_m, 30)
    return landing


@pytest.mark.parametrize("how", ["jump", "pause", "velocity", "go_to"])
async def test_a_landing_that_is_interrupted_low_down_first_climbs_straight(tmp_path, how):
    async with aloft(tmp_path, up_m=2) as (rig, drone):
        pad = [0, 0, 0]
        async with camera(drone, rig.simulator, lambda: pad, lambda: how == "jump" or not pad[0]):
            landing = await landing_until(rig, drone, 0.9)
            pad[0] = 15
            if how == "pause":
                drone.pause()
            elif how == "go_to":
                await drone.go_to((8, 0, 3))
            await (hold(drone, 6, east=3) if how == "velocity" else drone.sleep(8))
            landing.cancel()
        assert rig.simulator.position[2] > 1.2
        assert rig.simulator.position[0] > 3 or how == "pause"
    assert max(math.hypot(east, north) for east, north, up in rig.truth if up < 1.2) < 0.4


async def test_a_landing_that_is_nearly_done_heeds_no_jump_and_no_request(tmp_path):
    async with aloft(tmp_path, "ardupilot", up_m=2) as (rig, drone):
        pad = [0, 0, 0]
        async with camera(drone, rig.simulator, lambda: pad):
            landing = await landing_until(rig, drone, 0.45)
            pad[0] = 15
            with pytest.raises(offboard.CommandRefused, match="nearly done"):
                drone.pause()
            with pytest.raises(offboard.CommandRefused, match="nearly done"):
                await drone.go_to((8, 0, 3))
            assert await landing
        await drone.land()
    assert max(abs(each.v_east) for each in rig.samples if each.up < 0.5) < 0.2


@pytest.mark.parametrize("ending", ["hold", "return_home"])
async def test_any_ending_finishes_a_landing_that_is_nearly_done(tmp_path, ending):
    outcome = "aborted" if ending == "hold" else "completed"
    async with aloft(tmp_path, "ardupilot", up_m=2, outcome=outcome) as (rig, drone):
        async with camera(drone, rig.simulator, lambda: (8, 0, 0)):
            landing = await landing_until(rig, drone, 0.2)
        first = len(rig.truth)
        drone.hold() if ending == "hold" else await drone.return_home()
        await asyncio.gather(landing, return_exceptions=True)
    assert not rig.simulator.armed
    assert max(up for _, _, up in rig.truth[first:]) < 0.3
