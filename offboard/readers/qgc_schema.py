"""This module declares the keys of a `.plan` that are read.

Each entry of a list is read on its own, so that a fault in it can name its place.
"""

from typing import Annotated

from pydantic import AliasChoices, Field

from offboard.geodesy import GeoPoint
from offboard.mission.schema_values import WHOLE
from offboard.readers.draft import geo_point
from offboard.readers.json_fields import JsonObject, Keyword, Number, Position

Whole = Annotated[int, Field(ge=-1e9, le=1e9), WHOLE]
Point = Annotated[list[Number], Field(min_length=3, fail_fast=True)]  # latitude, longitude and height
UnsetPoint = Annotated[list[Number | None], Field(min_length=3, max_length=3)]  # Null leaves a value unset.
Corners = Annotated[list[Position], Field(min_length=3, fail_fast=True)]


def geo_points(corners: list[list[float]], place: str) -> tuple[GeoPoint, ...]:
    return tuple(geo_point(corner[0], corner[1], place) for corner in corners)


class FileKind(JsonObject):
    """These keys tell QGroundControl's files from GeoJSON and from a mission."""

    file_type: Keyword = ""
    ground_station: object = None
    path: object = None
    geo_fence: object = None


class RallyPoints(JsonObject):
    points: list[object] = Field(default_factory=list)


class Plan(JsonObject):
    spell_checked = ("geo_fence", "rally_points")

    version: Number = 1
    mission: object
    geo_fence: object = None
    rally_points: RallyPoints | None = None


class PlanMission(JsonObject):
    spell_checked = (
        "items",
        "planned_home_position",
        "firmware_type",
        "vehicle_type",
        "hover_speed",
        "cruise_speed",
    )

    version: Number = 2
    items: list[object] = Field(default_factory=list)
    planned_home_position: UnsetPoint | None = None
    firmware_type: Number = 0
    vehicle_type: Number = 0
    hover_speed: Number = 0
    cruise_speed: Number = 0


class Transects(JsonObject):
    items: list[object] = Field(default_factory=list)


class ItemKind(JsonObject):
    type: Keyword = ""
    complex_item_type: str = ""
    transect_style_complex_item: Transects | None = None


class SimpleItem(JsonObject):
    command: Whole
    frame: Whole
    do_jump_id: Whole | None = None
    auto_continue: bool = True
    params: list[Number | None] = Field(default_factory=list, fail_fast=True)
    # Older plans keep the position apart, and the oldest number their parameters.
    coordinate: UnsetPoint | None = None
    param1: Number | None = None
    param2: Number | None = None
    param3: Number | None = None
    param4: Number | None = None


class LandingPattern(JsonObject):
    # Version 1 has other names for the first two.
    landing_approach_coordinate: Point = Field(
        validation_alias=AliasChoices("loitercoordinate", "landingapproachcoordinate")
    )
    altitudes_are_relative: bool = Field(
        validation_alias=AliasChoices("loiteraltituderelative", "altitudesarerelative")
    )
    land_coordinate: Point
    stop_taking_photos: bool = False
    stop_video_photos: bool = False
    use_do_change_speed: bool = False
    final_approach_speed: Number | None = None
    use_loiter_to_alt: bool | None = None
    loiter_radius: Number | None = None
    loiter_clockwise: bool = True


class Grid(JsonObject):
    altitude: Number
    relative_altitude: bool
    spacing: Number
    angle: Number
    turn_around_distance: Number = 0
    entry_location: Number = 0  # 0 to 3 are top left, top right, bottom left and bottom right.


class OldSurvey(JsonObject):
    grid: Grid
    polygon: Corners
    hover_and_capture: bool = False
    camera_trigger: bool = True
    camera_trigger_distance: Number = 0
    camera_trigger_in_turnaround: bool = False
    refly90_degrees: bool = False


class GeoFence(JsonObject):
    spell_checked = ("polygon", "polygons", "circles")

    version: Number = 2
    polygon: list[object] = Field(default_factory=list)  # Only version 1 has this.
    polygons: list[object] = Field(default_factory=list)
    circles: list[object] = Field(default_factory=list)
    breach_return: object = None
    parameters: object = None


class PolygonZone(JsonObject):
    inclusion: bool
    polygon: Corners


class PlanCircle(JsonObject):
    center: Position
    radius: Number


class CircleZone(JsonObject):
    inclusion: bool
    circle: PlanCircle
