"""A mapping flight's rows and trigger, judged on the planned path."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely

from offboard.airframes.choice import check_plan, make_plan
from offboard.errors import InputError
from offboard.mission.actions import GIMBAL
from offboard.mission.camera import Camera
from offboard.readers.areas import with_rows
from offboard.readers.load import load_mission
from offboard.readers.overrides import Overrides
from tests.hills import over, ridges
from tests.planning.areas import (
    CAMERA,
    FIELD,
    HORSESHOE,
    SLANTED,
    mapping,
    photo_runs,
    photos_of,
    places_in,
    plain,
    planned,
    track_of,
    views_of,
    wide,
)

PLANE = {"vehicle": "fixed-wing"}


def test_a_camera_gives_the_same_footprint_whichever_side_comes_first():
    for camera in Camera((13.2, 8.8), 8.8, (5472, 3648)), Camera((8.8, 13.2), 8.8, (3648, 5472)):
        assert camera.footprint_m(100) == pytest.approx((150, 100))
        assert camera.resolution_m(100) == pytest.approx(0.0274, abs=5e-5)
        assert camera.height_m(0.0274) == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize(
    ("content", "angle_deg", "views"),
    [
        (mapping(), None, 4 * 2),
        (mapping(SLANTED, forward=0.8, side=0.75), None, 5 * 4),
        (mapping(SLANTED, forward=0.3, side=0.2), 20, 1),
        (mapping(HORSESHOE, up=20, forward=0.7, side=0.7, speed=9), 90, 3 * 3),
        (mapping(wide(SLANTED), up=90, **PLANE), None, 4 * 2),
        (mapping(wide(HORSESHOE), up=70, forward=0.6, side=0.5, **PLANE), 100, 2 * 2),
    ],
)
def test_edges_and_corners_are_in_as_many_photos_as_the_overlap_gives_the_middle(content, angle_deg, views):
    plan, verdict = planned(content, angle_deg=angle_deg)
    points, height_m, photos = content["path"]["points"], content["path"]["up"], photos_of(plan)
    assert (verdict.errors, verdict.warnings) == ((), ())
    assert views_of(photos, places_in(points, height_m / 9), height_m).min() >= views
    steps_m = [math.dist(a.position, b.position) for a, b in pairwise(photos) if a.tangent == b.tangent]
    assert 0.9 < np.median(steps_m) / (height_m * (1 - content["path"]["overlap"]["forward"])) <= 1.0


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (mapping(SLANTED), {}),
        (mapping(SLANTED), {"speed_mps": 12}),
        (mapping(), {"speed_mps": 8, "lateral_mps2": 1}),
        (mapping(up=10), {"speed_mps": 1.5}),
        (mapping(wide(SLANTED), up=90, **PLANE), {"speed_mps": 24}),
        (mapping(wide(FIELD), up=60, **PLANE), {"wind_mps": 6}),
    ],
)
def test_the_path_is_straight_and_steady_from_before_a_rows_first_photo_until_after_its_last(
    content, options
):
    plan, _ = planned(content, **options)
    speed_mps = plan.mission.speed_mps
    for leg, on_s, off_s, _ in photo_runs(plan):
        for s in np.linspace(on_s - 1.5 * speed_mps, off_s + 0.3 * speed_mps, 30).tolist():
            assert leg.speeds.at(s)[0] == pytest.approx(speed_mps, rel=0.02)
            assert leg.path.at(s).tangent == pytest.approx(leg.path.at(on_s).tangent, abs=0.01)


@pytest.mark.parametrize(("points", "up", "keys"), [(SLANTED, 40, {}), (wide(FIELD), 150, PLANE)])
def test_a_fence_on_the_boundary_holds_the_lead_ins_and_the_turns(points, up, keys):
    fence = {"polygons": [{"points": points, "stay": "inside"}]}
    mission = load_mission(mapping(points, up, fence=fence, **keys)).place()
    middle = shapely.Polygon(points).centroid
    plan = make_plan(replace(mission, home=(middle.x, middle.y, 0.0)))
    assert shapely.Polygon(points).buffer(-1).covers(track_of(plan))
    assert "The overlap is less there" in mission.warnings[0]
    assert (views_of(photos_of(plan), places_in(points, up / 9), up) > 0).mean() > 0.85


def test_an_area_that_sticks_out_of_the_fence_is_refused():
    _, verdict = planned(mapping(fence={"circles": [{"center": [0, 0], "radius": 150, "stay": "inside"}]}))
    assert "outside the fence circle" in verdict.errors[0]


def test_the_gimbal_looks_down_unless_the_mission_aims_it():
    def pitches(content):
        plan, _ = planned(content)
        turns = [action for leg in plan.legs for _, action in leg.actions if action.command == GIMBAL]
        return [(each.parameters[0], each.optional) for each in turns]

    assert pitches(mapping()) == [(-90, True), (0, True)]
    first = {
        "type": "route",
        "points": [[0, 0, 40], {"east": 0, "north": 9, "up": 40, "do": {"gimbal": -70}}],
    }
    assert pitches(mapping() | {"path": [first, mapping()["path"]]}) == [(-70, False)]


def test_a_spacing_that_spoils_the_overlap_is_used_and_warned_of():
    content = mapping()
    content["path"] |= {"spacing": 45, "photo_every": 5}
    plan, verdict = planned(content)
    assert [every_m for *_, every_m in photo_runs(plan)] == [5, 5]
    assert verdict.warnings == ("path: 'spacing' gives a side overlap of 25%, and not 60%; leave it out",)


def test_a_heading_that_is_not_along_the_rows_is_warned_of():
    assert "the heading turns the camera" in load_mission(mapping(heading=30)).place().warnings[0]
    assert load_mission(mapping(heading=270)).place().warnings == ()


def test_rows_that_are_not_above_the_ground_are_refused():
    with pytest.raises(InputError, match="from -5 m above the ground"):
        load_mission(mapping(up=-5))


@pytest.mark.parametrize(("points", "keys"), [(FIELD, {}), (wide(FIELD), PLANE)])
def test_rows_above_terrain_keep_their_height_and_level_ones_are_warned_of(points, keys):
    slope = ridges((0, 0), (1000, 80))

    def checked(**more):
        mission = load_mission(mapping(points, up=70, **keys, **more)).place()
        route = mission.shapes[0]
        first = route.waypoints[0]
        height_m = 70 + slope.under_m(*first.position[:2]) * first.above_terrain
        route = replace(route, waypoints=(replace(first, position=(*first.position[:2], height_m)),))
        plan = make_plan(with_rows(over(replace(mission, shapes=(route,)), slope), Overrides()))
        return plan, check_plan(plan, 0.0)

    plan, verdict = checked(heights="above-terrain")
    photos = np.array([each.position for each in photos_of(plan)])
    assert photos[:, 2] - slope.ground_m(photos) == pytest.approx(72, abs=2.5)
    assert verdict.resolution_m == pytest.approx(70 * 1.5 / 5472, rel=0.06)
    assert not any("ground rises" in each for each in verdict.warnings)
    assert any("the ground rises to within" in each for each in checked()[1].warnings)


def test_a_fixed_wing_skips_rows_and_flies_each_once():
    content = plain(wide(FIELD), up=80, spacing=30, **PLANE)
    plan, verdict = planned(content)
    points = [each.position for each in plan.mission.shapes[0].waypoints]
    assert sorted(north for _, north, _ in points[::2]) == pytest.approx(np.arange(95, 440, 30))
    rows = sorted(zip(points[::2], points[1::2], strict=True), key=lambda row: row[0][1])
    in_turn = [each for index, row in enumerate(rows) for each in sorted(row, reverse=bool(index % 2))]
    _, looping = planned({**PLANE, "path": {"type": "route", "points": in_turn}})
    rows_m = 560 * len(rows)
    assert verdict.path_length_m - rows_m < 0.7 * (looping.path_length_m - rows_m)


def test_a_fixed_wing_takes_rows_in_turn_where_they_are_far_enough_apart():
    plan, _ = planned(plain(wide(HORSESHOE[:3]), up=80, spacing=160, **PLANE), angle_deg=90)
    norths = [each.position[1] for each in plan.mission.shapes[0].waypoints]
    assert norths == sorted(norths)


@pytest.mark.parametrize(
    ("path", "length_m"),
    [
        ({"type": "line", "from": [0, 200, 50], "to": [405, 200, 50]}, 405),
        ({"type": "circle", "center": [0, 200, 50], "radius": 80, "laps": 2}, 1005),
        ({"type": "route", "points": [[0, 200, 50], [300, 200, 50], [605, 205, 50]]}, 605),
        ({"type": "spline", "points": [[0, 200, 50], [300, 210, 50], [605, 200, 50]]}, 605),
    ],
    ids=lambda each: each["type"] if isinstance(each, dict) else "",
)
@pytest.mark.parametrize("vehicle", ["multicopter", "fixed-wing"])
def test_photo_every_runs_the_trigger_along_its_own_shape_alone(path, length_m, vehicle):
    after = {"type": "line", "from": [900, 0, 50], "to": [900, -200, 50]}
    plan, verdict = planned({"vehicle": vehicle, "path": [{**path, "photo_every": 50}, after]})
    starts_m = np.cumsum([0, *(leg.end_s for leg in plan.legs)])
    dues = [
        (m + s, each.parameters[0])
        for m, leg in zip(starts_m, plan.legs, strict=False)
        for s, each in leg.actions
    ]
    assert [every_m for _, every_m in dues] == [50, 0]
    assert dues[1][0] - dues[0][0] == pytest.approx(length_m, abs=3)
    assert verdict.photos == pytest.approx(length_m // 50 + 1, abs=1)
    assert verdict.resolution_m is None


def test_the_check_counts_the_photos_and_times_the_whole_flight():
    plan, verdict = planned(mapping())
    assert verdict.photos == len(photos_of(plan, late_s=0.02))
    assert verdict.resolution_m == pytest.approx(40 * 1.5 / 5472)
    assert verdict.duration_s + 40 < verdict.flight_s < verdict.duration_s + 180
    assert not any("batteries" in each or "usual camera" in each for each in verdict.notes)


def test_a_resolution_sets_the_height():
    _, verdict = planned({"camera": CAMERA, "path": {"type": "area", "points": FIELD, "resolution": 0.02}})
    assert (verdict.resolution_m, verdict.highest_m) == pytest.approx((0.02, 72.96))


def test_a_long_survey_needs_several_batteries_and_a_quick_one_a_fast_camera():
    _, verdict = planned(mapping(wide(FIELD), up=25, speed=7))
    assert 40 * 60 < verdict.flight_s < 60 * 60
    assert any("needs about 3 batteries" in each for each in verdict.notes)
    assert any("photos come every 0.8" in each for each in verdict.notes)
