"""This module reads the native format's points and headings."""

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


def position_of(point: Point, frame: Frame, place: str) -> Vec:
    return frame.point(_spot(point), place)


def heading_of(heading: AnyHeading, frame: Frame, place: str) -> model.Heading:
    if isinstance(heading, LookAtSection):
        return model.LookAt(frame.point(_spot(heading.look_at)._replace(is_aim=True), place))
    return model.AlongCourse() if isinstance(heading, str) else model.FixedHeading(from_compass(heading))


def _spot(point: Point) -> Spot:
    if isinstance(point, tuple):
        return Spot(ground_of(point), point[2])
    return Spot(ground_of(point), point.alt if isinstance(point, GlobalPoint) else point.up)
