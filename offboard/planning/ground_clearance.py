"""This module measures the height above the ground of ways that nobody drew: modes, escapes and chases.

Nothing is concluded about ground that is not known. Level places are east + north·j.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats, norms, running_total
from offboard.vectors import Vec
from offboard.world.slopes import Slopes
from offboard.world.terrain import Terrain

_FINE_M = 45.0  # The margins cover what a model with no wider spacing misses.
_OPPOSITE = np.array([(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)])
_MOST_SAMPLES = 8_000  # One line has at most this many.
_MOST_ACROSS = 16  # At most this many samples lie between the middle of a band or a disc and its edge.
_ACROSS_A_CELL = 2


class Pass(NamedTuple):
    """A Pass holds points that the vehicle may fly through, each as low as it may be there."""

    points: Floats
    most_needed_m: Floats | float = math.inf  # No more height above the ground is asked of each.


class Heights(NamedTuple):
    """These are a pass's heights above the ground."""

    above_m: Floats
    most_needed_m: Floats | float


def ground_under_m(mission: LocalMission, place: Vec) -> float:
    """Give the height at which a landing there is expected to end. Without terrain, that is home's."""
    return mission.ground_at_m(place) if mission.terrain else 0.0


def slopes_of(mission: LocalMission) -> Slopes | None:
    """Give the ground as a wall for a steered vehicle, or None without terrain."""
    profile = mission.profile
    return (
        Slopes(mission.terrain, profile.least_height_m - profile.on_path_m / 2) if mission.terrain else None
    )


def margin_m(mission: LocalMission) -> float:
    """Give the least height above the ground at which a vehicle may pass, where there is another way."""
    return (mission.profile.safe_height_m + mission.ground_room_m) / 2


def with_crests_m(terrain: Terrain, points: Floats) -> Floats:
    """Give the ground along a way, with the crests that a coarse model may have cut off between its points.

    A crest midway between two is higher by as much as the model bulges there. None is supposed where the way
    begins, since the vehicle is there, nor at home's height, where the model is anchored.
    """
    ground_m, spacing_m = terrain.ground_m(points), terrain.spacing_m
    if spacing_m <= _FINE_M:
        return ground_m
    beside_m = terrain.ground_m((points[:, None, :2] + spacing_m * _OPPOSITE).reshape(-1, 2))
    bulges_m = np.fmax.reduce(
        ground_m[:, None] - beside_m.reshape(-1, 2, 2).mean(axis=2), axis=1, initial=0.0
    )
    shares = np.minimum(norms(points[:, :2] - points[0, :2]) / spacing_m, 1.0)
    crests_m: Floats = ground_m + shares * np.minimum(bulges_m, np.abs(ground_m))
    return crests_m


def over_ground(terrain: Terrain, passes: Sequence[Pass]) -> list[Heights]:
    """Look up each pass's heights above the ground once, however many margins it is then held to."""
    return [
        Heights(points[:, 2] - with_crests_m(terrain, points), most_needed_m)
        for points, most_needed_m in passes
    ]


def spare_m(passes: Sequence[Heights], wanted_m: float, kept_share: float = 0.5) -> float:
    """Give the least height beyond `wanted_m`. A pass that begins lower need keep only a share of its first."""
    least_m = math.inf
    for above_m, most_needed_m in passes:
        needed_m = np.fmin(wanted_m, np.maximum(kept_share * above_m[0], 0.0))
        least_m = float(np.fmin.reduce(above_m - np.minimum(needed_m, most_needed_m), initial=least_m))
    return least_m


def highest_m(terrain: Terrain, points: Floats) -> float:
    """Give the highest ground under these points, or minus infinity if none is known."""
    return float(np.fmax.reduce(terrain.ground_m(points), initial=-math.inf))


def line_through(terrain: Terrain, corners: Sequence[Vec] | Floats) -> Floats:
    """Give points from corner to corner, close enough together to find each crest."""
    given = np.array(corners, float)
    at_m = running_total(norms(np.diff(given[:, :2], axis=0)) + 1e-6)
    along_m = np.linspace(0.0, at_m[-1], min(2 + int(at_m[-1] / terrain.step_m), _MOST_SAMPLES))
    return np.column_stack([np.interp(along_m, at_m, column) for column in given.T])


def band(terrain: Terrain, line: Floats, beside_m: Floats | float) -> Floats:
    """Give a line's points, and then points up to `beside_m` to either side of it."""
    count = min(math.ceil(np.max(beside_m) * _ACROSS_A_CELL / terrain.spacing_m - 0.5), _MOST_ACROSS)
    if count < 1:
        return line
    rows = slice(None, None, max(count // 2, 2))  # A wide band costs no more than a few lines.
    aside = (np.gradient(line[:, 1]), -np.gradient(line[:, 0]), np.zeros(len(line)))
    offsets = np.column_stack(aside) * (beside_m / np.maximum(np.hypot(*aside[:2]), 1e-9))[:, None]
    shares = np.linspace(-1.0, 1.0, 2 * count + 1)[:, None, None]
    return np.vstack((line, (line[rows] + shares * offsets[rows]).reshape(-1, 3)))


def disc(terrain: Terrain, centre: Vec, radius_m: float, most_rings: int = _MOST_ACROSS) -> Floats:
    """Give level points all over a circle, its centre first."""
    count = min(math.ceil(radius_m * _ACROSS_A_CELL / terrain.spacing_m) + 1, most_rings)
    ring = np.exp(1j * np.linspace(0.0, math.tau, max(6 * count, 24), endpoint=False))
    places = complex(*centre[:2]) + np.append(0.0, np.outer(np.linspace(radius_m, 0.0, count, False), ring))
    return np.column_stack((places.real, places.imag, np.full(len(places), centre[2])))
