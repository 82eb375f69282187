"""This module holds a mission as its file gives it, before defaults are filled in and home is known."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.guidance.law import GuidanceSettings
from offboard.mission import bounds
from offboard.mission.camera import Camera
from offboard.mission.model import Action, Finish, Heading, LandingItem, Shape
from offboard.mission.profile import Vehicle
from offboard.vectors import Vec
from offboard.world.fence import Fence
from offboard.world.terrain import Terrain

Ground = GeoPoint | tuple[float, float]  # A tuple is in metres east and north of the origin.


class Spot(NamedTuple):
    ground: Ground
    height_m: float
    above_sea: bool = False
    above_terrain: bool = False  # With neither, it is above home.
    is_aim: bool = False  # It is only looked at, so no flight depends on the ground under it.
    nose_only: bool = False  # Looking at it leaves the gimbal as it is.


class Frame:
    """A Frame maps a file's spots to metres east and north of an origin, and above home."""

    def __init__(
        self, origin: GeoPoint | None, home_amsl_m: float | None, own_origin: GeoPoint | None = None
    ) -> None:
        """Count the file's metres from `own_origin`, if that is given, and else from `origin`."""
        self.terrain: Terrain | None = None
        # This names the first spot above terrain that was mapped.
        self.first_above_terrain: str | None = None
        self._own = AzimuthalEquidistant(own_origin) if own_origin and own_origin != origin else None
        self._projection = AzimuthalEquidistant(origin) if origin else None
        self._home_amsl_m = home_amsl_m

    def ground(self, ground: Ground, place: str) -> tuple[float, float]:
        if self._own and not isinstance(ground, GeoPoint):
            ground = GeoPoint(*self._own.to_geo(*ground))
        if isinstance(ground, GeoPoint):
            assert self._projection, "a draft with any latitude has a planned home"
            ground = self._projection.to_local(ground.lat_deg, ground.lon_deg)
        distance_m = math.hypot(*ground)
        if distance_m > bounds.MAX_RANGE_M:
            raise InputError(
                f"{place}: a point is {distance_m / 1000:,.0f} km from the mission's origin, and the most is "
                f"{bounds.MAX_RANGE_M / 1000:,.0f} km; check its coordinates and their order"
            )
        return ground

    def point(self, spot: Spot, place: str) -> Vec:
        """Map a spot to metres east, north and above home. Until the terrain is known, the ground is level."""
        height_m = spot.height_m
        if spot.above_sea:
            if self._home_amsl_m is None:
                raise InputError(
                    f"{place}: the height is above sea level, but home's own height is not known; "
                    "set the home position in the planner, or give its height with --home-altitude"
                )
            height_m -= self._home_amsl_m
        east, north = self.ground(spot.ground, place)
        if spot.above_terrain and not spot.is_aim and self.first_above_terrain is None:
            self.first_above_terrain = place
        if spot.above_terrain and self.terrain:
            if not math.isnan(ground_m := self.terrain.under_m(east, north)):
                height_m += ground_m
            elif not spot.is_aim:
                raise InputError(f"{place}: {self.terrain.why_unknown(east, north)}")
        return east, north, height_m


class Layout(NamedTuple):
    """A Layout holds the parts of a mission that depend on where home is.

    Each field becomes the field of `LocalMission` with that name, unless it is None.
    """

    shapes: tuple[Shape, ...]
    fence: Fence = Fence()
    takeoff_height_m: float | None = None
    heading: Heading | None = None
    start_actions: tuple[Action, ...] = ()
    landing: tuple[LandingItem, ...] = ()
    clearance_m: float | None = None
    traffic_berth_m: float | None = None
    camera: Camera | None = None
    transition_heading_rad: float | None = None
    landing_place: Vec | None = None


@dataclass(frozen=True)
class Draft:
    """A Draft is the mission that a reader found in a file. A field is None where the file does not say."""

    lay_out: Callable[[Frame], Layout]
    planned_home: GeoPoint | None  # It is set whenever the file holds a latitude.
    first: Ground  # The path begins about here, which tells how far away it is.
    fixed_origin: bool = False  # The frame stays at `planned_home` wherever the vehicle takes off.
    name: str | None = None
    vehicle: Vehicle | None = None
    speed_mps: float | None = None
    limits: dict[str, float] = field(default_factory=dict)  # The keys are the field names of `Limits`.
    guidance: GuidanceSettings = field(default_factory=GuidanceSettings)
    finish: Finish = "return"
    indoors: bool | None = None
    terrain: tuple[Path, ...] = ()  # These files or folders hold the ground's heights.
    # This is a zip archive of the files that the mission names.
    named_files: bytes = field(default=b"", repr=False)
    # The reader acted on these options, which are named as in `Overrides`.
    used: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def distance_m(a: GeoPoint, b: GeoPoint) -> float:
    return math.hypot(*AzimuthalEquidistant(a).to_local(b.lat_deg, b.lon_deg))


def halfway(start: GeoPoint, end: GeoPoint) -> GeoPoint:
    projection = AzimuthalEquidistant(start)
    east_m, north_m = projection.to_local(end.lat_deg, end.lon_deg)
    return GeoPoint(*projection.to_geo(east_m / 2, north_m / 2))


def geo_point(lat_deg: float, lon_deg: float, place: str) -> GeoPoint:
    if abs(lat_deg) > 90 and abs(lat_deg) <= 180 and abs(lon_deg) <= 90:
        raise InputError(f"{place}: latitude {lat_deg:g} is impossible; are latitude and longitude swapped?")
    return GeoPoint(
        bounds.within(lat_deg, -90, 90, f"{place}: latitude"),
        bounds.within(lon_deg, -180, 180, f"{place}: longitude"),
    )


def from_compass(degrees: float) -> float:
    """Turn a compass heading into radians anticlockwise from east."""
    return math.remainder(math.radians(90 - degrees), math.tau)
