"""This module leads a multicopter through waypoints, by rounded corners, spline legs, or else stops."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from offboard.airframes.multicopter.corners import corner_pace, corner_reaches
from offboard.mission.model import Action, Heading, Waypoint
from offboard.paths.chain import Piece
from offboard.paths.corners import Corners, round_corners
from offboard.paths.curve import HAIR_M, Curve
from offboard.paths.knots import Floats, Knots, concatenate, interval_of, running_total, tight_knots
from offboard.paths.raising import Raised
from offboard.paths.speed import Pace, SpeedProfile, demands
from offboard.paths.spline import spline
from offboard.paths.tracks import average, dense_spacing_m, folds
from offboard.planning.draping import DrapedRoute, follows_ground, lifted
from offboard.planning.envelope import Envelope
from offboard.planning.figures import (
    REVERSAL_RAD,
    SAME_POINT_M,
    TIGHTEST_RADIUS_M,
    name_of,
    positions,
)
from offboard.planning.legs import Places, Role, Stretch
from offboard.vectors import UP, ZERO, add, add_scaled, scale, sub, unit

DEFAULT_TOLERANCE_M = 2.0
_STRAIGHTENINGS = 8
_DENSE_S = 1.5  # Points that pass quicker than this are a track.
_TRACK_STEPS_S = (0.3, 0.6, 1.2)  # A track may be averaged over one of these times.
_FINEST_STEP_S = 0.1  # This is used where those cut a recording's slow corners by more than the tolerance.
_TURN_HOLD_S = 0.1
_STUB_SHARE, _LONGEST_STUB_M = 0.2, 8.0


class _Section(NamedTuple):
    """A _Section is a part of a route with only straight legs, or only spline legs."""

    knots: Knots
    pace: Pace
    waypoint_s: Floats
    stops: Sequence[bool]  # This tells whether the vehicle stops at each inner waypoint.


class _Layout(NamedTuple):
    sections: list[_Section]
    marks: list[tuple[float, Waypoint]]
    stops: list[tuple[float, float | None]]  # Each has a distance, and the hold there.
    hairpins_s: list[float]  # At these distances a spline is too tight to track.


class _Stub(Waypoint):
    """A _Stub is a waypoint that the planner has added to the mission's own."""


class _Route(NamedTuple):
    curve: Curve
    pace: Pace
    marks: list[tuple[float, Waypoint]]
    stops: list[tuple[float, float | None]]

    @property
    def passed(self) -> Places:
        """Find where the route passes each waypoint that it was given."""
        given = [(s, waypoint) for s, waypoint in self.marks if not isinstance(waypoint, _Stub)]
        return Places([name_of(waypoint) for _, waypoint in given], [s for s, _ in given])

    def on(self, envelope: Envelope, raised: Raised) -> "_Route":
        marks_s, stops_s = (raised.moved([s for s, _ in each]).tolist() for each in (self.marks, self.stops))
        return _Route(
            raised.curve,
            _raised_pace(envelope, self.pace, raised),
            [(s, waypoint) for s, (_, waypoint) in zip(marks_s, self.marks, strict=True)],
            [(s, hold_s) for s, (_, hold_s) in zip(stops_s, self.stops, strict=True)],
        )


def _raised_pace(envelope: Envelope, pace: Pace, raised: Raised) -> Pace:
    """Give the pace of a raised route, whose corners keep their speeds unless a slope or its change needs less."""
    knots = raised.curve.knots()
    was = interval_of(running_total(pace.lengths_m), (raised.was_s[:-1] + raised.was_s[1:]) / 2)
    needs, spans_m = demands(knots), np.diff(knots.s)
    jerks = np.where(
        spans_m > HAIR_M, np.abs(np.diff(knots.curvature[:, 2])) / np.maximum(spans_m, HAIR_M), 0.0
    )
    upright_mps = envelope.allowed_mps(needs._replace(lateral=np.zeros_like(knots.s), jerk=jerks))
    slowness = envelope.slowness(needs)
    in_all_mps = 1 / np.maximum(np.minimum(slowness[:-1], slowness[1:]), HAIR_M)
    allowed_mps = np.minimum(pace.allowed_mps[was], np.minimum(upright_mps, in_all_mps))
    pace = envelope.pace_within(knots, pace.wanted_mps[was], allowed_mps)
    return pace._replace(lengths_m=np.where(spans_m > HAIR_M / 100, spans_m, 0.0)).without_empty()


def merge_repeats(waypoints: Sequence[Waypoint]) -> list[Waypoint]:
    merged = [waypoints[0]]
    for waypoint in waypoints[1:]:
        last = merged[-1]
        if math.dist(waypoint.position, last.position) >= SAME_POINT_M:
            merged.append(waypoint)
        elif waypoint.heading in (None, last.heading) and not waypoint.unmerged:
            merged[-1] = replace(
                last, hold_s=last.hold_s + waypoint.hold_s, actions=last.actions + waypoint.actions
            )
        else:  # A turn on the spot, or a command after a hold, needs a leg of its own, however short.
            merged[-1] = replace(last, hold_s=last.hold_s or _TURN_HOLD_S)
            hop = add_scaled(waypoint.position, UP, 2 * SAME_POINT_M)
            merged.append(
                replace(waypoint, position=hop, hold_s=waypoint.hold_s or _TURN_HOLD_S, spline=False)
            )
    return merged


def route_stretches(
    envelope: Envelope,
    waypoints: Sequence[Waypoint],
    tolerance_m: float | None,
    role: Role = "follow",
    own_legs: int | None = None,
    warnings: list[str] | None = None,
) -> list[Stretch]:
    """Plan a stretch for each run between stops, through two or more different waypoints. The last does not stop.

    The first `own_legs`, and by default all, are not the user's, and so are lifted over the ground.
    """
    tolerance_m = DEFAULT_TOLERANCE_M if tolerance_m is None else tolerance_m
    draped = DrapedRoute(envelope, waypoints) if follows_ground(envelope.mission, waypoints) else None
    waypoints = draped.waypoints if draped else waypoints
    sections, marks, stops, hairpins_s = _lay_out(envelope, waypoints, tolerance_m)
    for _ in range(_STRAIGHTENINGS):
        # A spline may have to fold to reach a point. Such a leg is flown straight instead.
        waypoint_s = np.array([s for s, waypoint in marks if not isinstance(waypoint, _Stub)])
        folded = set((interval_of(waypoint_s, np.array(hairpins_s)) + 1).tolist())
        if not folded:
            break
        waypoints = [replace(w, spline=False) if i in folded else w for i, w in enumerate(waypoints)]
        sections, marks, stops, hairpins_s = _lay_out(envelope, waypoints, tolerance_m)

    curve = Curve(concatenate([section.knots for section in sections]))
    pace = Pace(*map(np.concatenate, zip(*(section.pace for section in sections), strict=True)))
    stops.append((curve.length, None))
    route, speed_mps = _Route(curve, pace, marks, stops), float(pace.wanted_mps.max())
    if draped:
        route = route.on(
            envelope, draped.over_ground(curve, route.passed, speed_mps, [] if warnings is None else warnings)
        )
    if (
        envelope.mission.terrain
        and own_legs != 0
        and (lift := lifted(envelope, route.curve, speed_mps, route.passed.s[own_legs or -1]))
    ):
        route = route.on(envelope, lift.raised)
    return _between_stops(route, role)


def _between_stops(route: _Route, role: Role) -> list[Stretch]:
    curve, pace, marks, stops = route
    places = Places([name_of(waypoint) for _, waypoint in marks], [s for s, _ in marks])
    ends_s = np.array([s for s, _ in stops])
    actions: list[list[tuple[float, Action]]] = [[] for _ in stops]
    headings: list[list[tuple[float, Heading | None]]] = [[] for _ in stops]
    has_headings = any(waypoint.heading for _, waypoint in marks)
    for s, waypoint in marks:
        if waypoint.actions:
            actions[np.searchsorted(ends_s, s - HAIR_M)] += [(s, action) for action in waypoint.actions]
        if has_headings and not isinstance(waypoint, _Stub):
            headings[np.searchsorted(ends_s, s - HAIR_M)].append((s, waypoint.heading))

    stretches = []
    from_s, first = 0.0, 0
    last_intervals = np.searchsorted(running_total(pace.lengths_m), ends_s - 10 * HAIR_M).tolist()
    for (to_s, hold_s), end, due, aims in zip(stops, last_intervals, actions, headings, strict=True):
        piece = Piece(curve, from_s, to_s - from_s)
        relative = tuple((s - from_s, action) for s, action in due)
        turns = tuple((s - from_s, heading) for s, heading in aims)
        stretches.append(Stretch(piece, pace.part(first, end), places, role, None, relative, hold_s, turns))
        from_s, first = to_s, end
    return stretches


def _lay_out(envelope: Envelope, waypoints: Sequence[Waypoint], tolerance_m: float) -> _Layout:
    layout = _Layout([], [(0.0, waypoints[0])], [], [])
    start_s = 0.0
    has_splines = any(waypoint.spline for waypoint in waypoints[1:])
    often_holds = sum(waypoint.hold_s > 0.0 for waypoint in waypoints) > len(waypoints) / 8
    is_track = not has_splines and not often_holds and _track_steps_m(envelope, waypoints)
    runs = [(list(waypoints), False)]
    if has_splines or is_track:
        runs = list(_runs(waypoints) if has_splines else _track_runs(envelope, waypoints))
    for index, (run, stop_after) in enumerate(runs):
        if run[1].spline:
            flows_in, flows_out = (
                index > 0 and not runs[index - 1][1],
                index + 1 < len(runs) and not stop_after,
            )
            leave = _direction(*runs[index - 1][0][-2:]) if flows_in else None
            arrive = _direction(*runs[index + 1][0][:2]) if flows_out else None
            section = _curved(envelope, run, leave, arrive)
            layout.hairpins_s.extend(start_s + section.knots.s[tight_knots(section.knots, TIGHTEST_RADIUS_M)])
        elif is_track:
            section = _averaged(envelope, run, tolerance_m) or _straight(envelope, run, tolerance_m)
        else:
            section = _straight(envelope, run, tolerance_m)
        passed = list(zip((start_s + section.waypoint_s[1:]).tolist(), run[1:], strict=True))
        stopped = (*section.stops, stop_after)
        layout.stops.extend((s, w.hold_s) for (s, w), stop in zip(passed, stopped, strict=True) if stop)
        layout.marks.extend(passed)
        layout.sections.append(section)
        start_s += float(section.knots.s[-1])
    return layout


def _runs(waypoints: Sequence[Waypoint]) -> Iterator[tuple[list[Waypoint], bool]]:
    """Yield runs of one kind of leg, each starting at the last one's end, and whether each ends in a stop."""
    turns = Corners(positions(waypoints)).turns_rad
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
    """Give a point a little way from `corner` into its spline leg, with half the turn made, on the leg's gradient."""
    chord = unit(sub(curved.position, corner.position), ZERO)
    east, north, _ = add(chord, unit(sub(corner.position, straight.position), ZERO))
    level = scale(unit((east, north, 0.0), unit((chord[0], chord[1], 0.0), ZERO)), math.hypot(*chord[:2]))
    length_m = min(_STUB_SHARE * math.dist(corner.position, curved.position), _LONGEST_STUB_M)
    position = add_scaled(corner.position, (level[0], level[1], chord[2]), length_m)
    return _Stub(position, name_of(corner), speed_mps, spline=arriving)


def _direction(start: Waypoint, end: Waypoint) -> Floats:
    return np.array(unit(sub(end.position, start.position), ZERO))


def _speeds(envelope: Envelope, run: Sequence[Waypoint]) -> Floats:
    return np.array([waypoint.speed_mps or envelope.mission.speed_mps for waypoint in run[1:]], float)


def _straight(envelope: Envelope, run: Sequence[Waypoint], tolerance_m: float) -> _Section:
    corners = Corners(positions(run))
    leg_speeds = _speeds(envelope, run)
    own_m = np.array([tolerance_m if each.tolerance_m is None else each.tolerance_m for each in run[1:-1]])
    tolerances_m = np.where([each.hold_s > 0.0 for each in run[1:-1]], 0.0, np.maximum(own_m, HAIR_M))
    reaches = corner_reaches(envelope, corners, np.minimum(leg_speeds[:-1], leg_speeds[1:]), tolerances_m)
    knots, first, last, _ = rounded = round_corners(corners, reaches)
    pace = corner_pace(envelope, corners, reaches, rounded, leg_speeds)
    return _Section(knots, pace, (knots.s[first] + knots.s[last]) / 2, (reaches == 0.0).tolist())


def _curved(
    envelope: Envelope, run: Sequence[Waypoint], leave: Floats | None, arrive: Floats | None
) -> _Section:
    return _slowed(envelope, run, *spline(positions(run), leave=leave, arrive=arrive))


def _track_steps_m(
    envelope: Envelope, run: Sequence[Waypoint], steps_s: Sequence[float] = _TRACK_STEPS_S
) -> list[float]:
    """List the lengths worth averaging over, the shortest first. There are none unless the waypoints are dense."""
    speed = float(_speeds(envelope, run).max())
    spacing_m = dense_spacing_m(positions(run), _DENSE_S * speed)
    return sorted({max(spacing_m, seconds * speed) for seconds in steps_s}) if spacing_m else []


def _track_runs(envelope: Envelope, track: Sequence[Waypoint]) -> Iterator[tuple[list[Waypoint], bool]]:
    """Split a track at its holds, and wherever it doubles back."""
    stops = folds(positions(track), _track_steps_m(envelope, track)[-1], TIGHTEST_RADIUS_M)
    stops |= {index for index, waypoint in enumerate(track) if waypoint.hold_s > 0.0}
    for first, last in pairwise(sorted(stops | {0, len(track) - 1})):
        yield list(track[first : last + 1]), last < len(track) - 1


def _averaged(envelope: Envelope, run: Sequence[Waypoint], tolerance_m: float) -> _Section | None:
    """Give the closest fit to a track that is nearly as quick as any within the tolerance."""

    def fitting(steps_s: Sequence[float]) -> list[_Section]:
        fits = (average(positions(run), step_m) for step_m in _track_steps_m(envelope, run, steps_s))
        return [
            _slowed(envelope, run, knots, waypoint_s)
            for knots, waypoint_s, miss_m in fits
            if miss_m <= tolerance_m and not len(tight_knots(knots, TIGHTEST_RADIUS_M))
        ]

    sections = fitting(_TRACK_STEPS_S) or fitting([_FINEST_STEP_S])
    times_s = [SpeedProfile([section.pace], 0.0, True, True).duration_s() for section in sections]
    return next(
        (s for s, time_s in zip(sections, times_s, strict=True) if time_s < 1.03 * min(times_s)), None
    )


def _slowed(envelope: Envelope, run: Sequence[Waypoint], knots: Knots, waypoint_s: Floats) -> _Section:
    wanted = _speeds(envelope, run)[interval_of(waypoint_s, (knots.s[:-1] + knots.s[1:]) / 2)]
    return _Section(knots, envelope.slowing_pace(knots, wanted), waypoint_s, [False] * (len(run) - 2))
