"""An area that is covered in rows, as it was asked for."""

import math
from dataclasses import dataclass

Corner = tuple[float, float]


@dataclass(frozen=True)
class Overlap:
    """The share of a photo that is also in the next one of its row, and in the next row."""

    forward: float = 0.75
    side: float = 0.65

    @property
    def views(self) -> tuple[int, int]:
        """Each place is in at least this many photos of a row, and is seen from at least this many rows."""
        forward, side = (math.floor(1 / (1 - share) + 1e-6) for share in (self.forward, self.side))
        return forward, side


@dataclass(frozen=True)
class Area:
    """It needs a spacing or an overlap. A spacing that is given takes the place of the one from the overlap."""

    rings: tuple[tuple[Corner, ...], ...]  # The first is the outline, and any others are holes.
    spacing_m: float | None = None  # between rows
    photo_every_m: float | None = None
    overlap: Overlap | None = None  # It needs the mission's camera.
    angle_rad: float | None = None  # of the rows, anticlockwise from east; None takes the fewest
