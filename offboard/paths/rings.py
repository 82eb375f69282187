"""A polygon's outline, in runs of edges, so that only the runs near a point or a line are looked at.

Points are complex numbers, as in `paths.turns`.
"""

import math
from collections.abc import Sequence

import numpy as np

from offboard.paths.clothoid import Complexes
from offboard.paths.knots import Floats

_MOST_PAIRS = 250_000  # of a point and an edge at once, which bounds the memory
_ROUNDING_M = 1e-6


def plane_points(points: Floats) -> Complexes:
    """East and north of each row."""
    return np.asarray(points[:, 0] + 1j * points[:, 1])


def off_segments_m(offsets: Complexes, segments: Complexes) -> Floats:
    """From points to segments, both given from the segments' starts."""
    shares = (offsets * segments.conj()).real / np.maximum(np.abs(segments) ** 2, 1e-18)
    return np.asarray(np.abs(offsets - np.clip(shares, 0.0, 1.0) * segments))


class Ring:
    def __init__(self, corners: Sequence[tuple[float, float]]) -> None:
        count, size = len(corners), math.isqrt(len(corners))
        self._closed = plane_points(np.array([*corners, corners[0]], float))
        # A row is a run's corners. The last is filled up with edges of no length.
        self._runs = runs = self._closed[
            np.minimum(np.arange(0, count, size)[:, None] + np.arange(size + 1), count)
        ]
        self._starts, self._chords = runs[:, 0], runs[:, -1] - runs[:, 0]
        self._bulges_m = off_segments_m(runs - runs[:, :1], self._chords[:, None]).max(axis=1) + _ROUNDING_M
        self._reaches_m = np.abs(runs - runs[:, :1]).max(axis=1) + _ROUNDING_M
        self._souths, self._norths = runs.imag.min(axis=1), runs.imag.max(axis=1)
        self._batch = max(_MOST_PAIRS // count, 1)

    def holds(self, east: float, north: float) -> bool:
        """Cheap enough for a tick."""
        inside, above = False, self._closed.imag > north
        for index in (above[:-1] != above[1:]).nonzero()[0].tolist():
            a, b = self._closed[index : index + 2].tolist()
            inside ^= east < a.real + (north - a.imag) * (b.real - a.real) / (b.imag - a.imag)
        return inside

    def depths_m(self, points: Complexes) -> Floats:
        """How far inside each point is; negative outside."""
        depths_m = np.full(len(points), math.inf)
        for first in range(0, len(points), self._batch):
            batch, found_m = points[first : first + self._batch, None], depths_m[first : first + self._batch]
            roughly_m = off_segments_m(batch - self._starts, self._chords)
            point, run = np.nonzero(
                roughly_m - self._bulges_m <= (roughly_m + self._bulges_m).min(axis=1)[:, None]
            )
            runs = self._runs[run]
            np.minimum.at(
                found_m, point, off_segments_m(batch[point] - runs[:, :-1], np.diff(runs)).min(axis=1)
            )

            point, run = np.nonzero((self._souths <= batch.imag) & (batch.imag < self._norths))
            seen = self._runs[run] - batch[point]
            above, edges = seen.imag > 0.0, np.diff(seen)
            to_the_east = (above[:, :-1] != above[:, 1:]) & (_cross(seen[:, :-1], edges) * edges.imag > 0.0)
            found_m[np.bincount(point, to_the_east.sum(axis=1), len(batch)) % 2 == 0] *= -1.0
        return depths_m

    def first_crossing(self, line: Complexes) -> float | None:
        """Where a polyline first meets the outline: a point's index, with a fraction."""
        for first in range(0, len(line) - 1, self._batch):
            batch = line[first : first + self._batch + 1, None]
            starts, chords = batch[:-1], np.diff(batch, axis=0)
            chord, run = np.nonzero(off_segments_m(self._starts - starts, chords) <= self._reaches_m)
            if not len(chord):
                continue
            offsets, edges, chords = (
                self._runs[run, :-1] - starts[chord],
                np.diff(self._runs[run]),
                chords[chord],
            )
            with np.errstate(divide="ignore", invalid="ignore"):  # parallel lines never cross
                on_chord, on_edge = (
                    _cross(offsets, each) / _cross(chords, edges) for each in (edges, chords)
                )
            crosses = (on_chord >= 0.0) & (on_chord <= 1.0) & (on_edge >= 0.0) & (on_edge <= 1.0)
            if crosses.any():
                return first + float((chord[:, None] + on_chord)[crosses].min())
        return None


def _cross(a: Complexes, b: Complexes) -> Floats:
    return a.real * b.imag - a.imag * b.real
