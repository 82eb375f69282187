"""This module plans a fixed-wing's stretches: its shapes in order, linked by turns that it can fly."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from offboard.airframes.fixed_wing.limits import firm, slowed_to_hold
from offboard.airframes.fixed_wing.over_ground import SHORT_M, lifted_with_circles, route_over_ground
from offboard.airframes.fixed_wing.route import split_at_folds
from offboard.airframes.fixed_wing.waypoints import SAME_SPOT_M, distinct, spot
from offboard.mission.model import Circle, Route, Waypoint
from offboard.paths.chain import Piece
from offboard.paths.clothoid import chord
from offboard.paths.curve import Curve
from offboard.paths.heights import lift
from offboard.paths.path import PathPoint
from offboard.paths.turns import Link, Pose, Segment, Turning, level_track, total_length
from offboard.planning.circled import Circled
from offboard.planning.envelope import Envelope
from offboard.planning.figures import Figure, flows, name_of, refuse_endless_circling
from offboard.planning.legs import Places, Role, Stretch
from offboard.planning.ways import Join
from offboard.vectors import UP, Vec, add_scaled, clamp, norm, sub
from offboard.world.fence import Fence, area_breaches, clearances_m
from offboard.world.obstacles import Obstacles

_CHOICES = 32  # So many places are tried for entering or leaving a closed figure.
_TRIES = 6  # So many links are tried for one that keeps within the fence.
_ROOM_M, _SAMPLE_M = 10.0, 5.0
_MOST_DETOUR = 0.75  # A gentle join may be this share of a circle longer than a firm one.
_CORE_SHARE = 0.6  # A link that comes within this share of a circle's radius crosses what it circles.
_STRAIGHT_FIRST_S = 1.5
_SETTLE_S = 3.5  # A join ends flying like the path for this long, so that its errors die first.
# A wing yields less of a steep bank than of a gentle one. That takes longer to learn, with little left to mend it.
_STEEP_SHARES, _STEEP_SETTLE_S = (0.7, 0.9), 8.0
_SETTLE_DIP_M = 2.0  # Settling may take the approach to a climbing path this much lower.


class _End(NamedTuple):
    """This is one end of a link. `pose` is on the path, and at `free` the easing meets straight flight."""

    pose: Pose
    height_m: float
    slope: float
    easing: list[Segment]
    free: Pose


class _Try(NamedTuple):
    """A _Try holds a link, and the stretch that it leads to."""

    curve: Curve
    goal: Stretch
    short_m: float  # It passes so much nearer to the ground than is wanted.


class FixedWingPlanner:
    starts_at_rest = False

    def __init__(
        self,
        envelope: Envelope,
        parts: Sequence[Figure | Route],
        takeoff: Vec,
        warnings: list[str],
        joins_gently: bool = True,
    ) -> None:
        self._envelope, self._joining = envelope, envelope.for_joins() if joins_gently else envelope
        self._firm = firm(envelope)
        parts = [slowed_to_hold(envelope, p, warnings) if isinstance(p, Figure) else p for p in parts]
        self._alone = parts[0] if len(parts) == 1 and isinstance(parts[0], Figure) else None
        self.stretches: list[Stretch] = []
        last: Figure | Route | None = None
        for part in _unfolded(envelope, parts):
            if isinstance(part, Route):
                waypoints = self._with_approach(part.waypoints, last, takeoff)
                choices = [route_over_ground(envelope, waypoints, part.tolerance_m, warnings)]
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

    def join(
        self,
        position: Vec,
        velocity: Vec,
        first_leg: Sequence[Stretch],
        at_start: bool = False,
        among_obstacles: bool = False,
    ) -> list[Stretch]:
        """Give the only leg, with the way onto it from this position and ground velocity.

        Obstacles are left to detours, unless `among_obstacles`. A lone figure is joined anywhere, unless `at_start`.
        """
        envelope = self._envelope
        choices = _entries(self._alone) if self._alone and not at_start else first_leg[:1]
        ground_speed = math.hypot(velocity[0], velocity[1])
        speed = max(float(choices[0].pace.wanted_mps[0]), ground_speed - envelope.wind_mps)
        course = velocity if ground_speed > 1.0 else sub(choices[0].piece.start().position, position)
        pose = Pose(spot(position), math.atan2(course[1], course[0]))
        slope = clamp(velocity[2] / max(ground_speed, 1.0), envelope.slope(speed, velocity[2]))
        straight = Segment(_STRAIGHT_FIRST_S * speed)
        start = _End(pose, position[2], slope, [straight], pose.advanced(straight.length_m))
        return [*self._link(start, choices, speed, "join", among_obstacles), *first_leg[1:]]

    @property
    def joins_round_obstacles(self) -> list[Join]:
        return [partial(self.join, among_obstacles=True)]

    def finish(self, last: Stretch) -> list[Stretch]:
        """Add nothing, since the autopilot takes over where the path ends."""
        return []

    def _with_approach(
        self, waypoints: Sequence[Waypoint], last: Figure | Route | None, takeoff: Vec
    ) -> Sequence[Waypoint]:
        """Give the waypoints, led by one on the way to them where the first has no course to be flown on."""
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
        mission, position = self._envelope.mission, (lead.real, lead.imag, first.position[2])
        if first.above_terrain:
            rise_m = mission.ground_at_m(position) - mission.ground_at_m(first.position)
            position = add_scaled(position, UP, rise_m)
        return [
            Waypoint(position, name_of(first), first.speed_mps, above_terrain=first.above_terrain),
            *waypoints,
        ]

    def _go_on(self, last: Figure | Route, choices: Sequence[Stretch]) -> None:
        speed = float(max(self.stretches[-1].pace.wanted_mps[-1], choices[0].pace.wanted_mps[0]))
        turning = self._firm.turning(speed)
        # A loiter may go on round until the aircraft faces the right way.
        if isinstance(last, Figure) and last.is_loiter:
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
        self, start: _End, choices: Sequence[Stretch], speed: float, role: Role, among_obstacles: bool = False
    ) -> tuple[Stretch, Stretch]:
        """Give the shortest link to one of the choices that the fence allows, and that choice."""
        place = f"the way to {choices[0].places.names[0]}"
        if role == "join":
            tries = self._joins(start, choices, speed, place)
        else:
            tries = chain(
                *(_links(e, start, choices, speed, 0.0, place) for e in (self._firm, self._joining))
            )
        fence = self._envelope.mission.fence
        walls = Fence(areas=fence.areas, obstacles=fence.obstacles if among_obstacles else Obstacles())
        if (circled := Circled.by(choices[0].shape)) and abs(
            start.free.point - circled.center
        ) > circled.radius_m:
            # Half a lap of the shape's own circle leads to its start from the far side.
            arcs_m = (share * math.pi * circled.radius_m for share in (0.5, 1.0))
            earlier = (
                each
                for arc_m in arcs_m
                for each in _links(self._joining, start, choices, speed, arc_m, place)
            )
            tries = _outside_first(circled, tries, earlier)
        curve, goal, _ = _clearest(walls, tries)
        pace = self._envelope.steady_pace(curve.knots(), float(goal.pace.wanted_mps[0]))
        return Stretch(Piece.whole(curve), pace, Places([place]), role), goal

    def _joins(self, start: _End, choices: Sequence[Stretch], speed: float, place: str) -> Iterator[_Try]:
        """Yield the joins to try. Gentle ones come first, since little is known yet of how the aircraft turns."""
        envelope, bend = self._envelope, norm(choices[0].piece.start().curvature)
        share = bend * (speed + envelope.wind_mps) ** 2 / envelope.mission.limits.lateral_mps2
        settle_m = speed * float(np.interp(share, _STEEP_SHARES, (_SETTLE_S, _STEEP_SETTLE_S)))
        gentle = _links(self._joining, start, choices, speed, settle_m, place)
        first = next(gentle)
        # A take-off ends fast and off its heading, and a gentle way back may take a whole extra circle.
        circle_m = math.tau * self._joining.turning(speed).radius_m
        if first.curve.length > circle_m:
            firmer = next(_links(self._envelope, start, choices, speed, settle_m, place))
            if firmer.curve.length < first.curve.length - _MOST_DETOUR * circle_m:
                yield firmer
        yield first
        yield from gentle
        yield from _links(self._envelope, start, choices, speed, 0.0, place)


def _clearest(fence: Fence, tries: Iterator[_Try]) -> _Try:
    """Choose the first link that leaves room to stray, or else the one that leaves most."""
    ranked = []
    for each in tries:
        curve, inside, clearance_m = each.curve, True, _ROOM_M
        if fence.has_walls:
            points = curve.positions(np.linspace(0.0, curve.length, 2 + int(curve.length / _SAMPLE_M)))
            clearance_m = min(float(clearances_m(fence, points).min()), _ROOM_M)
            inside = not any(area_breaches(fence, curve.outline()[1]))
        too_low = int(each.short_m / SHORT_M)
        if inside and clearance_m >= _ROOM_M and not too_low:
            return each
        ranked.append(((inside, -too_low, round(clearance_m)), each))
    return max(ranked, key=lambda each: each[0])[1]


def _outside_first(circled: Circled, tries: Iterator[_Try], more: Iterator[_Try]) -> Iterator[_Try]:
    """Yield the links, with those that cross what is circled last, for a fence that allows no other."""
    crossing = []
    for each in chain(tries, more):
        if circled.least_distance_m(each.curve.outline()[1]) > _CORE_SHARE * circled.radius_m:
            yield each
        else:
            crossing.append(each)
    yield from crossing


def _unfolded(envelope: Envelope, parts: Sequence[Figure | Route]) -> Iterator[Figure | Route]:
    for part in parts:
        yield from split_at_folds(envelope, part) if isinstance(part, Route) else [part]


def _links(
    envelope: Envelope, start: _End, choices: Sequence[Stretch], speed: float, settle_m: float, place: str
) -> Iterator[_Try]:
    """Yield a few of the shorter links, the shortest first, each with the choice that it leads to."""
    turning = envelope.turning(speed)
    ends = [_end(choice.piece.start(), turning, False, settle_m) for choice in choices]
    links = sorted((link, i) for i, end in enumerate(ends) for link in turning.links(start.free, end.free))
    rise_m = ends[0].height_m - start.height_m
    circling_m = abs(rise_m) / envelope.slope(speed, rise_m) - links[0][0].length_m
    refuse_endless_circling(circling_m / (math.tau * turning.radius_m), place)
    # Neighbouring entries give nearly the same track, so the tries are spread out.
    for link, index in links[:: max(len(links) // (2 * _TRIES), 1)][:_TRIES]:
        longer = partial(_curve, envelope, start, link, ends[index], speed, settle_m)
        curve, short_m = lifted_with_circles(envelope, longer, speed, place)
        yield _Try(curve, choices[index], short_m)


def _curve(
    envelope: Envelope,
    start: _End,
    link: Link,
    end: _End,
    speed: float,
    settle_m: float,
    first: int,
    last: int,
) -> Curve:
    """Make the link's curve, with `first` and `last` whole circles added to its first turn and its last."""
    turning, turns = envelope.turning(speed), list(link.turns_rad)
    for index, circles in (0, first), (-1, last):
        turns[index] += math.copysign(circles * math.tau, turns[index])
    link = link._replace(turns_rad=tuple(turns))
    if max(abs(start.slope), abs(end.slope), abs(end.height_m - start.height_m)) < 1e-6:
        track = level_track(start.pose, [*start.easing, *turning.segments(link), *end.easing])
        track.position[:, 2] = start.height_m
        return Curve(track)
    slopes = (start.slope, end.slope, envelope.slope(speed, 1.0), -envelope.slope(speed, -1.0))
    blend_m = envelope.blend_m(speed, max(slopes) - min(slopes))
    # Each end keeps its own gradient for a blend at least, so that the blending leaves the ends untouched.
    approach_m = blend_m + min(settle_m, _SETTLE_DIP_M / max(end.slope, 1e-9))
    first_m, last_m = start.height_m + start.slope * blend_m, end.height_m - end.slope * approach_m
    least_m = blend_m + approach_m + abs(last_m - first_m) / envelope.slope(speed, last_m - first_m) + 1.0
    between = turning.segments(link, least_m - total_length(start.easing + end.easing))
    track = level_track(start.pose, [*start.easing, *between, *end.easing])
    distances = np.array([0.0, blend_m, track.s[-1] - approach_m, track.s[-1]])
    return Curve(
        lift(track, distances, np.array([start.height_m, first_m, last_m, end.height_m]), blend_m)[0]
    )


def _entries(figure: Figure) -> list[Stretch]:
    entries = np.linspace(0.0, figure.curve.length, _CHOICES if figure.curve.closed else 1, endpoint=False)
    return [figure.flown_from(s) for s in entries.tolist()]


def _end(point: PathPoint, turning: Turning, leaving: bool, settle_m: float = 0.0) -> _End:
    """Make the end of a link at a point. An arrival holds the path's own curvature for the last `settle_m`."""
    (east, north, up), curvature = point.tangent, point.curvature
    level = max(math.hypot(east, north), 0.5)  # The check refuses anything steeper anyway.
    bend = (east * curvature[1] - north * curvature[0]) / level**3
    pose = Pose(spot(point.position), math.atan2(north, east))
    length_m = min(abs(bend) / turning.sharpness, 1 / max(abs(bend), 1e-9))
    turn = bend * length_m / 2
    if leaving:
        heading = pose.heading_rad + turn
        free = pose.point + cmath.rect(length_m, heading) * chord(-turn)
        easing = [Segment(length_m, bend, 0.0)]
    else:
        settle_m = min(settle_m, math.pi / max(abs(bend), 1e-9))
        arc = bend * settle_m
        heading = pose.heading_rad - arc - turn
        free = pose.point - cmath.rect(settle_m * float(np.sinc(arc / math.tau)), pose.heading_rad - arc / 2)
        free -= cmath.rect(length_m, heading) * chord(turn)
        easing = [Segment(length_m, 0.0, bend), Segment(settle_m, bend, bend)]
    return _End(pose, point.position[2], up / level, easing, Pose(free, heading))
