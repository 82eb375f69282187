"""Flying from a program. These run unchanged on the built-in simulator and, with --sitl, on real firmware."""

import asyncio
import itertools
import math

import numpy as np

import offboard
from offboard.guidance import laws
from tests.flight.programs import COPTER, chase, position, speed
from tests.sitl.missions import cruise_mps


class Samples(offboard.Observer, list):
    def on_sample(self, sample):
        self.append(sample)


async def test_a_turn_to_a_new_goal_at_speed(sitl, record_property):
    samples, goal = Samples(), (30, 55, 6)
    async with sitl.start() as vehicle, vehicle.connect(COPTER, observers=[samples]) as drone:
        assert await drone.take_off(6)
        first = asyncio.create_task(drone.go_to((0, 100, 6)))
        while drone.state.north < 25:
            await drone.sleep(0.02)
        before, turn_from = drone.state, len(samples)
        assert (await drone.go_to(goal), await first) == (True, False)
        miss_m, turn = math.dist(position(drone.state), goal), samples[turn_from:]
        await drone.land()
    figures = {
        "least_mps": min(speed(each) for each in turn if math.dist(position(each), goal) > 10),
        "miss_m": miss_m,
        "effect_s": next(each.t for each in turn if each.a_h < before.a_h - 0.2) - before.t,
        "late_s": max(each.lateness for each in turn if each.t < before.t + 1),
    }
    record_property("figures", figures)
    assert figures["least_mps"] > 4
    assert miss_m < 0.5
    assert (drone.summary.outcome, drone.summary.armed) == ("completed", False)
    assert drone.summary.peak_lateral_mps2 <= 3


async def test_a_loop_of_goals_follows_a_target_at_its_braking_distance(sitl, record_property):
    def target(t):
        """At 3 m/s: east for ten seconds, then round a 20 m circle."""
        angle = 3 * max(t - 10, 0) / 20
        return 3 * min(t, 10) + 20 * math.sin(angle), 20 - 20 * math.cos(angle), 6

    samples = Samples()
    async with sitl.start() as vehicle, vehicle.connect(COPTER, observers=[samples]) as drone:
        await drone.take_off(6)
        began_s, distances = drone.state.t, await chase(drone, target, 25)
        steady = [each for each in samples if each.t > began_s + 6]
        last = target(distances[-1][0])
        assert await drone.go_to(last)
        assert math.dist(position(drone.state), last) < 0.5
    figures = {
        "starting_m": max(m for _, m in distances),
        "steady_m": max(m for t, m in distances if t > 5),
        "least_mps": min(map(speed, steady)),
        "requests": len(distances),
        "late_s": np.percentile([each.lateness for each in steady], [99, 100]).tolist(),
    }
    record_property("figures", figures)
    assert figures["steady_m"] < 8
    assert figures["least_mps"] > 2
    assert drone.summary.outcome == "completed"


async def test_a_path_is_joined_at_speed_under_a_law_of_ones_own(sitl, monkeypatch, record_property):
    class Pd:
        def __init__(self, setup):
            pass

        def steer(self, now):
            return now.bend_h - now.d_h - 2 * now.rate_h, now.bend_v - now.d_v - 2 * now.rate_v

    monkeypatch.setattr(laws, "_OWN", {})
    offboard.register_law("pd", Pd)
    samples, arc = Samples(), {"type": "circle", "center": np.array([-10, 60, 6]), "radius": 20, "laps": 0.5}
    settings = COPTER | {"guidance": {"law": "pd"}}
    async with sitl.start() as vehicle, vehicle.connect(settings, observers=[samples]) as drone:
        await drone.take_off(6)
        await drone.go_to((0, 100, 6), wait=False)
        while drone.state.north < 15:
            await drone.sleep(0.02)
        join_from = len(samples)
        assert await drone.follow({"path": arc})
    joined = itertools.dropwhile(lambda each: each.phase != "join", samples[join_from:])
    on_path = [each for each in joined if each.phase == "follow"]
    error_m = max(abs(math.dist(position(each), arc["center"]) - 20) for each in on_path)
    least_mps = min(speed(each) for each in samples[join_from:] if each.t < on_path[-1].t)
    record_property("figures", {"error_m": error_m, "least_mps": least_mps})
    assert error_m < 1.0
    assert least_mps > 2.5
    assert drone.summary.outcome == "completed"


async def test_a_fixed_wing_passes_over_its_goal_and_circles(sitl, record_property):
    samples, goal = Samples(), (350, 250, 65)
    async with sitl.start(vehicle="fixed-wing") as vehicle:
        settings = {"speed": cruise_mps(sitl)}
        async with vehicle.connect(settings, observers=[samples]) as drone:
            assert await drone.take_off(50)
            first = asyncio.create_task(drone.go_to((-600, 0, 50)))
            await drone.sleep(6)
            assert (await drone.go_to(goal), await first) == (True, False)
            miss_m, circling_from = math.dist(position(drone.state), goal), len(samples)
            await drone.sleep(40)
            circling = samples[circling_from:]
            await drone.return_home()
    furthest_m = max(math.dist(position(each), goal) for each in circling)
    error_m = max(math.hypot(each.d_h, each.d_v) for each in circling)
    record_property("figures", {"miss_m": miss_m, "furthest_m": furthest_m, "circling_error_m": error_m})
    assert miss_m < 5
    assert furthest_m < 350
    assert error_m < 5
    assert drone.summary.outcome == "completed"
