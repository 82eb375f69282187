"""Range sensors: a multicopter never flies faster than it can stop in what they see."""

import math

import numpy as np
import pytest

from offboard.mavlink.dialect import mavlink
from offboard.simulator import lidar
from offboard.world.scans import Scan, room_m
from tests.flight.rig import AUTOPILOTS, flying

NORTH = {"speed": 8, "finish": "hold", "path": {"type": "route", "points": [[0, 0, 3], [0, 70, 3]]}}
OWN_AVOIDANCE_OFF = {"px4": {}, "ardupilot": {"parameters": {"AVOID_ENABLE": 0}}}


def with_lidar(tmp_path, autopilot, mission=NORTH, reach_m=40, wall_m=None):
    def fit(simulator):
        simulator.lidar_reach_m = reach_m
        if wall_m:
            simulator.add_wall((0, wall_m), (0, -1))

    return flying(tmp_path, autopilot, mission, simulator=OWN_AVOIDANCE_OFF[autopilot], before=fit)


def told(rig, name):
    return any(event.name == name for event in rig.events)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_it_stops_short_of_a_wall_and_goes_on_once_that_is_gone(tmp_path, autopilot):
    """Flown sideways, so that the beams must be turned by the heading."""
    async with with_lidar(tmp_path, autopilot, NORTH | {"heading": 70}, wall_m=50) as rig:
        await rig.until(lambda: told(rig, "blocked"))
        await rig.clock.sleep(5)
        assert 46 < max(north for _, north, _ in rig.truth) < 47.5
        assert max(sample.v_north for sample in rig.samples) > 7
        rig.simulator.remove_walls()
        await rig.ends("completed", "flown to its end")
        assert told(rig, "clear")


async def test_a_short_reach_slows_it_enough_for_a_wall_that_it_cannot_see_yet_and_it_gives_up(tmp_path):
    async with with_lidar(tmp_path, "px4", reach_m=10, wall_m=40) as rig:
        await rig.until(lambda: told(rig, "blocked"))
        stopped_s = rig.clock.now()
        await rig.ends("aborted", "something in the way for 30 s")
        assert rig.clock.now() - stopped_s == pytest.approx(30, abs=2)
        assert 36 < max(north for _, north, _ in rig.truth) < 37.5
        assert rig.simulator.mode == "hold"


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_sensor_that_goes_silent_ends_the_flight(tmp_path, autopilot):
    async with with_lidar(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.simulator.lidar_reach_m = None
        await rig.ends("aborted", "scanner went silent" if autopilot == "px4" else "range sensor went silent")
        assert rig.simulator.mode == "hold"


async def test_a_downward_sensor_stops_neither_a_descent_nor_a_landing_and_may_go_silent(
    tmp_path, monkeypatch
):
    def downward(pilot, _):
        down, range_cm = mavlink.MAV_SENSOR_ROTATION_PITCH_270, round(100 * pilot.body.up)
        report = mavlink.MAVLink_distance_sensor_message(pilot.boot_ms, 10, 1200, range_cm, 0, 0, down, 0)
        return [report] * (pilot.body.place.imag < 10)

    monkeypatch.setattr(lidar, "lidar_reports", downward)
    mission = {"finish": "land", "path": {"type": "route", "points": [[0, 0, 3], [0, 8, 1], [0, 25, 1]]}}
    async with with_lidar(tmp_path, "px4", mission) as rig:
        await rig.ends("completed", "has landed")
        assert not told(rig, "blocked")


def scan(ranges_by_compass, width_deg=5, reach_m=30.0):
    bearings = np.radians([90 - each for each in ranges_by_compass])
    return Scan(
        (0, 0, 5),
        bearings,
        np.array(list(ranges_by_compass.values()), float),
        math.radians(width_deg / 2),
        reach_m,
    )


def room(scans, direction=(0, 1, 0)):
    ahead_m = np.linspace(0, 20, 41)
    return room_m(scans, ahead_m, np.array([0, 0, 5]) + ahead_m[:, None] * direction, 3.0)


def test_the_room_is_what_is_seen_less_the_clearance():
    assert room([scan({0: 10})]) == pytest.approx(7)
    assert room([scan({0: 2})]) == pytest.approx(-1)
    assert room([scan({0: math.inf}, reach_m=12)]) == pytest.approx(9)
    assert room([scan({0: math.inf}, reach_m=2)]) == pytest.approx(1)
    assert room([scan({20: 15}, width_deg=45)]) == pytest.approx(12)  # it may be anywhere in the sector


def test_a_pole_beside_the_course_counts_if_it_is_within_the_clearance():
    assert 6.9 < room([scan({0: math.inf, 5: 10})]) < 7.2
    assert room([scan({0: math.inf, 25: 10})]) == math.inf


def test_it_may_always_leave_and_nothing_slows_it_where_no_sensor_looks():
    near = [scan({0: 1}, width_deg=45, reach_m=4)]
    assert [room(near, way) for way in ((0, -1, 0), (1, 0, 0), (0, 0, 1), (0, 0, -1))] == [math.inf] * 4


def test_an_upward_sensor_limits_only_a_climb():
    roof = Scan((0, 0, 5), None, np.array([7.0]), 0.4, 30.0)
    assert room([roof], (0, 0.6, 0.8)) == pytest.approx(5)
    low_roof = roof._replace(ranges_m=np.array([1.0]))
    assert [room([low_roof], way) for way in ((0, 0, 1), (0, 1, 0), (0, 0, -1))] == [0, math.inf, math.inf]


async def test_a_sensor_that_goes_silent_does_not_cut_the_stop_for_what_it_saw_short(tmp_path):
    fast = NORTH | {"speed": 10, "limits": {"lateral": 4.5}}
    async with with_lidar(tmp_path, "ardupilot", fast, wall_m=60) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 38)
        rig.simulator.lidar_reach_m = None
        await rig.ends("aborted", "went silent")
        await rig.clock.sleep(8)
        assert told(rig, "stopping") and rig.simulator.position[1] < 57.5


async def test_it_gives_way_while_it_waits_at_a_wall(tmp_path):
    async with with_lidar(tmp_path, "ardupilot", wall_m=30) as rig:
        await rig.until(lambda: told(rig, "blocked"))
        began_s, least_m = rig.clock.now(), math.inf
        rig.flight.set_obstacle("it", center=(-24, 3), radius_m=3, velocity=(2, 2))
        while (seconds := rig.clock.now() - began_s) < 20:
            least_m = min(
                least_m, math.dist(rig.simulator.position[:2], (2 * seconds - 24, 2 * seconds + 3)) - 3
            )
            await rig.clock.sleep(0.1)
        assert told(rig, "giving-way") and least_m > 2.7


async def test_it_does_not_give_way_towards_a_wall(tmp_path):
    hover = NORTH | {
        "path": {"type": "route", "points": [[0, 0, 3], {"east": 0, "north": 20, "up": 3, "hold": 40}]}
    }
    async with with_lidar(tmp_path, "ardupilot", hover, wall_m=25) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 19.8)
        rig.flight.set_obstacle("it", center=(-40, 15), radius_m=6, velocity=(3, 0))
        seen = len(rig.truth)
        await rig.clock.sleep(8)
        assert told(rig, "giving-way") and max(north for _, north, _ in rig.truth[seen:]) < 21


async def test_with_one_forward_sensor_it_sets_off_only_once_its_nose_has_turned(tmp_path, monkeypatch):
    def forward(pilot, _):
        return [mavlink.MAVLink_distance_sensor_message(pilot.boot_ms, 10, 4000, 4001, 0, 0, 0, 0)]

    monkeypatch.setattr(lidar, "lidar_reports", forward)
    there_and_back = NORTH | {"path": {"type": "route", "points": [[0, 0, 3], [0, 20, 3], [0, 2, 3]]}}
    async with with_lidar(tmp_path, "px4", there_and_back) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 19)
        await rig.until(lambda: rig.simulator.position[1] < 18.5)
        assert abs(math.remainder(rig.samples[-1].heading - 180, 360)) < 25
        await rig.ends("completed", "flown to its end")
        assert not told(rig, "blocked")
