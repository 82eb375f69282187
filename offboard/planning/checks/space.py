"""This module finds where a path goes through the fence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.paths.knots import Floats, interval_of, running_total
from offboard.planning.checks.limits import Faults
from offboard.planning.figures import describe_point
from offboard.planning.legs import Stretch, chain_of
from offboard.world.fence import Fence, area_breaches, describe_breach, describe_ceiling, describe_floor
from offboard.world.obstacle import Obstacle

_ROUNDING_M = 0.005


class Outline(NamedTuple):
    """An Outline is one polyline that closely follows consecutive stretches."""

    stretches: Sequence[Stretch]
    s: Floats
    points: Floats

    @classmethod
    def of(cls, stretches: Sequence[Stretch]) -> "Outline":
        return cls(stretches, *chain_of(stretches).outline())

    def place(self, s: float) -> str:
        starts = running_total(np.array([stretch.piece.length for stretch in self.stretches]))
        index = int(interval_of(starts, np.array([s]))[0])
        stretch = self.stretches[index]
        return stretch.places.at(stretch.piece.from_s + s - starts[index])

    def extreme(self, sign: int) -> tuple[str, float]:
        """Give the place and height of the highest point, or with a `sign` of -1 the lowest."""
        heights = sign * self.points[:, 2]
        index = int(np.argmax(heights >= heights.max() - _ROUNDING_M))
        return self.place(self.s[index]), sign * float(heights.max())


def check_fence(faults: Faults, fence: Fence, outline: Outline, joining: bool = False) -> None:
    start_m = outline.points[0, 2]
    if fence.ceiling_m is not None:
        place, highest_m = outline.extreme(1)
        if highest_m > max(fence.ceiling_m, start_m if joining else -np.inf) + _ROUNDING_M:
            faults.errors.append(
                f"{place}: the path rises to {highest_m:.1f} m, {describe_ceiling(fence)}; "
                "lower it or raise the ceiling"
            )
    if fence.floor_m is not None:
        place, lowest_m = outline.extreme(-1)
        if lowest_m < min(fence.floor_m, start_m if joining else np.inf) - _ROUNDING_M:
            faults.errors.append(
                f"{place}: the path sinks to {lowest_m:.1f} m, {describe_floor(fence)}; "
                "raise it or lower the floor"
            )
    rows = np.arange(len(outline.s))
    for area, row in area_breaches(fence, outline.points):
        point = [float(np.interp(row, rows, column)) for column in outline.points.T]
        cure = "start the mission with a waypoint that leads clear of it" if joining else "move the path"
        cure += ", or move the fence"
        if isinstance(area, Obstacle):
            cure = (
                "no way round or over it fits the limits and the fence: move the path, or lower the clearance"
            )
        elif not (area.stay_inside or joining):
            cure += "; --avoid flies round a keep-out zone, where there is a way"
        faults.errors.append(
            f"{outline.place(float(np.interp(row, rows, outline.s)))}: the path goes {describe_breach(area)} "
            f"at {describe_point(point)}; {cure}"
        )
        if isinstance(area, Obstacle):
            return  # No detour has been sought beyond this obstacle.
