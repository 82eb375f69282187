"""This module models a placed mission: metres east, north and up in one frame, whatever file it came from.

Heights are above home. `place` fields say where a part stands in its file, for messages. A part that is
`above_terrain` has its heights above home too, and its path keeps the height above the ground that its points
have.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np

from offboard.geodesy import GeoPoint
from offboard.guidance.law import GuidanceSettings
from offboard.mission.area import Area
from offboard.mission.bookmark import Bookmark
from offboard.mission.camera import Camera
from offboard.mission.profile import INDOOR_MULTICOPTER, PROFILES, Limits, Profile, Vehicle
from offboard.paths.knots import Floats
from offboard.vectors import ZERO, Vec
from offboard.world.fence import Fence
from offboard.world.identity import ByIdentity
from offboard.world.obstacles import TRAFFIC_BERTH_M
from offboard.world.terrain import Terrain

Finish = Literal["return", "land", "hold"]
Direction = Literal["ccw", "cw"]

_NAV_LAND = 21  # This MAV_CMD ends a landing sequence.
_MISSIONS_KEPT = 4  # A tick may ask about a new copy of any mission that is being flown.


@dataclass(frozen=True)
class Action:
    """An Action is a camera, gimbal, servo, relay or payload command, sent when the vehicle passes its place."""

    command: int  # MAV_CMD
    parameters: tuple[float, ...]  # There are seven.
    name: str
    # Planning numbers the actions on the path, so that each falls due once however often the way is planned.
    order: int = field(default=0, compare=False)
    optional: bool = False  # A vehicle may lack the device, so a refusal is no failure.
    # As the last action at its waypoint, it waits until the hold or the loiter there is over.
    on_leaving: bool = False


@dataclass(frozen=True)
class Loiter:
    """A Loiter circles a waypoint, for a number of turns or for `duration_s`."""

    radius_m: float | None  # None takes a radius that suits the speed and the lateral bound.
    direction: Direction
    turns: float = 0.0
    duration_s: float = 0.0
    from_height_m: float | None = None  # The circles start here, and last until the waypoint's height.


@dataclass(frozen=True)
class Touchdown:
    """A Touchdown has a multicopter land straight down from a waypoint, then take off and climb back to it."""

    wait_s: float = 0.0  # It waits this long on the ground.
    actions: tuple[Action, ...] = ()  # These are sent on the ground, before the wait.


@dataclass(frozen=True)
class LandingItem:
    """A LandingItem is one MAVLink mission item of a fixed-wing's landing sequence."""

    command: int  # MAV_CMD
    parameters: tuple[float, ...]  # These are the first four, with NaN for one that is left unset.
    position: Vec | None  # It is None for an item that has no position.
    place: str = ""


Landing = tuple[LandingItem, ...]  # A sequence is at least one item of an approach, and then NAV_LAND.


def landing_points(sequence: Landing) -> list[Vec]:
    """Give the places that a landing sequence goes through. The last is its touchdown."""
    return [item.position for item in sequence if item.position]


@dataclass(frozen=True)
class AlongCourse:
    """The nose points the way the vehicle goes."""


@dataclass(frozen=True)
class FixedHeading:
    heading_rad: float  # anticlockwise from east


@dataclass(frozen=True)
class LookAt:
    point: Vec
    nose_only: bool = False  # The gimbal is left as it is.


Heading = AlongCourse | FixedHeading | LookAt


@dataclass(frozen=True)
class Waypoint:
    position: Vec
    place: str = ""
    speed_mps: float | None = None  # It holds on the leg that ends here. None takes the mission's.
    hold_s: float = 0.0
    spline: bool = False  # The leg that ends here is curved.
    loiter: Loiter | None = None
    actions: tuple[Action, ...] = ()  # These are sent as the vehicle passes.
    # It holds on the leg that ends here, and in the hold. None takes the mission's.
    heading: Heading | None = None
    # The rounded corner may pass this far from the point. None takes the route's.
    tolerance_m: float | None = None
    touchdown: Touchdown | None = None  # The landing comes after the hold and the actions.
    # It is not merged with the last waypoint at its place, so holds and actions keep their order.
    unmerged: bool = False
    above_terrain: bool = False  # The leg that ends here follows the ground, and so does its loiter.
    on_row: bool = False  # The leg that ends here is part of an area's row, or of its lead-in or run-out.


@dataclass(frozen=True)
class Line:
    start: Vec
    end: Vec
    place: str = ""
    above_terrain: bool = False
    photo_every_m: float | None = None
    last_actions: tuple[Action, ...] = ()  # A figure has no waypoint to carry what is sent at its end.


@dataclass(frozen=True)
class Circle:
    center: Vec
    radius_m: float
    direction: Direction = "ccw"
    laps: float = 1.0
    roll_rad: float = 0.0
    pitch_rad: float = 0.0
    place: str = ""
    above_terrain: bool = False
    photo_every_m: float | None = None
    last_actions: tuple[Action, ...] = ()


@dataclass(frozen=True)
class Sinusoid:
    start: Vec
    end: Vec
    amplitude_m: float
    wavelength_m: float
    place: str = ""
    above_terrain: bool = False
    photo_every_m: float | None = None
    last_actions: tuple[Action, ...] = ()


@dataclass(frozen=True)
class Helix:
    center: Vec
    radius_m: float
    climb_per_lap_m: float
    laps: float = 1.0
    direction: Direction = "ccw"
    place: str = ""
    above_terrain: bool = False
    photo_every_m: float | None = None
    last_actions: tuple[Action, ...] = ()


@dataclass(frozen=True)
class FigureEight:
    center: Vec
    length_m: float  # The length runs east and west.
    width_m: float
    laps: float = 1.0
    place: str = ""
    above_terrain: bool = False
    photo_every_m: float | None = None
    last_actions: tuple[Action, ...] = ()


@dataclass(frozen=True)
class Spline:
    points: tuple[Vec, ...]
    closed: bool = False
    laps: float = 1.0
    place: str = ""
    above_terrain: bool = False
    photo_every_m: float | None = None
    last_actions: tuple[Action, ...] = ()


@dataclass(frozen=True)
class Route:
    waypoints: tuple[Waypoint, ...]
    tolerance_m: float | None = None  # None takes the vehicle's default.
    place: str = ""
    photo_every_m: float | None = None
    area: Area | None = None  # The waypoints cover this area in rows.


Shape = Line | Circle | Sinusoid | Helix | FigureEight | Spline | Route


def given_points(shape: Shape) -> tuple[Vec, ...]:
    """Give the points by which the user placed a shape: its waypoints, its ends or its centre."""
    match shape:
        case Route():
            return tuple(each.position for each in shape.waypoints)
        case Spline():
            return shape.points
        case Line() | Sinusoid():
            return shape.start, shape.end
        case _:
            return (shape.center,)


@dataclass(frozen=True)
class LocalMission:
    name: str
    source: str  # This is the file, as the user named it.
    vehicle: Vehicle
    speed_mps: float  # It is a ground speed for a multicopter, and an airspeed for a fixed-wing.
    limits: Limits
    shapes: tuple[Shape, ...]
    guidance: GuidanceSettings = field(default_factory=GuidanceSettings)
    finish: Finish = "return"
    # These are a fixed-wing's landing sequences, end to end, if the user asked to store and fly them.
    landing: tuple[LandingItem, ...] = ()
    # A multicopter's defaults and margins then suit a room, and its return does not climb.
    indoors: bool = False
    heading: Heading = AlongCourse()
    fence: Fence = field(default_factory=Fence)
    clearance_m: float = 3.0  # This is kept from an obstacle, and by a detour from a keep-out zone.
    avoids_zones: bool = False  # The path gets detours round the keep-out zones that it crosses.
    # This is kept from crewed traffic. 0 ignores all that ADS-B reports.
    traffic_berth_m: float = TRAFFIC_BERTH_M
    takeoff_height_m: float | None = None  # None takes a height that suits the path.
    transition_heading_rad: float | None = None  # A VTOL goes to the wing this way, if there is room.
    landing_place: Vec | None = None  # A VTOL's `finish: land` is here, and else under the path's end.
    camera: Camera | None = None
    start_actions: tuple[Action, ...] = ()  # These are sent after the take-off.
    # The frame's (0, 0) is here, mapped by AzimuthalEquidistant. None puts it at home, wherever that is.
    origin: GeoPoint | None = None
    home: Vec = ZERO  # The vehicle takes off here.
    # This is a fixed-wing's true airspeed over its indicated one. None takes the standard atmosphere's.
    true_per_indicated: float | None = None
    # A fixed-wing may be slowed to this, to hold a shape. With None, it is slowed only to make up for thin air.
    least_airspeed_mps: float | None = None
    points_above_terrain: bool = False  # The heights of the points that a program gives are above terrain.
    since: Bookmark | None = None  # Only what comes after this is to be flown.
    warnings: tuple[str, ...] = ()  # These say what the file asks for that will not happen.
    notes: tuple[str, ...] = ()  # These say which defaults were assumed.

    @property
    def profile(self) -> Profile:
        return INDOOR_MULTICOPTER if self.indoors else PROFILES[self.vehicle]

    @property
    def landings(self) -> tuple[Landing, ...]:
        """Give each landing sequence. The one that the plan runs into, if any, comes first."""
        ends = [index + 1 for index, item in enumerate(self.landing) if item.command == _NAV_LAND]
        return tuple(self.landing[start:end] for start, end in zip([0, *ends], ends, strict=False))

    def landing_from(self, position: Vec) -> Landing:
        """Give the landing sequence that begins nearest, as ArduPlane's return chooses, or else an empty one."""
        return min(self.landings, key=lambda each: math.dist(position, landing_points(each)[0]), default=())

    @property
    def terrain(self) -> Terrain | None:
        return self.fence.terrain

    @property
    def follows_terrain(self) -> bool:
        """Tell whether any of the mission's heights is above terrain."""
        return _highest_asked_m(ByIdentity(self.shapes, self.terrain)) is not None

    @property
    def ground_room_m(self) -> float:
        """Give the height to keep over a hill wherever Offboard chooses the way.

        It is at least the mission's greatest height above terrain, which may have been chosen to clear trees.
        """
        return max(self.profile.ground_room_m, _highest_asked_m(ByIdentity(self.shapes, self.terrain)) or 0.0)

    def ground_m(self, points: Floats) -> Floats:
        """Give the ground's height under each point.

        Unknown ground is level with home, or with the fence's floor if that is below home.
        """
        return self._over_ground_m(points, 0.0)

    def safe_heights_m(self, points: Floats) -> Floats:
        """Give the height at each point's place below which a path gets a warning."""
        return self._over_ground_m(points, self.profile.safe_height_m)

    def ground_at_m(self, position: Vec) -> float:
        return self._over_ground_at_m(position, 0.0)

    def least_at_m(self, position: Vec) -> float:
        """Give the height at this place below which a path is refused."""
        return self._over_ground_at_m(position, self.profile.least_height_m)

    def safe_at_m(self, position: Vec) -> float:
        return self._over_ground_at_m(position, self.profile.safe_height_m)

    def _over_ground_m(self, points: Floats, height_m: float) -> Floats:
        known_m = self.terrain.ground_m(points) if self.terrain else np.full(len(points), np.nan)
        return np.where(np.isnan(known_m), self._floor_below_home_m or height_m, known_m + height_m)

    def _over_ground_at_m(self, position: Vec, height_m: float) -> float:
        known_m = self.terrain.under_m(position[0], position[1]) if self.terrain else math.nan
        return (self._floor_below_home_m or height_m) if math.isnan(known_m) else known_m + height_m

    @property
    def least_height_m(self) -> float:
        """Give the height below which a path is refused, where the ground is not known."""
        return self._floor_below_home_m or self.profile.least_height_m

    @property
    def safe_height_m(self) -> float:
        """Give the height below which a path gets a warning, where the ground is not known."""
        return self._floor_below_home_m or self.profile.safe_height_m

    @property
    def valley_m(self) -> float:
        """Give the height of a simulation's ground away from home: 0, or safely under a floor that is below home."""
        return self._floor_below_home_m and self._floor_below_home_m - self.profile.safe_height_m

    @property
    def _floor_below_home_m(self) -> float:
        return min(self.fence.floor_m or 0.0, 0.0)


@lru_cache(_MISSIONS_KEPT)
def _highest_asked_m(key: ByIdentity) -> float | None:
    """Give the shapes' greatest height above the ground, or None if none of them follows the terrain."""
    shapes, terrain = key.values
    parts = (each.waypoints if isinstance(each, Route) else [each] for each in shapes)
    if not any(each.above_terrain for part in parts for each in part):
        return None
    points = np.array([point for shape in shapes for point in given_points(shape)], float)
    return float((points[:, 2] - np.nan_to_num(terrain.ground_m(points) if terrain else 0.0)).max())
