"""Where an autopilot's return ends. The firmware's adapter knows the rule, and planning only asks it."""

from collections.abc import Callable
from typing import NamedTuple

from offboard.vectors import Vec


class ApproachPoint(NamedTuple):
    """An item of a stored landing."""

    position: Vec
    circle_m: float = 0.0  # This is the radius of its loiter, if it is one.


class Destination(NamedTuple):
    """Places and heights are in the mission's frame."""

    name: str  # as a pilot says it, such as "home", "rally point 2" or "the stored landing"
    position: Vec  # The return makes for this place. A fixed-wing that has no approach circles at its height.
    cruise_height_m: float  # It climbs to this on the way, unless it is higher.
    lands: bool  # Otherwise it hovers or circles there for good.
    circle_m: float = 0.0  # This is the radius of a fixed-wing's circle there.
    approach: tuple[
        ApproachPoint, ...
    ] = ()  # A stored landing goes on by these, and the last is its touchdown.


# It is given the vehicle's position and the autopilot's present home.
ReturnRule = Callable[[Vec, Vec], Destination]
