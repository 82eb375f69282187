"""This module declares version 1 of the native format. Editors show its docstrings and descriptions."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from offboard.guidance.laws import LAW_NAMES, law_parameters
from offboard.mission import bounds
from offboard.mission.model import Finish
from offboard.mission.profile import Vehicle
from offboard.mission.schema_paths import Paths
from offboard.mission.schema_values import (
    NUMBER,
    WHOLE,
    WORD,
    AnyHeading,
    Bound,
    FileName,
    Gain,
    GeoGround,
    GroundPoint,
    Height,
    Heights,
    Point,
    Section,
    Size,
    Speed,
    Stay,
)
from offboard.world import obstacles

VERSION = 1
LAW_PARAMETERS = [name for law in LAW_NAMES for name in law_parameters(law)]


class LimitsSection(Section):
    """The flight never asks for more than these limits."""

    lateral: Bound | None = Field(default=None, description="m/s², level and square to the velocity")
    vertical: Bound | None = Field(default=None, description="m/s²")
    jerk: Annotated[float, Field(ge=bounds.MIN_LIMIT, le=10_000), NUMBER] | None = Field(
        default=None, description="m/s³"
    )
    climb: Speed | None = Field(default=None, description="m/s")
    descent: Speed | None = Field(default=None, description="m/s, positive")


class GainsSection(Section):
    """The gains put the poles at -k1 and -k2, in 1/s."""

    k1: Gain | None = None
    k2: Gain | None = None


class GuidanceSection(GainsSection):
    """This sets the guidance law. k1 and k2 are for both channels, unless a channel has its own."""

    law: Annotated[str, WORD] = Field(default="nested-saturation", json_schema_extra={"enum": [*LAW_NAMES]})
    capture: Annotated[Literal["quick", "gentle"], WORD] = "quick"
    horizontal: GainsSection | None = None
    vertical: GainsSection | None = None
    parameters: dict[str, Annotated[float, NUMBER]] = Field(
        default={},
        description="The comparison laws' own gains",
        json_schema_extra={"propertyNames": {"enum": [*LAW_PARAMETERS]}},
    )


class FenceCircleSection(Section):
    center: GroundPoint
    radius: Size
    stay: Stay


class FencePolygonSection(Section):
    points: list[GroundPoint] = Field(min_length=3, max_length=bounds.MAX_POINTS)
    stay: Stay


class FenceSection(Section):
    """The fence says where the vehicle may be."""

    ceiling: Height | None = Field(default=None, description="Metres above home")
    floor: Height | None = Field(default=None, description="Metres above home")
    circles: list[FenceCircleSection] = Field(default=[])
    polygons: list[FencePolygonSection] = Field(default=[])

    @model_validator(mode="after")
    def _leaves_room(self) -> "FenceSection":
        if self.ceiling is not None and self.floor is not None and self.floor >= self.ceiling:
            raise ValueError(f"has its floor ({self.floor:g} m) at or above its ceiling ({self.ceiling:g} m)")
        return self


_Millimetres = Annotated[float, Field(ge=0.5, le=2_000), NUMBER]
_Sensor = Annotated[list[_Millimetres], Field(min_length=2, max_length=2)]
_Pixels = Annotated[list[Annotated[int, Field(ge=16, le=100_000), WHOLE]], Field(min_length=2, max_length=2)]


class CameraSection(Section):
    """This describes the camera's optics. The sensor's long side lies across a row."""

    sensor_mm: _Sensor = Field(description="Its width and height")
    focal_mm: _Millimetres = Field(description="The lens's true focal length, not its 35 mm equivalent")
    pixels: _Pixels = Field(description="A photo's width and height")


class ObstacleSection(Section):
    """An obstacle is a cylinder (center and radius), a polygon or a line (points), or all that a file holds."""

    name: str | None = Field(default=None, description="For messages")
    center: GroundPoint | None = None
    radius: Annotated[float, Field(ge=0, le=bounds.MAX_RANGE_M), NUMBER] | None = None
    points: Annotated[list[GroundPoint], Field(min_length=2, max_length=obstacles.MAX_CORNERS)] | None = None
    file: FileName | None = Field(default=None, description="GeoJSON, KML, GPX, .poly, or a fence file")
    top: Height | None = Field(
        default=None, description="Counted as the mission's heights are; without it or height, of any height"
    )
    height: Size | None = Field(default=None, description="Metres above the ground that it stands on")

    @model_validator(mode="after")
    def _has_one_shape(self) -> "ObstacleSection":
        shapes = sum(each is not None for each in (self.center, self.points, self.file))
        if shapes != 1 or (not self.file and (self.center is None) != (self.radius is None)):
            raise ValueError("needs either 'center' and 'radius', or 'points', or 'file'")
        if self.top is not None and self.height is not None:
            raise ValueError("has both 'top' and 'height', which set the same thing; remove one")
        return self


def _few_enough(given: object) -> object:
    """Refuse too many obstacles or corners at once, before any time is spent on validating each."""
    if isinstance(given, list):
        outlines = (each.get("points") for each in given if isinstance(each, dict))
        obstacles.limit_obstacles(len(given), sum(len(each) for each in outlines if isinstance(each, list)))
    return given


_Obstacles = Annotated[list[ObstacleSection], BeforeValidator(_few_enough)]
_Terrain = Annotated[
    Annotated[FileName, Tag("<one>")]
    | Annotated[list[FileName], Field(min_length=1, max_length=bounds.MAX_PATHS), Tag("<several>")],
    Discriminator(lambda given: "<several>" if isinstance(given, list) else "<one>"),
]
Clearance = Annotated[float, Field(ge=obstacles.MIN_CLEARANCE_M, le=obstacles.MAX_CLEARANCE_M), NUMBER]


class Settings(Section):
    """Settings are a mission without its path."""

    editor_schema: str | None = Field(default=None, alias="$schema", description="For editors")
    version: Annotated[Literal[1], NUMBER] = 1
    name: str | None = None
    vehicle: Annotated[Vehicle, WORD] | None = None
    speed: Speed | None = Field(default=None, description="m/s: ground speed, or a fixed-wing's airspeed")
    limits: LimitsSection = Field(default_factory=LimitsSection)
    guidance: GuidanceSection = Field(default_factory=GuidanceSection)
    origin: GeoGround | None = Field(
        default=None, description="Where east and north count from; by default, home"
    )
    terrain: _Terrain | None = Field(
        default=None, description="The ground's heights: SRTM .hgt or GeoTIFF files, or folders of them"
    )
    heights: Heights = Field(default="above-home", description="What the paths' heights count from")
    camera: CameraSection | None = None
    takeoff: Annotated[float, Field(ge=0.3, le=bounds.MAX_HEIGHT_M), NUMBER] | None = Field(
        default=None, description="The height to take off to, in metres above home"
    )
    heading: AnyHeading | None = Field(
        default=None, description="Of a multicopter's nose; by default, course"
    )
    indoors: bool | None = Field(
        default=None,
        description="Defaults that suit a room; by default, for a path that fits one or without GPS",
    )
    fence: FenceSection = Field(default_factory=FenceSection)
    obstacles: _Obstacles = Field(default=[], description="Always flown round or over")
    clearance: Clearance | None = Field(default=None, description="Metres kept from every obstacle")
    traffic: Annotated[float, Field(ge=0, le=5_000), NUMBER] | None = Field(
        default=None, description="Metres kept from crewed aircraft that ADS-B reports; 0 ignores ADS-B"
    )
    finish: Annotated[Finish, WORD] | None = Field(
        default=None, description="By default, return, or as a file that is flown last ends"
    )


class MissionFile(Settings):
    """This is a mission for Offboard. Lengths are in metres and angles in degrees."""

    model_config = ConfigDict(title="Offboard mission")

    path: Paths = Field(description="One path, or a list flown in order")


class OnePoint(Section):
    point: Point


class OneHeading(Section):
    heading: AnyHeading


def json_schema() -> dict[str, Any]:
    """Give the native format as a JSON Schema, for editors."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **MissionFile.model_json_schema()}
