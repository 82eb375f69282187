"""Polylines in space: thinning one, and how far points lie from one."""

import numpy as np

from offboard.paths.knots import Floats, Indices, dots, norms

_BLOCK = 32  # points or segments that are handled as one
_BLOCKS_AT_ONCE = 8
_LONGEST_SPAN = 512  # points; it keeps the cost of thinning in step with the length


def simplify(points: Floats, tolerance: float) -> Indices:
    """The points to keep so that no other lies further than `tolerance` from its leg (Douglas and Peucker).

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
    """The point that lies furthest from the polyline, and how far. Distances under `ignored_m` count as 0."""
    blocks = max(-(-(len(polyline) - 1) // _BLOCK), 1)
    padded = polyline[np.minimum(np.arange(blocks * _BLOCK + 1), len(polyline) - 1)]
    starts, legs = padded[:-1].reshape(blocks, _BLOCK, 3), np.diff(padded, axis=0).reshape(blocks, _BLOCK, 3)
    low, high = np.minimum(starts, starts + legs).min(axis=1), np.maximum(starts, starts + legs).max(axis=1)
    worst, worst_m = 0, ignored_m
    for first in range(0, len(points), _BLOCK):
        batch = points[first : first + _BLOCK]
        gaps_m = norms(np.maximum(np.maximum(low - batch.max(axis=0), batch.min(axis=0) - high), 0.0))
        order = np.lexsort((norms((low + high) / 2 - batch.mean(axis=0)), gaps_m))
        nearest_m = np.full(len(batch), np.inf)
        for start in range(0, blocks, _BLOCKS_AT_ONCE):
            chosen = order[start : start + _BLOCKS_AT_ONCE]
            # A point is settled once no block can be nearer, or once it cannot be the furthest.
            unsettled = nearest_m > max(worst_m, gaps_m[chosen[0]])
            if not unsettled.any():
                break
            found_m = _distances_m(
                batch[unsettled], starts[chosen].reshape(-1, 3), legs[chosen].reshape(-1, 3)
            )
            nearest_m[unsettled] = np.minimum(nearest_m[unsettled], found_m)
        if nearest_m.max() > worst_m:
            worst, worst_m = first + int(nearest_m.argmax()), float(nearest_m.max())
    return worst, worst_m if worst_m > ignored_m else 0.0


def _distances_m(points: Floats, starts: Floats, legs: Floats) -> Floats:
    offsets = points[:, None] - starts
    shares = np.clip(np.einsum("psk,sk->ps", offsets, legs) / np.maximum(dots(legs, legs), 1e-12), 0.0, 1.0)
    offsets -= shares[..., None] * legs
    distances: Floats = np.sqrt(np.einsum("psk,psk->ps", offsets, offsets).min(axis=1))
    return distances
