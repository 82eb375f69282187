"""This module describes an area to cover in rows, as the user asked for it."""

import math
from dataclasses import dataclass, replace

Corner = tuple[float, float]


@dataclass(frozen=True)
class Overlap:
    """An Overlap is the share of a photo that is also in the next photo of its row, and in the next row."""

    forward: float = 0.75
    side: float = 0.65

    @property
    def views(self) -> tuple[int, int]:
        """Give the fewest photos of one row, and the fewest rows, that show each place on the ground."""
        forward, side = (math.floor(1 / (1 - share) + 1e-6) for share in (self.forward, self.side))
        return forward, side


@dataclass(frozen=True)
class Area:
    """An Area is a polygon to cover in rows.

    It needs a spacing or an overlap. A spacing that is given replaces the one that the overlap would set.
    """

    rings: tuple[tuple[Corner, ...], ...]  # The first is the outline, and any others are holes.
    spacing_m: float | None = None  # This is the distance between rows.
    photo_every_m: float | None = None
    overlap: Overlap | None = None  # It needs the mission's camera.
    # The rows run this way, anticlockwise from east. None takes the direction with the fewest.
    angle_rad: float | None = None
    laps: int = 1  # All the rows are flown this many times.

    def lapped(self, laps: float) -> "Area | None":
        """Give the area covered this many times, or None unless that is a whole number."""
        return replace(self, laps=int(laps)) if laps == int(laps) else None
