"""This module fits a mission to the fixed-wing that will fly it: to its air, its airspeed and its own limits."""

import math
from dataclasses import replace

from offboard.airframes.fixed_wing.air import true_per_indicated
from offboard.mission.model import Circle, LocalMission, Shape
from offboard.mission.speeds import speeds_asked, with_speeds
from offboard.planning.figures import name_of
from offboard.planning.fitting import VehicleLimits, within_limits
from offboard.vectors import GRAVITY_MPS2

_STALL_MARGIN = 1.15  # It keeps this many times its least airspeed, in the steepest turn.
_SLOWEST_CRUISE = 0.7  # The least airspeed is often left at its default, which may be below the stall.
_MOST_WIDENING = 0.9  # A circle may be widened by this share of the error that counts as on the path.


def fitted_to_wing(
    mission: LocalMission, own: VehicleLimits, cruise_mps: float | None, home_amsl_m: float, wind_mps: float
) -> tuple[LocalMission, list[str]]:
    """Give the mission as this aircraft will fly it, and a warning for each difference from what was asked."""
    warnings: list[str] = []
    ratio = true_per_indicated(mission, home_amsl_m)
    mission = replace(within_limits(mission, own, warnings), true_per_indicated=ratio)
    if own.fixed_airspeed_mps:
        mission = _at_fixed_airspeed(mission, own.fixed_airspeed_mps, wind_mps, warnings)
    else:
        mission = replace(mission, least_airspeed_mps=_least_mps(mission, own, cruise_mps))
    if mission.finish == "land" and not mission.landing:
        warnings.append(
            "It ends in the autopilot's return mode, which lands only by a landing stored on the vehicle"
        )
    return mission, warnings


def _at_fixed_airspeed(
    mission: LocalMission, fixed: tuple[float, str], wind_mps: float, warnings: list[str]
) -> LocalMission:
    airspeed_mps, name = fixed
    if any(abs(speed_mps - airspeed_mps) > 0.5 for speed_mps in speeds_asked(mission)):
        warnings.append(f"It takes no airspeed from us, and will fly at {name}, {airspeed_mps:g} m/s")
    tightest_m = (true_per_indicated(mission) * airspeed_mps + wind_mps) ** 2 / mission.limits.lateral_mps2
    shapes = tuple(_widened(mission, shape, tightest_m, warnings) for shape in mission.shapes)
    mission = replace(mission, shapes=shapes, least_airspeed_mps=airspeed_mps)
    return with_speeds(mission, lambda _: airspeed_mps)


def _least_mps(mission: LocalMission, own: VehicleLimits, cruise_mps: float | None) -> float:
    """Give the lowest airspeed that Offboard chooses without being asked."""
    if not own.least_speed_mps:
        return mission.speed_mps
    load = math.hypot(1.0, mission.limits.lateral_mps2 / GRAVITY_MPS2)
    return max(
        _STALL_MARGIN * own.least_speed_mps[0] * math.sqrt(load),
        _SLOWEST_CRUISE * (cruise_mps or mission.speed_mps),
    )


def _widened(mission: LocalMission, shape: Shape, tightest_m: float, warnings: list[str]) -> Shape:
    """Widen a circle that is only just too tight, for an aircraft that has no speed to give up."""
    if not isinstance(shape, Circle):
        return shape
    radius_m = math.ceil(10 * tightest_m) / 10
    if not 0.0 < radius_m - shape.radius_m <= _MOST_WIDENING * mission.profile.on_path_m:
        return shape
    warnings.append(
        f"{name_of(shape).capitalize()} is too tight for the true airspeed, which cannot be lowered: "
        f"its radius of {shape.radius_m:g} m is widened to {radius_m:g} m"
    )
    return replace(shape, radius_m=radius_m)
