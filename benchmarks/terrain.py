"""What terrain adds to checking a 100 km path: CPU time over a 3601 by 3601 tile, against level ground."""

import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import offboard

SIDE = 3601
ROUNDS = 3
ROWS, ROW_M, APART_M = 20, 4_750.0, 260.0  # 100 km in all
VEHICLES = {"multicopter": 10.0, "fixed-wing": 20.0}  # speed in m/s


def write_tile(folder: Path) -> Path:
    """Rolling hills of about 100 m with a metre of seeded noise, which are level round home in the middle."""
    north, east = np.ogrid[-(SIDE // 2) : SIDE // 2 + 1, -(SIDE // 2) : SIDE // 2 + 1]
    hills = 40 * np.sin(east / 23) * np.cos(north / 17) + 15 * np.sin(east / 7 + north / 11)
    hills += np.random.default_rng(1).normal(0.0, 1.0, hills.shape)
    file = folder / "N47E008.hgt"
    (500 + hills * np.clip(np.hypot(east, north) / 30 - 0.5, 0.0, 1.0)).round().astype(">i2").tofile(file)
    return file


def write_mission(folder: Path, vehicle: str, tile: Path | None) -> Path:
    points = [[ROW_M * ((row + end) % 2), 300 + row * APART_M, 80] for row in range(ROWS) for end in (0, 1)]
    file = folder / f"{vehicle}-{'hills' if tile else 'level'}.yaml"
    file.write_text(
        f"version: 1\nvehicle: {vehicle}\nspeed: {VEHICLES[vehicle]}\norigin: {{lat: 47.5, lon: 8.5}}\n"
        + (f"terrain: {tile.name}\nheights: above-terrain\n" if tile else "")
        + f"path: {{type: route, points: {points}}}\n",
        encoding="utf-8",
    )
    return file


def command_s(file: Path) -> float:
    def children_s() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before_s = children_s()
    subprocess.run([sys.executable, "-m", "offboard", "check", file], check=True, stdout=subprocess.DEVNULL)
    return children_s() - before_s


def call_s(file: Path) -> float:
    started_s = time.process_time()
    offboard.check(file)
    return time.process_time() - started_s


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        tile = write_tile(folder := Path(name))
        for vehicle in VEHICLES:
            files = [write_mission(folder, vehicle, each) for each in (None, tile)]
            print(f"{vehicle}, {offboard.check(files[1]).path_length_m / 1000:.0f} km")
            for title, cost_s in (
                ("`offboard check` (target: under 2)", command_s),
                ("its call alone", call_s),
            ):
                least_s = [math.inf, math.inf]
                for _ in range(ROUNDS):  # They take turns, so that a busy spell cannot favour one.
                    least_s = [min(each_s, cost_s(file)) for each_s, file in zip(least_s, files, strict=True)]
                level_s, hills_s = least_s
                print(f"  {title}: {hills_s:.2f} s against {level_s:.3f} s, {hills_s / level_s:.1f} times")


if __name__ == "__main__":
    main()
