"""Mission items. WPL files stand for ArduPilot's conventions, and plans for PX4's."""

import math

import pytest

from offboard.mission.model import Action, Loiter
from offboard.world.fence import FenceCircle
from tests.readers.helpers import item, plan, positions, said, waypoint, waypoints, wpl

A, B, C = waypoint(1, 0), waypoint(2, 0), waypoint(3, 0)
TAKEOFF, RETURN = item(22, height=10), item(20)


def order(mission):
    return "".join(" ABC"[round(north / 111)] for _, north, _ in positions(mission))


def test_take_off_hold_spline_and_land(files):
    spline = item(82, at=(2, 0), height=30)
    mission = files.place(wpl(TAKEOFF, waypoint(1, 0, 20, 5), spline, item(21, at=(2, 1))))
    assert positions(mission) == [(0, 111, 20), (0, 222, 30), (76, 222, 30)]
    assert [(point.hold_s, point.spline) for point in waypoints(mission)] == [
        (5, False),
        (0, True),
        (0, False),
    ]
    assert (mission.takeoff_height_m, mission.finish, mission.warnings) == (10, "land", ())
    assert waypoints(mission)[0].place == "item 2 (line 4)"


def test_only_px4_goes_to_the_take_off_position(files):
    items = item(22, at=(1, 0), height=10), B, C
    assert (order(files.place(wpl(*items))), order(files.place(plan(*items)))) == ("BC", "ABC")


def test_a_single_waypoint_gets_no_other(files):
    assert positions(files.place(wpl(TAKEOFF, A, RETURN))) == [(0, 111, 20)]


def test_zeros_keep_the_place_and_on_ardupilot_the_height(files):
    items = TAKEOFF, waypoint(1, 0, 0), item(16, height=40), waypoint(2, 0, 0)
    assert positions(files.place(wpl(*items))) == [(0, 111, 10), (0, 111, 40), (0, 222, 40)]
    # A real zero, which the check then refuses.
    assert positions(files.place(plan(*items)))[-1] == (0, 222, 0)
    assert positions(files.place(wpl(*items), vehicle="fixed-wing"))[-1] == (0, 222, 0)


def test_a_jump_repeats_its_count(files):
    assert order(files.place(wpl(A, B, item(177, 1, 2), C))) == "ABABABC"
    assert order(files.place(wpl(A, B, item(177, 1, 0), C))) == "ABC"
    assert order(files.place(wpl(A, item(600, 7), B, C, item(601, 7, 1)))) == "ABCBC"


def test_only_ardupilot_counts_an_inner_loop_afresh(files):
    items = A, B, item(177, 2, 1), C, item(177, 1, 1)
    assert order(files.place(wpl(*items))) == "ABBCABBC"
    assert order(files.place(plan(*items))) == "ABBCABC"


def test_an_endless_jump_becomes_stated_laps(files):
    mission = files.place(wpl(A, B, item(177, 1, -1), C))
    assert order(mission) == "ABAB"
    assert said(mission.warnings, "item 3 ", "2 laps")
    assert said(mission.warnings, "item 4 ", "not flown")
    assert order(files.place(wpl(A, item(177, 4, -1), B, C))) == "AC"
    assert "whole number" in files.refusal(wpl(A, B, item(177, 1, -1)), laps=2.5)


def test_speed_changes_hold_until_the_next(files):
    changes = [item(178, 1, speed) for speed in (4, 9, -1, -2)]
    mission = files.place(wpl(changes[0], A, changes[1], B, changes[2], C, changes[3], A))
    assert mission.speed_mps == 4
    assert [point.speed_mps for point in waypoints(mission)] == [None, 9, 9, 5]
    assert files.place(plan(item(22, at=(0, 0), height=9), changes[0], A, B)).speed_mps == 4


def test_climb_and_descent_speeds_only_lower_the_limits(files):
    mission = files.place(wpl(A, item(178, 2, 1), item(178, 3, 6), B))
    assert (mission.speed_mps, mission.limits.climb_mps, mission.limits.descent_mps) == (5, 1, 1.4)


def test_loiters(files):
    turns = [item(18, 2, 0, radius, at=(1, 0), height=20) for radius in (40, -40, -1)]
    assert [point.loiter for point in waypoints(files.place(wpl(B, *turns)))[1:]] == [
        Loiter(40, "cw", turns=2),
        Loiter(40, "ccw", turns=2),
        Loiter(None, "ccw", turns=2),
    ]
    timed = plan(B, item(19, 30, 0, -90, at=(1, 0), height=20))
    assert waypoints(files.place(timed))[1].hold_s == 30
    assert waypoints(files.place(timed, vehicle="fixed-wing"))[1].loiter == Loiter(90, "ccw", duration_s=30)


def test_a_delay_holds_in_place(files):
    mission = files.place(wpl(A, item(93, 7), B))
    assert (order(mission), waypoints(mission)[1].hold_s) == ("AAB", 7)


def test_a_loiter_to_altitude_is_reached_level_except_on_arducopter(files):
    items = waypoint(1, 0, 90), item(31, 0, 80, at=(2, 0), height=50)
    level_first = [(0, 111, 90), (0, 222, 90), (0, 222, 50)]
    assert positions(files.place(plan(*items))) == level_first
    assert positions(files.place(wpl(*items))) == level_first[::2]
    fixed_wing = files.place(wpl(*items), vehicle="fixed-wing")
    assert positions(fixed_wing) == level_first[::2]
    assert waypoints(fixed_wing)[1].loiter == Loiter(80, "cw", from_height_m=90)


@pytest.mark.parametrize(("end", "finish"), [(RETURN, "return"), (item(21), "land"), (item(17), "hold")])
def test_items_after_the_end_are_named(files, end, finish):
    mission = files.place(wpl(A, B, end, C))
    assert mission.finish == finish
    assert "C" not in order(mission)
    assert said(mission.warnings, "item 4 ", "not flown")


def test_commands_are_sent_at_the_waypoint_before_them(files):
    mission = files.place(wpl(item(530, 0, 2), A, item(206, 25), item(183, 9, 1500), B))
    assert mission.start_actions == (Action(530, (0, 2, 0, 0, 0, 0, 0), "SET_CAMERA_MODE"),)
    assert [[action.command for action in point.actions] for point in waypoints(mission)] == [[206, 183], []]


@pytest.mark.parametrize(
    ("skipped", "name"),
    [
        (item(223, 1), "DO_ENGINE_CONTROL"),
        (item(208, 1), "DO_PARACHUTE"),
        (item(198, 2), "DO_SET_ROI_SYSID"),
        (item(5100, at=(9, 9)), "NAV_RALLY_POINT"),
        (item(112, 3), "condition"),
        (waypoint(1, 0, 20, 0, 0, 0, 90), "yaw"),
        (waypoint(1, 0, 20, 0, 15), "acceptance"),
    ],
)
def test_what_is_skipped_is_named_and_never_sent(files, skipped, name):
    mission = files.place(wpl(A, skipped, B))
    assert said(mission.warnings, "item 2 (line 4)", name)
    assert not any(point.actions for point in waypoints(mission))


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ([item(185, 1)], "DO_FLIGHTTERMINATION"),
        ([item(179, 1)], "DO_SET_HOME"),
        ([item(31010)], "command 31010"),
        ([item(177, 9, 1)], "no mission item has"),
        ([item(177, 0, 1)], "no mission item has"),
        ([item(177, 1, 5000)], "repeat count must be between 0 and 1,000"),
        ([item(208, 2)], "DO_PARACHUTE"),
        ([item(112, 10), item(211, 1)], "wrong place"),
        ([item(93, -1, 12)], "time of day"),
        ([item(114, 10), item(183, 9, 1900)], "wrong place"),
        ([item(206, 1e300)], "too large"),
        ([item(178, 1, 900)], "speed must be between"),
        ([waypoint(1, 0, frame=1)], "frame 1"),
        ([waypoint(1, 0, math.nan)], "height must be between"),
        ([waypoint(math.nan, 0)], "latitude must be between"),
        ([waypoint(1, 0, math.inf)], "finite number"),
        ([waypoint(1, 0, 20, -3)], "time to wait"),
    ],
)
def test_what_would_change_the_flight_is_refused(files, items, message):
    refusal = files.refusal(wpl(A, *items, B))
    assert message in refusal
    assert "line " in refusal


def test_sea_level_heights_need_a_home_height(files):
    assert "above sea level" in files.refusal(wpl(A, waypoint(2, 0, 430, frame=0), home=(47, 8, 0)))


def test_wpl_fence_items(files):
    corners = [item(5001, 3, at=at) for at in ((0, 0), (9, 0), (0, 9))]
    fence = *corners, item(5004, 20, at=(0, 0))
    polygon, circle = files.place(wpl(A, B, *fence)).fence.areas
    assert (len(polygon.corners), polygon.stay_inside) == (3, True)
    assert circle == FenceCircle((0, 0), 20, False, "item 6 (line 8)")
    assert "only a fence" in files.refusal(wpl(*fence, home=None))
    assert "claims 3 corners" in files.refusal(wpl(A, B, *corners[:2]))


def test_a_deleted_wpl_line_puts_jumps_in_doubt(files):
    def without_item_1(text):
        return "\n".join(line for line in text.split("\n") if not line.startswith("1\t"))

    assert said(files.place(without_item_1(wpl(A, B, C))).warnings, "out of turn")
    assert "in doubt" in files.refusal(without_item_1(wpl(A, B, C, item(177, 2, 1))))
