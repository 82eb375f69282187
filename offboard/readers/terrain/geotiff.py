"""This module reads GeoTIFF height models, in any projection and compression. GDAL does that, through rasterio."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError  # GDAL's own errors have no public base.
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.warp import transform

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.readers.terrain.raster import Extent, Heights, Place, Raster, with_voids
from offboard.wording import printable, quoted

_WGS84 = "EPSG:4326"
_UNITS_M = {
    "m|met(er|re)s?": 1.0,
    "cm|centimet(er|re)s?": 0.01,
    "(international )?(ft|foot|feet)": 0.3048,
    "us (survey )?(ft|foot|feet)|(ft|foot|feet) ?us": 1200 / 3937,
}
# Finer pixels are merged into their highest. A GPS is no more exact, and that bounds the memory and loses no mast.
_FINEST_M = 2.0
_SHEER_M, _SHEER_SLOPE = 100.0, 5.0  # A step up from 0 that passes both of these is no coast.
_PIXELS_AT_ONCE = 2**19
_CACHE_BYTES = 2**22  # GDAL would otherwise keep a twentieth of the computer's memory.
_SAY_UNIT = "say which with `gdal_edit -units m` or `gdal_edit -units ft`"


class GeoTiff(Raster):
    has_own_datum = True

    def __init__(self, file: Path) -> None:
        self._file, self.name = file, printable(file.name)
        with self._opened() as data:
            crs = data.crs
            if not (crs and (crs.is_geographic or crs.is_projected)) or data.transform.is_identity:
                raise InputError(
                    f"{self.name} has no georeference, so its place on the Earth is not known; "
                    "export it as a GeoTIFF with its coordinate system"
                )
            if data.count > 2 or data.dtypes[0] == "uint8" or "complex" in data.dtypes[0]:
                raise InputError(
                    f"{self.name} is a picture and not heights, since it has {data.count} band(s) of "
                    f"{data.dtypes[0]}; export the elevation model (DEM, DTM or DSM)"
                )
            unit_m = self._unit_m(data)
            self._scale, self._offset_m = data.scales[0] * unit_m, data.offsets[0] * unit_m
            # GDAL ties every file to its pixels' corners, also one that is tagged as points.
            self._crs, self._to_map, self._size = crs, data.transform, data.shape
            shares = [(x / 4, y / 4) for x in range(5) for y in range(5)]
            self.extent = Extent.around(self._places([(x * data.width, y * data.height) for x, y in shares]))
            x, y = data.width / 2, data.height / 2
            self._middle_x = _mapped(data.transform, x, y)[0]
            middle, *beside = self._places([(x, y), (x + 1, y), (x, y + 1)])
            chart = AzimuthalEquidistant(GeoPoint(*middle))
            self._pixel_m = max(math.hypot(*chart.to_local(*each)) for each in beside)
            self._merged = max(math.floor(_FINEST_M / self._pixel_m + 0.25), 1)

    @property
    def spacing_m(self) -> float:
        return self._pixel_m * self._merged

    @property
    def shape(self) -> tuple[int, int]:
        return math.ceil(self._size[0] / self._merged), math.ceil(self._size[1] / self._merged)

    def pixels_of(self, places: Sequence[Place]) -> list[complex]:
        with self._reading():
            xs, ys = transform(_WGS84, self._crs, [lon for _, lon in places], [lat for lat, _ in places])
        if self._crs.is_geographic:  # Its longitudes may run past 180°.
            xs = [self._middle_x + (x - self._middle_x + 180) % 360 - 180 for x in xs]
        to_pixels = ~self._to_map
        return [
            complex(*_mapped(to_pixels, *xy)) / self._merged - (0.5 + 0.5j) for xy in zip(xs, ys, strict=True)
        ]

    def window(self, rows: slice, columns: slice) -> Heights:
        merged, (height, width) = self._merged, self._size
        across = columns.start * merged, min(columns.stop * merged, width)
        end = min(rows.stop * merged, height)
        step = merged * max(_PIXELS_AT_ONCE // (merged * (across[1] - across[0])), 1)
        with self._opened() as data:
            strips = (((top, min(top + step, end)), across) for top in range(rows.start * merged, end, step))
            heights_m = np.concatenate([self._highest(data, strip) for strip in strips])
        return _with_zeros_as_voids(heights_m, max(_SHEER_M, _SHEER_SLOPE * self.spacing_m))

    def _highest(self, data: Any, window: tuple[tuple[int, int], tuple[int, int]]) -> Heights:
        values = data.read(1, window=window, masked=True, out_dtype="float32").filled(np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            heights_m = with_voids(values * np.float32(self._scale) + np.float32(self._offset_m))
        for axis in (0, 1) if self._merged > 1 else ():
            heights_m = np.fmax.reduceat(heights_m, np.arange(0, heights_m.shape[axis], self._merged), axis)
        return heights_m

    def _places(self, pixels: Sequence[tuple[float, float]]) -> list[Place]:
        lons, lats = transform(
            self._crs, _WGS84, *zip(*(_mapped(self._to_map, *each) for each in pixels), strict=True)
        )
        if not all(abs(lat) < 91 and abs(lon) < 361 for lat, lon in zip(lats, lons, strict=True)):
            raise ValueError("its coordinates do not fit its coordinate system")
        return list(zip(lats, lons, strict=True))

    def _unit_m(self, data: Any) -> float:
        """GDAL takes the unit from the band, or else from a vertical coordinate system."""
        unit = " ".join(re.split(r"[\s_-]+", (data.units[0] or "").lower())).strip()
        if not unit:
            if data.crs.is_projected and data.crs.linear_units_factor[1] != 1.0:
                raise InputError(
                    f"{self.name} has its map in {data.crs.linear_units}, and does not say whether its heights "
                    f"are in metres or feet; {_SAY_UNIT}"
                )
            return 1.0
        for spelling, unit_m in _UNITS_M.items():
            if re.fullmatch(spelling, unit):
                return unit_m
        raise InputError(f"{self.name} has its heights in {quoted(unit)}, not metres or feet; {_SAY_UNIT}")

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self._reading(), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # Some of GDAL's other drivers would follow a file's links to the network.
            with rasterio.open(self._file, driver="GTiff") as data:
                yield data

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
                yield
        except (RasterioError, CRSError, CPLE_BaseError, ValueError, ArithmeticError) as error:
            cause = printable(str(error.__cause__ or error))
            raise InputError(f"{self.name} cannot be read as a GeoTIFF ({cause}); export it again") from None


def _with_zeros_as_voids(heights_m: Heights, sheer_m: float) -> Heights:
    """Some programs write 0 where they have no height, and do not say so. The sea meets no such wall."""
    zeros, high = heights_m == 0.0, heights_m > sheer_m
    for zero, wall in (zeros, high), (zeros.T, high.T):
        if (zero[1:] & wall[:-1]).any() or (zero[:-1] & wall[1:]).any():
            heights_m[zeros] = np.nan
    return heights_m


def _mapped(affine: Any, x: float, y: float) -> tuple[float, float]:
    """Map a point. The operator for that differs between the releases of `affine`."""
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f
