"""Paths whose heights are above terrain, judged against the ground at every half metre."""

import math
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.errors import InputError
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import (
    Action,
    Circle,
    FigureEight,
    FixedHeading,
    Helix,
    Line,
    Loiter,
    Route,
    Sinusoid,
    Spline,
    Touchdown,
    Waypoint,
)
from offboard.planning.legs import stretches_of
from offboard.planning.resuming.odometer import milestones_of
from offboard.vectors import ZERO
from tests.hills import Land, above, flown, heights_above, hill, over, ridges, rough
from tests.planning.plans import assert_flyable, copter, plane, random_waypoints

HILL = hill(300, 0, 80, 250)
PHOTO = Action(2000, (0.0,) * 7, "photo")


def following(land, *points, **more):
    """A route whose points are rows of east, north and height above the ground."""
    named = (
        Waypoint(above(land, *each), f"point {n}", above_terrain=True) for n, each in enumerate(points, 1)
    )
    return Route(tuple(named), **more)


def changed(route, index, **changes):
    waypoints = list(route.waypoints)
    waypoints[index] = replace(waypoints[index], **changes)
    return replace(route, waypoints=tuple(waypoints))


def planned(mission, land, wind=0.0):
    plan = make_plan(over(mission, land), wind)
    verdict = check_plan(plan, wind)
    assert verdict.ok, verdict.errors
    assert_flyable(mission, plan.legs, wind, share=0.91 if mission.vehicle == "fixed-wing" else 0.86)
    return plan, verdict


def shapes_on(land, size, up):
    def at(east, north):
        return above(land, 300 + size * east, size * north, up)

    return [
        Line(at(-2, 0), at(2, 1), above_terrain=True),
        Circle(at(-1, 0), 1.2 * size, laps=2.5, above_terrain=True),
        Sinusoid(at(-3, 0), at(3, 0), 0.2 * size, 4 * size, above_terrain=True),
        Helix(at(-1, 0), 1.2 * size, 0.0, laps=1.5, above_terrain=True),
        FigureEight(at(-1, 0), 8 * size, 4 * size, above_terrain=True),
        Spline((at(-3, 0), at(0, 2), at(3, 0), at(0, -2)), closed=True, above_terrain=True),
        Spline((at(-3, 0), at(0, 1), at(3, 0)), above_terrain=True),
        following(
            land, (300 - 2 * size, 0, up), (300 + 2 * size, 0, up), (300 + 2 * size, size, up), (0, size, up)
        ),
    ]


@pytest.mark.parametrize("shape", shapes_on(HILL, 60, 25), ids=lambda each: type(each).__name__)
def test_a_multicopter_keeps_the_height_on_every_shape(shape):
    plan, verdict = planned(copter(shape, speed=8), HILL)
    heights = heights_above(HILL, plan.legs)
    assert heights.min() > 25 - 0.03 and heights.max() < 25.6
    assert [each for each in verdict.warnings if "a failsafe" not in each] == []
    assert heights_above(HILL, plan.legs_from((0, 0, plan.takeoff_height_m), ZERO)).min() > 22


@pytest.mark.parametrize("shape", shapes_on(HILL, 150, 60), ids=lambda each: type(each).__name__)
def test_a_fixed_wing_is_never_lower_than_asked_on_any_shape(shape):
    plan, _ = planned(plane(shape), HILL, wind=4.0)
    heights = heights_above(HILL, plan.legs)
    assert 60 - 0.03 < heights.min() < 62


@pytest.mark.parametrize("seed", range(4))
def test_a_multicopter_keeps_close_over_rough_ground_on_an_awkward_route(seed):
    rng = np.random.default_rng(seed)
    land, drawn = rough(rng, 8.0), random_waypoints(rng, 10, 150, 0, 30, awkward=True)
    waypoints = [replace(each, position=above(land, *each.position), above_terrain=True) for each in drawn]
    plan, _ = planned(copter(Route(tuple(waypoints)), speed=9), land)
    heights = heights_above(land, plan.legs)
    assert heights.min() > 30 - 0.05 and heights.max() < 31.3


def test_a_multicopter_slows_on_a_steep_slope_and_nowhere_else():
    land = ridges((100, 0), (160, 60))
    plan, _ = planned(copter(following(land, (0, 0, 20), (400, 0, 20)), speed=10), land)
    (leg,) = plan.legs
    assert heights_above(land, plan.legs).max() < 21
    assert leg.speeds.at(leg.path.nearest((130, 0, 50)).s)[0] == pytest.approx(
        0.8 * 3 * math.sqrt(2), abs=0.05
    )
    assert leg.speeds.at(leg.path.nearest((280, 0, 80)).s)[0] == pytest.approx(10)


def test_a_multicopter_clears_a_wall_in_a_fine_model():
    land = replace(ridges((100, 0), (102, 25), (120, 25), (122, 0)), spacing_m=2.0)
    plan, verdict = planned(copter(following(land, (0, 0, 10), (200, 0, 10))), land)
    assert heights_above(land, plan.legs).min() > 10 - 0.03
    assert "too steep to follow" in verdict.warnings[0]


@pytest.mark.parametrize("wind", [0.0, 8.0])
def test_a_fixed_wing_begins_its_climb_early_and_earlier_in_wind(wind):
    land = ridges((1500, 0), (1600, 100))
    plan, verdict = planned(plane(following(land, (100, 0, 50), (2500, 0, 50))), land, wind)
    east, _, up = flown(plan.legs).T
    assert heights_above(land, plan.legs).min() > 50 - 0.03
    assert east[np.argmax(up > 52)] == pytest.approx(1600 - 100 * (18 + wind) / 2.4, abs=25)
    assert any("too steep to follow" in each and "fly along the slope" in each for each in verdict.warnings)


def test_a_fixed_wings_turn_arounds_and_loiters_keep_the_height():
    """The ground rises beyond the rows' ends, where it turns."""
    land = ridges((600, 0), (800, 30))
    rows = following(land, (100, 0, 50), (600, 0, 50), (600, 40, 50), (100, 40, 50), (650, 500, 50))
    plan, _ = planned(plane(changed(rows, 4, loiter=Loiter(120, "cw", turns=2))), land)
    assert flown(plan.legs)[:, 0].max() > 760
    assert heights_above(land, plan.legs).min() > 49


@pytest.mark.parametrize("vehicle", [copter, plane])
def test_a_loiter_to_a_height_follows_the_ground(vehicle):
    land = ridges((0, 0), (1000, 50))
    point = changed(following(land, (500, 0, 90)), 0, loiter=Loiter(100, "ccw", from_height_m=25 + 50))
    heights = heights_above(land, planned(vehicle(point), land)[0].legs)
    assert 50 - 0.03 < heights.min() < 52 and heights[-1] > 90 - 0.03


def test_plain_legs_stay_straight_among_those_that_follow_the_ground():
    route = following(HILL, (0, 0, 30), (300, 0, 30), (300, 0, 60), (600, 0, 140), (600, 100, 30))
    route = changed(changed(route, 2, above_terrain=False), 3, above_terrain=False)
    plan, _ = planned(copter(route), HILL)
    east, north, up = flown(plan.legs).T
    assert heights_above(HILL, plan.legs)[east < 290] == pytest.approx(30.3, abs=0.33)
    assert up[(east > 310) & (east < 590)] == pytest.approx(140, abs=1.0)
    assert (east[-1], north[-1], up[-1]) == pytest.approx((600, 100, 30), abs=0.01)


def test_holds_actions_headings_and_a_touchdown_stay_at_their_places():
    route = following(HILL, (50, 0, 20), (150, 0, 20), (220, 30, 20), (300, 0, 20), (400, 0, 20))
    route = changed(route, 1, hold_s=4.0, heading=FixedHeading(1.0))
    route = changed(changed(route, 2, actions=(PHOTO,)), 3, touchdown=Touchdown())
    level = make_plan(
        copter(
            replace(
                route, waypoints=tuple(replace(w, position=(*w.position[:2], 20)) for w in route.waypoints)
            )
        )
    )
    plan, _ = planned(copter(route), HILL)
    assert [leg.hold_s for leg in plan.legs] == pytest.approx([leg.hold_s for leg in level.legs])
    for leg, same in zip(plan.legs, level.legs, strict=True):
        assert leg.path.at(leg.end_s).position[:2] == pytest.approx(
            same.path.at(same.end_s).position[:2], abs=1e-3
        )
        assert leg.heading_at(leg.end_s - 0.01) == same.heading_at(same.end_s - 0.01)
        for (s, action), (same_s, same_action) in zip(leg.actions, same.actions, strict=True):
            assert action == same_action
            assert leg.path.at(s).position[:2] == pytest.approx(same.path.at(same_s).position[:2], abs=0.01)
    numbers = [[each.number for _, each in milestones_of(stretches_of(p.legs))] for p in (plan, level)]
    assert numbers[0] == numbers[1]
    assert (
        heights_above(HILL, plan.legs).min() > 20 - 0.2
    )  # The way home, after the touchdown, crosses the hill too.


@pytest.mark.parametrize(("vehicle", "up"), [(copter, 30), (plane, 60)])
def test_the_rest_keeps_its_heights_and_is_reached_over_the_ground(vehicle, up):
    land = hill(700, 0, 120, 500)
    mission = vehicle(following(land, (0, 300, up), (700, 900, up), (1400, 100, up), (1400, -900, up)))
    whole, _ = planned(mission, land)
    rest, _ = planned(replace(mission, since=Bookmark(2, 0.2, (1400, -100))), land)
    start = rest.legs[0].path.at(0.0).position
    assert math.dist(start, (1400, -100, up)) < 35
    assert math.dist(whole.legs[0].path.nearest(start).position, start) < 0.01
    heights = heights_above(land, rest.legs_from((0, 0, rest.takeoff_height_m), ZERO))
    assert heights.min() > up - 3
    assert vehicle is plane or heights.max() < up + 3


def test_shapes_on_two_sides_of_a_hill_are_linked_at_their_height():
    circles = [Circle(above(HILL, east, 0, 35), 20, above_terrain=True) for east in (20, 600)]
    assert heights_above(HILL, planned(copter(*circles), HILL)[0].legs).min() > 33


@pytest.mark.parametrize("vehicle", [copter, plane])
def test_a_void_under_the_path_is_refused_with_its_place(vehicle):
    land = Land(lambda east, _: np.where(abs(east - 500) < 20, np.nan, 0.0), must_cover=False)
    with pytest.raises(
        InputError, match=r"test.yaml: point 2: at 48\d m east, 0 m north, .*give a model that covers"
    ):
        make_plan(over(vehicle(following(land, (0, 0, 50), (700, 0, 50))), land))


def test_without_terrain_the_ground_is_level():
    plan = make_plan(copter(following(hill(0, 0, 0, 1), (0, 0, 20), (100, 0, 20))))
    assert flown(plan.legs)[:, 2] == pytest.approx(20)


def test_a_line_that_begins_just_before_a_crest_has_no_wrinkle_there():
    land = replace(ridges((100, 0), (103, 1), (200, -20)), spacing_m=2.0)
    line = Line(above(land, 100.5, 0, 20), above(land, 180, 0, 20), above_terrain=True)
    (leg,) = planned(copter(line), land)[0].legs
    assert leg.path.at(0.0).position == pytest.approx(line.start, abs=1e-6)
    bends = [abs(leg.path.at(s).curvature[2]) for s in np.arange(0.0, 10.0, 0.02)]
    assert max(bends) < 1.05 * np.abs(leg.path.knots().curvature[:, 2]).max()


def test_a_run_up_does_not_begin_in_a_bank_behind_the_start():
    land = replace(ridges((60, 0), (70, 19), (90, 19), (97, 0)), spacing_m=2.0)
    mission = copter(Line((100, 0, 20), (200, 0, 20), above_terrain=True), speed=8, finish="hold")
    assert heights_above(land, planned(mission, land)[0].legs_from((0, 0, 20), ZERO)).min() > 10


def test_a_fixed_wings_approach_to_a_lone_waypoint_keeps_its_height():
    land = ridges((0, 0), (1000, 50), (2000, 0))
    plan, _ = planned(plane(following(land, (1500, 0, 50)), finish="hold"), land)
    assert heights_above(land, plan.legs).min() > 50 - 0.03
