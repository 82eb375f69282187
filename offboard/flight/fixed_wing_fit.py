"""A fixed-wing's mission as this aircraft will really fly it: in its air, at its airspeed, within its own limits."""

import math
from dataclasses import replace

from offboard.autopilots.types import Envelope, Finding
from offboard.flight.doctor import speeds_asked
from offboard.mission.model import Circle, LocalMission, Shape
from offboard.planning.figures import name_of
from offboard.planning.fixed_wing_air import true_per_indicated, with_speeds
from offboard.vectors import GRAVITY_MPS2

_STALL_MARGIN = 1.15  # over the least airspeed, in the steepest turn
_SLOWEST_CRUISE = 0.7  # the least airspeed is often left at its default, which may be below the stall
_MOST_WIDENING = 0.9  # of the distance that still counts as on the path
_STEEPEST_RAD = math.radians(85)


def fitted_to_wing(
    mission: LocalMission, envelope: Envelope, cruise_mps: float | None, home_amsl_m: float, wind_mps: float
) -> tuple[LocalMission, list[Finding]]:
    """The mission, and a warning for each difference from what was asked."""
    warnings: list[str] = []
    ratio = true_per_indicated(mission, home_amsl_m)
    mission = replace(_within_limits(mission, envelope, warnings), true_per_indicated=ratio)
    if envelope.fixed_airspeed_mps:
        mission = _at_fixed_airspeed(mission, envelope.fixed_airspeed_mps, wind_mps, warnings)
    else:
        mission = replace(mission, least_airspeed_mps=_least_mps(mission, envelope, cruise_mps))
    if mission.finish == "land" and not mission.landing:
        warnings.append(
            "It ends in the autopilot's return mode, which lands only by a landing stored on the vehicle"
        )
    return mission, [Finding("warning", text) for text in warnings]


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


def _within_limits(mission: LocalMission, envelope: Envelope, warnings: list[str]) -> LocalMission:
    """Joins and turn-arounds are planned to the mission's limits, so none may be beyond the autopilot's."""
    limits = mission.limits
    if envelope.tilt_rad:
        bank_rad, name = envelope.tilt_rad
        most_mps2 = GRAVITY_MPS2 * math.tan(min(bank_rad, _STEEPEST_RAD))
        if 0.0 < most_mps2 < limits.lateral_mps2:
            warnings.append(
                f"limits.lateral is {limits.lateral_mps2:g} m/s², but {name} ({math.degrees(bank_rad):.0f}°) "
                f"allows {most_mps2:.1f}, so turns are planned for that"
            )
            limits = replace(limits, lateral_mps2=math.floor(100 * most_mps2) / 100 or most_mps2)
    for key, own in (("climb", envelope.climb_mps), ("descent", envelope.descent_mps)):
        asked_mps = getattr(limits, f"{key}_mps")
        if own and 0.0 < own[0] < asked_mps:
            warnings.append(
                f"limits.{key} is {asked_mps:g} m/s, but {own[1]} allows {own[0]:g}, so it is planned for that"
            )
            limits = replace(limits, **{f"{key}_mps": own[0]})
    return replace(mission, limits=limits)


def _least_mps(mission: LocalMission, envelope: Envelope, cruise_mps: float | None) -> float:
    """The slowest that we choose to fly it, unasked."""
    if not envelope.least_speed_mps:
        return mission.speed_mps
    load = math.hypot(1.0, mission.limits.lateral_mps2 / GRAVITY_MPS2)
    return max(
        _STALL_MARGIN * envelope.least_speed_mps[0] * math.sqrt(load),
        _SLOWEST_CRUISE * (cruise_mps or mission.speed_mps),
    )


def _widened(mission: LocalMission, shape: Shape, tightest_m: float, warnings: list[str]) -> Shape:
    """With no speed to give up, a circle that is only just too tight is flown, and checked, a little wider."""
    if not isinstance(shape, Circle):
        return shape
    radius_m = math.ceil(10 * tightest_m) / 10
    if not 0.0 < radius_m - shape.radius_m <= _MOST_WIDENING * mission.airframe.on_path_m:
        return shape
    warnings.append(
        f"{name_of(shape).capitalize()} is too tight for the true airspeed, which cannot be lowered: "
        f"its radius of {shape.radius_m:g} m is widened to {radius_m:g} m"
    )
    return replace(shape, radius_m=radius_m)
