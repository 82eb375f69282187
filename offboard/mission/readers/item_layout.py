"""The geometry of an imported route: its stops before home is known, and their lay-out in metres."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.draft import Frame, Ground, Layout, Spot
from offboard.mission.model import (
    Action,
    Direction,
    Fence,
    FenceCircle,
    FencePolygon,
    Loiter,
    Route,
    Waypoint,
)
from offboard.mission.readers.items import FenceArea

_SPIRAL_STEP_RAD = math.tau / 8


@dataclass(slots=True)
class Stop:
    """A `Waypoint` in the making."""

    spot: Spot
    place: str
    speed_mps: float | None = None
    hold_s: float = 0.0
    spline: bool = False
    loiter: Loiter | None = None
    actions: list[Action] = field(default_factory=list)


def lay_out_stops(
    stops: Sequence[Stop], takeoff: Stop | None, fence: Sequence[FenceArea], frame: Frame
) -> Layout:
    waypoints = tuple(
        Waypoint(
            frame.point(stop.spot, stop.place),
            stop.place,
            stop.speed_mps,
            stop.hold_s,
            stop.spline,
            stop.loiter,
            tuple(stop.actions),
        )
        for stop in stops
    )
    return Layout(
        (Route(waypoints, place=stops[0].place),),
        Fence(areas=tuple(_lay_out_area(area, frame) for area in fence)),
        frame.point(takeoff.spot, takeoff.place)[2] if takeoff else None,
    )


def _lay_out_area(area: FenceArea, frame: Frame) -> FenceCircle | FencePolygon:
    points = tuple(frame.ground(point, area.place) for point in area.points)
    if area.radius_m is None:
        return FencePolygon(points, area.stay_inside, area.place)
    return FenceCircle(points[0], area.radius_m, area.stay_inside, area.place)


def spiral(
    coming_from: Ground,
    end: Spot,
    climb_m: float,
    radius_m: float,
    direction: Direction,
    length_m: float,
    home: GeoPoint | None,
) -> Iterator[Spot]:
    """Corners of an octagon about `end`, entered on a tangent, that reach its height after `length_m`."""
    projection = AzimuthalEquidistant(end.ground) if isinstance(end.ground, GeoPoint) else None
    start = coming_from if isinstance(coming_from, GeoPoint) else home
    east_m, north_m = (
        projection.to_local(start.lat_deg, start.lon_deg) if projection and start else (0.0, 0.0)
    )
    sign = 1 if direction == "ccw" else -1
    entry_rad = math.atan2(north_m, east_m) + sign * math.acos(
        radius_m / max(math.hypot(east_m, north_m), radius_m)
    )
    steps = max(1, math.ceil(length_m / (2 * radius_m * math.sin(_SPIRAL_STEP_RAD / 2))))
    for step in range(steps + 1):
        angle_rad = entry_rad + sign * step * _SPIRAL_STEP_RAD
        offset = radius_m * math.cos(angle_rad), radius_m * math.sin(angle_rad)
        yield end._replace(
            ground=GeoPoint(*projection.to_geo(*offset)) if projection else offset,
            height_m=end.height_m - climb_m * (1 - step / steps),
        )
