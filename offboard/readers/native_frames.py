"""This module shows the mission's frame as one path sees it: from an origin of its own, or above terrain."""

from dataclasses import replace

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.model import Route, Shape
from offboard.readers.draft import Frame, Ground, Spot
from offboard.vectors import Vec


class PathFrame(Frame):
    """A PathFrame adapts each spot and hands it to the mission's frame, which so learns if terrain is needed."""

    def __init__(self, frame: Frame, origin: GeoPoint | None = None, is_draped: bool = False) -> None:
        self._frame, self._origin, self._is_draped = frame, origin, is_draped
        self.terrain = frame.terrain

    def ground(self, ground: Ground, place: str) -> tuple[float, float]:
        return self._frame.ground(on_earth(ground, self._origin), place)

    def point(self, spot: Spot, place: str) -> Vec:
        spot = spot._replace(ground=on_earth(spot.ground, self._origin))
        if self._is_draped and not spot.above_sea:
            spot = spot._replace(above_terrain=True)
        elif self._is_draped and not spot.is_aim:
            raise InputError(
                f"{place}: its height is above sea level, so it cannot be above terrain; remove 'heights'"
            )
        return self._frame.point(spot, place)


def draped(shape: Shape) -> Shape:
    """Make a shape follow the ground between its points. A frame that `is_draped` must have laid those out."""
    if isinstance(shape, Route):
        return replace(shape, waypoints=tuple(replace(each, above_terrain=True) for each in shape.waypoints))
    return replace(shape, above_terrain=True)


def on_earth(ground: Ground, origin: GeoPoint | None) -> Ground:
    if origin is None or isinstance(ground, GeoPoint):
        return ground
    return GeoPoint(*AzimuthalEquidistant(origin).to_geo(*ground))
