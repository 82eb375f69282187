"""A corridor is the straight stretch of air in which a VTOL's autopilot flies a transition, outside our bounds."""

import cmath
from typing import NamedTuple

from offboard.vectors import Vec, add_scaled, compass_deg

TRANSITION = "Transition"  # A corridor is recorded as a way with this purpose.


class Corridor(NamedTuple):
    start: Vec
    heading_rad: float  # anticlockwise from east
    length_m: float  # The transition is expected to be over within this distance.
    overrun_m: float  # A transition that is given up at the end comes to rest within this much more.
    half_width_m: float
    below_m: float  # The vehicle may sink this far.
    above_m: float

    @property
    def ahead(self) -> Vec:
        course = cmath.rect(1.0, self.heading_rad)
        return course.real, course.imag, 0.0

    @property
    def end(self) -> Vec:
        return self.at(self.length_m)

    @property
    def heading(self) -> str:
        """Give the corridor's direction, as a pilot writes it."""
        return f"{round(compass_deg(self.heading_rad)) % 360:03}°"

    @property
    def outline(self) -> list[Vec]:
        """Give a line round the corridor and down its middle, for a map."""
        east, north, _ = self.ahead
        far = self.at(self.length_m + self.overrun_m)
        corners = [(self.start, 1), (far, 1), (far, -1), (self.start, -1), (self.start, 1), (self.start, 0)]
        aside = [add_scaled(at, (-north, east, 0.0), side * self.half_width_m) for at, side in corners]
        return [*aside, self.end]

    def at(self, along_m: float) -> Vec:
        return add_scaled(self.start, self.ahead, along_m)

    def offsets_m(self, position: Vec) -> Vec:
        """Give how far a place is along the corridor, to its left, and above it."""
        level = (complex(*position[:2]) - complex(*self.start[:2])) * cmath.rect(1.0, -self.heading_rad)
        return level.real, level.imag, position[2] - self.start[2]
