"""This module reads SRTM's .hgt tiles, zipped or not.

Each is a degree square of big-endian metres, named for its south-west corner.
"""

import math
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from offboard.errors import InputError
from offboard.readers.terrain.raster import Extent, Heights, Place, Raster, with_voids
from offboard.wording import printable

PUBLISHED = (
    "SRTM tiles are published by NASA (https://search.earthdata.nasa.gov, as SRTMGL1) "
    "and by ArduPilot (https://terrain.ardupilot.org/SRTM1)"
)
_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)(?!\d)", re.IGNORECASE | re.ASCII)
_SIDES = {2 * side**2: side for side in (1201, 3601)}  # by the number of bytes
_DEGREE_M = 111_195.0
_TILES_KEPT = 2  # A zip cannot be read in part, and a path often runs along the seam of two.


def is_tile(file: Path) -> bool:
    name = file.name.lower()
    return name.endswith((".hgt", ".hgt.zip")) or (name.endswith(".zip") and bool(_NAME.match(name)))


def tile_name(lat_deg: float, lon_deg: float) -> str:
    south, west = math.floor(lat_deg), math.floor(lon_deg)
    return f"{'NS'[south < 0]}{abs(south):02}{'EW'[west < 0]}{abs(west):03}"


class Tile(Raster):
    """The file is not opened until it is needed, since a folder may hold a continent."""

    def __init__(self, file: Path) -> None:
        self._file, self.name = file, printable(file.name)
        found = _NAME.search(file.name)
        if not found or int(found[2]) > 90 or int(found[4]) > 180:
            raise InputError(
                f"{self.name} has no georeference, since a tile's only one is its name; "
                "name it for its south-west corner, such as N47E008.hgt"
            )
        south = int(found[2]) * (-1 if found[1] in "Ss" else 1)
        west = int(found[4]) * (-1 if found[3] in "Ww" else 1)
        self.extent = Extent(south + 0.5, west + 0.5, 0.5, 0.5)

    @property
    def spacing_m(self) -> float:
        return _DEGREE_M / (self.shape[0] - 1)

    @cached_property
    def shape(self) -> tuple[int, int]:
        with self._reading():
            if self._is_zipped:
                with zipfile.ZipFile(self._file) as archive:
                    size = _tile_in(archive).file_size
            else:
                size = self._file.stat().st_size
        if size not in _SIDES:
            raise InputError(
                f"{self.name} holds {size:,} bytes, and an SRTM tile has "
                f"{' or '.join(f'{each:,}' for each in _SIDES)}; download it again"
            )
        return _SIDES[size], _SIDES[size]

    def pixels_of(self, places: Sequence[Place]) -> list[complex]:
        steps, (lat_deg, lon_deg, *_) = self.shape[0] - 1, self.extent
        return [
            complex(0.5 + math.remainder(lon - lon_deg, 360.0), 0.5 + lat_deg - lat) * steps
            for lat, lon in places
        ]

    def window(self, rows: slice, columns: slice) -> Heights:
        with self._reading():
            if self._is_zipped:
                data = _unzipped(self._file, self._file.stat().st_mtime_ns)
                grid = np.frombuffer(data, ">i2").reshape(self.shape)
            else:
                grid = np.memmap(self._file, ">i2", "r", shape=self.shape)
            return with_voids(np.array(grid[rows, columns], np.float32))

    @property
    def _is_zipped(self) -> bool:
        return self._file.suffix.lower() == ".zip"

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self.name} cannot be read ({error.strerror or error}); restore it") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
            raise InputError(f"{self.name} is damaged ({printable(str(error))}); download it again") from None


def _tile_in(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    """macOS adds a hidden file beside each one that it zips."""
    tiles = [
        each for each in archive.infolist() if re.search(r"(^|/)[^./][^/]*\.hgt$", each.filename.lower())
    ]
    if len(tiles) != 1:
        raise zipfile.BadZipFile(f"it must hold one .hgt file, and holds {len(tiles)}")
    return tiles[0]


@lru_cache(_TILES_KEPT)
def _unzipped(file: Path, _changed_at_ns: int) -> bytes:
    with zipfile.ZipFile(file) as archive, archive.open(_tile_in(archive)) as tile:
        return tile.read(max(_SIDES) + 1)
