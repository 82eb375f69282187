"""Range sensors: a multicopter never flies faster than it can stop in what they see."""

import math

import numpy as np
import pytest

from offboard.control.sight import Scan, room_m
from offboard.mavlink.dialect import mavlink
from offboard.simulator import lidar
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
