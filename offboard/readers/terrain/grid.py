"""This module holds heights in memory: an autopilot's answers, or the window that a run folder keeps."""

from collections.abc import Sequence

from offboard.geodesy import Projection
from offboard.readers.terrain.raster import Extent, Heights, Patch, Place, Raster


class Grid(Raster):
    def __init__(
        self,
        name: str,
        patch: Patch,
        chart: Projection,
        square: tuple[float, float, float],
        spacing_m: float,
    ) -> None:
        """`square` is what the patch covers on the chart: its west, its south and its side."""
        self.name, self._patch, self._chart, self._square = name, patch, chart, square
        self._spacing_m = spacing_m
        self.extent = Extent.around(corners_of(chart, *square))

    @property
    def spacing_m(self) -> float:
        return self._spacing_m

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self._patch.heights_m.shape
        return rows, columns

    def pixels_of(self, places: Sequence[Place]) -> list[complex]:
        west_m, south_m, side_m = self._square
        points = (self._chart.to_local(*each) for each in places)
        return [
            self._patch.pixel((east - west_m) / side_m, (north - south_m) / side_m) for east, north in points
        ]

    def window(self, rows: slice, columns: slice) -> Heights:
        return self._patch.heights_m[rows, columns]


def corners_of(chart: Projection, west_m: float, south_m: float, side_m: float) -> list[Place]:
    """Give a square's corners, in the order of a patch's."""
    return [chart.to_geo(west_m + x * side_m, south_m + y * side_m) for y in (0, 1) for x in (0, 1)]
