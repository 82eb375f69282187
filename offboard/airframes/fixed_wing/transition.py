"""This module leads a fixed-wing on from the middle of a turn or a climb: over points, straight, or into circles."""

import cmath
import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from offboard.airframes.fixed_wing.over_ground import SHORT_M
from offboard.mission.model import Waypoint
from offboard.paths.chain import Piece
from offboard.paths.clothoid import chord
from offboard.paths.curve import Curve
from offboard.paths.heights import lift
from offboard.paths.path import PathPoint
from offboard.paths.shapes import circle
from offboard.paths.turns import Pose, Segment, Turning, level_track, total_length
from offboard.planning.avoidance.escapes import roll
from offboard.planning.draping import lifted
from offboard.planning.envelope import Envelope
from offboard.planning.figures import name_of, refuse_endless_circling
from offboard.planning.legs import Places, Role, Stretch
from offboard.vectors import add_scaled, wrap_angle

_CIRCLE_SHARES = (0.75, 1.0)  # A circle has one of these shares of the tightest planned curvature.
_LEVEL = 1e-3  # A smaller slope, or a smaller rise in metres, counts as level.
_SEARCH_STEP = 0.25
_GENTLE_WORTH_S = 10.0  # Gentle turns are worth a way that takes this much longer.
_CIRCLING = "the circling"


class _Level(NamedTuple):
    """This holds the level part of a point's geometry, and its gradient."""

    pose: Pose
    bend: float  # This is the curvature, positive to the left.
    slope: float

    @classmethod
    def of(cls, point: PathPoint) -> "_Level":
        (east, north, up), curvature = point.tangent, point.curvature
        level = math.hypot(east, north)
        pose = Pose(complex(*point.position[:2]), math.atan2(north, east))
        return cls(pose, (east * curvature[1] - north * curvature[0]) / level**3, up / level)


def ways_over(
    envelope: Envelope, start: PathPoint, waypoints: Sequence[Waypoint], airspeed_mps: float
) -> Iterator[Stretch]:
    """Yield ways that pass over each waypoint and are level at the last, short before long.

    Gentle turns come first unless they cost much time, since they can sweep far out over ground that is not known.
    `airspeed_mps` is the present one.
    """
    wanted_mps = waypoints[-1].speed_mps or envelope.mission.speed_mps
    speed_mps = max(wanted_mps, airspeed_mps)

    def ways(turning: Envelope, handicap_s: float) -> Iterator[tuple[float, Curve, list[float]]]:
        for first_turn in range(3):
            if way := _over_ground(turning, start, waypoints, speed_mps, first_turn):
                yield way[0].length / speed_mps + handicap_s, *way

    gentle, tight = ways(envelope.for_joins(), 0.0), ways(envelope, _GENTLE_WORTH_S)
    for _, curve, passed_s in heapq.merge(gentle, tight, key=itemgetter(0)):
        pace = envelope.steady_pace(curve.knots(), wanted_mps)
        passed = zip(passed_s, waypoints, strict=True)
        actions = tuple((s, action) for s, waypoint in passed for action in waypoint.actions)
        places = Places([name_of(waypoint) for waypoint in waypoints], passed_s)
        yield Stretch(Piece.whole(curve), pace, places, actions=actions)


def rolled_out(envelope: Envelope, start: PathPoint, airspeed_mps: float) -> list[Stretch]:
    """Give the stretch that rolls out to straight flight on the same gradient, if one is needed."""
    track = _Level.of(start)
    easing = roll(envelope.turning(airspeed_mps), track.bend, 0.0)
    if easing.length_m < 0.1:
        return []
    heights = start.position[2] + np.array([0.0, track.slope * easing.length_m])
    knots, _ = lift(
        level_track(track.pose, [easing]), np.array([0.0, easing.length_m]), heights, easing.length_m
    )
    return [_steady(envelope, Curve(knots), airspeed_mps, "the roll out of the turn", "join")]


def circlings(envelope: Envelope, last: Stretch) -> Iterator[list[Stretch]]:
    """Yield circles near a stretch's end: its own, one to the side that it turns to, and one to the other."""
    start, airspeed_mps = last.piece.end(), float(last.pace.wanted_mps[-1])
    curve, from_s, length_m = last.piece
    if curve.closed:
        yield [_laps(envelope, curve, from_s + length_m, airspeed_mps, _CIRCLING, "stop")]
    track, turning = _Level.of(start), envelope.turning(airspeed_mps)
    blend_m = envelope.blend_m(airspeed_mps, abs(track.slope))
    first_side = 1.0 if track.bend >= 0.0 else -1.0
    for share in _CIRCLE_SHARES:
        for side in (first_side, -first_side):
            bend = side * share * turning.curvature
            segments = [roll(turning, track.bend, bend), Segment(2 * blend_m + 1.0, bend, bend)]
            distances = np.array([0.0, blend_m, total_length(segments)])
            heights = start.position[2] + track.slope * blend_m * np.array([0.0, 1.0, 1.0])
            entry = Curve(lift(level_track(track.pose, segments), distances, heights, blend_m)[0])
            yield [
                _steady(envelope, entry, airspeed_mps, _CIRCLING, "stop"),
                laps_after(envelope, entry.at(entry.length), bend, airspeed_mps, _CIRCLING, "stop"),
            ]


def _steady(envelope: Envelope, curve: Curve, airspeed_mps: float, name: str, role: Role) -> Stretch:
    return Stretch(
        Piece.whole(curve), envelope.steady_pace(curve.knots(), airspeed_mps), Places([name]), role
    )


def laps_after(
    envelope: Envelope, start: PathPoint, bend: float, airspeed_mps: float, name: str, role: Role
) -> Stretch:
    """Make endless level circles of this curvature, which begin on the course at `start`."""
    ring = circle(add_scaled(start.position, start.left, 1 / bend), 1 / abs(bend), clockwise=bend < 0)
    return _laps(envelope, ring, ring.nearest(start.position).s, airspeed_mps, name, role)


def _laps(
    envelope: Envelope, ring: Curve, from_s: float, airspeed_mps: float, name: str, role: Role
) -> Stretch:
    lap = _steady(envelope, ring, airspeed_mps, name, role)
    return replace(lap, piece=Piece(ring, from_s % ring.length, ring.length), hold_s=math.inf, laps_on=True)


def _over_ground(
    envelope: Envelope, start: PathPoint, waypoints: Sequence[Waypoint], speed: float, first_turn: int
) -> tuple[Curve, list[float]] | None:
    """Give the way of `_over`, lifted over the ground. It circles where it could not climb in time."""
    if not (way := _over(envelope, start, waypoints, speed, first_turn)):
        return None
    if not (found := lifted(envelope, way[0], speed)):
        return way
    if found.short_m > SHORT_M and found.more_before_m:
        longer = _over(envelope, start, waypoints, speed, first_turn, way[0].length + found.more_before_m)
        again = longer and lifted(envelope, longer[0], speed)
        if longer and not again:
            return longer
        if longer and again and again.short_m < found.short_m - SHORT_M:
            way, found = longer, again
    return found.raised.curve, found.raised.moved(way[1]).tolist()


def _over(
    envelope: Envelope,
    start: PathPoint,
    waypoints: Sequence[Waypoint],
    speed: float,
    first_turn: int,
    whole_m: float = 0.0,
) -> tuple[Curve, list[float]] | None:
    """Give a curve and where it passes each waypoint, with the first turn of this rank and the best after it.

    Circles in the last turn make it at least `whole_m` long.
    """
    track, turning = _Level.of(start), envelope.turning(speed)
    up, down = envelope.slope(speed, 1.0), envelope.slope(speed, -1.0)
    blend_m = envelope.blend_m(speed, max(up, track.slope) + max(down, -track.slope))
    flat = max(abs(track.slope), *(abs(w.position[2] - start.position[2]) for w in waypoints)) < _LEVEL
    # Each end keeps its own gradient for a blend, so that the blending leaves the ends untouched.
    distances, heights = [0.0, blend_m], [start.position[2], start.position[2] + track.slope * blend_m]
    pose, bend, passed_m = track.pose, track.bend, [0.0]
    segments: list[Segment] = []
    for number, waypoint in enumerate(waypoints, start=1):
        goal, rise_m = complex(*waypoint.position[:2]), waypoint.position[2] - heights[-1]
        is_last, least_m = number == len(waypoints), 0.0
        if is_last and not flat:
            climbing_m = abs(rise_m) / envelope.slope(speed, rise_m)
            refuse_endless_circling(climbing_m * turning.curvature / math.tau, name_of(waypoint))
            least_m = distances[-1] + climbing_m + blend_m + 1.0 - passed_m[-1]
        least_m = max(least_m, whole_m - passed_m[-1]) if is_last else least_m
        turns = sorted(_turns_to(goal, pose, bend, turning, least_m), key=total_length)
        rank = first_turn if number == 1 else 0
        if rank >= len(turns):
            return None
        segments += turns[rank]
        pose, bend = _end_of(pose, turns[rank]), 0.0
        passed_m.append(passed_m[-1] + total_length(turns[rank]))
        if is_last:
            distances += [passed_m[-1] - blend_m, passed_m[-1]]
            heights += [waypoint.position[2]] * 2
        elif (run_m := passed_m[-1] - distances[-1]) > 1.0:
            distances.append(passed_m[-1])
            heights.append(heights[-1] + min(max(rise_m, -down * run_m), up * run_m))
    knots = level_track(track.pose, segments)
    if flat:
        knots.position[:, 2] = start.position[2]
        return Curve(knots), passed_m[1:]
    knots, along_m = lift(knots, np.array(distances), np.array(heights), blend_m)
    return Curve(knots), np.interp(passed_m[1:], along_m, knots.s).tolist()


def _turns_to(
    goal: complex, pose: Pose, bend: float, turning: Turning, least_m: float
) -> Iterator[list[Segment]]:
    """Yield turns that end facing the goal, each with the straight to it. Whole circles make up `least_m`."""
    for side in (1.0, -1.0):
        yield from _turns_on_side(goal, pose, bend, side, turning, least_m)
    # A goal may lie inside the turns of both sides.
    away = [roll(turning, bend, 0.0), Segment(2 * turning.radius_m)]
    for turn in _turns_on_side(goal, _end_of(pose, away), 0.0, 1.0, turning, least_m - total_length(away)):
        yield away + turn


def _turns_on_side(
    goal: complex, pose: Pose, bend: float, side: float, turning: Turning, least_m: float
) -> Iterator[list[Segment]]:
    gentlest, tightest = max(side * bend, 0.0), max(side * bend, turning.curvature)

    def turn(amount: float) -> list[Segment]:
        """Make a turn whose bank grows with an `amount` up to 1. Any more is an arc, in radians."""
        peak = side * (gentlest + (tightest - gentlest) * min(amount, 1.0))
        arc = Segment(max(amount - 1.0, 0.0) / tightest, peak, peak)
        return [roll(turning, bend, peak), arc, roll(turning, peak, 0.0)]

    def still_to_turn(amount: float) -> float:
        end = _end_of(pose, turn(amount))
        return side * wrap_angle(cmath.phase(goal - end.point) - end.heading_rad)

    amounts = np.arange(0.0, 1.0 + math.tau + 2 * _SEARCH_STEP, _SEARCH_STEP).tolist()
    errors = [still_to_turn(amount) for amount in amounts]
    for low, high, before, after in zip(amounts, amounts[1:], errors, errors[1:], strict=False):
        if not (before >= -1e-9 and after < 0.0 and before - after < math.pi):
            continue
        while high - low > 1e-7:
            middle = (low + high) / 2
            low, high = (middle, high) if still_to_turn(middle) >= 0.0 else (low, middle)
        straight = Segment(abs(goal - _end_of(pose, turn(low)).point))
        short_m = least_m - total_length([*turn(low), straight])
        if abs(still_to_turn(low)) < 1e-3 and (short_m <= 0.0 or low >= 1.0):
            yield [*turn(low + math.tau * max(math.ceil(short_m * tightest / math.tau), 0)), straight]
            return


def _end_of(pose: Pose, segments: Sequence[Segment]) -> Pose:
    point, heading = pose
    for length_m, first, last in segments:
        if length_m < 1e-9:
            continue
        turn = length_m * (first + last) / 2
        if first == last:
            point += cmath.rect(2 * math.sin(turn / 2) / first if first else length_m, heading + turn / 2)
        else:  # This is the part of a clothoid between two distances from where it is straight.
            rate = (last - first) / length_m
            begins, ends = (each / rate * chord(each**2 / (2 * rate)) for each in (first, last))
            point += (ends - begins) * cmath.rect(1.0, heading - first**2 / (2 * rate))
        heading += turn
    return Pose(point, heading)
