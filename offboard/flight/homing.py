"""A return that Offboard flies itself, where the autopilot's own would hit something. It keeps the rules of `steps`."""

import math
from collections.abc import Callable
from typing import NamedTuple

PLACE = "the return"
STEADY_S = 1.5  # over home, so that it lands on the spot
WORTH_A_CLIMB_M = 0.5


class WayHome(NamedTuple):
    why: str
    least_height_m: float = -math.inf  # it climbs to this first, and otherwise keeps its height
    until: Callable[[], bool] = lambda: False  # from then on the autopilot's own return will do
