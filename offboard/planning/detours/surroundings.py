"""This module makes one map of all that a detour keeps away from: obstacles, zones and the fence's outlines."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats
from offboard.world.fence import Area, Fence, FenceCircle, FencePolygon, describe_area
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import ROUNDING_M, Obstacles

# A detour keeps this share of the corridor beyond the clearance where there is room, for the vehicle's error.
MARGIN_SHARE, _LEAST_MARGIN_M = 0.1, 0.08
_FENCE_MARGINS = 4  # So many margins are kept from a stay-inside area's outline.
_RING_CORNERS = 96
_SLIVER_M2 = 0.01
_OUTLINES_KEPT = 16
FINE_SAG_M = ROUNDING_M / 8
_TOUCHING_M = 0.03  # This is kept from a zone or a fence, which has no clearance of its own.


class _Outline(Obstacle):
    solid: ClassVar[bool] = False


class Surroundings:
    """This holds the distances to keep, with a value for each entry of the map. The fence's areas come first."""

    def __init__(self, mission: LocalMission, others: Sequence[Obstacle] = ()) -> None:
        self.mission = mission
        areas = mission.fence.areas
        self.map = Obstacles((*map(as_obstacle, areas), *mission.fence.obstacles, *others)).map
        self.margin_m = margin_m = MARGIN_SHARE * mission.profile.corridor_m
        self._ground_slack_m = margin_m / 2 if mission.terrain else 1e-3
        # This is stricter than the check that follows.
        self.required_m = self.map.clearances_m - ROUNDING_M / 6
        self.required_m[: len(areas)] = _TOUCHING_M
        self.blocking_m = self.required_m.copy()  # A path that leaves the fence gets no detour.
        self.blocking_m[[index for index, area in enumerate(areas) if area.stay_inside]] = np.nan
        self.roomy_m, self.tight_m = self.required_m + margin_m, self.required_m + _LEAST_MARGIN_M
        self.tight_m[: len(areas)] = margin_m
        self.roomy_m[: len(areas)] = [
            _FENCE_MARGINS * margin_m if area.stay_inside else mission.clearance_m + margin_m
            for area in areas
        ]

    def admits(self, curve: Curve) -> bool:
        """Tell whether a detour keeps every limit of space. It is not to blame for the heights of its ends."""
        s, points = curve.outline(FINE_SAG_M)
        fence, ends_m = self.mission.fence, points[[0, -1], 2].tolist()
        floor_m = -math.inf if fence.floor_m is None else fence.floor_m
        spares_m = points[:, 2] - self.mission.safe_heights_m(points)
        ceiling_m = math.inf if fence.ceiling_m is None else fence.ceiling_m - self.margin_m
        return bool(
            points[:, 2].min() >= min(floor_m, *ends_m) - 1e-3
            and spares_m.min() >= min(0.0, spares_m[0], spares_m[-1]) - self._ground_slack_m
            and points[:, 2].max() <= max(ceiling_m, *ends_m) + 1e-3
            and not len(self.map.intrusions(s, points, self.required_m).obstacle)
        )

    def between_heights(self, keep_m: Floats, low_m: float, high_m: float) -> Floats:
        """Give `keep_m` with NaN for each obstacle that a way between these heights passes over or under."""
        passed = (self.map.tops_m + self.required_m < low_m) | (self.map.bottoms_m - self.required_m > high_m)
        return np.where(passed, np.nan, keep_m)


def as_obstacle(area: Area) -> Obstacle:
    kind = _Outline if area.stay_inside else Obstacle
    if not isinstance(area, FenceCircle):
        return kind(describe_area(area), area.corners)
    if not area.stay_inside:
        return Obstacle(describe_area(area), (area.center,), area.radius_m)
    ring = complex(*area.center) + area.radius_m * np.exp(
        1j * np.linspace(0, math.tau, _RING_CORNERS + 1)[1:]
    )
    return _Outline(describe_area(area), tuple(zip(ring.real.tolist(), ring.imag.tolist(), strict=True)))


def bays_of(fence: Fence, clearance_m: float) -> list[Obstacle]:
    """Make obstacles of what a concave outline leaves out of its hull, so that detours lead round its corners."""
    outlines = (each for each in fence.areas if each.stay_inside and isinstance(each, FencePolygon))
    return [replace(bay, clearance_m=clearance_m) for each in outlines for bay in _bays(each)]


@lru_cache(_OUTLINES_KEPT)
def _bays(outline: FencePolygon) -> list[Obstacle]:
    import shapely

    shape = shapely.make_valid(shapely.Polygon(outline.corners))
    parts = shapely.get_parts(shapely.difference(shape.convex_hull, shape))
    name = describe_area(outline)
    return [Obstacle(name, tuple(each.exterior.coords[:-1])) for each in parts if each.area > _SLIVER_M2]
