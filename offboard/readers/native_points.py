"""The native format's points and headings."""

from offboard.geodesy import GeoPoint
from offboard.mission import model
from offboard.mission.schema_values import (
    AnyHeading,
    GeoGround,
    GlobalPoint,
    GroundPoint,
    LookAtSection,
    Point,
)
from offboard.readers.draft import Frame, Ground, Spot, from_compass
from offboard.vectors import Vec


def ground_of(point: Point | GroundPoint) -> Ground:
    if isinstance(point, tuple):
        return point[0], point[1]
    return GeoPoint(point.lat, point.lon) if isinstance(point, GeoGround) else (point.east, point.north)


def position_of(point: Point, frame: Frame, place: str, above_terrain: bool = False) -> Vec:
    height_m = (
        point[2] if isinstance(point, tuple) else point.alt if isinstance(point, GlobalPoint) else point.up
    )
    return frame.point(Spot(ground_of(point), height_m, above_terrain=above_terrain), place)


def heading_of(heading: AnyHeading, frame: Frame, place: str, above_terrain: bool = False) -> model.Heading:
    if isinstance(heading, LookAtSection):
        return model.LookAt(position_of(heading.look_at, frame, place, above_terrain))
    return model.AlongCourse() if isinstance(heading, str) else model.FixedHeading(from_compass(heading))
