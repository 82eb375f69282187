"""This module notices when the vehicle has flown into an obstacle that became known in flight."""

import math

import numpy as np

from offboard.vectors import Vec
from offboard.world.obstacle import Obstacle
from offboard.world.tracks import Threats, TimedTrack

_LONGEST_STEP_S = 1.5  # Over a longer time, a straight line says too little of the way that was flown.


class Strikes:
    def __init__(self) -> None:
        self.struck: Obstacle | None = None
        self._at_s, self._position = -math.inf, (0.0, 0.0, 0.0)

    def note(self, now_s: float, position: Vec, threats: Threats) -> None:
        """Check the way since the last call. An obstacle that was set round the vehicle has not been struck."""
        ago_s, before = self._at_s - now_s, self._position
        self._at_s, self._position = now_s, position
        if not (threats.standing or threats.movers) or self.struck or -ago_s > _LONGEST_STEP_S:
            return
        way = threats.closest(TimedTrack(np.array([ago_s, 0.0]), np.array([before, position])))
        start = TimedTrack(np.array([ago_s, ago_s + 1e-3]), np.array([before, before]))
        if way.share <= 0.0 < threats.closest(start).share:
            self.struck = way.obstacle
