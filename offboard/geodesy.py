"""This module converts latitude and longitude to metres east and north, in the ways that the autopilots do."""

import math
from typing import NamedTuple, Protocol


class GeoPoint(NamedTuple):
    lat_deg: float
    lon_deg: float
    amsl_m: float | None = None  # This is the height above mean sea level, where known.


class Projection(Protocol):
    def to_local(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        """Give the metres east and north of the origin."""

    def to_geo(self, east_m: float, north_m: float) -> tuple[float, float]:
        """Give the latitude and longitude in degrees."""


class AzimuthalEquidistant:
    """This projection is PX4's map, and the one that every mission's own frame uses."""

    RADIUS_M = 6_371_000.0

    def __init__(self, origin: GeoPoint) -> None:
        self._origin = origin
        self._sin_lat = math.sin(math.radians(origin.lat_deg))
        self._cos_lat = math.cos(math.radians(origin.lat_deg))

    def to_local(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        lat, lon_step = math.radians(lat_deg), math.radians(lon_deg - self._origin.lon_deg)
        sin_lat, cos_lat, cos_step = math.sin(lat), math.cos(lat), math.cos(lon_step)
        east = cos_lat * math.sin(lon_step)
        north = self._cos_lat * sin_lat - self._sin_lat * cos_lat * cos_step
        sin_arc = math.hypot(east, north)
        arc = math.atan2(sin_arc, self._sin_lat * sin_lat + self._cos_lat * cos_lat * cos_step)
        if sin_arc < 1e-15:
            return 0.0, self.RADIUS_M * arc
        return east * self.RADIUS_M * arc / sin_arc, north * self.RADIUS_M * arc / sin_arc

    def to_geo(self, east_m: float, north_m: float) -> tuple[float, float]:
        distance_m = math.hypot(east_m, north_m)
        if distance_m == 0.0:
            return self._origin.lat_deg, self._origin.lon_deg
        arc = distance_m / self.RADIUS_M
        east, north = math.sin(arc) * east_m / distance_m, math.sin(arc) * north_m / distance_m
        toward_meridian = math.cos(arc) * self._cos_lat - north * self._sin_lat
        toward_pole = math.cos(arc) * self._sin_lat + north * self._cos_lat
        lat = math.atan2(toward_pole, math.hypot(toward_meridian, east))
        lon_deg = self._origin.lon_deg + math.degrees(math.atan2(east, toward_meridian))
        return math.degrees(lat), math.remainder(lon_deg, 360.0)


class MidLatitude:
    """This projection is ArduPilot's map. It scales degrees to metres, longitude by the mean latitude's cosine."""

    METRES_PER_DEGREE = 111_318.84502145034

    def __init__(self, origin: GeoPoint) -> None:
        self._origin = origin

    def to_local(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        lon_step = math.remainder(lon_deg - self._origin.lon_deg, 360.0)
        return lon_step * self._east_scale(lat_deg), (lat_deg - self._origin.lat_deg) * self.METRES_PER_DEGREE

    def to_geo(self, east_m: float, north_m: float) -> tuple[float, float]:
        lat_deg = self._origin.lat_deg + north_m / self.METRES_PER_DEGREE
        return lat_deg, math.remainder(self._origin.lon_deg + east_m / self._east_scale(lat_deg), 360.0)

    def _east_scale(self, lat_deg: float) -> float:
        mean_lat = math.radians((lat_deg + self._origin.lat_deg) / 2)
        return self.METRES_PER_DEGREE * max(math.cos(mean_lat), 0.01)
