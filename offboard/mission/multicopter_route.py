"""A multicopter's way through waypoints: rounded corners, spline legs, and stops where neither will do."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from offboard.mission.envelope import Envelope
from offboard.mission.figures import REVERSAL_RAD, SAME_POINT_M, name_of
from offboard.mission.legs import Places, Role, Stretch
from offboard.mission.model import Action, Waypoint
from offboard.paths.chain import Piece
from offboard.paths.corners import Corners, round_corners
from offboard.paths.curve import HAIR_M, Curve
from offboard.paths.knots import Floats, Knots, concatenate, interval_of, running_total
from offboard.paths.speed import Pace
from offboard.paths.spline import spline
from offboard.vectors import ZERO, add, add_scaled, scale, sub, unit

DEFAULT_TOLERANCE_M = 2.0
_ROOMY = 1.2  # where there is room, corners are sized for this much more than their speed
_SMALLEST_REACH_M = 0.02
_SMALL_REACH_M, _SHARP_RAD = 0.3, 0.5  # a corner this small and this sharp is quicker with a stop
_STUB_SHARE, _LONGEST_STUB_M = 0.2, 8.0


class _Section(NamedTuple):
    """Straight legs only, or spline legs only."""

    knots: Knots
    pace: Pace
    waypoint_s: Floats
    stops: Sequence[bool]  # at each waypoint


def merge_repeats(waypoints: Sequence[Waypoint]) -> list[Waypoint]:
    merged = [waypoints[0]]
    for waypoint in waypoints[1:]:
        last = merged[-1]
        if math.dist(waypoint.position, last.position) < SAME_POINT_M:
            merged[-1] = replace(
                last, hold_s=last.hold_s + waypoint.hold_s, actions=last.actions + waypoint.actions
            )
        else:
            merged.append(waypoint)
    return merged


def route_stretches(
    envelope: Envelope, waypoints: Sequence[Waypoint], tolerance_m: float | None, role: Role = "follow"
) -> list[Stretch]:
    """One stretch for each run between stops; the last does not stop. Needs two different waypoints."""
    tolerance_m = DEFAULT_TOLERANCE_M if tolerance_m is None else tolerance_m
    sections: list[_Section] = []
    marks: list[tuple[float, Waypoint]] = [(0.0, waypoints[0])]
    stops: list[tuple[float, float | None]] = []
    start_s = 0.0
    runs = list(_runs(waypoints))
    for index, (run, stop_after) in enumerate(runs):
        if run[1].spline:
            flows_in, flows_out = (
                index > 0 and not runs[index - 1][1],
                index + 1 < len(runs) and not stop_after,
            )
            leave = _direction(*runs[index - 1][0][-2:]) if flows_in else None
            arrive = _direction(*runs[index + 1][0][:2]) if flows_out else None
            section = _curved(envelope, run, leave, arrive)
        else:
            section = _straight(envelope, run, tolerance_m)
        passed = list(zip((start_s + section.waypoint_s[1:]).tolist(), run[1:], strict=True))
        stopped = (*section.stops[1:-1], stop_after)
        stops += [(s, waypoint.hold_s) for (s, waypoint), stop in zip(passed, stopped, strict=True) if stop]
        marks += passed
        sections.append(section)
        start_s += section.knots.s[-1]

    curve = Curve(concatenate([section.knots for section in sections]))
    pace = Pace(*map(np.concatenate, zip(*(section.pace for section in sections), strict=True)))
    places = Places([name_of(waypoint) for _, waypoint in marks], [s for s, _ in marks])
    stops.append((curve.length, None))
    ends_s = np.array([s for s, _ in stops])
    actions: list[list[tuple[float, Action]]] = [[] for _ in stops]
    for s, waypoint in marks:
        if waypoint.actions:
            actions[np.searchsorted(ends_s, s - HAIR_M)] += [(s, action) for action in waypoint.actions]

    stretches = []
    from_s, first = 0.0, 0
    last_intervals = np.searchsorted(running_total(pace.lengths_m), ends_s - 10 * HAIR_M).tolist()
    for (to_s, hold_s), end, due in zip(stops, last_intervals, actions, strict=True):
        piece = Piece(curve, from_s, to_s - from_s)
        relative = tuple((s - from_s, action) for s, action in due)
        stretches.append(Stretch(piece, pace.part(first, end), places, role, None, relative, hold_s))
        from_s, first = to_s, end
    return stretches


def _runs(waypoints: Sequence[Waypoint]) -> Iterator[tuple[list[Waypoint], bool]]:
    """Runs of one kind of leg, each starting at the last one's end, and whether the vehicle stops there."""
    if not any(waypoint.spline for waypoint in waypoints[1:]):
        yield list(waypoints), False
        return
    turns = Corners(np.array([waypoint.position for waypoint in waypoints], float)).turns_rad
    route = [(waypoints[0], False)]
    for before, here, after, turn in zip(waypoints, waypoints[1:], waypoints[2:], turns, strict=False):
        stop = bool(here.hold_s > 0.0 or turn > REVERSAL_RAD)
        # A spline meets a straight leg through a straight stub of its own, so an ordinary corner joins them.
        if stop or here.spline == after.spline:
            route.append((here, stop))
        elif after.spline:
            route += [(here, False), (_stub(before, here, after, after.speed_mps, arriving=False), False)]
        else:
            route += [(_stub(after, here, before, here.speed_mps, arriving=True), False)]
            route += [(replace(here, spline=False), False)]
    route.append((waypoints[-1], False))

    run = [route[0][0]]
    for _, legs in groupby(route[1:], key=lambda leg: leg[0].spline):
        for waypoint, stop in legs:
            run.append(waypoint)
            if stop:
                yield run, True
                run = [waypoint]
        if len(run) > 1:
            yield run, False
            run = run[-1:]


def _stub(
    straight: Waypoint, corner: Waypoint, curved: Waypoint, speed_mps: float | None, arriving: bool
) -> Waypoint:
    """A point a little way from `corner` into its spline leg: half the turn made, on the leg's gradient."""
    chord = unit(sub(curved.position, corner.position), ZERO)
    east, north, _ = add(chord, unit(sub(corner.position, straight.position), ZERO))
    level = scale(unit((east, north, 0.0), unit((chord[0], chord[1], 0.0), ZERO)), math.hypot(*chord[:2]))
    length_m = min(_STUB_SHARE * math.dist(corner.position, curved.position), _LONGEST_STUB_M)
    position = add_scaled(corner.position, (level[0], level[1], chord[2]), length_m)
    return Waypoint(position, name_of(corner), speed_mps, spline=arriving)


def _direction(start: Waypoint, end: Waypoint) -> Floats:
    return np.array(unit(sub(end.position, start.position), ZERO))


def _speeds(envelope: Envelope, run: Sequence[Waypoint]) -> Floats:
    return np.array([waypoint.speed_mps or envelope.mission.speed_mps for waypoint in run[1:]], float)


def _straight(envelope: Envelope, run: Sequence[Waypoint], tolerance_m: float) -> _Section:
    corners = Corners(np.array([waypoint.position for waypoint in run], float))
    turns, leg_speeds = corners.turns_rad, _speeds(envelope, run)
    corner_speeds = np.minimum(leg_speeds[:-1], leg_speeds[1:])

    level = np.abs(np.diff(corners.directions[:, 2])) < 0.05
    bound = np.where(level, envelope.lateral_mps2, min(envelope.lateral_mps2, envelope.vertical_mps2))
    speeds = _ROOMY * corner_speeds
    clothoid_m = np.maximum(turns * speeds**2 / bound, np.sqrt(turns * speeds**3 / envelope.jerk_mps3))
    within_tolerance_m = max(tolerance_m, HAIR_M) / np.maximum(corners.unit_miss, 1e-15)
    reaches = corners.unit_reach * np.minimum(np.maximum(clothoid_m, 0.5), within_tolerance_m)
    reaches[(turns > REVERSAL_RAD) | np.array([waypoint.hold_s > 0.0 for waypoint in run[1:-1]], bool)] = 0.0
    reaches = corners.fit(reaches)
    reaches[reaches < np.where(turns > _SHARP_RAD, _SMALL_REACH_M, _SMALLEST_REACH_M)] = 0.0

    knots, first, last = round_corners(corners, reaches)
    # Legs and corners alternate, and a corner is flown at one speed.
    groups = np.column_stack((last[:-1], first[1:])).ravel()[:-1]
    wanted = np.column_stack((leg_speeds, np.append(corner_speeds, 0.0))).ravel()[:-1]
    pace = envelope.slowing_pace(knots, wanted, groups)
    return _Section(knots, pace, (knots.s[first] + knots.s[last]) / 2, [False, *(reaches == 0.0), False])


def _curved(
    envelope: Envelope, run: Sequence[Waypoint], leave: Floats | None, arrive: Floats | None
) -> _Section:
    points = np.array([waypoint.position for waypoint in run], float)
    knots, waypoint_s = spline(points, leave=leave, arrive=arrive)
    wanted = _speeds(envelope, run)[interval_of(waypoint_s, (knots.s[:-1] + knots.s[1:]) / 2)]
    return _Section(knots, envelope.slowing_pace(knots, wanted), waypoint_s, [False] * len(run))
