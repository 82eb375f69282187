import math
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.errors import InputError
from offboard.mission.model import (
    Action,
    Circle,
    FigureEight,
    Helix,
    Line,
    Loiter,
    Sinusoid,
    Spline,
    Waypoint,
)
from offboard.mission.profile import Limits
from offboard.vectors import ZERO
from offboard.world.fence import Fence, FenceCircle
from tests.planning.plans import assert_flyable, copter, miss_m, random_waypoints, route

PHOTO = Action(2000, (0.0,) * 7, "photo")
CENTER = (0.0, 30.0, 15.0)
FIGURES = [
    Line((0, 20, 15), (80, 20, 18)),
    Circle(CENTER, 20, laps=1.5, roll_rad=0.1),
    Sinusoid((0, 20, 15), (120, 20, 15), 5, 60),
    Helix(CENTER, 20, 5, 1.5, "cw"),
    FigureEight(CENTER, 120, 60),
]


@pytest.mark.parametrize("seed", range(40))
def test_awkward_routes_are_smooth_within_tolerance_and_within_the_reserve(seed):
    rng = np.random.default_rng(seed)
    waypoints = random_waypoints(rng, 8, leg_m=60, rise_m=15, lowest_m=5, awkward=True)
    waypoints = [replace(waypoint, speed_mps=rng.choice([None, None, 2.0, 9.0])) for waypoint in waypoints]
    tolerance = rng.choice([0.0, 0.3, 2.0, 10.0])
    mission = copter(route(*waypoints, tolerance=tolerance))
    plan = make_plan(mission)
    legs = plan.legs_from((*rng.uniform(-50, 50, 2).tolist(), 20.0), ZERO)

    assert_flyable(mission, legs)
    assert max(miss_m(plan.legs, waypoint.position) for waypoint in waypoints) < tolerance + 0.06
    assert sum(leg.hold_s for leg in legs) == sum(waypoint.hold_s for waypoint in waypoints)
    assert check_plan(plan).lowest_m > min(waypoint.position[2] for waypoint in waypoints) - 0.01


@pytest.mark.parametrize("shape", FIGURES, ids=lambda shape: type(shape).__name__)
@pytest.mark.parametrize("hover", [(0, 0, 15), CENTER, (0, 20, 3), (0, 20, 15), (20, 30, 15), (-90, 70, 60)])
def test_a_figure_is_entered_at_its_speed_from_any_hover(shape, hover):
    mission = copter(shape)
    plan = make_plan(mission)
    legs = plan.legs_from(hover, ZERO)
    last = legs[-1]

    assert_flyable(mission, legs)
    assert legs[0].path.at(0).position == pytest.approx(hover, abs=1e-3)
    assert legs[0].speeds.at(0)[0] == last.speeds.at(last.end_s)[0] == 0
    assert last.speeds.at(last.follow_from_s)[0] == pytest.approx(5)
    assert last.follow_until_s - last.follow_from_s == pytest.approx(plan.legs[0].end_s)
    if plan.legs[0].path.closed:
        assert last.speeds.at(last.follow_until_s)[0] == pytest.approx(5)
        assert miss_m(plan.legs, last.path.at(last.end_s).position) < 1e-3
    else:
        assert last.follow_until_s == last.end_s


def test_a_join_asks_for_half_the_bound_at_most():
    leg = make_plan(copter(Line((0, 60, 15), (80, 60, 15)), speed=8.0)).legs_from((-50, 0, 15), ZERO)[0]
    along = np.linspace(0, leg.follow_from_s, 500).tolist()
    assert 1 < max(leg.speeds.at(s)[0] ** 2 * math.hypot(*leg.path.at(s).curvature) for s in along) <= 1.501


@pytest.mark.parametrize("hover", [(20, 28, 15), (19, 31, 14), (24, 30, 15)])
def test_a_hover_beside_a_closed_path_steps_onto_it_and_speeds_up_along_it(hover):
    plan = make_plan(copter(Circle(CENTER, 20)))
    step, laps = plan.legs_from(hover, ZERO)
    assert step.end_s == pytest.approx(miss_m(plan.legs, hover), abs=1e-3)
    assert math.dist(laps.path.at(laps.follow_from_s / 2).position, CENTER) == pytest.approx(20)


def test_a_run_up_stays_above_the_ground_and_inside_the_fence():
    climbing = copter(Line((10, 0, 2), (60, 0, 20)))
    fenced = copter(Line((0, 0, 10), (50, 0, 10)), fence=Fence(areas=(FenceCircle((25, 0), 30, True),)))
    for mission in (climbing, fenced):
        verdict = check_plan(make_plan(mission))
        assert (verdict.errors, verdict.warnings) == ((), ())


def test_a_corner_is_rounded_within_two_metres_and_slowed_for():
    (leg,) = make_plan(copter(route((0, 0, 10), (50, 0, 10), (50, 50, 10)))).legs
    corner = leg.path.nearest((50, 0, 10))
    assert math.dist(corner.position, (50, 0, 10)) == pytest.approx(2, abs=0.01)
    assert 2 < leg.speeds.at(corner.s)[0] < 4
    assert leg.speeds.at(25)[0] == 5


def test_reversals_and_holds_stop_and_actions_keep_their_place():
    there = Waypoint((30, 0, 10), hold_s=4, actions=(PHOTO,))
    halfway = Waypoint((30, 20, 10), actions=(PHOTO,))
    legs = make_plan(copter(route((0, 0, 10), there, there, halfway, (30, 40, 10), (30, 30, 10)))).legs
    assert [(round(leg.end_s), leg.hold_s) for leg in legs] == [(30, 8), (40, 0), (10, 0)]
    assert [[round(s) for s, _ in leg.actions] for leg in legs] == [[30, 30], [20], []]


def test_each_leg_has_its_own_speed_and_vertical_legs_keep_the_rates():
    slow = Waypoint((100, 0, 10), speed_mps=2)
    plan = make_plan(copter(route((0, 0, 10), (50, 0, 10), slow, (100, 0, 60), (100, 0, 10))))
    out, down = plan.legs
    assert [out.speeds.at(s)[0] for s in (25, 75, 125)] == pytest.approx([5, 2, 0.8 * 3])
    assert down.speeds.at(25)[0] == pytest.approx(0.8 * 1.5)


def test_the_frame_twists_smoothly_up_a_vertical_leg():
    (leg,) = make_plan(copter(route((0, 0, 10), (20, 0, 10), (20, 0, 40), (0, 0, 40)))).legs
    lefts = [leg.path.at(s).left for s in np.arange(0, leg.end_s, 0.02).tolist()]
    assert np.abs(np.diff(lefts, axis=0)).max() < 0.05
    assert (*lefts[0], *lefts[-1]) == pytest.approx((0, 1, 0, 0, -1, 0))


def test_a_mission_of_one_point_hovers_there():
    plan = make_plan(copter(route(Waypoint((0, 0, 10), hold_s=7), (0, 0, 10))))
    last = plan.legs_from((0, 0, 10), ZERO)[-1]
    assert last.hold_s == 7
    assert last.path.at(last.end_s).position == pytest.approx((0, 0, 10), abs=1e-3)


def test_a_tight_loiter_is_slowed_and_lasts_its_time():
    loiter = Waypoint((40, 0, 10), loiter=Loiter(4, "cw", duration_s=30))
    mission = copter(route((0, 0, 10), loiter, (80, 0, 10)))
    plan = make_plan(mission)
    assert_flyable(mission, plan.legs_from((0, 0, 10), ZERO))
    laps = max((s for leg in plan.legs for s in leg.stretches), key=lambda stretch: stretch.piece.length)
    assert laps.piece.length / laps.pace.wanted_mps[0] == pytest.approx(30)


def test_a_list_stops_between_shapes_unless_one_carries_straight_on():
    mission = copter(
        *FIGURES, Spline(((0, 0, 10), (20, 5, 12), (10, 20, 10)), True, 2), route(CENTER, (0, 0, 9))
    )
    assert_flyable(mission, make_plan(mission).legs_from((0, 0, 15), ZERO))
    (leg,) = make_plan(copter(Line((-40, 10, 15), (0, 10, 15)), Circle(CENTER, 20))).legs
    assert leg.speeds.at(40)[0] == 5


@pytest.mark.parametrize("noise_m", [0.0, 0.3])
def test_a_dense_track_is_flown_as_the_curve_it_samples(noise_m):
    angles = np.arange(0, 5, 0.05)
    points = np.column_stack((20 * np.cos(angles), 20 * np.sin(angles), np.full(len(angles), 10)))
    points += np.random.default_rng(5).normal(0, noise_m, points.shape)
    points = list(map(tuple, points.tolist()))
    mission = copter(route(*points, *points[-2::-1]))
    plan = make_plan(mission)
    assert len(plan.legs) == 2  # it stops only to turn back
    assert_flyable(mission, plan.legs)
    assert check_plan(plan).duration_s < 1.25 * 2 * 99 / 5
    assert max(miss_m(plan.legs, point) for point in points) < 2


def test_the_fastest_speed_keeps_the_reserve():
    assert make_plan(copter(Circle(CENTER, 20))).fastest_mps == pytest.approx(math.sqrt(0.8 * 3 * 20))
    assert make_plan(copter(route((0, 0, 10), (500, 0, 10)))).fastest_mps == 12


@pytest.mark.parametrize(
    ("start_m", "fence", "expected_m"),
    [(15, Fence(), 15), (1, Fence(), 2), (300, Fence(), 50), (300, Fence(floor_m=80), 82)],
)
def test_take_off_is_to_the_paths_height_within_reason(start_m, fence, expected_m):
    mission = copter(Line((0, 0, start_m), (50, 0, start_m)), fence=fence)
    assert make_plan(mission).takeoff_height_m == expected_m


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (Circle(CENTER, 1e6, laps=1000), "the most is 5,000 km"),
        (Sinusoid(CENTER, (1e6, 0, 15), 1, 0.01, "line 4"), "line 4: the mission has more than"),
        (Line(CENTER, CENTER, "line 4"), "line 4: it ends where it starts"),
    ],
)
def test_absurd_paths_are_refused(shape, words):
    with pytest.raises(InputError, match=f"^test.yaml: .*{words}"):
        make_plan(copter(shape))


@pytest.mark.parametrize(("jerk_mps3", "entry_mps"), [(1, 0), (4, 5)])
def test_the_way_into_a_tight_bend_keeps_the_jerk_limit(jerk_mps3, entry_mps):
    mission = copter(Helix((40, 0, 20), 8, 4), limits=Limits(5, 2, jerk_mps3, 3, 1.5))
    legs = make_plan(mission).legs_from((0, 0, 20), ZERO)
    assert_flyable(mission, legs)
    assert legs[-1].speeds.at(legs[-1].follow_from_s)[0] == pytest.approx(entry_mps)
