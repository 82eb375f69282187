"""This module defines the ground, as heights above home in a flight's own frame."""

from abc import ABC, abstractmethod

import numpy as np
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from offboard.paths.knots import Floats

_STEPS_A_CELL = 8
_STEPS_M = (1.0, 4.0)  # These are the shortest and the longest step.


class Terrain(ABC):
    """A Terrain gives the ground's height, which is 0 at home, NaN where unknown, and never changes once given."""

    name: str  # Messages use this, which may be the file's name.
    spacing_m: float  # The model's points are this far apart, so closer samples show nothing new.
    # A model that the user gave must cover the path. What an autopilot happens to know need not.
    must_cover: bool = True

    @abstractmethod
    def ground_m(self, points: Floats) -> Floats:
        """Give the ground's height under each row of east and north. Further columns are ignored."""

    def under_m(self, east_m: float, north_m: float) -> float:
        """Give the ground's height at one place. A tick may ask this."""
        return float(self.ground_m(np.array([[east_m, north_m]]))[0])

    def why_unknown(self, east_m: float, north_m: float) -> str:
        """Say why the height there is NaN and what to do, in words that follow a place's name in a message."""
        return f"{self.name} has no height there; give a model that covers it"

    @property
    def step_m(self) -> float:
        """Give a step in which a line can be sampled, and miss little of the crests between the samples."""
        return min(max(self.spacing_m / _STEPS_A_CELL, _STEPS_M[0]), _STEPS_M[1])

    @classmethod
    def __get_pydantic_core_schema__(cls, _: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        """Make pydantic leave the terrain out, since a run folder's plan holds only the ground under its path."""
        return core_schema.none_schema()
