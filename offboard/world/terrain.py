"""The ground, as heights above home in a flight's own frame."""

from abc import ABC, abstractmethod

import numpy as np

from offboard.paths.knots import Floats


class Terrain(ABC):
    """It never changes, and is 0 at home. Where the ground is not known, its height is NaN."""

    name: str  # for messages, such as the file's
    spacing_m: float  # between the model's points, so samples any closer show nothing new

    @abstractmethod
    def ground_m(self, points: Floats) -> Floats:
        """The ground's height under each row of east and north. Further columns are ignored."""

    def under_m(self, east_m: float, north_m: float) -> float:
        """The same for one place. A tick may ask this."""
        return float(self.ground_m(np.array([[east_m, north_m]]))[0])

    def why_unknown(self, east_m: float, north_m: float) -> str:
        """The cause of a NaN there and its cure, to follow the name of a place in a message."""
        return f"{self.name} has no height there; give a model that covers it"
