"""Velocities, a chase and landings on a pad, judged by the simulator's truth."""

import asyncio
import math

import numpy as np

from tests.flight.programs import COPTER
from tests.flight.steering import accelerations_sent, box, camera, follow, hold
from tests.sitl.missions import cruise_mps


async def test_a_velocity_acts_at_once_and_stops_at_the_fence_and_a_target_is_followed(
    sitl, monkeypatch, record_property
):
    async with sitl.start() as vehicle, vehicle.connect(COPTER | box(55)) as drone:
        truth, ticks = vehicle.truth, []
        await drone.take_off(6)
        sent = accelerations_sent(monkeypatch)
        for east in (2, -2, 2, -2, 2):
            await drone.sleep(2.5)
            last = len(sent) - 1
            drone.set_velocity(east=east)
            await drone.sleep(0.4)
            changes = np.sign(east) * (np.array(sent[last:])[:, 0] - sent[last][0])
            ticks.append(int(np.flatnonzero(changes > 0.05)[0]))
        first = len(truth.track)
        await hold(drone, 18, north=5)
        run = truth.track[first:]
        east, north, _ = truth.position

        # The fixes are in the vehicle's frame, whose origin is not quite the truth's.
        error = (drone.state.east - east, drone.state.north - north, 0)
        distances = await follow(
            drone, truth, lambda t: (east, north - 3 * t, 6), 30, noise_m=1, offset=error
        )
    figures = {
        "ticks_to_change": ticks,
        "top_mps": max(each.velocity[1] for each in run),
        "inside_m": 55 - max(each.position[1] for each in run),
        "setting_off_m": max(m for _, m in distances),
        "following_m": max(m for t, m in distances if t > 10),
    }
    record_property("figures", figures)
    assert max(ticks) <= 3  # That is 60 ms. A busy machine would stretch the time, but not the count.
    assert figures["top_mps"] > 4.7
    assert 0.5 < figures["inside_m"] < 3.5
    assert figures["following_m"] < 3
    assert drone.summary.outcome == "completed", drone.summary.reason


async def test_ten_landings_on_a_pad(sitl, record_property):
    misses_m = []
    async with sitl.start() as vehicle, vehicle.connect(COPTER | {"fence": {"floor": 1.5}}) as drone:
        for number in range(10):
            pad = (1.5 * math.cos(2.4 * number), 1.5 * math.sin(2.4 * number), 0)
            assert await drone.take_off(3)
            async with camera(drone, vehicle.truth, lambda pad=pad: pad):
                assert await drone.land_on_target()
            misses_m.append(math.dist(vehicle.truth.position[:2], pad[:2]))
            record_property("figures", {"misses_m": np.round(misses_m, 2).tolist()})
        await drone.land()
    assert max(misses_m) < 0.3
    assert (drone.summary.outcome, drone.summary.armed) == ("completed", False)


async def test_a_landing_on_a_moving_pad_waits_for_its_fixes(sitl, record_property):
    async with sitl.start() as vehicle, vehicle.connect(COPTER) as drone:
        await drone.take_off(6)
        truth, began_s = vehicle.truth, vehicle.truth.track[-1].t

        def pad():
            return 0.5 * (truth.track[-1].t - began_s), 1, 0

        async with camera(drone, truth, pad, sees=lambda: not 3 < truth.track[-1].t - began_s < 9):
            landing = asyncio.create_task(drone.land_on_target())
            await drone.sleep(6)
            waited_m = truth.position[2]
            await drone.sleep(2.5)
            sank_m = waited_m - truth.position[2]
            while truth.position[2] > 0.05 and not landing.done():
                await drone.sleep(0.02)
            miss_m = math.dist(truth.position[:2], pad()[:2])
            assert await landing
        await drone.land()
    record_property("figures", {"waited_m": waited_m, "sank_m": sank_m, "miss_m": miss_m})
    assert waited_m > 2
    assert sank_m < 0.4
    assert miss_m < 0.3
    assert (drone.summary.outcome, drone.summary.armed) == ("completed", False)


async def test_near_the_ground_it_is_never_pushed_sideways(sitl, record_property):
    """The first landing is paused low down and then steered away. In the second, the fixes jump at the last."""
    async with sitl.start() as vehicle, vehicle.connect(COPTER) as drone:
        truth, pad = vehicle.truth, [0, 0, 0]

        async def landing_until(up_m):
            landing = asyncio.create_task(drone.land_on_target())
            while truth.position[2] > up_m and not landing.done():
                await drone.sleep(0.02)
            return landing

        await drone.take_off(2.5)
        first = len(truth.track)
        async with camera(drone, truth, lambda: pad):
            landing = await landing_until(0.9)
            drone.pause()
        drone.resume()
        await hold(drone, 5, east=1.5)
        assert await landing is False
        pad[0] = truth.position[0] + 1
        async with camera(drone, truth, lambda: pad):
            landing = await landing_until(0.4)
            pad[0] += 15
            assert await landing
        await drone.land()
    low_mps = max(math.hypot(*each.velocity[:2]) for each in truth.track[first:] if each.position[2] < 0.8)
    record_property("figures", {"low_mps": low_mps, "miss_m": abs(truth.position[0] + 15 - pad[0])})
    assert low_mps < 0.5
    assert (drone.summary.outcome, drone.summary.armed) == ("completed", False)


async def test_a_fixed_wing_flies_a_course_and_a_climb_rate(sitl, record_property):
    async with (
        sitl.start(vehicle="fixed-wing") as vehicle,
        vehicle.connect({"speed": cruise_mps(sitl)}) as drone,
    ):
        await drone.take_off(50)
        await hold(drone, 25, east=-10, north=10, up=1)
        first = len(vehicle.truth.track)
        await hold(drone, 10, east=-10, north=10, up=1)
        east, north, up = np.mean([each.velocity for each in vehicle.truth.track[first:]], axis=0)
        await drone.sleep(15)
        phase = drone.state.phase
    figures = {"course_deg": math.degrees(math.atan2(east, north)) % 360, "climb_mps": float(up)}
    record_property("figures", figures)
    assert abs(figures["course_deg"] - 315) < 4
    assert abs(up - 1) < 0.35
    assert (phase, drone.summary.outcome) == ("stop", "completed")
