"""What one request leaves behind for the next: its obstacles stay, and its limits, clearance and speed go."""

import asyncio
import contextlib
import math
from itertools import pairwise

import pytest

import offboard
from offboard.control.gate import Gate
from tests.flight.encounters import flying, told
from tests.flight.programs import speed, vehicle
from tests.flight.rig import AUTOPILOTS

OUT = {"type": "line", "from": [0, 10, 8], "to": [0, 70, 8]}
MAST = {"name": "mast", "center": [0, 35], "radius": 3}


def nearest_m(rig, center, radius_m, since=0):
    return min(math.dist(each[:2], center) for each in rig.truth[since:]) - radius_m


@pytest.mark.parametrize(("autopilot", "goes_first"), list(zip(AUTOPILOTS, (False, True), strict=True)))
async def test_a_followed_missions_obstacle_is_kept_clear_of_on_the_way_back(tmp_path, autopilot, goes_first):
    async with vehicle(tmp_path, autopilot) as rig, rig.connect() as drone:
        await drone.take_off(8)
        await drone.follow({"obstacles": [MAST], "path": OUT})
        with pytest.raises(offboard.CommandRefused, match="within 3 m of the obstacle 'mast'"):
            await drone.go_to((0, 39, 8))
        if goes_first:
            await drone.go_to((0, 5, 8))
        await drone.return_home()
    assert nearest_m(rig, MAST["center"], 3) > 2.7


async def test_its_keep_out_zone_and_ceiling_stay_but_its_own_outline_and_floor_go(tmp_path):
    zone = {"center": [20, 35], "radius": 8, "stay": "outside"}
    fence = {
        "ceiling": 14,
        "floor": 5,
        "circles": [{"center": [0, 35], "radius": 50, "stay": "inside"}, zone],
    }
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(8)
        await drone.follow({"fence": fence, "path": OUT})
        for point, words in (((0, 70, 20), "ceiling"), ((20, 35, 8), "keep-out")):
            with pytest.raises(offboard.CommandRefused, match=words):
                await drone.go_to(point)
        assert await drone.go_to((52, 91, 3))
        await drone.return_home()
    assert nearest_m(rig, zone["center"], 8) > 0 and max(up for _, _, up in rig.truth) < 14


async def test_a_mission_that_is_refused_declares_nothing(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(20)
        with pytest.raises(offboard.CommandRefused, match="the vehicle is above the fence's ceiling of 12 m"):
            await drone.follow({"fence": {"ceiling": 12}, "obstacles": [MAST], "path": OUT})
        assert await drone.go_to((0, 35, 20))


async def test_a_mission_that_is_replaced_while_it_is_planned_still_declares_its_obstacles(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(8)
        rig.clock.compute_s = 0.1
        following = asyncio.create_task(drone.follow({"obstacles": [MAST], "path": OUT}))
        await drone.sleep(0.02)
        assert await drone.go_to((0, 60, 8)) and not await following
    assert nearest_m(rig, MAST["center"], 3) > 2.7


async def test_following_a_mission_again_does_not_grow_the_world(tmp_path):
    hop = {"obstacles": [MAST], "path": {"type": "line", "from": [0, 2, 8], "to": [0, 4, 8]}}
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(8)
        for _ in range(3):
            await drone.follow(hop)
        assert len(drone._flight._session._loop.context.mission.fence.obstacles) == 1


async def test_its_clearance_holds_from_what_is_set_meanwhile_and_not_afterwards(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(8)
        drone.set_obstacle("crane", center=(0, 55), radius_m=2)
        await drone.follow({"clearance": 10, "path": OUT | {"to": [0, 100, 8]}})
        assert nearest_m(rig, (0, 55), 2) > 9
        assert await drone.go_to((0, 62, 8))


@pytest.mark.parametrize("is_moving", [False, True])
async def test_its_limits_hold_in_a_gust_and_not_afterwards(tmp_path, monkeypatch, is_moving):
    guarded_mps2, check = set(), Gate.check

    def noting(gate, command, bounds, limits):
        guarded_mps2.add(limits.lateral_mps2)
        check(gate, command, bounds, limits)

    monkeypatch.setattr(Gate, "check", noting)
    gentle = {
        "speed": 2,
        "limits": {"lateral": 0.5},
        "path": {"type": "line", "from": [0, 25, 8], "to": [0, 80, 8]},
    }
    gust = offboard.Wind((3, 0, 0), 40, 46)
    async with (
        vehicle(tmp_path, wind=gust) as rig,
        rig.connect({"speed": 6, "limits": {"lateral": 4}}) as drone,
    ):
        await drone.take_off(8)
        if is_moving:  # It cannot stop within the gentler limit before its goal.
            await drone.go_to((30, 0, 8), wait=False)
            await rig.until(lambda: rig.simulator.position[0] > 12)
        asked = len(rig.samples)
        await drone.follow(gentle)
        done = len(rig.samples)
        await drone.go_to((40, 80, 8), wait=False)
        await drone.sleep(4)
        await drone.go_to((40, 0, 8))
    assert {0.5, 4} <= guarded_mps2
    on_path = [each for each in rig.samples[asked:done] if each.phase == "follow" and each.north > 20]
    assert max(abs(each.a_h) for each in on_path) == pytest.approx(0.5, abs=0.02)
    assert max(abs(each.a_h) for each in on_path) <= 0.5
    assert max(math.hypot(each.d_h, each.d_v) for each in rig.samples[asked:done] if each.north < 20) < 1
    assert max(abs(b.a_h - a.a_h) for a, b in pairwise(rig.samples[asked:done]) if speed(a) > 1) < 0.2
    assert max(abs(each.a_h) for each in rig.samples[done:]) > 1 and max(map(speed, rig.samples[done:])) > 5.5


async def test_a_speed_that_was_set_for_the_mission_is_not_that_of_the_way_home():
    async with flying("px4", {"speed": 6, "obstacles": [MAST], "path": OUT}) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 60)
        rig.flight.set_speed(0.5)
        rig.flight.return_home()
        await rig.until(lambda: rig.simulator.velocity[1] < -4, 25)  # It climbs first.
        assert told(rig, "returning") and rig.simulator.mode == "offboard"


async def test_a_slow_mover_that_is_waited_for_is_not_forgotten():
    async with flying("px4", {"path": OUT, "finish": "hold"}) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 15)
        # By its age and by how far it has moved it would be forgotten, were it not so near.
        rig.flight.set_obstacle("crane", center=(0, 70), radius_m=1, velocity=(0, 0, 0.1), top_m=30)
        await rig.ends("aborted", "'crane' has blocked the way for 180 s")
        assert nearest_m(rig, (0, 70), 1) > 2.7


async def test_far_away_a_mover_is_forgotten_once_it_has_left_its_place():
    async with flying("px4", {"path": OUT, "finish": "hold"}) as rig:
        await rig.on_path()
        rig.flight.pause()
        rig.flight.set_obstacle("lorry", center=(500, 0), radius_m=4, velocity=(3, 0, 0))
        rig.flight.set_obstacle("crane", center=(500, 90), radius_m=4, velocity=(0.02, 0, 0))
        await rig.clock.sleep(125)
        assert [each for each in told(rig, "obstacle") if "gone" in each] == ["The obstacle 'lorry' is gone"]


@pytest.mark.parametrize(
    ("autopilot", "east_m", "speed_mps", "interval_s"),
    [("ardupilot", -2, 3, 0.2), ("px4", 0, 3, 0.1), ("px4", 3, 4.5, 0.5), ("ardupilot", 5, 1.5, 0.2)],
)
async def test_a_target_that_passes_under_a_tree_is_met_beyond_it(
    tmp_path, autopilot, east_m, speed_mps, interval_s
):
    async with vehicle(tmp_path, autopilot) as rig, rig.connect() as drone:
        await drone.take_off(5)
        drone.set_obstacle("tree", center=(east_m, 30), radius_m=4)
        began_s = drone.state.t
        while (north_m := 3 + speed_mps * (drone.state.t - began_s)) < 60:
            asked_s = drone.state.t
            with contextlib.suppress(offboard.CommandRefused):
                await drone.go_to((0, north_m, 5), wait=False)
            assert drone.state.t < asked_s + 1.5
            await drone.sleep(interval_s)
        assert await drone.go_to((0, 60, 5))
    assert nearest_m(rig, (east_m, 30), 4) > 2.7
    assert [each.text for each in rig.events if each.severity == "error"] == []


async def test_a_stream_of_goals_does_not_undo_the_giving_way_to_a_mover(tmp_path):
    async with vehicle(tmp_path, "ardupilot") as rig, rig.connect() as drone:
        await drone.take_off(5)
        drone.set_obstacle("lorry", center=(-50, 30), radius_m=3, velocity=(5, 0))
        began_s, least_m = drone.state.t, math.inf
        while (seconds := drone.state.t - began_s) < 16:
            await drone.go_to((0, 3 + 3 * seconds, 5), wait=False)
            await drone.sleep(0.1)
            lorry = (-50 + 5 * (drone.state.t - began_s), 30)
            least_m = min(least_m, math.dist(rig.simulator.position[:2], lorry) - 3)
    assert least_m > 2.7


async def test_a_goal_that_a_mover_is_about_to_cross_is_not_set_out_for(tmp_path):
    async with vehicle(tmp_path, "ardupilot") as rig, rig.connect() as drone:
        await drone.take_off(5)
        drone.set_obstacle("lorry", center=(-25, 8), radius_m=3, velocity=(5, 0))
        await drone.go_to((0, 8, 5), wait=False)
        assert [each.name for each in rig.events[-2:]] == ["giving-way", "request"]


@pytest.mark.parametrize("is_charted", [True, False])
async def test_from_the_very_edge_of_a_clearance_there_is_still_a_way_round(tmp_path, is_charted):
    async with (
        vehicle(tmp_path, "ardupilot") as rig,
        rig.connect({"obstacles": [MAST] * is_charted}) as drone,
    ):
        await drone.take_off(8)
        await drone.go_to((0, 28.98, 8))
        if not is_charted:
            drone.set_obstacle("mast", center=MAST["center"], radius_m=3)
        assert await drone.follow({"path": OUT | {"from": [0, 45, 8]}})
    assert nearest_m(rig, MAST["center"], 3) > 2.7
