"""This module thins a polyline in space, and measures how far points lie from one."""

import math

import numpy as np

from offboard.paths.knots import Floats, Indices, dots, in_batches, norms, running_total

_BLOCK = 32  # segments that share a box
_BLOCKS_AT_ONCE = 8
_PAIRS = 2_000  # of a point and a segment: measuring about so many at once is quickest
_MOST_FOLLOWED = 4_096  # segments that are tried first, which bounds the memory
_LONGEST_SPAN = 512  # points; it keeps the cost of thinning in step with the length


def simplify(points: Floats, tolerance: float) -> Indices:
    """Pick the points to keep so that no other lies further than `tolerance` from its leg (Douglas and Peucker).

    Points may have any number of coordinates.
    """
    last = len(points) - 1
    kept = np.zeros(len(points), bool)
    kept[::_LONGEST_SPAN] = kept[last] = True
    spans = [(first, min(first + _LONGEST_SPAN, last)) for first in range(0, last, _LONGEST_SPAN)]
    while spans:
        first, end = spans.pop()
        if end - first > 1:
            offsets, leg = points[first + 1 : end] - points[first], points[end] - points[first]
            shares = np.clip(offsets @ leg / max(float(leg @ leg), 1e-12), 0.0, 1.0)
            misses = np.square(offsets - shares[:, None] * leg).sum(axis=1)
            if misses.max() > tolerance**2:
                worst = first + 1 + int(misses.argmax())
                kept[worst] = True
                spans += [(first, worst), (worst, end)]
    return np.flatnonzero(kept)


def furthest(points: Floats, polyline: Floats, ignored_m: float = 1e-3) -> tuple[int, float]:
    """Find the point that lies furthest from the polyline, and how far. Distances under `ignored_m` count as 0.

    It is quick for points that run along the polyline in order, since the part beside them is tried first.
    """
    polyline = polyline if len(polyline) > 1 else np.repeat(polyline, 2, axis=0)
    count = len(polyline) - 1
    along_m = running_total(
        *in_batches(lambda i, end: [norms(np.diff(polyline[i : end + 1], axis=0))], count)
    )
    firsts = np.arange(0, count, _BLOCK)
    lasts = polyline[np.minimum(firsts + _BLOCK, count)]
    low, high = (pick(pick.reduceat(polyline, firsts), lasts) for pick in (np.minimum, np.maximum))
    size = min(math.ceil(math.sqrt(_PAIRS * len(points) / count)), _PAIRS // _BLOCKS_AT_ONCE)
    worst, worst_m, beside = 0, ignored_m, 0
    for first in range(0, len(points), size):
        batch = points[first : first + size]
        run_m = norms(np.diff(points[max(first - 1, 0) : first + size], axis=0)).sum()
        end = min(int(np.searchsorted(along_m, along_m[beside + 1] + 2 * run_m)) + 1, beside + _MOST_FOLLOWED)
        nearest_m, segments = _nearest(batch, polyline, np.arange(max(beside - 1, 0), min(end, count)))
        if len(far := batch[nearest_m > worst_m]):
            gaps_m = norms(np.maximum(np.maximum(low - far.max(axis=0), far.min(axis=0) - high), 0.0))
            near = np.flatnonzero(gaps_m < nearest_m.max())
            near = near[np.lexsort((norms((low[near] + high[near]) / 2 - far.mean(axis=0)), gaps_m[near]))]
            for start in range(0, len(near), _BLOCKS_AT_ONCE):
                # A point is settled once no block can be nearer, or once it cannot be the furthest.
                rows = np.flatnonzero(nearest_m > max(worst_m, gaps_m[near[start]]))
                if not len(rows):
                    break
                tried = firsts[near[start : start + _BLOCKS_AT_ONCE], None] + np.arange(_BLOCK)
                found_m, found = _nearest(batch[rows], polyline, tried[tried < count])
                nearer = found_m < nearest_m[rows]
                nearest_m[rows[nearer]], segments[rows[nearer]] = found_m[nearer], found[nearer]
        if nearest_m.max() > worst_m:
            worst, worst_m = first + int(nearest_m.argmax()), float(nearest_m.max())
        beside = int(segments[-1])
    return worst, worst_m if worst_m > ignored_m else 0.0


def _nearest(points: Floats, polyline: Floats, segments: Indices) -> tuple[Floats, Indices]:
    """Give each point's distance to the nearest of these segments, and which that is."""
    starts, legs = polyline[segments] - points[0], polyline[segments + 1] - polyline[segments]
    points, squares = points - points[0], np.maximum(dots(legs, legs), 1e-12)
    ahead = points @ legs.T - dots(starts, legs)
    shares = np.clip(ahead / squares, 0.0, 1.0)
    # The squared distance, less what is the same for every segment.
    best = (dots(starts, starts) - 2 * points @ starts.T + shares * (shares * squares - 2 * ahead)).argmin(
        axis=1
    )
    misses = points - starts[best] - shares[np.arange(len(points)), best, None] * legs[best]
    return norms(misses), segments[best]
