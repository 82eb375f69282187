"""The way to the rest of a mission: it is as high as the mission's own, and ends clear of the obstacles."""

import math
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.planning.checks.flown import check_legs
from offboard.planning.legs import chain_of, stretches_of
from offboard.planning.resuming.odometer import Odometer
from offboard.world.fence import Fence
from tests.planning.plans import assert_flyable
from tests.planning.test_rest import flown, placed

# Each crosses a ridge, and works low behind it.
RIDGES = {
    "multicopter": [[10, 0, 90], [250, 0, 90], [300, 0, 20], [600, 0, 20], [600, 40, 20], [300, 40, 20]],
    "fixed-wing": [
        [300, 0, 110],
        [1200, 0, 110],
        [2200, 0, 40],
        [3000, 0, 40],
        [3000, 400, 40],
        [2200, 400, 40],
    ],
}
SPEEDS_MPS = {"multicopter": 5, "fixed-wing": 16}


def rest_behind_ridge(vehicle):
    """The mission from the middle of its first low row."""
    points = RIDGES[vehicle]
    mission = placed({"type": "route", "points": points}, vehicle=vehicle, speed=SPEEDS_MPS[vehicle])
    legs, rows = flown(make_plan(mission), (0, 0, 50))
    row = rows[np.argmax(rows[:, 1] > (points[2][0] + points[3][0]) / 2)]
    return replace(mission, since=Odometer(legs).read(row[0], tuple(row[1:])))


def join_of(plan, position, velocity=(0, 0, 0)):
    legs = plan.legs_from(position, velocity)
    assert not check_legs(plan.mission, legs)
    path = chain_of([each for each in stretches_of(legs) if each.role == "join"])
    return legs, path.positions(np.linspace(0, path.length, 500))


@pytest.mark.parametrize(
    ("vehicle", "start", "ends_m"),
    [
        ("multicopter", (0, 0, 20), 5),
        ("multicopter", (0, 0, 90), 5),
        ("multicopter", (100, -300, 8), 5),
        ("fixed-wing", (0, 0, 40), 450),
        ("fixed-wing", (0, 0, 115), 450),
        ("fixed-wing", (500, -1500, 40), 450),
    ],
)
def test_from_far_away_it_is_reached_as_high_as_the_mission_came(vehicle, start, ends_m):
    plan = make_plan(rest_behind_ridge(vehicle))
    legs, points = join_of(plan, start, (0, 16 * (vehicle == "fixed-wing"), 0))
    from_ends_m = np.minimum(*(np.hypot(*(points - end)[:, :2].T) for end in (points[0], points[-1])))
    assert points[from_ends_m > ends_m, 2].min() > RIDGES[vehicle][0][2] - 1
    assert points[:, 2].max() < max(RIDGES[vehicle][0][2], start[2]) + 1
    assert_flyable(plan.mission, legs, smooth=False)


@pytest.mark.parametrize(("vehicle", "beyond_m"), [("multicopter", 25), ("fixed-wing", 150)])
def test_from_where_a_gap_has_left_it_nothing_is_climbed(vehicle, beyond_m):
    plan = make_plan(rest := rest_behind_ridge(vehicle))
    (east, north), low_m = rest.since.place, RIDGES[vehicle][-1][2]
    _, points = join_of(
        plan, (east + beyond_m, north - 10, low_m - 1), (16 * (vehicle == "fixed-wing"), 0, 0)
    )
    assert points[:, 2].max() < low_m + 1


@pytest.mark.parametrize("vehicle", RIDGES)
def test_the_check_tells_the_height_and_refuses_a_ceiling_that_is_lower(vehicle):
    rest, high_m = rest_behind_ridge(vehicle), RIDGES[vehicle][0][2]
    verdict = check_plan(make_plan(replace(rest, fence=Fence(ceiling_m=high_m + 10))))
    assert verdict.ok and any(f"is flown at {high_m} m" in each for each in verdict.warnings)
    verdict = check_plan(make_plan(replace(rest, fence=Fence(ceiling_m=high_m - 20))))
    assert "the way to the place where it goes on" in verdict.errors[0] and "ceiling" in verdict.errors[0]


@pytest.mark.parametrize("start", [(0, 0, 8), (40, 0, 8), (0, 40, 8)])
def test_laps_that_were_begun_on_a_detour_can_be_rejoined_anywhere(start):
    obstacles = [{"center": [17, 24], "radius": 6.5}, {"center": [17, 10], "radius": 3.5}]
    circle = {"type": "circle", "center": [11, 16, 8], "radius": 12.5, "laps": 0.9}
    plan = make_plan(placed(circle, obstacles=obstacles))
    legs, rows = flown(plan, start)
    for row in rows[:: len(rows) // 5]:
        rest = plan.since(Odometer(legs).read(row[0], tuple(row[1:])))
        _, points = join_of(rest, (*row[1:3], row[3] + 1))
        assert min(math.dist(points[-1, :2], each["center"]) - each["radius"] for each in obstacles) > 2.97


def test_a_bookmark_is_found_on_its_detour_after_another_that_needs_a_start_from_rest():
    obstacles = [{"center": [0, 7.5], "radius": 3}, {"center": [0, 60], "radius": 6}]
    plan = make_plan(
        placed({"type": "route", "points": [[0, 0, 8], [0, 100, 8]]}, speed=4, obstacles=obstacles)
    )
    legs, rows = flown(plan, (0, 0, 8))
    for row in rows[(rows[:, 2] > 58) & (rows[:, 2] < 66)][::2]:
        rest = plan.since(Odometer(legs).read(row[0], tuple(row[1:])))
        _, points = join_of(rest, tuple(row[1:]))
        assert np.hypot(points[:, 0], points[:, 1] - 60).min() > 8.97
        assert math.dist(points[-1], row[1:]) < 7


def test_a_short_way_back_along_a_detour_goes_round_its_bend():
    points = [[10.6, 15.7, 8], [18.5, 46.7, 8], [-11.8, 56.8, 8], [-24, 27.2, 8]]
    obstacles = [{"center": [-1.1, 53.2], "radius": 5.8}]
    plan = make_plan(placed({"type": "route", "points": points}, speed=4, obstacles=obstacles))
    legs, rows = flown(plan, (0, 0, 8))
    for row in rows[np.abs(rows[:, 1] + 1.7).argsort()[:5]]:
        _, way = join_of(plan.since(Odometer(legs).read(row[0], tuple(row[1:]))), tuple(row[1:]))
        assert np.hypot(way[:, 0] + 1.1, way[:, 1] - 53.2).min() > 8.77
