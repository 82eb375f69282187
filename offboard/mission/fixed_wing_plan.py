"""A fixed-wing's stretches: its shapes in order, linked by turns that it can fly without stopping."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from offboard.mission.envelope import Envelope
from offboard.mission.fence import area_breaches
from offboard.mission.figures import Figure, flows, name_of
from offboard.mission.fixed_wing_route import SAME_SPOT_M, distinct, route_stretch, spot
from offboard.mission.legs import Places, Role, Stretch
from offboard.mission.model import Circle, Route, Waypoint
from offboard.paths.chain import Piece
from offboard.paths.clothoid import chord
from offboard.paths.curve import Curve
from offboard.paths.heights import lift
from offboard.paths.path import PathPoint
from offboard.paths.turns import Link, Pose, Segment, Turning, level_track
from offboard.vectors import Vec, clamp, sub

_CHOICES = 32  # of where to enter or leave a closed figure
_TRIES_WITHIN_FENCE = 8
_STRAIGHT_FIRST_S = 1.5


class _End(NamedTuple):
    """One end of a link: `pose` on the path, and `free`, where the easing to or from straight flight ends."""

    pose: Pose
    height_m: float
    slope: float
    easing: Segment
    free: Pose


class FixedWingPlanner:
    starts_at_rest = False

    def __init__(
        self, envelope: Envelope, parts: Sequence[Figure | Route], takeoff: Vec, warnings: list[str]
    ) -> None:
        self._envelope = envelope
        self._alone = parts[0] if len(parts) == 1 and isinstance(parts[0], Figure) else None
        self.stretches: list[Stretch] = []
        last: Figure | Route | None = None
        for part in parts:
            if isinstance(part, Route):
                waypoints = self._with_approach(part.waypoints, last, takeoff)
                choices = [route_stretch(envelope, waypoints, part.tolerance_m, warnings)]
            elif last is None:
                entry = part.curve.nearest(takeoff).s if part.curve.closed and not self._alone else 0.0
                choices = [part.flown_from(entry)]
            else:
                entry_s = part.entry_after(self.stretches[-1].piece.end())
                choices = _entries(part) if entry_s is None else [part.flown_from(entry_s)]
            if last is None or flows(self.stretches[-1].piece.end(), choices[0].piece.start()):
                self.stretches.append(choices[0])
            else:
                self._go_on(last, choices)
            last = part

    def join(self, position: Vec, velocity: Vec, first_leg: Sequence[Stretch]) -> list[Stretch]:
        """The only leg, with the way onto it from this position and ground velocity."""
        envelope = self._envelope
        choices = _entries(self._alone) if self._alone else first_leg[:1]
        ground_speed = math.hypot(velocity[0], velocity[1])
        speed = max(float(choices[0].pace.wanted_mps[0]), ground_speed - envelope.wind_mps)
        course = velocity if ground_speed > 1.0 else sub(choices[0].piece.start().position, position)
        pose = Pose(spot(position), math.atan2(course[1], course[0]))
        slope = clamp(velocity[2] / max(ground_speed, 1.0), envelope.slope(speed, velocity[2]))
        straight = Segment(_STRAIGHT_FIRST_S * speed)
        start = _End(pose, position[2], slope, straight, pose.advanced(straight.length_m))
        return [*self._link(start, choices, speed, "join"), *first_leg[1:]]

    def finish(self, last: Stretch) -> list[Stretch]:
        """Nothing: the autopilot takes over where the path ends."""
        return []

    def _with_approach(
        self, waypoints: Sequence[Waypoint], last: Figure | Route | None, takeoff: Vec
    ) -> Sequence[Waypoint]:
        """The waypoints, led by one on the way to them where their first has no course to be flown on."""
        first = waypoints[0]
        after_loiter = isinstance(last, Figure) and last.is_loiter
        lone = len(distinct(waypoints)) == 1
        if not (lone or after_loiter):
            return waypoints
        start = self.stretches[-1].piece.end().position if self.stretches else takeoff
        if isinstance(last, Figure) and isinstance(last.shape, Circle):
            start = last.shape.center
        distance_m, bearing = cmath.polar(spot(first.position) - spot(start))
        radius_m = self._envelope.turning(first.speed_mps or self._envelope.mission.speed_mps).radius_m
        lead_m = max(2 * radius_m, 2 * SAME_SPOT_M)
        if not lone and distance_m < 3 * lead_m:
            return waypoints
        lead = spot(first.position) - cmath.rect(lead_m, bearing)
        return [
            Waypoint((lead.real, lead.imag, first.position[2]), name_of(first), first.speed_mps),
            *waypoints,
        ]

    def _go_on(self, last: Figure | Route, choices: Sequence[Stretch]) -> None:
        speed = float(max(self.stretches[-1].pace.wanted_mps[-1], choices[0].pace.wanted_mps[0]))
        turning = self._envelope.turning(speed)
        if isinstance(last, Figure) and last.is_loiter:  # it may go on round until it faces the right way
            _, from_s, length_m = self.stretches[-1].piece
            goals = [_end(choice.piece.start(), turning, leaving=False).free for choice in choices[::4]]

            def cost_m(extra_m: float) -> float:
                leaving = _end(last.curve.at(from_s + length_m + extra_m), turning, leaving=True).free
                return 0.9 * extra_m + min(turning.links(leaving, goal)[0].length_m for goal in goals)

            extra_m = min(np.linspace(0.0, last.curve.length, _CHOICES, endpoint=False).tolist(), key=cost_m)
            self.stretches[-1] = replace(last, length_m=length_m + extra_m).flown_from(from_s)
        start = _end(self.stretches[-1].piece.end(), turning, leaving=True)
        self.stretches += self._link(start, choices, speed, "follow")

    def _link(
        self, start: _End, choices: Sequence[Stretch], speed: float, role: Role
    ) -> tuple[Stretch, Stretch]:
        """The shortest link to any of the choices, inside the fence if a short one is, and that choice."""
        envelope = self._envelope
        turning = envelope.turning(speed)
        ends = [_end(choice.piece.start(), turning, leaving=False) for choice in choices]
        links = sorted(
            (link, index) for index, end in enumerate(ends) for link in turning.links(start.free, end.free)
        )
        # Neighbouring entries give nearly the same track, so spread the tries out.
        tries = links[:: max(len(links) // (2 * _TRIES_WITHIN_FENCE), 1)][:_TRIES_WITHIN_FENCE]
        built = ((self._curve(start, link, ends[index], speed), index) for link, index in tries)
        shortest = next(built)
        fence = envelope.mission.fence
        inside = (c for c in chain([shortest], built) if not any(area_breaches(fence, c[0].outline(0.2)[1])))
        curve, index = next(inside, shortest) if fence.areas else shortest
        goal = choices[index]
        pace = envelope.steady_pace(curve.knots(), float(goal.pace.wanted_mps[0]))
        return Stretch(Piece.whole(curve), pace, Places([f"the way to {goal.places.names[0]}"]), role), goal

    def _curve(self, start: _End, link: Link, end: _End, speed: float) -> Curve:
        envelope = self._envelope
        slopes = (start.slope, end.slope, envelope.slope(speed, 1.0), -envelope.slope(speed, -1.0))
        level = max(abs(start.slope), abs(end.slope), abs(end.height_m - start.height_m)) < 1e-6
        # Each end keeps its own gradient for one blend, so that the blending leaves the ends untouched.
        blend_m = 0.0 if level else envelope.blend_m(speed, max(slopes) - min(slopes))
        first_m, last_m = start.height_m + start.slope * blend_m, end.height_m - end.slope * blend_m
        least_m = 2 * blend_m + abs(last_m - first_m) / envelope.slope(speed, last_m - first_m) + 1.0
        least_m -= start.easing.length_m + end.easing.length_m
        segments = [start.easing, *envelope.turning(speed).segments(link, least_m), end.easing]
        track = level_track(start.pose, segments)
        if level:
            track.position[:, 2] = start.height_m
            return Curve(track)
        distances = np.array([0.0, blend_m, track.s[-1] - blend_m, track.s[-1]])
        return Curve(
            lift(track, distances, np.array([start.height_m, first_m, last_m, end.height_m]), blend_m)[0]
        )


def _entries(figure: Figure) -> list[Stretch]:
    entries = np.linspace(0.0, figure.curve.length, _CHOICES if figure.curve.closed else 1, endpoint=False)
    return [figure.flown_from(s) for s in entries.tolist()]


def _end(point: PathPoint, turning: Turning, leaving: bool) -> _End:
    (east, north, up), curvature = point.tangent, point.curvature
    level = max(math.hypot(east, north), 0.5)  # steeper than this the check refuses anyway
    bend = (east * curvature[1] - north * curvature[0]) / level**3
    pose = Pose(spot(point.position), math.atan2(north, east))
    length_m = min(abs(bend) / turning.sharpness, 1 / max(abs(bend), 1e-9))
    turn = bend * length_m / 2
    if leaving:
        heading = pose.heading_rad + turn
        free = pose.point + cmath.rect(length_m, heading) * chord(-turn)
    else:
        heading = pose.heading_rad - turn
        free = pose.point - cmath.rect(length_m, heading) * chord(turn)
    easing = Segment(length_m, bend, 0.0) if leaving else Segment(length_m, 0.0, bend)
    return _End(pose, point.position[2], up / level, easing, Pose(free, heading))
