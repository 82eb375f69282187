"""This module says how one simulated vehicle, and the air around it, differ from the measured ones."""

import math
from random import Random
from typing import NamedTuple

from offboard.simulator.estimator import STEPS_PER_DRAW, wander

GUST_S = 4.0  # how long a gust lasts
VERTICAL_SHARE = 0.5


class Variation(NamedTuple):
    noise: float = 1.0  # times the estimate's measured error
    lag: float = 1.0  # times the measured delay and lag of its attitude and thrust
    drag: float = 1.0  # times a multicopter's measured drag
    heading_deg: float = 0.0  # as it stands on the ground
    gust_mps: float = 0.0  # standard deviation of the wind on each level axis
    compass_deg: float = 0.0  # the largest deviation of a multicopter's compass, which turns its lean


AS_MEASURED = Variation()


class Gusts:
    """Gusts are a Gauss-Markov process on each axis. The vertical one dies away at the ground."""

    def __init__(self, deviation_mps: float, random: Random) -> None:
        self._kept, self._spread = wander(deviation_mps, GUST_S)
        self._random = random
        self._level, self._up, self._steps = 0j, 0.0, 0

    def step(self, height_m: float) -> tuple[complex, float]:
        """Give what to add to the level wind and to the updraught for the next step."""
        if self._steps % STEPS_PER_DRAW == 0:
            gauss, spread = self._random.gauss, self._spread
            self._level = self._kept * self._level + complex(gauss(0.0, spread), gauss(0.0, spread))
            self._up = self._kept * self._up + gauss(0.0, VERTICAL_SHARE * spread)
        self._steps += 1
        return self._level, self._up * math.tanh(height_m)
