"""Missions, settings and points as a program gives them, and headings."""

import json
import math

import numpy as np
import pytest

import offboard
from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission.model import AlongCourse, FixedHeading, LookAt, Touchdown
from offboard.readers.load import load_mission, load_settings
from offboard.readers.native import read_heading, read_point
from tests.readers.helpers import CIRCLE, NORTH_M, positions, said, waypoints

HOME = GeoPoint(47.0, 8.0, 400.0)
POINTS = [(0, 0, 10), (0, 40, 10), (40, 40, 15)]


def route(points=POINTS, **settings):
    return {"path": {"type": "route", "points": points}, **settings}


@pytest.mark.parametrize("points", [POINTS, np.array(POINTS), [np.float32(each) for each in POINTS]])
def test_a_mapping_is_read_and_kept_as_a_file_that_opens(files, points):
    mission = load_mission(route(points, speed=np.int64(3), name="Café 🚁"))
    assert (positions(mission.place()), mission.place().speed_mps) == (POINTS, 3)
    again = files.place(mission.original)
    assert (positions(again), again.speed_mps, again.name) == (POINTS, 3, "Café 🚁")


def holding_itself():
    mapping = {}
    mapping["path"] = mapping
    return mapping


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (route([(0, 0, 9), (0, math.nan, 9)]), r"mission: path.points\[1\]\[1\]: .* finite number"),
        (route(np.zeros((2, 2))), r"path.points\[0\]: .* has 2 numbers"),
        (route([(0, 0, 9), {1, 2, 3}]), r"path.points\[1\]: a set cannot be read"),
        (route(sped=3), "did you mean 'speed'"),
        (route(speed=True), "finite number, not true"),
        (route(speed=10**400), "too large"),
        (route(version=2), "upgrade"),
        (holding_itself(), "holds itself"),
        (POINTS, "must be a mapping"),
    ],
)
def test_a_fault_in_a_mapping_is_named_by_its_keys(given, message):
    with pytest.raises(InputError, match=message):
        load_mission(given)


def test_settings_are_a_mission_without_a_path():
    mission = load_settings({"speed": 3, "fence": {"ceiling": 40}}).place(HOME)
    assert (mission.shapes, mission.speed_mps, mission.fence.ceiling_m) == ((), 3, 40)
    with pytest.raises(InputError, match="settings: path: unknown key 'path'"):
        load_settings(route())


def test_a_mission_within_a_flight_takes_its_frame_and_its_settings():
    flight = load_settings({"speed": 3, "limits": {"lateral": 1, "jerk": 2}, "heading": 90}).place(HOME)
    north = {"lat": 47.001, "lon": 8}
    mission = load_mission(route(origin=north, limits={"jerk": 3})).place_within(flight)
    assert positions(mission) == [(0, 111, 10), (0, 151, 10), (40, 151, 15)]
    assert (mission.speed_mps, mission.limits.lateral_mps2, mission.limits.jerk_mps3) == (3, 1, 3)
    assert mission.heading == FixedHeading(0)
    assert load_mission(route(heading="course")).place_within(flight).heading == AlongCourse()
    with pytest.raises(InputError, match="a multicopter is flying"):
        load_mission(route(vehicle="fixed-wing")).place_within(flight)


def test_single_points_and_headings():
    north = {"lat": 47.001, "lon": 8, "alt": 5}
    assert read_point(np.array([1, 2, 3]), None) == (1, 2, 3)
    assert read_point(north, HOME) == pytest.approx((0, NORTH_M, 5), abs=0.01)
    assert read_heading(0, None) == FixedHeading(math.pi / 2)
    assert read_heading({"look_at": (1, 2, 3)}, None) == LookAt((1, 2, 3))
    with pytest.raises(InputError, match="give the point in metres"):
        read_point(north, None)


def test_headings_of_a_mission_and_of_its_points(files):
    text = """
heading: {look_at: {lat: 47.001, lon: 8, alt: 2}}
path:
  type: route
  points:
    - [0, 0, 10]
    - {east: 0, north: 40, up: 10, heading: 180, tolerance: 0.5}
    - {east: 40, north: 40, up: 10, heading: Course}
"""
    mission = files.load(text).place(HOME)
    assert mission.heading.point == pytest.approx((0, NORTH_M, 2), abs=0.01)
    assert [point.heading for point in waypoints(mission)] == [
        None,
        FixedHeading(-math.pi / 2),
        AlongCourse(),
    ]
    assert waypoints(mission)[1].tolerance_m == 0.5
    assert said(files.place(text, vehicle="fixed-wing").warnings, "heading is not used")
    assert "line 1: 'heading' must be course, compass degrees" in files.refusal(f"heading: north\n{CIRCLE}")


def test_a_routes_point_may_land_and_take_off_again(files):
    def text(*lands):
        return json.dumps(
            route([{"east": 0, "north": 30 * n, "up": 9, "land": s} for n, s in enumerate(lands)])
        )

    assert [point.touchdown for point in waypoints(files.place(text(0, 7, None)))] == [
        Touchdown(0),
        Touchdown(7),
        None,
    ]
    assert offboard.check(files.load(text(0, 7, None))).ok
    assert "use finish: land" in files.refusal(text(None, 7))
    assert "a fixed-wing cannot land on the way" in files.refusal(text(7, None), vehicle="fixed-wing")
