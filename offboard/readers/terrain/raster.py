"""This module holds a grid of heights on the Earth, and the patch of it that covers one square of a flight's frame."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offboard.paths.knots import Floats

Heights = NDArray[np.float32]  # metres, with NaN for a void
Place = tuple[float, float]  # latitude and longitude

_LOWEST_M, _HIGHEST_M = -600.0, 9000.0  # No land lies outside these, so any other number marks a void.
_MARGIN = 2  # pixels round a patch


class Extent(NamedTuple):
    """This is a box of latitudes and longitudes. It is told by its middle, so that it may span the date line."""

    lat_deg: float
    lon_deg: float
    half_lat_deg: float
    half_lon_deg: float

    @classmethod
    def around(cls, places: Sequence[Place]) -> "Extent":
        lats, first = [lat for lat, _ in places], places[0][1]
        lons = [first + math.remainder(lon - first, 360.0) for _, lon in places]
        half_lat, half_lon = (max(lats) - min(lats)) / 2, (max(lons) - min(lons)) / 2
        return cls(min(lats) + half_lat, math.remainder(min(lons) + half_lon, 360.0), half_lat, half_lon)


class Patch(NamedTuple):
    """`corners` are the column and row of the square's south-west, south-east, north-west and north-east."""

    heights_m: Heights
    corners: tuple[complex, complex, complex, complex]

    def pixel(self, across: float, along: float) -> complex:
        """`across` and `along` run from 0 to 1, to the east and to the north. Arrays of them do too."""
        sw, se, nw, ne = self.corners
        return sw + (se - sw) * across + (nw - sw + (ne - nw - se + sw) * across) * along

    def sample(self, across: Floats, along: Floats) -> tuple[Floats, Floats]:
        """Give the heights, and the share of each that rests on this patch's own pixels.

        That falls off at its edge.
        """
        pixels = np.asarray(self.pixel(across, along))  # type: ignore[arg-type]
        rows, columns = self.heights_m.shape
        x, y = np.clip(pixels.real, 0, columns - 1), np.clip(pixels.imag, 0, rows - 1)
        shares = np.maximum(1 - abs(pixels.real - x), 0) * np.maximum(1 - abs(pixels.imag - y), 0)
        left, top = x.astype(np.intp), y.astype(np.intp)
        right, bottom = np.minimum(left + 1, columns - 1), np.minimum(top + 1, rows - 1)
        grid, x, y = self.heights_m, x - left, y - top
        upper = grid[top, left] * (1 - x) + grid[top, right] * x
        lower = grid[bottom, left] * (1 - x) + grid[bottom, right] * x
        return upper * (1 - y) + lower * y, shares

    def inside_m(self, across: float, along: float) -> float:
        """Give one height, many times faster than `sample`. It is NaN at the edge too."""
        pixel, (rows, columns) = self.pixel(across, along), self.heights_m.shape
        if not (0 <= pixel.real < columns - 1 and 0 <= pixel.imag < rows - 1):
            return math.nan
        (left, x), (top, y) = divmod(pixel.real, 1), divmod(pixel.imag, 1)
        (a, b), (c, d) = self.heights_m[int(top) : int(top) + 2, int(left) : int(left) + 2].tolist()
        return float((a + (b - a) * x) * (1 - y) + (c + (d - c) * x) * y)


class Raster(ABC):
    """It holds no open file, so it can be pickled and shared between threads."""

    name: str
    extent: Extent
    has_own_datum = False  # Its heights may be over the ellipsoid, or over a site's own zero.

    @property
    @abstractmethod
    def spacing_m(self) -> float: ...

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @abstractmethod
    def pixels_of(self, places: Sequence[Place]) -> list[complex]:
        """Give each place's column + row·j. Whole numbers are the middles of pixels."""

    @abstractmethod
    def window(self, rows: slice, columns: slice) -> Heights:
        """Raise InputError if the file is damaged or gone."""

    def patch(self, corners: Sequence[Place]) -> Patch | None:
        """Give the patch for the square with these corners, or None if that is off the grid's edge."""
        sw, se, nw, ne = pixels = self.pixels_of(corners)
        rows = _span([each.imag for each in pixels], self.shape[0])
        columns = _span([each.real for each in pixels], self.shape[1])
        if rows is None or columns is None:
            return None
        first = complex(columns.start, rows.start)
        return Patch(self.window(rows, columns), (sw - first, se - first, nw - first, ne - first))


def with_voids(heights_m: Heights) -> Heights:
    heights_m[~((heights_m > _LOWEST_M) & (heights_m < _HIGHEST_M))] = np.nan
    return heights_m


def _span(indices: Sequence[float], count: int) -> slice | None:
    if not all(map(math.isfinite, indices)) or max(indices) < -1 or min(indices) > count:
        return None
    return slice(
        max(math.floor(min(indices)) - _MARGIN, 0), min(math.ceil(max(indices)) + _MARGIN + 1, count)
    )
