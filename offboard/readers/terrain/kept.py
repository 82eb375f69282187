"""This module stores the window of a height model that a run folder keeps, so that it can be resumed anywhere."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.readers.terrain.grid import Grid, corners_of
from offboard.readers.terrain.ground import Key, Squares
from offboard.readers.terrain.model import HeightModel
from offboard.readers.terrain.raster import Patch
from offboard.wording import printable

SUFFIX = ".npz"
_MOST_BYTES = 48 * 2**20  # unpacked


def packed(squares: Squares, keys: Iterable[Key]) -> bytes:
    """Pack as many of the squares as fit, the first ones first, with the names of the files that they came from."""
    stream, grids, size = io.BytesIO(), list[object](), 0
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for key, patch in ((each, patch) for each in keys for patch in squares.patches(each)):
            if (size := size + patch.heights_m.nbytes + 1024) > _MOST_BYTES:
                break
            with archive.open(f"{len(grids)}.npy", "w") as entry:
                np.save(entry, patch.heights_m)
            pixels = [(each.real, each.imag) for each in patch.corners]
            grids.append({"corners": corners_of(squares.chart, *squares.square(key)), "pixels": pixels})
        model = squares.model
        about = {"name": model.name, "spacing": squares.spacing_m, "files": list(map(str, model.files))}
        archive.writestr("about.json", json.dumps(about | {"grids": grids}))
    return stream.getvalue()


def read(file: Path) -> HeightModel:
    """Read a kept window. Its `files` are those that the window was cut from. It may raise InputError."""
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(each.file_size for each in archive.infolist()) > _MOST_BYTES + 2**20:
                raise ValueError("it is too large")
            about = json.loads(archive.read("about.json"))
            name, spacing_m = printable(about["name"]), float(about["spacing"])
            if not (spacing_m > 0.1 and about["grids"]):
                raise ValueError("it holds no heights")
            grids = [
                _grid(name, spacing_m, archive.read(f"{index}.npy"), **each)
                for index, each in enumerate(about["grids"])
            ]
            return HeightModel(name, grids, [Path(each) for each in about["files"]])
    except (
        OSError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,
        LookupError,
        TypeError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise InputError(
            f"{printable(file.name)} is not the terrain that a run kept, or is damaged ({printable(str(error))}); "
            "name the model itself with --terrain"
        ) from None


def _grid(
    name: str, spacing_m: float, data: bytes, corners: list[list[float]], pixels: list[list[float]]
) -> Grid:
    heights_m = np.load(io.BytesIO(data), allow_pickle=False).astype(np.float32)
    if heights_m.ndim != 2 or not heights_m.size:
        raise ValueError("a grid has no rows")
    # The flight's own chart may have been the autopilot's, so the square is found again on one of its own.
    chart = AzimuthalEquidistant(GeoPoint(*corners[0]))
    points = np.array([chart.to_local(*each) for each in corners])
    side_m = float(np.hypot(*points[1]))
    if not side_m > 1.0:
        raise ValueError("a grid has no size")
    east, north = (points / side_m).T
    terms = np.linalg.solve(
        np.column_stack([np.ones(4), east, north, east * north]), [complex(*each) for each in pixels]
    )
    first, by_east, by_north, by_both = terms.tolist()
    patch = Patch(heights_m, (first, first + by_east, first + by_north, first + by_east + by_north + by_both))
    return Grid(name, patch, chart, (0.0, 0.0, side_m), spacing_m)
