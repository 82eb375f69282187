"""These are the values that control is given, and those that it sends."""

import math
from typing import NamedTuple

from offboard.vectors import Vec


class Motion(NamedTuple):
    """A motion says where the vehicle is now and how it moves, in the mission's frame."""

    position: Vec
    velocity: Vec
    drift: Vec  # how much faster the position moves than the velocity says
    heading_rad: float
    wind: Vec
    lean: Vec | None = None  # the level acceleration that its tilt makes, where that is known


class VelocitySetpoint(NamedTuple):
    """This is what a multicopter is sent."""

    velocity: Vec
    acceleration: Vec
    heading_rad: float  # anticlockwise from east
    yaw_rate_radps: float = 0.0  # likewise

    def raised(self, by_m: float) -> "VelocitySetpoint":
        return self


class TurnSetpoint(NamedTuple):
    """This is what a fixed-wing is sent."""

    lateral_mps2: float  # square to the air's flow, positive to the left
    up_m: float  # above home, until it is raised into the autopilot's local frame

    def raised(self, by_m: float) -> "TurnSetpoint":
        return TurnSetpoint(self.lateral_mps2, self.up_m + by_m)


Setpoint = VelocitySetpoint | TurnSetpoint


class Loops(NamedTuple):
    """These are an autopilot's level gains: round a position of its own, if it keeps one, and then on velocity."""

    position_gain: float
    p: float
    i: float
    d: float


class Response(NamedTuple):
    """A response says how an autopilot and its airframe answer a setpoint, as measured."""

    lag_s: float  # delay and lag together, level: commands are given this much ahead
    vertical_lag_s: float
    gain_lag_s: tuple[
        float, float
    ]  # level and vertical: the lags that gains must allow for, resonances counted
    loops: Loops = Loops(0.0, 1.8, 0.4, 0.2)
    jerk_mps3: float = math.inf  # that it shapes our setpoints to, as seen from the ground
    holds_position: bool = False  # by itself, on a velocity of zero
    height_lead_s: float = 0.0  # a fixed-wing trails a height ramp by this much
    bank_rad: float = math.radians(60)  # it banks or tilts no further
    attitude_s: float = (
        0.25  # the time constant of PX4's attitude loop, which holds the tilt against a yaw rate
    )
