"""This module writes a height model as ArduPilot's terrain files, so that its SITL has that ground and knows it."""

import binascii
import math
import struct
from pathlib import Path

import numpy as np

from offboard.flight.preflight.surroundings import spread
from offboard.geodesy import GeoPoint, MidLatitude
from offboard.paths.knots import Floats
from offboard.readers.terrain.ground import Ground

_ROWS, _COLUMNS = 28, 32  # A block has this many points north and east.
_TILE = 4  # A bit of the bitmap stands for this many points each way, and blocks overlap by as many.
_BLOCK_BYTES = 2048
_VERSION = 1
_REACH_M = 2500.0


def write_card(folder: Path, ground: Ground, home_amsl_m: float, along: Floats, spacing_m: int) -> None:
    """Write the terrain blocks that lie within some kilometres of the points `along`."""
    folder.mkdir()
    chart, north_m, east_m = ground.squares.chart, (_ROWS - _TILE) * spacing_m, (_COLUMNS - _TILE) * spacing_m
    blocks = set()
    for point in spread(along, north_m / 2, _REACH_M).tolist():
        place = chart.to_geo(*point)
        corner = GeoPoint(math.floor(place[0]), math.floor(place[1]))
        east, north = MidLatitude(corner).to_local(*place)
        blocks.add((corner, int(north // north_m), int(east // east_m)))
    for corner, row, column in blocks:
        lat, lon = int(corner.lat_deg), int(corner.lon_deg)
        degree = MidLatitude(corner)
        a_row = int((degree.to_local(lat, lon + 1)[0] + 2 * spacing_m * _COLUMNS) / east_m)
        west, south = column * east_m, row * north_m
        sw, se, nw = (
            np.array(chart.to_local(*degree.to_geo(west + x * spacing_m, south + y * spacing_m)))
            for x, y in ((0, 0), (1, 0), (0, 1))
        )
        points = sw + np.arange(_ROWS)[:, None, None] * (nw - sw) + np.arange(_COLUMNS)[:, None] * (se - sw)
        heights_m = home_amsl_m + ground.ground_m(points.reshape(-1, 2))
        file = folder / f"{'NS'[lat < 0]}{abs(lat):02}{'EW'[lon < 0]}{abs(lon):03}.DAT"
        file.touch()
        with file.open("r+b") as stream:
            stream.seek((a_row * row + column) * _BLOCK_BYTES)
            index = struct.pack("<HHhb", row, column, lon, lat)
            stream.write(_block(heights_m, degree.to_geo(west, south), spacing_m, index))


def _block(heights_m: Floats, place: tuple[float, float], spacing_m: int, index: bytes) -> bytes:
    known = ~np.isnan(heights_m).reshape(_ROWS // _TILE, _TILE, _COLUMNS // _TILE, _TILE).any(axis=(1, 3))
    bitmap = sum(1 << bit for bit in np.flatnonzero(known).tolist())
    body = np.nan_to_num(heights_m).round().astype("<i2").tobytes() + index

    def with_checksum(crc: int) -> bytes:
        lat, lon = (round(each * 1e7) for each in place)
        return struct.pack("<QiiHHH", bitmap, lat, lon, crc, _VERSION, spacing_m) + body

    return with_checksum(binascii.crc_hqx(with_checksum(0), 0)).ljust(_BLOCK_BYTES, b"\0")
