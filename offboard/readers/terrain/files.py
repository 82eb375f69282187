"""This module opens the files and folders that a user names as terrain."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from offboard.errors import InputError
from offboard.readers.terrain import kept, srtm
from offboard.readers.terrain.model import HeightModel
from offboard.readers.terrain.raster import Raster
from offboard.wording import listed, printable

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MOST_GEOTIFFS = 2000  # Each must be opened to learn its place.
_KINDS = "SRTM .hgt files, zipped or not, or GeoTIFF"


def open_heights(names: Sequence[str | os.PathLike[str]]) -> HeightModel:
    """Open height models as one.

    Where they overlap, the first wins, and within a folder the finest GeoTIFF. Raises InputError.
    """
    paths, rasters = [Path(name).absolute() for name in names], list[Raster]()
    for name, path in zip(names, paths, strict=True):
        try:
            rasters += _in_folder(path) if path.is_dir() else _in_file(path)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"the terrain {printable(str(name))} cannot be read: {cause}") from None
    return HeightModel(listed([printable(path.name) for path in paths], 3), rasters, paths)


def _in_file(file: Path) -> Sequence[Raster]:
    if file.stat() and not file.is_file():
        raise OSError("it is not a file or a folder")
    if srtm.is_tile(file):
        tile = srtm.Tile(file)
        _ = tile.shape  # One that is named by itself is judged at once.
        return [tile]
    if file.suffix == kept.SUFFIX:
        return kept.read(file).rasters
    with file.open("rb") as stream:
        if stream.read(4) in _TIFF:
            return [_geotiff(file)]
    raise InputError(
        f"{printable(file.name)} is not a height model; give {_KINDS} (gdal_translate makes that of most others)"
    )


def _in_folder(folder: Path) -> Iterator[Raster]:
    files = sorted(file for file in folder.iterdir() if not file.name.startswith(".") and file.is_file())
    tiles = [srtm.Tile(file) for file in files if srtm.is_tile(file)]
    tiffs = [file for file in files if file.suffix.lower() in (".tif", ".tiff")]
    if not tiles and not tiffs:
        raise InputError(f"the folder {printable(folder.name)} holds no {_KINDS}. {srtm.PUBLISHED}")
    if len(tiffs) > _MOST_GEOTIFFS:
        raise InputError(
            f"the folder {printable(folder.name)} holds {len(tiffs):,} GeoTIFFs, and the most is "
            f"{_MOST_GEOTIFFS:,}; name those that the flight needs"
        )
    yield from sorted(map(_geotiff, tiffs), key=lambda each: float(f"{each.spacing_m:.2g}"))
    yield from tiles


def _geotiff(file: Path) -> Raster:
    try:
        from offboard.readers.terrain.geotiff import GeoTiff
    except ImportError:
        raise InputError(
            f"{printable(file.name)} is a GeoTIFF, and reading one needs rasterio: "
            "pip install 'offboard[geotiff]'. SRTM .hgt files need nothing more"
        ) from None
    return GeoTiff(file)
