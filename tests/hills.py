"""Made-up ground for tests, with no file behind it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats
from offboard.planning.legs import Leg, chain_of, stretches_of
from offboard.vectors import Vec
from offboard.world.terrain import Terrain


@dataclass(frozen=True, eq=False)
class Land(Terrain):
    height_m: Callable[[Floats, Floats], Floats]  # of east and north
    name: str = "the test's ground"
    spacing_m: float = 30.0
    must_cover: bool = True

    def ground_m(self, points: Floats) -> Floats:
        return self.height_m(points[:, 0], points[:, 1])


def hill(east_m: float, north_m: float, height_m: float, radius_m: float) -> Land:
    """A round hill on level ground, or with a negative height a hollow."""

    def heights(east: Floats, north: Floats) -> Floats:
        share = np.minimum(np.hypot(east - east_m, north - north_m) / radius_m, 1.0)
        return height_m * (1 + np.cos(np.pi * share)) / 2

    return Land(heights)


def ridges(*corners: tuple[float, float]) -> Land:
    """Ground that runs straight between pairs of east and height, and is the same at every north."""
    easts, heights = zip(*corners, strict=True)
    return Land(lambda east, _: np.interp(east, easts, heights))


def over(mission: LocalMission, terrain: Terrain) -> LocalMission:
    return replace(mission, fence=replace(mission.fence, terrain=terrain))


def rough(rng: np.random.Generator, spread_m: float) -> Land:
    """Random heights 30 m apart, with creases between them as a real model has."""
    grid = rng.normal(0.0, spread_m / 2, (64, 64))
    grid[0, 0] = 0.0

    def heights(east: Floats, north: Floats) -> Floats:
        (column, u), (row, v) = (divmod(each / 30.0, 1.0) for each in (east, north))
        corners = [
            grid[(row.astype(int) + r) % 64, (column.astype(int) + c) % 64] for r in (0, 1) for c in (0, 1)
        ]
        return (1 - v) * ((1 - u) * corners[0] + u * corners[1]) + v * ((1 - u) * corners[2] + u * corners[3])

    return Land(heights)


def above(terrain: Terrain, east_m: float, north_m: float, height_m: float) -> Vec:
    return east_m, north_m, terrain.under_m(east_m, north_m) + height_m


def flown(legs: Sequence[Leg]) -> Floats:
    """Points at every half metre."""
    path = chain_of(stretches_of(legs))
    return path.positions(np.linspace(0.0, path.length, 2 + int(2 * path.length)))


def heights_above(terrain: Terrain, legs: Sequence[Leg]) -> Floats:
    points = flown(legs)
    return points[:, 2] - terrain.ground_m(points)
