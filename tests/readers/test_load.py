import math

import pytest

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.readers.load import example_names, load_mission
from offboard.readers.overrides import Overrides
from tests.readers.helpers import (
    CIRCLE,
    NORTH_M,
    item,
    positions,
    said,
    sample,
    waypoint,
    waypoints,
    wpl,
)

NEARBY = GeoPoint(46.999, 8.0, 390.0)
ELSEWHERE = GeoPoint(-35.0, 149.0, 584.0)
ABOVE_SEA = wpl(item(22, height=410, frame=0), waypoint(1, 0, 430, frame=0), waypoint(2, 0, 20))


def test_examples_load_by_name_even_beside_a_folder_of_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "circle").mkdir()
    assert {"figure-eight", "fixed-wing-survey", "paper/line"} <= set(example_names())
    mission = load_mission("circle")
    assert (mission.source, mission.suffix, mission.planned_home) == ("circle", ".yaml", None)
    assert b"radius: 20" in mission.original


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("figure-8", "no such file or example; did you mean 'figure-eight'"),
        (".", "this is a folder"),
        ("/dev/null", "this is a device"),
        ("a" * 5000, "cannot be read"),
        ("a\0b", "no such file"),
    ],
    ids=["example", "folder", "device", "long", "null"],
)
def test_what_is_no_file_is_named(source, message):
    with pytest.raises(InputError, match=message):
        load_mission(source)


@pytest.mark.parametrize(
    ("overrides", "option"),
    [
        ({"speed_mps": math.nan}, "--speed"),
        ({"speed_mps": 0}, "--speed"),
        ({"lateral_mps2": math.inf}, "--lateral"),
        ({"vertical_mps2": -1}, "--vertical"),
        ({"altitude_m": 0}, "--altitude"),
        ({"vehicle": "boat"}, "--vehicle"),
        ({"law": "none"}, "--law"),
    ],
)
def test_an_impossible_override_is_refused(overrides, option):
    with pytest.raises(InputError, match=option):
        Overrides(**overrides)


def test_overrides_win(files):
    text = f"speed: 2\nlimits: {{lateral: 1, jerk: 9}}\nguidance: {{parameters: {{beta: 2}}}}\n{CIRCLE}"
    mission = files.place(text, speed_mps=8, lateral_mps2=5, law="plos", altitude_m=99)
    assert (mission.speed_mps, mission.limits.lateral_mps2, mission.limits.jerk_mps3) == (8, 5, 9)
    assert (mission.guidance.law, mission.guidance.parameters) == ("plos", {"beta": 2})
    assert mission.shapes[0].center[2] == 20
    assert said(mission.warnings, "--altitude is not used")


@pytest.mark.parametrize("home", [None, NEARBY])
def test_speed_override_replaces_every_leg(files, home):
    mission = files.load(wpl(waypoint(1, 0), item(178, 1, 12), waypoint(2, 0)), speed_mps=3).place(home)
    assert [point.speed_mps for point in waypoints(mission)] == [None, None]
    assert said(mission.warnings, "--speed replaces")


def test_a_local_mission_goes_wherever_home_is(files):
    mission = files.load(CIRCLE)
    assert mission.place().origin is None
    placed = mission.place(ELSEWHERE)
    assert (placed.origin, placed.home, placed.shapes) == (ELSEWHERE, (0, 0, 0), mission.place().shapes)


def test_an_origin_pins_the_mission_and_home_moves(files):
    placed = files.load(f"origin: {{lat: 47, lon: 8}}\n{CIRCLE}").place(NEARBY)
    assert placed.origin == GeoPoint(47, 8)
    assert placed.shapes[0].center == (0, 30, 20)
    assert placed.home == pytest.approx((0, -NORTH_M, 0), abs=0.001)


def test_latitudes_stay_put_while_metres_follow_home(files):
    mission = files.load("path: {type: route, points: [[5, 0, 9], {lat: 47, lon: 8, alt: 9}]}")
    assert positions(mission.place(NEARBY)) == [(5, 0, 9), (0, 111, 9)]


def test_sea_level_heights_are_resolved_against_the_real_home(files):
    mission = files.load(ABOVE_SEA)
    assert mission.planned_home == GeoPoint(47, 8, 400)
    assert positions(mission.place()) == [(0, 111, 30), (0, 222, 20)]
    assert positions(mission.place(NEARBY)) == [(0, 222, 40), (0, 334, 20)]
    assert (mission.place().takeoff_height_m, mission.place(NEARBY).takeoff_height_m) == (10, 20)
    with pytest.raises(InputError, match="above sea level"):
        mission.place(GeoPoint(47, 8))


def test_a_far_mission_is_refused_naming_here(files):
    for text in (ABOVE_SEA, f"origin: {{lat: 47, lon: 8}}\n{CIRCLE}", sample("corner.yaml")):
        for home in (ELSEWHERE, GeoPoint(46.99, 8, 400)):
            with pytest.raises(InputError, match=r"km from the vehicle.*--here"):
                files.load(text).place(home)


def test_a_vehicle_at_the_planned_home_or_at_the_start_is_not_far(files):
    mission = files.load(wpl(waypoint(50, 0), waypoint(51, 0)))
    assert positions(mission.place(GeoPoint(47, 8, 400)))[0] == (0, 5560, 20)
    assert positions(mission.place(GeoPoint(47.05, 8, 400)))[0] == (0, 0, 20)


def test_here_keeps_shape_fence_and_heights_above_home(files):
    for text in (ABOVE_SEA, sample("corner.plan")):
        mission = files.load(text, here=True)
        moved = mission.place(ELSEWHERE)
        assert (moved.shapes, moved.fence) == (mission.place().shapes, mission.place().fence)
        assert (moved.origin, moved.home) == (ELSEWHERE, (0, 0, 0))


def test_a_home_left_over_from_another_site_is_ignored(files):
    mission = files.load(wpl(item(22, height=9), waypoint(0, 0), waypoint(1, 0), home=ELSEWHERE))
    assert mission.planned_home == GeoPoint(47, 8)
    assert positions(mission.place()) == [(0, 0, 20), (0, 111, 20)]
    assert said(mission.place().warnings, "home is 16,", "ignored")
    with pytest.raises(InputError, match="--here"):
        mission.place(ELSEWHERE)
