"""An obstacle or a keep-out zone at a field's edge shortens the rows that it touches, and no more."""

import json
from itertools import pairwise

import numpy as np
import pytest
import shapely

from offboard.readers.load import load_mission
from tests.planning.areas import ELL, FIELD, HORSESHOE, mapping, photo_runs, plain, planned, track_of, wide

PLANE = {"vehicle": "fixed-wing"}


def tree(east, north, radius=4, **keys):
    return {"obstacles": [{"center": [east, north], "radius": radius, **keys}]}, shapely.Point(
        east, north
    ).buffer(radius)


def zone(east, north, radius):
    circle = {"center": [east, north], "radius": radius, "stay": "outside"}
    return {"fence": {"circles": [circle]}}, shapely.Point(east, north).buffer(radius)


def barn(*corners):
    return {"obstacles": [{"points": corners}]}, shapely.convex_hull(shapely.MultiPoint(corners))


def furthest_loss_m(content, more, barrier, wind_mps=0.0):
    """How far from the barrier some of a row is left out, of those over the field with nothing in the way."""
    plan, verdict = planned(content | more, wind_mps)
    assert verdict.errors == ()
    assert not any("detour leaves" in each or "cuts off" in each for each in verdict.warnings)
    points = load_mission(content).place().shapes[0].waypoints
    rows = [(a.position[:2], b.position[:2]) for a, b in pairwise(points) if b.on_row]
    over_field = shapely.MultiLineString(rows).intersection(
        shapely.Polygon(content["path"]["points"]).buffer(0.01)
    )
    places = shapely.points(shapely.get_coordinates(over_field.segmentize(2)))
    lost = places[~shapely.dwithin(track_of(plan), places, 2.5)]
    return shapely.distance(barrier, lost).max(initial=0.0)


@pytest.mark.parametrize(
    ("points", "standing"),
    [
        (FIELD, zone(160, 65, 25)),
        (FIELD, zone(160, 110, 40)),
        (FIELD, tree(161, 47, top=25)),
        (FIELD, tree(152, 47)),
        (FIELD, tree(20, 29)),
        (FIELD, tree(160, 38, 2)),
        (FIELD, barn([150, 10], [150, 120])),
        (FIELD, barn([140, 40], [170, 40], [170, 90], [140, 90])),
        (ELL, tree(90, 80, 10)),
        (ELL, zone(90, 125, 20)),
        (HORSESHOE, zone(200, 140, 25)),
    ],
)
@pytest.mark.parametrize("kind", [plain, mapping])
def test_a_multicopter_loses_only_what_is_near(points, standing, kind):
    assert furthest_loss_m(kind(points, up=20), *standing) < 15


@pytest.mark.parametrize(
    ("points", "standing"),
    [
        (FIELD, zone(640, 260, 70)),
        (FIELD, tree(645, 260)),
        (FIELD, tree(80, 100)),
        (FIELD, tree(700, 280, 10)),
        (FIELD, barn([630, 40], [630, 480])),
        (ELL, tree(360, 500, 20)),
    ],
)
@pytest.mark.parametrize("kind", [plain, mapping])
def test_a_fixed_wing_loses_no_more_than_the_room_to_turn(points, standing, kind):
    content = kind(wide(points), up=80, **PLANE)
    content["path"] |= {"angle": 90} | ({"spacing": 40} if kind is plain else {})
    assert furthest_loss_m(content, *standing) < 150


def test_a_fixed_wings_turns_in_wind_keep_clear_of_a_power_line_and_take_no_photo():
    content = mapping(wide(FIELD), up=80, **PLANE) | barn([660, -200], [660, 700])[0]
    plan, verdict = planned(content, wind_mps=7)
    assert (verdict.errors, verdict.detours) == ((), 0)
    assert any("for room to turn" in each for each in verdict.warnings)
    for leg, on_s, off_s, _ in photo_runs(plan):
        assert leg.path.at(on_s - 25).tangent == pytest.approx(leg.path.at(off_s + 5).tangent, abs=1e-3)


def test_what_the_rows_pass_over_shortens_none():
    plan, verdict = planned(plain() | tree(161, 47, top=15)[0])
    assert (plan.mission.shapes, verdict.warnings) == (load_mission(plain()).place().shapes, ())


def test_the_check_says_what_is_left_out():
    _, verdict = planned(mapping(up=20) | zone(160, 65, 35)[0])
    assert "rows are shortened" in verdict.warnings[0]
    assert "m² is in no photo" in verdict.warnings[0]


def test_a_zone_beside_the_field_is_flown_round_without_being_asked_to():
    """Only the row that lies outside the field crosses it."""
    _, verdict = planned(mapping(wide(FIELD), up=80, side=0.75, **PLANE) | zone(360, 485, 15)[0])
    assert verdict.errors == ()
    assert any("no photo is taken on a detour" in each for each in verdict.warnings)


def test_an_obstacle_from_a_file_shortens_its_row(tmp_path):
    ring = (np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * 1e-4 + (8.00205, 47.0004)).tolist()
    (tmp_path / "shed.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    content = plain(origin={"lat": 47, "lon": 8}, obstacles=[{"file": "shed.geojson"}])
    (tmp_path / "field.json").write_text(json.dumps(content))
    _, verdict = planned(tmp_path / "field.json")
    assert verdict.errors == ()
    assert "1 of 5 rows is shortened" in verdict.warnings[0]


def test_a_programs_area_keeps_clear_of_the_obstacles_of_its_flight():
    flight = load_mission(plain() | tree(161, 47)[0]).place()
    assert load_mission(plain()).place_within(flight).shapes == flight.shapes
