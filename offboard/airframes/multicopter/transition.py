"""This module leads a moving multicopter onto a path that was planned from a hover, by a curve or else a stop."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from offboard.airframes.multicopter.envelope import PLANNED_TURN_RADPS
from offboard.airframes.multicopter.route import route_stretches
from offboard.mission.model import LocalMission, Waypoint
from offboard.paths.chain import Piece
from offboard.paths.curve import Curve
from offboard.paths.heights import lift
from offboard.paths.knots import Knots, piecewise, refine, tight_knots, trace
from offboard.paths.path import PathPoint
from offboard.paths.shapes import line
from offboard.paths.turns import Pose, Segment, level_track
from offboard.planning.departure import AHEAD_S, HOVER_MPS, Departure
from offboard.planning.detours.surroundings import MARGIN_SHARE
from offboard.planning.envelope import USABLE, Envelope
from offboard.planning.figures import REVERSAL_RAD, TIGHTEST_RADIUS_M
from offboard.planning.legs import Role, Stretch
from offboard.planning.parts import length_of, part_of
from offboard.planning.ways import Way
from offboard.vectors import Vec, add_scaled, clamp, dot, norm
from offboard.world.fence import Fence, barriers, clearances_m

# A curve is sized like a rounded corner: by its reach, from each of its ends to where their tangents meet.
_REACH_S = (0.75, 2.5)  # These are the least and the most reach, at the present speed.
_REACH_SHARES = (1.0, 0.7, 1.4, 2.0, 0.45)  # These shares of the first guess are tried in turn.
_DIP_M = 0.02
_MOST_OF_THE_WAY = 0.45
_KNOTS = 9
_STEP_BACK_MARGINS = 3
_BEARINGS = 16


def ways_on(envelope: Envelope, departure: Departure, way_from: Callable[[Vec], Way]) -> Iterator[Way]:
    """Yield the ways on, the best first, without regard to the fence. The last is always within the limits."""
    speed_mps, kept = departure.speed_mps, departure.kept()
    gaining_m, peak_mps = departure.peak(envelope.mission.limits.jerk_mps3)
    if peak_mps < HOVER_MPS or not kept:
        yield from (
            way._replace(from_rest=True) for way in _from_hover(envelope, departure.here.position, way_from)
        )
        return
    if kept[-1].hold_s is None:
        start = kept[-1].piece.end()
        for reach_m in _reaches_m(envelope, start, peak_mps, way_from(start.position).head):
            way = way_from(add_scaled(start.position, start.tangent, reach_m))
            if curved := _curved(envelope, start, reach_m, way.head):
                lead_in = [_leading_to(way.head[0], each, speed_mps) for each in kept]
                passed = (0.0, speed_mps), (gaining_m, peak_mps)
                yield Way([*lead_in, *curved], way.tail, False, passed, length_of([*kept, curved[0]]))
    # It stops on the present leg, whose end stays put. A stop that each new request moved on would never come.
    kept = departure.kept(
        gaining_m + stopping_m(envelope, peak_mps, departure.lag_s + departure.ahead_s - AHEAD_S)
    )
    for way in _from_hover(envelope, kept[-1].piece.end().position, way_from):
        *lead_in, last = (_leading_to(way.head[0], each, peak_mps) for each in kept)
        yield Way([*lead_in, last.stopping(), *way.head], way.tail, transition_m=length_of(kept))


def _from_hover(envelope: Envelope, start: Vec, way_from: Callable[[Vec], Way]) -> Iterator[Way]:
    yield way_from(start)
    if further := step_back(envelope.mission, start):
        way = way_from(further)
        yield way._replace(head=[*hop(envelope, start, further, way.head[0].role), *way.head])


def step_back(mission: LocalMission, start: Vec) -> Vec | None:
    """Find a place nearby with room for a detour to begin, for a hover at the very edge of a clearance or a zone."""
    fence, margin_m = mission.fence, MARGIN_SHARE * mission.profile.corridor_m
    if not barriers(fence).has_walls:
        return None
    ring = _STEP_BACK_MARGINS * margin_m * np.exp(1j * np.linspace(0.0, math.tau, _BEARINGS, endpoint=False))
    points = np.array([start, *((start[0] + each.real, start[1] + each.imag, start[2]) for each in ring)])
    spares_m = clearances_m(Fence(areas=fence.areas), points)
    if fence.obstacles:
        spares_m = np.minimum(spares_m, fence.obstacles.map.nearest(points, 1.0)[0])
    east, north, up = points[best := int(spares_m.argmax())].tolist()
    return (east, north, up) if best and spares_m[0] < 2 * margin_m else None


def hop(
    envelope: Envelope, start: Vec, end: Vec, role: Role, speed_mps: float | None = None
) -> list[Stretch]:
    """Plan a straight line from a hover to a hover."""
    points = [Waypoint(each, "the way back to the path", speed_mps) for each in (start, end)]
    *way, arrival = route_stretches(envelope, points, None, role)
    return [*way, arrival.stopping()]


def stopping_m(envelope: Envelope, speed_mps: float, lag_s: float) -> float:
    """Give how far ahead of a stop a multicopter begins to brake."""
    along_mps2 = envelope.along_mps2
    lead_s = lag_s + along_mps2 / (2 * envelope.mission.limits.jerk_mps3)
    return speed_mps * lead_s + speed_mps**2 / (2 * along_mps2) + min(along_mps2, speed_mps) / 2


def stop_on(envelope: Envelope, departure: Departure) -> list[Stretch]:
    """Plan the soonest stop on what is being flown. None is needed in a hover."""
    if departure.is_at_rest:
        return []
    *way, last = departure.lead_in(soonest_stop_m(envelope, departure))
    return [*way, last.stopping()]


def soonest_stop_m(envelope: Envelope, departure: Departure) -> float:
    gaining_m, peak_mps = departure.peak(envelope.mission.limits.jerk_mps3)
    stop_m = gaining_m + stopping_m(envelope, peak_mps, departure.lag_s + departure.ahead_s)
    return min(stop_m, departure.leg.end_s - departure.flown_m)


def braking(mission: LocalMission, position: Vec, velocity: Vec, lag_s: float) -> tuple[Curve, float]:
    """Give the shortest stop from any motion, and its deceleration. It levels off first, if the bounds allow."""
    limits, speed_mps = mission.limits, norm(velocity)
    level_mps, vertical_mps2 = math.hypot(velocity[0], velocity[1]), USABLE * limits.vertical_mps2
    # Braking that the jerk limit takes over a second to end would swing back.
    along_mps2 = min(
        USABLE * limits.lateral_mps2,
        limits.jerk_mps3,
        vertical_mps2 * speed_mps / max(abs(velocity[2]), 1e-9),
    )
    lead_s = lag_s + along_mps2 / (2 * limits.jerk_mps3)
    length_m = speed_mps * lead_s + speed_mps**2 / (2 * along_mps2) + along_mps2 / 2
    slope = velocity[2] / max(level_mps, 1e-9)
    # Levelling off within the stop peaks at one and a half times the vertical part of a straight one.
    if not 0.02 < abs(slope) < min(0.7, vertical_mps2 / (1.5 * along_mps2)):
        return line(position, add_scaled(position, velocity, length_m / speed_mps)), along_mps2
    blend_m = min(max(abs(slope) * speed_mps**2 / vertical_mps2, speed_mps), 0.49 * length_m)
    pose = Pose(complex(*position[:2]), math.atan2(velocity[1], velocity[0]))
    heights = position[2] + slope * blend_m * np.array([0.0, 1.0, 1.0])
    track = level_track(pose, [Segment(length_m)])
    return Curve(lift(track, np.array([0.0, blend_m, length_m]), heights, blend_m)[0]), along_mps2


def _reaches_m(envelope: Envelope, start: PathPoint, speed_mps: float, way: Sequence[Stretch]) -> list[float]:
    turn = _turn_rad(start, way[0].piece.start())
    if turn > REVERSAL_RAD:
        return []
    # A quintic's curvature peaks at 1.5 times its mean, and changes fastest at its ends.
    length_m = max(
        1.5 * turn * speed_mps * max(speed_mps / envelope.lateral_mps2, 1 / PLANNED_TURN_RADPS),
        math.sqrt(6 * turn * speed_mps**3 / envelope.jerk_mps3),
        4 * norm(start.curvature) * speed_mps**3 / envelope.jerk_mps3,
    )
    least_m, most_m = (seconds * speed_mps for seconds in _REACH_S)
    room_m = _MOST_OF_THE_WAY * _free_m(way)
    guess_m = min(max(0.65 * length_m, least_m), most_m, room_m)
    return list(dict.fromkeys(min(share * guess_m, room_m) for share in _REACH_SHARES if guess_m > 0.0))


def _free_m(way: Sequence[Stretch]) -> float:
    """Give how much of a way a curve may replace: no stop, no action, and none of the path that it joins."""
    free_m = 0.0
    for stretch in takewhile(lambda each: each.role == way[0].role, way):
        if stretch.actions:
            return free_m + stretch.actions[0][0]
        free_m += stretch.piece.length
        if stretch.hold_s is not None:
            break
    return free_m


def _curved(envelope: Envelope, start: PathPoint, reach_m: float, way: Sequence[Stretch]) -> list[Stretch]:
    """Give a curve from `start` into a way that begins `reach_m` ahead, with its rest, or nothing if none fits."""
    merge_m = min(reach_m, 0.9 * _free_m(way))
    rest = part_of(way, merge_m, math.inf)
    if merge_m < reach_m / 2 or not rest:
        return []
    end = rest[0].piece.start()
    if (turn := _turn_rad(start, end)) > REVERSAL_RAD:
        return []
    knots = _quintic(start, end, (reach_m + merge_m) * (1 + math.cos(turn / 2)) / 2)
    # A descent that is turned at speed goes on for a while, and near the ground it must not.
    lowest_m = (
        min(start.position[2], way[-1].piece.end().position[2], envelope.mission.safe_at_m(start.position))
        - _DIP_M
    )
    if len(tight_knots(knots, TIGHTEST_RADIUS_M)) or knots.position[:, 2].min() < lowest_m:
        return []
    pace = envelope.slowing_pace(knots, float(rest[0].pace.wanted_mps[0]))
    return [replace(way[0], piece=Piece.whole(Curve(knots)), pace=pace, actions=(), hold_s=None), *rest]


def _quintic(start: PathPoint, end: PathPoint, length_m: float) -> Knots:
    """Give a curve that takes up the present curvature, so that a turn goes on however often it is replanned."""
    ends = [np.array((start[column], end[column])) for column in (1, 2, 3)]
    formula = piecewise(np.array([0.0, length_m]), ends)
    return trace(formula, refine(formula, np.linspace(0.0, length_m, _KNOTS)))


def _leading_to(new: Stretch, old: Stretch, speed_mps: float) -> Stretch:
    """Give the old path's geometry at the present speed, as a part of the new way."""
    pace = old.pace._replace(wanted_mps=np.full_like(old.pace.wanted_mps, max(speed_mps, HOVER_MPS)))
    return replace(new, piece=old.piece, pace=pace, actions=(), hold_s=None)


def _turn_rad(before: PathPoint, after: PathPoint) -> float:
    return math.acos(clamp(dot(before.tangent, after.tangent), 1.0))
