"""Reads the native YAML or JSON format."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from pydantic import ValidationError

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.guidance.law import Gains, GuidanceSettings
from offboard.guidance.laws import check_parameters, law_names
from offboard.mission import bounds, model, schema
from offboard.mission.numerals import is_number
from offboard.mission.profile import Vehicle
from offboard.readers.draft import Draft, Frame, Ground, Layout, Spot, from_compass
from offboard.readers.item_layout import area_route
from offboard.readers.mapping import tree_of
from offboard.readers.native_actions import read_actions, waiting_for_gimbal
from offboard.readers.native_faults import describe
from offboard.readers.native_obstacles import lay_out_obstacles, obstacle_points
from offboard.readers.tree import Location, Tree, parse_yaml
from offboard.vectors import Vec
from offboard.wording import printable, quoted, suggestion
from offboard.world.fence import Fence, FenceCircle, FencePolygon

_LIMIT_FIELDS = {
    "lateral": "lateral_mps2",
    "vertical": "vertical_mps2",
    "jerk": "jerk_mps3",
    "climb": "climb_mps",
    "descent": "descent_mps",
}
_GAIN_LEFT_OUT = 1.0
_Section = TypeVar("_Section", bound=schema.Section)


def read_native(text: str, vehicle: Vehicle | None) -> Draft:
    return read_tree(parse_yaml(text), schema.MissionFile, vehicle)


def read_tree(tree: Tree, form: type[schema.Settings], vehicle: Vehicle | None) -> Draft:
    """`vehicle` is the one that the user has chosen in place of the file's."""
    _refuse_newer_version(tree)
    file = _validated(form, tree)
    paths = _paths(file)
    grounds = [_ground(point) for path, _ in paths for point in _points(path)]
    fence_grounds = [_ground(point) for point in _fence_points(file.fence)]
    fence_grounds += [_ground(point) for each in file.obstacles for point in obstacle_points(each)]
    bounds.limit_points(len(grounds) + len(fence_grounds))
    origin = GeoPoint(file.origin.lat, file.origin.lon) if file.origin else None
    mapped = (ground for ground in grounds + fence_grounds + _targets(file) if isinstance(ground, GeoPoint))
    planned_home = origin or next(mapped, None)
    notes = []
    if planned_home and not origin:
        notes.append(
            "no origin is given: until a vehicle is connected, home is taken to be the first lat and lon"
        )

    # Only the lines of paths, points and fence areas outlive the reading.
    lines = {location: line for location, line in tree.lines.items() if _is_place(location)}
    places = replace(tree, root=None, lines=lines)
    return Draft(
        lay_out=partial(_lay_out, file, places, (vehicle or file.vehicle) != "fixed-wing"),
        planned_home=planned_home,
        first=grounds[0] if grounds else (0.0, 0.0),
        fixed_origin=origin is not None,
        name=printable(file.name or ""),
        vehicle=file.vehicle,
        speed_mps=file.speed,
        limits={_LIMIT_FIELDS[key]: value for key, value in file.limits if value is not None},
        guidance=_guidance(file.guidance, tree, notes),
        finish=file.finish,
        indoors=file.indoors,
        notes=tuple(notes),
    )


def read_point(point: object, origin: GeoPoint | None) -> Vec:
    """One point in any of the format's spellings, in metres from `origin`."""
    given = _validated(schema.OnePoint, tree_of({"point": point})).point
    return _position(given, _frame_for(given, origin), "point")


def read_heading(heading: object, origin: GeoPoint | None) -> model.Heading:
    given = _validated(schema.OneHeading, tree_of({"heading": heading})).heading
    target = given.look_at if isinstance(given, schema.LookAtSection) else None
    return _heading(given, _frame_for(target, origin), "heading")


def _frame_for(point: schema.Point | None, origin: GeoPoint | None) -> Frame:
    if isinstance(point, schema.GlobalPoint) and origin is None:
        raise InputError("the vehicle's latitude and longitude are not known; give the point in metres")
    return Frame(origin, None)


def _validated(form: type[_Section], tree: Tree) -> _Section:
    try:
        return form.model_validate(tree.root)
    except ValidationError as error:
        raise InputError(describe(error, tree)) from None


def _is_place(location: Location) -> bool:
    return "points" not in location[:-2]


def _refuse_newer_version(tree: Tree) -> None:
    """Comes first, since a newer file's other keys would be reported as misspelt."""
    version = tree.root.get("version") if isinstance(tree.root, dict) else None
    if isinstance(version, str | float) and is_number(str(version)) and float(version) > schema.VERSION:
        raise InputError(
            f"{tree.place(('version',))}: the file is in version {quoted(version)} of the mission format, "
            f"and this Offboard reads version {schema.VERSION}; upgrade Offboard"
        )


def _guidance(section: schema.GuidanceSection, tree: Tree, notes: list[str]) -> GuidanceSettings:
    def gains(channel: str, own: schema.GainsSection | None) -> Gains | None:
        k1, k2 = (own and own.k1) or section.k1, (own and own.k2) or section.k2
        if k1 is None and k2 is None:
            return None
        if k1 is None or k2 is None:
            notes.append(f"{channel} {'k2' if k1 else 'k1'} is not given: assumed {_GAIN_LEFT_OUT:g}")
        return Gains(k1 or _GAIN_LEFT_OUT, k2 or _GAIN_LEFT_OUT)

    if section.law not in law_names():
        place = tree.place(("guidance", "law"))
        raise InputError(f"{place}: 'law' is {quoted(section.law)}; {suggestion(section.law, law_names())}")
    for name in section.parameters:
        if name not in schema.LAW_PARAMETERS:
            place = tree.place(("guidance", "parameters", name))
            raise InputError(
                f"{place}: unknown key {quoted(name)}; {suggestion(name, schema.LAW_PARAMETERS)}"
            )
    settings = GuidanceSettings(
        law=section.law,
        capture=section.capture,
        horizontal=gains("horizontal", section.horizontal),
        vertical=gains("vertical", section.vertical),
        parameters=dict(section.parameters),
    )
    try:
        check_parameters(settings.parameters)  # it knows which values go together
    except InputError as error:
        raise InputError(f"{tree.place(('guidance', 'parameters'))}: {error}") from None
    return settings


def _paths(file: schema.Settings) -> list[tuple[schema.AnyPath, Location]]:
    if not isinstance(file, schema.MissionFile):
        return []
    if isinstance(file.path, list):
        return [(path, ("path", index)) for index, path in enumerate(file.path)]
    return [(file.path, ("path",))]


def _points(path: schema.AnyPath) -> list[Any]:
    if isinstance(path, schema.LinePath | schema.SinusoidPath):
        return [path.start, path.end]
    if isinstance(path, schema.SplinePath | schema.RoutePath | schema.AreaPath):
        return path.points
    return [path.center]


def _targets(file: schema.Settings) -> list[Ground]:
    """What the headings look at."""
    stops = (point for path, _ in _paths(file) for point in _points(path) if isinstance(point, schema.Stop))
    headings = [file.heading, *(stop.heading for stop in stops)]
    return [_ground(each.look_at) for each in headings if isinstance(each, schema.LookAtSection)]


def _fence_points(fence: schema.FenceSection) -> Iterator[schema.GroundPoint]:
    yield from (circle.center for circle in fence.circles)
    yield from (point for polygon in fence.polygons for point in polygon.points)


def _ground(point: schema.Point | schema.GroundPoint) -> Ground:
    if isinstance(point, tuple):
        return point[0], point[1]
    return (
        GeoPoint(point.lat, point.lon) if isinstance(point, schema.GeoGround) else (point.east, point.north)
    )


def _position(point: schema.Point, frame: Frame, place: str) -> Vec:
    if isinstance(point, tuple):
        height_m = point[2]
    else:
        height_m = point.alt if isinstance(point, schema.GlobalPoint) else point.up
    return frame.point(Spot(_ground(point), height_m), place)


def _heading(heading: schema.AnyHeading, frame: Frame, place: str) -> model.Heading:
    if isinstance(heading, schema.LookAtSection):
        return model.LookAt(_position(heading.look_at, frame, place))
    return model.AlongCourse() if isinstance(heading, str) else model.FixedHeading(from_compass(heading))


def _lay_out(file: schema.Settings, places: Tree, can_stop: bool, frame: Frame) -> Layout:
    shapes = tuple(_shape(path, location, places, can_stop, frame) for path, location in _paths(file))
    heading = None if file.heading is None else _heading(file.heading, frame, places.place(("heading",)))
    obstacles = lay_out_obstacles(
        file.obstacles, places, lambda point, place: frame.ground(_ground(point), place)
    )
    fence = replace(_fence(file.fence, places, frame), obstacles=obstacles)
    return Layout(
        shapes, fence, file.takeoff, heading, clearance_m=file.clearance, traffic_berth_m=file.traffic
    )


def _shape(
    path: schema.AnyPath, location: Location, places: Tree, can_stop: bool, frame: Frame
) -> model.Shape:
    place = places.place(location)
    at = partial(_position, frame=frame, place=place)
    match path:
        case schema.LinePath():
            return model.Line(at(path.start), at(path.end), place)
        case schema.CirclePath():
            tilt_rad = math.radians(path.roll), math.radians(path.pitch)
            return model.Circle(at(path.center), path.radius, path.direction, path.laps, *tilt_rad, place)
        case schema.SinusoidPath():
            return model.Sinusoid(at(path.start), at(path.end), path.amplitude, path.wavelength, place)
        case schema.HelixPath():
            return model.Helix(at(path.center), path.radius, path.climb, path.laps, path.direction, place)
        case schema.FigureEightPath():
            return model.FigureEight(at(path.center), path.length, path.width, path.laps, place)
        case schema.SplinePath():
            return model.Spline(tuple(at(point) for point in path.points), path.closed, path.laps, place)
        case schema.RoutePath():
            waypoints = tuple(
                _waypoint(point, frame, f"point {index + 1} ({places.place((*location, 'points', index))})")
                for index, point in enumerate(path.points)
            )
            if waypoints[-1].touchdown:
                raise InputError(
                    f"{waypoints[-1].place}: a route's last point cannot have 'land'; use finish: land"
                )
            return model.Route(
                waiting_for_gimbal(waypoints) if can_stop else waypoints, path.tolerance, place
            )
        case schema.AreaPath():
            angle_rad = None if path.angle is None else from_compass(path.angle)
            outline = [_ground(point) for point in path.points]
            route = area_route([outline], path.up, path.spacing, angle_rad, place, frame)
            return replace(route, tolerance_m=path.tolerance)


def _waypoint(point: schema.RoutePoint, frame: Frame, place: str) -> model.Waypoint:
    position = _position(point, frame, place)
    if isinstance(point, tuple):
        return model.Waypoint(position, place)
    actions = read_actions(point.do, place)
    touchdown = None if point.land is None else model.Touchdown(point.land, actions)
    heading = None if point.heading is None else _heading(point.heading, frame, place)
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


def _fence(fence: schema.FenceSection, places: Tree, frame: Frame) -> Fence:
    areas: list[FenceCircle | FencePolygon] = []
    for index, circle in enumerate(fence.circles):
        place = places.place(("fence", "circles", index))
        center = frame.ground(_ground(circle.center), place)
        areas.append(FenceCircle(center, circle.radius, circle.stay == "inside", place))
    for index, polygon in enumerate(fence.polygons):
        place = places.place(("fence", "polygons", index))
        corners = tuple(frame.ground(_ground(point), place) for point in polygon.points)
        areas.append(FencePolygon(corners, polygon.stay == "inside", place))
    return Fence(fence.ceiling, fence.floor, tuple(areas))
