"""This module describes where an autopilot's return ends. The firmware's adapter knows the rule for that."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from offboard.mission.model import Landing
from offboard.vectors import Vec

# These name destinations, and messages are worded by them.
HOME = "home"
HERE = "where it is"
STORED_LANDING = "the stored landing"
_AT_HOME_M = 1.0
RADIUS_AT = {17: 2, 18: 2, 19: 2, 31: 1}  # By MAV_CMD, this is the parameter that holds a loiter's radius.


class ApproachPoint(NamedTuple):
    """An ApproachPoint is one item of a stored landing."""

    position: Vec
    circle_m: float = 0.0  # This is the radius of its loiter, if it is one.


class Following(NamedTuple):
    """A return keeps its height above the ground, as the autopilot's own model has that."""

    least_m: float  # It climbs to this height above the ground, unless it is higher.
    spacing_m: float  # between that model's points
    is_sure: bool  # Otherwise it may lack the heights, and then flies level.


class Destination(NamedTuple):
    """A Destination says where and how a return ends. Its places and heights are in the mission's frame."""

    name: str  # A pilot would say this, such as "home", "rally point 2" or "the stored landing".
    position: Vec  # The return makes for this place. A fixed-wing that has no approach circles at its height.
    cruise_height_m: float  # It climbs to this on the way, unless it is higher.
    lands: bool  # Otherwise it hovers or circles there for good.
    circle_m: float = 0.0  # This is the radius of a fixed-wing's circle there.
    # A stored landing goes on by these, and the last is its touchdown.
    approach: tuple[ApproachPoint, ...] = ()
    circles_up: bool = False  # A fixed-wing gains its height before it sets off, and keeps that on its way.
    following: Following | None = None

    @property
    def end(self) -> Vec:
        return self.approach[-1].position if self.approach else self.position


# A return rule is given the vehicle's position and the autopilot's present home.
ReturnRule = Callable[[Vec, Vec], Destination]


def landing_destination(sequence: Landing, usual_circle_m: float) -> Destination:
    """Give one of the mission's own landing sequences, as the autopilot's mission mode flies it."""
    approach = tuple(
        ApproachPoint(item.position, loiter_radius_m(item.command, item.parameters, usual_circle_m))
        for item in sequence
        if item.position
    )
    return Destination(STORED_LANDING, approach[0].position, -math.inf, True, approach=approach)


def describe_return(destination: Destination, home: Vec) -> str:
    """Say what the vehicle does at its destination, such as "comes down at home"."""
    end = destination.end
    where = destination.name + (
        f", {from_home(end, home)}" if math.dist(end[:2], home[:2]) > _AT_HOME_M else ""
    )
    if destination.lands:
        return f"comes down at {where}"
    return f"does not land, but waits {end[2] - home[2]:.0f} m up over {where}"


def from_home(place: Vec, home: Vec) -> str:
    bearing_deg = round(math.degrees(math.atan2(place[0] - home[0], place[1] - home[1]))) % 360
    return f"{math.dist(place[:2], home[:2]):.0f} m from home, bearing {bearing_deg:03}°"


def loiter_radius_m(command: int, parameters: Sequence[float], usual_m: float) -> float:
    """Give a mission item's loiter radius. It is zero for other items, and if `usual_m` is, as for a hover."""
    if not usual_m or command not in RADIUS_AT:
        return 0.0
    radius_m = abs(parameters[RADIUS_AT[command]])
    return radius_m if 1.0 < radius_m < math.inf else usual_m  # ArduPilot's 1 gives only the direction.
