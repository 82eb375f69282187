"""This module chooses the order in which an area's rows are flown, and the direction of each."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from offboard.mission.area import Corner
from offboard.mission.profile import Limits
from offboard.paths.knots import Floats
from offboard.paths.turns import Pose, Turning

_OF_LATERAL, _OF_JERK = 0.9, 0.8  # A fixed-wing's turn-arounds are planned with these shares of its limits.
_ROLL_S = 1.5
# The order is fixed before the wind is known, so it suits calm air mostly, and a breeze too.
_GROUND_SPEEDS = (1.0, 1.0, 1.25)  # These are multiples of the airspeed.
_WORTH_M = 1.0


class SurveyRow(NamedTuple):
    """A SurveyRow is a piece of a line across an area, in a frame turned so that rows run east and west."""

    north_m: float
    west_m: float  # The row passes the area from here to `east_m`.
    east_m: float
    least_m: float  # The row has room from here to `most_m`.
    most_m: float

    def end(self, is_east: bool) -> Corner:
        return min(self.east_m, self.most_m) if is_east else max(self.west_m, self.least_m), self.north_m


class Pass(NamedTuple):
    row: SurveyRow
    is_eastward: bool


def turning_of(speed_mps: float, limits: Limits) -> Turning:
    """Estimate the curvature, and its rate of change, of a fixed-wing's turn-around at this ground speed."""
    lateral_mps2 = _OF_LATERAL * limits.lateral_mps2
    jerk_mps3 = min(_OF_JERK * limits.jerk_mps3, lateral_mps2 / _ROLL_S)
    return Turning(lateral_mps2 / speed_mps**2, jerk_mps3 / speed_mps**3)


def parts_of(lines: Sequence[Sequence[SurveyRow]]) -> list[list[SurveyRow]]:
    """Find runs of rows that lie side by side. A run ends wherever the polygon forks."""
    parts: list[list[SurveyRow]] = []
    growing: list[list[SurveyRow]] = []
    for line in lines:
        beside = [[part for part in growing if _overlap(part[-1], row)] for row in line]
        growing = []
        for before in beside:
            if len(before) == 1 and sum(_overlap(before[0][-1], other) for other in line) == 1:
                growing.append(before[0])
            else:
                growing.append([])
                parts.append(growing[-1])
        for part, row in zip(growing, line, strict=True):
            part.append(row)
    return parts


def in_order(parts: Sequence[Sequence[SurveyRow]], here: Corner) -> Iterator[list[Pass]]:
    """Yield the passes to and fro over each part, taking next the part with the nearest corner."""
    left = list(parts)
    while left:
        index, step, is_eastward = min(
            ((index, step, east) for index in range(len(left)) for step in (1, -1) for east in (True, False)),
            key=lambda each: round(math.dist(here, left[each[0]][min(each[1], 0)].end(not each[2])), 1),
        )
        rows = left.pop(index)[::step]
        yield [Pass(row, is_eastward != bool(number % 2)) for number, row in enumerate(rows)]
        here = rows[-1].end(is_eastward == bool(len(rows) % 2))


def in_racetrack_order(sweep: Sequence[Pass], speed_mps: float, limits: Limits) -> list[Pass]:
    """Put the rows in an order that makes a fixed-wing's turn-arounds short. The first stays the first."""
    if len(sweep) < 3:
        return list(sweep)
    ends = np.array([(each.row.end(False), each.row.end(True)) for each in sweep])
    # This is the mean step from a row's end to its neighbour's.
    step = complex(*np.abs(np.diff(ends, axis=0)).mean(axis=(0, 1)))
    turnings = [turning_of(share * speed_mps, limits) for share in _GROUND_SPEEDS]
    turns_m = [
        sum(each.links(Pose(0j, 0.0), Pose(rows * step, math.pi))[0].length_m for each in turnings)
        for rows in range(len(sweep))
    ]
    order = _two_opt(np.array(turns_m))
    return [Pass(sweep[index].row, each.is_eastward) for index, each in zip(order, sweep, strict=True)]


def _two_opt(turns_m: Floats) -> list[int]:
    """Give an order of the rows with short turns, by reversing runs of it while that saves anything.

    `turns_m[n]` is the length of a turn that goes across n rows.
    """
    order, has_changed = np.arange(len(turns_m)), True
    while has_changed:
        has_changed = False
        for first in range(1, len(order) - 1):
            before, head, tails = order[first - 1], order[first], order[first + 1 :]
            more_m = turns_m[abs(tails - before)] - turns_m[abs(head - before)]
            more_m[:-1] += turns_m[abs(tails[1:] - head)] - turns_m[abs(tails[1:] - tails[:-1])]
            if more_m[best := int(more_m.argmin())] < -_WORTH_M:
                order[first : first + best + 2] = order[first : first + best + 2][::-1].copy()
                has_changed = True
    return list(order.tolist())


def _overlap(one: SurveyRow, other: SurveyRow) -> bool:
    return one.end(False)[0] < other.end(True)[0] and other.end(False)[0] < one.end(True)[0]
