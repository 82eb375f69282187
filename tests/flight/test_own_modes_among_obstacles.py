"""The autopilot's take-off, hold, return and landing give way to nothing, so they are timed and watched."""

import math

import numpy as np
import pytest

import offboard
from offboard.airframes.multicopter.modes import MulticopterModes
from offboard.planning.autopilot_modes import ModeSettings
from tests.flight import programs
from tests.flight.encounters import flying, told
from tests.flight.rig import flying as rig_flying
from tests.flight.test_avoiding import LINE, least_from, north_of
from tests.flight.test_obstacles import PAST_A_MAST, PAST_A_TOWER, track_for
from tests.planning.fields import cylinder, least_distance

HOVER = {"speed": 5, "path": {"type": "route", "points": [[0, 0, 12], [0, 10, 12]]}, "finish": "land"}


async def least_from_lorry(rig, start, velocity, for_s):
    """Of radius 3 and top 4."""
    rig.flight.set_obstacle("lorry", center=start, radius_m=3, top_m=4, velocity=velocity)
    began_s, least_m = rig.clock.now(), math.inf
    while (seconds := rig.clock.now() - began_s) < for_s:
        lorry = cylinder(*np.add(start, np.multiply(seconds, velocity)), 3, top=4)
        least_m = min(least_m, least_distance([lorry], [rig.simulator.position] * 2))
        await rig.clock.sleep(0.1)
    return least_m


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
async def test_a_landing_waits_for_what_would_cross_it(autopilot):
    async with flying(autopilot, HOVER) as rig:
        await north_of(rig, 3)
        assert await least_from_lorry(rig, (-100, 10), (5, 0), 40) > 2.9
        await rig.ends("completed", "has landed")
        assert "landing would meet the obstacle 'lorry'" in told(rig, "returning")[0]
        assert math.dist(rig.simulator.position[:2], (0, 10)) < 1.5


async def test_a_low_battery_does_not_land_under_a_lorry():
    async with flying("px4", HOVER) as rig:
        await north_of(rig, 3)
        rig.flight.land()
        rig.simulator.battery = 0.15
        assert await least_from_lorry(rig, (-70, rig.simulator.position[1] + 4), (5, 0), 30) > 1.4
        await rig.ends("aborted", "has landed")


async def test_a_landing_under_way_is_stopped_for_what_would_cross_it():
    async with flying("ardupilot", HOVER) as rig:
        await rig.until(lambda: told(rig, "handed-over"))
        assert await least_from_lorry(rig, (-70, 10), (5, 0), 25) > 2.9
        await rig.ends("aborted", "'lorry' is crossing the way of the autopilot's Land")
        assert rig.simulator.mode == "hold"


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
async def test_a_return_is_not_handed_over_across_traffic(autopilot):
    far = LINE | {"traffic": 60, "speed": 8, "path": {"type": "route", "points": [[0, 2, 20], [0, 300, 20]]}}
    async with flying(autopilot, far) as rig:
        await north_of(rig, 200)
        address = rig.simulator.add_traffic((-900, 100, 25), (40, 0, 0))
        await rig.clock.sleep(2)
        rig.flight.return_home()
        where = lambda _: rig.simulator.traffic_position(address)  # noqa: E731
        assert await least_from(rig, where, lambda _: where(0)[0] > 300) > 54
        await rig.ends("aborted", "has landed")
        assert "would meet the aircraft" in told(rig, "returning")[0]
        assert math.hypot(*rig.simulator.position) < 2


async def test_what_would_meet_a_take_off_is_told_at_once():
    high = LINE | {"path": {"type": "route", "points": [[0, 2, 25], [0, 20, 25]]}}
    async with flying("ardupilot", high) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 2)
        rig.flight.set_obstacle("it", center=(-40, 0), radius_m=1, velocity=(5, 0))
        await rig.clock.sleep(0.5)
        assert "the autopilot's take-off gives way to nothing" in told(rig, "too-close")[0]
        assert not told(rig, "interrupted")  # a hold would be no better


async def test_a_take_off_is_stopped_under_an_aircraft():
    high = LINE | {"traffic": 60, "path": {"type": "route", "points": [[0, 2, 40], [0, 20, 40]]}}
    async with flying("ardupilot", high) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 3)
        rig.simulator.add_traffic((-600, 0, 45), (40, 0, 0))
        await rig.ends("aborted", "is crossing the way of the autopilot's take-off")
        assert max(up for _, _, up in await track_for(rig, 15)) < 15
        assert "keeps only" in told(rig, "too-close")[0]


@pytest.mark.parametrize("is_returning_already", [False, True])
async def test_on_a_low_battery_a_return_that_is_barred_becomes_a_landing(is_returning_already):
    async with flying("ardupilot", LINE) as rig:
        await north_of(rig, 50)
        if is_returning_already:
            rig.flight.return_home()
            await rig.clock.sleep(0.1)
        rig.simulator.battery = 0.1
        await rig.until(lambda: rig.simulator.mode == "return")
        await rig.clock.sleep(3 if is_returning_already else 0)
        rig.flight.set_obstacle("crane", center=(0, 25), radius_m=4)
        seen = len(rig.truth)
        await rig.ends("aborted", "an obstacle was set in the way of RTL, so it lands where it is")
        assert not rig.simulator.armed and least_distance([cylinder(0, 25, 4)], rig.truth[seen:]) > 3


@pytest.mark.parametrize("north_m", [39, 41])
async def test_a_hold_that_is_asked_for_before_a_detour_keeps_the_clearance(north_m):
    async with flying("px4", LINE | {"obstacles": [{"center": [0, 50], "radius": 4}]}) as rig:
        await north_of(rig, north_m)
        rig.flight.hold()
        await rig.ends("aborted", "interrupted")
        assert told(rig, "stopping") and least_distance([cylinder(0, 50, 4)], await track_for(rig, 8)) > 3


async def test_a_low_battery_shortens_the_wait_for_a_landing():
    async with flying("px4", HOVER) as rig:
        await north_of(rig, 3)
        rig.flight.set_obstacle("lorry", center=(-4, 10), radius_m=3, top_m=4, velocity=(0.02, 0))
        await rig.until(lambda: told(rig, "returning"))
        await rig.clock.sleep(5)
        assert rig.simulator.mode == "offboard"
        rig.simulator.battery = 0.1
        await rig.until(lambda: rig.simulator.mode == "land", 28)
        assert (await rig.summary()).armed is False


async def test_what_is_set_on_home_during_our_own_return_is_landed_beside():
    async with flying("ardupilot", PAST_A_MAST | {"fence": {"ceiling": 12}}) as rig:
        await rig.until(lambda: told(rig, "returning"))
        rig.flight.set_obstacle("car", center=(0, 0), radius_m=2, top_m=1)
        await rig.ends("completed", "has landed")
        assert 4.7 < math.hypot(*rig.simulator.position) < 12


@pytest.mark.parametrize("crane", [(80, 0), (0, -95)])
async def test_a_fixed_wing_whose_circle_over_home_is_barred_holds_beside_it_and_says_so(crane):
    async with flying("ardupilot", PAST_A_TOWER | {"obstacles": [], "speed": 22}) as rig:
        await north_of(rig, 600)
        rig.flight.set_obstacle("crane", center=crane, radius_m=5)
        seen = len(rig.truth)
        await rig.ends("aborted", "the circle over home is blocked")
        track = (await track_for(rig, 50))[seen:]
        assert least_distance([cylinder(*crane, 5)], track) > 13.5
        assert rig.simulator.mode == "hold" and math.hypot(*track[-1][:2]) < 300


async def test_a_goal_within_a_known_clearance_is_refused_by_that_name(tmp_path):
    settings = programs.COPTER | {"obstacles": [{"name": "wire", "points": [[-9, 20], [9, 20]]}]}
    async with programs.vehicle(tmp_path) as rig, rig.connect(settings, records=False) as drone:
        await drone.take_off(5)
        with pytest.raises(
            offboard.CommandRefused, match=r"within 3 m of the obstacle 'wire'.*; move the point$"
        ):
            await drone.go_to((0, 21, 5))
        assert await drone.go_to((0, 40, 5))
        assert min(math.hypot(max(abs(east) - 9, 0), north - 20) for east, north, _ in rig.truth) > 2.7


async def test_a_hold_is_not_put_off_for_a_stop_of_our_own_that_would_hit():
    path = {"type": "route", "points": [[0, 2, 5], [0, 200, 5]]}
    async with flying("ardupilot", LINE | {"speed": 9, "limits": {"lateral": 2}, "path": path}) as rig:
        north_m = await north_of(rig, 60)
        rig.flight.set_obstacle("hangar", center=(0, north_m + 48), radius_m=30)
        await rig.clock.sleep(0.5)
        rig.flight.hold()
        await rig.clock.sleep(0.5)
        assert rig.simulator.mode == "hold"
        await rig.ends("aborted", "interrupted")


async def test_a_landing_does_not_wait_for_a_crewed_aircraft():
    async with flying(
        "px4", LINE | {"speed": 4, "path": {"type": "route", "points": [[0, 2, 25], [0, 80, 25]]}}
    ) as rig:
        await north_of(rig, 10)
        rig.simulator.add_traffic((0, 1000, 30), (0, -20, 0))
        await rig.until(lambda: told(rig, "giving-way") and abs(rig.simulator.velocity[0]) > 3)
        rig.flight.land()
        await rig.until(lambda: rig.simulator.mode == "land", 4)
        await rig.ends("aborted", "has landed")


async def test_a_fixed_wing_on_a_low_battery_turns_home_at_once_and_keeps_clear_of_what_stands_there():
    far = {"obstacles": [], "speed": 22, "path": {"type": "line", "from": [0, 300, 40], "to": [0, 2000, 40]}}
    async with flying("ardupilot", PAST_A_TOWER | far) as rig:
        await north_of(rig, 600)
        rig.flight.set_obstacle("crane", center=(0, -85), radius_m=5)
        rig.simulator.battery = 0.1
        seen = len(rig.truth)
        await rig.until(lambda: told(rig, "returning"), 5)
        await rig.ends("aborted", "battery")
        track = (await track_for(rig, 50))[seen:]
        assert least_distance([cylinder(0, -85, 5)], track) > 13.5 and math.hypot(*track[-1][:2]) < 300


async def test_the_autopilot_is_given_a_stop_that_the_bound_is_too_low_for():
    path = {"type": "route", "points": [[0, 2, 5], [0, 200, 5]]}
    async with flying("ardupilot", LINE | {"speed": 9, "limits": {"lateral": 2}, "path": path}) as rig:
        hangar = cylinder(0, await north_of(rig, 60) + 84, 60)
        rig.flight.set_obstacle("hangar", center=hangar.corners[0], radius_m=60)
        await rig.ends("aborted", "only the autopilot's own stop can keep clear of the obstacle 'hangar'")
        assert least_distance([hangar], await track_for(rig, 10)) > 1.5


async def test_a_flight_that_coasted_through_an_obstacle_in_a_gap_does_not_go_on(tmp_path):
    path = {"type": "route", "points": [[0, 2, 5], [0, 110, 5]]}
    mission = LINE | {"speed": 8, "obstacles": [{"center": [0, 60], "radius": 1}], "path": path}
    async with rig_flying(tmp_path, "ardupilot", mission) as rig:
        await north_of(rig, 26)
        rig.radio.cut = True
        await rig.clock.sleep(6)
        rig.radio.cut = False
        await rig.ends("aborted", "may have struck obstacle 1")


FAST = LINE | {"speed": 8, "path": {"type": "route", "points": [[0, 2, 10], [0, 140, 10]]}}


async def barred_on_a_low_battery(rig, crane_m):
    await north_of(rig, 100)
    rig.simulator.battery = 0.1
    await rig.until(lambda: rig.simulator.mode == "return" and rig.simulator.position[1] < 85)
    rig.flight.set_obstacle("crane", center=(0, crane_m), radius_m=4)
    await rig.ends("aborted", "so it lands where it is")


async def test_a_barred_return_on_a_low_battery_goes_on_to_clear_ground():
    async with flying("ardupilot", FAST | {"obstacles": [{"center": [0, 64], "radius": 8, "top": 4}]}) as rig:
        await barred_on_a_low_battery(rig, 10)
        assert least_distance([cylinder(0, 64, 8, top=4), cylinder(0, 10, 4)], rig.truth[-400:]) > 3


async def test_with_no_clear_ground_before_what_bars_it_the_landing_is_told_of():
    async with flying(
        "ardupilot", FAST | {"obstacles": [{"center": [0, 55], "radius": 30, "top": 2}]}
    ) as rig:
        await barred_on_a_low_battery(rig, 20)
        assert "The landing may come down on an obstacle: take over" in told(rig, "too-close")
        assert rig.simulator.position[1] > 25.5


@pytest.mark.parametrize("on_the_way_home", [False, True])
async def test_a_mast_whose_clearance_covers_home_is_landed_beside_at_once(on_the_way_home):
    async with flying("ardupilot", PAST_A_MAST | {"fence": {"ceiling": 12}}) as rig:
        await rig.until(lambda: told(rig, "returning" if on_the_way_home else "offboard"))
        await rig.clock.sleep(0 if on_the_way_home else 6)
        rig.flight.set_obstacle("mast", center=(3, 0), radius_m=1)
        await rig.ends("completed", "has landed")
        assert 3.9 < math.dist(rig.simulator.position[:2], (3, 0)) < 12


async def test_a_low_battery_does_not_wait_long_for_a_way_home():
    async with flying(
        "px4", LINE | {"fence": {"circles": [{"center": [0, 40], "radius": 55, "stay": "inside"}]}}
    ) as rig:
        await north_of(rig, 50)
        rig.flight.set_obstacle("wire", points=[(-70, 30), (70, 30)])
        rig.simulator.battery = 0.1
        await rig.ends("aborted", "has blocked the way for 20 s")
        assert not rig.simulator.armed


@pytest.mark.parametrize(("east_m", "is_ended"), [(1.5, True), (3, False)])
async def test_what_is_set_beside_a_climb_is_told_at_once_and_ends_it_within_half(east_m, is_ended):
    async with flying("px4", LINE | {"path": {"type": "route", "points": [[0, 2, 25], [0, 20, 25]]}}) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 2)
        rig.flight.set_obstacle("wire", center=(east_m, 0), radius_m=0.5)
        await rig.clock.sleep(0.5)
        if is_ended:
            await rig.ends("aborted", "the take-off came within 1.5 m of the obstacle 'wire'")
            assert rig.simulator.position[2] < 8 and not told(rig, "interrupted")
        else:
            assert "take-off gives way to nothing" in told(rig, "too-close")[0] and not rig.task.done()


async def test_a_fixed_wing_does_not_climb_on_into_what_was_set_ahead():
    async with flying("px4", PAST_A_TOWER | {"obstacles": []}) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 5)
        rig.flight.set_obstacle("crane", center=(0, rig.simulator.position[1] + 110), radius_m=5)
        await rig.ends("aborted", "would soon be within 7.5 m of the obstacle 'crane'")


@pytest.mark.parametrize("after_s", [0.8, 1.3], ids=["while it looks", "while it plans"])
async def test_a_hold_that_is_asked_for_while_it_brakes_for_a_new_obstacle_lets_it_brake(after_s):
    async with flying("px4", FAST) as rig:
        north_m = await north_of(rig, 40)
        mast = cylinder(0, north_m + 26, 4)
        rig.flight.set_obstacle("mast", center=mast.corners[0], radius_m=4)
        rig.clock.compute = slowly(rig.clock)
        await rig.clock.sleep(after_s)
        rig.flight.hold()
        await rig.ends("aborted", "interrupted")
        assert told(rig, "stopping") and least_distance([mast], await track_for(rig, 8)) > 2.7
        assert not told(rig, "too-close")


def slowly(clock):
    async def compute(work):
        await clock.sleep(1)
        return work()

    return compute


@pytest.mark.parametrize(("speed_mps", "measured_m"), [(1.0, 1.7), (3.7, 6.1), (9.6, 19.3)])
def test_a_hold_is_given_the_room_that_brake_took_on_real_arducopter(speed_mps, measured_m):
    modes = MulticopterModes(ModeSettings(), offboard.load_mission("line").place())
    assert modes.stop_line((0, 0, 10), (speed_mps, 0, 0))[-1, 0] >= measured_m - 0.01
