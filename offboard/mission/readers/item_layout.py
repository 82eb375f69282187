"""An imported route's stops before home is known, and their lay-out in metres once it is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from offboard.mission.draft import Frame, Layout, Spot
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
