"""The ground, as heights above home in a flight's own frame."""

from abc import ABC, abstractmethod

import numpy as np
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from offboard.paths.knots import Floats

_STEPS_A_CELL = 8
_STEPS_M = (1.0, 4.0)  # the least and the most


class Terrain(ABC):
    """A height that it has given never changes, and is 0 at home. Where the ground is not known, it is NaN."""

    name: str  # for messages, such as the file's
    spacing_m: float  # between the model's points, so samples any closer show nothing new
    # A model that the user gave must cover the path. What an autopilot happens to know need not.
    must_cover: bool = True

    @abstractmethod
    def ground_m(self, points: Floats) -> Floats:
        """The ground's height under each row of east and north. Further columns are ignored."""

    def under_m(self, east_m: float, north_m: float) -> float:
        """Gives the ground's height at one place. A tick may ask this."""
        return float(self.ground_m(np.array([[east_m, north_m]]))[0])

    def why_unknown(self, east_m: float, north_m: float) -> str:
        """The cause of a NaN there and its cure, to follow the name of a place in a message."""
        return f"{self.name} has no height there; give a model that covers it"

    @property
    def step_m(self) -> float:
        """A line that is looked at in such steps misses little of the crests between them."""
        return min(max(self.spacing_m / _STEPS_A_CELL, _STEPS_M[0]), _STEPS_M[1])

    @classmethod
    def __get_pydantic_core_schema__(cls, _: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        """A run folder's plan holds no model, only the ground under its path."""
        return core_schema.none_schema()
