"""Known obstacles in flight: detours, the guard, and endings that the autopilot would fly through them."""

import math
from types import SimpleNamespace

import pytest

import offboard
from tests.flight import programs
from tests.flight.encounters import flying, told
from tests.planning.fields import box, cylinder, least_distance

MAST = cylinder(0, 25, 3)
PAST_A_MAST = {
    "speed": 6,
    "obstacles": [{"center": [0, 25], "radius": 3}],
    "path": {"type": "route", "points": [[0, 5, 5], [0, 50, 5]]},
}
TOWER = cylinder(0, 500, 20)
PAST_A_TOWER = {
    "vehicle": "fixed-wing",
    "speed": 16,
    "obstacles": [{"center": [0, 500], "radius": 20}],
    "path": {"type": "line", "from": [0, 300, 40], "to": [0, 750, 40]},
}


async def track_for(rig, seconds):
    """The truth, on past the end of the flight."""
    track = list(rig.truth)
    for _ in range(5 * seconds):
        await rig.clock.sleep(0.2)
        track.append(rig.simulator.position)
    return track


async def test_a_return_that_is_asked_for_is_led_round_a_keep_out_zone():
    zone = {"circles": [{"center": [0, 25], "radius": 3, "stay": "outside"}]}
    path = {"type": "route", "points": [[20, 10, 5], [20, 45, 5], [-30, 45, 5]]}
    async with flying("px4", {"speed": 5, "fence": zone, "path": path}) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 40 and rig.simulator.position[0] < 6)
        rig.flight.return_home()
        await rig.ends("aborted", "a return was asked for")
        assert told(rig, "returning") and least_distance([MAST], rig.truth) > 0.5


async def test_a_landing_that_is_asked_for_over_a_roof_is_made_beside_it():
    shed = box(-6, 15, 6, 35, top=3)
    mission = PAST_A_MAST | {"obstacles": [{"points": shed.corners, "top": 3}], "speed": 3}
    mission["path"] = {"type": "route", "points": [[0, 5, 7], [0, 50, 7]]}
    async with flying("px4", mission) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 20)
        rig.flight.land()
        await rig.ends("aborted", "landed")
        assert least_distance([shed], rig.truth) > 2.5


async def test_a_fixed_wing_that_is_interrupted_beside_an_obstacle_holds_clear_of_it():
    async with flying("px4", PAST_A_TOWER) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 450)
        rig.flight.hold()
        await rig.ends("aborted", "interrupted")
        assert rig.simulator.mode == "hold" and least_distance([TOWER], await track_for(rig, 50)) > 13.5


async def test_a_return_that_cannot_be_led_ends_in_a_hold_and_is_no_success():
    fence = {"circles": [{"center": [0, 0], "radius": 60, "stay": "inside"}]}
    path = {"type": "route", "points": [[0, 5, 5], [0, 30, 5]]}
    async with flying("px4", {"speed": 5, "fence": fence, "path": path}) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 20)
        wall = box(-90, 8, 90, 10)
        rig.flight.set_obstacle("wall", points=wall.corners)
        seen = len(rig.truth)
        await rig.ends("aborted", "'wall' has blocked the way")
        assert rig.simulator.mode == "hold" and least_distance([wall], rig.truth[seen:]) > 2.7


async def test_a_way_home_that_is_cut_short_is_not_left_to_the_autopilot():
    async with flying("px4", PAST_A_MAST) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 40)
        # So it is after a gap in the link.
        rig.flight._session._loop.context.return_task = SimpleNamespace(has_arrived=False, way=None)
        await rig.ends("aborted", "the way home is blocked")
        assert rig.simulator.mode == "hold"


async def test_no_take_off_begins_in_an_obstacle_and_no_return_lands_on_one(tmp_path):
    async with programs.vehicle(tmp_path) as rig, rig.connect(records=False) as drone:
        drone.set_obstacle("lorry", center=(0, 0), radius_m=3, top_m=2)
        with pytest.raises(offboard.CommandRefused, match="home is within 3 m of the obstacle 'lorry'"):
            await drone.take_off(6)
        assert not rig.simulator.armed
        drone.remove_obstacle("lorry")
        await drone.take_off(6)
        await drone.go_to((0, 15, 6))
        drone.set_obstacle("lorry", center=(0, 0), radius_m=3, top_m=2)
        await drone.return_home()
        assert 5.7 < math.hypot(*rig.simulator.position) < 10 and not rig.simulator.armed


async def test_the_guard_ends_a_flight_that_loses_half_its_clearance():
    wall = {
        "obstacles": [{"points": [[1.2, 10], [9, 10], [9, 60], [1.2, 60]]}],
        "clearance": 1,
        "finish": "hold",
    }
    gale = offboard.Wind((9, 0, 0), 16, 18)
    async with flying("px4", PAST_A_MAST | wall | {"speed": 2}, wind=gale) as rig:
        await rig.ends("aborted", "within 0.5 m of obstacle 1")
