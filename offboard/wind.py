"""This module describes simulated wind, for the preview and the built-in simulator."""

import math
from dataclasses import dataclass

from offboard.errors import InputError
from offboard.vectors import ZERO, Vec

MOST_WIND_MPS = 100.0


@dataclass(frozen=True)
class Wind:
    """A Wind is the air's velocity, east, north and up in m/s, between two times."""

    velocity: Vec = ZERO
    from_s: float = 0.0
    until_s: float = math.inf

    def __post_init__(self) -> None:
        if len(self.velocity) != 3 or not math.hypot(*self.velocity) <= MOST_WIND_MPS:
            raise InputError(
                f"the wind is {self.velocity}; give east, north and up, {MOST_WIND_MPS:g} m/s at most in all"
            )
        if not self.from_s < self.until_s:
            raise InputError(
                f"the wind blows from {self.from_s:g} s until {self.until_s:g} s; it must start first"
            )

    def at(self, time_s: float) -> Vec:
        return self.velocity if self.from_s <= time_s < self.until_s else ZERO


CALM = Wind()
