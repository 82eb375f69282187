"""This module treats consecutive stretches as one path, and moves parts of it onto other curves."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from offboard.paths.chain import Chain, Piece
from offboard.paths.curve import Curve
from offboard.planning.envelope import Envelope
from offboard.planning.legs import Places, Stretch
from offboard.planning.parts import SHORTEST_M, length_of, part_of

_SNAP_M = 2 * SHORTEST_M


class Course(Chain):
    def __init__(self, stretches: Sequence[Stretch]) -> None:
        super().__init__([stretch.piece for stretch in stretches])
        self.stretches = stretches
        self.edges_s = list(accumulate((stretch.piece.length for stretch in stretches), initial=0.0))
        ends = zip(self.edges_s[1:], stretches, strict=True)
        self.holds = {s: stretch.hold_s for s, stretch in ends if stretch.hold_s is not None}
        self.waypoints = [
            (start_s + s - stretch.piece.from_s, name)
            for start_s, stretch in zip(self.edges_s, stretches, strict=False)
            if len(set(stretch.places.names[:3])) > 1  # A join or a figure has only one name.
            for s, name in _places_on(stretch)
        ]

    def between(self, from_s: float, to_s: float) -> list[Stretch]:
        """Give the stretches between two distances.

        A cut that rounding has put beside a stretch's end is made at that end, so that no stop is lost.
        """
        first, end = (
            bisect_right(self.edges_s, from_s + _SNAP_M) - 1,
            bisect_left(self.edges_s, to_s - _SNAP_M),
        )
        parts = []
        for start_s, stretch in zip(
            self.edges_s[max(first, 0) : end], self.stretches[max(first, 0) : end], strict=False
        ):
            length_m, begin_m, until_m = stretch.piece.length, from_s - start_s, to_s - start_s
            begin_m, until_m = (
                begin_m if begin_m > _SNAP_M else 0.0,
                until_m if until_m < length_m - _SNAP_M else length_m,
            )
            parts += part_of([stretch], begin_m, until_m)
        return parts


def moved_onto(
    envelope: Envelope, bypassed: Sequence[Stretch], curve: Curve, stops_s: Sequence[float]
) -> list[Stretch]:
    """Move the stretches onto another curve. What was to happen on them happens at the same share of the way."""
    scale = curve.length / length_of(bypassed)
    course = Course([replace(each, hold_s=None) for each in bypassed])
    moved, s = [], 0.0
    for from_s, to_s in pairwise(sorted({0.0, *stops_s, curve.length})):
        parts = course.between(from_s / scale, to_s / scale)
        for part in parts:
            length_m = to_s - s if part is parts[-1] else part.piece.length * scale
            moved.append(_moved(envelope, part, Piece(curve, s, length_m)))
            s += length_m
        if to_s in stops_s:
            moved[-1] = moved[-1].stopping()
    if bypassed[-1].hold_s is not None:
        moved[-1] = moved[-1].stopping(bypassed[-1].hold_s)
    return moved


def paced(envelope: Envelope, stretch: Stretch, piece: Piece) -> Stretch:
    """Move the stretch onto another piece, at its own speed where that piece allows it."""
    wanted_mps = float(stretch.pace.wanted_mps.min())
    if stretch.shape:
        pace = envelope.steady_pace(piece.curve.cut(piece.from_s, piece.length), wanted_mps)
    else:
        pace = envelope.detour_pace(*piece, wanted_mps)
    return replace(stretch, piece=piece, pace=pace)


def _moved(envelope: Envelope, stretch: Stretch, piece: Piece) -> Stretch:
    _, from_s, length_m = stretch.piece
    scale = piece.length / length_m
    places = _places_on(stretch) or [(from_s, stretch.places.at(from_s + length_m / 2))]
    return replace(
        paced(envelope, replace(stretch, shape=None), piece),
        places=Places([name for _, name in places], [piece.from_s + (s - from_s) * scale for s, _ in places]),
        actions=tuple((s * scale, action) for s, action in stretch.actions),
        headings=tuple((s * scale, heading) for s, heading in stretch.headings),
        is_detour=True,
    )


def _places_on(stretch: Stretch) -> list[tuple[float, str]]:
    (_, from_s, length_m), (names, s) = stretch.piece, stretch.places
    first, end = np.searchsorted(s, (from_s - _SNAP_M, from_s + length_m + _SNAP_M)).tolist()
    return list(zip(s[first:end], names[first:end], strict=True))
