"""This module holds an imported route's stops before home is known, and lays them out in metres once it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from offboard.geodesy import GeoPoint
from offboard.mission.area import Area, Overlap
from offboard.mission.model import (
    Action,
    FixedHeading,
    Heading,
    LandingItem,
    Loiter,
    LookAt,
    Route,
    Touchdown,
    Waypoint,
)
from offboard.readers.draft import Frame, Ground, Layout, Spot
from offboard.readers.items import FenceArea, Item
from offboard.vectors import Vec, add_scaled, dot, sub
from offboard.world.fence import Fence, FenceCircle, FencePolygon

HeadingTarget = float | Spot  # It is a heading in radians anticlockwise from east, or a spot to look at.
SAME_SPOT_M = 10.0  # A click on a map, or a new fix of home, is off by less.


@dataclass(slots=True)
class Stop:
    """A Stop is a point of an imported route. It becomes a `Waypoint` once home is known."""

    spot: Spot
    place: str
    speed_mps: float | None = None
    hold_s: float = 0.0
    spline: bool = False
    loiter: Loiter | None = None
    actions: list[Action] = field(default_factory=list)
    heading: HeadingTarget | None = None
    tolerance_m: float | None = None
    touchdown: Touchdown | None = None
    unmerged: bool = False
    circles_from: Spot | None = None  # Its loiter starts at this height.
    gate: bool = False  # Its spot only marks a place on the leg that passes it.


class LandingStep(NamedTuple):
    item: Item
    spot: Spot | None


@dataclass
class DraftRoute:
    stops: list[Stop] = field(default_factory=list)
    takeoff: Stop | None = None
    transition_towards: GeoPoint | None = None
    vertical_landing: Stop | None = None  # A VTOL lands here.
    fence: Sequence[FenceArea] = ()
    start_actions: list[Action] = field(default_factory=list)
    landing: list[LandingStep] = field(default_factory=list)
    tolerance_m: float | None = None

    def lay_out(self, frame: Frame) -> Layout:
        waypoints = [_waypoint(stop, frame) for stop in self.stops]
        takeoff = frame.point(self.takeoff.spot, self.takeoff.place) if self.takeoff else None
        gates = [index for index, stop in enumerate(self.stops) if stop.gate]
        if gates:
            waypoints = _through_gates(waypoints, gates, takeoff)
        landing = tuple(
            LandingItem(item.command, item.parameters[:4], spot and frame.point(spot, item.place), item.place)
            for item, spot in self.landing
        )
        return Layout(
            (Route(tuple(waypoints), self.tolerance_m, waypoints[0].place),),
            Fence(areas=tuple(lay_out_area(area, frame) for area in self.fence)),
            takeoff[2] if takeoff else None,
            start_actions=tuple(self.start_actions),
            landing=landing,
            transition_heading_rad=self._transition_heading_rad(frame),
            landing_place=frame.point(down.spot, down.place) if (down := self.vertical_landing) else None,
        )

    def _transition_heading_rad(self, frame: Frame) -> float | None:
        if self.takeoff is None or self.transition_towards is None:
            return None
        east_m, north_m = frame.ground(self.transition_towards, self.takeoff.place)
        return math.atan2(north_m, east_m) if math.hypot(east_m, north_m) > SAME_SPOT_M else None


def area_route(
    rings: Sequence[Sequence[Ground]],
    height_m: float,
    spacing_m: float | None,
    angle_rad: float | None,
    place: str,
    frame: Frame,
    overlap: Overlap | None = None,
    photo_every_m: float | None = None,
    above_terrain: bool = False,
) -> Route:
    """Make a route round an area's outline, for `with_rows` to turn into rows. Any further rings are holes."""
    spots = (Spot(each, height_m, above_terrain=above_terrain) for each in rings[0])
    name = f"the area ({place})"
    waypoints = tuple(Waypoint(frame.point(each, place), name, above_terrain=above_terrain) for each in spots)
    corners = tuple(tuple(frame.ground(each, place) for each in ring) for ring in rings)
    return Route(waypoints, place=place, area=Area(corners, spacing_m, photo_every_m, overlap, angle_rad))


def _waypoint(stop: Stop, frame: Frame) -> Waypoint:
    loiter = stop.loiter
    if loiter and stop.circles_from:
        loiter = replace(loiter, from_height_m=frame.point(stop.circles_from, stop.place)[2])
    return Waypoint(
        frame.point(stop.spot, stop.place),
        stop.place,
        stop.speed_mps,
        stop.hold_s,
        stop.spline,
        loiter,
        tuple(stop.actions),
        _heading(stop, frame),
        stop.tolerance_m,
        stop.touchdown,
        stop.unmerged,
        stop.spot.above_terrain,
    )


def _heading(stop: Stop, frame: Frame) -> Heading | None:
    if isinstance(stop.heading, Spot):
        return LookAt(frame.point(stop.heading, stop.place), stop.heading.nose_only)
    return None if stop.heading is None else FixedHeading(stop.heading)


def _through_gates(waypoints: list[Waypoint], gates: list[int], takeoff: Vec | None) -> list[Waypoint]:
    """Move each gate onto its leg, or leave it out if nothing happens there. A waypoint must follow the last."""
    kept: list[Waypoint] = []
    waiting: list[Waypoint] = []
    is_gate = set(gates)
    for index, waypoint in enumerate(waypoints):
        if index in is_gate:
            waiting.append(waypoint)
            continue
        end = waypoint.position
        start = kept[-1].position if kept else takeoff or (0.0, 0.0, end[2])
        for gate, following in zip(waiting, [*waiting[1:], waypoint], strict=False):
            start = _gate_crossing(start, end, gate.position)
            heading = gate.heading or waypoint.heading
            if gate.actions or gate.speed_mps != following.speed_mps or heading != waypoint.heading:
                kept.append(replace(gate, position=start, heading=heading))
        kept.append(waypoint)
        waiting = []
    return kept


def _gate_crossing(start: Vec, end: Vec, gate: Vec) -> Vec:
    """Give where a leg passes a gate. For PX4 that is the upright plane through the gate that faces `end`."""
    facing, leg = (end[0] - gate[0], end[1] - gate[1], 0.0), sub(end, start)
    ahead, whole = dot(sub(gate, start), facing), dot(leg, facing)
    share = 1.0 if facing[:2] == (0.0, 0.0) else min(ahead / whole, 1.0) if ahead > 0 and whole > 0 else 0.0
    return add_scaled(start, leg, share)


def lay_out_area(area: FenceArea, frame: Frame) -> FenceCircle | FencePolygon:
    points = tuple(frame.ground(point, area.place) for point in area.points)
    if area.radius_m is None:
        return FencePolygon(points, area.stay_inside, area.place)
    return FenceCircle(points[0], area.radius_m, area.stay_inside, area.place)
