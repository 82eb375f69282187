"""Each firmware's rule for its return. The right values are worked out from the firmware's source."""

from dataclasses import replace

import pytest

from offboard.autopilots.returns.ardupilot import CopterReturn, PlaneReturn, Rally
from offboard.autopilots.returns.places import Place, placed
from offboard.autopilots.returns.px4 import Px4Return
from offboard.flight.preflight.sites import other_site
from offboard.mavlink.missions import MissionItem
from offboard.planning.destinations import describe_return

HOME = (0, 0, 0)
WAYPOINT, LAND, TAKEOFF, LOITER_TO_ALT, RETURN_PATH, MARKER, RALLY = 16, 21, 22, 31, 188, 189, 5100
QUAD = Px4Return(0, 30, 10, True, cone_deg=45, cone_within_m=10, arrived_m=2)
WING = Px4Return(1, 100, 70, False, circle_m=80)
COPTER = CopterReturn(15, 3, 0, 0)
PLANE = PlaneReturn(100, 60)


def stored(*items):
    return tuple(Place(number, *item) for number, item in enumerate(items, 1))


def rally(*points):
    return stored(*((RALLY, point) for point in points))


def way(destination):
    return [destination.position, *(each.position for each in destination.approach)]


A, B, C, DOWN = (0, 50, 20), (0, 300, 40), (300, 300, 30), (300, 0, 0)
MISSION = stored((TAKEOFF, A), (WAYPOINT, B), (MARKER, None), (WAYPOINT, C), (LAND, DOWN))


@pytest.mark.parametrize(
    ("changes", "position", "name"),
    [
        ({"rally": rally((0, 200, 0))}, (0, 102, 5), "rally point 1"),
        ({"rally": rally((0, 200, 0))}, (0, 100.5, 5), "home"),
        ({"rally": rally((0, 400, 0), (0, 200, 0))}, (0, 150, 5), "rally point 2"),
        ({"rally": rally((0, 9, 0))}, (0, 50, 5), "home"),
        ({"rally": rally((0, 9, 0)), "kind": 5}, (0, -50, 5), "rally point 1"),
        ({"rally": rally((0, 900, 0)), "kind": 1}, (0, 5, 5), "rally point 1"),
        ({"mission": MISSION}, (300, 5, 5), "home"),
        ({"mission": MISSION, "kind": 1}, (0, 5, 5), "the stored landing"),
        ({"mission": MISSION[:4], "kind": 1}, (0, 5, 5), "home"),
        ({"mission": MISSION, "kind": 1, "rally": rally((0, 200, 0))}, (0, 5, 5), "rally point 1"),
        ({"mission": MISSION, "kind": 3}, (140, 300, 5), "home"),
        ({"mission": MISSION, "kind": 3}, (160, 0, 5), "the stored landing"),
        ({"kind": 2, "rally": rally((0, 200, 0))}, (0, 190, 5), "where it is"),
        ({"kind": 2, "rally": rally((0, 200, 0)), "ends_path_at_home": True}, (0, 190, 5), "home"),
    ],
)
def test_px4s_choice(changes, position, name):
    assert replace(QUAD, **changes)(position, HOME).name == name


@pytest.mark.parametrize(
    ("changes", "position", "height_m"),
    [
        ({}, (11, 0, 5), 30),
        ({}, (8, 0, 5), 8),
        ({}, (3, 0, 1), 4),
        ({}, (1, 0, 1), 2),
        ({}, (50, 0, 45), 45),
        ({"cone_deg": 0}, (1, 0, 1), 30),
        ({"rally": rally((0, 200, 12))}, (0, 150, 5), 42),
    ],
)
def test_px4s_height(changes, position, height_m):
    assert replace(QUAD, **changes)(position, HOME).cruise_height_m == pytest.approx(height_m)


def test_px4_waits_at_its_descent_height_if_it_does_not_land():
    assert WING((500, 0, 150), (5, 5, 3)) == ("home", (5, 5, 73), 150, False, 80, (), True, None)
    assert replace(QUAD, lands=False)((50, 0, 5), HOME) == ("home", (0, 0, 10), 30, False, 0, (), True, None)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [C, DOWN]),
        ({"mission": MISSION[:2] + MISSION[3:]}, [DOWN, DOWN]),
        ({"kind": 2}, [B, C, DOWN]),
        ({"kind": 2, "mission": MISSION[:4]}, [B, A, HOME]),
        ({"kind": 4}, [B, A, HOME]),
        ({"kind": 4, "current": 2}, [B, C, DOWN]),
    ],
)
def test_px4s_ways_by_the_stored_mission(changes, expected):
    destination = replace(WING, **{"mission": MISSION} | changes)((20, 280, 40), HOME)
    assert (way(destination), destination.lands) == (expected, True)


@pytest.mark.parametrize(
    ("changes", "position", "expected"),
    [
        ({}, (100, 0, 5), ("home", HOME, 15, True)),
        ({}, (3, 0, 5), ("home", HOME, 9, True)),
        ({"cone_slope": 0.4}, (3, 0, 5), ("home", HOME, 15, True)),
        ({"least_climb_m": 4}, (1, 0, 20), ("home", HOME, 24, True)),
        ({"ceiling_m": 10}, (100, 0, 5), ("home", HOME, 10, True)),
        ({"ceiling_m": 10}, (100, 0, 11), ("home", HOME, 11, True)),
        ({"final_height_m": 3}, (100, 0, 5), ("home", (0, 0, 3), 15, False)),
        ({"rally": Rally(rally((150, 0, 40)), 300)}, (100, 0, 5), ("rally point 1", (150, 0, 0), 40, True)),
        ({"rally": Rally(rally((150, 0, 40)), 40)}, (100, 0, 5), ("home", HOME, 15, True)),
        ({"rally": Rally(rally((150, 0, 40)), 300)}, (70, 0, 5), ("home", HOME, 15, True)),
        ({"rally": Rally(rally((150, 0, 0)), 0, False)}, (9, 0, 5), ("rally point 1", (150, 0, 0), 15, True)),
    ],
)
def test_arducopters_return(changes, position, expected):
    assert replace(COPTER, **changes)(position, HOME)[:4] == expected


FAR, FAR_DOWN = (-900, 0, 30), (-400, 0, 0)
TWO = stored((MARKER, None), (WAYPOINT, C), (LAND, DOWN), (MARKER, None), (WAYPOINT, FAR), (LAND, FAR_DOWN))
WITH_PATH = stored((RETURN_PATH, None), *((WAYPOINT, each) for each in (FAR, A, B)), (LAND, DOWN))


@pytest.mark.parametrize(
    ("changes", "expected", "lands"),
    [
        ({}, [(0, 0, 100)], False),
        ({"height_m": -1}, [(0, 0, 55)], False),
        ({"rally": Rally(rally((900, 0, 60)), 5000, False)}, [(900, 0, 60)], False),
        ({"autoland": 1}, [(0, 0, 100), C, DOWN], True),
        ({"autoland": 1, "mission": TWO[1:3]}, [(0, 0, 100)], False),
        ({"autoland": 2}, [FAR, FAR_DOWN], True),
        ({"autoland": 3}, [(0, 0, 100)], False),
        ({"autoland": 4}, [(0, 0, 100)], False),
        ({"autoland": 4, "mission": WITH_PATH}, [A, B, DOWN], True),
    ],
)
def test_arduplanes_return(changes, expected, lands):
    destination = replace(PLANE, **{"mission": TWO} | changes)((-700, 0, 55), HOME)
    assert (way(destination), destination.lands) == (expected, lands)


def test_px4_1_18_waits_over_home_after_flying_its_mission_backwards():
    rule = replace(WING, kind=4, mission=MISSION, ends_path_at_home=True)
    destination = rule((20, 280, 40), HOME)
    assert (way(destination), destination.lands) == ([B, A, (0, 0, 70)], False)
    assert replace(rule, lands=True)((20, 280, 40), HOME).end == HOME


def test_px4_1_17_aims_a_returns_final_from_the_last_setpoint_but_one():
    rule = replace(WING, mission=MISSION, skews_final=True)
    *_, join, touchdown = way(rule((0, 400, 50), HOME))
    assert (join, touchdown) == (pytest.approx((156, 192, 30)), DOWN)
    assert rule((0, 400, 120), HOME).approach == ((DOWN, 80),)


def test_only_a_height_above_home_moves_with_home():
    items = [MissionItem(frame, LOITER_TO_ALT, (0, -75, 0, 0), 10, 10, z) for frame, z in ((3, 40), (5, 540))]
    places = placed(items, lambda lat, lon: (1, 2), 500, 80)
    assert [(each.at((0, 0, 7)), each.circle_m) for each in places] == [((1, 2, 47), 75), ((1, 2, 40), 75)]


def test_equal_rules_are_one_key():
    assert len({replace(WING, mission=MISSION), replace(WING, mission=(*MISSION,)), WING}) == 2


@pytest.mark.parametrize(
    ("rule", "path", "words"),
    [
        (
            replace(WING, rally=rally((0, 1000, 0))),
            [(0, 400, 50)],
            "rally point 1, 1000 m from home, bearing 000°",
        ),
        (replace(WING, rally=rally((0, 1000, 0))), [(0, 600, 50)], None),
        (replace(WING, rally=rally((318, 0, 0))), [], None),
        (replace(WING, rally=rally((900, 4000, 0))), [(0, 4000, 50)], None),
        (replace(QUAD, rally=rally((0, 1500, 0))), [(0, 700, 5)], None),
        (
            replace(QUAD, rally=rally((0, 1500, 0))),
            [(0, 800, 5)],
            "clear or replace the vehicle's rally points",
        ),
        (replace(WING, mission=TWO[3:]), [], None),
        (replace(WING, kind=2, mission=stored((WAYPOINT, (9000, 0, 50)))), [], "by a point 9000 m from home"),
    ],
)
def test_a_site_reaches_round_home_and_the_path(rule, path, words):
    text = other_site([rule], HOME, path)
    assert words in text if words else text is None


def test_a_return_is_told_by_where_it_ends():
    assert describe_return(PLANE((9, 0, 50), HOME), HOME) == "does not land, but waits 100 m up over home"
    landing = replace(WING, mission=MISSION)(HOME, HOME)
    assert describe_return(landing, HOME) == "comes down at the stored landing, 300 m from home, bearing 090°"
