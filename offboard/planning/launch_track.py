"""This module describes the expected way from the ground onto the path, for `check` to show."""

from typing import NamedTuple

import numpy as np

from offboard.paths.knots import Floats, norms
from offboard.planning.corridor import Corridor
from offboard.vectors import compass_deg


class LaunchTrack(NamedTuple):
    """A LaunchTrack is a straight take-off in one direction, and the join from where that ends."""

    heading_rad: float  # anticlockwise from east
    points: Floats  # These are rows of east, north and up, from home to the path.
    takeoff_s: float
    join_s: float
    join_length_m: float
    corridors: tuple[Corridor, ...] = ()  # These are a VTOL's, to the wing and back.
    way_down: Floats | None = None  # This is a VTOL's, from the path's end to the ground.

    @property
    def heading(self) -> str:
        """Give the direction of the take-off, as a pilot writes it."""
        return f"{round(compass_deg(self.heading_rad)) % 360:03}°"

    @property
    def reach_m(self) -> float:
        """Give the furthest that the track gets from home, over the ground."""
        return float(norms((self.points - self.points[0]) * np.array([1.0, 1.0, 0.0])).max())
