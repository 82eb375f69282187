"""What a program may ask for, and the checks that need no way to be planned yet. Each raises InputError."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from offboard.airframes.choice import airframe_of
from offboard.errors import InputError
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.preparation import Prepared, planned_for
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.model import LocalMission, Route, Waypoint
from offboard.planning.check import Launch
from offboard.planning.figures import describe_point
from offboard.planning.plan import Plan
from offboard.readers.load import Mission, load_mission
from offboard.readers.native import read_heading, read_point
from offboard.readers.overrides import Overrides
from offboard.vectors import Vec
from offboard.world.fence import Fence, breach, clearances_m, combined, describe_breach, with_least_clearance
from offboard.world.obstacles import limit_obstacles
from offboard.world.tracks import KEPT

MissionSource = Mission | str | PathLike[str] | Mapping[str, Any]
LEAST_ROOM_SHARE = 0.25  # of the distance that counts as on the path
FURTHEST_REACHES = 10  # of the airframe's: a goal any further off is a slip in its coordinates


class Circumstances(NamedTuple):
    connection: Connection
    prepared: Prepared
    settings: Plan  # Its mission has the limits and the fence of the whole flight.
    fence: Fence  # This has the standing obstacles that were set in flight too.
    position: Vec
    wind_mps: float


class Accepted(NamedTuple):
    text: str
    target: Waypoint | Plan
    warnings: Sequence[str] = ()
    declared: Fence = Fence()  # This is a mission's own fence.


@dataclass(frozen=True)
class TakeOff:
    height_m: float

    def check(self, now: Circumstances) -> Accepted:
        height_m = _number(self.height_m, 0.0, bounds.MAX_HEIGHT_M, "take_off: the height")
        goal = Waypoint((now.position[0], now.position[1], height_m), "take_off")
        _require_within(now, goal)
        return Accepted(f"Taking off to {height_m:g} m", goal)


@dataclass(frozen=True)
class GoTo:
    point: object
    speed_mps: float | None = None
    heading: object = None

    def check(self, now: Circumstances) -> Accepted:
        mission = now.settings.mission
        try:
            position = read_point(self.point, mission.origin)
            heading = None if self.heading is None else read_heading(self.heading, mission.origin)
        except InputError as error:
            raise InputError(f"go_to: {error}") from None
        goal = Waypoint(position, "go_to", self._speed_mps(now), heading=heading)
        _require_near(goal.place, position, now.position, FURTHEST_REACHES * mission.profile.reach_m)
        _require_within(now, goal)
        warnings = airframe_of(mission.vehicle).goal_warnings(mission, goal)
        return Accepted(f"Going to {describe_point(position)}", goal, warnings)

    def _speed_mps(self, now: Circumstances) -> float | None:
        if self.speed_mps is None:
            return None
        plan, own = now.settings, now.connection.autopilot.vehicle_limits()
        least_mps = own.least_speed_mps[0] if own.least_speed_mps else bounds.MIN_SPEED_MPS
        most_mps = own.top_speed_mps[0] if own.top_speed_mps else plan.fastest_mps
        speed_mps = _number(self.speed_mps, least_mps, most_mps, "go_to: this vehicle's speed")
        return airframe_of(plan.mission.vehicle).goal_speed_mps(plan, own, speed_mps, most_mps)


@dataclass(frozen=True)
class Follow:
    mission: MissionSource

    def check(self, now: Circumstances) -> Accepted:
        """It can take a second, so call it off the loop."""
        flight = now.settings.mission
        mission = self._loaded(flight)
        asked = mission.place_within(flight, now.prepared.home_amsl_m)
        if any(
            each.touchdown for shape in asked.shapes if isinstance(shape, Route) for each in shape.waypoints
        ):
            raise InputError(f"{asked.source}: it lands and takes off again, which only offboard.fly does")
        limits = asked.limits.tighter(flight.limits)
        warnings = []
        if limits != asked.limits:
            warnings.append(
                f"{asked.source}: its limits are beyond the flight's settings, which hold instead"
            )
        if asked.guidance not in (flight.guidance, type(asked.guidance)()):
            warnings.append(f"{asked.source}: its guidance is not used; a flight keeps that of its settings")
        fence = combined(asked.fence, with_least_clearance(flight.fence, asked.clearance_m))
        if crossed := breach(replace(fence, floor_m=None), now.position):
            raise InputError(
                f"{asked.source}: the vehicle is {crossed}; go_to a place that its fence allows first"
            )
        limit_obstacles(len(fence.obstacles), sum(len(each.corners) for each in fence.obstacles))
        # A plan is checked with its join from over home. This one's is from the vehicle.
        local = replace(
            asked,
            limits=limits,
            guidance=flight.guidance,
            fence=fence,
            clearance_m=max(asked.clearance_m, flight.clearance_m),
            traffic_berth_m=max(asked.traffic_berth_m, flight.traffic_berth_m),
            finish="hold",
            home=(now.position[0], now.position[1], 0.0),
            takeoff_height_m=now.position[2],
        )
        launch = Launch(now.prepared.mode_settings, None, in_air=True)
        plan, verdict, findings = planned_for(
            now.connection, local, now.wind_mps, launch, now.prepared.home_amsl_m
        )
        if mission.planned_home:
            start = plan.legs[0].path.at(0.0).position
            _require_near(asked.source, start, now.position, flight.profile.reach_m)
        warnings = [*(text for level, text in findings if level == "warning"), *warnings, *verdict.warnings]
        text = f"Following {asked.name}, {verdict.path_length_m:.0f} m"
        return Accepted(
            text, plan.for_mission(replace(plan.mission, home=flight.home)), warnings, asked.fence
        )

    def _loaded(self, flight: LocalMission) -> Mission:
        if isinstance(self.mission, Mission):
            return self.mission
        mission = load_mission(self.mission)
        if mission.vehicle == flight.vehicle:
            return mission
        mission.place_within(flight)  # refused if it names another airframe, and else read as for this one
        return load_mission(self.mission, Overrides(vehicle=flight.vehicle))


Request = TakeOff | GoTo | Follow


@dataclass(frozen=True)
class Opening(Mission):
    """A program's settings, with the one point over home that a flight needs to be prepared and checked."""

    height_m: float | None = field(kw_only=True, default=None)  # None: the vehicle flies already

    @classmethod
    def of(cls, settings: Mission, request: Request, from_ground: bool) -> "Opening":
        if not (from_ground and isinstance(request, TakeOff)):
            return cls(**vars(settings))
        height_m = _number(request.height_m, 0.0, bounds.MAX_HEIGHT_M, "take_off: the height")
        return cls(**vars(settings), height_m=height_m)

    def for_indoors(self) -> "Opening":
        return replace(self, **vars(super().for_indoors()))

    def place(self, home: GeoPoint | None = None) -> LocalMission:
        local = super().place(home)
        (least_m, most_m), fence = local.profile.takeoff_heights_m, local.fence
        height_m = self.height_m
        if height_m is None:
            height_m = max(least_m, fence.floor_m or 0.0)
            height_m = min(height_m, math.inf if fence.ceiling_m is None else fence.ceiling_m)
        path = Route((Waypoint((local.home[0], local.home[1], height_m), "take_off"),))
        climb_m = min(height_m, max(most_m, (fence.floor_m or 0.0) + least_m))
        return replace(local, shapes=(path,), takeoff_height_m=climb_m, finish="hold")


def _number(value: object, least: float, most: float, what: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"{what} must be a number, not a {type(value).__name__}")
    return bounds.within(float(value), least, most, what)


def _require_within(now: Circumstances, goal: Waypoint) -> None:
    mission, obstacles = now.settings.mission, now.fence.obstacles
    place = f"{goal.place}: {describe_point(goal.position)}"
    if obstacles and (near := obstacles.map.within(goal.position, KEPT)):
        raise InputError(f"{place} is {describe_breach(near)}; move the point")
    if crossed := breach(mission.fence, goal.position):
        raise InputError(f"{place} is {crossed}; move the point or the fence")
    room_m = LEAST_ROOM_SHARE * mission.profile.on_path_m
    if clearances_m(mission.fence, np.array([goal.position]))[0] < room_m:
        raise InputError(
            f"{place} is within {room_m:g} m of the fence, and straying across it ends the flight"
        )
    if goal.position[2] < mission.least_height_m:
        raise InputError(f"{place} is too near the ground; ask for {mission.least_height_m:g} m up or more")


def _require_near(place: str, point: Vec, position: Vec, reach_m: float) -> None:
    if (distance_m := math.dist(point, position)) > reach_m:
        raise InputError(
            f"{place}: it is {distance_m / 1000:,.1f} km from the vehicle, and the most is {reach_m / 1000:g} km; "
            "check its coordinates and their order"
        )
