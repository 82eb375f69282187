"""What a 2 GB GeoTIFF adds to the memory of a check, and what asking for the ground costs."""

import resource
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import offboard

SIDE, STRIP = 23_200, 512  # pixels of 1 m, each of 4 bytes
WEST, NORTH = 454_000, 5_261_000  # in UTM zone 32


def survey(width_m: int) -> dict[str, object]:
    """Nine rows of this length, round home."""
    rows = [
        [(-1) ** (row + end) * width_m / 2, row * width_m / 10, 80] for row in range(-4, 5) for end in (0, 1)
    ]
    path = {"type": "route", "points": [[0, 20, 80], *rows]}
    return {"origin": {"lat": 47.4, "lon": 8.55}, "speed": 12, "path": path}


def write_model(file: str) -> None:
    import rasterio

    corner = rasterio.Affine(1, 0, WEST, 0, -1, NORTH)
    profile = {"count": 1, "dtype": "float32", "crs": "EPSG:32632", "transform": corner, "tiled": True}
    across = 15 * np.sin(np.arange(SIDE, dtype=np.float32) / 400)
    with rasterio.Env(GDAL_CACHEMAX=2**26), rasterio.open(file, "w", "GTiff", SIDE, SIDE, **profile) as data:
        for top in range(0, SIDE, STRIP):
            down = np.arange(top, min(top + STRIP, SIDE), dtype=np.float32)
            data.write(
                500 + across + 10 * np.sin(down / 300)[:, None], 1, window=((top, top + len(down)), (0, SIDE))
            )


def check(width_m: str, file: str = "") -> None:
    began_s = time.process_time()
    mission = offboard.load_mission(
        survey(int(width_m)) | ({"terrain": file, "heights": "above-terrain"} if file else {})
    )
    verdict = offboard.check(mission)
    assert verdict.ok, verdict.errors
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    model = f"a GeoTIFF of {Path(file).stat().st_size / 1e9:.2f} GB" if file else "level ground"
    print(
        f"{verdict.path_length_m / 1000:.0f} km over {model}: {peak_mb:.0f} MB, {time.process_time() - began_s:.1f} s"
    )
    if terrain := mission.place().terrain:
        asking_s = timeit.timeit(lambda: terrain.under_m(12.3, 45.6), timer=time.process_time, number=10_000)
        print(f"One height, as a tick asks for it: {asking_s * 100:.1f} µs")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        {"write": write_model, "check": check}[sys.argv[1]](*sys.argv[2:])
    else:  # Each step gets a process of its own, since the peak of its memory never falls.
        with tempfile.TemporaryDirectory() as folder:
            file = f"{folder}/model.tif"
            checks = (["check", width_m, *model] for width_m in ("1000", "10000") for model in ([], [file]))
            for step in ["write", file], *checks:
                subprocess.run([sys.executable, __file__, *step], check=True)
