"""This module gives a plan's detours and its least clearance, for whoever shows them."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from offboard.paths.knots import Floats
from offboard.planning.legs import Leg, Stretch
from offboard.world.obstacles import Obstacles


def detours_of(legs: Sequence[Leg]) -> list[list[Stretch]]:
    stretches = (stretch for leg in legs for stretch in leg.stretches)
    return [list(run) for is_detour, run in groupby(stretches, lambda each: each.is_detour) if is_detour]


def least_distance_m(obstacles: Obstacles, points: Floats) -> float | None:
    """Give a polyline's least distance from the obstacles, or None if there are none."""
    return obstacles.map.closest(np.arange(len(points), dtype=float), points)[0] if obstacles else None
