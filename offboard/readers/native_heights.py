"""What `heights: above-terrain` does to a shape whose heights were laid out as above home."""

import math
from dataclasses import replace

from offboard.errors import InputError
from offboard.mission.model import Line, LookAt, Route, Shape, Sinusoid, Spline, Waypoint
from offboard.readers.draft import Frame
from offboard.vectors import Vec


def above_terrain(shape: Shape, frame: Frame) -> Shape:
    """Each point is raised by the ground under it. What is above terrain already stays as it is."""
    if isinstance(shape, Route):
        return replace(shape, waypoints=tuple(_waypoint(each, frame) for each in shape.waypoints))
    if shape.above_terrain:
        return shape

    def raised(point: Vec) -> Vec:
        return _raised(point, frame, shape.place)

    if isinstance(shape, Line | Sinusoid):
        return replace(shape, start=raised(shape.start), end=raised(shape.end), above_terrain=True)
    if isinstance(shape, Spline):
        return replace(shape, points=tuple(map(raised, shape.points)), above_terrain=True)
    return replace(shape, center=raised(shape.center), above_terrain=True)


def _waypoint(point: Waypoint, frame: Frame) -> Waypoint:
    if point.above_terrain:
        return point
    position, loiter, heading = _raised(point.position, frame, point.place), point.loiter, point.heading
    if loiter and loiter.from_height_m is not None:
        loiter = replace(loiter, from_height_m=loiter.from_height_m + position[2] - point.position[2])
    if isinstance(heading, LookAt):
        heading = LookAt(_raised(heading.point, frame, point.place))
    return replace(point, position=position, loiter=loiter, heading=heading, above_terrain=True)


def _raised(point: Vec, frame: Frame, place: str) -> Vec:
    """Until the terrain is known, the ground is taken to be level."""
    east, north, up = point
    if not frame.terrain:
        return point
    if math.isnan(ground_m := frame.terrain.under_m(east, north)):
        raise InputError(f"{place}: {frame.terrain.why_unknown(east, north)}")
    return east, north, up + ground_m
