"""Writes small height models whose ground is a function of metres east and north of a place."""

import math
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.paths.knots import Floats
from offboard.readers.terrain.srtm import tile_name

Shape = Callable[[Floats, Floats], Floats]
HOME = GeoPoint(47.4, 8.55)
BASE_M = 500.0


def metres_from(home: GeoPoint, lats_deg: Floats, lons_deg: Floats) -> tuple[Floats, Floats]:
    """As in a mission's frame, to a millimetre within 10 km."""
    lat, first, step = np.radians(lats_deg), math.radians(home.lat_deg), np.radians(lons_deg - home.lon_deg)
    east = np.cos(lat) * np.sin(step)
    north = math.cos(first) * np.sin(lat) - math.sin(first) * np.cos(lat) * np.cos(step)
    return AzimuthalEquidistant.RADIUS_M * east, AzimuthalEquidistant.RADIUS_M * north


def write_hgt(
    folder: Path,
    home: GeoPoint,
    height_m: Shape,
    side: int = 1201,
    zipped: bool = False,
    at: GeoPoint | None = None,
) -> Path:
    """The tile that holds `at`, or else home. The ground is 500 m higher than `height_m`, whose NaN is a void."""
    lat_deg, lon_deg = (at or home)[:2]
    lats = math.floor(lat_deg) + np.linspace(1, 0, side)[:, None]
    lons = math.floor(lon_deg) + np.linspace(0, 1, side)
    heights_m = np.clip(BASE_M + height_m(*metres_from(home, lats, lons)), -400, 8000)
    data = np.nan_to_num(heights_m.round(), nan=-32768).astype(">i2").tobytes()
    file = folder / f"{tile_name(lat_deg, lon_deg)}.hgt"
    if not zipped:
        file.write_bytes(data)
        return file
    with zipfile.ZipFile(f"{file}.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(file.name, data)
    return Path(f"{file}.zip")


def write_geotiff(
    file: Path,
    home: GeoPoint,
    height_m: Shape,
    crs: str = "EPSG:32632",
    pixel: float = 5.0,
    side: int = 200,
    unit_m: float = 1.0,
    unit: str | None = None,
    tags: dict[str, str] | None = None,
    **profile: object,
) -> Path:
    """A square round home. `pixel` is in the units of `crs`."""
    import rasterio
    from rasterio.warp import transform

    (x,), (y,) = transform("EPSG:4326", crs, [home.lon_deg], [home.lat_deg])
    middles = pixel * (np.arange(side) + 0.5 - side / 2)
    xs, ys = np.meshgrid(x + middles, y - middles)
    lons, lats = (np.reshape(each, xs.shape) for each in transform(crs, "EPSG:4326", xs.ravel(), ys.ravel()))
    heights = (BASE_M + height_m(*metres_from(home, lats, lons))) / unit_m
    corner = rasterio.Affine(pixel, 0, x - pixel * side / 2, 0, -pixel, y + pixel * side / 2)
    profile = {"dtype": "float32", "crs": crs, "transform": corner, "count": 1} | profile
    with rasterio.open(file, "w", "GTiff", side, side, **profile) as data:
        data.update_tags(**tags or {})
        data.write(np.nan_to_num(heights, nan=profile.get("nodata", -9999)).astype(profile["dtype"]), 1)
        if unit:
            data.units = (unit,)
    return file
