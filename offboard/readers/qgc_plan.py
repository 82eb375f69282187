"""This module reads QGroundControl's `.plan`."""

import math
from collections.abc import Iterable, Iterator

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.profile import DEFAULT_VEHICLE, PROFILES, Vehicle
from offboard.readers import commands
from offboard.readers import qgc_schema as schema
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Draft
from offboard.readers.item_route import draft_from_items
from offboard.readers.items import (
    FRAME_ABOVE_HOME,
    FRAME_ABOVE_SEA,
    FRAME_NONE,
    VEHICLES,
    FenceArea,
    Item,
    ItemList,
    Remarks,
    planned_home,
    vehicle_of,
)
from offboard.readers.overrides import Overrides
from offboard.readers.text import number
from offboard.wording import quoted

_ARDUPILOT = 3  # MAV_AUTOPILOT
_GENERIC = 0  # MAV_TYPE
_LANDING_PATTERNS = {"fwlandingpattern": MavCommand.LAND, "vtollandingpattern": MavCommand.VTOL_LAND}


def read_plan(root: object, overrides: Overrides) -> Draft:
    file = schema.Plan.read(root, "the file")
    _refuse_newer("the file", file.version, 1)
    mission = schema.PlanMission.read(file.mission, "the plan's mission")
    _refuse_newer("the plan's mission", mission.version, 2)

    warnings = Remarks()
    items: list[Item] = []
    for position, entry in enumerate(mission.items, 1):
        for item in _expand(entry, f"item {position}", warnings):
            items.append(item)
            bounds.limit_points(len(items))
    if file.rally_points and file.rally_points.points:
        warnings.add("rally points", "they are not used: only those stored on the vehicle count")

    vehicle = vehicle_of(items) or _stated_vehicle(mission.vehicle_type, overrides)
    plan = ItemList(
        items,
        _home(mission),
        px4=mission.firmware_type != _ARDUPILOT,
        warnings=warnings,
        fence=() if file.geo_fence is None else read_fence(file.geo_fence, warnings),
        vehicle=vehicle,
        speed_mps=_speed_mps(mission, overrides.vehicle or vehicle or DEFAULT_VEHICLE),
    )
    return draft_from_items(plan, overrides)


def _refuse_newer(place: str, version: float, newest: int) -> None:
    if version > newest:
        raise InputError(f"{place} is in version {version:g}, and the newest that can be read is {newest}")


def _stated_vehicle(mav_type: float, overrides: Overrides) -> Vehicle | None:
    if mav_type not in VEHICLES and mav_type != _GENERIC and overrides.vehicle is None:
        raise InputError(
            f"the plan is for vehicle type {mav_type:g}; to fly it with an aircraft, give --vehicle"
        )
    return VEHICLES.get(mav_type)


def _speed_mps(mission: schema.PlanMission, vehicle: Vehicle) -> float | None:
    hovers = PROFILES[vehicle].hovers
    key, speed_mps = (
        ("'hoverSpeed'", mission.hover_speed) if hovers else ("'cruiseSpeed'", mission.cruise_speed)
    )
    return bounds.within(speed_mps, bounds.MIN_SPEED_MPS, bounds.MAX_SPEED_MPS, key) if speed_mps else None


def _home(mission: schema.PlanMission) -> GeoPoint | None:
    if mission.planned_home_position is None:
        return None
    lat_deg, lon_deg, amsl_m = _nan_for_null(mission.planned_home_position)
    return planned_home(lat_deg, lon_deg, 0.0 if math.isnan(amsl_m) else amsl_m, "the planned home")


def _expand(entry: object, place: str, warnings: Remarks) -> Iterator[Item]:
    item = schema.ItemKind.read(entry, place)
    kind = item.complex_item_type.strip().lower()
    if not kind and item.type != "complexitem":
        yield _simple_item(entry, place)
    elif kind in ("survey", "corridorscan") and (transects := item.transect_style_complex_item):
        name = "survey" if kind == "survey" else "corridor scan"
        if not transects.items:
            raise InputError(
                f"{place}: this {name} has no waypoints; finish it in QGroundControl and save it"
            )
        for position, step in enumerate(transects.items, 1):
            yield _simple_item(step, f"{place} ({name} step {position})")
    elif kind == "survey":
        from offboard.readers.old_survey import old_survey_items  # Other plans need not load shapely.

        yield from old_survey_items(schema.OldSurvey.read(entry, place), f"{place} (survey)", warnings)
    elif kind in _LANDING_PATTERNS:
        pattern = schema.LandingPattern.read(entry, place)
        yield from _landing_pattern(pattern, f"{place} (landing pattern)", _LANDING_PATTERNS[kind])
    elif kind == "structurescan":
        raise InputError(
            f"{place}: a structure scan cannot be flown: the file stores no waypoints for it; "
            "fly it from QGroundControl"
        )
    else:
        raise InputError(f"{place}: the pattern {quoted(item.complex_item_type)} cannot be flown")


def _nan_for_null(values: Iterable[float | None]) -> tuple[float, ...]:
    return tuple(math.nan if value is None else value for value in values)


def _simple_item(entry: object, place: str) -> Item:
    item = schema.SimpleItem.read(entry, place)
    given = item.params
    position = item.coordinate if item.coordinate and len(given) != 7 else []
    if position and item.param1 is not None:
        given = [item.param1, item.param2, item.param3, item.param4]
    if len(given) != (needed := 7 - len(position)):
        raise InputError(f"{place}: 'params' has {len(given)} values, and needs {needed}")
    parameters = _nan_for_null((*given, *position))
    return Item(place, item.command, item.frame, parameters, item.do_jump_id, item.auto_continue)


def _landing_pattern(pattern: schema.LandingPattern, place: str, landing: MavCommand) -> Iterator[Item]:
    approach = pattern.landing_approach_coordinate[:3]
    frame = FRAME_ABOVE_HOME if pattern.altitudes_are_relative else FRAME_ABOVE_SEA
    unset = (0.0,) * 7
    # The cameras stop first, because a fixed-wing's path may end at the marker.
    if pattern.stop_taking_photos:
        yield Item(place, commands.TRIGGER_DISTANCE, FRAME_NONE, unset)
        yield Item(place, commands.STOP_IMAGES, FRAME_NONE, unset)
    if pattern.stop_video_photos:
        yield Item(place, commands.STOP_VIDEO, FRAME_NONE, unset)
    yield Item(place, MavCommand.LAND_START, FRAME_NONE, unset)
    if pattern.use_do_change_speed:
        speed_mps = number(pattern.final_approach_speed, f"{place}: 'finalApproachSpeed'")
        yield Item(place, MavCommand.CHANGE_SPEED, FRAME_NONE, (0.0, speed_mps, -1.0, *unset[3:]))
    # A pattern from before there was a choice always circles.
    if pattern.use_loiter_to_alt or (pattern.use_loiter_to_alt is None and pattern.loiter_radius is not None):
        radius_m = (pattern.loiter_radius or 0.0) * (1 if pattern.loiter_clockwise else -1)
        # It leaves the circle heading for the landing, along the tangent.
        yield Item(place, MavCommand.LOITER_TO_ALTITUDE, frame, (1.0, radius_m, 0.0, 1.0, *approach))
    else:
        yield Item(place, MavCommand.WAYPOINT, frame, (0.0, 0.0, 0.0, math.nan, *approach))
    yield Item(place, landing, frame, (*unset[:4], *pattern.land_coordinate[:3]))


def read_fence(section: object, warnings: Remarks) -> list[FenceArea]:
    fence = schema.GeoFence.read(section, "the fence")
    _refuse_newer("the fence", fence.version, 2)
    areas = []
    if fence.polygon:
        areas.append(_polygon({"inclusion": True, "polygon": fence.polygon}, "fence polygon"))
    areas += (_polygon(entry, f"fence polygon {count}") for count, entry in enumerate(fence.polygons, 1))
    areas += (_circle(entry, f"fence circle {count}") for count, entry in enumerate(fence.circles, 1))
    bounds.limit_points(sum(len(area.points) for area in areas))
    if fence.breach_return is not None:
        warnings.add(
            "the fence", "its return point is not used: a return goes where the autopilot is set to go"
        )
    if fence.parameters:
        warnings.add("the fence", "its autopilot parameters are not used")
    return areas


def _polygon(entry: object, place: str) -> FenceArea:
    zone = schema.PolygonZone.read(entry, place)
    return FenceArea(place, zone.inclusion, schema.geo_points(zone.polygon, place))


def _circle(entry: object, place: str) -> FenceArea:
    zone = schema.CircleZone.read(entry, place)
    radius_m = bounds.within(
        zone.circle.radius, bounds.MIN_SIZE_M, bounds.MAX_RANGE_M, f"{place}: the radius"
    )
    return FenceArea(place, zone.inclusion, schema.geo_points([zone.circle.center], place), radius_m)
