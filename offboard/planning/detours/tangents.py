"""This module finds the shortest level track from turn to turn, by a search over the tangents between circles.

Points are complex numbers, as in `paths.turns`, whose turns start and end where these circles' arcs would.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offboard.paths.clothoid import Complexes
from offboard.paths.knots import Floats, Indices
from offboard.paths.turns import Pose, Segment, Turning

SPACING_RAD = math.pi / 6  # Bends are offered round a corner at headings no further apart than this.
# A turn sweeps at most this far either side of its heading. A longer one is another bend's.
_MOST_SWEEP_RAD = 2.0
_LEAST_STRAIGHT_M = 0.02
_ARC_STEPS = 6
# An arc's points lie at these shares of its sweep.
_ARC_SHARES = np.array([0.0, *(np.arange(_ARC_STEPS) + 0.5) / _ARC_STEPS, 1.0])
_FIRST_BATCH, _BATCH_COST = 12, 30  # Beginning a batch costs as much as testing so many tangents.
_GREED = 1.02  # A track may be this many times the shortest, for a far shorter search.


class Bend(NamedTuple):
    """A Bend is a turn on offer, through `heading_rad`. Without a turning, it is a hover that may be left any way."""

    centre: complex
    side: int  # This is 1 to the left, and -1 to the right.
    heading_rad: float
    turning: Turning | None
    cost_m: float = 0.0  # Starting or ending with this bend costs so much.
    slack_rad: float = 1e-9  # The whole turn may lie this far to one side of that heading.


@dataclass
class Effort:
    """An Effort counts the tangents that searches may still test. Unlike a time, that is the same in every run."""

    left: int
    each: int  # One search may test at most this many.


class Turns(NamedTuple):
    start: int  # This and the next are indices among the starts and the goals.
    goal: int
    heading_rad: float  # The first straight has this heading.
    segments: list[Segment]


class _Step(NamedTuple):
    cost_m: float  # This is the cost up to the bend's own heading.
    bend: int
    before_rad: float  # The track turns this far on this bend, up to that heading.
    after_rad: float  # The track turned this far on the last bend, past that one's own heading.
    heading_rad: float
    straight_m: float
    last: "_Step | None"


def bends_at(pose: Pose, turning: Turning, leaving: bool, cost_m: float) -> list[Bend]:
    """Give the two turns, to the left and to the right, that start at a pose or end there."""
    ahead = complex(math.cos(pose.heading_rad), math.sin(pose.heading_rad))
    lead_m = turning.lead_m if leaving else -turning.lead_m
    return [
        Bend(
            pose.point + complex(lead_m, side * turning.radius_m) * ahead,
            side,
            pose.heading_rad,
            turning,
            cost_m,
        )
        for side in (1, -1)
    ]


class Search:
    """This is an A* search over bends. `blocks` tells which of some polylines (n, points, 2) cannot be flown."""

    def __init__(
        self,
        starts: Sequence[Bend],
        between: Sequence[Bend],
        goals: Sequence[Bend],
        blocks: Callable[[Floats], NDArray[np.bool_]],
    ) -> None:
        self._bends, self._blocks = (bends := [*starts, *between, *goals]), blocks
        self._starts, self._first_goal = len(starts), len(starts) + len(between)
        self._centres = np.array([bend.centre for bend in bends], complex)
        self._sides, self._headings, self._costs, self._slack, self._radii, self._leads = np.array(
            [
                (side, heading, cost, slack, *((turning.radius_m, turning.lead_m) if turning else (0.0, 0.0)))
                for _, side, heading, turning, cost, slack in bends
            ]
        ).T
        at_end = np.ones(len(bends), bool)
        at_end[self._starts : self._first_goal] = False
        self._most_sweep = np.where(at_end, math.tau, _MOST_SWEEP_RAD + self._slack - SPACING_RAD / 2)
        self._spokes = -1j * self._sides * self._radii  # Each leads from a centre to where the heading is 0.
        self.is_exhausted = False  # Once every track has been tried, only more bends could help.
        self._open = np.arange(len(bends)) >= self._starts
        points = self._centres + self._spokes * np.exp(1j * self._headings)
        to_goals = np.abs(points[:, None] - points[self._first_goal :]) + self._costs[self._first_goal :]
        self._left_m = self._costs[self._first_goal :].min() + _GREED * (
            to_goals.min(axis=1) - self._costs[self._first_goal :].min()
        )
        self._left_m[self._first_goal :] = self._costs[self._first_goal :]

    def shortest(self, effort: Effort, most_cost_m: float) -> Turns | None:
        """Find the shortest track that costs less than `most_cost_m`, if the effort allows.

        Tangents are tested for obstacles only when their turn comes, a batch at a time.
        """
        order, spare = itertools.count(), max(effort.left - effort.each, 0)
        # An entry is a bend that has been reached, or with a table, its tangents that are still to be tested.
        heap: list[tuple[float, int, _Step, Floats | None, int]] = [
            (
                cost_m + self._left_m[index],
                next(order),
                _Step(cost_m, index, 0.0, 0.0, 0.0, 0.0, None),
                None,
                0,
            )
            for index, cost_m in enumerate(self._costs[: self._starts].tolist())
        ]
        heapq.heapify(heap)
        while heap and effort.left > spare and heap[0][0] < most_cost_m:
            _, _, step, table, size = heapq.heappop(heap)
            if table is None:
                if step.bend >= self._first_goal:
                    return self._track(step)
                if step.last and not self._open[step.bend]:
                    continue
                self._open[step.bend] = False
                table, size = self._tangents(step), _FIRST_BATCH
            else:
                table = table[self._open[table[:, 2].astype(np.intp)]]
                effort.left -= _BATCH_COST + min(size, len(table))
                for estimate_m, cost_m, bend, before, after, heading, straight in self._clear(
                    step, table[:size]
                ).tolist():
                    reached = _Step(cost_m, int(bend), before, after, heading, straight, step)
                    heapq.heappush(heap, (estimate_m, next(order), reached, None, 0))
                table, size = table[size:], 2 * size
            if len(table):
                heapq.heappush(heap, (table[0, 0], next(order), step, table, size))
        self.is_exhausted = not heap
        return None

    def _tangents(self, step: _Step) -> Floats:
        """Give a row for each tangent from a step, best first: the estimated whole cost, then a step's fields."""
        here, to = step.bend, self._open.nonzero()[0]
        sides, radii, slack = self._sides[to], self._radii[to], self._slack[to]
        between = self._centres[to] - self._centres[here]
        offset = sides * radii - self._sides[here] * self._radii[here]
        run = np.sqrt(np.maximum(between.real**2 + between.imag**2 - offset**2, 0.0))
        heading = np.arctan2(between.imag, between.real) - np.arctan2(offset, run)
        after = (self._sides[here] * (heading - self._headings[here]) + self._slack[here]) % math.tau
        after -= self._slack[here]
        before = (sides * (self._headings[to] - heading) + slack) % math.tau - slack
        straight = run - self._leads[to] - self._leads[here]
        cost = step.cost_m + self._radii[here] * after + run + radii * before
        fits = (straight > _LEAST_STRAIGHT_M) & (before <= self._most_sweep[to])
        fits &= (after <= self._most_sweep[here]) & (after + step.before_rad > -1e-8)
        table = np.array((cost + self._left_m[to], cost, to, before, after, heading, straight)).T[fits]
        best_first: Floats = table[table[:, 0].argsort()]
        return best_first

    def _clear(self, step: _Step, table: Floats) -> Floats:
        if not len(table):
            return table
        to, (before, after, heading) = table[:, 2].astype(np.intp), table[:, 3:6].T
        bends, turned = np.array(([step.bend] * len(to), to)), after + step.before_rad
        from_rad = np.array((heading - self._sides[step.bend] * turned, heading))
        leaving, joining = self._arcs(bends, from_rad, np.array((turned, np.maximum(before, 0.0))))
        points = np.concatenate((leaving, joining), axis=1)
        return table[~self._blocks(points.view(float).reshape(len(to), -1, 2))]

    def _arcs(self, bends: Indices, from_rad: Floats, sweeps_rad: Floats) -> Complexes:
        """Give polylines that touch the arcs from outside, since a chord would cut into what a bend goes round."""
        headings = from_rad[..., None] + (self._sides[bends] * sweeps_rad)[..., None] * _ARC_SHARES
        spokes = self._spokes[bends][..., None] * np.exp(1j * headings)
        spokes[..., 1:-1] /= np.cos(sweeps_rad / (2 * _ARC_STEPS))[..., None]
        points: Complexes = self._centres[bends][..., None] + spokes
        return points

    def _track(self, end: _Step) -> Turns:
        step, segments, heading_rad = end, self._turn(end.bend, end.before_rad), 0.0
        while step.last:
            turn = self._turn(step.last.bend, step.last.before_rad + step.after_rad)
            segments = [*turn, Segment(step.straight_m), *segments]
            step, heading_rad = step.last, step.heading_rad
        return Turns(step.bend, end.bend - self._first_goal, heading_rad, segments)

    def _turn(self, index: int, sweep_rad: float) -> list[Segment]:
        _, side, _, turning, *_ = self._bends[index]
        if turning is None:
            return []
        sweep_rad = max(sweep_rad, 0.0)
        return turning.corner(side * sweep_rad, turning.lead_m + turning.radius_m * math.tan(sweep_rad / 2))
