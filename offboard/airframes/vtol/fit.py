"""This module fits a VTOL's mission to what the aircraft will really fly."""

from dataclasses import replace

from offboard.airframes.fixed_wing.fit import fitted_to_wing
from offboard.mission.model import LocalMission
from offboard.planning.fitting import VehicleLimits


def fitted_to_vtol(
    mission: LocalMission, own: VehicleLimits, cruise_mps: float | None, home_amsl_m: float, wind_mps: float
) -> tuple[LocalMission, list[str]]:
    """Fit the mission as a fixed-wing's, except that a VTOL needs no stored landing to land."""
    fitted, warnings = fitted_to_wing(
        replace(mission, finish="return"), own, cruise_mps, home_amsl_m, wind_mps
    )
    return replace(fitted, finish=mission.finish), warnings
