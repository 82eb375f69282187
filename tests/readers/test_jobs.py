"""Headings, gates, payloads and landings in mission items. A WPL file is ArduPilot's, and a plan PX4's."""

import math

import pytest

from offboard.geodesy import GeoPoint
from offboard.mission.model import FixedHeading, Loiter, LookAt
from tests.readers.helpers import LANDING, item, plan, positions, said, waypoint, waypoints, wpl

TAKEOFF, LAND, PHOTO = item(22, height=10), item(21), item(203, 0, 0, 0, 0)
ROI = item(195, at=(1, 1), height=3)


def leg(north, east=0, height=20, yaw=None, radius=0):
    return waypoint(north, east, height, 0, radius, 0, yaw)


def compass(mission):
    """Each waypoint's heading in degrees, or "roi"."""
    return [
        round(90 - math.degrees(point.heading.heading_rad)) % 360
        if isinstance(point.heading, FixedHeading)
        else point.heading and "roi"
        for point in waypoints(mission)
    ]


def test_px4_flies_a_waypoints_yaw_unless_there_is_a_region_of_interest(files):
    items = leg(1, yaw=90), leg(2), leg(3, yaw=0), ROI, leg(4, yaw=90), item(197), leg(5, yaw=-90)
    mission = files.place(plan(*items))
    assert compass(mission) == [90, None, 0, "roi", 270]
    assert waypoints(mission)[3].heading.point == pytest.approx((75.8, 111.2, 3), abs=0.1)
    assert compass(files.place(plan(*items, vehicleType=1))) == [None, None, None, "roi", None]


def test_px4_reads_a_region_of_interests_mode_and_ardupilot_its_position(files):
    items = item(201, at=(1, 1)), waypoint(1, 0), item(201), waypoint(2, 0)
    assert compass(files.place(wpl(*items))) == ["roi", None]
    assert compass(files.place(plan(items[0], leg(1), item(201, 3, at=(1, 1)), leg(2)))) == [None, "roi"]


def test_a_region_of_interest_moves_with_home(files):
    mission = files.load(wpl(item(201, at=(1, 1), height=420, frame=0), waypoint(1, 0), waypoint(2, 0)))
    heading = waypoints(mission.place(GeoPoint(47.001, 8, 410)))[0].heading
    assert isinstance(heading, LookAt)
    assert heading.point == pytest.approx((75.8, 0, 10), abs=0.1)


def test_arducopters_condition_yaw_lasts_one_leg_and_ends_a_region_of_interest(files):
    items = ROI, waypoint(1, 0), item(115, 45), item(93, 2), waypoint(2, 0), waypoint(3, 0)
    assert compass(files.place(wpl(*items))) == ["roi", 45, 45, None]


def test_relative_turns_with_photos_are_a_panorama_on_the_spot(files):
    step = item(115, 90, 0, -1, 1), PHOTO
    mission = files.place(wpl(waypoint(0, 1), waypoint(1, 1), *step, *step, item(20)))
    assert positions(mission)[1:] == [(76, 111, 20)] * 3
    assert compass(mission) == [None, None, 270, 180]
    assert [len(point.actions) for point in waypoints(mission)] == [0, 0, 1, 1]


def test_the_acceptance_radius_is_a_tolerance_except_on_arducopter(files):
    items = waypoint(1, 0, 60, 0, 15), waypoint(2, 0, 60)
    for text, vehicle, radius_m in (
        (plan(*items), "multicopter", 15),
        (wpl(*items), "fixed-wing", 15),
        (wpl(*items), "multicopter", None),
    ):
        assert [p.tolerance_m for p in waypoints(files.place(text, vehicle=vehicle))] == [radius_m, None]
    mission = files.place(plan(*items), tolerance_m=1)
    assert (waypoints(mission)[0].tolerance_m, mission.shapes[0].tolerance_m) == (None, 1)


def test_a_gate_marks_where_on_the_leg_its_commands_are_sent(files):
    mission = files.place(plan(leg(0, height=20), item(4501, at=(1, 0), height=5), PHOTO, leg(4, height=60)))
    assert positions(mission) == [(0, 0, 20), (0, 111, 30), (0, 445, 60)]
    assert [len(point.actions) for point in waypoints(mission)] == [0, 1, 0]
    beyond = files.place(plan(leg(0), item(4501, at=(-1, 0)), PHOTO, leg(4), item(4501, at=(5, 0)), PHOTO))
    assert positions(beyond) == [(0, 0, 20), (0, 0, 20), (0, 445, 20)]
    assert said(beyond.warnings, "item 5", "skipped")


@pytest.mark.parametrize("command", [211, 216, 42600])
def test_a_payload_command_waits_for_the_hold_before_it(files, command):
    first, second, _ = waypoints(files.place(wpl(waypoint(1, 0, 20, 5), item(command, 1), waypoint(2, 0))))
    assert (first.hold_s, first.actions, second.position) == (5, (), first.position)
    assert (second.unmerged, second.actions[0].command) == (True, command)
    assert said(files.place(wpl(item(command, 1), TAKEOFF, waypoint(1, 0))).warnings, "sent after it")


def test_a_mission_that_stays_over_home_is_flown_anywhere(files):
    mission = files.load(wpl(TAKEOFF, item(211, 1), LAND)).place(GeoPoint(-35, 149, 500))
    assert (positions(mission), mission.finish, len(mission.start_actions)) == ([(0, 0, 10)], "land", 1)
    assert "no waypoints" in files.refusal(wpl(TAKEOFF, LAND), vehicle="fixed-wing")


def test_only_arducopter_lifts_off_for_a_take_off_with_no_height(files):
    items = item(22), waypoint(1, 0), waypoint(2, 0)
    mission = files.place(wpl(*items))
    assert (mission.takeoff_height_m, said(mission.warnings, "item 1 ", "only lifts off")) == (2, True)
    for text, vehicle in (plan(*items), "multicopter"), (wpl(*items), "fixed-wing"):
        assert "the take-off height must be" in files.refusal(text, vehicle=vehicle)


def test_sea_level_heights_below_home_are_explained_and_home_can_be_given_a_height(files):
    items = waypoint(1, 0, 30, frame=0), waypoint(2, 0, 40, frame=0)
    assert said(files.place(wpl(*items)).warnings, "30 m is above sea level", "home is at 400 m")
    mission = files.place(wpl(*items, home=(47, 8, 0)), home_altitude_m=10)
    assert ([up for *_, up in positions(mission)], mission.warnings) == ([20, 30], ())


APPROACH = (
    waypoint(-4, 4, 60),
    item(178, 0, 12),
    waypoint(-4, 0, 40),
    waypoint(-1, 0, 10),
    item(21, at=(0, 0)),
)
CRUISE = waypoint(4, 0, 80), waypoint(4, 4, 80)


def test_a_fixed_wing_flies_its_approach_down_to_a_safe_height(files):
    mission = files.place(wpl(*CRUISE, item(189), *APPROACH), vehicle="fixed-wing")
    assert [up for *_, up in positions(mission)] == [80, 80, 60, 40]
    assert (mission.finish, mission.landing) == ("return", ())
    assert said(mission.warnings, "item 7 ", "below 15 m")
    assert said(mission.warnings, "item 8 ", "circles home", "--store-landing")


@pytest.mark.parametrize(
    ("between", "flown", "stored"),
    [
        ([item(189)], [80, 80], [16, 178, 16, 16, 21]),
        ([], [80, 80, 60], [16, 16, 21]),
        ([item(20), item(189)], [80, 80], [16, 178, 16, 16, 21]),
        ([item(177, 1, -1), item(189)], [80] * 4, [16, 178, 16, 16, 21]),
    ],
    ids=["marker", "no marker", "after a return", "after a loop"],
)
def test_a_stored_landing_is_left_out_of_the_path(files, between, flown, stored):
    mission = files.place(wpl(*CRUISE, *between, *APPROACH), vehicle="fixed-wing", store_landing=True)
    assert ([up for *_, up in positions(mission)], mission.finish) == (flown, "land")
    assert [step.command for step in mission.landing] == stored
    assert mission.landing[-1].position == (0, 0, 0)
    assert not said(mission.warnings, "not flown")


def test_every_marked_landing_is_kept_and_the_nearest_is_chosen(files):
    east = item(189), PHOTO, waypoint(0, 9, 60), item(189), waypoint(0, 5, 40), item(21, at=(0, 1))
    unmarked = waypoint(9, 0, 60), item(21, at=(1, 0))
    text = wpl(*CRUISE, item(189), *APPROACH, *east, *unmarked)
    mission = files.place(text, vehicle="fixed-wing", store_landing=True)
    south, far_east, near_east = mission.landings
    assert ([len(each) for each in mission.landings], mission.landing) == (
        [5, 3, 2],
        south + far_east + near_east,
    )
    chosen = [mission.landing_from(each) for each in ((0, -500, 60), (900, 0, 60), (300, 100, 60))]
    assert chosen == [south, far_east, near_east]
    assert [len(point.actions) for point in waypoints(mission)] == [0, 0]
    assert said(mission.warnings, "item 10 ", "not sent")
    assert said(mission.warnings, "item 15 ", "not flown")


def test_a_landing_patterns_loiter_is_stored_or_flown(files):
    text = plan(*CRUISE, LANDING | {"loiterRadius": 75, "loiterClockwise": False}, vehicleType=1)
    assert waypoints(files.place(text))[-1].loiter == Loiter(75, "ccw", from_height_m=80)
    loiter, _ = files.place(text, store_landing=True).landing
    assert (loiter.command, loiter.parameters, loiter.position[2]) == (31, (1, -75, 0, 1), 40)


@pytest.mark.parametrize(
    ("items", "vehicle", "message"),
    [
        (CRUISE, "fixed-wing", "needs a fixed-wing's plan with a landing"),
        ((*CRUISE, LAND), "multicopter", "needs a fixed-wing's plan with a landing"),
        ((*CRUISE, LAND), "fixed-wing", "the landing has no position"),
        ((*CRUISE, item(20), item(21, at=(0, 0))), "fixed-wing", "no waypoint leads"),
        ((*CRUISE, *(item(189), *APPROACH) * 17), "fixed-wing", "at most 16 landing sequences"),
    ],
)
def test_a_landing_that_cannot_be_stored(files, items, vehicle, message):
    assert message in files.refusal(wpl(*items), vehicle=vehicle, store_landing=True)
