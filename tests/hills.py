"""Made-up ground for tests, with no file behind it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats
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
