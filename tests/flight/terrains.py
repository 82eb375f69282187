"""Height models of a function's ground, for flights that are judged by the truth."""

import asyncio
import contextlib

import numpy as np

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.readers.terrain import kept
from offboard.readers.terrain.grid import Grid
from offboard.readers.terrain.ground import Ground
from offboard.readers.terrain.model import HeightModel
from offboard.readers.terrain.raster import Patch
from tests.flight.steering import aloft

HOME = GeoPoint(47.4, 8.55, 500.0)
ORIGIN = {"lat": HOME.lat_deg, "lon": HOME.lon_deg}


def write_model(folder, land, home=HOME, spacing_m=10.0, half_m=1000.0):
    """A file of the ground round `home`, which `terrain` may name."""
    along_m = np.arange(-half_m, half_m + spacing_m / 2, spacing_m)
    heights_m = land.height_m(*np.meshgrid(along_m, along_m)) + home.amsl_m
    last = len(along_m) - 1
    patch = Patch(heights_m.astype(np.float32), (0j, last + 0j, last * 1j, last * (1 + 1j)))
    grid = Grid("hills", patch, AzimuthalEquidistant(home), (-half_m, -half_m, 2 * half_m), spacing_m)
    squares, file = Ground.of(HeightModel("hills", [grid]), home).squares, folder / f"hills{kept.SUFFIX}"
    file.write_bytes(kept.packed(squares, squares.keys_near([(0.0, 0.0)], half_m)))
    return str(file)


@contextlib.asynccontextmanager
async def aloft_over(tmp_path, land, autopilot="px4", settings=(), up_m=10, half_m=1000.0, **more):
    """As `aloft`. The rig's `above` gains the true height above the ground, ten times a second."""
    settings = {
        "terrain": write_model(tmp_path, land, half_m=half_m, spacing_m=half_m / 100),
        **dict(settings),
    }
    async with aloft(tmp_path, autopilot, settings, up_m, home=HOME, ground=land.under_m, **more) as (
        rig,
        drone,
    ):
        rig.above = []

        async def watch():
            while True:
                rig.above.append(rig.simulator.above_ground_m)
                await rig.clock.sleep(0.1)

        watching = asyncio.create_task(watch())
        try:
            yield rig, drone
        finally:
            watching.cancel()
