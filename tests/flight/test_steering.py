"""Flight at a velocity, and where that meets everything else."""

import asyncio
import itertools
import math

import numpy as np
import pytest

import offboard
from offboard.flight.requests.steering import SetVelocity
from offboard.navigation.navigator import Navigator
from tests.flight.encounters import flying, told
from tests.flight.programs import PLANE
from tests.flight.rig import AUTOPILOTS
from tests.flight.steering import accelerations_sent, aloft, box, hold


async def test_a_velocity_acts_at_once_keeps_the_bounds_and_expires(tmp_path, monkeypatch):
    limits = {"lateral": 2, "vertical": 1, "jerk": 3}
    async with aloft(tmp_path, settings={"limits": limits}, up_m=8) as (rig, drone):
        await drone.sleep(1)
        first, sent = len(rig.samples), accelerations_sent(monkeypatch)
        await drone.sleep(0.05)
        before = sent[-1]
        drone.set_velocity(east=4, up=1, lasts_s=4)
        await drone.sleep(0.04)
        assert sent[-1][0] > before[0] + 0.08
        await drone.sleep(3.9)
        assert rig.simulator.velocity == pytest.approx((4, 0, 1), abs=0.4)
        await hold(drone, 4, east=-3, north=2, up=-1)
        steered = rig.samples[first + 2 :]
        await drone.sleep(5)
        rest = rig.simulator.position
        await drone.sleep(3)
        assert math.dist(rest, rig.simulator.position) < 0.4
    assert max(abs(each.a_h) for each in steered) <= 2
    assert max(abs(each.a_v) for each in steered) <= 1
    for one, other in itertools.pairwise(steered):
        assert math.hypot(other.a_h - one.a_h, other.a_v - one.a_v) <= 3.001 * (other.t - one.t)


async def test_forward_with_a_turn_is_a_circle_nose_first(tmp_path):
    async with aloft(tmp_path, "ardupilot") as (rig, drone):
        await hold(drone, 6, forward=3, turn_dps=30)
        east, north, _ = rig.simulator.velocity
        assert drone.state.heading == pytest.approx(175, abs=10)
        assert math.degrees(math.atan2(east, north)) % 360 == pytest.approx(drone.state.heading, abs=8)
        assert rig.speed_mps == pytest.approx(3, abs=0.3)
        await hold(drone, 5, right=2, heading=90)
        assert rig.simulator.velocity == pytest.approx((0, -2, 0), abs=0.3)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_it_stops_inside_the_fence_and_slides_along_it(tmp_path, autopilot):
    async with aloft(tmp_path, autopilot, box(25, ceiling=9, floor=3)) as (rig, drone):
        await hold(drone, 10, north=5, up=2)
        assert rig.simulator.position == pytest.approx((0, 23, 7), abs=0.7)
        await hold(drone, 4, north=4, east=-3, up=-1.4)
        assert rig.simulator.velocity[:2] == pytest.approx((-3, 0), abs=0.3)
        await hold(drone, 8, north=4, east=-3, up=-1.4)
        assert rig.simulator.position == pytest.approx((-23, 23, 4), abs=0.7)


async def test_it_does_not_push_against_arducopters_own_fence(tmp_path):
    parameters = {"FENCE_ENABLE": 1, "FENCE_RADIUS": 30, "FENCE_ALT_MAX": 20}
    async with aloft(tmp_path, "ardupilot", parameters=parameters) as (rig, drone):
        await hold(drone, 16, north=5, up=2)
        assert rig.simulator.position == pytest.approx((0, 28, 18), abs=1)
        assert not told(rig, "held-back")


async def test_the_stop_is_flown_whatever_is_wanted(tmp_path, monkeypatch):
    """The check of the stop is a second line of defence, so here the first is taken away."""
    monkeypatch.setattr("offboard.world.walls.Walls.slid", lambda self, start, way, margin_m: way)
    async with aloft(tmp_path, settings=box(30)) as (rig, drone):
        await hold(drone, 12, north=8)
    assert 25 < max(north for _, north, _ in rig.truth) < 30


async def test_it_slides_round_an_obstacle_that_appears(tmp_path):
    async with aloft(tmp_path) as (rig, drone):
        await hold(drone, 3, north=5)
        mast = (drone.state.east + 1, drone.state.north + 18)
        drone.set_obstacle("mast", center=mast, radius_m=2)
        await hold(drone, 8, north=5)
        assert drone.state.north > mast[1] + 5
    assert min(math.dist(each[:2], mast) for each in rig.truth) > 2 + 3


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_it_stops_short_of_an_echo(tmp_path, autopilot):
    parameters = {"AVOID_ENABLE": 0} if autopilot == "ardupilot" else {}
    async with aloft(tmp_path, autopilot, parameters=parameters) as (rig, drone):
        rig.simulator.lidar_reach_m = 12
        rig.simulator.add_wall((0, 25), (0, -1))
        await drone.sleep(0.5)
        await hold(drone, 11, north=8, east=2)
        assert rig.simulator.velocity[0] > 1 or autopilot == "ardupilot"  # Its eight sectors are too coarse.
    assert 19 < max(north for _, north, _ in rig.truth) < 22.3


async def test_it_gives_way_and_is_then_steered_again(tmp_path):
    async with aloft(tmp_path) as (rig, drone):
        drone.set_obstacle("van", center=(0, 40), radius_m=2, velocity=(0, -5))
        began_s = drone.state.t
        await hold(drone, 16, north=1)
        assert rig.simulator.velocity == pytest.approx((0, 1, 0), abs=0.3)
    places = zip(rig.samples, rig.truth, strict=True)
    assert min(math.dist(each[:2], (0, 40 - 5 * (sample.t - began_s))) for sample, each in places) > 2 + 2.7
    assert told(rig, "giving-way")


async def test_a_pause_outlasts_any_stream_and_a_goal_is_taken_up_at_speed(tmp_path):
    async with aloft(tmp_path) as (rig, drone):
        await hold(drone, 3, north=4)
        drone.pause()
        await hold(drone, 2, north=4)
        await drone.sleep(0.7)  # The stream lapses, and then others begin.
        drone.chase((30, 0, 5))
        await drone.sleep(1)
        await hold(drone, 2, north=4)
        assert rig.speed_mps < 0.4
        drone.resume()
        await hold(drone, 4, north=4)
        first, goal = len(rig.samples), (drone.state.east + 10, drone.state.north + 25, 5)
        assert await drone.go_to(goal)
    assert min(math.hypot(each.v_east, each.v_north) for each in rig.samples[first : first + 75]) > 3
    assert max(abs(each.d_h) for each in rig.samples[first:]) < 0.7


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_velocity_that_expired_in_a_stall_is_not_flown_after_it(tmp_path, autopilot):
    async with aloft(tmp_path, autopilot) as (rig, drone):
        await hold(drone, 4, east=4)
        rig.controller_clock.awake_at_s = rig.clock.now() + 0.6
        await rig.clock.sleep(0.7)
        east_m = rig.simulator.position[0]
        await drone.sleep(6)
        assert told(rig, "picked-up")
        assert rig.speed_mps < 0.4
        assert max(each[0] for each in rig.truth) < min(east_m + 9, rig.simulator.position[0] + 1)
        await hold(drone, 3, north=2)
        assert rig.simulator.velocity == pytest.approx((0, 2, 0), abs=0.4)


@pytest.mark.parametrize(
    ("outcome", "words", "happen"),
    [
        ("taken-over", "chose", lambda simulator: simulator.set_mode("position")),
        ("aborted", "estimator", lambda simulator: simulator.reset_estimator((4, 0, 0))),
        ("aborted", "battery", lambda simulator: setattr(simulator, "battery", 0.15)),
        ("aborted", "no progress", lambda simulator: simulator.stick()),
    ],
)
async def test_a_fault_ends_it_inside_the_fence(tmp_path, outcome, words, happen):
    async with aloft(tmp_path, settings=box(35), outcome=outcome) as (rig, drone):
        await hold(drone, 4, north=6)
        happen(rig.simulator)
        with pytest.raises(offboard.FlightEnded, match=words):
            await hold(drone, 15, north=6)
    assert max(north for _, north, _ in rig.truth) < 35


async def test_a_gust_is_leant_into_and_a_gale_ends_the_flight(tmp_path):
    async with aloft(tmp_path, outcome="aborted") as (rig, drone):
        await hold(drone, 4, north=3)
        rig.simulator.push((3, 0, 0), 3)
        await hold(drone, 3, north=3)
        assert max(each.v_east for each in rig.samples[-25:]) < 0.6  # PX4 alone would leave twice that.
        rig.simulator.push((16, 0, 0), 20)
        with pytest.raises(offboard.FlightEnded, match="not flown as commanded"):
            await hold(drone, 15, north=3)


async def test_a_mission_is_left_only_where_a_straight_stop_fits_and_is_rejoined():
    ring = {"circles": [{"center": [0, 20], "radius": 22, "stay": "inside"}]}
    path = {"type": "circle", "center": [0, 20, 5], "radius": 20}
    mission = {"speed": 7, "limits": {"lateral": 4}, "fence": ring, "path": path, "finish": "hold"}
    async with flying("px4", mission) as rig:
        await rig.on_path(6)
        rig.flight.set_velocity(forward=7, lasts_s=4)
        await rig.clock.sleep(6)
        assert await rig.flight.rejoin()
        await rig.ends("completed", "flown to its end")
    assert max(math.dist(each[:2], (0, 20)) for each in rig.truth) < 21.6


async def test_what_cannot_be_flown_is_refused_and_a_flood_costs_one_task(tmp_path, monkeypatch):
    taken, take_up = [], Navigator.take_up
    async with aloft(tmp_path) as (rig, drone):
        monkeypatch.setattr(Navigator, "take_up", lambda *given: taken.append(given) or take_up(*given))
        for north in np.linspace(-2, 2, 1000):
            drone.set_velocity(north=north, lasts_s=5)
            await asyncio.sleep(0)
        for words, request in (
            ("east must be between", {"east": math.nan}),
            ("north must be between", {"north": 500}),
            ("up must be a number", {"up": "1"}),
            ("either east and north", {"east": 1, "forward": 1}),
            ("either turn_dps or heading", {"turn_dps": 5, "heading": 90}),
            ("lasts_s must be between", {"lasts_s": math.inf}),
            ("heading", {"heading": "left"}),
        ):
            with pytest.raises(offboard.CommandRefused, match=words):
                drone.set_velocity(**request)
        await drone.sleep(3)
        assert rig.simulator.velocity == pytest.approx((0, 2, 0), abs=0.3)
    assert len(taken) == 1


async def test_a_fixed_wing_takes_a_course_and_a_climb_and_circles_inside_the_fence(tmp_path):
    async with aloft(tmp_path, settings=PLANE | box(450), up_m=50) as (rig, drone):
        with pytest.raises(offboard.CommandRefused, match="points the way it flies"):
            drone.set_velocity(east=16, heading=0)
        await hold(drone, 20, east=-10, up=1)
        east, north, up = rig.simulator.velocity
        assert abs(math.degrees(math.atan2(north, -east))) < 3
        assert up == pytest.approx(1, abs=0.3)
        await hold(drone, 35, east=-10, north=-8)
        assert rig.simulator.velocity[1] < -11  # The course alone would give 10.
        await drone.sleep(12)
        assert drone.state.phase == "stop"
    assert 300 < max(-east for east, _, _ in rig.truth) < 450


async def test_a_fixed_wing_that_is_asked_only_to_climb_keeps_its_course_whatever_the_sign_of_zero(
    tmp_path, monkeypatch
):
    read = SetVelocity._read
    monkeypatch.setattr(SetVelocity, "_read", lambda *given: read(*given)._replace(level=complex(-0.0, 0.0)))
    async with aloft(tmp_path, settings=PLANE, up_m=50) as (rig, drone):
        await hold(drone, 10, up=0.5)
        before = complex(*rig.simulator.velocity[:2])
        await hold(drone, 6, up=0.5)
        assert abs(complex(*rig.simulator.velocity[:2]) - before) < 3
