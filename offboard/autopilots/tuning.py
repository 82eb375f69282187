"""This module works out how a multicopter answers setpoints, from its tuning or else the firmware's defaults."""

import math
from collections.abc import Mapping

from offboard.control.types import Loops, Response
from offboard.planning.fitting import VehicleLimits
from offboard.vectors import GRAVITY_MPS2

PX4_PARAMETERS = ("MPC_XY_VEL_P_ACC", "MPC_XY_VEL_I_ACC", "MPC_XY_VEL_D_ACC", "MC_ROLL_P", "MC_PITCH_P")
# Each parameter has its name from 4.7 on, and the factor that brings the earlier one to the same unit.
_ARDUCOPTER = {
    "PSC_POSXY_P": ("PSC_NE_POS_P", 1.0),
    "PSC_VELXY_P": ("PSC_NE_VEL_P", 1.0),
    "PSC_VELXY_I": ("PSC_NE_VEL_I", 1.0),
    "PSC_VELXY_D": ("PSC_NE_VEL_D", 1.0),
    "PSC_JERK_XY": ("PSC_NE_JERK", 1.0),
    "PSC_JERK_Z": ("PSC_D_JERK", 1.0),
    "WPNAV_ACCEL": ("WP_ACC", 0.01),
    "ATC_ACCEL_R_MAX": ("ATC_ACC_R_MAX", 0.01),
    "ATC_ACCEL_P_MAX": ("ATC_ACC_P_MAX", 0.01),
    "ATC_INPUT_TC": ("ATC_INPUT_TC", 1.0),
}
_INTERIM = {"PSC_JERK_XY": "PSC_JERK_NE", "PSC_JERK_Z": "PSC_JERK_D"}  # Some builds of 4.7 have these names.
ARDUCOPTER_PARAMETERS = tuple(
    sorted({*_ARDUCOPTER, *_INTERIM.values(), *(later for later, _ in _ARDUCOPTER.values())})
)
_STIFFNESS_POWER = 0.3
_JERK_SHARE = 0.8  # ArduCopter's reference must never fall behind ours, or the two swing against each other.
_USUAL_INPUT_S, _USUAL_ATTITUDE_GAIN = 0.15, 4.0


def within(response: Response, limits: VehicleLimits) -> Response:
    if limits.tilt_rad:
        response = response._replace(bank_rad=min(limits.tilt_rad[0], math.radians(80)))
    return response._replace(jerk_mps3=limits.jerk_mps3[0]) if limits.jerk_mps3 else response


def px4_response(usual: Response, parameters: Mapping[str, float]) -> Response:
    _, p, i, d = usual.loops
    p, i, d = (
        parameters.get(f"MPC_XY_VEL_{term}_ACC", each) for term, each in zip("PID", (p, i, d), strict=True)
    )
    gain = min(parameters.get(name, _USUAL_ATTITUDE_GAIN) for name in ("MC_ROLL_P", "MC_PITCH_P"))
    attitude_s = 1 / max(gain, 1.0)
    later_s = attitude_s - 1 / _USUAL_ATTITUDE_GAIN
    return _with_loops(usual._replace(attitude_s=attitude_s), Loops(0.0, p, i, d), later_s)


def arducopter_response(usual: Response, parameters: Mapping[str, float]) -> Response:
    names = ("PSC_POSXY_P", "PSC_VELXY_P", "PSC_VELXY_I", "PSC_VELXY_D")
    loops = Loops(*(_read(parameters, *each) for each in zip(names, usual.loops, strict=True)))
    return _with_loops(usual, loops, _read(parameters, "ATC_INPUT_TC", _USUAL_INPUT_S) - _USUAL_INPUT_S)


def arducopter_jerk_mps3(parameters: Mapping[str, float]) -> tuple[float, str] | None:
    """Give the most jerk that ArduCopter follows, and the parameter that limits it.

    It shapes our setpoints to its own jerk limits, and to what its angular acceleration allows on average.
    """
    jerks = [(_read(parameters, name, 5.0), name) for name in ("PSC_JERK_XY", "PSC_JERK_Z")]
    for name in ("ATC_ACCEL_R_MAX", "ATC_ACCEL_P_MAX"):
        snap_mps4 = GRAVITY_MPS2 * math.radians(_read(parameters, name, 0.0))
        jerks.append((math.sqrt(max(_read(parameters, "WPNAV_ACCEL", 2.5) * snap_mps4, 0.0)) / 2, name))
    jerks = [(_JERK_SHARE * jerk, _own_name(parameters, name)) for jerk, name in jerks if jerk > 0.0]
    return min(jerks, default=None)


def _own_name(parameters: Mapping[str, float], name: str) -> str:
    """Give the name that this vehicle has for the parameter."""
    return next(
        (each for each in (name, _INTERIM.get(name, name)) if each in parameters), _ARDUCOPTER[name][0]
    )


def _read(parameters: Mapping[str, float], name: str, default: float) -> float:
    own = _own_name(parameters, name)
    return _ARDUCOPTER[name][1] * parameters[name] if name in parameters else parameters.get(own, default)


def _with_loops(usual: Response, loops: Loops, later_s: float) -> Response:
    """Give the response with these gains and this added lag.

    A quicker attitude loop than was measured is not counted on, nor are gains that could not fly.
    """
    later_s = max(later_s, 0.0)
    loops = loops if loops.p > 0.1 and min(loops) >= 0.0 else usual.loops
    # A stiffer velocity loop hides a part of the lag.
    level_s = (usual.gain_lag_s[0] + later_s) * (usual.loops.p / loops.p) ** _STIFFNESS_POWER
    return usual._replace(lag_s=usual.lag_s + later_s, gain_lag_s=(level_s, usual.gain_lag_s[1]), loops=loops)
