"""This module puts stored items in the mission's frame, and has what the firmwares' return rules share."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from offboard.autopilots.fence import ToLocal
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.missions import MissionItem
from offboard.mission.model import Landing, LandingItem
from offboard.planning.destinations import RADIUS_AT, ApproachPoint, Destination, loiter_radius_m
from offboard.vectors import Vec
from offboard.world.terrain import Terrain

LAND_START: int = mavlink.MAV_CMD_DO_LAND_START
RETURN_PATH_START: int = mavlink.MAV_CMD_DO_RETURN_PATH_START
LANDINGS = (mavlink.MAV_CMD_NAV_LAND, mavlink.MAV_CMD_NAV_VTOL_LAND)
TAKEOFFS = (mavlink.MAV_CMD_NAV_TAKEOFF, mavlink.MAV_CMD_NAV_VTOL_TAKEOFF)
_FLOWN_TO = (
    mavlink.MAV_CMD_NAV_WAYPOINT,
    mavlink.MAV_CMD_NAV_SPLINE_WAYPOINT,
    *RADIUS_AT,
    *LANDINGS,
    *TAKEOFFS,
)
_ABOVE_SEA = (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_GLOBAL_INT)
_ABOVE_TERRAIN = (mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT, mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT_INT)


class Place(NamedTuple):
    """A Place is a stored item in our frame. Where the terrain is unknown, a height above it counts from home."""

    number: int  # The stored items are numbered from 1.
    command: int
    position: Vec | None
    above_home: bool = True  # Its height then moves with home, at each arming.
    circle_m: float = 0.0

    @property
    def is_flown_to(self) -> bool:
        return self.position is not None and self.command in _FLOWN_TO

    def at(self, home: Vec) -> Vec:
        assert self.position is not None
        east, north, up = self.position
        return east, north, up + home[2] * self.above_home


Places = tuple[Place, ...]


def placed(
    items: Sequence[MissionItem],
    to_local: ToLocal,
    home_amsl_m: float,
    loiter_m: float,
    terrain: Terrain | None = None,
) -> Places:
    """Put stored items in the mission's frame.

    `loiter_m` is the radius of a loiter that names none. It is zero for a vehicle that hovers instead.
    """
    places: list[Place] = []
    last: Vec | None = None
    for number, item in enumerate(items, 1):
        above_home, position = item.frame not in _ABOVE_SEA, None
        up = item.z - home_amsl_m * (not above_home) if math.isfinite(item.z) else 0.0
        if (item.x or item.y) and abs(item.x) <= 90e7:
            position = (*to_local(item.x / 1e7, item.y / 1e7), up)
            if (
                terrain
                and item.frame in _ABOVE_TERRAIN
                and math.isfinite(ground_m := terrain.under_m(*position[:2]))
            ):
                position, above_home = (*position[:2], up + ground_m), False
        elif item.command in LANDINGS and last:  # It lands where it is.
            position, above_home = (last[0], last[1], 0.0), True
        circle_m = loiter_radius_m(item.command, item.parameters, loiter_m)
        places.append(Place(number, item.command, position, above_home, circle_m))
        last = position if places[-1].is_flown_to else last
    return tuple(places)


def own_landings(landings: Sequence[Landing], loiter_m: float) -> Places:
    """Give the mission that is stored for a plan's landings: for each a marker, and then its items."""
    items = (item for each in landings for item in (LandingItem(LAND_START, (), None), *each))
    return tuple(
        Place(
            number,
            item.command,
            item.position,
            True,
            loiter_radius_m(item.command, item.parameters, loiter_m),
        )
        for number, item in enumerate(items, 1)
    )


def onward(mission: Places, start: int) -> Iterator[Place]:
    """Give the places that are flown to from the index `start` on, up to a landing."""
    for place in mission[start:]:
        if place.is_flown_to:
            yield place
            if place.command in LANDINGS:
                return


def approach_by(places: Sequence[Place], home: Vec) -> tuple[ApproachPoint, ...]:
    return tuple(ApproachPoint(place.at(home), place.circle_m) for place in places)


def along(name: str, points: tuple[ApproachPoint, ...], cruise_height_m: float, lands: bool) -> Destination:
    """Give a return that makes for the first of these points, and goes on by the others."""
    first = points[0]
    return Destination(name, first.position, cruise_height_m, lands, first.circle_m, points[1:] or points)


def rally_name(place: Place) -> str:
    return f"rally point {place.number}"


def level_m(one: Vec, other: Vec) -> float:
    return math.hypot(one[0] - other[0], one[1] - other[1])
