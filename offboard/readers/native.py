"""This module reads the native YAML or JSON format."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

from pydantic import ValidationError

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.guidance.law import Gains, GuidanceSettings
from offboard.guidance.laws import check_parameters, law_names
from offboard.mission import bounds, model, schema
from offboard.mission.camera import Camera
from offboard.mission.numerals import is_number
from offboard.mission.schema_values import GlobalPoint, LookAtSection, Point, Section
from offboard.readers.draft import Draft, Frame, Ground, Layout
from offboard.readers.mapping import tree_of
from offboard.readers.named_files import NamedFiles
from offboard.readers.native_faults import describe
from offboard.readers.native_frames import PathFrame
from offboard.readers.native_import import Reader
from offboard.readers.native_obstacles import ObstacleSources, read_obstacles
from offboard.readers.native_parts import PathList
from offboard.readers.native_points import ground_of, heading_of, position_of
from offboard.readers.overrides import Overrides
from offboard.readers.tree import Location, Tree
from offboard.vectors import Vec
from offboard.wording import printable, quoted, suggestion
from offboard.world.fence import Fence, FenceCircle, FencePolygon, combined
from offboard.world.obstacles import limit_obstacles

_LIMIT_FIELDS = {
    "lateral": "lateral_mps2",
    "vertical": "vertical_mps2",
    "jerk": "jerk_mps3",
    "climb": "climb_mps",
    "descent": "descent_mps",
}
_GAIN_LEFT_OUT = 1.0
_Section = TypeVar("_Section", bound=Section)


def read_native(
    tree: Tree, form: type[schema.Settings], overrides: Overrides, files: NamedFiles, read: Reader
) -> Draft:
    """Read a mission in our own format. `read` reads the other files that it flies."""
    _refuse_newer_version(tree)
    file = _validated(form, tree)
    # Only the lines of paths, points and fence areas outlive the reading.
    lines = {location: line for location, line in tree.lines.items() if _is_place(location)}
    places = replace(tree, root=None, lines=lines)
    parts, around = PathList(file, places, overrides, files, read), read_obstacles(file, places, files)
    grounds, drafts = parts.grounds(), parts.drafts
    other_grounds = _fence_grounds(file.fence) + around.grounds()
    bounds.limit_points(len(grounds) + len(other_grounds))
    if isinstance(file.heading, LookAtSection):
        other_grounds.append(ground_of(file.heading.look_at))
    notes = [*parts.notes(), *around.notes]
    terrain = [file.terrain] if isinstance(file.terrain, str) else file.terrain or []
    return Draft(
        lay_out=partial(_lay_out, file, places, parts, around),
        planned_home=_planned_home(file, drafts, grounds + other_grounds + parts.targets(), notes),
        first=grounds[0] if grounds else (0.0, 0.0),
        fixed_origin=file.origin is not None,
        name=printable(file.name or ""),
        vehicle=file.vehicle or next((each.vehicle for each in drafts if each.vehicle), None),
        speed_mps=parts.speed_mps,
        limits=_limits(file.limits, drafts),
        guidance=_guidance(file.guidance, tree, notes),
        finish=file.finish or (parts.last_draft.finish if parts.last_draft else "return"),
        indoors=file.indoors,
        terrain=(*map(files.path, terrain), *(path for each in drafts for path in each.terrain)),
        used=frozenset(option for each in drafts for option in each.used),
        warnings=tuple(parts.warnings()),
        notes=tuple(notes),
    )


def _planned_home(
    file: schema.Settings, drafts: list[Draft], grounds: list[Ground], notes: list[str]
) -> GeoPoint | None:
    """Choose the home: the origin, else an imported file's home, else the first latitude and longitude.

    An imported plan's heights may be above sea level, so its home's height is kept.
    """
    homes = (each.planned_home for each in drafts if each.planned_home)
    imported = min(homes, key=lambda home: home.amsl_m is None, default=None)
    if file.origin:
        return GeoPoint(file.origin.lat, file.origin.lon, imported.amsl_m if imported else None)
    first = next((ground for ground in grounds if isinstance(ground, GeoPoint)), None)
    if first and not imported:
        notes.append(
            "no origin is given: until a vehicle is connected, home is taken to be the first lat and lon, "
            "even an obstacle's ('origin' changes it)"
        )
    return imported or first


def _limits(section: schema.LimitsSection, drafts: list[Draft]) -> dict[str, float]:
    """Give the least of each limit that the mission or any of its files gives."""
    limits = {_LIMIT_FIELDS[key]: value for key, value in section if value is not None}
    for key, value in (limit for each in drafts for limit in each.limits.items()):
        limits[key] = min(value, limits.get(key, value))
    return limits


def read_point(point: object, origin: GeoPoint | None) -> Vec:
    """Read one point in any of the format's spellings, in metres from `origin`."""
    given = _validated(schema.OnePoint, tree_of({"point": point})).point
    return position_of(given, _frame_for(given, origin), "point")


def read_heading(heading: object, origin: GeoPoint | None) -> model.Heading:
    given = _validated(schema.OneHeading, tree_of({"heading": heading})).heading
    target = given.look_at if isinstance(given, LookAtSection) else None
    return heading_of(given, _frame_for(target, origin), "heading")


def _frame_for(point: Point | None, origin: GeoPoint | None) -> Frame:
    if isinstance(point, GlobalPoint) and origin is None:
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
    """Refuse a newer version of the format first, since its other keys would be reported as misspelt."""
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
        check_parameters(settings.parameters)  # It knows which values go together.
    except InputError as error:
        raise InputError(f"{tree.place(('guidance', 'parameters'))}: {error}") from None
    return settings


def _lay_out(
    file: schema.Settings, places: Tree, parts: PathList, around: ObstacleSources, frame: Frame
) -> Layout:
    """Lay out the whole mission. Its own keys win over those of a file that it flies, and every fence holds."""
    camera = _camera(file.camera) if file.camera else None
    layout = parts.lay_out(camera, frame)
    fence = combined(combined(_fence(file.fence, places, frame), around.lay_out(frame)), layout.fence)
    limit_obstacles(len(fence.obstacles), sum(len(each.corners) for each in fence.obstacles))
    heading = layout.heading
    if file.heading is not None:
        own_frame = PathFrame(frame, is_draped=file.heights == "above-terrain")
        heading = heading_of(file.heading, own_frame, places.place(("heading",)))
    return layout._replace(
        fence=fence,
        takeoff_height_m=file.takeoff or layout.takeoff_height_m,
        heading=heading,
        clearance_m=file.clearance or layout.clearance_m,
        traffic_berth_m=layout.traffic_berth_m if file.traffic is None else file.traffic,
        camera=camera or layout.camera,
    )


def _camera(section: schema.CameraSection) -> Camera:
    (width_mm, height_mm), (across, down) = section.sensor_mm, section.pixels
    return Camera((width_mm, height_mm), section.focal_mm, (across, down))


def _fence_grounds(fence: schema.FenceSection) -> list[Ground]:
    corners = (point for polygon in fence.polygons for point in polygon.points)
    return [*(ground_of(circle.center) for circle in fence.circles), *map(ground_of, corners)]


def _fence(fence: schema.FenceSection, places: Tree, frame: Frame) -> Fence:
    areas: list[FenceCircle | FencePolygon] = []
    for index, circle in enumerate(fence.circles):
        place = places.place(("fence", "circles", index))
        center = frame.ground(ground_of(circle.center), place)
        areas.append(FenceCircle(center, circle.radius, circle.stay == "inside", place))
    for index, polygon in enumerate(fence.polygons):
        place = places.place(("fence", "polygons", index))
        corners = tuple(frame.ground(ground_of(point), place) for point in polygon.points)
        areas.append(FencePolygon(corners, polygon.stay == "inside", place))
    return Fence(fence.ceiling, fence.floor, tuple(areas))
