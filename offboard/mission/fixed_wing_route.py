"""A fixed-wing's way through waypoints. It cuts a corner where that fits, and else swings wide over it."""

import cmath
import heapq
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from offboard.mission.envelope import Envelope
from offboard.mission.figures import REVERSAL_RAD, name_of
from offboard.mission.legs import Places, Stretch
from offboard.mission.model import Waypoint
from offboard.paths.chain import Piece
from offboard.paths.curve import Curve
from offboard.paths.heights import lift
from offboard.paths.knots import running_total
from offboard.paths.turns import Pose, Segment, Turning, level_track, total_length
from offboard.vectors import Vec, add_scaled, dot, sub, wrap_angle

SAME_SPOT_M = 1.0
_WIDEST_CUT_RAD = math.radians(105)  # the default tolerance lets corners up to this be cut
_TURN_AROUND_RADII = 6.0  # rows further apart than this are a circuit, not a survey
_ALIGNED_RAD = 1e-9


def spot(position: Vec) -> complex:
    return complex(position[0], position[1])


def distinct(waypoints: Sequence[Waypoint]) -> list[int]:
    """The indices of the waypoints to steer by: of those above one another, the highest."""
    kept = [0]
    for index, waypoint in enumerate(waypoints):
        last = waypoints[kept[-1]].position
        if abs(spot(waypoint.position) - spot(last)) >= SAME_SPOT_M:
            kept.append(index)
        elif waypoint.position[2] > last[2] and (
            len(kept) == 1 or abs(spot(waypoint.position) - spot(waypoints[kept[-2]].position)) >= SAME_SPOT_M
        ):
            kept[-1] = index
    return kept


def route_stretch(
    envelope: Envelope, waypoints: Sequence[Waypoint], tolerance_m: float | None, warnings: list[str]
) -> Stretch:
    """Needs two waypoints that are not above one another."""
    speeds = np.array([waypoint.speed_mps or envelope.mission.speed_mps for waypoint in waypoints], float)
    speed = float(speeds[1:].max())
    turning = envelope.turning(speed)
    tolerance_m = turning.miss_m(_WIDEST_CUT_RAD) if tolerance_m is None else tolerance_m
    kept = distinct(waypoints)
    kept = [kept[index] for index in _thin([waypoints[i].position for i in kept], turning, tolerance_m / 2)]
    track = _Track(envelope, [waypoints[index] for index in kept], speed, tolerance_m, warnings)

    heights = np.array([waypoints[index].position[2] for index in kept], float)
    slopes = np.diff(heights) / np.diff(track.marks)
    blend_m = envelope.blend_m(speed, float(np.ptp(slopes)))
    knots, along = lift(level_track(track.start, track.segments), np.array(track.marks), heights, blend_m)
    curve = Curve(knots)

    # A waypoint that was thinned out is passed in proportion, between those on either side.
    travelled = running_total(np.abs(np.diff([spot(waypoint.position) for waypoint in waypoints])))
    on_legs, on_track = np.array(track.anchors).T
    on_legs = np.interp(on_legs, np.arange(len(kept)), travelled[kept])
    waypoint_s = np.interp(np.interp(travelled, on_legs, on_track), along, knots.s)
    misses = np.linalg.norm(curve.positions(waypoint_s) - [w.position for w in waypoints], axis=1)
    for index in np.flatnonzero(misses > 0.5).tolist():
        passed = curve.closest(waypoints[index].position, float(waypoint_s[index]))
        waypoint_s[index], miss_m = passed.s, math.dist(passed.position, waypoints[index].position)
        if miss_m > tolerance_m + 0.1:
            warnings.append(
                f"{name_of(waypoints[index])}: a fixed-wing passes {miss_m:.1f} m from it, beyond the tolerance "
                f"of {tolerance_m:.1f} m; space the waypoints out, or change height more gently"
            )
    waypoint_s = np.maximum.accumulate(np.clip(waypoint_s, 0.0, curve.length))

    lengths = np.diff(np.concatenate(([0.0], waypoint_s[1:-1], [curve.length])))
    flown = speeds[1:][lengths > 0.0]
    changes = np.flatnonzero(np.append(True, flown[1:] != flown[:-1]))
    pace = envelope.steady_pace(knots, flown[changes], np.add.reduceat(lengths[lengths > 0.0], changes))
    marks = waypoint_s.tolist()
    actions = tuple((s, action) for s, w in zip(marks, waypoints, strict=True) for action in w.actions)
    return Stretch(Piece.whole(curve), pace, Places([name_of(w) for w in waypoints], marks), actions=actions)


class _Track:
    """The level track: `segments` from `start`, passing each waypoint at its distance in `marks`."""

    def __init__(
        self,
        envelope: Envelope,
        waypoints: Sequence[Waypoint],
        speed: float,
        tolerance_m: float,
        warnings: list[str],
    ) -> None:
        self._turning = turning = envelope.turning(speed)
        self._points = points = [spot(waypoint.position) for waypoint in waypoints]
        self._legs = legs = [after - before for before, after in pairwise(points)]
        self._turns = turns = [0.0, *(cmath.phase(after / before) for before, after in pairwise(legs)), 0.0]
        self._reaches = [0.0, *map(turning.reach_m, turns[1:-1]), 0.0]
        self._flown_over = [turning.miss_m(turn) > tolerance_m for turn in turns]
        least_m = [0.0] * len(legs)
        for index, leg in enumerate(legs):
            rise_m = waypoints[index + 1].position[2] - waypoints[index].position[2]
            cut_m = self._reaches[index] + self._reaches[index + 1]
            needed_m = abs(rise_m) / envelope.slope(speed, rise_m, share=1.0)
            if needed_m > abs(leg):
                least_m[index] = abs(rise_m) / envelope.slope(speed, rise_m)
                warnings.append(
                    f"{name_of(waypoints[index + 1])}: {abs(rise_m):.0f} m {'up' if rise_m > 0 else 'down'} in "
                    f"{abs(leg):.0f} m is too steep, so the aircraft circles on the way; "
                    f"to avoid that, make the leg {math.ceil(least_m[index])} m long"
                )
            crowded = cut_m > abs(leg) or _is_turn_around(points[max(index - 1, 0) : index + 3], turning)
            if crowded or needed_m > abs(leg) - self._shortening_m(index) - self._shortening_m(index + 1):
                self._flown_over[index] = self._flown_over[index + 1] = True
        self._flown_over[0] = self._flown_over[-1] = True

        self.start = self._pose(0)
        self.segments: list[Segment] = []
        self.marks = [0.0]
        self.anchors = [(0.0, 0.0)]  # (waypoint index, with a fraction; distance along the track)
        self._length_m = 0.0
        for index, needed_m in enumerate(least_m):
            self._fly_leg(index, needed_m)
            self._pass(index + 1)

    def _shortening_m(self, index: int) -> float:
        """How much cutting this corner takes off each of its legs."""
        reach_m = self._reaches[index]
        return (
            reach_m - total_length(self._turning.corner(self._turns[index], reach_m)) / 2 if reach_m else 0.0
        )

    def _pose(self, index: int) -> Pose:
        """Over a waypoint, along the longer of its legs so that one is flown straight."""
        before, after = self._legs[max(index - 1, 0)], self._legs[min(index, len(self._legs) - 1)]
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
        swing_m = 3 * self._turning.radius_m + 4 * self._turning.lead_m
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
        self._add(self._turning.segments(self._turning.links(start, end)[0], least_m))

    def _add(self, segments: list[Segment]) -> None:
        self.segments += segments
        self._length_m += total_length(segments)


def _is_turn_around(points: Sequence[complex], turning: Turning) -> bool:
    """Whether four points are the end of one survey row and the start of the next."""
    if len(points) < 4:
        return False
    row, across, next_row = (after - before for before, after in pairwise(points))
    widest_m = min(abs(row) / 2, abs(next_row) / 2, _TURN_AROUND_RADII * turning.radius_m)
    return abs(across) < widest_m and abs(cmath.phase(next_row / row)) > REVERSAL_RAD


def _thin(points: Sequence[Vec], turning: Turning, slack_m: float) -> list[int]:
    """The indices left when points too crowded for their corners are dropped, least important first.

    Without this, a densely sampled track would get a loop at every point.
    """
    last = len(points) - 1
    spots = [spot(point) for point in points]
    before, after = list(range(-1, last)), list(range(1, last + 2))
    strayed_m = [0.0] * len(points)  # a bound on how far dropped points lie from the leg after each point
    dropped = [False] * len(points)

    def reach_m(index: int) -> float:
        if index in (0, last):
            return 0.0
        here = spots[index]
        return turning.reach_m(cmath.phase((spots[after[index]] - here) / (here - spots[before[index]])))

    def error_m(index: int) -> float:
        start, end = before[index], after[index]
        return _off_leg_m(points[index], points[start], points[end]) + max(strayed_m[start], strayed_m[index])

    def may_drop(index: int) -> bool:
        start, end = before[index], after[index]
        if abs(spots[end] - spots[start]) < SAME_SPOT_M:
            return False
        around = [spots[i] for i in (before[start], start, index, end, after[end]) if 0 <= i <= last]
        if (
            any(_is_turn_around(four, turning) for four in (around[:4], around[-4:]))
            and error_m(index) > SAME_SPOT_M
        ):
            return False
        return any(
            reach_m(index) + reach_m(other) > abs(spots[other] - spots[index]) for other in (start, end)
        )

    queue = [(error, index) for index in range(1, last) if (error := error_m(index)) <= slack_m]
    heapq.heapify(queue)
    while queue:
        error, index = heapq.heappop(queue)
        if dropped[index] or error != error_m(index) or not may_drop(index):
            continue
        start, end = before[index], after[index]
        dropped[index], strayed_m[start], after[start], before[end] = True, error, end, start
        for other in (before[start], start, end, after[end]):
            if 0 < other < last and (error := error_m(other)) <= slack_m:
                heapq.heappush(queue, (error, other))
    return [index for index, gone in enumerate(dropped) if not gone]


def _off_leg_m(point: Vec, start: Vec, end: Vec) -> float:
    leg = sub(end, start)
    share = dot(sub(point, start), leg) / max(dot(leg, leg), 1e-12)
    return math.dist(point, add_scaled(start, leg, min(max(share, 0.0), 1.0)))
