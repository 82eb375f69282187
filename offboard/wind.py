"""Simulated wind, for the preview and the built-in simulator."""

import math
from dataclasses import dataclass

from offboard.vectors import ZERO, Vec


@dataclass(frozen=True)
class Wind:
    """The air's velocity, east-north-up in m/s, between two times."""

    velocity: Vec = ZERO
    from_s: float = 0.0
    until_s: float = math.inf

    def at(self, time_s: float) -> Vec:
        return self.velocity if self.from_s <= time_s < self.until_s else ZERO
