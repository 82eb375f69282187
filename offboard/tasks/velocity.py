"""This task flies the newest velocity that was asked for, and waits once that has expired."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from offboard.control.velocity import RESPONSE_S
from offboard.control.yaw import YAW_RATE_RADPS
from offboard.mission.model import Action, AlongCourse, FixedHeading, Heading
from offboard.planning.plan import Plan
from offboard.tasks.hold import HoldTask
from offboard.tasks.task import STILL, Snapshot, WantedMotion
from offboard.vectors import clamp


class Velocity(NamedTuple):
    level: complex  # This is east + north·j, or forward + left·j.
    climb_mps: float
    is_by_nose: bool
    turn_radps: float  # This is positive anticlockwise.
    heading: Heading | None
    until_s: float

    @property
    def direction_rad(self) -> float:
        """Give the level part's direction, or 0 if there is none. The phase of a negative zero would be π."""
        return cmath.phase(self.level) if self.level else 0.0


class VelocityTask(HoldTask):
    def __init__(self, plan: Plan, purpose: str, opening: Sequence[Action], asked: Velocity) -> None:
        super().__init__(plan, purpose, opening)
        self.asked = asked  # Each request of the same stream replaces this.

    @classmethod
    def refusal_of(cls, asked: Velocity) -> str | None:
        """Say why this airframe cannot fly a velocity, or give None."""
        return None

    def on_arrival(self) -> None:
        """Do nothing, since the task lasts until it is replaced."""


class SteeredVelocityTask(VelocityTask):
    is_steered = True

    def wanted_motion(self, now: Snapshot) -> WantedMotion:
        level, climb_mps, is_by_nose, turn_radps, heading, until_s = self.asked
        if now.time_s >= until_s:
            return STILL
        if is_by_nose:  # It is asked for a little ahead, or it would trail a nose that turns.
            lead = complex(1.0, clamp(turn_radps, YAW_RATE_RADPS) * RESPONSE_S)
            level *= lead * cmath.rect(1.0, now.motion.heading_rad)
        if isinstance(heading, AlongCourse):
            heading = FixedHeading(cmath.phase(level)) if level and not is_by_nose else None
        velocity = (level.real, level.imag, climb_mps)
        return WantedMotion(velocity, nose=heading or turn_radps, most_mps=self.speed_mps or math.inf)
