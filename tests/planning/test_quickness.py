"""A multicopter's plan is no slower than its bounds require, and no nearer its fence than can be flown."""

import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.mission.model import Circle, Line, Sinusoid, Waypoint
from offboard.mission.profile import Limits
from offboard.vectors import ZERO
from offboard.world.fence import Fence, FenceCircle
from tests.planning.plans import assert_flyable, copter, miss_m, route

TAKEOFF = (0, 0, 10)
ELBOW = route((0, 40, 10), (40, 40, 10))


def flown(mission):
    legs = make_plan(mission).legs_from(TAKEOFF, ZERO)
    assert_flyable(mission, legs)
    return legs


def slowest_mps(leg, from_m=8):
    return min(leg.speeds.at(s)[0] for s in range(from_m, int(leg.end_s) - from_m))


def test_a_survey_beats_an_ideal_stop_at_each_corner():
    points = [(east, 20 * row, 10) for row in range(6) for east in ((0, 80), (80, 0))[row % 2]]
    verdict = check_plan(
        make_plan(copter(route(*points, tolerance=1), speed=7, limits=Limits(4, 2, 8, 3, 1.5)))
    )
    assert verdict.duration_s < sum(leg_m / 7 + 7 / 3.2 for leg_m in [80] * 6 + [20] * 5)


def test_speed_is_carried_through_the_first_waypoint():
    [leg] = flown(copter(ELBOW))
    assert slowest_mps(leg) > 2.5
    assert miss_m([leg], (0, 40, 10)) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("first", [Waypoint((0, 40, 10), hold_s=1), Waypoint((0, 40, 10), tolerance_m=0)])
def test_but_not_where_it_must_be_met(first):
    assert len(flown(copter(route(first, (40, 40, 10))))) == 2


def test_nor_through_a_keep_out_zone_inside_the_corner():
    fence = Fence(areas=(FenceCircle((3, 37), 2, stay_inside=False),))
    assert len(flown(copter(ELBOW, fence=fence))) == 2


@pytest.mark.parametrize(
    "shapes",
    [
        (ELBOW, route((40, 40, 10), (40, 90, 10))),
        (ELBOW, Circle((80, 90, 10), 15)),
        (Circle((0, 40, 10), 15), route((60, 100, 10), (60, 150, 10))),
        (Line((0, 20, 10), (0, 60, 10)), Line((40, 100, 10), (90, 100, 10))),
        (Line((0, 20, 10), (0, 60, 10)), route((0, 60, 10), (0, 90, 10))),
    ],
)
def test_speed_is_carried_between_shapes(shapes):
    [leg] = flown(copter(*shapes))
    assert slowest_mps(leg) > 1.5


def test_each_waypoint_keeps_its_own_acceptance_radius():
    points = (0, 0, 10), Waypoint((0, 50, 10), tolerance_m=0.5), (50, 50, 10), (50, 0, 10)
    legs = make_plan(copter(route(*points, tolerance=1.5))).legs
    assert (miss_m(legs, (0, 50, 10)), miss_m(legs, (50, 50, 10))) == pytest.approx((0.5, 1.5), abs=0.01)


def test_a_forecast_wind_takes_its_share_of_the_tilt():
    mission = copter(ELBOW, speed=8)
    calm, windy = (check_plan(make_plan(mission, wind), wind) for wind in (0, 9))
    assert windy.ok and not windy.warnings and windy.duration_s > calm.duration_s + 1.5
    assert not calm.notes and "16.7 m/s through the air may be beyond its tilt limit" in windy.notes[0]


def test_a_shape_beyond_the_jerk_limit_is_slowed():
    mission = copter(Sinusoid((0, 10, 10), (90, 10, 10), 2, 30), limits=Limits(3, 2, 1, 3, 1.5))
    verdict = check_plan(make_plan(mission))
    assert (
        verdict.top_speed_mps < 4
        and f"so it is flown at {verdict.top_speed_mps:.1f} m/s" in verdict.warnings[0]
    )


@pytest.mark.parametrize(
    "fence, name",
    [
        (lambda room: Fence(ceiling_m=10 + room), "the fence's ceiling"),
        (lambda room: Fence(floor_m=10 - room), "the fence's floor"),
        (lambda room: Fence(areas=(FenceCircle((20, 45 + room), 5, stay_inside=False),)), "the fence at"),
    ],
)
def test_a_path_needs_room_at_its_fence(fence, name):
    touching, near, clear = (
        check_plan(make_plan(copter(ELBOW, fence=fence(room)))) for room in (0.1, 0.6, 1.1)
    )
    assert f"within 0.1 m of {name}" in touching.errors[0]
    assert near.ok and f"within 0.6 m of {name}" in near.warnings[0]
    assert clear.ok and not clear.warnings
