"""Where the commands for a region of interest go among a mission's own."""

import dataclasses
import math

import pytest

import offboard
from offboard.airframes.choice import make_plan
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.model import Action, AlongCourse, Circle, Line, Loiter, LookAt, Route, Spline, Waypoint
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


def sent(*shapes, **changes):
    """Each command of the plan, with the place where it falls due, or None for the end of a hold."""
    legs = make_plan(aimed(*shapes, **changes)).legs
    return [
        (*names([action]), None if s == math.inf else leg.path.at(s).position)
        for leg in legs
        for s, action in leg.actions
    ]


def near(*position):
    return pytest.approx(position, abs=2)


LINE = Line((0, 0, 9), (0, 50, 9))
THERE_AND_BACK = Spline(((0, 0, 9), (0, 70, 9), (0, 50, 9)))  # It is planned as a route.


@pytest.mark.parametrize("figure", [LINE, THERE_AND_BACK])
@pytest.mark.parametrize(
    ("usual", "own", "commands"),
    [(AlongCourse(), MAST, ("LOCATION", "NONE")), (TREE, AlongCourse(), ("NONE", "LOCATION"))],
)
def test_a_route_between_figures_has_the_gimbal_from_the_end_of_the_first(figure, usual, own, commands):
    route = Route((Waypoint((40, 90, 9), heading=own),))
    assert sent(figure, route, Line((40, 120, 9), (40, 150, 9)), heading=usual) == [
        (commands[0], near(0, 50, 9)),
        (commands[1], near(40, 90, 9)),
    ]


def test_from_figure_to_figure_the_gimbal_keeps_its_place():
    assert sent(LINE, Circle((0, 90, 9), 20), heading=TREE) == []


def test_the_gimbal_keeps_its_place_through_a_hold_unless_the_mission_turns_it_there():
    def route(*actions):
        held = Waypoint((0, 30, 9), heading=MAST, hold_s=5, actions=actions)
        return Route((Waypoint((0, 0, 9), heading=MAST), held, Waypoint((30, 30, 9))))

    assert sent(route(PHOTO)) == [("photo", near(0, 30, 9)), ("NONE", None)]
    assert sent(route(TILT)) == [("NONE", near(0, 30, 9)), ("tilt", near(0, 30, 9))]


def test_a_hold_further_on_does_not_keep_the_gimbal_from_turning():
    route = Route((Waypoint((0, 0, 9), heading=MAST), Waypoint((0, 30, 9), hold_s=5), Waypoint((30, 30, 9))))
    assert sent(route) == [("NONE", near(0, 0, 9))]


def test_the_gimbal_keeps_its_place_through_a_loiter():
    orbit = Waypoint((30, 40, 9), heading=MAST, loiter=Loiter(20, "cw", turns=1), actions=(PHOTO,))
    (leg, *_) = make_plan(aimed(Route((orbit, Waypoint((0, 90, 9)))))).legs
    (begun_s, _), (ended_s, action) = leg.actions
    assert (names([action]), ended_s - begun_s) == (["NONE"], pytest.approx(math.tau * 20, abs=1))
    tilting = dataclasses.replace(orbit, actions=(TILT,))
    assert [name for name, _ in sent(Route((tilting, Waypoint((0, 90, 9)))))] == ["NONE", "tilt"]
