import math

import pytest

import offboard
from offboard.airframes.choice import make_plan
from offboard.control.fixed_wing import FixedWingTracker, TurnYield
from offboard.control.types import Motion, Response
from offboard.vectors import ZERO

DT_S = 0.02


def learnt_in_s_turns(gain, lag_s, expected_lag_s=0.5):
    turn_yield, flown = TurnYield(expected_lag_s), 0.0
    for tick in range(3000):
        asked = min(max(12 * math.sin(0.4 * tick * DT_S), -5), 5)
        flown += (gain * asked - flown) * DT_S / (DT_S + lag_s)
        turn_yield.learn(asked, flown, DT_S)
    return turn_yield


@pytest.mark.parametrize(("gain", "lag_s"), [(1.0, 0.15), (0.75, 0.5), (0.8, 0.3)])
def test_the_gain_and_the_lag_of_a_turn_are_told_apart(gain, lag_s):
    learnt = learnt_in_s_turns(gain, lag_s)
    assert (learnt.gain, learnt.lag_s) == pytest.approx((gain, lag_s), abs=0.03)


@pytest.mark.parametrize(("lag_s", "bound_s"), [(0.0, 0.1), (1.0, 0.5)])
def test_the_lag_stays_within_what_the_gains_allow_for(lag_s, bound_s):
    assert learnt_in_s_turns(1.0, lag_s).lag_s == pytest.approx(bound_s, rel=0.1)


@pytest.mark.parametrize("flown_before_s", [0, 20])
def test_a_turn_that_is_taken_over_does_not_pass_for_an_offset(flown_before_s):
    plan = make_plan(offboard.load_mission("fixed-wing-circle").place())
    tracker = FixedWingTracker(plan, Response(0.25, 0.0, (0.7, 0.7)))
    turn_yield = tracker.turn_yield
    for _ in range(round(flown_before_s / DT_S)):
        turn_yield.learn(0.0, 0.0, DT_S)
    tracker.reset(Motion((0.0, 0.0, 60.0), (22.0, 0.0, 0.0), ZERO, 0.0, ZERO))
    flown = -6.0  # The autopilot was circling the other way.
    for tick in range(500):
        asked = min(5 * tick * DT_S, 4.0)
        flown += (asked - flown) * DT_S / (DT_S + 0.25)
        turn_yield.learn(asked, flown, DT_S)
    assert (turn_yield.gain, turn_yield.offset_mps2) == pytest.approx((1.0, 0.0), abs=0.02)
