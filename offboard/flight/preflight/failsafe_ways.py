"""This module checks whether a failsafe would fly into the ground, on losing Offboard or the pilot on the path."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from offboard.airframes.choice import airframe_of
from offboard.autopilots.returns.unattended import Unattended
from offboard.errors import InputError
from offboard.flight.preflight.connection import Connection
from offboard.planning.autopilot_modes import AutopilotModes, ModeSettings
from offboard.planning.failsafe_return import FailsafeStart, Strike, curing_height_m, starts_along, strike_of
from offboard.planning.plan import Plan
from offboard.vectors import ZERO, Vec

_MOST_STARTS = 400


def require_clear_failsafes(
    connection: Connection, plan: Plan, settings: ModeSettings, ways: Sequence[Unattended], home: Vec
) -> list[str]:
    """Raise InputError if a failsafe would fly into the ground. For a simulated vehicle, give warnings instead."""
    mission = plan.mission
    if not mission.terrain or mission.indoors:
        return []
    modes = airframe_of(mission.vehicle).modes(settings, replace(mission, home=home))
    legs = plan.legs_from((*mission.home[:2], plan.takeoff_height_m), ZERO)
    found = list(ground_strikes(modes, ways, list(starts_along(modes, legs, _MOST_STARTS))))
    if found and not connection.examination.is_simulated:
        raise InputError("\n".join(f"{mission.source}: {each}" for each in found))
    return [f"{each}. A real vehicle would be refused" for each in found]


def ground_strikes(
    modes: AutopilotModes, ways: Sequence[Unattended], starts: Sequence[FailsafeStart]
) -> Iterator[str]:
    """Describe each failsafe's way that meets the ground from one of these starts, with the cure."""
    for way in ways:
        flown = replace(modes, settings=replace(modes.settings, return_rule=way.rule))
        if not (strike := strike_of(flown, starts)):
            continue
        cure = way.cure or _higher_return(flown, way, strike)
        yield f"{way.what} {strike.words}: {f'{cure}, or ' * bool(cure)}{strike.path_cure}"


def _higher_return(modes: AutopilotModes, way: Unattended, strike: Strike) -> str:
    if not (at_height := way.at_height):
        return ""
    height_m = curing_height_m(
        modes, strike, lambda each: replace(modes.settings, return_rule=at_height(each)[0])
    )
    return at_height(height_m)[1] if height_m else ""
