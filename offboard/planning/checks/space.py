"""Faults of where a path goes: too near the ground, or through the fence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats, interval_of, running_total
from offboard.planning.checks.limits import Faults
from offboard.planning.figures import describe_point
from offboard.planning.legs import Stretch, chain_of
from offboard.world.fence import Fence, area_breaches, describe_breach, describe_ceiling, describe_floor
from offboard.world.obstacle import Obstacle

_ROUNDING_M = 0.005
_MOST_SAMPLES = 200_000
HILLTOP_M = 3.0  # round home, the ground is level with it whatever the floor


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


def check_clearance(faults: Faults, mission: LocalMission, outline: Outline, joining: bool = False) -> None:
    least_m, safe_m = mission.profile.least_height_m, mission.profile.safe_height_m
    place, lowest_m = outline.extreme(-1)
    # A join is not to blame for where the vehicle already is.
    if lowest_m >= safe_m - _ROUNDING_M or (joining and lowest_m >= outline.points[0, 2] - _ROUNDING_M):
        return
    if mission.least_height_m < 0.0:  # the fence's check holds the floor
        _check_below_home(faults, mission, outline, joining)
        return
    height = f"{-lowest_m:.1f} m below" if lowest_m < -0.05 else f"only {abs(lowest_m):.1f} m above"
    cure = "start higher" if joining else f"raise it by {np.ceil(10 * (safe_m - lowest_m) - 0.05) / 10:g} m"
    if lowest_m < -1.0 and not joining:
        cure += (
            f", or if the ground there is lower than home, allow it with --floor {np.floor(lowest_m) - 5:g}"
        )
    (faults.errors if lowest_m < least_m - _ROUNDING_M else faults.warnings).append(
        f"{place}: the path passes {height} the ground at home; {cure}"
    )


def _check_below_home(faults: Faults, mission: LocalMission, outline: Outline, joining: bool) -> None:
    """The only ground that is known is the spot where the vehicle takes off."""
    s = np.linspace(0.0, outline.s[-1], min(2 + int(outline.s[-1]), _MOST_SAMPLES))
    east, north, up = (np.interp(s, outline.s, column) for column in outline.points.T)
    at_home = np.hypot(east - mission.home[0], north - mission.home[1]) < HILLTOP_M
    if (at_home & (up < mission.profile.least_height_m - _ROUNDING_M)).any():
        cure = (
            "take off higher, or start with a waypoint above home's height" if joining else "raise it there"
        )
        place = outline.place(s[at_home][up[at_home].argmin()])
        faults.errors.append(f"{place}: the path meets the ground at home itself; {cure}")
    elif not (joining and outline.points[0, 2] < mission.profile.least_height_m):
        place, lowest_m = outline.extreme(-1)
        height = f"{-lowest_m:.1f} m below" if lowest_m < 0 else f"only {lowest_m:.1f} m above"
        faults.warnings.append(
            f"{place}: the path goes {height} home, as the floor allows; the terrain is not known, "
            "so check that there is room under every leg, and under a return, which may climb only on its way home"
        )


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
            return  # no detour has been sought beyond it
