import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.mission.model import (
    Action,
    Circle,
    FigureEight,
    FixedHeading,
    Helix,
    Line,
    Sinusoid,
    Spline,
    Waypoint,
)
from offboard.planning.check import Launch
from offboard.planning.checks.flown import check_legs
from offboard.planning.departure import Departure
from offboard.planning.onward import through
from offboard.planning.sampling import sample_plan
from offboard.planning.trajectory import stop_from
from offboard.planning.ways import Unflyable
from offboard.world.fence import Fence, FenceCircle, FencePolygon, area_breaches, breach, clearances_m
from offboard.world.obstacle import Obstacle
from tests.planning.fields import among, box, cylinder, least_distance
from tests.planning.plans import assert_flyable, copter, miss_m, plane, route

LINE, LONG_LINE = Line((0, 10, 10), (0, 110, 10)), Line((0, 300, 50), (0, 1300, 50))
SOUTH = Launch(heading_rad=-math.pi / 2)


def flown(mission):
    """The whole flight's legs and points."""
    plan = make_plan(mission)
    assert check_plan(plan, launch=SOUTH).errors == ()
    legs = plan.legs_from((0, 0, plan.takeoff_height_m), (0, 0, 0))
    return legs, points_of(plan, legs)


def points_of(plan, legs):
    return sample_plan(replace(plan, legs=legs), 0.5)


def errors(mission):
    return " ".join(check_plan(make_plan(mission), launch=SOUTH).errors)


CASES = {
    "line": among(copter(LINE), cylinder(0, 50, 4)),
    "fast": among(copter(LINE, speed=9), box(-10, 50, 10, 65)),
    "laps": among(copter(Circle((0, 40, 10), 20, laps=3)), cylinder(20, 40, 3), cylinder(0, 20, 2)),
    "weave": among(copter(Sinusoid((0, 10, 10), (0, 150, 14), 5, 70)), cylinder(2, 75, 5)),
    "helix": among(copter(Helix((0, 40, 5), 15, 4, 3)), cylinder(-15, 40, 3, top=11)),
    "join": among(copter(Circle((0, 60, 10), 20)), cylinder(0, 20, 6)),
    "route": among(copter(route((0, 10, 10), (0, 60, 10), (15, 60, 10), (15, 10, 10))), cylinder(0, 50, 4)),
    "plane line": among(plane(LONG_LINE), box(-50, 700, 60, 760), cylinder(10, 900, 10)),
    "plane laps": among(plane(Circle((0, 400, 60), 120, laps=2)), cylinder(120, 400, 15)),
    "plane eight": among(plane(FigureEight((0, 500, 60), 800, 400)), cylinder(0, 500, 25)),
    "plane over": among(plane(LONG_LINE), box(-900, 800, 900, 820, top=45)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_detour_keeps_the_clearance_with_continuous_curvature_within_the_bounds(name):
    mission = CASES[name]
    legs, points = flown(mission)
    assert any(stretch.is_detour for leg in legs for stretch in leg.stretches)
    assert least_distance(mission.fence.obstacles, points) >= mission.clearance_m
    assert_flyable(mission, legs, share=0.88)


def test_a_detour_is_short_and_flown_at_speed():
    _, points = flown(CASES["line"])
    away = points[np.abs(points[:, 0]) > 0.01]
    assert away[:, 1].min() > 27 and away[:, 1].max() < 73
    assert away[:, 3].min() > 4.9
    reach = np.ptp(away[:, 1]) / 2
    shortest = 2 * (math.sqrt(reach**2 - 7**2) + 7 * math.asin(7 / reach))
    assert np.linalg.norm(np.diff(away[:, :3], axis=0), axis=1).sum() < 1.05 * shortest


def test_a_path_that_keeps_the_clearance_is_left_alone():
    orbit = copter(Circle((0, 40, 10), 20))
    for mission in (among(orbit, cylinder(0, 40, 17)), among(copter(LINE), box(-9, 50, 9, 60, top=7))):
        legs, _ = flown(mission)
        assert not any(stretch.is_detour for leg in legs for stretch in leg.stretches)


def test_a_low_wall_is_flown_over_unless_the_ceiling_forbids_it():
    wall = box(-60, 50, 60, 55, top=11)
    _, over = flown(among(copter(LINE), wall))
    assert np.abs(over[:, 0]).max() < 0.01 and 14 <= over[:, 2].max() < 15
    _, round_it = flown(among(copter(LINE), wall, ceiling_m=13))
    assert np.abs(round_it[:, 0]).max() > 63 and round_it[:, 2].max() < 10.01


def test_a_multicopter_climbs_straight_over_a_wall_that_leaves_no_room_for_a_slope():
    wall = box(-500, 14, 500, 26, top=25)
    _, points = flown(among(copter(route((0, 10, 5), (0, 30, 5))), wall))
    assert np.abs(points[:, 0]).max() < 0.01 and least_distance([wall], points) >= 3


def test_a_dead_end_is_flown_round():
    yard = Obstacle(
        "the yard", ((-20, 40), (-18, 40), (-18, 60), (18, 60), (18, 40), (20, 40), (20, 62), (-20, 62))
    )
    _, points = flown(among(copter(LINE), yard))
    assert least_distance([box(-20, 40, 20, 62)], points) >= 3


@pytest.mark.parametrize("side", [1, -1])
def test_a_detour_takes_the_longer_side_where_the_fence_bars_the_shorter(side):
    field = FencePolygon(((-6 * side, -50), (60 * side, -50), (60 * side, 200), (-6 * side, 200)), True)
    _, points = flown(among(copter(LINE), cylinder(side, 50, 4), areas=(field,)))
    assert (side * points[:, 0]).max() > 8 and (side * points[:, 0]).min() > -0.1


def test_waypoints_actions_and_headings_survive_a_detour():
    shoot, east = Action(203, (0,) * 7, "shoot"), FixedHeading(0.0)
    corner = Waypoint((0, 60, 10), "point 2", actions=(shoot,), heading=east, hold_s=2)
    mission = among(copter(route((0, 10, 10), corner, (30, 60, 10))), cylinder(0, 50, 4), cylinder(12, 60, 3))
    legs, _ = flown(mission)
    (leg,) = (leg for leg in legs if leg.hold_s == 2)
    assert math.dist(leg.path.at(leg.end_s).position, corner.position) < 0.01
    assert [(round(leg.end_s - s, 2), action) for s, action in leg.actions] == [(0, shoot)]
    assert all(stretch.headings[-1][1] == east for stretch in leg.stretches if stretch.is_detour)


def test_a_detour_passes_a_waypoint_close_behind_its_obstacle():
    legs, _ = flown(CASES["route"])
    assert miss_m(legs, (0, 60, 10)) < 2.1


@pytest.mark.parametrize(
    ("mission", "words"),
    [
        (
            among(copter(route((0, 10, 10), (0, 50, 10), (40, 50, 10))), cylinder(0, 50, 4)),
            "point 2: 0 m east, 50 m north, 10 m up is inside the mast",
        ),
        (
            among(copter(LINE), cylinder(6, 110, 4, top=20)),
            "is only 2.0 m from the mast, and the clearance is 3 m; move it, or raise it to 23 m",
        ),
        (among(copter(LINE), cylinder(3, 0, 1)), "home: 0 m east, 0 m north, 0 m up is only 2.0 m from"),
        (
            among(
                copter(LINE),
                box(-40, 50, 40, 55),
                areas=(
                    FenceCircle((0, 50), 1e3, True),
                    FencePolygon(((-42, -50), (42, -50), (42, 200), (-42, 200)), True),
                ),
            ),
            "within 3 m of the shed at 0 m east, 4",
        ),
        (among(copter(Circle((0, 40, 10), 20)), cylinder(0, 40, 19)), "no way round or over it"),
        (
            among(
                copter(LINE, Circle((60, 100, 10), 12), Line((120, 100, 10), (160, 100, 10))),
                cylinder(60, 100, 13),
            ),
            "no way round or over it",
        ),
        (
            among(plane(LONG_LINE), box(-30, -200, 30, -180, top=8)),
            "take-off: heading 180°, its straight climb",
        ),
    ],
)
def test_what_cannot_be_flown_is_refused_by_its_place(mission, words):
    assert words in errors(mission)


def test_a_keep_out_zone_on_the_path_is_refused_unless_it_is_to_be_avoided():
    mission = copter(LINE, fence=Fence(areas=(FenceCircle((0, 50), 4, False),)), finish="hold")
    assert "inside the keep-out circle" in errors(mission) and "--avoid" in errors(mission)
    _, points = flown(replace(mission, avoids_zones=True))
    assert least_distance([cylinder(0, 50, 4)], points) >= 3


def test_a_spline_that_turns_back_is_flown_among_obstacles_and_zones():
    there_and_back = Spline(((0, 10, 10), (0, 90, 10), (1, 10, 10)))
    _, points = flown(
        among(copter(there_and_back), cylinder(0, 50, 4), areas=(FenceCircle((60, 0), 4, False),))
    )
    assert least_distance([cylinder(0, 50, 4)], points) >= 3


def test_a_join_steers_clear_of_a_keep_out_zone_unasked():
    mission = copter(
        Circle((0, 80, 10), 20), fence=Fence(areas=(FenceCircle((0, 30), 15, False),)), finish="hold"
    )
    _, points = flown(mission)
    assert least_distance([cylinder(0, 30, 15)], points) >= 3


@pytest.mark.parametrize("name", ["line", "plane line"])
def test_a_go_to_at_speed_steers_clear_and_one_into_an_obstacle_is_refused(name):
    mission, plan = CASES[name], make_plan(among(CASES[name]))
    fenced = make_plan(mission)
    departure = Departure(plan.legs[0], 1.0, mission.speed_mps, 0.2)
    trajectory = through(fenced, departure, [Waypoint(mission.shapes[0].end)])
    assert least_distance(mission.fence.obstacles, points_of(plan, trajectory.legs)) >= mission.clearance_m
    inside = (*np.mean(mission.fence.obstacles[0].corners, axis=0), mission.shapes[0].end[2])
    with pytest.raises(Unflyable, match="within"):
        through(fenced, departure, [Waypoint(inside)])


def test_no_trajectory_through_an_obstacle_passes_the_check():
    mission = CASES["line"]
    plan = make_plan(mission)
    assert "the mast" in check_legs(mission, plan.flights[0]((0, 0, 10), (0, 0, 0)))[0]
    with pytest.raises(Unflyable, match="the mast"):
        stop_from(plan, (0, 38, 10), (0, 5, 0), 0.2)


def test_the_fence_counts_half_the_clearance_for_a_point_and_all_of_it_for_a_line():
    fence = among(copter(LINE), cylinder(0, 50, 4, top=10), box(100, 0, 110, 10)).fence
    assert breach(fence, (5.6, 50, 5)) is None and breach(fence, (0, 50, 11.6)) is None
    assert breach(fence, (5.4, 50, 5)) == "within 1.5 m of the mast" == breach(fence, (0, 50, 11.4))
    assert clearances_m(fence, np.array([[0, 60, 5], [113, 14, 99], [7, 50, 14]])) == pytest.approx(
        [4.5, 3.5, 3.5]
    )
    assert any(area_breaches(fence, np.array([[6.9, 0, 5], [6.9, 1e5, 5]])))
    # A line may lead out of a clearance, but not further in.
    assert not any(area_breaches(fence, np.array([[6, 50, 5], [30, 50, 5]])))
    assert any(area_breaches(fence, np.array([[6, 50, 5], [-6, 70, 5]])))


def test_shapely_is_loaded_only_for_obstacles():
    code = "import offboard, sys; assert offboard.check('route').ok; sys.exit('shapely' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
