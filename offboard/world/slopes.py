"""This module makes a wall of the ground, for a vehicle with no path. It is not convex, so ways are sampled."""

import math
from typing import NamedTuple

import numpy as np

from offboard.paths.knots import Floats
from offboard.vectors import Vec, add_scaled, dot
from offboard.world.terrain import Terrain

# A model is right at home, and is doubted by a share of each height from there, up to a share of its spacing.
_DOUBT_SHARE = 0.1
_MOST_DOUBT_M = 3.0
_TOLERANCE = 0.05  # A way that takes no more than this share of the margin has not touched.
_MOST_STEPS = 200
_LEAST_STEPS = 8
_BESIDE = np.array([(0.0, 0.0), (1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)])


class Contact(NamedTuple):
    share: float  # So much of the line is free.
    normal: Vec  # This points at the wall.
    room_m: float  # The line may have so much along the normal. It is negative from within the margin.


def doubted_m(terrain: Terrain, ground_m: Floats | float) -> Floats:
    """Give the highest that the ground is believed to be, where a model gives these heights."""
    most_m = min(_DOUBT_SHARE * terrain.spacing_m, _MOST_DOUBT_M)
    highest_m: Floats = ground_m + np.minimum(_DOUBT_SHARE * np.abs(ground_m), most_m)
    return highest_m


class Slopes(NamedTuple):
    terrain: Terrain
    clearance_m: float  # This height is kept above the ground.

    def floor_m(self, place: Vec) -> float:
        """Give the lowest height that is allowed at a place, or minus infinity where the ground is not known."""
        ground_m = self.terrain.under_m(place[0], place[1])
        return (
            -math.inf if math.isnan(ground_m) else float(doubted_m(self.terrain, ground_m)) + self.clearance_m
        )

    def contact(self, start: Vec, way: Vec, margin_m: float) -> Contact | None:
        """Find where a way first comes within the margin, or any lower over ground that it starts so near to."""
        terrain, length_m = self.terrain, math.hypot(way[0], way[1])
        steps = min(_LEAST_STEPS + int(length_m / terrain.step_m), _MOST_STEPS)
        points = np.array(start) + np.arange(steps + 1)[:, None] * (np.array(way) / steps)
        gaps_m = points[:, 2] - doubted_m(terrain, terrain.ground_m(points)) - self.clearance_m
        touching_m = np.fmin(gaps_m[0] - _TOLERANCE * margin_m, (1 - _TOLERANCE) * margin_m)
        barred = gaps_m < touching_m
        if terrain.must_cover and not math.isnan(gaps_m[0]):  # The model's edge is a wall too.
            barred |= np.isnan(gaps_m)
        if not barred.any():
            return None
        first = int(barred.argmax())
        before_m, after_m = gaps_m[first - 1 : first + 1].tolist()
        if math.isnan(before_m + after_m):
            share = (first - 1) / steps
            return Contact(share, (way[0] / length_m, way[1] / length_m, 0.0), share * length_m - margin_m)
        # A vehicle is not sent back from ground that it is already near, since it may have been flown there on
        # purpose.
        kept_m = min(float(np.fmin(gaps_m[0], margin_m)), before_m)
        share = (first - 1 + (before_m - kept_m) / (before_m - after_m)) / steps
        normal = self._normal(add_scaled(start, way, first / steps), way, (before_m - after_m) * steps)
        return Contact(share, normal, share * dot(way, normal))

    def _normal(self, place: Vec, way: Vec, closing_m: float) -> Vec:
        """Give the direction into the ground. Along the way it slopes as was found, since a crest has no gradient."""
        step_m = self.terrain.step_m
        heights_m = doubted_m(self.terrain, self.terrain.ground_m(np.array(place[:2]) + step_m * _BESIDE))
        _, east_m, west_m, north_m, south_m = heights_m.tolist()
        gradient = complex(east_m - west_m, north_m - south_m) / (2 * step_m)
        gradient = 0j if math.isnan(abs(gradient)) else gradient
        if level := complex(way[0], way[1]):
            gradient += ((closing_m + way[2]) / abs(level) ** 2 - (gradient / level).real) * level
        length = math.hypot(abs(gradient), 1.0)
        return gradient.real / length, gradient.imag / length, -1.0 / length
