"""This module finds a fixed-wing's shortest turn from each of an area's rows to the next that keeps clear."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np

from offboard.airframes.fixed_wing.limits import firm
from offboard.airframes.fixed_wing.waypoints import SAME_SPOT_M, spot
from offboard.mission.model import LocalMission, Waypoint
from offboard.paths.curve import Curve
from offboard.paths.turns import Link, Pose, Segment, level_track
from offboard.planning.envelope import Envelope
from offboard.planning.figures import name_of
from offboard.world.fence import Fence, clearances_m

# These are in turn radii: how far past one row's end a loop may begin, and how far a blocked turn is moved.
_SWINGS = (0.5, 1.0, 1.5)
_MOVES = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0)
_LOSS_COST = 20.0  # A metre of a row that is left out counts as this many more to fly.
# One turn may take the first share of a row, and a tolerance the second.
_MOST_OF_ROW, _MOST_SPARED = (
    0.45,
    0.2,
)
_LINKS_TRIED = 3
_STRAIGHT_S = 2.0  # A join, or the way home, is straight for this long where it meets a row.
_OPEN_RADII = 3.0  # With so much room straight ahead, a way can be found from there.
_SAMPLE_M = 2.0
_OBSTACLE_ROOM_M = 1.0


class _Row(NamedTuple):
    """This is a row's end, or its start, at a turn."""

    pose: Pose
    spare_m: float  # So much of it may be left out.
    most_m: float  # So much of it can be left out.


class _Turn(NamedTuple):
    cost_m: float
    later_m: float  # It leaves the one row so far past its end, or when negative before that.
    earlier_m: float  # It joins the other so far before its start.
    link: Link


def with_turn_arounds(
    envelope: Envelope,
    waypoints: Sequence[Waypoint],
    speed_mps: float,
    spare_m: Sequence[float],
    warnings: list[str],
) -> tuple[Sequence[Waypoint], dict[tuple[int, int], list[Segment]]]:
    """Give the waypoints, with rows shortened where a turn has no room, and each turn by the two that it links.

    `spare_m` is how much of a row may be left out at each waypoint.
    """
    runs = (list(run) for on_row, run in groupby(enumerate(waypoints), lambda each: each[1].on_row) if on_row)
    rows = [range(run[0][0] - 1, run[-1][0] + 1) for run in runs]
    turns, moved, lost_m = {}, list(waypoints), 0.0
    for row, following in pairwise(rows):
        ends = row[-1], following[0]
        if ends[0] + 1 != ends[1]:  # Other waypoints lead there.
            continue
        leaving, joining = (
            _row_at(waypoints, each, end, spare_m[end])
            for each, end in zip((row, following), ends, strict=True)
        )
        search = _Search(envelope, speed_mps, leaving, joining, waypoints[ends[0]])
        turn = search.best()
        turns[ends] = search.segments(turn)
        _shorten(moved, row[::-1], -turn.later_m)
        _shorten(moved, following, -turn.earlier_m)
        lost_m += search.lost_m(turn.later_m, turn.earlier_m)
    for row in (rows[0][::-1], rows[-1]) if rows else ():
        want_m = _want_of_room_m(
            envelope, speed_mps, _row_at(waypoints, row, row[-1], 0.0), waypoints[row[-1]]
        )
        _shorten(moved, row[::-1], want_m)
        lost_m += want_m
    if lost_m >= SAME_SPOT_M:
        warnings.append(
            f"{name_of(waypoints[-1])}: {lost_m:,.0f} m of its rows is left out, for room to turn clear of the fence "
            "and the obstacles; fly slower, raise the lateral limit, or choose another --angle"
        )
    return moved, turns


def _row_at(waypoints: Sequence[Waypoint], row: range, end: int, spare_m: float) -> _Row:
    heading_rad = cmath.phase(spot(waypoints[row[-1]].position) - spot(waypoints[row[0]].position))
    # Of a row with photos, only the part between its lead-in and its run-out can be shortened.
    first, last = (row[1], row[-2]) if len(row) > 2 else row
    length_m = math.dist(waypoints[first].position, waypoints[last].position)
    spare_m = 0.0 if len(row) > 2 else min(spare_m, _MOST_SPARED * length_m)
    return _Row(Pose(spot(waypoints[end].position), heading_rad), spare_m, _MOST_OF_ROW * length_m)


def _shorten(waypoints: list[Waypoint], row: range, by_m: float) -> None:
    """Move in the end of a row at which `row` begins, and with it the place where its photos start or stop."""
    if by_m <= 0.0:
        return
    step = cmath.rect(by_m, cmath.phase(spot(waypoints[row[-1]].position) - spot(waypoints[row[0]].position)))
    for index in row[: len(row) // 2]:
        east, north, up = waypoints[index].position
        waypoints[index] = replace(waypoints[index], position=(east + step.real, north + step.imag, up))


class _Search:
    def __init__(
        self, envelope: Envelope, speed_mps: float, leaving: _Row, joining: _Row, end: Waypoint
    ) -> None:
        self._mission, self._turning = envelope.mission, firm(envelope).turning(speed_mps)
        self._leaving, self._joining, self._end = leaving, joining, end

    def best(self) -> _Turn:
        """Find the best turn that is clear, or else the shortest, which is left to a detour or to the check."""
        leaving, joining, radius_m = self._leaving, self._joining, self._turning.radius_m
        later_m, earlier_m = -leaving.spare_m, -joining.spare_m
        apart = joining.pose.advanced(-earlier_m).point - leaving.pose.advanced(later_m).point
        ahead_m = (apart * cmath.rect(1.0, -leaving.pose.heading_rad)).real
        abreast = later_m + max(ahead_m, 0.0), earlier_m + max(-ahead_m, 0.0)
        places = {(later_m, earlier_m), abreast}
        if abs(apart) < 3 * radius_m:
            places |= {(abreast[0] + each * radius_m, abreast[1]) for each in _SWINGS}
        shortest = min(self._turns(places))
        if self._is_clear(shortest):
            return shortest
        moves_m = [0.0, *(sign * each * radius_m for each in _MOVES for sign in (1, -1))]
        for (first_m, second_m), move_m in product(list(places), moves_m):
            places |= {
                (first_m + move_m, second_m + move_m),
                (first_m + move_m, second_m),
                (first_m, second_m + move_m),
            }
        return next(filter(self._is_clear, sorted(self._turns(places))), shortest)

    def lost_m(self, later_m: float, earlier_m: float) -> float:
        return max(-later_m - self._leaving.spare_m, 0.0) + max(-earlier_m - self._joining.spare_m, 0.0)

    def segments(self, turn: _Turn) -> list[Segment]:
        """List the segments from the end of the one row to the start of the other, once they are shortened."""
        later_m, earlier_m = max(turn.later_m, 0.0), max(turn.earlier_m, 0.0)
        return [Segment(later_m), *self._turning.segments(turn.link), Segment(earlier_m)]

    def _turns(self, places: set[tuple[float, float]]) -> Iterator[_Turn]:
        leaving, joining = self._leaving, self._joining
        for later_m, earlier_m in places:
            if -later_m <= leaving.most_m and -earlier_m <= joining.most_m:
                more_m = later_m + earlier_m + _LOSS_COST * self.lost_m(later_m, earlier_m)
                links = self._turning.links(leaving.pose.advanced(later_m), joining.pose.advanced(-earlier_m))
                yield from (
                    _Turn(each.length_m + more_m, later_m, earlier_m, each) for each in links[:_LINKS_TRIED]
                )

    def _is_clear(self, turn: _Turn) -> bool:
        start = self._leaving.pose.advanced(min(turn.later_m, 0.0))
        return _is_clear(self._mission, start, self.segments(turn), self._end)


def _want_of_room_m(envelope: Envelope, speed_mps: float, row: _Row, end: Waypoint) -> float:
    """Give how much of the first or last row is needed to turn onto it or off it. Its pose points outwards."""
    turning, first = envelope.turning(speed_mps), Segment(_STRAIGHT_S * speed_mps)
    ways = [
        [first, Segment(_OPEN_RADII * turning.radius_m)],
        *([first, *turning.corner(side * math.pi, 0.0)] for side in (1, -1)),
    ]
    moves_m = (each * turning.radius_m for each in (0.0, *_MOVES) if each * turning.radius_m <= row.most_m)
    return next(
        (
            m
            for m in moves_m
            if any(_is_clear(envelope.mission, row.pose.advanced(-m), way, end) for way in ways)
        ),
        0.0,
    )


def _is_clear(mission: LocalMission, start: Pose, segments: Sequence[Segment], end: Waypoint) -> bool:
    """Tell whether these segments, flown at the height of a row's end, keep clear of areas and obstacles."""
    if not (fence := mission.fence).has_walls:
        return True
    curve = Curve(level_track(start, segments))
    points = curve.positions(np.linspace(0.0, curve.length, 2 + int(curve.length / _SAMPLE_M)))
    # A route that follows the ground is planned as if that were level.
    points[:, 2] = end.position[2] + (
        mission.ground_m(points) if end.above_terrain and mission.terrain else 0.0
    )
    if clearances_m(Fence(areas=fence.areas), points).min() < mission.profile.on_path_m:
        return False
    return not fence.obstacles or fence.obstacles.map.nearest(points, share=1.0)[0].min() >= _OBSTACLE_ROOM_M
