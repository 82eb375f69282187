"""These are the values that every guidance law takes and gives."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from offboard.paths.path import PathPoint
from offboard.vectors import Vec


class Gains(NamedTuple):
    """One channel's poles stand at -k1 and -k2, in 1/s."""

    k1: float
    k2: float


@dataclass(frozen=True)
class GuidanceSettings:
    """This holds a mission's `guidance` section. Gains left as None are chosen to suit the airframe."""

    law: str = "nested-saturation"
    capture: Literal["quick", "gentle"] = "quick"
    horizontal: Gains | None = None
    vertical: Gains | None = None
    parameters: dict[str, float] = field(default_factory=dict)  # a comparison law's own gains


class Steering(NamedTuple):
    """This is a law's answer. The acceleration to fly is a_h × left + a_v × up."""

    a_h: float  # m/s², level and square to the velocity, positive to the left
    a_v: float  # m/s², square to both
    left: Vec
    up: Vec
    d_h: float  # m, along the path's `left`
    d_v: float  # m, along the path's `up`
    # What each saturation was given, as a share of its level: it is active beyond ±1.
    inner_h: float = 0.0
    outer_h: float = 0.0
    inner_v: float = 0.0
    outer_v: float = 0.0

    def commanding(self, a_h: float, a_v: float) -> "Steering":
        """Give a copy with other accelerations, at half the cost of `_replace`."""
        return Steering._make((a_h, a_v, *self[2:]))


class Law(Protocol):
    def steer(self, position: Vec, velocity: Vec, closest: PathPoint) -> Steering:
        """Steer a vehicle with this ground velocity onto the path."""
