"""A VTOL's plan is read as its autopilot would fly it, or is refused at the item that Offboard cannot fly."""

import math

import pytest

from offboard.geodesy import GeoPoint
from tests.readers import recordings
from tests.readers.helpers import (
    EAST_M,
    LANDING,
    NORTH_M,
    item,
    plan,
    positions,
    said,
    waypoint,
    waypoints,
    wpl,
)

TAKEOFF, LAND, RETURN, VTOL_TAKEOFF, VTOL_LAND, TRANSITION = 22, 21, 20, 84, 85, 3000
TO_HOVER, TO_WING = item(TRANSITION, 3, frame=2), item(TRANSITION, 4, frame=2)
UP = item(VTOL_TAKEOFF, height=25)
CRUISE = waypoint(4, 0, 50), waypoint(4, 4, 40)
CRUISED = [(0, 445, 50), (303, 445, 40)]
DOWN = item(VTOL_LAND, at=(1, 4), height=30)


def px4(*items, **mission):
    return plan(*items, **{"vehicleType": 20, **mission})


def ardupilot(*items):
    return plan(*items, firmwareType=3, vehicleType=1)


@pytest.mark.parametrize("save", [px4, ardupilot, wpl])
def test_it_takes_off_cruises_and_lands_where_the_plan_does(files, save):
    mission = files.place(save(UP, *CRUISE, DOWN))
    assert (mission.vehicle, mission.takeoff_height_m, mission.finish) == ("vtol", 25, "land")
    assert positions(mission) == CRUISED
    assert mission.landing_place == pytest.approx((4 * EAST_M, NORTH_M, 0), abs=0.1)
    assert (mission.landing, mission.transition_heading_rad, mission.warnings) == ((), None, ())


@pytest.mark.parametrize("kind", [19, 20, 22, 25])
def test_the_vehicle_type_alone_makes_it_a_vtol_at_its_cruise_speed(files, kind):
    mission = files.place(px4(*CRUISE, vehicleType=kind))
    assert (mission.vehicle, mission.speed_mps, mission.finish) == ("vtol", 18, "return")


def test_the_landing_stays_on_its_spot_when_the_vehicle_stands_elsewhere(files):
    mission = files.load(wpl(UP, *CRUISE, item(VTOL_LAND, at=(0, 0)))).place(GeoPoint(47.001, 8, 400))
    assert mission.landing_place == pytest.approx((0, -NORTH_M, 0), abs=0.1)


@pytest.mark.parametrize("landing", [item(VTOL_LAND), (VTOL_LAND, 3, [0, 0, 0, None, None, None, 0])])
def test_a_landing_with_no_position_is_under_the_last_waypoint(files, landing):
    mission = files.place(px4(UP, *CRUISE, landing))
    assert (mission.finish, mission.landing_place, positions(mission)) == ("land", None, CRUISED)


@pytest.mark.parametrize(("east", "first"), [(-1, []), (-4, [(-303, 0, 25)])])
def test_px4_makes_its_transition_towards_the_take_off_item(files, east, first):
    mission = files.place(px4(item(VTOL_TAKEOFF, at=(0, east), height=25), *CRUISE))
    assert math.cos(mission.transition_heading_rad) == pytest.approx(-1)
    assert positions(mission) == first + CRUISED


def test_arduplane_ignores_the_take_off_items_position(files):
    mission = files.place(wpl(item(VTOL_TAKEOFF, at=(0, -4), height=25), *CRUISE))
    assert (mission.transition_heading_rad, positions(mission)) == (None, CRUISED)


@pytest.mark.parametrize("circles", [True, False])
def test_the_landing_pattern_is_flown_to_its_approach(files, circles):
    pattern = LANDING | {"complexItemType": "vtolLandingPattern", "landCoordinate": [47, 8.001, 0]}
    pattern |= {"useLoiterToAlt": circles, "loiterRadius": 75, "loiterClockwise": False}
    mission = files.place(px4(UP, CRUISE[0], pattern))
    cruise, approach = waypoints(mission)
    assert [action.command for action in cruise.actions] == [206, 2001]
    assert positions(mission)[-1] == (0, 334, 40)
    loiter = approach.loiter and (approach.loiter.radius_m, approach.loiter.direction)
    assert loiter == ((75, "ccw") if circles else None)
    assert mission.landing_place == pytest.approx((EAST_M, 0, 0), abs=0.1)


def test_a_hop_with_no_waypoint_gets_one_on_its_leg(files):
    mission = files.place(wpl(UP, item(VTOL_LAND, at=(-6, 0))))
    assert positions(mission) == [(0, -334, 25)]
    assert "no waypoints" in files.refusal(wpl(UP, item(VTOL_LAND, at=(-1, 0))))


def test_transitions_next_to_a_plain_take_off_and_landing_are_the_usual_ones(files):
    slow = item(178, 1, 4, -1, frame=2)
    mission = files.place(
        px4(item(TAKEOFF, height=25), slow, TO_WING, *CRUISE, TO_HOVER, item(LAND, at=(4, 5)))
    )
    assert (mission.takeoff_height_m, mission.speed_mps, positions(mission)) == (25, 18, CRUISED)
    assert mission.landing_place[:2] == pytest.approx((5 * EAST_M, 4 * NORTH_M), abs=0.1)
    assert said(mission.warnings, "item 2", "for a hover")


def test_a_quadplane_flies_a_fixed_wings_take_off_and_landing_vertically(files):
    mission = files.place(wpl(item(TAKEOFF, height=25), *CRUISE, item(LAND, at=(1, 4))), vehicle="vtol")
    assert (mission.finish, positions(mission)) == ("land", CRUISED)
    assert mission.landing_place[:2] == pytest.approx((4 * EAST_M, NORTH_M), abs=0.1)


def test_a_landing_far_from_the_rest_is_doubted(files):
    mission = files.place(wpl(UP, *CRUISE, item(VTOL_LAND, at=(100, 4))))
    assert said(mission.warnings, "the landing", "unusually far")


def test_a_spiral_approach_is_said_not_to_be_flown(files):
    assert said(files.place(wpl(UP, *CRUISE, item(VTOL_LAND, 1, at=(1, 4)))).warnings, "item 4", "spiral")


@pytest.mark.parametrize(
    ("text", "place", "cure"),
    [
        (px4(item(TAKEOFF, height=25), *CRUISE), "item 2", "make that a VTOL take-off"),
        (px4(item(TAKEOFF, height=25), item(LAND, at=(0, 1))), "item 2", "make that a VTOL take-off"),
        (px4(item(TAKEOFF, at=(1, 0), height=25), TO_WING, *CRUISE), "item 1", "move it to home"),
        (px4(UP, CRUISE[0], TO_HOVER, CRUISE[1], DOWN), "item 4", "remove that transition"),
        (px4(UP, *CRUISE, TO_HOVER, DOWN), "item 5", "remove that transition"),
        (px4(UP, *CRUISE, TO_HOVER, item(RETURN, frame=2)), "item 5", "remove that transition"),
        (px4(UP, *CRUISE, TO_HOVER, item(93, 10, frame=2)), "item 5", "remove that transition"),
        (px4(UP, *CRUISE, TO_HOVER, item(211, 1, frame=2), item(LAND)), "item 5", "in a hover"),
        (wpl(TO_HOVER, UP, *CRUISE), "item 3", "remove that transition"),
        (wpl(UP, CRUISE[0], TO_HOVER, TO_WING, CRUISE[1]), "item 3", "remove both transitions"),
        (wpl(UP, *CRUISE, TO_HOVER, item(177, 2, 1, frame=2)), "item 2", "remove that transition"),
        (wpl(UP, *CRUISE, DOWN, UP, *CRUISE), "item 4", "split the plan here"),
        (wpl(UP, *CRUISE, DOWN, item(177, 1, 1, frame=2)), "item 4", "split the plan here"),
        (wpl(UP, item(TRANSITION, 1), *CRUISE), "item 2", "use 3 (hover) or 4 (wing)"),
    ],
)
def test_a_hover_or_a_stop_on_the_way_is_refused(files, text, place, cure):
    refusal = files.refusal(text)
    assert refusal.startswith(place)
    assert cure in refusal


@pytest.mark.parametrize("vehicle", ["fixed-wing", "multicopter"])
def test_no_other_vehicle_flies_it(files, vehicle):
    assert files.refusal(px4(UP, *CRUISE), vehicle=vehicle).startswith(
        "item 1: NAV_VTOL_TAKEOFF is for a VTOL"
    )


def test_a_mission_that_ends_with_the_plan_lands_where_it_does(files, tmp_path):
    (tmp_path / "job.plan").write_text(px4(item(VTOL_TAKEOFF, at=(1, 0), height=25), *CRUISE, DOWN))
    mission = files.place("path: [{type: file, name: job.plan}, {type: file, name: job.plan}]")
    assert (mission.vehicle, mission.finish) == ("vtol", "land")
    assert mission.transition_heading_rad == pytest.approx(math.pi / 2)
    assert mission.landing_place == pytest.approx((4 * EAST_M, NORTH_M, 0), abs=0.1)


def test_a_take_off_below_home_is_put_down_to_its_frame(files):
    assert "for a height above home, use frame 3" in files.refusal(
        wpl(item(VTOL_TAKEOFF, height=25, frame=0))
    )


def vtol_flight(reach_m):
    """It rises 50 m, flies north at 20 m/s, and comes straight down."""
    rows = [(0, 0, min(up, 50)) for up in range(0, 54, 2)]
    rows += [(0, north, 50) for north in range(20, reach_m + 1, 20)]
    rows += [(0, reach_m, up) for up in range(50, -1, -2)]
    return [(float(t), *row) for t, row in enumerate(rows)]


@pytest.mark.parametrize(
    ("kind", "state", "vehicle"),
    [(22, 4, "vtol"), (1, 4, "vtol"), (1, 0, "fixed-wing"), (2, 3, "multicopter")],
)
def test_a_log_says_whether_it_is_a_vtols(files, kind, state, vehicle):
    assert files.load(recordings.tlog(vtol_flight(1000), kind=kind, vtol_state=state)).vehicle == vehicle


def test_a_logs_hovers_at_its_ends_are_left_to_the_take_off_and_the_landing(files):
    mission = files.place(recordings.tlog(vtol_flight(1000), kind=22))
    assert ({up for _, _, up in positions(mission)}, mission.warnings) == ({50}, ())
    assert "--vehicle multicopter" in files.refusal(recordings.tlog(vtol_flight(20), kind=22))
