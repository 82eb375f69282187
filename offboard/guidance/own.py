"""This module feeds the user's own guidance laws, and keeps their answers in bounds."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from offboard.errors import OffboardError
from offboard.guidance.frame import steering_axes
from offboard.guidance.law import Gains, Steering
from offboard.paths.path import PathPoint
from offboard.vectors import Vec, clamp, dot, norm, sub, unit


class LawSetup(NamedTuple):
    """This is what a law's factory is told, once for each flight. Pairs are horizontal, then vertical."""

    lateral_mps2: float
    vertical_mps2: float
    jerk_mps3: float  # commands change no faster; infinite in a preview
    lag_s: tuple[float, float]  # from a command to its effect
    gains: tuple[Gains, Gains]  # the mission's, or those that our own law would use


class LawInput(NamedTuple):
    """This is what a law sees in one tick. `_h` is level and left of the path, and `_v` square to that and up."""

    dt_s: float  # since the last tick
    d_h: float  # cross-track error, m
    d_v: float
    rate_h: float  # velocity across the path, m/s
    rate_v: float
    bend_h: float  # the acceleration that the path's curvature takes at this speed, m/s²
    bend_v: float
    speed_mps: float
    position: Vec  # east, north, up
    velocity: Vec  # over the ground
    closest: PathPoint


class UserLaw(Protocol):
    def steer(self, now: LawInput, /) -> tuple[float, float]:
        """Give the accelerations square to the velocity, in m/s²: to the left, and upwards."""


LawFactory = Callable[[LawSetup], UserLaw]


class LawFault(OffboardError):
    """A law of the user's own has failed. Its exception is the cause."""


class OwnLaw:
    def __init__(
        self, name: str, factory: LawFactory, setup: LawSetup, interval_s: Callable[[], float]
    ) -> None:
        self._name, self._setup, self._interval_s = name, setup, interval_s
        try:
            self._steer = factory(setup).steer
        except Exception as error:
            raise LawFault(f"the law {name!r} could not be made: {error!r}") from error

    def steer(self, position: Vec, velocity: Vec, closest: PathPoint) -> Steering:
        axes, speed_mps = (closest.left, closest.up), norm(velocity)
        d_h, d_v = (dot(sub(position, closest.position), axis) for axis in axes)
        rate_h, rate_v = (dot(velocity, axis) for axis in axes)
        bend_h, bend_v = (speed_mps**2 * dot(closest.curvature, axis) for axis in axes)
        across = d_h, d_v, rate_h, rate_v, bend_h, bend_v
        try:
            answer = self._steer(
                LawInput(self._interval_s(), *across, speed_mps, position, velocity, closest)
            )
            a_h, a_v = map(float, answer)
        except Exception as error:
            raise LawFault(f"the law {self._name!r} failed: {error!r}") from error
        if math.isnan(a_h) or math.isnan(a_v):
            raise LawFault(f"the law {self._name!r} failed: its answer is not a number")
        a_h, a_v = clamp(a_h, self._setup.lateral_mps2), clamp(a_v, self._setup.vertical_mps2)
        return Steering(a_h, a_v, *steering_axes(unit(velocity, closest.tangent), closest), d_h, d_v)
