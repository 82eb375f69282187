"""A height model is one or more grids on the Earth, of which the first that knows a place gives its height."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.paths.knots import Floats
from offboard.readers.terrain import srtm
from offboard.readers.terrain.raster import Extent, Patch, Place, Raster

_WHOLE = 1 - 1e-9  # of a height rests on one patch
_ON_THE_EDGE = 0.25 - 1e-9  # This much of it rests on a file at the outer corner of the last pixel.
_SLACK_DEG = 0.002  # An extent's sides bulge between the points that it was found from.
_SHARES = (0.0, -0.6, 0.6)  # of an extent, where two files are compared


class HeightModel:
    must_cover = True  # A path that leaves it is refused.

    def __init__(self, name: str, rasters: Sequence[Raster], files: Sequence[Path] = ()) -> None:
        """`files` are the files or folders that it was read from."""
        self.name, self.rasters, self.files = name, tuple(rasters), tuple(files)
        self._extents = np.array([each.extent for each in rasters])
        self._shifts_m: dict[int, float] = {}

    @property
    def middle(self) -> GeoPoint:
        """Give the middle of its first file."""
        return GeoPoint(*self.rasters[0].extent[:2])

    def knows(self, place: GeoPoint) -> bool:
        return not math.isnan(self._height_m(place[:2], after=-1))

    def spacing_m(self, place: GeoPoint) -> float:
        """Give the spacing of the finest grid that a flight from there may meet."""
        box = Extent(place.lat_deg, place.lon_deg, 0.1, 0.1)
        spacings_m = []
        for index in self._near(box):
            try:
                spacings_m.append(self.rasters[index].spacing_m)
            except InputError:  # A damaged tile matters only to a path that crosses it.
                continue
        return min(spacings_m, default=math.inf)

    def patches(
        self, corners: Sequence[Place], after: int = -1
    ) -> Iterator[tuple[Raster, Patch | InputError]]:
        """Give what each grid has of this square, or why that cannot be read."""
        for index in self._near(Extent.around(corners)):
            raster = self.rasters[index]
            try:
                if index > after and (patch := raster.patch(corners)):
                    yield raster, patch._replace(heights_m=patch.heights_m + np.float32(self._shift_m(index)))
            except InputError as error:
                yield raster, error

    def why_unknown(self, place: Place) -> str:
        """Say why the ground there is not known, and the cure."""
        where = f"{place[0]:.5f}, {place[1]:.5f}"
        for raster, patch in self.patches([place] * 4):
            if isinstance(patch, InputError):
                return str(patch)
            if patch.sample(np.zeros(1), np.zeros(1))[1][0] >= _ON_THE_EDGE:
                return (
                    f"{raster.name} has a void at {where}; fill it (gdal_fillnodata does), list another model "
                    "after this one, or move the path"
                )
        if any(isinstance(each, srtm.Tile) for each in self.rasters):
            return (
                f"{where} is off the edge of {self.name}; add the tile {srtm.tile_name(*place)}.hgt, "
                f"in one folder with the others. {srtm.PUBLISHED}"
            )
        lat, lon, half_lat, half_lon = self.rasters[0].extent
        span = f", which spans {lat - half_lat:.4f} to {lat + half_lat:.4f} north and "
        span += f"{lon - half_lon:.4f} to {lon + half_lon:.4f} east"
        return (
            f"{where} is off the edge of {self.name}{span * (len(self.rasters) == 1)}; give a model that covers "
            f"the whole flight, or list the tile {srtm.tile_name(*place)}.hgt after this one"
        )

    def _near(self, box: Extent) -> list[int]:
        lats, lons, half_lats, half_lons = self._extents.T
        near = abs(lats - box.lat_deg) <= half_lats + box.half_lat_deg + _SLACK_DEG
        near &= abs((lons - box.lon_deg + 180) % 360 - 180) <= half_lons + box.half_lon_deg + _SLACK_DEG
        return np.flatnonzero(near).tolist()

    def _height_m(self, place: Place, after: int) -> float:
        patches = (each for _, each in self.patches([place] * 4, after) if isinstance(each, Patch))
        return float(blend(list(patches), np.zeros(1), np.zeros(1))[0])

    def _shift_m(self, index: int) -> float:
        """Give the shift to the datum of the files after this one, so that there is no false cliff at its edge."""
        raster = self.rasters[index]
        if raster.has_own_datum and index not in self._shifts_m:
            lat, lon, half_lat, half_lon = raster.extent
            steps_m = []
            for place in ((lat + y * half_lat, lon + x * half_lon) for y in _SHARES for x in _SHARES):
                other_m = self._height_m(place, after=index)
                if not math.isnan(other_m) and (own := raster.patch([place] * 4)):
                    steps_m.append(other_m - own.inside_m(0.0, 0.0))
            known_m = [each for each in steps_m if not math.isnan(each)]
            self._shifts_m[index] = float(np.median(known_m)) if known_m else 0.0
        return self._shifts_m.get(index, 0.0)


def blend(patches: Sequence[Patch], across: Floats, along: Floats) -> Floats:
    """The first patch that has a whole height gives it. In the seam between two files, each gives its share."""
    heights_m, sums_m, totals = np.full(len(across), np.nan), np.zeros(len(across)), np.zeros(len(across))
    for patch in patches:
        own_m, shares = patch.sample(across, along)
        heights_m = np.where(np.isnan(heights_m) & (shares > _WHOLE), own_m, heights_m)
        if not np.isnan(heights_m).any():
            return heights_m
        known = ~np.isnan(own_m)
        sums_m[known] += own_m[known] * shares[known]
        totals[known] += shares[known]
    np.divide(sums_m, totals, out=heights_m, where=np.isnan(heights_m) & (totals >= _ON_THE_EDGE))
    return heights_m
