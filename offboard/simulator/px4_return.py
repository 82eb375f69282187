"""This module chooses where PX4's return goes, after rtl.cpp."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.simulator.autopilot import SimulatedAutopilot, whole
from offboard.simulator.estimator import amsl_m
from offboard.simulator.stored_mission import LANDINGS, StoredItem

RALLY_FROM_HOME_M = 10.0  # A rally point any nearer to home only describes the approach to it.
NEARER_BY_M = 2.0  # MIN_DIST_THRESHOLD
LAND, MARKER = mavlink.MAV_CMD_NAV_LAND, mavlink.MAV_CMD_DO_LAND_START


class Way(NamedTuple):
    goal: GeoPoint | None  # It climbs to its return height over this one. None: it does not climb.
    items: Sequence[StoredItem] = ()  # If there are any, it flies these instead of to the goal.


def way_back(pilot: SimulatedAutopilot, mission: Sequence[StoredItem]) -> Way:
    """Choose the way of a return. `mission` is the stored mission, or empty if PX4 would not fly that."""
    kind, base_m = whole(pilot.parameters["RTL_TYPE"]), amsl_m(pilot.home)
    commands = [item.command for item in mission]
    end = next((n for n, command in enumerate(commands) if command in LANDINGS), -1)
    start = commands.index(MARKER) if MARKER in commands[: end + 1] else end
    if kind in (2, 4):
        current = pilot.aircraft.mission.current
        return _by_mission(pilot, mission, onwards=end >= 0 and (kind == 2 or start - current < current))
    # A hovering VTOL may go home.
    shuns_home = kind == 1 and not (pilot.has_wing and not pilot.is_fixed_wing)
    best, best_m = Way(pilot.home), math.inf if shuns_home else pilot.distance_m(pilot.home)
    if end >= 0 and kind in (1, 3):
        touchdown = mission[end].point(base_m)
        if pilot.distance_m(touchdown) + NEARER_BY_M < best_m:
            best, best_m = Way(touchdown, mission[start : end + 1]), pilot.distance_m(touchdown)
    home = pilot.estimator.locate(pilot.home)[0]
    for distance_m, point in pilot.rally_points():
        is_apart = abs(pilot.estimator.locate(point)[0] - home) > RALLY_FROM_HOME_M
        if is_apart and distance_m + NEARER_BY_M < best_m:
            best, best_m = Way(point), distance_m
    return best


def _by_mission(pilot: SimulatedAutopilot, mission: Sequence[StoredItem], onwards: bool) -> Way:
    items = [item for item in mission if item.x or item.y]
    joins = [n for n, item in enumerate(items) if not (pilot.is_fixed_wing and item.command in LANDINGS)]
    if not joins:
        return Way(None)
    nearest = min(joins, key=lambda n: pilot.slant_m(items[n]))
    if onwards:
        return Way(None, items[nearest:])
    back = [item._replace(command=mavlink.MAV_CMD_NAV_WAYPOINT) for item in items[nearest::-1]]
    return Way(None, [*back, StoredItem.at(LAND, pilot.home.lat_deg, pilot.home.lon_deg, 0.0)])
