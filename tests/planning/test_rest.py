"""The rest of a mission from a bookmark: it must be the tail of the whole, whatever the shape, home and wind."""

import math
from dataclasses import replace

import numpy as np
import pytest

import offboard
from offboard.airframes.choice import check_plan, make_plan
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Action, Route, Touchdown, Waypoint
from offboard.planning.legs import chain_of
from offboard.planning.resuming.lasting import restoring
from offboard.planning.resuming.odometer import Odometer
from offboard.planning.trajectory import trajectory_of

ROWS = [[0, 20, 10], [80, 20, 10], [80, 35, 10], [0, 35, 10], [0, 50, 10], [80, 50, 10]]
CIRCLE = {"type": "circle", "center": [0, 60, 10], "radius": 20, "laps": 2.5}
PATHS = {
    "rows": {"type": "route", "points": ROWS},
    "laps": CIRCLE,
    "eight": {"type": "figure-eight", "center": [0, 60, 10], "length": 120, "width": 60, "laps": 2},
    "helix": {"type": "helix", "center": [0, 60, 10], "radius": 20, "climb": 4, "laps": 3},
    "spline": {"type": "spline", "points": [[0, 20, 10], [60, 50, 14], [0, 90, 10], [70, 130, 10]]},
    "list": [CIRCLE, {"type": "line", "from": [50, 60, 10], "to": [120, 60, 10]}],
}
PLANE_ROWS = [[0, 300, 60], [600, 300, 60], [600, 380, 60], [0, 380, 60], [0, 460, 60], [600, 460, 60]]


def placed(path, **settings):
    return offboard.load_mission({"speed": 5, "path": path, **settings}).place()


def action(command, *parameters):
    return Action(command, (*map(float, parameters), *[0.0] * 7)[:7], f"command {command}")


def flown(plan, start=(0, 0, 10), velocity=(0, 0, 0)):
    """The legs, and points half a metre apart on the mission's own path, each with its distance."""
    legs, rows, start_m = plan.legs_from(start, velocity), [], 0.0
    for stretch in (stretch for leg in legs for stretch in leg.stretches):
        if stretch.role == "follow":
            s = np.linspace(0, stretch.piece.length, 2 + int(2 * stretch.piece.length))
            rows.append(np.column_stack((start_m + s, chain_of([stretch]).positions(s))))
        start_m += stretch.piece.length
    return legs, np.concatenate(rows)


def interrupt(legs, rows, share):
    row = rows[int(share * len(rows))]
    return Odometer(legs).read(row[0], tuple(row[1:])), rows[rows[:, 0] >= row[0]]


def assert_is_tail(rest, left):
    overlap_m = np.ptp(rest[:, 0]) - np.ptp(left[:, 0])
    assert -0.01 < overlap_m < 8
    for column in (1, 2, 3):  # both measured back from their ends
        expected = np.interp(left[:, 0] - left[-1, 0], rest[:, 0] - rest[-1, 0], rest[:, column])
        assert np.abs(expected - left[:, column]).max() < 0.1
    return overlap_m


@pytest.mark.parametrize("share", [0.1, 0.45, 0.9])
@pytest.mark.parametrize("name", PATHS)
def test_the_rest_is_the_tail_of_the_whole_from_another_home_and_can_be_cut_again(name, share):
    mission = placed(PATHS[name])
    bookmark, left = interrupt(*flown(make_plan(mission)), share)
    rest = make_plan(replace(mission, since=bookmark, home=(-50, 130, 0)))
    assert check_plan(rest).ok
    legs, rows = flown(rest, (-50, 130, 10))
    assert assert_is_tail(rows, left) > 5
    bookmark, left = interrupt(legs, rows, 0.5)
    assert_is_tail(flown(make_plan(replace(mission, since=bookmark)))[1], left)


def test_an_interruption_in_the_overlap_leaves_the_bookmark_as_it_was():
    mission = placed(PATHS["rows"])
    bookmark, _ = interrupt(*flown(make_plan(mission)), 0.5)
    assert interrupt(*flown(make_plan(replace(mission, since=bookmark))), 0.02)[0] is None


@pytest.mark.parametrize(("before_mps", "after_mps"), [(0, 6), (6, 0)])
def test_a_fixed_wing_misses_nothing_of_its_rows_in_another_wind(before_mps, after_mps):
    mission = placed({"type": "route", "points": PLANE_ROWS}, vehicle="fixed-wing", speed=16)
    legs, rows = flown(make_plan(mission, before_mps), (0, 100, 60), (0, 16, 0))
    for share in np.linspace(0.05, 0.95, 10):
        bookmark, left = interrupt(legs, rows, share)
        rest = make_plan(replace(mission, since=bookmark), after_mps)
        again = flown(rest, (0, 100, 60), (0, 16, 0))[1]
        on_rows = left[(np.abs((left[:, 2] + 60) % 80 - 40) < 0.01) & (np.abs(left[:, 1] - 300) < 295)]
        assert all(np.hypot(*(again[:, 1:3] - each[1:3]).T).min() < 0.5 for each in on_rows[::20])
        if np.array_equal(on_rows[0], left[0]):
            assert math.dist(again[0, 1:], left[0, 1:]) < 30


def route_of(*waypoints):
    return replace(placed(PATHS["rows"]), shapes=(Route(waypoints),))


def test_done_actions_are_not_repeated_but_the_camera_is_restored():
    photo, drop, trigger, tilt = action(203), action(183, 9, 1900), action(206, 12), action(1000, -90)
    mission = route_of(
        Waypoint((0, 0, 10), actions=(trigger, drop)),
        Waypoint((40, 0, 10), actions=(photo,)),
        Waypoint((80, 0, 10), actions=(action(206, 0),)),
    )
    rest = make_plan(replace(mission, start_actions=(tilt,), since=Bookmark(1, 0.05, (42, 0))))
    assert rest.legs[0].path.at(0).position[0] == pytest.approx(34.5)
    assert [each for leg in rest.legs for _, each in leg.actions] == [
        tilt,
        action(206, 12, 0, 1),
        action(206, 0),
    ]
    assert any("command 183" in text and "not sent again" in text for text in rest.warnings)


def test_what_was_switched_on_within_the_overlap_starts_at_its_own_place():
    spray, tilt = action(216, 1), action(1000, -90)
    mission = route_of(
        Waypoint((0, 0, 10)), Waypoint((40, 0, 10), actions=(spray, tilt)), Waypoint((80, 0, 10))
    )
    rest = make_plan(replace(mission, since=Bookmark(1, 0.05, (42, 0))))
    east_m = [(each, leg.path.at(s).position[0]) for leg in rest.legs for s, each in leg.actions]
    assert east_m == [(tilt, pytest.approx(34.5)), (spray, pytest.approx(40))]


def test_only_the_last_word_to_each_camera_is_repeated():
    video, other_video, stop = action(2500, 0, 0, 1), action(2500, 0, 0, 2), action(2501, 0, 1)
    assert restoring([video, other_video, action(2000, 0, 0, 1), stop]) == [other_video, stop]


@pytest.mark.parametrize(("share", "holds"), [(0.0, [1, 9, 0]), (0.01, [1, 0])])
def test_a_hold_is_repeated_only_if_it_was_interrupted(share, holds):
    mission = route_of(Waypoint((0, 0, 10)), Waypoint((40, 0, 10), hold_s=9), Waypoint((80, 0, 10)))
    rest = make_plan(replace(mission, since=Bookmark(1, share, (40 + 40 * share, 0))))
    assert [leg.hold_s for leg in rest.legs] == holds  # the first is for turning the nose


def test_a_bookmark_of_another_mission_is_refused():
    with pytest.raises(offboard.InputError, match="not the mission that was interrupted"):
        make_plan(replace(placed(CIRCLE), since=Bookmark(7, 0.5, (0, 0))))


@pytest.mark.parametrize("then", [(), (Waypoint((0, 40, 6), hold_s=3),), (Waypoint((0, 40, 10), hold_s=3),)])
def test_a_trajectory_ends_at_a_touchdown_and_the_rest_returns_to_the_first_home(then):
    landing = Waypoint((0, 40, 10), touchdown=Touchdown(5))
    plan = make_plan(route_of(Waypoint((0, 10, 10)), landing, *then, Waypoint((30, 40, 12))))
    assert "takes off again by itself" in plan.warnings[0]
    first = trajectory_of(plan, plan.legs_from((0, 0, 10), (0, 0, 0)))
    assert first.end[:2] == pytest.approx((0, 40))
    odometer = Odometer(first.legs)
    bookmark = odometer.read(sum(leg.end_s for leg in first.legs), first.end)
    assert odometer.passed.touchdown == Touchdown(5)
    again = plan.since(bookmark)
    assert trajectory_of(again, again.legs_from((0, 0, 10), (0, 0, 0))).end == first.end
    rest = make_plan(replace(plan.mission, since=replace(bookmark, share=1.0)))
    second = trajectory_of(rest, rest.legs_from((0, 40, 9), (0, 0, 0)))
    assert (second.end, rest.mission.finish) == (pytest.approx((0, 0, 12), abs=1e-3), "land")
    assert all(each.startswith("from home, the way to the place where it goes on") for each in rest.warnings)
    assert sum(leg.hold_s == 3 for leg in second.legs) == len(then)
