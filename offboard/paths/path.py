"""Every path offers its local geometry at any distance along it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from offboard.vectors import Vec, dot


class PathPoint(NamedTuple):
    """This is the path's geometry at one place. `tangent`, `left` and `up` are a right-handed orthonormal frame.

    `left` is continuous along the path, and level except beside a vertical tangent.
    """

    s: float  # distance along the path, m
    position: Vec
    tangent: Vec
    curvature: Vec  # d(tangent)/ds, 1/m
    left: Vec
    up: Vec


class Path(ABC):
    """A path is a smooth curve by arc length. A closed one repeats every `length`; an open one runs on straight."""

    length: float
    closed: bool

    @abstractmethod
    def at(self, s: float) -> PathPoint:
        """Give the point at any real `s`, which it keeps unwrapped."""

    def bends(self, s: float) -> tuple[float, float]:
        """Give the curvature there towards `left` and towards `up`, in 1/m."""
        point = self.at(s)
        return dot(point.curvature, point.left), dot(point.curvature, point.up)

    @abstractmethod
    def nearest(self, position: Vec) -> PathPoint:
        """Find the closest point of the whole path, with 0 <= s <= length. This is too slow for a tick."""

    @abstractmethod
    def closest(self, position: Vec, s: float) -> PathPoint:
        """Find the closest point reached by sliding along the path from `s`, so never on another branch.

        Its cost does not grow with the path. It may lie past an end, or in another lap.
        """
