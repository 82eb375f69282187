"""This module reads the points that a program gives, and makes those checks of a goal that need no planning."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from offboard.errors import InputError
from offboard.flight.requests.request import Circumstances, read_number
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission import bounds
from offboard.mission.model import AlongCourse, Heading, LocalMission, Route, Waypoint
from offboard.planning.figures import describe_point
from offboard.planning.ground_clearance import ground_under_m
from offboard.readers.doubts import doubts
from offboard.readers.native import read_heading, read_point
from offboard.vectors import Vec, add
from offboard.world.fence import Fence, breach, clearances_m, describe_breach
from offboard.world.tracks import KEPT

LEAST_ROOM_SHARE = 0.25  # A goal keeps this share of the airframe's on-path distance from the fence.
FURTHEST_REACHES = 10  # A goal beyond this many times the airframe's reach is a slip in its coordinates.


@dataclass(frozen=True, kw_only=True)
class Offset:
    """An Offset is a point in metres from the vehicle, by the compass or by its nose. Forward and right are level."""

    east: float = 0.0
    north: float = 0.0
    up: float = 0.0
    forward: float = 0.0
    right: float = 0.0


def read_offset(offset: Offset, heading_rad: float) -> Vec:
    """Give the offset in metres east, north and up, for a nose that points this way."""
    east, north, up, forward, right = (
        read_number(value, -bounds.MAX_RANGE_M, bounds.MAX_RANGE_M, f"the offset's {name}")
        for name, value in vars(offset).items()
    )
    if (east or north) and (forward or right):
        raise InputError("an offset has either east and north, or forward and right")
    level = complex(east, north) + complex(forward, -right) * cmath.rect(1.0, heading_rad)
    return level.real, level.imag, up


def read_place(point: object, now: Circumstances) -> Vec:
    """Convert an Offset, a GeoPoint, or a point as a mission spells it, to the flight's frame."""
    mission, origin = now.settings.mission, now.settings.mission.origin
    is_above_terrain = mission.points_above_terrain and not isinstance(point, GeoPoint)
    if isinstance(point, Offset):
        return add(now.position, read_offset(point, now.heading_rad))
    if isinstance(point, GeoPoint):
        amsl_m = read_number(
            point.amsl_m, -bounds.MAX_HEIGHT_M, 2 * bounds.MAX_HEIGHT_M, "a GeoPoint's height above sea level"
        )
        point = {"lat": point.lat_deg, "lon": point.lon_deg, "alt": amsl_m - now.prepared.home_amsl_m}
    east, north, up = read_point(point, origin)
    # ArduPilot's metres differ from those of a mission's map by a thousandth.
    if origin and isinstance(point, Mapping) and "lat" in point:
        east, north = now.prepared.frame.from_geo(*AzimuthalEquidistant(origin).to_geo(east, north))
    return east, north, up + (_known_ground_m(mission, east, north) if is_above_terrain else 0.0)


def _known_ground_m(mission: LocalMission, east_m: float, north_m: float) -> float:
    """Give the ground's height from a height model. The autopilot's terrain will not do: its gaps count as level."""
    if not ((terrain := mission.terrain) and terrain.must_cover):
        raise InputError(
            "its height is above terrain, so name a height model under 'terrain' in the settings"
        )
    if math.isnan(ground_m := terrain.under_m(east_m, north_m)):
        raise InputError(terrain.why_unknown(east_m, north_m))
    return ground_m


def read_nose(heading: object, now: Circumstances) -> Heading:
    """Read a heading as a mission spells it, except that it may look at any kind of point."""
    target = heading.get("look_at") if isinstance(heading, Mapping) else None
    is_ours = isinstance(target, Offset | GeoPoint) or (
        target is not None and now.settings.mission.points_above_terrain
    )
    if isinstance(heading, Mapping) and is_ours:
        heading = {**heading, "look_at": read_place(heading["look_at"], now)}
    return read_heading(heading, now.settings.mission.origin)


def require_goal(now: Circumstances, goal: Waypoint) -> None:
    """Raise InputError unless the vehicle may stay at this point."""
    mission, obstacles = now.settings.mission, now.fence.obstacles
    require_near(goal.place, goal.position, now.position, FURTHEST_REACHES * mission.profile.reach_m)
    place = f"{goal.place}: {describe_point(goal.position)}"
    _require_above_ground(mission, place, goal.position)
    if obstacles and (near := obstacles.map.within(goal.position, KEPT)):
        raise InputError(f"{place} is {describe_breach(near)}; move the point")
    if crossed := breach(mission.fence, goal.position):
        raise InputError(f"{place} is {crossed}; move the point or the fence")
    room_m = LEAST_ROOM_SHARE * mission.profile.on_path_m
    if clearances_m(replace(mission.fence, terrain=None), np.array([goal.position]))[0] < room_m:
        raise InputError(
            f"{place} is within {room_m:g} m of the fence, and straying across it ends the flight"
        )
    if not mission.terrain and goal.position[2] < mission.least_height_m:
        raise InputError(
            f"{place} is too near the ground; ask for {mission.least_height_m:g} m up or more. "
            "A height counts from home, but a GeoPoint's from sea level"
        )
    require_plausible(mission, goal, now.position)


def _require_above_ground(mission: LocalMission, place: str, point: Vec) -> None:
    if not (terrain := mission.terrain):
        return
    if terrain.must_cover and math.isnan(terrain.under_m(*point[:2])):
        raise InputError(f"{place}: {terrain.why_unknown(*point[:2])}")
    if point[2] < mission.least_at_m(point):
        ground_m = mission.ground_at_m(point)
        where = f"{ground_m - point[2]:.1f} m under" if point[2] < ground_m else "too near"
        raise InputError(
            f"{place} is {where} the ground in {terrain.name}, which is {ground_m:.1f} m above home there; "
            f"ask for {math.ceil(mission.safe_at_m(point))} m above home or more"
        )


def require_near(place: str, point: Vec, position: Vec, reach_m: float) -> None:
    if (distance_m := math.dist(point, position)) > reach_m:
        raise InputError(
            f"{place}: it is {distance_m / 1000:,.1f} km from the vehicle, and the most is {reach_m / 1000:g} km; "
            "check its coordinates and their order"
        )


def require_plausible(mission: LocalMission, goal: Waypoint, position: Vec) -> None:
    """Refuse a goal that is implausibly high or far, since nobody would read a warning in time.

    A fence shows that the goal is meant, and so does a vehicle that is as high or as far already.
    """

    def doubts_of(point: Vec) -> list[str]:
        route = Route((Waypoint(point, goal.place),))
        return doubts(replace(mission, shapes=(route,), heading=AlongCourse(), fence=Fence()))

    def above_m(point: Vec) -> float:
        return point[2] - ground_under_m(mission, point)

    if not doubts_of((*goal.position[:2], above_m(goal.position))):
        return
    over_home = mission.home[:2]
    if mission.fence.ceiling_m is None:
        found = doubts_of((*over_home, above_m(goal.position)))
        if found and not doubts_of((*over_home, above_m(position))):
            text = found[0].replace("above home", "above the ground") if mission.terrain else found[0]
            raise InputError(f"{text}. If it is meant, give the flight's fence a ceiling above it")
    if not mission.fence.has_outline:
        found = doubts_of((*goal.position[:2], 0.0))
        if found and not doubts_of((*position[:2], 0.0)):
            raise InputError(f"{found[0]}. If it is meant, give the flight a fence that encloses it")
