"""Trajectories that take over from another at speed."""

import math

import numpy as np
import pytest

import offboard
from offboard.airframes.choice import make_plan
from offboard.mission.model import Action, Circle, Helix, Line, Waypoint
from offboard.planning.departure import Departure
from offboard.planning.onward import holding, onto, sketch, through
from offboard.planning.parts import part_of
from offboard.planning.trajectory import stop_from
from offboard.planning.ways import Unflyable
from offboard.world.fence import Fence, FenceCircle
from tests.planning.fields import cylinder, least_distance
from tests.planning.plans import assert_flyable, copter, miss_m, plane, route

NORTH = Line((0, 0, 10), (0, 200, 10))
RING = Circle((0, 0, 10), 20, laps=3)
PLANE_RING = Circle((0, 0, 50), 100, laps=3)


def under_way(mission, s=60.0):
    plan = make_plan(mission)
    leg = plan.legs[0]
    return plan, Departure(leg, s, leg.speeds.at(s)[0], 0.25)


def assert_takes_over(departure, trajectory):
    old, new = departure.here, trajectory.legs[0].path.at(0.0)
    for was, now in zip(old[1:4], new[1:4], strict=True):
        assert math.dist(was, now) < 1e-3
    assert trajectory.legs[0].speeds.at(0.0)[0] == pytest.approx(departure.speed_mps, rel=0.08)


@pytest.mark.parametrize(("degrees", "least_mps"), [(0, 4.9), (45, 4.5), (90, 3.0), (130, 1.0)])
def test_a_multicopter_turns_to_a_new_goal_without_a_stop(degrees, least_mps):
    plan, departure = under_way(copter(NORTH))
    goal = (80 * math.sin(math.radians(degrees)), 60 + 80 * math.cos(math.radians(degrees)), 10)
    trajectory = through(plan, departure, [Waypoint(goal)])
    way, hover = trajectory.legs
    assert_takes_over(departure, trajectory)
    assert_flyable(plan.mission, [way])
    assert way.speeds.speeds(np.linspace(0, way.end_s - 20, 200)).min() > least_mps
    assert (math.dist(trajectory.end, goal) < 1e-3, hover.hold_s) == (True, math.inf)


@pytest.mark.parametrize("goal", [(0, 0, 10), (0, 62, 10), (1, 60, 10)])
def test_a_goal_behind_or_too_near_is_reached_after_a_stop_on_the_old_path(goal):
    plan, departure = under_way(copter(NORTH))
    stop, way, _ = through(plan, departure, [Waypoint(goal)]).legs
    assert stop.path.at(stop.end_s).position[0] == pytest.approx(0.0, abs=1e-6)
    assert 25 / 3 < stop.end_s < 14
    assert math.dist(way.path.at(way.end_s).position, goal) < 1e-3


@pytest.mark.parametrize(
    ("mission", "reach_m", "rise_m"), [(copter(RING), 60, 7), (plane(PLANE_RING), 400, 25)]
)
def test_any_goal_is_reached_within_the_limits_from_the_middle_of_the_last_turn(mission, reach_m, rise_m):
    rng = np.random.default_rng(1)
    plan, departure = under_way(mission)
    height_m = departure.here.position[2]
    for _ in range(25):
        offset = rng.uniform(-1, 1, 2) * reach_m * 10 ** rng.uniform(-1.5, 0)
        up_m = height_m + rng.choice([0, 1]) * rng.uniform(-rise_m, rise_m)
        goal = (*(departure.here.position[:2] + offset).tolist(), up_m)
        trajectory = through(plan, departure, [Waypoint(goal)], stays=False)
        assert math.dist(trajectory.end, goal) < 0.01
        assert math.dist(trajectory.start, departure.here.position) < 1e-3
        assert_flyable(mission, trajectory.legs, share=0.9, smooth=False)
        leg = trajectory.legs[0]
        s = rng.uniform(0, 0.5) * leg.end_s
        departure = Departure(leg, s, leg.speeds.at(s)[0], 0.25)


@pytest.mark.parametrize(("goal", "is_gentle"), [((300, 900, 50), True), ((280, 60, 50), False)])
def test_a_fixed_wing_turns_gently_unless_that_takes_it_far_out_of_its_way(goal, is_gentle):
    plan, departure = under_way(plane(Line((0, 0, 50), (0, 900, 50)), speed=25.0))
    way = through(plan, departure, [Waypoint(goal)], stays=False).legs[0]
    bend = max(math.hypot(*way.path.at(s).curvature) for s in np.linspace(0, way.end_s, 200))
    assert (25.0**2 * bend < 0.55 * plan.mission.limits.lateral_mps2) == is_gentle
    assert way.end_s < 1000


def test_a_fixed_wing_passes_over_each_point_and_then_circles():
    plan, departure = under_way(plane(PLANE_RING))
    points = [(300, 300, 55), (0, 500, 60), (-300, 100, 80)]
    trajectory = through(plan, departure, [Waypoint(each) for each in points])
    (leg,) = trajectory.legs
    assert_takes_over(departure, trajectory)
    assert_flyable(plan.mission, trajectory.legs)
    assert max(miss_m([leg], each) for each in points) < 1.0
    assert math.dist(leg.path.at(leg.follow_until_s).position, points[-1]) < 0.01
    assert math.dist(trajectory.end, points[-1]) < 200

    later = Departure(leg, leg.end_s - 300, 18.0, 0.5)
    more = holding(plan, later)
    assert_takes_over(later, more)
    assert more.legs[0].end_s > 2000
    assert miss_m([leg], more.end) < 0.01


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (copter(NORTH), copter(Circle((40, 120, 14), 20))),
        (copter(RING), copter(route((-60, 30, 10), (-60, 90, 10)))),
        (plane(PLANE_RING), plane(Helix((500, 0, 60), 100, 20))),
    ],
)
def test_a_plan_is_joined_at_speed(old, new):
    _, departure = under_way(old)
    trajectory = onto(make_plan(new), departure, stays=True)
    assert_takes_over(departure, trajectory)
    assert_flyable(new, trajectory.legs[:1], smooth=False)
    assert trajectory.legs[0].end_s > 20
    assert trajectory.legs[-1].stretches[-1].role == "stop"


def test_a_curve_that_would_cross_the_fence_gives_way_to_one_that_does_not():
    plan, departure = under_way(copter(NORTH))
    goal = [Waypoint((80, 60, 10))]
    middle = through(plan, departure, goal).legs[0].path.at(12.0).position
    fenced = make_plan(copter(NORTH, fence=Fence(areas=(FenceCircle(middle[:2], 0.5, False),))))
    assert miss_m(through(fenced, departure, goal).legs, middle) > 0.5


@pytest.mark.parametrize(
    ("mission", "goal", "words"),
    [
        (
            copter(NORTH, fence=Fence(areas=(FenceCircle((0, 0), 250, True),))),
            (300, 0, 10),
            "outside the fence",
        ),
        (copter(NORTH, fence=Fence(ceiling_m=20)), (0, 0, 21), "ceiling"),
        (copter(NORTH), (0, 0, 0.2), "above the ground"),
        (
            plane(PLANE_RING, fence=Fence(areas=(FenceCircle((0, 0), 500, True),))),
            (0, 490, 50),
            "no room to circle",
        ),
    ],
)
def test_a_way_out_of_bounds_is_refused(mission, goal, words):
    plan, departure = under_way(mission)
    with pytest.raises(Unflyable, match=words):
        through(plan, departure, [Waypoint(goal)])


def test_a_vehicle_with_no_trajectory_departs_along_its_velocity():
    plan = make_plan(copter(NORTH))
    departure = Departure(stop_from(plan, (5.0, 5.0, 10.0), (4.0, 0.0, 0.0), 0.25).legs[0], 0.0, 4.0, 0.25)
    trajectory = through(plan, departure, [Waypoint((60, 40, 10))], stays=False)
    assert len(trajectory.legs) == 1
    assert trajectory.legs[0].path.at(0.0).tangent == pytest.approx((1, 0, 0))


def test_parts_keep_each_action_once():
    photo = Action(203, (0.0,) * 7, "photo")
    points = [Waypoint((0, north, 10), actions=(photo,)) for north in (0, 30, 60)]
    stretches = make_plan(copter(route(*points))).legs[0].stretches
    first, second = part_of(stretches, 0, 20), part_of(stretches, 20, math.inf)
    assert [round(s) for part in (*first, *second) for s, each in part.actions if each == photo] == [
        0,
        10,
        40,
    ]
    assert (first[-1].hold_s, second[-1].hold_s) == (None, 0.0)


def test_a_hover_at_the_very_edge_of_a_clearance_steps_back_to_go_round():
    path = {"type": "line", "from": [0, 0, 8], "to": [0, 10, 8]}
    mission = offboard.load_mission({"obstacles": [{"center": [0, 35], "radius": 3}], "path": path})
    plan = make_plan(mission.place())
    hover = stop_from(plan, (0, 28.9, 8), (0, 0, 0), 0.2).legs[0]
    way = sketch(through(plan, Departure(hover, 0.0, 0.0, 0.2), [Waypoint((0, 45, 8))]))
    assert way[-1] == pytest.approx((0, 45, 8)) and least_distance([cylinder(0, 35, 3)], way) > 2.95
