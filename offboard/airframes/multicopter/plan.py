"""This module plans a multicopter's stretches: its shapes in order, and the way onto each from a hover."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TypeGuard

import numpy as np

from offboard.airframes.multicopter.route import DEFAULT_TOLERANCE_M, merge_repeats, route_stretches
from offboard.airframes.multicopter.seams import carried
from offboard.mission.model import Route, Shape, Waypoint
from offboard.paths.chain import Piece
from offboard.paths.corners import ease_in, ease_out
from offboard.paths.curve import Curve
from offboard.paths.path import PathPoint
from offboard.paths.shapes import line
from offboard.planning.circled import way_round
from offboard.planning.envelope import Envelope
from offboard.planning.figures import SAME_POINT_M, Figure, name_of, start_of
from offboard.planning.legs import Places, Role, Stretch, chain_of, make_legs
from offboard.planning.ways import Join
from offboard.vectors import UP, ZERO, Vec, add_scaled, dot, norm, scale, sub, unit
from offboard.world.fence import area_breaches, breach

_ENTRY_CHOICES = 48
_MERGE_S = 1.2  # The corner onto a run-up has this much room, at the figure's speed.
_JOIN_TOLERANCE_S = 0.6  # That corner may be cut by this much, at the same speed.
_CORNER_COST_S = 2.0  # A right angle costs a join this much, when its entry is chosen.
_STEEP = 0.95  # A run-up whose tangent has a greater upward part starts from a stop.
_TOUCHING_M = 1.0  # Shapes this close in a list are meant to meet, so the second gets no run-up.
_STOP_COST_S = 1.0  # A stop takes this much longer than its profile, since the last half metre is slow.
_BESIDE_S = 1.0
_RUN_UP_ROOM = 0.9  # A straight run to or from a figure must keep this share of its height above the ground.
_HOP_M = 2 * SAME_POINT_M


class MulticopterPlanner:
    def __init__(
        self, envelope: Envelope, parts: Sequence[Figure | Route], takeoff: Vec, warnings: list[str]
    ) -> None:
        self._envelope, self._joining = envelope, envelope.for_joins()
        self._first, self._last = parts[0], parts[-1]
        self._alone = len(parts) == 1
        self._start_hold_s, self._warnings = 0.0, warnings
        self.stretches: list[Stretch] = []
        first = parts[0]
        if isinstance(first, Route):
            self._start_hold_s, self.stretches = self._route(first, takeoff, goes_there=False)
        else:
            entry_s = self._best_entry(first, takeoff) if first.curve.closed and not self._alone else 0.0
            self.stretches.append(first.flown_from(entry_s))
        for last, part in pairwise(parts):
            arrival = self.stretches.pop()
            self.stretches += min(self._links(last, arrival, part), key=_duration_s)
        if not _is_closed(self._last):
            self.stretches[-1] = self.stretches[-1].stopping()

    @property
    def starts_at_rest(self) -> bool:
        return isinstance(self._first, Route)

    def join(self, position: Vec, velocity: Vec, first_leg: Sequence[Stretch]) -> list[Stretch]:
        """Give the first leg, with the way onto it from a hover at `position`."""
        first, start = self._first, first_leg[0].piece.start().position
        if isinstance(first, Route):
            if math.dist(position, start) < _HOP_M:
                position = add_scaled(start, UP, _HOP_M)
            points = [*self._towards(position, start, first_leg[0].shape), start]
            *way, arrival = self._through(points, first.waypoints[0].speed_mps, first, "join")
            way.append(arrival.stopping(self._start_hold_s))
            return carried(self._envelope, way, first_leg, _tolerance_m(first, 0))
        if self._alone and first.curve.closed:
            first_leg = [first.flown_from(self._best_entry(first, position))]
        return [*self._enter(first, position, first_leg[0].piece.from_s, "join"), *first_leg]

    @property
    def joins_round_obstacles(self) -> list[Join]:
        """List joins from either side, for a mission that is resumed.

        A multicopter can slow for any detour. But a short way back along one cuts its bend, and has no room for
        another.
        """
        return [partial(self._join_by_side, side) for side in (1, -1)] if self._envelope.mission.since else []

    def _join_by_side(
        self, side: int, position: Vec, velocity: Vec, first_leg: Sequence[Stretch], at_start: bool
    ) -> list[Stretch]:
        half = scale(sub(first_leg[0].piece.start().position, position), 0.5)
        corner = add_scaled(add_scaled(position, half, 1.0), (-half[1], half[0], 0.0), side)
        if math.dist(position, corner) < _HOP_M or not isinstance(self._first, Route):
            return self.join(position, velocity, first_leg)
        *way, arrival = self._through([position, corner], None, self._first, "join")
        return [*way, arrival.stopping(), *self.join(corner, ZERO, first_leg)]

    def finish(self, last: Stretch) -> list[Stretch]:
        """Give what follows the mission's last stretch for the vehicle to come to rest."""
        return [_brake_on(self._last, last, "stop")] if _is_closed(self._last) else []

    def _links(self, last: Figure | Route, arrival: Stretch, part: Figure | Route) -> Iterator[list[Stretch]]:
        """Yield ways from the last stretch of one part through the whole of the next."""
        end = arrival.piece.end()
        if isinstance(part, Figure) and (entry_s := part.entry_after(end)) is not None:
            yield [arrival, part.flown_from(entry_s)]
            return
        if isinstance(last, Route):
            yield self._go_on([arrival], part, _tolerance_m(last, -1))
            return
        yield self._go_on(
            [arrival, _brake_on(last, arrival, "follow")] if last.curve.closed else [arrival], part, 0.0
        )
        gap_m = math.dist(end.position, start_of(part))
        if gap_m > _TOUCHING_M and abs(end.tangent[2]) < _STEEP and (run_out := self._run_out(last, end)):
            link = self._go_on([arrival, *run_out], part, _JOIN_TOLERANCE_S * last.speed_mps)
            if not self._crosses_fence(link[1 : -1 if isinstance(part, Figure) else len(run_out) + 4]):
                yield link

    def _go_on(self, before: list[Stretch], part: Figure | Route, tolerance_m: float) -> list[Stretch]:
        position, hold_s = before[-1].piece.end().position, 0.0
        if isinstance(part, Route):
            hold_s, after = self._route(part, position, goes_there=True)
            if math.dist(position, start_of(part)) < SAME_POINT_M:
                tolerance_m = min(tolerance_m, _tolerance_m(part, 0))
        else:
            entry_s = self._best_entry(part, position) if part.curve.closed else 0.0
            way = self._enter(part, position, entry_s, "follow")
            after = [*way, part.flown_from(entry_s)]
            tolerance_m = tolerance_m if way else 0.0  # A figure is flown whole.
        return carried(self._envelope, [*before[:-1], before[-1].stopping(hold_s)], after, tolerance_m)

    def _route(self, route: Route, start: Vec, goes_there: bool) -> tuple[float, list[Stretch]]:
        """Give the hold at a route's start, and the route's stretches."""
        waypoints = merge_repeats(route.waypoints)
        first, own_legs = waypoints[0], 0
        if goes_there or len(waypoints) == 1:
            if math.dist(start, first.position) >= SAME_POINT_M:
                waypoints = [Waypoint(start, name_of(first)), replace(first, spline=False), *waypoints[1:]]
                own_legs = 0 if first.above_terrain else 1
            elif len(waypoints) == 1:  # There is nowhere to go, but a hold needs a leg to end.
                waypoints = [Waypoint(add_scaled(first.position, UP, _HOP_M), name_of(first)), first]
        *way, arrival = route_stretches(
            self._envelope, waypoints, route.tolerance_m, "follow", own_legs, self._warnings
        )
        return waypoints[0].hold_s, [*way, arrival.stopping(waypoints[-1].hold_s)]

    def _run_out(self, figure: Figure, end: PathPoint) -> list[Stretch]:
        """Give a clothoid out of the figure's bend and a straight to turn off, or nothing if those do not fit."""
        curves, free = [], end
        if easing_m := self._easing_m(figure, end):
            curves.append(Curve(ease_out(end, easing_m)))
            free = curves[0].at(easing_m)
        corner = add_scaled(free.position, free.tangent, max(2 * _MERGE_S * figure.speed_mps, _HOP_M))
        if self._is_sudden(figure, end) or not (
            self._is_clear(free.position, end) and self._is_clear(corner, end)
        ):
            return []
        places = Places([f"the way from {name_of(figure.shape)}"])
        return [
            Stretch(Piece.whole(curve), self._envelope.slowing_pace(curve.knots(), figure.speed_mps), places)
            for curve in (*curves, line(free.position, corner))
        ]

    def _crosses_fence(self, stretches: Sequence[Stretch]) -> bool:
        fence = self._envelope.mission.fence
        return fence.has_walls and any(area_breaches(fence, chain_of(stretches).outline()[1]))

    def _easing_m(self, figure: Figure, point: PathPoint) -> float:
        speed, bend = figure.speed_mps, norm(point.curvature)
        return min(max(speed, speed**3 * bend / self._joining.jerk_mps3), 1 / bend) if bend > 1e-6 else 0.0

    def _is_sudden(self, figure: Figure, point: PathPoint) -> bool:
        """Tell whether an easing, which is one radius long at most, is too sudden for the jerk limit."""
        return figure.speed_mps**3 * norm(point.curvature) ** 2 > self._envelope.mission.limits.jerk_mps3

    def _best_entry(self, figure: Figure, position: Vec) -> float:
        """Find where on a closed figure the laps should start."""

        def cost(s: float) -> tuple[bool, float]:
            merge = figure.curve.at(s)
            corner = add_scaled(merge.position, merge.tangent, -(1 + _MERGE_S) * figure.speed_mps)
            way = sub(corner, position)
            turn = 1.0 - dot(unit(way, ZERO), merge.tangent)
            return abs(merge.tangent[2]) > _STEEP, norm(way) + turn * _CORNER_COST_S * figure.speed_mps

        nearest = figure.curve.nearest(position)
        if _is_beside(figure, position, nearest):
            return nearest.s + figure.run_up_m
        choices = np.linspace(0.0, figure.curve.length, _ENTRY_CHOICES, endpoint=False).tolist()
        return float(min(choices, key=cost)) + figure.run_up_m

    def _enter(self, figure: Figure, position: Vec, entry_s: float, role: Role) -> list[Stretch]:
        """Lead from a hover to `entry_s` at the figure's speed, or as near to that as ground and fence allow."""
        closed, speed = figure.curve.closed, figure.speed_mps
        # A closed figure is its own run-up.
        on_figure = [figure.stretch(entry_s - figure.run_up_m, figure.run_up_m, role)] if closed else []
        merge = figure.curve.at(entry_s - figure.run_up_m if closed else 0.0)
        meets = role == "follow" and math.dist(position, merge.position) < _TOUCHING_M
        touching = _is_beside(figure, position, merge) if closed else meets
        for share in () if touching or self._is_sudden(figure, merge) else (1.0, 0.5, 0.25):
            lead_in = self._lead_in(figure, merge, 0.0 if closed else share * figure.run_up_m, role)
            start = lead_in[0].piece.start() if lead_in else merge
            corner = add_scaled(start.position, start.tangent, -max(share * _MERGE_S * speed, _HOP_M))
            if self._is_clear(corner, merge) and self._is_clear(start.position, merge):
                if abs(start.tangent[2]) > _STEEP:
                    return [*self._go_and_stop(position, start.position, figure, role), *lead_in, *on_figure]
                before = self._towards(position, corner, figure.shape)
                if _hooks(before[-1], corner, start):
                    way = self._go_and_stop(position, corner, figure, role)
                    way += self._through([corner, start.position], speed, figure.shape, role)
                else:
                    way = self._through([*before, corner, start.position], speed, figure.shape, role)
                return [*way, *lead_in, *on_figure]
        return [*self._go_and_stop(position, merge.position, figure, role), *on_figure]

    def _lead_in(self, figure: Figure, merge: PathPoint, straight_m: float, role: Role) -> list[Stretch]:
        """Give a straight, and then a clothoid into the figure's curvature."""
        speed = figure.speed_mps
        curves: list[Curve] = []
        if length_m := self._easing_m(figure, merge):
            curves.append(Curve(ease_in(merge, length_m)))
            merge, straight_m = curves[0].at(0.0), straight_m - length_m
        if straight_m > SAME_POINT_M:
            curves.insert(0, line(add_scaled(merge.position, merge.tangent, -straight_m), merge.position))
        places = Places([f"the way to {name_of(figure.shape)}"])
        pace = self._envelope.slowing_pace if figure.slows else self._envelope.steady_pace
        return [Stretch(Piece.whole(curve), pace(curve.knots(), speed), places, role) for curve in curves]

    def _is_clear(self, point: Vec, merge: PathPoint) -> bool:
        mission = self._envelope.mission
        if mission.terrain:
            room_m = min(mission.ground_room_m, merge.position[2] - mission.ground_at_m(merge.position))
            least_m = mission.ground_at_m(point) + max(
                _RUN_UP_ROOM * room_m, min(room_m, mission.profile.safe_height_m)
            )
        else:
            least_m = min(mission.profile.safe_height_m, merge.position[2])
        return point[2] >= least_m - 1e-3 and breach(mission.fence, point) is None

    def _go_and_stop(self, position: Vec, goal: Vec, figure: Figure, role: Role) -> list[Stretch]:
        if math.dist(position, goal) < SAME_POINT_M:
            return []
        points = [*self._towards(position, goal, figure.shape), goal]
        *way, arrival = self._through(points, figure.speed_mps, figure.shape, role)
        return [*way, arrival.stopping()]

    def _towards(self, position: Vec, goal: Vec, shape: Shape | None) -> list[Vec]:
        """List the points of a way to `goal` past what the shape circles, without the goal itself."""
        return [position, *way_round(shape, position, goal, self._envelope.mission.fence)]

    def _through(
        self, points: Sequence[Vec], speed_mps: float | None, goal: Shape, role: Role
    ) -> list[Stretch]:
        place = f"the way to {name_of(goal.waypoints[0] if isinstance(goal, Route) else goal)}"
        heading = goal.waypoints[0].heading if isinstance(goal, Route) else None
        waypoints = [Waypoint(point, place, speed_mps, heading=heading) for point in points]
        return route_stretches(self._joining, waypoints, _JOIN_TOLERANCE_S * (speed_mps or 0.0), role)


def _tolerance_m(route: Route, index: int) -> float:
    choices = (route.waypoints[index].tolerance_m, route.tolerance_m, DEFAULT_TOLERANCE_M)
    return next(each for each in choices if each is not None)


def _duration_s(stretches: Sequence[Stretch]) -> float:
    legs = make_legs(stretches, 0.0, from_rest=False)
    return sum(leg.speeds.duration_s() + _STOP_COST_S for leg in legs)


def _is_beside(figure: Figure, position: Vec, point: PathPoint) -> bool:
    """Tell whether a hover is so near a closed figure that it should step onto it and speed up along it."""
    return math.dist(position, point.position) < max(_TOUCHING_M, _BESIDE_S * figure.speed_mps)


def _hooks(position: Vec, corner: Vec, start: PathPoint) -> bool:
    """Tell whether rounding the corner onto a run-up would make a tight hook, where a stop is safer."""
    way = sub(corner, position)
    cramped = norm(way) < math.dist(corner, start.position) / 2
    return norm(way) < SAME_POINT_M or dot(unit(way, ZERO), start.tangent) < (0.8 if cramped else -0.2)


def _is_closed(part: Figure | Route) -> TypeGuard[Figure]:
    return isinstance(part, Figure) and part.curve.closed


def _brake_on(figure: Figure, laps: Stretch, role: Role) -> Stretch:
    """Give a stop further along a closed figure, which keeps its speed to the end of its laps."""
    return figure.stretch(laps.piece.from_s + laps.piece.length, figure.run_up_m, role).stopping()
