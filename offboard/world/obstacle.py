"""An obstacle is an upright cylinder or prism, with the clearance that is kept from it."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from offboard.vectors import ZERO, Vec


@dataclass(frozen=True)
class Obstacle:
    """An Obstacle fills all within `radius_m` of a point, a line or a polygon, between two heights above home."""

    name: str  # Messages use this, such as "the obstacle 'mast'".
    corners: tuple[tuple[float, float], ...]
    radius_m: float = 0.0
    top_m: float | None = None  # With None, it is of any height.
    clearance_m: float = 0.0
    bottom_m: float | None = None  # With None, it stands on the ground.
    velocity: Vec = ZERO
    height_m: float | None = None  # This is set if its top is known by its height above the ground.

    solid: ClassVar[bool] = True  # Otherwise only the polygon's outline counts.

    def after(self, seconds: float) -> "Obstacle":
        east_m, north_m, up_m = (seconds * each for each in self.velocity)
        return replace(
            self,
            corners=tuple((east + east_m, north + north_m) for east, north in self.corners),
            top_m=None if self.top_m is None else self.top_m + up_m,
            bottom_m=None if self.bottom_m is None else self.bottom_m + up_m,
        )

    @property
    def heights_m(self) -> tuple[float, float]:
        return (
            -math.inf if self.bottom_m is None else self.bottom_m,
            math.inf if self.top_m is None else self.top_m,
        )


class Transponder(Obstacle):
    """This is an aircraft that ADS-B reports. Its clearance is a berth, far more than it takes to miss it."""
