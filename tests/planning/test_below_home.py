"""What `check` makes of a path below home, and of a fixed-wing's loiter to a height."""

import pytest

import offboard
from offboard.airframes.choice import make_plan
from tests.readers.helpers import Files, item, said, waypoint, wpl


def verdict(points, **overrides):
    path = {"type": "route", "points": points}
    return offboard.check(offboard.load_mission({"path": path}, offboard.Overrides(**overrides)))


def test_a_floor_allows_a_path_down_to_it_and_no_further():
    points = [(0, 50, 10), (0, 200, -20)]
    assert said(verdict(points).errors, "20.0 m below the ground at home", "--floor -25")
    allowed = verdict(points, floor_m=-25)
    assert allowed.ok
    assert said(allowed.warnings, "20.0 m below home", "terrain is not known")
    assert said(verdict(points, floor_m=-15).errors, "below the fence's floor of -15 m (--floor)")
    assert not verdict([(0, 50, 10), (0, 200, 0.2)], floor_m=0).ok


@pytest.mark.parametrize(
    ("points", "cure"),
    [([(0, 50, 10), (0, -50, -20)], "raise it there"), ([(0, 10, -20), (0, 90, -20)], "take off higher")],
)
def test_no_floor_allows_a_path_through_the_ground_at_home(points, cure):
    assert said(verdict(points, floor_m=-25).errors, "meets the ground at home itself", cure)


@pytest.mark.parametrize(("from_m", "to_m"), [(60, 200), (120, 50), (60, 62)])
def test_a_command_after_a_loiter_to_altitude_is_sent_at_that_altitude(tmp_path, from_m, to_m):
    items = (
        waypoint(4, 0, from_m),
        item(31, 0, 80, at=(9, 0), height=to_m),
        item(211, 1),
        waypoint(9, 9, to_m),
    )
    mission = Files(tmp_path).load(wpl(item(22, height=40), *items), vehicle="fixed-wing")
    (leg,) = make_plan(mission.place()).legs
    ((s, _),) = leg.actions
    assert leg.path.at(s).position[2] == pytest.approx(to_m, abs=0.01)
    found = offboard.check(mission)
    assert (found.errors, found.warnings) == ((), ())
    assert [found.lowest_m, found.highest_m] == pytest.approx(sorted((from_m, to_m)), abs=0.01)
