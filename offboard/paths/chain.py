"""A chain joins parts of curves that are flown one after another, without copying them."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from offboard.paths.curve import HAIR_M, Curve
from offboard.paths.knots import Floats, Knots, concatenate, in_batches
from offboard.paths.path import PathPoint
from offboard.paths.sliding import Local, SlidingPath, run_on


class Piece(NamedTuple):
    """A piece is a part of a curve. On a closed curve it may be several laps long."""

    curve: Curve
    from_s: float
    length: float

    @classmethod
    def whole(cls, curve: Curve) -> "Piece":
        return cls(curve, 0.0, curve.length)

    def start(self) -> PathPoint:
        return self.curve.at(self.from_s + HAIR_M)

    def end(self) -> PathPoint:
        return self.curve.at(self.from_s + self.length - HAIR_M)


class Chain(SlidingPath):
    closed = False

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._pieces = tuple(pieces)
        *self._starts, self.length = accumulate((piece.length for piece in pieces), initial=0.0)

    def local(self, s: float) -> Local:
        if s < 0.0:
            return run_on(self.local(0.0), s)
        if s > self.length:
            return run_on(self.local(self.length), s - self.length)
        index = bisect_right(self._starts, s) - 1
        curve, from_s, length = self._pieces[index]
        u = s - self._starts[index]
        u = HAIR_M if u < HAIR_M else length - HAIR_M if u > length - HAIR_M else u
        return curve.local(from_s + u)

    def knots(self) -> Knots:
        return concatenate([curve.cut(from_s, length) for curve, from_s, length in self._pieces])

    def positions(self, s: Floats) -> Floats:
        return in_batches(lambda first, end: [self._positions(s[first:end])], len(s))[0]

    def _positions(self, s: Floats) -> Floats:
        first = max(bisect_right(self._starts, s.min(initial=self.length)) - 1, 0)
        end = max(bisect_right(self._starts, s.max(initial=0.0)), first + 1)
        pieces, starts = self._pieces[first:end], self._starts[first:end]
        groups = np.split(s, np.searchsorted(s, starts[1:]))
        return np.concatenate(
            [
                piece.curve.positions(group - start + piece.from_s)
                for piece, start, group in zip(pieces, starts, groups, strict=True)
            ]
        )
