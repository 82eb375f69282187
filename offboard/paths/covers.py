"""This module finds a few equal discs whose hull holds some points. Points are complex, as in `paths.turns`."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from offboard.paths.clothoid import Complexes
from offboard.paths.knots import Floats
from offboard.paths.rings import off_segments_m

_MOST_DISCS = 8  # round a circle they stand out by 8% of its radius
_CLOSE_ENOUGH_M = 0.05  # another disc would gain less than this
_QUARTERS = 4  # of a lone disc, since no one turn goes all the way round


class Arc(NamedTuple):
    """An arc is the part of a disc's edge that is on the hull."""

    centre: complex
    radius_m: float
    outward_rad: float  # from the centre to its middle
    sweep_rad: float = 0.0


def cover(points: Complexes, apart_m: float) -> list[Arc]:
    """Cover the points with discs whose centres are at least `apart_m` apart, to leave a straight between turns."""
    first = points[np.abs(points - points[0]).argmax()]
    centres = [complex(first), complex(points[np.abs(points - first).argmax()])]
    if abs(centres[1] - centres[0]) <= apart_m:
        return disc(points)
    while True:
        ring = np.array(centres)
        outside_m = _beyond_edges_m(points, ring)
        edge, row = np.unravel_index(outside_m.argmax(), outside_m.shape)
        is_full = len(centres) == _MOST_DISCS or outside_m.max() < _CLOSE_ENOUGH_M
        if is_full or np.abs(ring - points[row]).min() <= apart_m:
            break
        centres.insert(edge + 1, complex(points[row]))  # the furthest beyond an edge is a corner of the hull
    edges = np.roll(ring, -1) - ring
    misses_m = off_segments_m(points - ring[:, None], edges[:, None])
    radius_m = float(np.where(outside_m.max(axis=0) >= -_CLOSE_ENOUGH_M, misses_m.min(axis=0), 0.0).max())
    sweeps_rad = np.abs(np.angle(edges / np.roll(edges, 1))).tolist()
    return [
        Arc(centre, radius_m, cmath.phase(after) - math.pi / 2 - sweep_rad / 2, sweep_rad)
        for centre, after, sweep_rad in zip(centres, edges.tolist(), sweeps_rad, strict=True)
    ]


def disc(points: Complexes) -> list[Arc]:
    """Cover the points with one disc, round the middle of the box that holds them."""
    middle = complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max()) / 2
    radius_m, sweep_rad = float(np.abs(points - middle).max()), math.tau / _QUARTERS
    return [Arc(middle, radius_m, quarter * sweep_rad, sweep_rad) for quarter in range(_QUARTERS)]


def _beyond_edges_m(points: Complexes, ring: Complexes) -> Floats:
    """Give how far each point lies to the right of each edge of an anticlockwise ring."""
    edges = (np.roll(ring, -1) - ring)[:, None]
    beyond_m: Floats = -((points - ring[:, None]) * np.abs(edges) / edges).imag
    return beyond_m
