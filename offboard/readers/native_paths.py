"""This module lays out the native format's own paths: curves, routes and areas."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from offboard.errors import InputError
from offboard.mission import bounds, model
from offboard.mission import schema_paths as paths
from offboard.mission.area import Overlap
from offboard.mission.camera import Camera
from offboard.mission.schema_values import LookAtSection
from offboard.readers.draft import Frame, Ground, from_compass
from offboard.readers.item_layout import area_route
from offboard.readers.native_actions import read_actions, waiting_for_gimbal
from offboard.readers.native_points import ground_of, heading_of, position_of
from offboard.readers.tree import Location, Tree

Rings = Sequence[Sequence[Ground]]  # The first ring is the outline, and the others are holes.


def grounds_in(path: paths.AnyPath) -> list[Ground]:
    """Give the places of the points that the mission itself lists for a path."""
    return [ground_of(point) for point in _points(path)]


def targets_in(path: paths.AnyPath) -> list[Ground]:
    """Give the places that the headings of a path's points look at."""
    headings = (point.heading for point in _points(path) if isinstance(point, paths.Stop))
    return [ground_of(each.look_at) for each in headings if isinstance(each, LookAtSection)]


def _points(path: paths.AnyPath) -> list[Any]:
    if isinstance(path, paths.LinePath | paths.SinusoidPath):
        return [path.start, path.end]
    if isinstance(path, paths.SplinePath | paths.RoutePath | paths.AreaPath):
        return path.points or []
    return [] if isinstance(path, paths.FilePath) else [path.center]


def lay_out_curve(path: paths.CurvePath, place: str, frame: Frame) -> model.Shape:
    at = partial(position_of, frame=frame, place=place)
    match path:
        case paths.LinePath():
            return model.Line(at(path.start), at(path.end), place)
        case paths.CirclePath():
            tilt_rad = math.radians(path.roll), math.radians(path.pitch)
            return model.Circle(at(path.center), path.radius, path.direction, path.laps, *tilt_rad, place)
        case paths.SinusoidPath():
            return model.Sinusoid(at(path.start), at(path.end), path.amplitude, path.wavelength, place)
        case paths.HelixPath():
            return model.Helix(at(path.center), path.radius, path.climb, path.laps, path.direction, place)
        case paths.FigureEightPath():
            return model.FigureEight(at(path.center), path.length, path.width, path.laps, place)
        case paths.SplinePath():
            return model.Spline(tuple(at(point) for point in path.points), path.closed, path.laps, place)


def lay_out_route(
    path: paths.RoutePath, location: Location, places: Tree, can_stop: bool, frame: Frame
) -> model.Route:
    waypoints = tuple(
        _waypoint(point, frame, f"point {index + 1} ({places.place((*location, 'points', index))})")
        for index, point in enumerate(path.points)
    )
    if waypoints[-1].touchdown:
        raise InputError(f"{waypoints[-1].place}: a route's last point cannot have 'land'; use finish: land")
    waypoints = waiting_for_gimbal(waypoints) if can_stop else waypoints
    return model.Route(waypoints, path.tolerance, places.place(location))


def _waypoint(point: paths.RoutePoint, frame: Frame, place: str) -> model.Waypoint:
    position = position_of(point, frame, place)
    if isinstance(point, tuple):
        return model.Waypoint(position, place)
    actions = read_actions(point.do, place)
    touchdown = None if point.land is None else model.Touchdown(point.land, actions)
    heading = None if point.heading is None else heading_of(point.heading, frame, place)
    return model.Waypoint(
        position,
        place,
        point.speed,
        point.hold,
        actions=() if touchdown else actions,
        heading=heading,
        tolerance_m=point.tolerance,
        touchdown=touchdown,
    )


def lay_out_area(
    path: paths.AreaPath, rings: Rings, camera: Camera | None, place: str, frame: Frame
) -> model.Route:
    overlap = None if path.overlap is None else Overlap(**path.overlap.model_dump())
    if not camera and (overlap or path.resolution):
        raise InputError(
            f"{place}: {'overlap' if overlap else 'resolution'!r} needs the mission's 'camera', such as "
            "{sensor_mm: [13.2, 8.8], focal_mm: 8.8, pixels: [5472, 3648]}"
        )
    if path.spacing is None:
        if not camera:
            raise InputError(f"{place}: the area needs the key 'spacing', or else the mission a 'camera'")
        overlap = overlap or Overlap()
    height_m = camera.height_m(path.resolution) if camera and path.resolution else path.up
    assert height_m is not None
    bounds.within(
        height_m, -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M, f"{place}: the height for that resolution"
    )
    angle_rad = None if path.angle is None else from_compass(path.angle)
    route = area_route(rings, height_m, path.spacing, angle_rad, place, frame, overlap, path.photo_every)
    return replace(route, tolerance_m=path.tolerance)
