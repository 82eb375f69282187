"""This module lists the ways that an autopilot flies with nobody attending, and the parameters that change them."""

import cmath
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.returns.ardupilot import CopterReturn, PlaneReturn, QuadPlaneReturn
from offboard.autopilots.returns.px4 import Px4Return
from offboard.planning.destinations import HERE, Destination, ReturnRule
from offboard.vectors import Vec

# Each has the value for Hold, and then the value for Return.
_PX4_HOLDS = {"COM_OBL_RC_ACT": (5, 3), "NAV_RCL_ACT": (1, 2), "NAV_DLL_ACT": (1, 2)}
_HEARTBEAT_FAILSAFES = (1, 2)  # The other values of FS_GCS_ENABL do not act in Guided.
_RETURNS = 1  # This is a value of FS_LONG_ACTN.
_HEIGHTS = {  # These are the names of the return height, each with its unit in metres.
    Px4Return: {"RTL_RETURN_ALT": 1.0},
    CopterReturn: {"RTL_ALT_M": 1.0, "RTL_ALT": 0.01},
    PlaneReturn: {"RTL_ALTITUDE": 1.0, "ALT_HOLD_RTL": 0.01},
    QuadPlaneReturn: {"RTL_ALTITUDE": 1.0, "ALT_HOLD_RTL": 0.01},
}


class Unattended(NamedTuple):
    what: str  # This is the subject of a sentence.
    rule: ReturnRule
    cure: str = ""  # This does away with the way altogether.
    # This gives the rule for another return height, and the words for how to set that.
    at_height: Callable[[float], tuple[ReturnRule, str]] | None = None


def unattended_ways(
    autopilot: Autopilot, returns: Sequence[ReturnRule], guided_from: Vec
) -> list[Unattended]:
    """List the ways that the autopilot may fly after a failsafe, or when setpoints stop.

    `returns` are the failsafes' own. `guided_from` is where Offboard gets the vehicle.
    """
    ways = [
        Unattended("After a failsafe, its own return", each, at_height=_at_other_height(autopilot, each))
        for each in returns
    ]
    if not autopilot.has_wing:  # It stops, as its return does first.
        return ways
    known, radius_m = autopilot.parameters, autopilot.mode_settings().loiter_radius_m

    def circling(place: Vec | None) -> ReturnRule:
        return lambda at, _: Destination(HERE, (*(place or at)[:2], at[2]), at[2], False, radius_m)

    if autopilot.name == "px4":
        cures = [f"{name} to {then}" for name, (now, then) in _PX4_HOLDS.items() if known.get(name) == now]
        hold = Unattended(
            "After a failsafe, its own hold", circling(None), f"set {' and '.join(cures)} (Return)"
        )
        return [*ways, hold] if cures else ways
    name, our_id = "MAV_GCS_SYSID" if "MAV_GCS_SYSID" in known else "SYSID_MYGCS", autopilot.link.own_ids[0]
    misses_us = known.get("FS_GCS_ENABL") in _HEARTBEAT_FAILSAFES and known.get(name) == our_id
    if misses_us and known.get("FS_LONG_ACTN") == _RETURNS:
        return ways
    what = "If setpoints stop, it flies level to where Guided began, and"
    cure = f"have it return instead: set FS_GCS_ENABL to 1, FS_LONG_ACTN to {_RETURNS} and {name} to {our_id}"
    return [*ways, Unattended(what, circling(guided_from), cure)]


def takeoff_end(autopilot: Autopilot, home: Vec) -> Vec:
    """Give roughly where ArduPlane's take-off ends, which goes the way that the vehicle points."""
    ahead = cmath.rect(autopilot.parameters.get("TKOFF_DIST", 0.0), autopilot.state.heading_rad)
    return home[0] + ahead.real, home[1] + ahead.imag, home[2]


def _at_other_height(
    autopilot: Autopilot, rule: ReturnRule
) -> Callable[[float], tuple[ReturnRule, str]] | None:
    if not isinstance(rule, Px4Return | CopterReturn | PlaneReturn | QuadPlaneReturn):
        return None
    name, unit_m = next(each for each in _HEIGHTS[type(rule)].items() if each[0] in autopilot.parameters)

    def at_height(height_m: float) -> tuple[ReturnRule, str]:
        words = f"set {name} to {height_m / unit_m:.0f}{f' ({height_m:.0f} m)' * (unit_m != 1.0)}"
        return replace(rule, height_m=height_m), words

    return at_height
