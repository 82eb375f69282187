"""Where the commands for a region of interest go among a mission's own."""

import dataclasses

import pytest

import offboard
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.model import Action, AlongCourse, Line, LookAt, Route, Waypoint
from offboard.planning.gimbal import with_regions_of_interest

ORIGIN = GeoPoint(47, 8)
PHOTO, TILT = Action(2000, (), "photo"), Action(205, (), "tilt")
MAST, TREE = LookAt((30, 40, 12)), LookAt((-5, 0, 0))


def aimed(*shapes, **changes):
    mission = dataclasses.replace(offboard.load_mission("line").place(ORIGIN), shapes=shapes, **changes)
    return with_regions_of_interest(mission, 400.0)


def names(actions):
    return [action.name.removeprefix("DO_SET_ROI_") for action in actions]


def test_the_gimbal_turns_after_a_legs_photos_and_before_the_missions_own_gimbal_commands():
    legs = ((None, (PHOTO,)), (MAST, ()), (MAST, (PHOTO, TILT)), (None, ()))
    mission = aimed(
        Route(tuple(Waypoint((0, 0, 9), heading=heading, actions=actions) for heading, actions in legs))
    )
    waypoints = mission.shapes[0].waypoints
    assert [names(each.actions) for each in waypoints] == [
        ["photo", "LOCATION"],
        [],
        ["photo", "NONE", "tilt"],
        [],
    ]
    *_, lat_deg, lon_deg, amsl_m = waypoints[0].actions[1].parameters
    assert (*AzimuthalEquidistant(ORIGIN).to_local(lat_deg, lon_deg), amsl_m) == pytest.approx((30, 40, 412))


def test_the_missions_own_place_is_looked_at_from_the_start_and_again_after_a_route():
    route = Route((Waypoint((0, 0, 9)), Waypoint((9, 0, 9), heading=AlongCourse())))
    mission = aimed(route, Line((9, 0, 9), (20, 0, 9)), heading=TREE)
    assert names(mission.start_actions) == ["LOCATION"]
    assert [names(each.actions) for each in mission.shapes[0].waypoints] == [["NONE"], ["LOCATION"]]


def test_nothing_is_sent_without_a_place_on_the_earth():
    assert aimed(Line((0, 0, 9), (20, 0, 9)), heading=TREE, origin=None).start_actions == ()
