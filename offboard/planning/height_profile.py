"""This module works out how high a path is above known ground, for `check` to show."""

from dataclasses import dataclass

import numpy as np

from offboard.mission.model import LocalMission
from offboard.planning.checks.ground import OverTerrain
from offboard.planning.checks.space import Outline

_PARTS = 64  # A terminal has room for so many columns.
_ROUNDING_M = 0.005


@dataclass(frozen=True)
class HeightProfile:
    """A HeightProfile holds the heights of a path and of the ground under it.

    Each list has the greatest height above home in each equal part of the path, or None where that is unknown.
    """

    terrain: str
    least_above_ground_m: float
    least_place: str
    most_above_ground_m: float
    most_place: str
    path_m: list[float]
    ground_m: list[float | None]


def height_profile(mission: LocalMission, outline: Outline) -> HeightProfile | None:
    """Give an outline's profile, or None where none of the ground under it is known."""
    if not mission.terrain:
        return None
    over = OverTerrain.of(mission.terrain, outline)
    s, points, heights_m = over.outline.s, over.outline.points, over.heights_m
    if np.isnan(heights_m).all():
        return None

    def extreme(sign: int) -> tuple[float, str]:
        at = int(np.argmax(sign * heights_m >= np.nanmax(sign * heights_m) - _ROUNDING_M))
        east, north = (round(each) for each in points[at, :2])
        return float(heights_m[at]), f"{outline.place(s[at])}, {east} m east and {north} m north"

    firsts = np.searchsorted(s, np.linspace(0.0, s[-1], _PARTS, endpoint=False))
    path_m, ground_m = (
        np.fmax.reduceat(each, firsts).round(1).tolist() for each in (points[:, 2], over.ground_m)
    )
    known_m = [None if np.isnan(each) else each for each in ground_m]
    return HeightProfile(mission.terrain.name, *extreme(-1), *extreme(1), path_m, known_m)
