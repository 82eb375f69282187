"""This module chooses how high a mission is rejoined. That way is new, so it keeps above the mission's own path."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats, norms, running_total
from offboard.planning.draping import as_asked_m
from offboard.planning.legs import Stretch, chain_of
from offboard.vectors import Vec

TRANSIT = "the way to the place where it goes on"
_BY_PATH_S = 6.0  # A vehicle that is within so much flight of the path is still over the path's own ground.
_ROUNDABOUT = 2.0  # The path leads to the goal if it is at most so many times as long as the straight way.
_LOWER_SHARE = 0.4  # A way that is less than this share of the corridor too low needs no climb.
_STEP_M = 2.0
_MOST_POINTS = 20_000  # A longer path is looked at in longer steps.


class Transit(NamedTuple):
    mission: LocalMission
    # They lie along the whole mission, from the top of its take-off. Heights are as it asks them.
    points: Floats
    place: int  # The rest of the mission begins at the point with this index.
    by_path_m: float
    lower_m: float

    @classmethod
    def of(cls, mission: LocalMission, takeoff: Vec, whole: Sequence[Stretch], rest_m: float) -> "Transit":
        """Sample the `whole` path of a mission, of which the last `rest_m` is still to be flown."""
        path = chain_of(whole)
        place_s = max(path.length - rest_m, 0.0)
        s = np.linspace(0.0, path.length, min(2 + int(path.length / _STEP_M), _MOST_POINTS))
        place = int(np.searchsorted(s, place_s))
        points = np.vstack((takeoff, path.positions(np.insert(s, place, place_s))))
        points[:, 2] = _asked_m(mission, points)
        corridor_m = mission.profile.corridor_m
        return cls(mission, points, place + 1, _BY_PATH_S * mission.speed_mps, _LOWER_SHARE * corridor_m)

    def height_m(self, position: Vec) -> float | None:
        """Give the height at which to fly to the mission's rest, or None if the straight way is high enough."""
        points, goal = self.points, self.points[self.place]
        position = *position[:2], float(_asked_m(self.mission, np.array([position]))[0])
        if (away_m := math.dist(position[:2], goal[:2])) < self.lower_m:
            return None
        along_m = running_total(norms(np.diff(points[:, :2], axis=0)))
        apart_m, beside_m = np.abs(along_m - along_m[self.place]), norms(points[:, :2] - position[:2])
        nearest = int(np.where(apart_m <= _ROUNDABOUT * away_m, norms(points - position), math.inf).argmin())
        if beside_m[nearest] <= self.by_path_m:
            between = slice(min(nearest, self.place), max(nearest, self.place) + 1)
            heights_m, shares = points[between, 2], apart_m[between] / max(apart_m[nearest], away_m)
        else:
            highest_m = points[: max(int(beside_m.argmin()), self.place) + 1, 2].max()
            heights_m, shares = np.full(2, highest_m), np.array([0.0, 1.0])
        straight_m = goal[2] + shares * (position[2] - goal[2])
        return float(heights_m.max()) if (heights_m - straight_m).max() > self.lower_m else None


def _asked_m(mission: LocalMission, points: Floats) -> Floats:
    """Give the heights that the mission asked for. Over steep ground the path was higher than it had to be."""
    return np.minimum(
        as_asked_m(mission, points), mission.ground_room_m if mission.follows_terrain else math.inf
    )
