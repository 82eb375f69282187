"""This module does level geometry on arrays of points, which are complex numbers as in `paths.turns`."""

import numpy as np

from offboard.paths.clothoid import Complexes
from offboard.paths.knots import Floats


def plane_points(points: Floats) -> Complexes:
    """Give each row's east and north as a complex number."""
    return np.asarray(points[:, 0] + 1j * points[:, 1])


def off_segments_m(offsets: Complexes, segments: Complexes) -> Floats:
    """Give the distances from points to segments. Both count from the segments' starts."""
    shares = (offsets * segments.conj()).real / np.maximum(np.abs(segments) ** 2, 1e-18)
    return np.asarray(np.abs(offsets - np.clip(shares, 0.0, 1.0) * segments))
