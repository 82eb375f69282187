"""A VTOL's corridor to the wing, and what its check refuses before arming."""

import math
from dataclasses import replace

import pytest

from offboard.airframes.choice import plan_check
from offboard.airframes.vtol.corridors import back_corridor, forward_corridor
from offboard.planning.autopilot_modes import ModeSettings, Transitions
from offboard.planning.check import Launch
from offboard.planning.ways import Unflyable
from offboard.vectors import ZERO
from offboard.world.fence import Fence, FenceCircle
from tests.hills import over, ridges
from tests.planning.vtols import EAST_RAD, NORTH_RAD, box, masts, plan_of, px4, quadplane, verdict_of, vtol

TOP = (0.0, 0.0, 40.0)
FROM_EAST = (-5.0, 0.0, 0.0)


def heading(mission, settings=None, wind=ZERO, nose_rad=NORTH_RAD):
    return forward_corridor(
        mission, settings or px4(), TOP, wind, nose_rad, plan_of(mission), climbs_m=0
    ).heading


def test_it_goes_to_the_wing_into_the_wind_and_else_the_way_that_it_points():
    assert heading(vtol(), wind=FROM_EAST) == "090°"
    assert heading(vtol(), wind=(0.5, 0.0, 0.0)) == "000°"


def test_a_plans_own_direction_comes_first_and_is_given_up_with_a_warning():
    asked = vtol(transition_heading_rad=math.pi)
    assert heading(asked, wind=FROM_EAST) == "270°"
    assert verdict_of(asked, px4(), NORTH_RAD).warnings == ()
    walled = replace(asked, fence=Fence(areas=(box(-50, -500, 500, 1200),)))
    (warning,) = verdict_of(walled, px4(), NORTH_RAD).warnings
    assert "not on the plan's 270°, since there is no room that way" in warning


@pytest.mark.parametrize(
    "mission",
    [
        vtol(fence=masts((120, 0))),
        vtol(fence=masts((120, 0), top_m=22.0)),  # It would clear this one if it did not sink.
        vtol(fence=Fence(areas=(FenceCircle((120, 10), 2, False),))),
        vtol(fence=Fence(areas=(box(-600, -600, 120, 1200),))),
        over(vtol(), ridges((60, 0), (130, 30), (200, 0))),
    ],
)
def test_it_turns_out_of_the_wind_for_what_is_in_the_way(mission):
    assert heading(mission, wind=FROM_EAST) != "090°"


def test_ground_that_it_would_sink_onto_is_in_its_way():
    for height_m, is_clear in ((22, True), (28, False)):
        mission = over(vtol(), ridges((60, 0), (130, height_m), (200, 0)))
        assert (forward_corridor(mission, px4(), TOP, FROM_EAST, None).heading == "090°") == is_clear


def test_it_passes_over_what_is_low():
    assert heading(vtol(fence=masts((120, 0), top_m=12.0)), wind=FROM_EAST) == "090°"


def test_the_way_on_from_its_end_must_be_clear_too():
    mission = vtol(fence=Fence(areas=(box(-600, -600, 150, 1200),)), speed=22.0)
    short = replace(px4(), transitions=Transitions(forward_s=8.0, braking_mps2=9.0, is_steered_in_hover=True))
    assert forward_corridor(mission, short, TOP, FROM_EAST, None).heading == "090°"
    assert heading(mission, short, FROM_EAST) != "090°"


def test_the_corridors_grow_with_the_autopilots_figures_and_a_tailwind():
    def length_m(settings, wind=ZERO):
        return forward_corridor(vtol(transition_heading_rad=NORTH_RAD), settings, TOP, wind, None).length_m

    assert length_m(quadplane(), (0.0, 5.0, 0.0)) == pytest.approx(length_m(quadplane()) + 50)
    assert length_m(quadplane(), (0.0, -5.0, 0.0)) == length_m(quadplane())
    assert length_m(replace(quadplane(), cruise_mps=11.0)) == pytest.approx(length_m(quadplane()) / 2)
    gentle = ModeSettings(transitions=Transitions(braking_mps2=1.0, braking_lag_s=0.0))
    assert back_corridor(vtol(), gentle, TOP, (0.0, -20.0, 0.0)).end == pytest.approx((0, -200, 40))


def test_a_quadplane_sets_off_as_it_stands_so_it_is_told_which_way_to_face():
    mission = vtol(fence=Fence(areas=(box(-600, -600, 150, 1200),)))
    assert verdict_of(mission, quadplane(), NORTH_RAD).ok
    assert verdict_of(mission, px4(), EAST_RAD).ok
    (error,) = verdict_of(mission, quadplane(), EAST_RAD).errors
    assert "on heading 090°" in error and "meets the fence polygon" in error and "stand it facing" in error


def test_a_quadplane_bends_a_little_towards_the_wind_in_a_wider_corridor():
    bent = forward_corridor(vtol(), quadplane(), TOP, FROM_EAST, NORTH_RAD)
    assert bent.heading == "030°" and bent.half_width_m > 30
    assert heading(vtol(fence=masts((0, 55))), px4(), nose_rad=bent.heading_rad) == "030°"
    with pytest.raises(Unflyable, match="stand it facing"):
        heading(vtol(fence=masts((0, 55))), quadplane(), FROM_EAST)


def test_no_room_in_any_direction_is_refused_with_a_height_that_clears_it():
    ring = [(110 * math.cos(n * math.tau / 24), 110 * math.sin(n * math.tau / 24)) for n in range(24)]
    mission = vtol((0, 400, 90), (0, 800, 90), fence=masts(*ring, top_m=32.0))
    (error,) = verdict_of(mission).errors
    assert "no room to go to the wing from 0 m east, 0 m north, 40 m up in any direction" in error
    assert "within 15 m of the mast; raise the take-off to 60 m" in error
    assert verdict_of(replace(mission, takeoff_height_m=60.0)).ok


def test_no_room_for_the_transition_back_is_refused():
    fence = Fence(areas=(box(-500, -500, 500, 1200), box(-40, 760, 40, 840, False)))
    assert (
        "vertical descent"
        in verdict_of(
            vtol((0, 300, 60), (0, 600, 60), fence=fence, finish="land", landing_place=(0, 800, 0))
        ).errors[0]
    )
    ring = [
        (300 + 60 * math.cos(n * math.tau / 12), 900 + 60 * math.sin(n * math.tau / 12)) for n in range(12)
    ]
    mission = vtol(fence=masts(*ring), finish="land", landing_place=(300, 900, 0))
    for settings in (None, px4(), quadplane()):
        (error,) = verdict_of(mission, settings, NORTH_RAD).errors
        assert "no room for the transition back at the landing place (949 m from home, bearing 018°)" in error


def test_a_hold_at_the_end_is_warned_of():
    (warning,) = verdict_of(vtol(finish="hold")).warnings
    assert "finish with return for it to land" in warning


def test_too_low_a_transition_is_raised():
    plan = plan_of(vtol(takeoff_height_m=10.0))
    assert plan.takeoff_height_m == 20.0 and "too low for a transition" in plan.warnings[0]
    assert forward_corridor(vtol(), px4(), (5.0, 0.0, 3.0), ZERO, NORTH_RAD).start == (5.0, 0.0, 20.0)


def test_a_ceiling_leaves_no_corridor():
    with pytest.raises(Unflyable, match="above the fence's ceiling"):
        forward_corridor(vtol(fence=Fence(ceiling_m=15.0)), px4(), (0.0, 0.0, 5.0), ZERO, NORTH_RAD)


def test_what_a_failsafes_low_return_may_meet_is_named():
    mission = vtol(fence=masts((-90, 0), top_m=10.0))
    (warning,) = verdict_of(mission, quadplane(), NORTH_RAD).warnings
    assert "flies as low as 15 m within 120 m of home, and may meet the mast" in warning
    assert verdict_of(mission, px4(), NORTH_RAD).warnings == ()


def test_in_flight_it_climbs_over_what_the_wind_has_turned_it_to_unless_the_ceiling_is_in_the_way():
    fence = masts((0, 120), top_m=30.0, radius_m=80.0)
    assert forward_corridor(vtol(fence=fence), quadplane(), TOP, ZERO, NORTH_RAD).start == (0, 0, 60)
    with pytest.raises(Unflyable):
        forward_corridor(vtol(fence=replace(fence, ceiling_m=65.0)), quadplane(), TOP, ZERO, NORTH_RAD)


def test_a_wind_that_would_turn_a_quadplane_to_a_fence_is_refused():
    mission = vtol(fence=Fence(areas=(box(-900, -900, 200, 1400),)))
    assert verdict_of(mission, quadplane(), NORTH_RAD, (2.0, 0.0, 0.0)).ok
    assert verdict_of(mission, px4(), NORTH_RAD, (-2.0, 0.0, 0.0)).ok
    (error,) = verdict_of(mission, quadplane(), NORTH_RAD, (-2.0, 0.0, 0.0)).errors
    assert "turns into the wind as it climbs" in error and "Q_WVANE_ENABLE" in error


@pytest.mark.parametrize("mast", [(-40, 0), (0, 45)], ids=["downwind", "ahead"])
def test_a_quadplane_that_does_not_face_the_wind_needs_room_to_drift(mast):
    mission = vtol(fence=masts(mast, top_m=12.0))
    assert verdict_of(mission, quadplane(), EAST_RAD, FROM_EAST).ok
    (error,) = verdict_of(mission, quadplane(), NORTH_RAD, FROM_EAST).errors
    assert "drift 40 m, which is within 15 m of the mast; stand it facing the wind, 090°" in error


def test_the_launch_alone_can_be_checked_again_for_what_has_been_reported_since():
    plan = plan_of(vtol()).within(masts((0, 55)))
    check = plan_check(plan, 0.0, Launch(quadplane(), NORTH_RAD))
    check.check_launch()
    assert "no room to go to the wing" in check.faults.errors[0]
