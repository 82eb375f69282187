"""This module makes up seeded ground for random missions: round hills and hollows about a level field at home."""

import cmath
import math
from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from offboard.campaign.trace import flies_as
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.profile import Vehicle
from offboard.readers.terrain.model import HeightModel
from offboard.readers.terrain.raster import Extent, Heights, Place, Raster

HOME_AMSL_M = 490.0
HILLS = (5, 9)
HOLLOW_SHARE = 0.35
SIDE = 1001  # pixels, which no run flies beyond
STEEPEST = math.exp(-0.5)  # This is the slope of a bell that is as high as its deviation is wide.


class Relief(NamedTuple):
    """A Relief holds the ranges from which hills are drawn."""

    spacing_m: float
    level_m: float  # The ground is level this far round home, for a start or a runway.
    away_m: tuple[float, float]
    width_m: tuple[float, float]
    slope: tuple[float, float]


RELIEFS: dict[Vehicle, Relief] = {
    "multicopter": Relief(5.0, 10.0, (20.0, 110.0), (20.0, 60.0), (0.1, 0.35)),
    "fixed-wing": Relief(30.0, 120.0, (250.0, 900.0), (150.0, 400.0), (0.05, 0.14)),
}


class MadeUpHills(Raster):
    name = "the made-up hills"

    def __init__(self, random: Random, vehicle: Vehicle, middle: GeoPoint) -> None:
        self._relief, self._chart = RELIEFS[flies_as(vehicle)], AzimuthalEquidistant(middle)
        self._hills = [self._hill(random) for _ in range(random.randint(*HILLS))]
        half_m = self.spacing_m * (SIDE // 2)
        self.extent = Extent.around(
            [self._chart.to_geo(x * half_m, y * half_m) for x in (-1, 1) for y in (-1, 1)]
        )

    @property
    def spacing_m(self) -> float:
        return self._relief.spacing_m

    @property
    def shape(self) -> tuple[int, int]:
        return SIDE, SIDE

    def pixels_of(self, places: Sequence[Place]) -> list[complex]:
        return [
            complex(*self._chart.to_local(*each)) / self.spacing_m + SIDE // 2 * (1 + 1j) for each in places
        ]

    def window(self, rows: slice, columns: slice) -> Heights:
        along_m = (np.arange(SIDE) - SIDE // 2) * self.spacing_m
        places = along_m[columns] + 1j * along_m[rows, None]
        rise_m = sum(
            up_m
            * (
                np.exp(-((abs(places - centre) / width_m) ** 2) / 2)
                - math.exp(-((abs(centre) / width_m) ** 2) / 2)
            )
            for centre, width_m, up_m in self._hills
        )
        share = np.clip((abs(places) / self._relief.level_m - 1) / 2, 0.0, 1.0)
        return np.asarray(HOME_AMSL_M + rise_m * share**2 * (3 - 2 * share), np.float32)

    def _hill(self, random: Random) -> tuple[complex, float, float]:
        """Draw a hill's centre, width and height."""
        _, _, away_m, widths_m, slopes = self._relief
        centre, width_m = (
            cmath.rect(random.uniform(*away_m), random.uniform(0.0, math.tau)),
            random.uniform(*widths_m),
        )
        sign = -1.0 if random.random() < HOLLOW_SHARE else 1.0
        return centre, width_m, sign * random.uniform(*slopes) * width_m / STEEPEST


def random_hills(random: Random, vehicle: Vehicle, home: GeoPoint) -> Iterator[HeightModel]:
    """Yield new hills for each attempt at a mission, since some hills bar every launch."""
    while True:
        yield HeightModel(MadeUpHills.name, [MadeUpHills(random, vehicle, home)])
