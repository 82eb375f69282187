"""A clothoid's curvature grows evenly with distance. Plane points are complex numbers."""

import math

import numpy as np
from numpy.typing import NDArray

from offboard.paths.knots import Floats

Complexes = NDArray[np.complex128]

# The Fresnel integral's series, highest power first: exact to rounding up to a quarter turn.
_SERIES = [1j**n / (math.factorial(n) * (2 * n + 1)) for n in reversed(range(20))]


def chord(turn_rad: float) -> complex:
    """Give where a clothoid of length 1 ends, if it starts straight along the real axis and turns this far."""
    end = 0j
    for coefficient in _SERIES:
        end = end * turn_rad + coefficient
    return end


def chords(turns_rad: Floats) -> Complexes:
    """Give the `chord` of many turns at once."""
    return np.asarray(np.polyval(_SERIES, turns_rad), np.complex128)
