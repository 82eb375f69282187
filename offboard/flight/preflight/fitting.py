"""Lowers a mission's limits to its autopilot's. Joins and corners are planned to them, so none may be beyond."""

import math
from dataclasses import replace

from offboard.autopilots.types import Envelope
from offboard.mission.model import LocalMission
from offboard.vectors import GRAVITY_MPS2

_STEEPEST_RAD = math.radians(85)


def within_limits(mission: LocalMission, envelope: Envelope, warnings: list[str]) -> LocalMission:
    limits, lateral = mission.limits, None
    if envelope.tilt_rad:
        tilt_rad, name = envelope.tilt_rad
        most_mps2 = GRAVITY_MPS2 * math.tan(min(tilt_rad, _STEEPEST_RAD))
        lateral = math.floor(100 * most_mps2) / 100, f"{name} ({math.degrees(tilt_rad):.0f}°)"
    for field, unit, own in (
        ("lateral_mps2", "m/s²", lateral),
        ("jerk_mps3", "m/s³", envelope.jerk_mps3),
        ("climb_mps", "m/s", envelope.climb_mps),
        ("descent_mps", "m/s", envelope.descent_mps),
    ):
        asked = getattr(limits, field)
        if own and 0.0 < own[0] < asked:
            warnings.append(
                f"limits.{field.partition('_')[0]} is {asked:g} {unit}, but {own[1]} allows {own[0]:.2g}, "
                "so it is planned for that"
            )
            limits = replace(limits, **{field: own[0]})
    return replace(mission, limits=limits)
