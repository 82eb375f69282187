"""A mission gives a fixed-wing's indicated airspeeds. Its plan is made for the true ones, which turn wider."""

from collections.abc import Iterator
from dataclasses import replace

from offboard.mission.model import Helix, Line, LocalMission, Route, Shape, Sinusoid, Spline
from offboard.mission.speeds import with_speeds

_LAPSE_PER_M, _DENSITY_POWER = 2.25577e-5, 4.2559  # These describe the standard atmosphere.
_TROPOPAUSE_M = 11_000.0
_NEGLIGIBLE = 1.01  # The reserve covers this ratio, which holds in the lowest 200 m.
_MOST_SLOWING = 0.8  # This share of its speed stands in until the least airspeed is known.


def standard_ratio(amsl_m: float) -> float:
    """Give the ratio of true to indicated airspeed on a standard day."""
    ratio = float((1 - _LAPSE_PER_M * min(amsl_m, _TROPOPAUSE_M)) ** (-_DENSITY_POWER / 2))
    return ratio if ratio > _NEGLIGIBLE else 1.0


def true_per_indicated(mission: LocalMission, home_amsl_m: float | None = None) -> float:
    """Give the measured ratio, or else that at the path's greatest height. An unknown home is at sea level."""
    if mission.true_per_indicated is not None:
        return mission.true_per_indicated
    if home_amsl_m is None:
        home_amsl_m = (mission.origin.amsl_m if mission.origin else None) or 0.0
    highest_m = max((up for shape in mission.shapes for up in _heights_m(shape)), default=0.0)
    return standard_ratio(home_amsl_m + highest_m)


def in_true_airspeed(mission: LocalMission) -> LocalMission:
    """Give the same mission, with every speed a true airspeed."""
    ratio = true_per_indicated(mission)
    if ratio == 1.0:
        return mission
    least_mps = mission.least_airspeed_mps or max(1 / ratio, _MOST_SLOWING) * mission.speed_mps
    return replace(
        with_speeds(mission, lambda speed_mps: round(ratio * speed_mps, 2)),
        true_per_indicated=1.0,
        least_airspeed_mps=round(ratio * least_mps, 2),
    )


def _heights_m(shape: Shape) -> Iterator[float]:
    match shape:
        case Route():
            yield from (waypoint.position[2] for waypoint in shape.waypoints)
        case Spline():
            yield from (point[2] for point in shape.points)
        case Line() | Sinusoid():
            yield from (shape.start[2], shape.end[2])
        case Helix():
            yield shape.center[2] + max(shape.climb_per_lap_m * shape.laps, 0.0)
        case _:
            yield shape.center[2]
