"""What is read of a multicopter's tuning."""

import pytest

from offboard.autopilots.arducopter import ArduCopter
from offboard.autopilots.px4 import Px4Multicopter
from offboard.autopilots.tuning import arducopter_jerk_mps3, arducopter_response, px4_response


@pytest.mark.parametrize(
    "parameters, jerk_mps3, name",
    [
        ({"PSC_JERK_XY": 2, "PSC_JERK_Z": 5}, 1.6, "PSC_JERK_XY"),
        ({"PSC_NE_JERK": 3, "PSC_D_JERK": 5}, 2.4, "PSC_NE_JERK"),
        ({"PSC_JERK_NE": 3, "PSC_JERK_D": 2}, 1.6, "PSC_JERK_D"),
        ({"PSC_JERK_XY": 5, "WPNAV_ACCEL": 100, "ATC_ACCEL_P_MAX": 20_000}, 2.34, "ATC_ACCEL_P_MAX"),
        ({"PSC_NE_JERK": 5, "WP_ACC": 1, "ATC_ACC_P_MAX": 200}, 2.34, "ATC_ACC_P_MAX"),
    ],
)
def test_arducopters_jerk_limit_is_found_under_either_name(parameters, jerk_mps3, name):
    assert arducopter_jerk_mps3(parameters) == (pytest.approx(jerk_mps3, abs=0.01), name)


@pytest.mark.parametrize(
    "tuned, usual, soft, stiff",
    [
        (px4_response, Px4Multicopter.response, {"MC_PITCH_P": 2}, {"MPC_XY_VEL_P_ACC": 5}),
        (arducopter_response, ArduCopter.response, {"ATC_INPUT_TC": 0.4}, {"PSC_NE_VEL_P": 4}),
    ],
)
def test_the_tuning_moves_the_lag_that_gains_allow_for(tuned, usual, soft, stiff):
    assert tuned(usual, {}) == usual
    assert tuned(usual, soft).lag_s == pytest.approx(usual.lag_s + 0.25)
    assert tuned(usual, stiff).gain_lag_s[0] < usual.gain_lag_s[0] < tuned(usual, soft).gain_lag_s[0]


def test_gains_that_could_not_fly_are_not_modelled():
    assert px4_response(Px4Multicopter.response, {"MPC_XY_VEL_P_ACC": 0}) == Px4Multicopter.response
