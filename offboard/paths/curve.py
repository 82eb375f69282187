"""Every shape takes this one form: quintics in arc length between knots, so that curvature is continuous."""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from offboard.paths.knots import (
    Floats,
    Indices,
    Knots,
    evaluate,
    floats_of,
    in_batches,
    interval_of,
    norms,
    quintics,
)
from offboard.paths.sliding import Local, SlidingPath, run_on
from offboard.vectors import ZERO

# Keeps a look-up on the intended side of a kink, and is the shortest interval that is not one.
HAIR_M = 1e-6

# Quintics take twice the memory of their knots, so they are worked out a block at a time, where they are needed.
_BLOCK = 512  # a tick has time for this many
_BLOCKS_KEPT = 16  # for all that look at different parts of one curve at once
_STRAIGHT_TERMS = 6  # A straight needs only its start and its tangent.
_ROWS_KEPT = 8  # as plain floats: a tick looks at a few intervals, and so did the last


class Curve(SlidingPath):
    def __init__(self, knots: Knots, closed: bool = False) -> None:
        self.length = float(knots.s[-1])
        self.closed = closed
        self._knots = knots
        first = np.flatnonzero(np.diff(knots.s) > HAIR_M)
        self._edges = np.append(knots.s[first], self.length)
        self._edge_floats = floats_of(self._edges)
        self._quintics = lru_cache(_BLOCKS_KEPT)(partial(_quintics, knots, first))
        self._quintic = lru_cache(_ROWS_KEPT)(partial(_quintic, self._quintics))
        steep, headings = _headings(knots, closed)
        self._steep_headings = {
            int(row): (float(headings[first[row]]), float(headings[first[row] + 1]))
            for row in np.flatnonzero(steep[first] | steep[first + 1])
        }

    def local(self, s: float) -> Local:
        if self.closed:
            s %= self.length
        elif s < 0.0:
            return run_on(self.local(0.0), s)
        elif s > self.length:
            return run_on(self.local(self.length), s - self.length)
        edges = self._edge_floats
        row = bisect_right(edges, s, 1, len(edges) - 1) - 1
        u, ahead = s - edges[row], edges[row + 1] - s
        heading = None
        if row in self._steep_headings:
            before, after = self._steep_headings[row]
            heading = before + (after - before) * u / (u + ahead)
        if len(coefficients := self._quintic(row)) == _STRAIGHT_TERMS:
            x0, y0, z0, x1, y1, z1 = coefficients
            return (x0 + u * x1, y0 + u * y1, z0 + u * z1), (x1, y1, z1), ZERO, heading, u, ahead
        x0, y0, z0, x1, y1, z1, x2, y2, z2, x3, y3, z3, x4, y4, z4, x5, y5, z5 = coefficients
        u2 = u * u
        u3 = u2 * u
        a, b, c, d = 2.0 * u, 3.0 * u2, 4.0 * u3, 5.0 * u2 * u2
        tx = x1 + a * x2 + b * x3 + c * x4 + d * x5
        ty = y1 + a * y2 + b * y3 + c * y4 + d * y5
        tz = z1 + a * z2 + b * z3 + c * z4 + d * z5
        rate = math.hypot(tx, ty, tz)
        b, c, d = 6.0 * u, 12.0 * u2, 20.0 * u3
        position = (
            x0 + u * (x1 + u * (x2 + u * (x3 + u * (x4 + u * x5)))),
            y0 + u * (y1 + u * (y2 + u * (y3 + u * (y4 + u * y5)))),
            z0 + u * (z1 + u * (z2 + u * (z3 + u * (z4 + u * z5)))),
        )
        curvature = (
            2.0 * x2 + b * x3 + c * x4 + d * x5,
            2.0 * y2 + b * y3 + c * y4 + d * y5,
            2.0 * z2 + b * z3 + c * z4 + d * z5,
        )
        return position, (tx / rate, ty / rate, tz / rate), curvature, heading, u, ahead

    def knots(self) -> Knots:
        return self._knots

    def positions(self, s: Floats) -> Floats:
        return in_batches(lambda first, end: self.derivatives(s[first:end])[:1], len(s))[0]

    def derivatives(self, s: Floats) -> tuple[Floats, Floats, Floats]:
        """Give the position, tangent and curvature at many distances."""
        within = s % self.length if self.closed else s
        rows = interval_of(self._edges, within)
        offsets = within - self._edges[rows]
        if len(self._edges) <= _BLOCK:
            return evaluate(self._quintics(0), rows, offsets)
        blocks, found = rows // _BLOCK, np.empty((3, len(s), 3))
        for block in np.unique(blocks).tolist():
            here = blocks == block
            found[:, here] = evaluate(self._quintics(block), rows[here] % _BLOCK, offsets[here])
        return found[0], found[1], found[2]

    def cut(self, from_s: float, length: float) -> Knots:
        """Give the knots of a part, laps unrolled, with a knot added at each end."""
        s, to_s = self._knots.s, from_s + length
        if from_s == 0.0 and length == self.length:
            return self._knots
        if self.closed:
            laps = np.arange(math.floor(from_s / self.length), math.floor(to_s / self.length) + 1)
            s = (s[:-1] + self.length * laps[:, None]).ravel()
        inner = np.arange(*np.searchsorted(s, (from_s + 2 * HAIR_M, to_s - 2 * HAIR_M)))
        rows = inner % (len(self._knots.s) - 1)
        start, end = self.local(from_s + HAIR_M), self.local(to_s - HAIR_M)
        return Knots(
            np.concatenate(([0.0], s[inner] - from_s, [length])),
            np.concatenate(([start[0]], self._knots.position[rows], [end[0]])),
            np.concatenate(([start[1]], self._knots.tangent[rows], [end[1]])),
            np.concatenate(([start[2]], self._knots.curvature[rows], [end[2]])),
        )


def _quintics(knots: Knots, starts: Indices, block: int) -> Floats:
    """Give the quintics of one block of the intervals that start at these knots."""
    first = starts[block * _BLOCK : (block + 1) * _BLOCK]
    before, after = ([column[rows] for column in knots[1:]] for rows in (first, first + 1))
    return quintics(before, after, knots.s[first + 1] - knots.s[first])


def _quintic(quintics_of: Callable[[int], Floats], row: int) -> list[float]:
    """Give the eighteen coefficients of one interval, or only the first six of a straight one."""
    coefficients: list[float] = quintics_of(row // _BLOCK)[row % _BLOCK].ravel().tolist()
    is_straight = max(map(abs, coefficients[_STRAIGHT_TERMS:])) < 1e-15
    return coefficients[:_STRAIGHT_TERMS] if is_straight else coefficients


def _headings(knots: Knots, closed: bool) -> tuple[NDArray[np.bool_], Floats]:
    """Find which knots may have a vertical tangent beside them, and a heading for each knot.

    A level `left` would flip there. Instead it twists, from the heading before to the heading after.
    """
    east, north = knots.tangent[:, 0], knots.tangent[:, 1]
    bend = norms(knots.curvature)
    turns = np.maximum(bend[:-1], bend[1:]) * np.diff(knots.s)
    before, after = (turns[-1], turns[0]) if closed else (0.0, 0.0)
    turn_beside = np.maximum(np.append(before, turns), np.append(turns, after))
    steep = np.hypot(east, north) < np.minimum(turn_beside, 0.7) + 1e-3
    if steep.all() or not steep.any():
        return steep, np.zeros_like(east)
    s, headings = knots.s[~steep], np.arctan2(north, east)[~steep]
    if closed:
        s = np.concatenate(([s[-1] - knots.s[-1]], s, [s[0] + knots.s[-1]]))
        headings = np.concatenate((headings[-1:], headings, headings[:1]))
    headings = np.unwrap(headings)
    result = np.interp(knots.s, s, headings)
    result[~steep] = headings[1:-1] if closed else headings  # a kink has two headings at one distance
    return steep, result
