"""This module keeps the way onto a circle or a helix outside it, since something usually stands in the middle."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from offboard.mission.model import Circle, Helix, Shape
from offboard.paths.knots import Floats
from offboard.vectors import Vec
from offboard.world.fence import Fence, area_breaches

_CUT_SHARE = 0.85  # A chord that stays further out than this share of the radius only cuts the bend.
_LEAST_RADIUS_M = 1.0  # Nothing stands in a smaller circle, or under a vehicle that is so near its axis.
_STEP_RAD = math.radians(30)


class Circled(NamedTuple):
    """This is the upright cylinder that a circle or a helix goes round."""

    center: complex  # east + north·j
    radius_m: float

    @classmethod
    def by(cls, shape: Shape | None) -> "Circled | None":
        if not isinstance(shape, Circle | Helix):
            return None
        level_share = (
            math.cos(shape.roll_rad) * math.cos(shape.pitch_rad) if isinstance(shape, Circle) else 1.0
        )
        return cls(complex(*shape.center[:2]), shape.radius_m * abs(level_share))

    def least_distance_m(self, points: Floats) -> float:
        """Give the least distance from the axis to a polyline."""
        spots = points[:, 0] + 1j * points[:, 1] - self.center
        starts, chords = spots[:-1], np.diff(spots)
        shares = np.clip(-(starts * chords.conjugate()).real / np.maximum(abs(chords) ** 2, 1e-12), 0.0, 1.0)
        return float(abs(starts + shares * chords).min())

    def ways_round(self, start: Vec, end: Vec) -> Iterator[list[Vec]]:
        """Yield the points of the way round on each side, the shorter first, if the straight way crosses it.

        A way that begins or ends inside comes no nearer to the axis than that.
        """
        first, last = (complex(*each[:2]) - self.center for each in (start, end))
        radius_m = min(self.radius_m, abs(first), abs(last))
        if (
            radius_m < _LEAST_RADIUS_M
            or self.least_distance_m(np.array([start, end])) > _CUT_SHARE * radius_m
        ):
            return
        leaving_rad, meeting_rad = (math.acos(radius_m / abs(each)) for each in (first, last))
        nearer_side = math.copysign(1.0, cmath.phase(last / first))
        for side in nearer_side, -nearer_side:
            sweep_rad = (side * cmath.phase(last / first)) % math.tau - leaving_rad - meeting_rad
            # The points lie in the middle of each step, so that none falls on an end.
            steps = max(math.ceil(sweep_rad / _STEP_RAD), 1)
            angles = cmath.phase(first) + side * (leaving_rad + sweep_rad * (np.arange(steps) + 0.5) / steps)
            spots = radius_m * np.exp(1j * angles)
            along_m = np.cumsum(abs(np.diff([first, *spots, last])))
            heights_m = start[2] + (end[2] - start[2]) * along_m[:-1] / along_m[-1]
            yield [
                (float(spot.real), float(spot.imag), float(up))
                for spot, up in zip(spots + self.center, heights_m, strict=True)
            ]


def way_round(shape: Shape | None, start: Vec, end: Vec, fence: Fence) -> list[Vec]:
    """Give the points that lead from `start` to `end` past what a shape circles, where the fence allows that."""
    circled, areas = Circled.by(shape), Fence(areas=fence.areas)
    ways = circled.ways_round(start, end) if circled else ()
    return next((way for way in ways if not any(area_breaches(areas, np.array([start, *way, end])))), [])
