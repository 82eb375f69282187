"""What known ground changes for plain heights: the checks, and the ways that Offboard chooses itself."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.cli.height_profile import height_rows
from offboard.geodesy import GeoPoint
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Circle, LandingItem, Line, Touchdown, Waypoint
from offboard.planning.autopilot_modes import ModeSettings
from offboard.planning.check import Launch
from offboard.planning.departure import Departure
from offboard.planning.onward import through
from offboard.planning.ways import Unflyable
from offboard.preview.run import run_preview
from offboard.records.export_maps import as_kml
from offboard.records.findings import judge
from offboard.records.reader import read_run
from offboard.records.report import write_report
from offboard.records.run_folder import RunFolder
from offboard.vectors import ZERO
from offboard.world.fence import Fence, breach, clearances_m, without_floor
from tests.hills import Land, above, flown, heights_above, hill, over, ridges
from tests.planning.fields import among, cylinder, least_distance
from tests.planning.plans import assert_flyable, copter, plane, route

HILL = hill(300, 0, 80, 200)


def check(mission, land, **more):
    return check_plan(make_plan(over(mission, land)), **more)


def whole_flight(mission, land, velocity=ZERO):
    plan = make_plan(over(mission, land))
    assert (verdict := check_plan(plan)).ok, verdict.errors
    legs = plan.legs_from((0, 0, plan.takeoff_height_m), velocity)
    assert_flyable(mission, legs, share=0.91)
    return legs


def test_known_ground_is_a_floor_of_the_fence():
    fence = Fence(terrain=HILL)
    assert breach(fence, (300, 0, 79)) == "below the ground in the test's ground"
    assert breach(fence, (300, 0, 81)) is breach(without_floor(fence), (300, 0, 79)) is None
    assert clearances_m(fence, np.array([(300, 0, 85.0), (0, 0, 2.0)])) == pytest.approx([5, 2])


@pytest.mark.parametrize("vehicle", [copter, plane])
def test_a_leg_through_a_hill_is_refused_with_its_place_and_cure(vehicle):
    (error,) = check(vehicle(route((0, 0, 60), (700, 0, 60))), HILL).errors
    assert re.match(
        r"test.yaml: point 1: the path passes 20.0 m below the ground .* at (299|30[01]) m east", error
    )
    assert (
        f"raise it by {25 if vehicle is copter else 38} m there, or give its heights above terrain" in error
    )


def test_a_leg_that_only_just_clears_it_gets_a_warning():
    verdict = check(copter(route((0, 0, 84), (700, 0, 84)), finish="hold"), HILL)
    assert verdict.ok and "only 4.0 m above the ground" in verdict.warnings[0]


def test_a_path_below_home_over_lower_ground_needs_no_floor():
    land, mission = ridges((30, 0), (90, -60)), copter(route((150, 0, -30), (300, 0, -30)), finish="hold")
    assert not check_plan(make_plan(mission)).ok
    assert check(mission, land).warnings == ()
    assert heights_above(land, whole_flight(mission, land)).min() > 21


def test_a_path_off_the_model_is_refused_unless_the_model_need_not_cover_it():
    land = Land(lambda east, _: np.where(east < 200, 0.0, np.nan))
    mission = copter(route((0, 0, 30), (300, 0, 30)), finish="hold")
    assert re.search(
        r"point 2: at 20\d m east, 0 m north, .* has no height there", check(mission, land).errors[0]
    )
    patchy = replace(land, must_cover=False)
    assert check(mission, patchy).ok
    assert "below the ground at home" in check(copter(route((0, 0, 30), (300, 0, -5))), patchy).errors[0]


@pytest.mark.parametrize(
    "shapes",
    [
        [route((600, 0, 30), (700, 0, 30))],
        [Circle((650, 0, 30), 30)],
        [Line((0, 0, 30), (50, 0, 30)), route((600, 0, 30), (700, 0, 30))],
        [Circle((0, 0, 30), 20), Line((600, 0, 30), (700, 0, 30))],
    ],
)
def test_a_multicopters_joins_and_seams_are_lifted_over_a_hill(shapes):
    legs = whole_flight(copter(*shapes, finish="hold"), HILL)
    assert 22 - 0.1 < heights_above(HILL, legs).min() < 23
    assert flown(legs)[-1, 2] == pytest.approx(30)


def test_level_ground_changes_nothing():
    mission = copter(Circle((60, 0, 10), 20), route((100, 0, 4), (200, 0, 30)))
    legs = make_plan(mission).legs_from((0, 0, 10), ZERO)
    assert flown(whole_flight(mission, ridges((0, 0), (1, 0)))) == pytest.approx(flown(legs))


def test_a_lift_keeps_under_the_ceiling_or_is_refused():
    mission = copter(route((600, 0, 30), (700, 0, 30)), finish="hold")
    assert 87 < flown(whole_flight(replace(mission, fence=Fence(ceiling_m=90)), HILL))[:, 2].max() < 89
    (error,) = check(replace(mission, fence=Fence(ceiling_m=83)), HILL).errors
    assert "the way to point 1" in error and "no way over it fits" in error


@pytest.mark.parametrize("first", [[], [Line((-500, 900, 60), (0, 900, 60))]], ids=["join", "seam"])
def test_a_fixed_wing_circles_before_and_behind_a_ridge_that_is_too_steep(first):
    land = ridges((900, 0), (1100, 200), (1300, 0))
    legs = whole_flight(plane(*first, route((1900, 0, 60), (2600, 0, 60)), finish="hold"), land, (18, 0, 0))
    assert heights_above(land, legs).min() > 35 - 3
    assert flown(legs)[-1, 2] == pytest.approx(60)


@pytest.mark.parametrize(("vehicle", "room"), [(copter, 22), (plane, 32)])
def test_a_way_that_is_planned_in_flight_is_lifted(vehicle, room):
    land = ridges((600, 0), (800, 120), (1000, 0))
    plan = make_plan(over(vehicle(Line((0, 0, 50), (200, 0, 50))), land))
    departure = Departure(plan.legs[0], 100.0, plan.mission.speed_mps, 0.25)
    way = through(plan, departure, [Waypoint((2200, 0, 50))], stays=False)
    assert_flyable(plan.mission, way.legs, share=0.91)
    assert heights_above(land, way.legs).min() > room - 0.1
    assert way.end == pytest.approx((2200, 0, 50), abs=0.01)


def test_a_fixed_wing_does_not_skim_a_ridge_to_get_down_behind_it():
    land = ridges((900, 0), (1000, 80), (1010, 0))
    plan = make_plan(over(plane(Line((0, 0, 100), (200, 0, 100))), land))
    with pytest.raises(Unflyable, match=r"only \d+\.\d m above the ground"):
        through(plan, Departure(plan.legs[0], 100.0, 18.0, 0.25), [Waypoint((1370, 0, 50))], stays=False)


def test_the_way_back_after_a_touchdown_clears_the_hill_that_the_path_went_round():
    last = Waypoint((600, 0, 30), "last", touchdown=Touchdown())
    legs = whole_flight(copter(route((0, 300, 30), (600, 300, 30), last)), HILL)
    assert heights_above(HILL, legs).min() > 22 - 0.1


@pytest.mark.parametrize(("vehicle", "room"), [(copter, 22), (plane, 32)])
def test_so_does_the_way_to_the_rest_of_a_mission(vehicle, room):
    land = hill(700, 0, 120, 300)
    mission = vehicle(route((0, 600, 50), (1400, 600, 50), (1400, -600, 50)), finish="hold")
    legs = whole_flight(replace(mission, since=Bookmark(1, 0.5, (1400, 0))), land)
    assert heights_above(land, legs).min() > room - 0.1


@pytest.mark.parametrize(("vehicle", "up", "radius"), [(copter, 15, 25), (plane, 50, 40)])
def test_a_detour_on_a_hillside_keeps_the_height(vehicle, up, radius):
    """The mast stands a little downhill of the path, so that the shorter way round it leads uphill."""
    land, mast = Land(lambda _, north: 0.15 * north), cylinder(800, -10, radius)
    line = Line(above(land, 0, 0, up), above(land, 1600, 0, up), above_terrain=True)
    legs = whole_flight(among(vehicle(line), mast), land, (18, 0, 0) if vehicle is plane else ZERO)
    assert least_distance([mast], flown(legs)) > vehicle().profile.clearance_m - 0.05
    assert heights_above(land, legs).min() > up - 1.0


def test_a_way_over_an_obstacle_adds_to_the_draped_path():
    wall = cylinder(200, 0, 30, top=HILL.under_m(230, 0) + 22)
    line = Line(above(HILL, 0, 0, 20), above(HILL, 600, 0, 20), above_terrain=True)
    legs = whole_flight(among(copter(line), wall), HILL)
    assert least_distance([wall], flown(legs)) > 2.95
    assert heights_above(HILL, legs).min() > 19


def test_an_obstacle_that_is_buried_in_a_hill_is_refused():
    verdict = check(among(copter(route((0, 0, 100), (600, 0, 100))), cylinder(300, 0, 2, top=30)), HILL)
    assert "its top, 30 m, is not above the ground, which is 80 m above home there" in verdict.errors[0]


def test_a_fixed_wing_is_not_launched_at_a_hill():
    mission, land = plane(route((-600, 0, 60), (-1200, 0, 60)), finish="hold"), ridges((150, 0), (400, 70))
    (warning,) = check(mission, land).warnings
    assert "launched to the north-east, east, south-east, its climb may not clear the ground" in warning
    assert "may not clear the ground" in check(mission, land, launch=Launch(heading_rad=0.0)).errors[0]
    assert check(mission, land, launch=Launch(heading_rad=math.pi)).ok


@pytest.mark.parametrize(("hill_east", "place"), [(-700, "the approach"), (-300, "the touchdown")])
def test_a_landing_through_a_hill_is_refused(hill_east, place):
    landing = (
        LandingItem(16, (0,) * 4, (-500, 0, 40), "the approach"),
        LandingItem(21, (0,) * 4, (0, 0, 0), "the touchdown"),
    )
    mission = plane(route((-1000, 900, 50), (-1000, 0, 50)), landing=landing, finish="land")
    assert check(mission, hill(hill_east, 0, 10, 100)).ok
    assert f"{place}: the landing meets the ground" in check(mission, hill(hill_east, 0, 45, 100)).errors[0]


def test_check_gives_the_least_and_the_most_height_with_their_places():
    verdict = check(copter(route((0, 0, 100), (320, 0, 100), (640, 0, 110))), HILL)
    rows = dict(height_rows(verdict.height_profile, verdict.path_length_m)[:4])
    assert re.fullmatch(
        r"20.0 m above the ground, at point 2, (299|30[01]) m east and 0 m north", rows["Lowest"]
    )
    assert rows["Highest"] == "110.0 m above the ground, at point 3, 640 m east and 0 m north"
    assert max(json.loads(json.dumps(verdict.as_dict(), allow_nan=False))["height_profile"]["ground_m"]) == 80
    assert check_plan(make_plan(copter(route((0, 0, 9), (9, 0, 9))))).height_profile is None


def test_a_run_records_and_draws_the_height_above_the_ground(tmp_path):
    land = hill(60, 0, 10, 50)
    plan = make_plan(over(copter(route((0, 0, 20), (120, 0, 20)), finish="hold"), land))
    folder = RunFolder(tmp_path / "run", "test", lossless=True)
    folder.save_plan(plan)
    folder.close(*run_preview(plan, folder))
    track = np.genfromtxt(folder.path / "track.csv", delimiter=",", names=True)
    points = np.column_stack((track["east"], track["north"]))
    assert track["above_ground"] == pytest.approx(track["up"] - land.ground_m(points), abs=0.01)
    (ground,) = (each for each in judge(read_run(folder.path)).findings if each.topic == "Ground")
    assert ground.text.startswith("On the path, from 10.0 to 20.0 m above the ground")
    page = write_report([folder.path]).read_text()
    assert "Height profile" in page and '"name":"ground"' in page and '"name":"above the ground"' in page


def test_a_run_without_terrain_has_no_such_column(tmp_path):
    folder = RunFolder(tmp_path / "run", "test")
    folder.save_plan(make_plan(copter(route((0, 0, 20), (20, 0, 20)))))
    folder.close("completed", "")
    assert (folder.path / "track.csv").read_text().endswith(",heading\n")


def test_a_kml_export_has_heights_above_the_ground_as_a_map_draws_them():
    mission = copter(route((0, 0, 100), (600, 0, 100)), origin=GeoPoint(47.0, 8.0))
    kml = as_kml(make_plan(over(mission, HILL)), [])
    heights = [float(each) for each in re.findall(r"^[\d.]+,[\d.]+,([\d.]+)$", kml, re.MULTILINE)]
    assert (min(heights), max(heights)) == pytest.approx((20, 100), abs=0.05)
    assert "above home" not in kml


def test_the_circle_in_which_a_take_off_may_end_clears_the_ground_too():
    mission = plane(route((-600, 0, 60), (-1200, 0, 60)), finish="hold")
    launch = Launch(ModeSettings(takeoff_circle_m=200.0, loiter_radius_m=80.0), heading_rad=0.0)
    assert check(mission, Land(lambda east, north: 0.03 * (east + north)), launch=launch).ok
    assert "may not clear the ground" in check(mission, hill(200, 80, 25, 60), launch=launch).errors[0]


def test_it_is_not_launched_at_a_cliff_that_it_could_not_turn_away_from():
    mission, land = plane(route((-600, 0, 60), (-1200, 0, 60)), finish="hold"), ridges((560, 0), (570, 300))
    (error,) = check(mission, land, launch=Launch(heading_rad=0.0)).errors
    assert "from where the way to the path comes too near the ground" in error
