"""The one choice of a way down, asked about single moments."""

import math
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import airframe_of, check_plan, make_plan
from offboard.mission.model import LandingItem, Touchdown, Waypoint
from offboard.planning.autopilot_modes import Mode, ModeSettings
from offboard.planning.check import Launch
from offboard.planning.destinations import ApproachPoint, Destination
from offboard.planning.leading import predicted_way
from offboard.vectors import ZERO
from offboard.world.fence import Fence, FenceCircle, FencePolygon
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles
from offboard.world.world import World
from tests.planning.plans import copter, plane, route

SETTINGS = ModeSettings(cruise_mps=5.0, return_height_m=15.0)
FIELD = FencePolygon(((-20, -20), (20, -20), (20, 100), (140, 100), (140, 140), (-20, 140)), True)
ZONE = FenceCircle((100, 100), 20, False)


def mast(east, north, radius_m=3.0, clearance_m=3.0):
    return Fence(obstacles=Obstacles([Obstacle("the mast", ((east, north),), radius_m, None, clearance_m)]))


def going_to(destination, settings=SETTINGS):
    return replace(settings, return_rule=lambda position, home: destination)


def way_down(mission, position, velocity=ZERO, settings=SETTINGS, wanted=Mode.RETURN, home=ZERO, **more):
    airframe, world = airframe_of(mission.vehicle), World(mission.fence, Obstacles())
    modes = airframe.modes(settings, replace(mission, home=home))
    flies = more.pop("flies", True)
    question = airframe.hand_over(modes, world, position, velocity, wanted, ZERO, False, **more)
    return predicted_way(question, make_plan(mission), 0.0) if flies else question.choose()


def quad(fence=None, **more):
    return copter(route((0, 5, 10), (0, 15, 10)), fence=fence or Fence(), **more)


def wing(fence=None, **more):
    return plane(route((0, 300, 60), (0, 600, 60)), fence=fence or Fence(), clearance_m=15.0, **more)


def test_a_clear_return_is_the_autopilots():
    way = way_down(quad(mast(50, 50)), (0, 100, 10))
    assert (way.mode, way.lead, way.destination.name, way.notice) == (Mode.RETURN, None, "home", None)


def test_the_way_round_a_corner_of_the_fence_is_timed_as_it_is_flown():
    straight, round_it = (way_down(quad(each), (130, 115, 15)) for each in (None, Fence(areas=(FIELD,))))
    assert "would meet the fence" in round_it.lead.why
    longer_m = math.hypot(110, 15) + math.hypot(20, 100) - math.hypot(130, 115)
    assert longer_m / 5 < round_it.duration_s - straight.duration_s < longer_m / 5 + 4


@pytest.mark.parametrize("spare_m", [0.2, 0.6, 1.2])
def test_a_way_that_would_graze_a_zone_is_led_round_it(spare_m):
    zone = FenceCircle((5 + spare_m, 50), 5, False)
    assert way_down(quad(Fence(areas=(zone,))), (0, 100, 10)).lead


def test_a_way_is_found_through_a_winding_fence():
    corners = [(-10, -10), (90, -10), (90, 50), (10, 50), (10, 70), (90, 70), (90, 90), (-10, 90), (-10, 30)]
    fence = Fence(areas=(FencePolygon((*corners, (70, 30), (70, 20), (-10, 20)), True),))
    way = way_down(quad(fence), (80, 80, 15))
    assert way.lead and way.duration_s > 250 / 5


def test_offboard_climbs_as_the_autopilot_would_but_keeps_under_the_ceiling():
    assert way_down(quad(mast(0, 50)), (0, 100, 4)).lead.goal == (0, 0, 15)
    assert way_down(quad(replace(mast(0, 50), ceiling_m=12)), (0, 100, 4)).lead.goal == (0, 0, 10)


def test_a_rally_point_is_taken_only_where_the_way_there_is_clear():
    settings = going_to(Destination("rally point 1", (200, 100, 0), 15, lands=True))
    assert way_down(quad(), (0, 100, 10), settings=settings).destination.name == "rally point 1"
    way = way_down(quad(Fence(areas=(ZONE,))), (0, 100, 10), settings=settings)
    assert way.destination.name == "home" and "return to rally point 1 would meet" in way.lead.why


def test_a_return_that_may_choose_either_of_two_places_must_be_clear_to_both():
    home, rally = (
        Destination(*each, 15, lands=True) for each in (("home", ZERO), ("rally point 1", (60, 60, 0)))
    )
    settings = replace(SETTINGS, return_rule=lambda at, _: rally if at[1] > 60 else home)
    mission = quad(mast(30, 60))
    assert way_down(mission, (0, 55, 10), (0, -8, 0), settings).mode is Mode.RETURN
    assert "rally point 1 would meet" in way_down(mission, (0, 55, 10), (0, 8, 0), settings).lead.why
    assert way_down(mission, (0, 55, 10), (0, 8, 0), settings, flies=False).mode is Mode.HOLD


def test_the_return_is_predicted_to_the_present_home():
    assert way_down(quad(mast(60, 30)), (60, 60, 10)).lead is None
    assert way_down(quad(mast(60, 30)), (60, 60, 10), home=(60, 0, 0)).destination.name == "the last take-off"


def test_a_return_that_has_just_been_changed_is_not_trusted():
    assert "just been changed" in way_down(quad(), (0, 100, 10), knows_return=False).lead.why


def test_a_low_battery_is_not_left_in_a_return_that_hovers():
    settings = going_to(Destination("home", (0, 0, 5), 15, lands=False))
    assert way_down(quad(), (0, 100, 10), settings=settings).mode is Mode.RETURN
    for flies in (True, False):
        way = way_down(quad(), (0, 100, 10), settings=settings, on_low_battery=True, flies=flies)
        assert way.mode is Mode.LAND and not (way.lead and way.lead.until_clear)


@pytest.mark.parametrize(
    ("endurance_s", "name"), [(300, "home"), (100, "the first home"), (35, "where it is"), (5, "where it is")]
)
def test_a_low_battery_takes_the_best_way_that_it_lasts_for(endurance_s, name):
    way = way_down(quad(), (0, 100, 10), home=(0, 900, 0), on_low_battery=True, endurance_s=endurance_s)
    assert ("the first home" if way.lead else way.destination.name) == name
    assert way.lead is None or way.lead.goal[:2] == (0, 0)


@pytest.mark.parametrize(("is_low", "mode"), [(False, Mode.HOLD), (True, Mode.LAND)])
def test_where_offboard_cannot_fly_no_return_leaves_the_fence(is_low, mode):
    way = way_down(quad(Fence(areas=(FIELD,))), (130, 115, 15), on_low_battery=is_low, flies=False)
    assert (way.mode, way.is_cut_off) == (mode, not is_low)


def test_a_vehicle_that_is_outside_the_fence_returns():
    assert way_down(quad(Fence(areas=(FIELD,))), (-40, 0, 15), flies=False).mode is Mode.RETURN


def landing(*points):
    return (*(LandingItem(16, (0,) * 4, each) for each in points[:-1]), LandingItem(21, (0,) * 4, points[-1]))


CRUISING = {"velocity": (0, 18, 0), "settings": ModeSettings(cruise_mps=18.0, return_height_m=60.0)}


def test_a_fixed_wing_is_not_given_to_a_stored_landing_that_passes_a_mast():
    approach = (ApproachPoint((400, 0, 30)), ApproachPoint((0, 0, 0)))
    stored = Destination("the stored landing", (800, 0, 60), 60, True, approach=approach)
    moment = CRUISING | {"settings": going_to(stored, CRUISING["settings"])}
    assert way_down(wing(), (0, 600, 60), **moment).destination.lands
    way = way_down(wing(mast(500, 1, clearance_m=15)), (0, 600, 60), **moment)
    assert (way.mode, way.destination.name) == (Mode.HOLD, "home")


@pytest.mark.parametrize(
    ("circle_m", "place"),
    [(130.0, (930, 0)), (0.0, (330, 350)), (0.0, (420, 350))],
    ids=["its first circle", "left of a sharp corner", "right of it"],
)
def test_a_stored_landing_is_predicted_with_its_circles_and_turns(circle_m, place):
    approach = (ApproachPoint((380, 290, 40)), ApproachPoint((600, 0, 0)))
    stored = Destination("the stored landing", (800, 0, 60), 60, True, circle_m, approach)
    modes = airframe_of("fixed-wing").modes(going_to(stored, CRUISING["settings"]), wing(mast(*place, 30)))
    assert modes.obstruction_at_end(Mode.RETURN, (900, -600, 60))


def test_a_fixed_wing_is_not_led_right_up_to_a_landing_where_it_could_not_circle():
    stored = Destination(
        "the stored landing", (800, 0, 60), 60, True, approach=(ApproachPoint((1200, 0, 0)),)
    )
    moment = CRUISING | {"settings": going_to(stored, CRUISING["settings"])}
    far, near = (
        way_down(wing(mast(720, 35, clearance_m=15)), (east, 0, 60), **moment) for east in (200, 620)
    )
    assert far.lead.goal[:2] == (800, 0) and near.lead is None  # From there its own return just passes.


def test_a_fixed_wing_that_must_land_is_led_past_a_rally_point_to_its_stored_landing():
    stored = Destination("the stored landing", (400, 0, 30), 60, True, approach=(ApproachPoint(ZERO),))
    rally = Destination("rally point 1", (0, 400, 60), 60, False, 80.0)
    settings = replace(CRUISING["settings"], return_rule=lambda at, home: rally if at[1] > 200 else stored)
    ways = [
        way_down(wing(), (0, 600, 60), (0, 18, 0), settings, on_low_battery=each) for each in (False, True)
    ]
    assert [each.destination for each in ways] == [rally, stored]


@pytest.mark.parametrize(("rally_from_m", "goal"), [(300, (0, 0)), (500, (400, 0))])
def test_a_fixed_wing_is_led_to_where_its_return_still_chooses_the_landing(rally_from_m, goal):
    stored = Destination("the stored landing", (400, 0, 30), 60, True, approach=(ApproachPoint(ZERO),))
    rally = Destination("rally point 1", (600, 0, 60), 60, False, 80.0)
    settings = replace(
        CRUISING["settings"], return_rule=lambda at, _: rally if at[0] > rally_from_m else stored
    )
    way = way_down(wing(mast(200, 450, 60, clearance_m=15)), (0, 900, 60), (7, -16, 0), settings)
    assert (way.destination, way.lead.goal[:2]) == (stored, goal)


def test_a_fixed_wing_that_was_led_home_is_not_sent_off_to_circle_elsewhere():
    settings = going_to(Destination("rally point 1", (0, 400, 60), 60, False, 80.0), CRUISING["settings"])
    ways = [way_down(wing(), (0, 0, 60), (0, 18, 0), settings, has_arrived=each) for each in (False, True)]
    assert [(each.mode, each.is_cut_off) for each in ways] == [(Mode.RETURN, False), (Mode.HOLD, False)]


def test_a_fixed_wing_takes_a_further_landing_where_the_nearest_is_barred():
    east, west = landing((800, 0, 60), (400, 0, 30), (0, 0, 0)), landing((-800, 0, 60), (-400, 0, 30), ZERO)
    for fence, sequence in ((None, east), (mast(600, 0, clearance_m=15), west)):
        way = way_down(wing(fence, landing=east + west), (500, 600, 60), wanted=Mode.LAND, **CRUISING)
        assert (way.mode, way.landing) == (Mode.MISSION, sequence)


def test_a_fixed_wing_is_led_round_a_corner_of_the_fence():
    fence = Fence(areas=(FencePolygon(tuple(map(tuple, 12.0 * np.array(FIELD.corners))), True),))
    way = way_down(wing(fence), (1400, 1400, 60), on_low_battery=True, **CRUISING)
    assert (way.mode, way.lead.until_clear, way.notice) == (Mode.RETURN, Mode.RETURN, None)


def test_a_fixed_wing_is_not_banked_at_the_end_of_a_return_that_lands():
    stored = Destination("the stored landing", (400, 0, 30), 60, True, approach=(ApproachPoint(ZERO),))
    moment = CRUISING | {"settings": going_to(stored), "wanted": Mode.HOLD, "present": Mode.RETURN}
    assert [way_down(wing(), (50, 0, up), **moment).mode for up in (5, 40)] == [Mode.RETURN, Mode.HOLD]


def test_check_times_the_way_home_from_the_furthest_part_and_from_the_present_home():
    def longest_s(*points):
        return check_plan(make_plan(copter(route(*points), finish="land")), 0.0, Launch(SETTINGS)).way_home_s

    assert longest_s((0, 5, 15), (0, 500, 15), (5, 5, 15)) == pytest.approx(500 / 5 + 15 / 1.5 + 20, abs=2)
    stop = Waypoint((0, 500, 15), "the stop", touchdown=Touchdown(5.0))
    assert longest_s((0, 5, 15), stop, (0, -500, 15)) > 1000 / 5


def test_check_warns_of_a_part_that_a_fixed_wing_cannot_turn_home_from():
    ends = [(-300, -300), (300, -300), (300, 300), (25, 300), (25, 2100)]
    fence = Fence(
        areas=(FencePolygon((*ends, *((-east, north) for east, north in reversed(ends[2:]))), True),)
    )
    mission = plane(route((0, 250, 60), (0, 1800, 60)), fence=fence, finish="hold")
    verdict = check_plan(make_plan(mission), 0.0, Launch(in_air=True))
    assert verdict.ok and any("a low battery would not get home" in each for each in verdict.warnings)


def test_check_says_where_it_comes_down():
    rally = going_to(Destination("rally point 1", (0, 300, 0), 15, lands=True))
    endings = [check_plan(make_plan(quad()), 0.0, Launch(each)).ending for each in (SETTINGS, rally)]
    assert endings == ["comes down at home", "comes down at rally point 1, 300 m from home, bearing 000°"]
    assert check_plan(make_plan(wing())).ending == "does not land, but waits 60 m up over home"
