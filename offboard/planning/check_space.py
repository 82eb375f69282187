"""Faults of where a path goes: too near the ground, or through the fence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.mission.fence import area_breaches, breach, describe_breach
from offboard.mission.model import Fence, LocalMission
from offboard.paths.knots import Floats, interval_of, running_total
from offboard.planning.check_limits import Faults
from offboard.planning.figures import describe_point
from offboard.planning.legs import Stretch, chain_of
from offboard.vectors import Vec

# Heights above home: an error under the first, a warning under the second. Terrain is not known.
_CLEARANCES_M = {"multicopter": (0.5, 2.0), "fixed-wing": (5.0, 15.0)}
_ROUNDING_M = 0.005


class Outline(NamedTuple):
    """Consecutive stretches as one close polyline."""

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
        """The place and height of its highest point, or with -1 its lowest."""
        heights = sign * self.points[:, 2]
        index = int(np.argmax(heights >= heights.max() - _ROUNDING_M))
        return self.place(self.s[index]), sign * float(heights.max())


def check_takeoff(faults: Faults, mission: LocalMission, height_m: float) -> None:
    if violated := breach(mission.fence, (mission.home[0], mission.home[1], height_m)):
        faults.errors.append(
            f"take-off: {height_m:g} m above home is {violated}; change the take-off height or the fence"
        )


def check_clearance(faults: Faults, mission: LocalMission, outline: Outline, joining: bool = False) -> None:
    least_m, safe_m = _CLEARANCES_M[mission.vehicle]
    place, lowest_m = outline.extreme(-1)
    # A join is not to blame for where the vehicle already is.
    if lowest_m >= safe_m - _ROUNDING_M or (joining and lowest_m >= outline.points[0, 2] - _ROUNDING_M):
        return
    height = f"{-lowest_m:.1f} m below" if lowest_m < -0.05 else f"only {abs(lowest_m):.1f} m above"
    cure = "start higher" if joining else f"raise it by {np.ceil(10 * (safe_m - lowest_m) - 0.05) / 10:g} m"
    (faults.errors if lowest_m < least_m - _ROUNDING_M else faults.warnings).append(
        f"{place}: the path passes {height} the ground at home; {cure}"
    )


def check_fence(faults: Faults, fence: Fence, outline: Outline, joining: bool = False) -> None:
    start_m = outline.points[0, 2]
    if fence.ceiling_m is not None:
        place, highest_m = outline.extreme(1)
        if highest_m > max(fence.ceiling_m, start_m if joining else -np.inf) + _ROUNDING_M:
            faults.errors.append(
                f"{place}: the path rises to {highest_m:.1f} m, above the fence's ceiling of "
                f"{fence.ceiling_m:g} m; lower it or raise the ceiling"
            )
    if fence.floor_m is not None:
        place, lowest_m = outline.extreme(-1)
        if lowest_m < min(fence.floor_m, start_m if joining else np.inf) - _ROUNDING_M:
            faults.errors.append(
                f"{place}: the path sinks to {lowest_m:.1f} m, below the fence's floor of "
                f"{fence.floor_m:g} m; raise it or lower the floor"
            )
    rows = np.arange(len(outline.s))
    for area, row in area_breaches(fence, outline.points):
        point = [float(np.interp(row, rows, column)) for column in outline.points.T]
        cure = "start the mission with a waypoint that leads clear of it" if joining else "move the path"
        faults.errors.append(
            f"{outline.place(float(np.interp(row, rows, outline.s)))}: the path goes {describe_breach(area)} "
            f"at {describe_point(point)}; {cure}, or move the fence"
        )


def check_return(faults: Faults, mission: LocalMission, end: Vec) -> None:
    """The autopilot flies straight home."""
    for area, _ in area_breaches(mission.fence, np.array([end, mission.home], float)):
        faults.errors.append(
            f"the return: the way home from {describe_point(end)} goes {describe_breach(area)}; "
            "end the path where the way home is clear, or finish with land or hold"
        )
