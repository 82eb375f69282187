"""A constraint holds a vehicle back on its trajectory. Each source offers one afresh in every tick."""

import math
from typing import NamedTuple


class Constraint(NamedTuple):
    stop_at_s: float = math.inf  # It must be at rest before this place on the present leg, if it can stop.
    max_speed_mps: float = math.inf  # For a fixed-wing, this is an indicated airspeed.
    halts: bool = False  # It must stop as soon as it can, and stay.

    def least(self, other: "Constraint") -> "Constraint":
        """Give the constraint that keeps to both."""
        if other is FREE:
            return self
        return Constraint(
            min(self.stop_at_s, other.stop_at_s),
            min(self.max_speed_mps, other.max_speed_mps),
            self.halts or other.halts,
        )


FREE = Constraint()
HALT = Constraint(halts=True)
