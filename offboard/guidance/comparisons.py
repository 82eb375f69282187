"""These are the four laws that the paper compares itself with, as it prints them. They are for preview only.

They are planar, know nothing of the mission's bound and have no curvature feed-forward. The default
gains are those of the paper's straight-line comparison.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from offboard.guidance.law import Gains, Steering
from offboard.guidance.published import Tracking, measure, nested_saturation, steering
from offboard.paths.path import PathPoint
from offboard.vectors import Vec, clamp

SMALLEST_DIVISOR = 1e-6  # keeps a singular command finite


@dataclass(frozen=True)
class AdaptiveOptimal:
    """The paper's C1 is a linear-quadratic law that stiffens towards the edge of an error band."""

    band: float = 5.0  # d_b, m

    def __call__(self, state: Tracking) -> float:
        stiffness = math.sqrt(abs(self.band / _nonzero(self.band - state.error)))
        return -stiffness * state.error - math.sqrt(2.0 * stiffness + 1.0) * state.rate


@dataclass(frozen=True)
class Plos:
    """The paper's C2 is pure pursuit plus line of sight. The distance term is negated, as d is positive left."""

    a1: float = 30.0
    a2: float = 1.0

    def __call__(self, state: Tracking) -> float:
        return -self.a1 * state.angle - self.a2 * state.error


@dataclass(frozen=True)
class SlidingMode:
    """The paper's C3 is terminal sliding mode. Its switch is smoothed to a tanh, which the paper's figures need."""

    beta: float = 5.0
    eta: float = 15.0
    p: float = 15.0
    q: float = 13.0

    def __call__(self, state: Tracking) -> float:
        power = self.p / self.q
        surface = state.error + _odd_power(state.rate, power) / self.beta
        switching = self.eta * math.tanh(surface)
        holding = self.beta * power * _odd_power(state.rate, 2.0 - power)
        return -(holding + switching) / _nonzero(math.cos(state.angle))


@dataclass(frozen=True)
class Patrikar:
    """The paper's C4 is nested saturation with fixed levels."""

    h1: float = 10.0
    h2: float = 9.0
    s1: float = 1.5
    s2: float = 4.0

    def __call__(self, state: Tracking) -> float:
        inner = clamp(self.s2 * (self.s1 * state.rate + state.error), self.h2)
        return -clamp((self.s1 * state.rate + inner) / _nonzero(math.cos(state.angle)), self.h1)


def _nonzero(divisor: float) -> float:
    return math.copysign(max(abs(divisor), SMALLEST_DIVISOR), divisor)


def _odd_power(value: float, power: float) -> float:
    return math.copysign(abs(value) ** power, value)


@dataclass(frozen=True)
class Comparison:
    """A planar law steers, and the published vertical channel keeps the height."""

    planar: Callable[[Tracking], float]
    vertical: Gains
    vertical_mps2: float

    def steer(self, position: Vec, velocity: Vec, closest: PathPoint) -> Steering:
        across, above = measure(position, velocity, closest)
        pull = nested_saturation(above, self.vertical, self.vertical_mps2)
        return steering(position, velocity, closest, (self.planar(across), 0.0, 0.0), pull)
