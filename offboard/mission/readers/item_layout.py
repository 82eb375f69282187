"""An imported route's stops before home is known, and their lay-out in metres once it is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from offboard.mission.draft import Frame, Ground, Layout, Spot
from offboard.mission.model import (
    Action,
    Fence,
    FenceCircle,
    FencePolygon,
    Loiter,
    Route,
    Waypoint,
)
from offboard.mission.readers.items import FenceArea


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
    stops: Sequence[Stop],
    takeoff: Stop | None,
    fence: Sequence[FenceArea],
    start_actions: Sequence[Action],
    frame: Frame,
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
        start_actions=tuple(start_actions),
    )


def area_route(
    rings: Sequence[Sequence[Ground]],
    height_m: float,
    spacing_m: float,
    angle_rad: float | None,
    place: str,
    frame: Frame,
) -> Route:
    """Rows over the first ring, round any others."""
    from offboard.mission.area import cover  # shapely, which other missions need not load

    way = cover([[frame.ground(each, place) for each in ring] for ring in rings], spacing_m, angle_rad, place)
    waypoints = (Waypoint((*corner, height_m), f"the area ({place})") for corner in way)
    return Route(tuple(waypoints), place=place)


def _lay_out_area(area: FenceArea, frame: Frame) -> FenceCircle | FencePolygon:
    points = tuple(frame.ground(point, area.place) for point in area.points)
    if area.radius_m is None:
        return FencePolygon(points, area.stay_inside, area.place)
    return FenceCircle(points[0], area.radius_m, area.stay_inside, area.place)
