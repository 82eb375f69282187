"""This module simulates what an autopilot believes about its motion, and how it maps that to the Earth."""

import math
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from offboard.geodesy import GeoPoint, Projection
from offboard.simulator.body import STEP_S, Body, from_compass
from offboard.vectors import Vec

POSITION_WANDER_S = 5.0
VELOCITY_WANDER_S = 4.0
STEPS_PER_DRAW = 5
DEAD_RECKONING_ERROR_MPS2 = 0.03


class Noise(NamedTuple):
    """Noise holds standard deviations on each axis, fitted to how far reported position and velocity disagree."""

    position_m: float
    velocity_mps: float


class Estimator:
    """`place` and `up` are the truth plus noise, and never jump: the autopilot's loops fly by them.

    The local frame it reports lies `offset` away, so a reset or a new origin moves only that. A reset
    also moves whatever is fixed to the Earth, such as a fence or a take-off's height.
    """

    def __init__(
        self,
        body: Body,
        projection: Callable[[GeoPoint], Projection],
        standing_at: GeoPoint,
        local: Vec,
        noise: Noise,
        random: Random,
    ) -> None:
        self._body, self._projection, self._random = body, projection, random
        self._position_wander = wander(noise.position_m, POSITION_WANDER_S)
        self._velocity_wander = wander(noise.velocity_mps, VELOCITY_WANDER_S)
        self.place, self.up, self.velocity, self.climb = body.place, body.up, body.velocity, body.climb
        self.resets = 0
        self.jumped, self.jumped_up = 0j, 0.0  # all the resets together
        self.without_gps_s: float | None = None
        self._errors = self._error_steps = 0j, 0.0, 0j, 0.0  # in place, up, velocity and climb
        self._steps = 0
        self._drift = self._drift_velocity = 0j
        self._drift_direction = from_compass(random.uniform(0.0, math.tau))
        self._choose_origin(standing_at, local)

    def step(self) -> None:
        if self._steps % STEPS_PER_DRAW == 0:
            self._draw()
        self._steps += 1
        place, up, velocity, climb = self._errors
        by_place, by_up, by_velocity, by_climb = self._error_steps
        self._errors = place + by_place, up + by_up, velocity + by_velocity, climb + by_climb
        place, up, velocity, climb = self._errors
        if self.without_gps_s is not None:
            self.without_gps_s += STEP_S
            self._drift_velocity += self._drift_direction * (DEAD_RECKONING_ERROR_MPS2 * STEP_S)
            self._drift += self._drift_velocity * STEP_S
        body = self._body
        self.place = body.place + place + self._drift
        self.up = body.up + up
        self.velocity = body.velocity + velocity + self._drift_velocity
        self.climb = body.climb + climb

    @property
    def local(self) -> Vec:
        place = self.place + self.offset
        return place.real, place.imag, self.up + self.offset_up

    @property
    def geo(self) -> GeoPoint:
        return self.geo_of(self.place, self.up)

    @property
    def believed_place(self) -> complex:
        """Give the place on Earth at which the autopilot thinks it is, in the body's terms."""
        return self.place + self.jumped

    def geo_of(self, place: complex, up: float) -> GeoPoint:
        place += self.offset
        return GeoPoint(
            *self._map.to_geo(place.real, place.imag), amsl_m(self.origin) + (up + self.offset_up)
        )

    def anchored(self, up: float) -> Callable[[], float]:
        """Fix a height above the sea, and give a function that tells it in the terms of `up` after any reset."""
        believed = up + self.jumped_up
        return lambda: believed - self.jumped_up

    def to_local(self, point: GeoPoint) -> Vec:
        return (*self._map.to_local(point.lat_deg, point.lon_deg), amsl_m(point) - amsl_m(self.origin))

    def locate(self, point: GeoPoint) -> tuple[complex, float]:
        """Give a point on Earth in the terms of `place` and `up`."""
        east, north, up = self.to_local(point)
        return complex(east, north) - self.offset, up - self.offset_up

    def height_of(self, height_amsl_m: float) -> float:
        """Give a height above sea level in the terms of `up`."""
        return height_amsl_m - amsl_m(self.origin) - self.offset_up

    def lose_gps(self) -> None:
        if self.without_gps_s is None:
            self.without_gps_s = 0.0

    def restore_gps(self) -> None:
        """Bring the GPS back, so that the estimate snaps to the fix."""
        if self.without_gps_s is not None:
            self.without_gps_s = None
            self._drift = self._drift_velocity = 0j
            self.resets += 1

    def jump(self, by: Vec) -> None:
        self.offset += complex(by[0], by[1])
        self.offset_up += by[2]
        self.jumped += complex(by[0], by[1])
        self.jumped_up += by[2]

    def move_origin(self, by: Vec) -> None:
        east, north, up = self.local
        self._choose_origin(self.geo, (east - by[0], north - by[1], up - by[2]))
        self.resets += 1

    def put_origin_at(self, origin: GeoPoint) -> None:
        self.origin, self._map = origin, self._projection(origin)

    def _choose_origin(self, here: GeoPoint, local: Vec) -> None:
        """Find the origin from which `here` lies at `local`."""
        origin = GeoPoint(here.lat_deg, here.lon_deg)
        for _ in range(4):
            guess = self._projection(origin)
            east, north = guess.to_local(here.lat_deg, here.lon_deg)
            origin = GeoPoint(*guess.to_geo(east - local[0], north - local[1]))
        self.origin = origin._replace(amsl_m=amsl_m(here) - local[2])
        self._map = self._projection(self.origin)
        self.offset = complex(local[0], local[1]) - self.place
        self.offset_up = local[2] - self.up

    def _draw(self) -> None:
        """Draw each error, a Gauss-Markov process, a few steps ahead, so that it is approached evenly."""
        place, up, velocity, climb = self._errors
        by_place, by_up = self._steps_for(place, up, self._position_wander)
        by_velocity, by_climb = self._steps_for(velocity, climb, self._velocity_wander)
        self._error_steps = by_place, by_up, by_velocity, by_climb

    def _steps_for(self, level: complex, up: float, wander: tuple[float, float]) -> tuple[complex, float]:
        gauss, (kept, spread) = self._random.gauss, wander
        drawn = complex(gauss(kept * level.real, spread), gauss(kept * level.imag, spread))
        return (drawn - level) / STEPS_PER_DRAW, (gauss(kept * up, spread) - up) / STEPS_PER_DRAW


def wander(deviation: float, wander_s: float) -> tuple[float, float]:
    """Give the share of an error that is kept from one draw to the next, and the spread of what is added."""
    kept = 1.0 - STEPS_PER_DRAW * STEP_S / wander_s
    return kept, deviation * math.sqrt(1.0 - kept * kept)


def amsl_m(point: GeoPoint) -> float:
    assert point.amsl_m is not None
    return point.amsl_m
