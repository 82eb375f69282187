import math
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission.model import Action, Circle, FigureEight, Helix, Line, Loiter, Waypoint
from offboard.planning.checks.flown import check_legs
from offboard.world.fence import Fence, FenceCircle
from tests.planning import plans
from tests.planning.plans import PLANE_LIMITS, miss_m, plane, random_waypoints, route

CENTER = (0.0, 300.0, 60.0)
FIGURES = [
    Line((0, 200, 60), (900, 200, 100)),
    Circle(CENTER, 120, "cw"),
    Helix(CENTER, 120, 30, 1.5),
    FigureEight(CENTER, 1200, 600),
]


def assert_flyable(mission, legs, wind=0.0):
    """A turn-around may use 90% of the bound."""
    plans.assert_flyable(mission, legs, wind, share=0.92)


def flying(rng):
    heading = rng.uniform(0, math.tau)
    position = (*rng.uniform(-300, 300, 2).tolist(), float(rng.uniform(30, 200)))
    return position, (18 * math.cos(heading), 18 * math.sin(heading), float(rng.uniform(-1, 1)))


@pytest.mark.parametrize("seed", range(24))
def test_any_route_is_one_smooth_leg_at_its_airspeed(seed):
    rng = np.random.default_rng(seed)
    awkward, wind = seed % 2 == 1, rng.choice([0.0, 5.0])
    waypoints = random_waypoints(rng, 7, leg_m=900, rise_m=60, lowest_m=50, awkward=awkward)
    mission = plane(route(*waypoints, tolerance=30))
    plan = make_plan(mission, wind)
    (leg,) = plan.legs_from(*flying(rng))

    assert_flyable(mission, [leg], wind)
    assert leg.speeds.squares == pytest.approx(18**2)
    assert check_plan(plan, wind).ok
    if not awkward:
        assert max(miss_m(plan.legs, waypoint.position) for waypoint in waypoints) < 30.1


@pytest.mark.parametrize("shape", FIGURES, ids=lambda shape: type(shape).__name__)
@pytest.mark.parametrize("seed", range(4))
def test_a_join_starts_straight_from_the_aircrafts_own_state(shape, seed):
    mission = plane(shape)
    plan = make_plan(mission, 3.0)
    position, velocity = flying(np.random.default_rng(seed))
    (leg,) = plan.legs_from(position, velocity)

    plans.assert_flyable(mission, [leg], 3.0)
    assert leg.path.at(0).position == pytest.approx(position, abs=1e-3)
    assert leg.path.at(0).tangent == pytest.approx(np.divide(velocity, math.hypot(*velocity)), abs=1e-4)
    assert leg.path.at(20).left == pytest.approx(leg.path.at(0).left)
    assert leg.end_s - leg.follow_from_s == pytest.approx(plan.legs[0].end_s)


def test_a_join_is_on_the_circle_three_seconds_early():
    plan = make_plan(plane(Circle(CENTER, 120)))
    (leg,) = plan.legs_from((0, 0, 40), (18, 0, 0))
    assert miss_m(plan.legs, leg.path.at(leg.follow_from_s - 3 * 18).position) < 1e-3


def test_a_join_takes_another_way_round_a_keep_out():
    free = plane(Circle((0, -500, 60), 120))
    (shortest,) = make_plan(free).legs_from((0, 0, 60), (0, 18, 0))
    fenced = replace(free, fence=Fence(areas=(FenceCircle(shortest.path.at(250).position[:2], 30, False),)))
    assert check_legs(fenced, [shortest])
    assert not check_legs(fenced, make_plan(fenced).legs_from((0, 0, 60), (0, 18, 0)))


@pytest.mark.parametrize("apart_m", [15, 60, 140, 200])
def test_survey_rows_are_flown_whole_and_straight(apart_m):
    photo = (Action(2000, (0.0,) * 7, "photo"),)
    rows = [[(east, row * apart_m, 80) for east in (0, 20, 480, 500)[:: (-1) ** row]] for row in range(3)]
    mission = plane(
        route((900, -600, 80), *(Waypoint(point, actions=photo) for row in rows for point in row))
    )
    (leg,) = make_plan(mission).legs

    assert_flyable(mission, [leg])
    passed = np.reshape([s for s, _ in leg.actions], (3, 4))
    for row, (first_s, *_, last_s) in zip(rows, passed.tolist(), strict=True):
        flown = np.array([leg.path.at(s).position for s in np.linspace(first_s, last_s, 20).tolist()])
        assert flown[1:-1] == pytest.approx(np.linspace(row[0], row[-1], 20)[1:-1], abs=1.0)


def test_a_leg_too_steep_is_circled_up_with_a_warning():
    mission = plane(route((0, 0, 50), (200, 0, 150), (900, 0, 150)))
    plan = make_plan(mission)
    assert_flyable(mission, plan.legs)
    (warning,) = check_plan(plan).warnings
    assert "point 2: 100 m up in 200 m is too steep" in warning


def test_a_hold_is_a_loiter_and_a_tight_loiter_is_widened():
    hold, tight = (
        Waypoint((600, 0, 60), hold_s=60),
        Waypoint((600, 900, 60), "item 3", loiter=Loiter(20, "cw", 2)),
    )
    mission = plane(route((0, 0, 60), hold, tight, (0, 900, 60)))
    plan = make_plan(mission)
    assert_flyable(mission, plan.legs)
    held, turned = (stretch.piece for stretch in plan.legs[0].stretches if stretch.shape)
    assert 60 * 18 <= round(held.length, 9) < 60 * 18 + held.curve.length
    assert 2 - 1e-6 < turned.length / (math.tau * 68) < 3
    assert "item 3: a loiter of radius 20 m is too tight at 18 m/s; it is widened to 68 m" in plan.warnings


def test_a_list_is_linked_without_stopping():
    mission = plane(*FIGURES, route((0, 0, 60), (500, 0, 60)))
    assert_flyable(mission, make_plan(mission).legs_from((0, 0, 40), (0, 18, 0)))


def test_a_dense_climbing_track_needs_no_loops():
    angles = np.arange(0, 6, 0.009)  # closer than a metre
    points = np.column_stack((100 * np.cos(angles), 100 * np.sin(angles), 60 + 3 * angles))
    mission = plane(route(*map(tuple, points.tolist())))
    plan = make_plan(mission)
    assert_flyable(mission, plan.legs)
    assert plan.legs[0].end_s == pytest.approx(600, rel=0.02)
    assert not plan.warnings


def test_take_off_is_to_thirty_metres_at_least():
    assert make_plan(plane(Line((0, 0, 20), (500, 0, 20)))).takeoff_height_m == 30


def test_endless_circling_is_refused():
    mission = plane(route((0, 0, 50), (100, 0, 9000)), limits=replace(PLANE_LIMITS, climb_mps=0.1))
    with pytest.raises(InputError, match=r"point 2: .* more than 1,000 circles"):
        make_plan(mission)


def two_rows(apart_m, tolerance_m=None):
    ends = [(0, 0, 80), (600, 0, 80), (600, apart_m, 80), (0, apart_m, 80)]
    return plane(route(*(Waypoint(end, tolerance_m=tolerance_m) for end in ends)))


@pytest.mark.parametrize("apart_m", [20, 70, 110])
def test_a_turn_around_is_within_four_seconds_of_dubinss_at_nine_tenths_of_the_bound(apart_m):
    """Dubins's is the shortest there is, but rolls in no time."""
    radius_m = 18**2 / (0.9 * 6)
    bulge_rad = math.acos(min((2 * radius_m + apart_m) / (4 * radius_m), 1.0))
    verdict = check_plan(make_plan(two_rows(apart_m)))
    assert 0 < verdict.path_length_m - 1200 - radius_m * (math.pi + 4 * bulge_rad) < 4 * 18
    assert (verdict.peak_lateral_mps2, verdict.warnings) == (pytest.approx(0.9 * 6), ())


def test_an_acceptance_radius_shortens_a_turn_around():
    whole, cut = make_plan(two_rows(70)), make_plan(two_rows(70, tolerance_m=25))
    assert whole.legs[0].end_s - cut.legs[0].end_s == pytest.approx(50)
    assert 1 < miss_m(cut.legs, (600, 0, 80)) < 25


def test_each_waypoint_keeps_its_own_tolerance():
    near, far = Waypoint((600, 0, 80), tolerance_m=2), Waypoint((600, 900, 80), tolerance_m=60)
    plan = make_plan(plane(route((0, 0, 80), near, far, (0, 900, 80), (0, 1500, 80), tolerance=5)))
    misses_m = [miss_m(plan.legs, point) for point in (near.position, far.position, (0, 900, 80))]
    assert (misses_m[0] < 2, 20 < misses_m[1] < 60, misses_m[2] < 5) == (True, True, True)


def test_thin_air_widens_the_turns_and_slows_a_shape_that_needs_it():
    high = GeoPoint(39.2, -106.3, 3500.0)
    low, thin = (check_plan(make_plan(replace(two_rows(70), origin=origin))) for origin in (None, high))
    assert thin.path_length_m > low.path_length_m + 100
    assert (thin.peak_lateral_mps2, thin.top_speed_mps) == pytest.approx((0.9 * 6, 18), abs=0.01)

    roomy, tight = (check_plan(make_plan(plane(Circle(CENTER, r), origin=high))) for r in (150, 68))
    assert roomy.peak_lateral_mps2 == pytest.approx((18 * 1.196) ** 2 / 150, rel=0.01)
    assert (tight.ok, tight.peak_lateral_mps2) == (True, pytest.approx(0.8 * 6, rel=0.01))
    assert "true airspeed of 21.5 m/s, so it is flown 16% slower" in tight.warnings[0]
    assert not check_plan(make_plan(plane(Circle(CENTER, 50), origin=high))).ok
