"""This module measures how far a place is from fence areas and walls, and lists a fence for download."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from offboard.geodesy import Projection
from offboard.mavlink.dialect import mavlink
from offboard.simulator.body import along, direction


class Gap(NamedTuple):
    """A Gap is the way from a place to a boundary."""

    distance_m: float  # negative on the forbidden side
    toward: complex  # the unit vector that leads to the forbidden side


class Disc(NamedTuple):
    centre: complex
    radius_m: float
    stay_inside: bool

    def gaps(self, place: complex) -> list[Gap]:
        side = 1.0 if self.stay_inside else -1.0
        outward = place - self.centre
        return [Gap(side * (self.radius_m - abs(outward)), side * direction(outward))]


class Polygon(NamedTuple):
    corners: tuple[complex, ...]
    stay_inside: bool

    def gaps(self, place: complex) -> list[Gap]:
        """Give a gap for each edge. From the forbidden side, give only the nearest way back."""
        ways, turned_rad = [], 0.0
        for start, end in zip(self.corners, (*self.corners[1:], self.corners[0]), strict=True):
            unit = direction(end - start)
            ways.append(start + unit * min(max(along(place - start, unit), 0.0), abs(end - start)) - place)
            turn = (end - place) * (start - place).conjugate()
            turned_rad += math.atan2(turn.imag, turn.real)
        if (abs(turned_rad) > math.pi) == self.stay_inside:
            return [Gap(abs(way), direction(way)) for way in ways]
        back = min(ways, key=abs)
        return [Gap(-abs(back), -direction(back))]


class Wall(NamedTuple):
    point: complex
    normal: complex  # a unit vector, to the free side

    def gaps(self, place: complex) -> list[Gap]:
        return [Gap(along(place - self.point, self.normal), -self.normal)]


Area = Disc | Polygon


def clearance_m(boundaries: Sequence[Area | Wall], place: complex) -> float:
    """Give the distance to the nearest boundary, which is negative where one has been crossed."""
    return min((gap.distance_m for each in boundaries for gap in each.gaps(place)), default=math.inf)


def fence_items(areas: Sequence[Area], chart: Projection) -> Iterator[tuple[int, float, int, int]]:
    """Yield the command, first parameter, latitude and longitude of each of the fence's mission items."""
    for area in areas:
        places: tuple[complex, ...]
        if isinstance(area, Disc):
            command, size, places = mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, area.radius_m, (area.centre,)
        else:
            command, places = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION, area.corners
            size = len(places)
        for place in places:
            lat_deg, lon_deg = chart.to_geo(place.real, place.imag)
            # Each exclusion's number follows its inclusion's.
            yield command + (not area.stay_inside), size, round(lat_deg * 1e7), round(lon_deg * 1e7)
