"""The ways down, and the autopilot's own modes, over hills and in valleys."""

import math
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import airframe_of, check_plan, make_plan
from offboard.autopilots.returns.ardupilot import CopterReturn, PlaneReturn, Rally
from offboard.autopilots.returns.places import Place, placed
from offboard.autopilots.returns.px4 import Px4Return
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.missions import MissionItem
from offboard.planning.autopilot_modes import GROUND, OUTLINE, Mode, ModeSettings
from offboard.planning.destinations import STORED_LANDING, ApproachPoint, Destination, Following
from offboard.planning.hand_over import in_still_air
from offboard.planning.trajectory import stop_from
from offboard.planning.ways import Unflyable
from offboard.vectors import ZERO
from offboard.world.fence import Fence
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles
from tests.hills import Land, hill, over, ridges
from tests.planning.plans import copter, route
from tests.planning.test_way_home import quad, way_down, wing

RIDGE = ridges((50, 0), (150, 60), (250, 0))
VALLEY = ridges((50, 0), (250, -100))
WIDE_RIDGE = ridges((500, 0), (900, 130), (1300, 0))
WEST = (-16.0, 0.0, 0.0)


def arducopter(height_m=15.0, **more):
    rule = CopterReturn(height_m, 3.0, 0.0, 0.0, **more)
    return ModeSettings(cruise_mps=5.0, return_height_m=height_m, return_rule=rule)


def arduplane(height_m=100.0):
    return ModeSettings(cruise_mps=16.0, return_height_m=height_m, return_rule=PlaneReturn(height_m, 80.0))


def px4_plane(height_m=100.0):
    rule = Px4Return(0, height_m, 100.0, False, 80.0)
    return ModeSettings(cruise_mps=16.0, return_height_m=height_m, return_rule=rule)


def modes_of(mission, terrain, settings):
    return airframe_of(mission.vehicle).modes(settings, over(mission, terrain))


def test_a_return_into_a_ridge_is_flown_by_offboard_and_timed_with_its_climb():
    way = way_down(over(quad(), RIDGE), (300, 0, 10), settings=arducopter())
    assert "would meet the ground" in way.lead.why
    assert way.lead.goal == (0, 0, pytest.approx(80, abs=1.5))
    level = way_down(quad(), (300, 0, 10), settings=arducopter())
    assert way.duration_s > level.duration_s + 64 / 2.5 + 64 / 1.5


@pytest.mark.parametrize(
    ("position", "height_m"), [((300, 0, 10), 75), ((300, 0, 75), 15), ((140, 0, 70), 15)]
)
def test_a_return_that_clears_the_ridge_is_the_autopilots(position, height_m):
    way = way_down(over(quad(), RIDGE), position, settings=arducopter(height_m))
    assert (way.mode, way.lead) == (Mode.RETURN, None)


def test_under_a_ceiling_that_the_ridge_reaches_it_holds_or_on_a_low_battery_lands():
    mission = over(quad(Fence(ceiling_m=50.0)), RIDGE)
    way = way_down(mission, (300, 0, 10), settings=arducopter())
    assert (way.mode, way.is_cut_off, "high ground" in way.notice[1]) == (Mode.HOLD, True, True)
    assert way_down(mission, (300, 0, 10), settings=arducopter(), on_low_battery=True).mode is Mode.LAND


def test_the_way_to_a_rally_point_counts_and_not_the_way_home():
    rally = Rally((Place(1, mavlink.MAV_CMD_NAV_RALLY_POINT, (600, 0, 15)),), includes_home=False)
    modes = modes_of(quad(), hill(450, 0, 60, 100), arducopter(rally=rally))
    assert modes.obstruction(Mode.RETURN, (300, 0, 10), ZERO) == GROUND
    assert replace(modes, settings=arducopter()).obstruction(Mode.RETURN, (300, 0, 10), ZERO) is None


def test_a_stored_height_above_terrain_counts_from_the_ground():
    item = MissionItem(
        mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT, mavlink.MAV_CMD_NAV_RALLY_POINT, (0,) * 4, 1, 1, 30
    )
    (place,) = placed([item], lambda *_: (150.0, 0.0), 500.0, 0.0, RIDGE)
    assert place.at((0, 0, 7)) == (150, 0, 90)


@pytest.mark.parametrize(
    ("terrain", "following", "position", "what"),
    [
        (WIDE_RIDGE, Following(0, 100, True), (1400, 0, 30), None),
        (WIDE_RIDGE, Following(0, 100, False), (1400, 0, 30), GROUND),  # It may lack the heights.
        (WIDE_RIDGE, Following(0, 100, True), (2400, 0, 30), GROUND),  # They are loaded only near home.
        (RIDGE, Following(0, 100, True), (300, 0, 10), GROUND),  # Its coarse model cuts this crest.
    ],
)
def test_a_return_that_follows_terrain_is_trusted_only_where_it_can(terrain, following, position, what):
    modes = modes_of(quad(), terrain, arducopter(following=following))
    assert modes.obstruction(Mode.RETURN, position, ZERO) == what


def test_a_return_that_follows_terrain_may_break_the_ceiling_or_sink_onto_an_obstacle():
    settings = arducopter(following=Following(0, 30, True))
    assert (
        modes_of(quad(Fence(ceiling_m=70.0)), RIDGE, settings).obstruction(Mode.RETURN, (300, 0, 20), ZERO)
        == OUTLINE
    )
    mast = Fence(obstacles=Obstacles([Obstacle("the mast", ((40, 0),), 2.0, 30.0, 3.0)]))
    assert modes_of(quad(mast), RIDGE, arducopter()).obstruction(Mode.RETURN, (150, 0, 80), ZERO) is None
    assert modes_of(quad(mast), RIDGE, settings).obstruction(Mode.RETURN, (150, 0, 80), ZERO)


def test_a_landing_costs_the_height_above_the_ground_and_is_slow_below_home():
    def landing_s(terrain, position):
        return modes_of(quad(), terrain, arducopter()).duration_s(Mode.LAND, position, in_still_air)

    level_s = landing_s(RIDGE, (300, 0, 30))
    assert landing_s(RIDGE, (150, 0, 90)) == pytest.approx(level_s)
    assert landing_s(VALLEY, (300, 0, -70)) == pytest.approx(level_s + 20 / 0.5 - 20 / 1.5)


def test_a_landing_in_a_valley_minds_what_stands_there():
    shed = Fence(obstacles=Obstacles([Obstacle("the shed", ((300, 0),), 4.0, -92.0, 3.0)]))
    modes = modes_of(quad(shed), VALLEY, arducopter())
    assert modes.obstruction(Mode.LAND, (300, 0, -70), ZERO)
    assert not modes.has_room_at((300, 0, -70))


@pytest.mark.parametrize("mode", [Mode.HOLD, Mode.LAND, Mode.RETURN])
def test_a_multicopter_is_not_handed_over_while_its_stop_would_end_in_the_slope(mode):
    modes = modes_of(quad(), RIDGE, arducopter())
    assert modes.clearance_m(mode, (80, 0, 24), (8, 0, 2)) < 0.0
    assert modes.clearance_m(mode, (80, 0, 24), (-8, 0, 0)) >= 0.0
    assert modes.clearance_m(mode, (80, 0, 17), ZERO) >= 0.0  # The model may be wrong.


def test_our_own_stop_is_refused_into_a_slope_and_allowed_down_in_a_valley():
    with pytest.raises(Unflyable, match="ground"):
        stop_from(make_plan(quad()).within(Fence(terrain=RIDGE)), (80, 0, 24), (8, 0, 0), 0.2)
    stop = stop_from(make_plan(quad()).within(Fence(terrain=VALLEY)), (300, 0, -60), (3, 0, -1), 0.2)
    assert stop.bounds.lowest_m < -70


def test_arduplane_sinks_into_a_ridge_that_px4_passes_level():
    position = (1500, 0, 165)
    assert modes_of(wing(), WIDE_RIDGE, arduplane()).obstruction(Mode.RETURN, position, WEST) == GROUND
    assert modes_of(wing(), WIDE_RIDGE, px4_plane()).obstruction(Mode.RETURN, position, WEST) is None


def test_arduplane_cannot_outclimb_a_slope_that_px4_circles_up_before():
    position = (1450, 0, 50)
    assert (
        modes_of(wing(), WIDE_RIDGE, arduplane(200)).obstruction(Mode.RETURN, (1250, 0, 50), WEST) == GROUND
    )
    assert modes_of(wing(), WIDE_RIDGE, px4_plane(200)).obstruction(Mode.RETURN, position, WEST) is None
    assert (
        modes_of(wing(), WIDE_RIDGE, px4_plane(200)).obstruction(Mode.RETURN, (1250, 0, 50), WEST) == GROUND
    )


def test_a_fixed_wings_turn_for_home_counts():
    modes = modes_of(wing(), hill(570, 110, 150, 70), arduplane())
    assert modes.obstruction(Mode.RETURN, (600, 20, 100), (0, 22, 0)) == GROUND
    assert modes.obstruction(Mode.RETURN, (600, 20, 100), WEST) is None


def test_a_fixed_wing_is_led_over_the_ridge_until_its_return_is_clear():
    way = way_down(over(wing(), WIDE_RIDGE), (1600, 0, 60), WEST, arduplane())
    assert (way.mode, way.lead.until_clear) == (Mode.RETURN, Mode.RETURN)


def test_a_fixed_wing_holds_high_over_a_home_whose_return_circle_meets_the_hillside():
    way = way_down(over(wing(), hill(-150, 0, 200, 150)), (900, 0, 60), WEST, arduplane())
    assert (way.mode, way.destination.name) == (Mode.HOLD, "home")
    assert way.lead.goal[2] > 200


def test_a_fixed_wings_hold_beside_a_hill_is_led_to_clear_air():
    mission, position = over(wing(), hill(600, 200, 200, 200)), (600, 0, 60)
    way = way_down(mission, position, WEST, arduplane(), Mode.HOLD)
    assert way.mode is Mode.HOLD
    assert math.dist(way.lead.goal[:2], (600, 200)) > 250


@pytest.mark.parametrize(("height_m", "what"), [(0, None), (40, GROUND)])
def test_a_stored_landing_may_sink_to_its_runway_but_not_into_a_hill(height_m, what):
    landing = Destination(STORED_LANDING, (500, 0, 40), -math.inf, True, approach=(ApproachPoint(ZERO),))
    settings = replace(arduplane(), return_rule=lambda *_: landing)
    modes = modes_of(wing(), hill(250, 0, height_m, 100), settings)
    assert modes.obstruction_at_end(Mode.RETURN, (900, 0, 60)) == what
    assert modes.obstruction(Mode.RETURN, (900, 0, 60), WEST) == what


def test_ground_that_is_not_known_bars_no_return():
    void = Land(lambda east, _: np.where(np.abs(east - 150) < 30, np.nan, -east / 3))
    assert modes_of(quad(), void, arducopter()).obstruction(Mode.RETURN, (300, 0, -80), ZERO) is None


def test_check_says_which_return_height_clears_the_ridge():
    def warnings(end):
        mission = over(copter(route((0, 0, 20), (50, 0, 75), (250, 0, 75), end)), RIDGE)
        verdict = check_plan(make_plan(mission))
        assert verdict.ok, verdict.errors
        return [each for each in verdict.warnings if "failsafe" in each]

    (warning,) = warnings((400, 0, 20))
    assert "would meet the ground" in warning
    assert "set its return height to 75 m" in warning
    assert not warnings((400, 0, 75))


def test_a_coarse_model_is_taken_to_have_cut_off_its_crest():
    coarse = replace(ridges((0, 0), (100, 25), (200, 75), (300, 75), (400, 25), (500, 0)), spacing_m=100.0)
    way = way_down(over(quad(), coarse), (600, 0, 90), settings=arducopter())
    assert way.lead.goal[2] > 100 + 12  # The true slopes meet at 100 m.
    assert (
        way_down(over(quad(), replace(coarse, spacing_m=30.0)), (600, 0, 90), settings=arducopter()).lead
        is None
    )
    hilltop = replace(ridges((-300, -100), (0, 0), (300, -100)), spacing_m=100.0)
    assert way_down(over(quad(), hilltop), (150, 0, 5), settings=arducopter()).lead is None


def test_the_advised_return_height_clears_a_mast_on_the_ridge():
    mast = Fence(obstacles=Obstacles([Obstacle("the mast", ((150, 0),), 2.0, 100.0, 3.0)]))
    path = route((0, 60, 75), (250, 60, 75), (400, 0, 20))
    verdict = check_plan(make_plan(over(copter(path, fence=mast), RIDGE)))
    assert any("set its return height to 105 m" in each for each in verdict.warnings), verdict
