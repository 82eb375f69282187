"""A VTOL's ways down, from the wing, a transition and a hover."""

import math
from dataclasses import replace

import pytest

from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import BARRIER, GROUND, Mode
from offboard.planning.leading import predicted_way
from offboard.vectors import ZERO, scale
from offboard.world.fence import Fence
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles
from tests.hills import over, ridges
from tests.planning.vtols import box, masts, plan_of, px4, quadplane, question, vtol

FAR, NORTH, SOUTH = (0.0, 800.0, 60.0), (0.0, 18.0, 0.0), (0.0, -18.0, 0.0)
NARROW = Fence(areas=(box(-400, -40, 400, 1100),))  # It has no room for a circle over home.
both = pytest.mark.parametrize("settings", [px4(), quadplane()], ids=["px4", "quadplane"])


def way_down(mission, settings, position=FAR, velocity=NORTH, **more):
    asked = question(mission, settings, position, velocity, **more)
    if asked.form is Form.WING:
        return predicted_way(asked, plan_of(mission), 0.0)
    return asked.choose(asked.straight_to)


def hovering(mission, settings, position, velocity=ZERO, **more):
    return way_down(mission, settings, position, velocity, **{"form": Form.HOVER} | more)


@both
def test_in_the_open_it_is_the_autopilots_return_and_its_hover_costs_four_times(settings):
    way = way_down(vtol(), settings)
    assert (way.mode, way.lead, way.notice, way.destination.lands) == (Mode.RETURN, None, None, True)
    assert way.cost_s > way.duration_s + 3 * 35  # Braking and the descent take longer than that.
    further = way_down(vtol(), settings, (0.0, 2800.0, 60.0))
    assert further.cost_s - way.cost_s == pytest.approx(further.duration_s - way.duration_s)
    hover = hovering(vtol(), settings, (0.0, 150.0, 60.0))
    assert hover.cost_s == pytest.approx(4 * hover.duration_s)


def test_a_return_that_would_circle_for_ever_is_never_chosen():
    led = way_down(vtol(), px4(lands=False))
    assert (led.mode, led.lead.goal[:2], led.lead.why) == (
        Mode.LAND,
        (0, 0),
        "the autopilot's return would circle for ever",
    )
    assert not question(vtol(), px4(lands=False), FAR, SOUTH).is_ready_for(led)
    for form, velocity in ((Form.WING, NORTH), (Form.HOVER, ZERO)):
        alone = question(vtol(), px4(lands=False), FAR, velocity, form=form).choose()
        assert alone.mode is Mode.LAND and alone.notice
    assert hovering(vtol(), px4(lands=False), FAR).destination.name == "home"


def test_px4_without_room_for_its_circle_is_led_in_and_brakes_a_corridor_short_of_home():
    mission = vtol(fence=NARROW)
    way = way_down(mission, px4())
    assert (way.mode, way.lead.goal, way.lead.is_transition) == (Mode.LAND, (0, 0, 30), False)
    early, due = (question(mission, px4(), (0.0, north, 30.0), SOUTH) for north in (160.0, 120.0))
    assert early.is_goal_free(way, way.lead) and not due.is_goal_free(way, way.lead)
    assert due.choose(due.straight_to).lead.is_transition
    alone = question(vtol(), px4(lands=False), (0.0, 50.0, 30.0), SOUTH).choose()
    assert (alone.mode, alone.notice) == (Mode.LAND, None)  # That is as near as the autopilot gets.
    last = hovering(mission, px4(), (0.0, 25.0, 30.0))
    assert (last.mode, last.lead.goal) == (Mode.LAND, (0, 0, 30))


def test_an_approach_is_into_the_wind_where_there_is_room():
    def from_east(course, speed_mps):
        return speed_mps - 6.0 * course.real

    (entry,) = way_down(vtol(), px4(lands=False), made_good=from_east).lead.via
    assert entry[0] < -250
    (entry,) = way_down(
        vtol(fence=masts((-100, 0), radius_m=60.0)), px4(lands=False), made_good=from_east
    ).lead.via
    assert abs(entry[1]) > abs(entry[0])


def test_a_quadplanes_return_sinks_on_the_wing_so_what_is_low_near_home_is_in_its_way():
    mission = vtol(fence=masts((0, 130), top_m=12.0))
    asked = question(mission, quadplane(), FAR, SOUTH)
    assert asked.modes.obstruction(Mode.RETURN, FAR, SOUTH) == BARRIER
    way = way_down(mission, quadplane(), velocity=SOUTH)
    corridor = asked.corridor_of(way)
    assert way.mode is Mode.RETURN and way.lead.via and way.new_home is None
    assert question(mission, quadplane(), corridor.start, scale(corridor.ahead, 18.0)).is_ready_for(way)


def test_rising_ground_under_a_quadplanes_approach_is_in_its_way_and_flat_ground_is_not():
    position, west = (800.0, 0.0, 60.0), (-18.0, 0.0, 0.0)
    for height_m, what in ((2, None), (12, GROUND)):
        asked = question(
            over(vtol(), ridges((60, 0), (130, height_m), (200, 0))), quadplane(), position, west
        )
        assert asked.modes.obstruction(Mode.RETURN, position, west) == what


def test_a_quadplanes_return_is_not_let_climb_through_the_ceiling():
    mission = vtol((0, 400, 40), (0, 800, 40), fence=Fence(ceiling_m=50.0))
    way = way_down(mission, quadplane(), (0.0, 800.0, 40.0))
    assert "would meet the fence" in way.lead.why
    assert question(mission, quadplane(), (0.0, 350.0, 40.0), SOUTH).is_ready_for(way)


@both
def test_a_landing_from_the_wing_is_not_begun_where_it_would_come_down_on_something(settings):
    assert way_down(vtol(), settings, wanted=Mode.LAND)[:3:2] == (Mode.LAND, None)
    way = way_down(vtol(fence=masts((0, 890), top_m=5.0)), settings, wanted=Mode.LAND)
    assert (way.destination.name, way.lead.until_clear) == ("clear ground nearby", Mode.LAND)


def test_each_autopilot_lands_at_a_plans_place_by_the_plans_approach():
    place = (400.0, 900.0, 0.0)
    mission, asked = vtol(finish="land", landing_place=place), {"wanted": Mode.LAND, "landing_place": place}
    led = way_down(mission, px4(), **asked)
    assert (led.lead.goal, led.lead.via, led.new_home) == ((400, 900, 60), (), None)
    assert hovering(mission, px4(), (380.0, 890.0, 60.0), **asked).lead.goal == (400, 900, 60)
    assert hovering(mission, px4(), (400.2, 900.0, 60.0), **asked)[:3:2] == (Mode.LAND, None)
    returned = way_down(mission, quadplane(), **asked)
    assert (returned.mode, returned.lead.goal, returned.new_home) == (Mode.RETURN, (400, 900, 60), place)
    # It keeps the plan's height until it must brake.
    early, due = (question(mission, quadplane(), (x, 900.0, 60.0), (18.0, 0, 0), **asked) for x in (200, 270))
    assert not early.is_ready_for(returned) and due.is_ready_for(returned)
    assert due.choose().new_home == place
    # A rally point would take the return away, wherever home is.
    rallied = way_down(mission, quadplane(rally=(-200.0, 0.0, 0.0)), **asked)
    assert (rallied.mode, rallied.new_home, rallied.lead.goal[:2]) == (Mode.LAND, None, (400, 900))


@both
def test_a_battery_that_lasts_the_time_but_not_the_hover_lands_it_at_once(settings):
    position = (0.0, 6000.0, 30.0)
    home = way_down(vtol(), settings, position, on_low_battery=True)
    assert way_down(vtol(), settings, position, on_low_battery=True, endurance_s=home.cost_s) == home
    way = way_down(vtol(), settings, position, on_low_battery=True, endurance_s=home.duration_s)
    assert (way.mode, way.lead, way.is_for_want_of_charge) == (Mode.LAND, None, True)
    assert "battery" in way.notice[1]


def test_after_a_quad_chute_px4_hovers_home_round_what_stands_or_lands_if_that_is_too_far():
    lost = {"has_lost_wing": True, "on_low_battery": True}
    assert hovering(vtol(), px4(), FAR, wanted=Mode.HOLD, **lost)[:3:2] == (Mode.RETURN, None)
    assert hovering(vtol(fence=masts((0, 300))), px4(), FAR, **lost).lead.goal[:2] == (0, 0)
    way = hovering(vtol(), px4(), FAR, endurance_s=600.0, **lost)
    assert (way.mode, way.destination.name) == (Mode.LAND, "where it is")


def test_a_quadplane_that_has_lost_its_wing_is_not_sent_back_to_it():
    assert hovering(vtol(), quadplane(), (0.0, 150.0, 40.0), has_lost_wing=True).mode is Mode.RETURN
    sound = hovering(vtol(), quadplane(), FAR, NORTH, form=Form.TO_WING)
    assert sound.mode is Mode.RETURN and sound.cost_s == pytest.approx(
        way_down(vtol(), quadplane()).cost_s + 40
    )
    for position, velocity in ((FAR, ZERO), ((0.0, 170.0, 40.0), NORTH)):
        way = hovering(vtol(), quadplane(), position, velocity, has_lost_wing=True)
        assert way.mode is Mode.LAND and "go to the wing again" in way.notice[1]


def test_a_quadplane_is_never_led_or_held_in_a_hover_and_lands_beside_what_is_under_it():
    assert hovering(vtol(), quadplane(), (0.0, 100.0, 40.0), wanted=Mode.HOLD).mode is Mode.RETURN
    way = hovering(vtol(fence=masts((0, 800), top_m=10.0)), quadplane(), FAR, has_lost_wing=True)
    assert (way.mode, way.lead) == (Mode.RETURN, None)
    assert 18 < math.dist(way.new_home[:2], FAR[:2]) < 80


def test_in_a_transition_it_gets_to_a_hover_before_it_is_led_and_its_long_stop_counts():
    mission = vtol(fence=masts((0, 100), top_m=5.0))
    position = (0.0, 0.0, 40.0)
    asked = question(mission, px4(), position, NORTH, Mode.LAND, Form.TO_WING)
    assert asked.is_blocked(Mode.LAND) and asked.choose(asked.straight_to).lead.is_transition
    assert replace(asked, wanted=Mode.HOLD).choose().mode is not Mode.HOLD
    assert hovering(vtol(), px4(), position, wanted=Mode.HOLD).mode is Mode.HOLD


@both
def test_a_take_off_that_is_given_up_comes_straight_down(settings):
    assert hovering(vtol(), settings, (0.2, 0.0, 6.0), has_taken_off=False)[:3:2] == (Mode.LAND, None)


def test_from_a_sound_hover_far_off_it_goes_home_on_the_wing_if_there_is_room():
    far = (0.0, 2000.0, 40.0)
    way, hovered = (hovering(vtol(), px4(), far, may_go_to_wing=each) for each in (True, False))
    assert way.lead.to_wing and way_down(vtol(), px4(), far, SOUTH).cost_s < way.cost_s < hovered.cost_s / 3
    assert question(vtol(), px4(), far, form=Form.HOVER, may_go_to_wing=True).choose() == hovered
    ring = [(70 * math.cos(n * math.tau / 16), 2000 + 70 * math.sin(n * math.tau / 16)) for n in range(16)]
    for mission, position, has_lost_wing in (
        (vtol(), far, True),
        (vtol(), (0.0, 250.0, 40.0), False),
        (vtol(fence=masts(*ring)), far, False),
    ):
        way = hovering(mission, px4(), position, may_go_to_wing=True, has_lost_wing=has_lost_wing)
        assert not (way.lead and way.lead.to_wing)


def test_a_landing_place_on_higher_ground_is_given_to_the_autopilot_with_its_height():
    place = (400.0, 900.0, 25.0)
    asked = {"wanted": Mode.LAND, "landing_place": place}
    assert way_down(vtol(finish="land", landing_place=place), quadplane(), **asked).new_home == place


def test_no_transition_back_is_begun_towards_something_and_the_next_approach_is_no_lower():
    way = way_down(vtol(fence=masts((0, 900))), px4(), wanted=Mode.LAND, landing_place=FAR)
    assert way.lead.via and way.lead.goal == FAR


def test_an_approach_is_clear_before_its_corridor_too():
    def from_east(course, speed_mps):
        return speed_mps - 6.0 * course.real

    mission = vtol(fence=masts((-330, 0), radius_m=90.0))
    asked = question(mission, px4(lands=False), (-1500.0, 0.0, 60.0), made_good=from_east)
    assert abs(asked.choose(asked.straight_to).lead.via[0][1]) > 90


@both
def test_left_alone_it_lands_where_it_is_rather_than_return_into_something(settings):
    way = question(vtol(fence=masts((0, 400), radius_m=30.0)), settings, FAR, SOUTH).choose()
    assert way.mode is Mode.LAND and "blocked" in way.notice[1]


def test_a_straight_return_needs_room_to_stray_and_to_keep_its_height():
    wire = Obstacle("the wire", ((0, 130),), 20.0, 66.0, 15.0, bottom_m=60.0)
    for fence in (masts((22, 400)), Fence(obstacles=Obstacles([wire]))):
        modes = question(vtol(fence=fence), quadplane(), FAR, SOUTH).modes
        assert modes.obstruction(Mode.RETURN, FAR, SOUTH) == BARRIER


def test_a_transition_stops_as_gently_as_its_autopilot_is_set_to():
    gentle = replace(px4(), transitions=replace(px4().transitions, braking_mps2=1.0))
    modes = question(vtol(), gentle, ZERO, NORTH, form=Form.TO_HOVER).modes
    assert modes.rest(ZERO, NORTH)[1] == pytest.approx(18 * 2 + 18**2 / 2)


@both
def test_it_lands_beside_a_home_that_something_stands_on(settings):
    way = way_down(vtol(fence=masts((5, 0), top_m=4.0)), settings, velocity=SOUTH)
    assert (way.destination.name, way.notice[0]) == ("a place beside home", "blocked")
    assert 25 < math.dist(way.destination.end[:2], (5, 0)) < 60


@both
def test_after_a_second_take_off_home_is_still_the_first(settings):
    mission = vtol(home=(100.0, 0.0, 0.0))
    for way in (
        way_down(mission, settings, has_moved_home=True),
        hovering(mission, settings, (100.0, 0.0, 20.0), has_moved_home=True),
    ):
        assert way.destination.end[:2] == (0, 0) and not way.misses_home
        assert way.new_home == ZERO if way.mode is Mode.RETURN else way.lead.until_clear is None


@both
def test_a_return_to_a_home_that_is_set_lower_is_not_flown_into_the_ground(settings):
    mission = vtol(home=(450.0, 0.0, -30.0))
    way = way_down(mission, settings)
    assert way.lead.goal[2] >= 30 if way.lead else way.new_home == ZERO
    way = hovering(mission, quadplane(), (450.0, 170.0, 40.0))
    assert way.mode is Mode.LAND or way.new_home


def test_a_quadplane_sinks_as_it_hovers_home_so_what_is_low_is_in_its_way():
    mission, position = vtol(fence=masts((0, 50), top_m=12.0)), (0.0, 150.0, 40.0)
    assert question(mission, quadplane(), position, form=Form.HOVER).is_blocked(Mode.RETURN)
    assert not question(mission, px4(), position, form=Form.HOVER).is_blocked(Mode.RETURN)


@both
@pytest.mark.parametrize(
    ("form", "velocity"), [(Form.WING, SOUTH), (Form.TO_HOVER, SOUTH), (Form.HOVER, ZERO)]
)
def test_a_low_battery_does_not_call_off_a_return_that_is_all_but_over(settings, form, velocity):
    low = {"form": form, "present": Mode.RETURN, "on_low_battery": True, "endurance_s": 100.0}
    way = question(vtol(), settings, (0.0, 120.0, 30.0), velocity, **low).choose()
    assert (way.mode, way.is_for_want_of_charge) == (Mode.RETURN, False)
    assert question(vtol(), settings, (0.0, 5000.0, 30.0), velocity, **low).choose().mode is Mode.LAND


@both
def test_a_battery_too_low_for_a_hover_from_its_height_has_it_sink_on_the_wing_first(settings):
    high, low = (0.0, 6000.0, 90.0), {"on_low_battery": True, "endurance_s": 250.0}
    way = way_down(vtol(), settings, high, **low)
    assert (
        way.lead.goal[2] == 30
        and way.cost_s < question(vtol(), settings, high, NORTH, **low).choose().cost_s - 80
    )
    assert way_down(vtol(), settings, high, present=Mode.RETURN, **low).lead is None


def test_the_turn_onto_a_plans_final_leg_is_part_of_its_path():
    plan = plan_of(vtol(finish="land", landing_place=(500.0, 800.0, 0.0)))
    end = plan.legs[-1].stretches[-1].piece.end()
    assert (*end.position, *end.tangent) == pytest.approx((320, 800, 60, 1, 0, 0), abs=0.01)
    assert plan_of(plan.mission).mission.shapes == plan.mission.shapes


def test_a_quadplane_over_its_landing_place_goes_round_since_it_would_overshoot_and_swing_wide():
    assert way_down(vtol(), quadplane(), wanted=Mode.LAND, landing_place=FAR).lead.via
    over_home = (0.0, 0.0, 40.0)
    assert question(vtol(fence=masts((65, 125))), quadplane(), over_home, NORTH).is_blocked(Mode.RETURN)


def test_a_quadplane_is_led_round_so_as_not_to_land_with_the_wind_behind_it():
    def from_north(course, speed_mps):
        return speed_mps - 5.0 * course.imag

    way = way_down(vtol(), quadplane(), velocity=SOUTH, made_good=from_north)
    assert "wind from behind" in way.lead.why and way.lead.via[0][1] < 0
    ready = (question(vtol(), quadplane(), (300.0, y, 40.0), SOUTH, made_good=from_north) for y in (200, -50))
    assert [each.is_ready_for(way) for each in ready] == [False, True]
    assert way_down(vtol(), px4(), velocity=SOUTH, made_good=from_north).lead is None
    assert question(vtol(), quadplane(), FAR, SOUTH, made_good=from_north).choose().mode is Mode.RETURN


def test_a_quadplane_that_turns_tightly_is_already_low_where_its_return_began():
    asked = question(vtol(fence=masts((0, 270), top_m=30.0)), quadplane(), (0.0, 300.0, 60.0), NORTH)
    assert asked.is_blocked(Mode.RETURN)
