"""This module leads a fixed-wing through waypoints. It cuts a corner where that fits, and else swings wide."""

import cmath
import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from itertools import pairwise

import numpy as np

from offboard.airframes.fixed_wing.limits import firm
from offboard.airframes.fixed_wing.turn_around import with_turn_arounds
from offboard.airframes.fixed_wing.waypoints import distinct, is_turn_around, spot, thin
from offboard.mission.model import Route, Waypoint
from offboard.paths.chain import Piece
from offboard.paths.curve import Curve
from offboard.paths.heights import lift
from offboard.paths.knots import Floats, Knots, norms, running_total, tight_knots
from offboard.paths.speed import demands
from offboard.paths.tracks import average, dense_spacing_m, folds
from offboard.paths.turns import Pose, Segment, Turning, level_track, total_length
from offboard.planning.envelope import Envelope
from offboard.planning.figures import name_of, positions, refuse_endless_circling
from offboard.planning.legs import Places, Stretch
from offboard.vectors import wrap_angle

_WIDEST_CUT_RAD = math.radians(105)  # The default tolerance lets corners up to this be cut.
_FINEST_M = 0.1  # A finer tolerance would loop at every bend of a nearly straight line.
_DENSE_S = 4.0  # Points that pass quicker than this are a track.
_TRACK_STEPS_S = (0.5, 1.0, 1.5, 2.2, 3.3)  # A track may be averaged over one of these times.
_FOLD_RADIUS_M = 1.0
_NEARLY = 0.92  # A track that fits this share of the airspeed eats into the reserve, but needs no loops.
_SLIGHT_RAD = 0.3  # Cutting a corner this slight takes nothing from a row.
_MOST_OF_ROW = 0.2  # A tolerance may take this share off each end of a row.
_ALIGNED_RAD = 1e-9


def split_at_folds(envelope: Envelope, route: Route) -> list[Route]:
    """Split a dense track where it doubles back, so that a turn can lead from each part to the next."""
    points, speed = positions(route.waypoints), envelope.mission.speed_mps
    spacing_m = dense_spacing_m(points, _DENSE_S * speed)
    if spacing_m is None or route.area:
        return [route]
    ends = sorted(folds(points, max(spacing_m, speed), _FOLD_RADIUS_M) - {0, len(points) - 1})
    parts = [list(route.waypoints[first : last + 1]) for first, last in pairwise([0, *ends, len(points) - 1])]
    for part in parts[1:]:
        part[0] = replace(part[0], actions=())
    return [replace(route, waypoints=tuple(part)) for part in parts]


def route_stretch(
    envelope: Envelope, waypoints: Sequence[Waypoint], tolerance_m: float | None, warnings: list[str]
) -> Stretch:
    """Plan one stretch through the waypoints, of which at least two must not be above one another."""
    speeds = np.array([waypoint.speed_mps or envelope.mission.speed_mps for waypoint in waypoints], float)
    speed = float(speeds[1:].max())
    given_m = np.array([tolerance_m if w.tolerance_m is None else w.tolerance_m for w in waypoints], float)
    default_m = envelope.turning(speed).miss_m(_WIDEST_CUT_RAD)
    tolerances_m = np.maximum(np.nan_to_num(given_m, nan=default_m), _FINEST_M)
    spare_m = np.nan_to_num(given_m)
    waypoints, turn_arounds = with_turn_arounds(envelope, waypoints, speed, spare_m.tolist(), warnings)
    knots, waypoint_s = _averaged(envelope, waypoints, speed, float(tolerances_m.min())) or _turned(
        envelope, waypoints, speed, tolerances_m, spare_m, turn_arounds, warnings
    )
    curve = Curve(knots)
    misses = norms(curve.positions(waypoint_s) - positions(waypoints))
    for index in np.flatnonzero(misses > 0.5).tolist():
        passed = curve.closest(waypoints[index].position, float(waypoint_s[index]))
        waypoint_s[index], miss_m = passed.s, math.dist(passed.position, waypoints[index].position)
        if miss_m > tolerances_m[index] + _FINEST_M:
            warnings.append(
                f"{name_of(waypoints[index])}: a fixed-wing passes {miss_m:.1f} m from it, beyond the tolerance "
                f"of {tolerances_m[index]:.1f} m; space the waypoints out, or change height more gently"
            )
    waypoint_s = np.maximum.accumulate(np.clip(waypoint_s, 0.0, curve.length))

    lengths = np.diff(np.concatenate(([0.0], waypoint_s[1:-1], [curve.length])))
    flown = speeds[1:][lengths > 0.0]
    changes = np.flatnonzero(np.append(True, flown[1:] != flown[:-1]))
    pace = envelope.steady_pace(knots, flown[changes], np.add.reduceat(lengths[lengths > 0.0], changes))
    marks = waypoint_s.tolist()
    actions = tuple((s, action) for s, w in zip(marks, waypoints, strict=True) for action in w.actions)
    return Stretch(Piece.whole(curve), pace, Places([name_of(w) for w in waypoints], marks), actions=actions)


def _averaged(
    envelope: Envelope, waypoints: Sequence[Waypoint], speed: float, tolerance_m: float
) -> tuple[Knots, Floats] | None:
    """Give the closest flyable fit to a densely sampled track, and where it passes each waypoint."""
    points = positions(waypoints)
    spacing_m = None if any(w.on_row for w in waypoints) else dense_spacing_m(points, _DENSE_S * speed)
    best, best_mps = None, _NEARLY * speed
    for step_m in sorted({max(spacing_m, s * speed) for s in _TRACK_STEPS_S}) if spacing_m else ():
        knots, waypoint_s, miss_m = average(points, step_m)
        allowed_mps = envelope.allowed_mps(demands(knots)).min()
        if miss_m > tolerance_m or best_mps >= speed:
            break
        if allowed_mps > best_mps and not len(tight_knots(knots, _FOLD_RADIUS_M)):
            best, best_mps = (knots, waypoint_s), allowed_mps
    return best


def _turned(
    envelope: Envelope,
    waypoints: Sequence[Waypoint],
    speed: float,
    tolerances_m: Floats,
    given_m: Floats,
    turn_arounds: Mapping[tuple[int, int], list[Segment]],
    warnings: list[str],
) -> tuple[Knots, Floats]:
    """Give straights and turns, and roughly where they pass each waypoint. A default tolerance is 0 in `given_m`."""
    turning = envelope.turning(speed)
    ends_row = np.array([waypoint.on_row for waypoint in waypoints])
    begins_row = np.append(ends_row[1:], False)
    kept = [index for index in distinct(waypoints) if not (ends_row[index] and begins_row[index])]
    slacks_m = np.where(ends_row | begins_row, -1.0, tolerances_m / 2)[kept].tolist()
    kept = [kept[index] for index in thin([waypoints[i].position for i in kept], turning, slacks_m)]
    steered = [waypoints[index] for index in kept]
    shortest_m = _climbing_lengths(envelope, steered, speed, warnings)
    track = _Track(
        [spot(waypoint.position) for waypoint in steered],
        (turning, firm(envelope).turning(speed)),
        tolerances_m[kept].tolist(),
        given_m[kept].tolist(),
        shortest_m,
        {leg for leg, index in enumerate(kept[1:]) if ends_row[index]},
        {leg: turn_arounds[ends] for leg, ends in enumerate(pairwise(kept)) if ends in turn_arounds},
    )

    heights = np.array([waypoint.position[2] for waypoint in steered], float)
    slopes = np.diff(heights) / np.diff(track.marks)
    blend_m = envelope.blend_m(speed, float(np.ptp(slopes)))
    knots, along = lift(level_track(track.start, track.segments), np.array(track.marks), heights, blend_m)

    # A waypoint that was thinned out is passed in proportion, between those on either side.
    travelled = running_total(np.abs(np.diff([spot(waypoint.position) for waypoint in waypoints])))
    on_legs, on_track = np.array(track.anchors).T
    on_legs = np.interp(on_legs, np.arange(len(kept)), travelled[kept])
    return knots, np.interp(np.interp(travelled, on_legs, on_track), along, knots.s)


def _climbing_lengths(
    envelope: Envelope, waypoints: Sequence[Waypoint], speed: float, warnings: list[str]
) -> list[float]:
    """List the least length of each leg. One that is too steep is lengthened until it has the reserve too."""
    lengths, circles = [], 0.0
    circle_m = math.tau * envelope.turning(speed).radius_m
    for start, end in pairwise(waypoints):
        leg_m, rise_m = abs(spot(end.position) - spot(start.position)), end.position[2] - start.position[2]
        needed_m = abs(rise_m) / envelope.slope(speed, rise_m)
        if abs(rise_m) <= leg_m * envelope.slope(speed, rise_m, share=1.0):
            lengths.append(min(needed_m, leg_m))
            continue
        lengths.append(needed_m)
        circles += (needed_m - leg_m) / circle_m
        refuse_endless_circling(circles, name_of(end))
        warnings.append(
            f"{name_of(end)}: {abs(rise_m):.0f} m {'up' if rise_m > 0 else 'down'} in {leg_m:.0f} m is too "
            f"steep, so the aircraft circles on the way; to avoid that, make the leg {math.ceil(needed_m)} m long"
        )
    return lengths


class _Track:
    """This is a route's level track. Its `segments` run from `start`, and pass each waypoint at its `marks`."""

    def __init__(
        self,
        points: Sequence[complex],
        turnings: tuple[Turning, Turning],
        tolerances_m: Sequence[float],
        spare_m: Sequence[float],
        shortest_m: Sequence[float],
        rows: Set[int],
        turn_arounds: Mapping[int, list[Segment]],
    ) -> None:
        """Lay out the track, cutting corners with the first turning, and swinging wide with the second.

        `spare_m` is how much of a row may be left out at each point, and `shortest_m` is the length that each
        leg's change of height takes. `rows` are the legs that are an area's rows, and `turn_arounds` are flown in
        the place of legs between them. In any other route, rows are told by their shape.
        """
        (turning, self._swinging), self._points = turnings, points
        self._turning = turning
        self._legs = legs = [after - before for before, after in pairwise(points)]
        self._turns = turns = [0.0, *(cmath.phase(after / before) for before, after in pairwise(legs)), 0.0]
        self._reaches = [0.0, *map(turning.reach_m, turns[1:-1]), 0.0]
        self._rows = set(rows)  # These legs are a survey's rows.
        self._flown_over = [
            turning.miss_m(turn) > most for turn, most in zip(turns, tolerances_m, strict=True)
        ]
        self._shifts_m = [0.0] * len(points)  # A turn-around begins or ends this far along its row.
        self._flown_over[0] = self._flown_over[-1] = True
        for index, leg in enumerate(legs):
            turns_around = not rows and is_turn_around(points[max(index - 1, 0) : index + 3], turning)
            if turns_around:
                self._rows |= {index - 1, index + 1}
                for row, end, sign in ((index - 1, index, -1), (index + 1, index + 1, 1)):
                    room_m = _MOST_OF_ROW * (abs(legs[row]) - shortest_m[row])
                    self._shifts_m[end] = sign * max(min(spare_m[end], room_m), 0.0)
                for far_end in (index - 1, index + 2):
                    self._flown_over[far_end] |= abs(turns[far_end]) > _SLIGHT_RAD
            # Cutting corners shortens a leg, which steepens it.
            cut_m = self._shortening_m(index) + self._shortening_m(index + 1)
            crowded = self._reaches[index] + self._reaches[index + 1] > abs(leg)
            if index in rows or turns_around or crowded or shortest_m[index] > abs(leg) - cut_m:
                self._flown_over[index] = self._flown_over[index + 1] = True

        self.start = self._pose(0)
        self.segments: list[Segment] = []
        self.marks = [0.0]
        self.anchors = [(0.0, 0.0)]  # Each pairs a fractional waypoint index with a distance along the track.
        self._length_m = 0.0
        for index, leg in enumerate(legs):
            may_be_short = (
                shortest_m[index] > abs(leg) or self._shifts_m[index] < 0.0 or self._shifts_m[index + 1] > 0.0
            )
            if index in turn_arounds:
                self._add(turn_arounds[index])
            else:
                self._fly_leg(index, shortest_m[index] if may_be_short else 0.0)
            self._pass(index + 1)

    def _shortening_m(self, index: int) -> float:
        """Give how much cutting this corner takes off each of its legs."""
        reach_m = self._reaches[index]
        return (
            reach_m - total_length(self._turning.corner(self._turns[index], reach_m)) / 2 if reach_m else 0.0
        )

    def _pose(self, index: int) -> Pose:
        """Give the pose over a waypoint, along the leg that matters more, so that this leg is flown straight."""
        before, after = self._legs[max(index - 1, 0)], self._legs[min(index, len(self._legs) - 1)]
        if (index - 1 in self._rows) != (index in self._rows):
            row = Pose(self._points[index], cmath.phase(after if index in self._rows else before))
            return row.advanced(self._shifts_m[index])
        if abs(self._turns[index]) < math.pi / 2 and 0.75 < abs(before / after) < 1 / 0.75:
            return Pose(self._points[index], cmath.phase(before) + self._turns[index] / 2)
        return Pose(self._points[index], cmath.phase(before if abs(before) >= abs(after) - 1e-6 else after))

    def _fly_leg(self, index: int, least_m: float) -> None:
        length_m, heading = cmath.polar(self._legs[index])
        origin = Pose(self._points[index], heading)
        start = self._pose(index) if self._flown_over[index] else origin.advanced(self._reaches[index])
        end = self._pose(index + 1)
        if not self._flown_over[index + 1]:
            end = origin.advanced(length_m - self._reaches[index + 1])
        swings_in, swings_out = (
            abs(wrap_angle(pose.heading_rad - heading)) > _ALIGNED_RAD for pose in (start, end)
        )
        swing_m = 3 * self._swinging.radius_m + 4 * self._swinging.lead_m
        from_m = abs(start.point - origin.point) + swing_m * swings_in
        to_m = abs(end.point - origin.point) - swing_m * swings_out
        if least_m or to_m < from_m - 1e-6:
            self._link(start, end, least_m)
            return
        if swings_in:
            self._link(start, origin.advanced(from_m))
        self.anchors.append((index + from_m / length_m, self._length_m))
        self._add([Segment(to_m - from_m)])
        self.anchors.append((index + to_m / length_m, self._length_m))
        if swings_out:
            self._link(origin.advanced(to_m), end)

    def _pass(self, index: int) -> None:
        corner = (
            [] if self._flown_over[index] else self._turning.corner(self._turns[index], self._reaches[index])
        )
        self.marks.append(self._length_m + total_length(corner) / 2)
        self.anchors.append((index, self.marks[-1]))
        self._add(corner)

    def _link(self, start: Pose, end: Pose, least_m: float = 0.0) -> None:
        self._add(self._swinging.segments(self._swinging.links(start, end)[0], least_m))

    def _add(self, segments: list[Segment]) -> None:
        self.segments += segments
        self._length_m += total_length(segments)
