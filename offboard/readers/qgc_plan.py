"""Reads QGroundControl's `.plan`."""

import math
from collections.abc import Iterator

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.profile import DEFAULT_VEHICLE, PROFILES, Vehicle
from offboard.readers import commands
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Draft, geo_point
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
    whole_number,
)
from offboard.readers.json_fields import Fields
from offboard.readers.old_survey import old_survey_items
from offboard.readers.overrides import Overrides
from offboard.readers.text import number
from offboard.wording import quoted

_ARDUPILOT = 3  # MAV_AUTOPILOT
_GENERIC = 0  # MAV_TYPE
_LANDING_PATTERNS = {"fwlandingpattern": MavCommand.LAND, "vtollandingpattern": MavCommand.VTOL_LAND}


def read_plan(root: Fields, overrides: Overrides) -> Draft:
    if root.word("fileType") != "plan":
        raise InputError(
            "this QGroundControl file is not a plan; open it in QGroundControl and save it as a .plan"
        )
    root.refuse_misspelt("mission", "geoFence", "rallyPoints")
    mission = root.section("mission", "the plan's mission")
    mission.refuse_misspelt(
        "items", "plannedHomePosition", "firmwareType", "vehicleType", "hoverSpeed", "cruiseSpeed"
    )
    _refuse_newer(root, 1)
    _refuse_newer(mission, 2)

    warnings = Remarks()
    items: list[Item] = []
    for position, entry in enumerate(mission.entries("items"), 1):
        for item in _expand(Fields(entry, f"item {position}"), warnings):
            items.append(item)
            bounds.limit_points(len(items))
    if root.has("rallyPoints") and root.section("rallyPoints").entries("points"):
        warnings.add("rally points", "they are not used: only those stored on the vehicle count")

    vehicle = vehicle_of(items) or _vehicle(mission, overrides)
    plan = ItemList(
        items,
        _home(mission),
        px4=mission.number("firmwareType", 0) != _ARDUPILOT,
        warnings=warnings,
        fence=read_fence(root.section("geoFence", "the fence"), warnings) if root.has("geoFence") else (),
        vehicle=vehicle,
        speed_mps=_speed(mission, overrides.vehicle or vehicle or DEFAULT_VEHICLE),
    )
    return draft_from_items(plan, overrides)


def _refuse_newer(section: Fields, newest: int) -> None:
    if (version := section.number("version", newest)) > newest:
        raise InputError(
            f"{section.place} is in version {version:g}, and the newest that can be read is {newest}"
        )


def _vehicle(mission: Fields, overrides: Overrides) -> Vehicle | None:
    kind = mission.number("vehicleType", _GENERIC)
    if kind not in VEHICLES and kind != _GENERIC and overrides.vehicle is None:
        raise InputError(f"the plan is for vehicle type {kind:g}; to fly it with an aircraft, give --vehicle")
    return VEHICLES.get(kind)


def _speed(mission: Fields, vehicle: Vehicle) -> float | None:
    key = "hoverSpeed" if PROFILES[vehicle].hovers else "cruiseSpeed"
    speed_mps = mission.number(key, 0)
    return (
        bounds.within(speed_mps, bounds.MIN_SPEED_MPS, bounds.MAX_SPEED_MPS, repr(key)) if speed_mps else None
    )


def _home(mission: Fields) -> GeoPoint | None:
    if not mission.has("plannedHomePosition"):
        return None
    lat_deg, lon_deg, amsl_m = _parameters(mission, "plannedHomePosition", 3)
    return planned_home(lat_deg, lon_deg, 0.0 if math.isnan(amsl_m) else amsl_m, "the planned home")


def _expand(entry: Fields, warnings: Remarks) -> Iterator[Item]:
    kind = entry.word("complexItemType")
    if not kind and entry.word("type") != "complexitem":
        yield _simple_item(entry)
    elif kind in ("survey", "corridorscan") and entry.has("TransectStyleComplexItem"):
        name = "survey" if kind == "survey" else "corridor scan"
        inner = entry.section("TransectStyleComplexItem").entries("Items")
        if not inner:
            raise InputError(
                f"{entry.place}: this {name} has no waypoints; finish it in QGroundControl and save it"
            )
        for position, inner_entry in enumerate(inner, 1):
            yield _simple_item(Fields(inner_entry, f"{entry.place} ({name} step {position})"))
    elif kind == "survey":
        yield from old_survey_items(entry, warnings)
    elif kind in _LANDING_PATTERNS:
        yield from _landing_pattern(entry, _LANDING_PATTERNS[kind])
    elif kind == "structurescan":
        raise InputError(
            f"{entry.place}: a structure scan cannot be flown: the file stores no waypoints for it; "
            "fly it from QGroundControl"
        )
    else:
        raise InputError(f"{entry.place}: the pattern {quoted(entry.get('complexItemType'))} cannot be flown")


def _parameters(entry: Fields, key: str, count: int) -> tuple[float, ...]:
    """QGroundControl writes null for a parameter that is left unset."""
    entry.require(key)
    values = entry.entries(key)
    if len(values) != count:
        raise InputError(f"{entry.place}: {key!r} has {len(values)} values, and needs {count}")
    return tuple(
        math.nan if value is None else number(value, f"{entry.place}: each of {key!r}") for value in values
    )


def _simple_item(entry: Fields) -> Item:
    if not entry.has("coordinate") or len(entry.entries("params")) == 7:
        parameters = _parameters(entry, "params", 7)
    elif entry.has("param1"):  # the oldest layout
        numbered = tuple(entry.number(f"param{position}", math.nan) for position in range(1, 5))
        parameters = numbered + _parameters(entry, "coordinate", 3)
    else:
        parameters = _parameters(entry, "params", 4) + _parameters(entry, "coordinate", 3)
    command, frame = (
        whole_number(entry.require(key), f"{entry.place}: {key!r}") for key in ("command", "frame")
    )
    label = (
        whole_number(entry.get("doJumpId"), f"{entry.place}: 'doJumpId'") if entry.has("doJumpId") else None
    )
    return Item(entry.place, command, frame, parameters, label, entry.flag("autoContinue", True))


def _landing_pattern(entry: Fields, landing: MavCommand) -> Iterator[Item]:
    place = f"{entry.place} (landing pattern)"
    # Version 1 has other names for both.
    approach = entry.numbers(
        "loiterCoordinate" if entry.has("loiterCoordinate") else "landingApproachCoordinate", 3
    )
    relative = entry.flag(
        "loiterAltitudeRelative" if entry.has("loiterAltitudeRelative") else "altitudesAreRelative"
    )
    frame = FRAME_ABOVE_HOME if relative else FRAME_ABOVE_SEA
    unset = (0.0,) * 7
    # The cameras stop first, because a fixed-wing's path may end at the marker.
    if entry.flag("stopTakingPhotos", False):
        yield Item(place, commands.TRIGGER_DISTANCE, FRAME_NONE, unset)
        yield Item(place, commands.STOP_IMAGES, FRAME_NONE, unset)
    if entry.flag("stopVideoPhotos", False):
        yield Item(place, commands.STOP_VIDEO, FRAME_NONE, unset)
    yield Item(place, MavCommand.LAND_START, FRAME_NONE, unset)
    if entry.flag("useDoChangeSpeed", False):
        yield Item(
            place,
            MavCommand.CHANGE_SPEED,
            FRAME_NONE,
            (0.0, entry.number("finalApproachSpeed"), -1.0, *unset[3:]),
        )
    if entry.flag("useLoiterToAlt", entry.has("loiterRadius")):
        radius_m = entry.number("loiterRadius", 0) * (1 if entry.flag("loiterClockwise", True) else -1)
        # It leaves the circle heading for the landing, along the tangent.
        yield Item(place, MavCommand.LOITER_TO_ALTITUDE, frame, (1.0, radius_m, 0.0, 1.0, *approach[:3]))
    else:
        yield Item(place, MavCommand.WAYPOINT, frame, (0.0, 0.0, 0.0, math.nan, *approach[:3]))
    yield Item(place, landing, frame, (*unset[:4], *entry.numbers("landCoordinate", 3)[:3]))


def read_fence(fence: Fields, warnings: Remarks) -> list[FenceArea]:
    _refuse_newer(fence, 2)
    fence.refuse_misspelt("polygon", "polygons", "circles")
    areas = []
    if fence.entries("polygon"):  # version 1
        areas.append(FenceArea("fence polygon", True, fence.polygon("polygon")))
    for position, entry in enumerate(fence.entries("polygons"), 1):
        area = Fields(entry, f"fence polygon {position}")
        areas.append(FenceArea(area.place, area.flag("inclusion"), area.polygon("polygon")))
    for position, entry in enumerate(fence.entries("circles"), 1):
        area = Fields(entry, f"fence circle {position}")
        circle = area.section("circle")
        lat_deg, lon_deg, *_ = circle.numbers("center", 2)
        radius_m = circle.number("radius")
        bounds.within(radius_m, bounds.MIN_SIZE_M, bounds.MAX_RANGE_M, f"{area.place}: the radius")
        areas.append(
            FenceArea(
                area.place, area.flag("inclusion"), (geo_point(lat_deg, lon_deg, area.place),), radius_m
            )
        )
    bounds.limit_points(sum(len(area.points) for area in areas))
    if fence.has("breachReturn"):
        warnings.add(
            "the fence", "its return point is not used: a return goes where the autopilot is set to go"
        )
    if fence.get("parameters"):
        warnings.add("the fence", "its autopilot parameters are not used")
    return areas
