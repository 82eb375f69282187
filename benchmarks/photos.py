"""What judging a survey's coverage costs, as its photos grow in number."""

import math
import random
import time

import numpy as np

from offboard.mission.area import Area, Overlap
from offboard.mission.camera import Camera
from offboard.mission.photos import Attitude, Photo
from offboard.paths.knots import Floats
from offboard.records.coverage import coverage_of
from offboard.world.terrain import Terrain

CAMERA = Camera((13.2, 8.8), 8.8, (5472, 3648))
HEIGHT_M, EVERY_M, SPACING_M = 40.0, 9.5, 23.0


class Hills(Terrain):
    name, spacing_m = "hills", 30.0

    def ground_m(self, points: Floats) -> Floats:
        return 20 * np.sin(points[:, 0] / 200) * np.cos(points[:, 1] / 300)


def survey(count: int, terrain: Terrain | None) -> tuple[list[Photo], Area]:
    """A square field, with noise in every pose."""
    noise, side_m = random.Random(0).gauss, math.sqrt(count * EVERY_M * SPACING_M)
    photos = []
    for north in np.arange(0, side_m + SPACING_M, SPACING_M).tolist():
        for east in np.arange(0, side_m + EVERY_M, EVERY_M).tolist():
            up = HEIGHT_M + (terrain.under_m(east, north) if terrain else 0.0)
            position = east + noise(0, 0.2), north + noise(0, 0.2), up + noise(0, 0.3)
            photos.append(Photo(0.0, None, position, Attitude(noise(0, 2), noise(-5, 2), noise(90, 1)), True))
    return photos, Area((((0, 0), (side_m, 0), (side_m, side_m), (0, side_m)),), overlap=Overlap(0.75, 0.6))


def main() -> None:
    for terrain in None, Hills():
        first_s = 0.0
        for count in 1_000, 10_000:
            photos, area = survey(count, terrain)
            began_s = time.process_time()
            holes = coverage_of(photos, CAMERA, [area], terrain).holes or []
            cpu_s = time.process_time() - began_s
            first_s = first_s or cpu_s
            print(
                f"{len(photos):,} photos over {'hills' if terrain else 'level ground'}: {cpu_s:.2f} s of CPU, "
                f"{cpu_s / first_s:.1f} times the first; {len(holes)} holes"
            )


if __name__ == "__main__":
    main()
