"""Air is known to be clear where the vehicle has flown or is asked to fly, and a little beside and above that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.paths.knots import Floats, norms
from offboard.planning.legs import Stretch, chain_of
from offboard.planning.parts import length_of
from offboard.vectors import Vec

NEAR_M = 25.0  # No map is needed to go this far beside or above a path.
_STEP_M = 4.0  # Known places are this far apart, which is little beside NEAR_M.
_MOST_PLACES = 2_000  # Only so many of a path, and of a trail, are looked at.
_COARSEST = 10.0  # Where the air reaches further aside, places may be up to so many times further apart.
_LEVEL_M = 3.0  # A turn that levels off may end this much under or over the path.
_LINE_POINTS = 20


class Trail:
    """A Trail records where the vehicle has been. A place that is passed again takes no more memory."""

    def __init__(self) -> None:
        self._places: dict[tuple[int, ...], Vec] = {}

    def note(self, position: Vec) -> None:
        east, north, up = position
        if math.isfinite(east + north + up):
            self._places.setdefault(
                (round(east / _STEP_M), round(north / _STEP_M), round(up / _STEP_M)), position
            )

    def places(self) -> Sequence[Vec]:
        return list(self._places.values())


class KnownAir(NamedTuple):
    places: Floats  # The first is where the vehicle left its path.
    beside_m: float
    above_m: float

    @classmethod
    def along(
        cls, path: Sequence[Stretch], others: Sequence[Vec], beside_m: float, may_climb: bool
    ) -> "KnownAir":
        """Make the known air from the start of the path that is still to be flown, and the nearest other places."""
        ahead = chain_of(path).positions(
            np.arange(0.0, min(length_of(path), _MOST_PLACES * _STEP_M), _STEP_M)
        )
        rest = np.array(others).reshape(-1, 3)
        places = np.vstack((ahead, rest[norms(rest - ahead[0]).argsort()[:_MOST_PLACES]]))
        cell_m = _STEP_M * min(beside_m / NEAR_M, _COARSEST)
        _, firsts = np.unique(places // (cell_m, cell_m, _STEP_M), axis=0, return_index=True)
        return cls(places[np.sort(firsts)], beside_m, NEAR_M if may_climb else _LEVEL_M)

    def holds(self, points: Floats) -> bool:
        """Tell whether an escape keeps within the known air, and so does the straight way back from its end."""
        parts = points[-1:], np.linspace(points[-1], self.places[0], _LINE_POINTS), points
        return all(map(self._holds_each, parts))

    def _holds_each(self, points: Floats) -> bool:
        """Tell whether every point is in known air. That under a path is not, since it may lead over something."""
        offsets = points[:, None] - self.places
        is_level = (offsets[..., 2] >= -_LEVEL_M) & (offsets[..., 2] <= self.above_m)
        return bool((is_level & (norms(offsets[..., :2]) <= self.beside_m)).any(axis=1).all())
