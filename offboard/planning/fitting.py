"""This module lowers a mission's limits to its autopilot's, since joins and corners are planned right up to them."""

import math
from dataclasses import dataclass, replace

from offboard.mission.model import LocalMission
from offboard.vectors import GRAVITY_MPS2

_STEEPEST_RAD = math.radians(85)


@dataclass(frozen=True)
class VehicleLimits:
    """These are the autopilot's own limits, each with the parameter that sets it, or None where it has none."""

    tilt_rad: tuple[float, str] | None = None
    top_speed_mps: tuple[float, str] | None = None
    least_speed_mps: tuple[float, str] | None = None
    climb_mps: tuple[float, str] | None = None
    descent_mps: tuple[float, str] | None = None
    jerk_mps3: tuple[float, str] | None = None
    fixed_airspeed_mps: tuple[float, str] | None = None  # This is flown whatever the mission asks.


def within_limits(mission: LocalMission, own: VehicleLimits, warnings: list[str]) -> LocalMission:
    limits, lateral = mission.limits, None
    if own.tilt_rad:
        tilt_rad, name = own.tilt_rad
        most_mps2 = GRAVITY_MPS2 * math.tan(min(tilt_rad, _STEEPEST_RAD))
        lateral = math.floor(100 * most_mps2) / 100, f"{name} ({math.degrees(tilt_rad):.0f}°)"
    for field, unit, most in (
        ("lateral_mps2", "m/s²", lateral),
        ("jerk_mps3", "m/s³", own.jerk_mps3),
        ("climb_mps", "m/s", own.climb_mps),
        ("descent_mps", "m/s", own.descent_mps),
    ):
        asked = getattr(limits, field)
        if most and 0.0 < most[0] < asked:
            warnings.append(
                f"limits.{field.partition('_')[0]} is {asked:g} {unit}, but {most[1]} allows {most[0]:.2g}, "
                "so it is planned for that"
            )
            limits = replace(limits, **{field: most[0]})
    return replace(mission, limits=limits)
