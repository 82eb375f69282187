"""The way home as it is flown, judged by the truth."""

import math
import re

import pytest

import offboard
from offboard.autopilots.returns.ardupilot import Rally
from offboard.wind import Wind
from tests.flight import rig as recorded
from tests.flight.encounters import flying, told
from tests.flight.test_avoiding import north_of
from tests.flight.test_obstacles import track_for
from tests.flight.test_touchdown import assert_stays_down, delivery, touches_down
from tests.planning.fields import cylinder, least_distance

CORNERS = [[-15, -15], [15, -15], [15, 40], [70, 40], [70, 70], [-15, 70]]
L_SHAPED = {
    "speed": 8,
    "fence": {"polygons": [{"points": CORNERS, "stay": "inside"}]},
    "path": {"type": "route", "points": [[0, 10, 10], [0, 55, 10], [60, 55, 10]]},
}


def outward(north_m, up_m=10, **more):
    return {
        "finish": "hold",
        "path": {"type": "line", "from": [0, 10, up_m], "to": [0, north_m, up_m]},
    } | more


@pytest.mark.parametrize(("autopilot", "is_low"), [("px4", True), ("ardupilot", False)])
async def test_a_return_keeps_inside_a_concave_fence(autopilot, is_low):
    async with flying(autopilot, L_SHAPED) as rig:
        await rig.until(lambda: rig.simulator.position[0] > 35)
        rig.simulator.battery = 0.18 if is_low else 1.0
        await rig.ends("aborted" if is_low else "completed", "has landed")
    assert max(min(east - 15, 40 - north) for east, north, _ in rig.truth) < -0.5
    assert math.hypot(*rig.simulator.position) < 1.5


async def test_after_a_landing_on_the_way_the_return_is_checked_towards_the_new_home():
    points = [[5, 0, 5], {"east": 30, "north": 0, "up": 5, "land": 2}, [45, 0, 5], [45, 30, 5], [5, 30, 5]]
    mission = {"obstacles": [{"center": [30, 15], "radius": 3}], "path": {"type": "route", "points": points}}
    async with flying("ardupilot", mission) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 28 and rig.simulator.position[0] < 34)
        rig.flight.return_home()
        await rig.ends("aborted", "has landed")
    assert least_distance([cylinder(30, 15, 3)], rig.truth) > 2.7
    assert math.dist(rig.simulator.position, (30, 0, 0)) < 1.5


async def test_the_reserve_covers_a_slow_way_that_offboard_flies():
    mission = outward(900, speed=2, obstacles=[{"center": [0, 20], "radius": 3}])
    async with flying("ardupilot", mission) as rig:
        rig.simulator.battery, rig.simulator.endurance_s = 0.9, 250
        await rig.ends("aborted", "s home may take")
    assert told(rig, "returning") and math.hypot(*rig.simulator.position) < 1.5
    assert 0.2 <= rig.simulator.battery < 0.35


async def test_a_fixed_wings_reserve_covers_a_headwind():
    path = {"type": "line", "from": [0, 300, 60], "to": [0, 9000, 60]}
    mission = {"vehicle": "fixed-wing", "speed": 15, "path": path}
    async with flying("px4", mission, wind=Wind((0, 8, 0))) as rig:
        rig.simulator.endurance_s = 600
        await rig.ends("aborted", "s home may take")
        assert rig.simulator.battery < 0.75  # The take-off's drain was not taken for the flight's.
        turned_s = rig.clock.now()
        await rig.until(lambda: math.hypot(*rig.simulator.position[:2]) < 120, 600)
    allowed_s = int(re.search(r"the (\d+) s home", told(rig, "battery-low")[0])[1])
    assert allowed_s > rig.clock.now() - turned_s + rig.simulator.position[2] / 1.5


async def test_a_multicopters_reserve_covers_a_wind_that_slows_it():
    parameters = {"MPC_XY_CRUISE": 12, "MPC_TILTMAX_AIR": 45}
    async with flying("px4", outward(3000, speed=10), wind=Wind((0, 6, 0)), parameters=parameters) as rig:
        rig.simulator.endurance_s = 400
        await rig.ends("aborted", "s home may take")
    assert math.hypot(*rig.simulator.position) < 3 and rig.simulator.battery > 0.2


async def test_a_battery_that_would_not_last_the_return_lands_on_the_way():
    async with flying("ardupilot", outward(700, speed=12)) as rig:
        rig.simulator.endurance_s = 500
        await north_of(rig, 600)
        rig.flight.return_home()
        await rig.until(lambda: rig.simulator.mode == "return")
        rig.simulator.battery = 0.14
        await rig.ends("aborted", "would not last the way home, so it lands where it is")
    assert rig.simulator.position[1] > 500 and rig.simulator.battery > 0.02


async def test_a_fault_on_a_battery_that_has_just_run_low_ends_in_no_hold():
    async with flying("px4", outward(200)) as rig:
        await north_of(rig, 30)
        rig.flight.return_home()
        rig.simulator.battery = 0.15
        await rig.clock.sleep(4)
        rig.flight.hold()
        await rig.ends("aborted", "interrupted")
        assert told(rig, "battery-low")
        await rig.until(lambda: not rig.simulator.armed, 90)


async def test_a_battery_that_has_just_begun_to_read_low_is_not_left_in_a_hold():
    async with flying("ardupilot", outward(200)) as rig:
        await north_of(rig, 20)
        rig.simulator.battery = 0.15
        await rig.clock.sleep(0.8)
        rig.flight.hold()
        await rig.ends("aborted", "has landed")


async def test_a_battery_that_runs_low_before_a_hold_is_reached_sends_it_home():
    fence = {"circles": [{"center": [0, 100], "radius": 400, "stay": "inside"}]}
    path = {"type": "circle", "center": [0, 100, 50], "radius": 330}
    async with flying("px4", recorded.PLANE_CIRCLE | {"path": path, "fence": fence}) as rig:
        await rig.on_path(5)
        rig.simulator.battery = 0.15
        await rig.clock.sleep(1)
        rig.flight.hold()
        await rig.ends("aborted", "interrupted")
        assert rig.simulator.mode == "return" and told(rig, "must-land")


PAST_A_MAST = outward(100, obstacles=[{"center": [35, 70], "radius": 6}])


async def test_a_rally_point_that_was_stored_a_moment_ago_counts():
    async with flying("ardupilot", PAST_A_MAST) as rig:
        await north_of(rig, 64)
        rig.simulator.store_rally([(60, 70, 15)])
        await rig.clock.sleep(0.3)
        rig.flight.return_home()
        await rig.ends("aborted", "has landed")
    assert "return to rally point 1 would meet" in told(rig, "returning")[0]
    assert math.hypot(*rig.simulator.position) < 1.5


async def test_a_return_that_goes_elsewhere_than_predicted_is_stopped_short_of_an_obstacle(monkeypatch):
    monkeypatch.setattr(Rally, "chosen", lambda *_: None)  # as for a firmware with a rule of its own
    async with flying("ardupilot", PAST_A_MAST) as rig:
        rig.simulator.store_rally([(60, 70, 15)])
        await north_of(rig, 64)
        rig.flight.return_home()
        await rig.ends("aborted", "has turned from its expected way")
        assert least_distance([cylinder(35, 70, 6)], await track_for(rig, 8)) > 1.5


async def test_a_mission_is_resumed_round_a_corner_of_the_fence(tmp_path):
    async with recorded.flying(tmp_path, "ardupilot", L_SHAPED) as rig:
        await rig.until(lambda: rig.simulator.position[0] > 40)
        rig.flight.return_home()
        rest = offboard.load_rest((await rig.summary()).run_folder)
        rig.start(rest)
        await rig.ends("completed", "has landed")
    assert max(min(east - 15, 40 - north) for east, north, _ in rig.truth) < -0.5


async def test_the_question_before_arming_says_where_it_comes_down(tmp_path):
    asked = []

    async def decline(question):
        asked.append(question)
        return False

    def store(simulator):
        simulator.store_rally([(0, 120, 20)])

    mission = outward(100, finish="return")
    async with recorded.flying(tmp_path, "px4", mission, before=store, confirm=decline) as rig:
        await rig.until(rig.task.done)
        assert "not confirmed" in str(rig.task.exception())
    assert "At the end it comes down at rally point 1, 120 m from home, bearing 000°." in asked[0]


async def test_it_does_not_take_off_again_from_a_slope(tmp_path, monkeypatch):
    async with flying("ardupilot", delivery(tmp_path)) as rig:
        await touches_down(rig)
        await rig.until(lambda: told(rig, "countdown"))
        body = type(rig.simulator.body)
        monkeypatch.setattr(
            body, "roll_rad", property(lambda _: math.radians(30), lambda *_: None), raising=False
        )
        await assert_stays_down(rig, "aborted", "stands too steeply")


async def test_it_does_not_take_off_again_beside_an_obstacle(tmp_path):
    async with flying("ardupilot", delivery(tmp_path)) as rig:
        await touches_down(rig)
        rig.flight.set_obstacle("van", center=(3, 15), radius_m=1, top_m=2)
        await assert_stays_down(rig, "aborted", "did not come clear of the obstacle 'van'")
