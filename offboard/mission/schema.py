"""The native mission format, version 1. Docstrings and descriptions here are what editors show."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)
from pydantic_core import PydanticCustomError

from offboard.guidance.laws import LAW_NAMES, law_parameters
from offboard.mission import actions, bounds
from offboard.mission.model import Direction, Finish
from offboard.mission.numerals import is_number, to_number
from offboard.mission.profile import Vehicle
from offboard.wording import quoted, suggestion
from offboard.world import obstacles

VERSION = 1
LAW_PARAMETERS = [name for law in LAW_NAMES for name in law_parameters(law)]


def _word(value: object) -> object:
    return "-".join(value.lower().replace("_", " ").split()) if isinstance(value, str) else value


_NUMBER = BeforeValidator(to_number)
_WORD = BeforeValidator(_word)

Offset = Annotated[float, Field(ge=-bounds.MAX_RANGE_M, le=bounds.MAX_RANGE_M), _NUMBER]
Height = Annotated[float, Field(ge=-bounds.MAX_HEIGHT_M, le=bounds.MAX_HEIGHT_M), _NUMBER]
Size = Annotated[float, Field(ge=bounds.MIN_SIZE_M, le=bounds.MAX_RANGE_M), _NUMBER]
Tolerance = Annotated[float, Field(ge=0, le=bounds.MAX_RANGE_M), _NUMBER]
Latitude = Annotated[float, Field(ge=-90, le=90), _NUMBER]
Longitude = Annotated[float, Field(ge=-180, le=180), _NUMBER]
Tilt = Annotated[float, Field(ge=-90, le=90), _NUMBER]
Speed = Annotated[float, Field(ge=bounds.MIN_SPEED_MPS, le=bounds.MAX_SPEED_MPS), _NUMBER]
Bound = Annotated[float, Field(ge=bounds.MIN_LIMIT, le=bounds.MAX_ACCELERATION_MPS2), _NUMBER]
Laps = Annotated[float, Field(ge=0.01, le=bounds.MAX_LAPS), _NUMBER]
Gain = Annotated[float, Field(ge=0.001, le=100), _NUMBER]
Seconds = Annotated[float, Field(ge=0, le=bounds.MAX_HOLD_S), _NUMBER]
Turn = Annotated[Direction, _WORD, Field(description="As seen from above")]
Stay = Annotated[Literal["inside", "outside"], _WORD]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: object) -> object:
        """Ahead of pydantic's own check, which would first report the misspelt key as missing."""
        if isinstance(given, dict):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in keys:
                    fault = f"unknown key {quoted(key)}; {suggestion(key, keys)}"
                    raise PydanticCustomError("unknown_key", "{fault}", {"key": key, "fault": fault})
        return given


class LocalGround(Section):
    """Metres from the origin."""

    east: Offset
    north: Offset


class GeoGround(Section):
    """Degrees, WGS84."""

    lat: Latitude
    lon: Longitude


class LocalPoint(LocalGround):
    """Metres from the origin, and above home."""

    up: Height


class GlobalPoint(GeoGround):
    """Degrees, WGS84, and metres above home."""

    alt: Height


def _spelling(point: object) -> str | None:
    if isinstance(point, dict):
        return "<global>" if any(key.startswith(("lat", "lon", "lng")) for key in point) else "<local>"
    return "<list>" if isinstance(point, list) else None


def _spellings(forms: str) -> Discriminator:
    return Discriminator(_spelling, custom_error_type="spelling", custom_error_message=f"must be {forms}")


_Triple = Annotated[tuple[Offset, Offset, Height], Field(description="[east, north, up]"), Tag("<list>")]
_IN_SPACE = _spellings("[east, north, up], {east:, north:, up:} or {lat:, lon:, alt:}")

Point = Annotated[
    _Triple | Annotated[LocalPoint, Tag("<local>")] | Annotated[GlobalPoint, Tag("<global>")], _IN_SPACE
]


class LookAtSection(Section):
    """Keep the nose towards a point."""

    look_at: Point


def _kind_of_heading(heading: object) -> str | None:
    if isinstance(heading, dict):
        return "<point>"
    if isinstance(heading, float) or (isinstance(heading, str) and is_number(heading)):
        return "<degrees>"
    return "<course>" if _word(heading) == "course" else None


AnyHeading = Annotated[
    Annotated[Literal["course"], _WORD, Tag("<course>")]
    | Annotated[float, Field(ge=-360, le=360, description="Compass degrees"), _NUMBER, Tag("<degrees>")]
    | Annotated[LookAtSection, Tag("<point>")],
    Discriminator(
        _kind_of_heading,
        custom_error_type="spelling",
        custom_error_message="must be course, compass degrees or {look_at: POINT}",
    ),
]


def _whole(value: object) -> int:
    if not (number := to_number(value)).is_integer():
        raise ValueError(f"must be a whole number, not {quoted(value)}")
    return int(number)


def _name_or_number(value: object) -> str | int:
    return value if isinstance(value, str) and not is_number(value) else _whole(value)


_WHOLE = BeforeValidator(_whole)
_Angle = Annotated[float, Field(ge=-actions.MOST_ANGLE_DEG, le=actions.MOST_ANGLE_DEG), _NUMBER]
_Parameter = Annotated[float, Field(ge=-actions.MOST_PARAMETER, le=actions.MOST_PARAMETER), _NUMBER]


class GimbalAction(Section):
    """Turn the gimbal."""

    gimbal: _Angle = Field(description="Its pitch, in degrees up from the horizon; -90 looks down")
    yaw: _Angle = Field(default=0.0, description="Degrees to the right of the nose")


class ServoAction(Section):
    """Drive a free output."""

    servo: Annotated[int, Field(ge=1, le=actions.MOST_OUTPUTS), _WHOLE] = Field(
        description="The output's number"
    )
    pwm: Annotated[float, Field(ge=actions.LEAST_PWM_US, le=actions.MOST_PWM_US), _NUMBER] = Field(
        description="Microseconds"
    )


class GripperAction(Section):
    """Open or close the gripper."""

    gripper: Annotated[Literal["open", "close"], _WORD]


class CommandAction(Section):
    """Any other camera, gimbal or payload command."""

    command: Annotated[str | int, BeforeValidator(_name_or_number)] = Field(
        description="A MAV_CMD's name or number"
    )
    parameters: list[_Parameter | None] = Field(default=[], max_length=7, description="Null leaves one unset")


def _kind_of_action(action: object) -> str | None:
    if isinstance(action, dict):
        return next((f"<{key}>" for key in ("gimbal", "servo", "gripper", "command") if key in action), None)
    return "<photo>" if _word(action) == "photo" else None


AnyAction = Annotated[
    Annotated[Literal["photo"], _WORD, Tag("<photo>")]
    | Annotated[GimbalAction, Tag("<gimbal>")]
    | Annotated[ServoAction, Tag("<servo>")]
    | Annotated[GripperAction, Tag("<gripper>")]
    | Annotated[CommandAction, Tag("<command>")],
    Discriminator(
        _kind_of_action,
        custom_error_type="spelling",
        custom_error_message="must be photo, {gimbal: PITCH}, {servo: NUMBER, pwm: MICROSECONDS}, "
        "{gripper: open} or {command: NAME}",
    ),
]
_Actions = Annotated[
    Annotated[AnyAction, Tag("<one>")]
    | Annotated[list[AnyAction], Field(max_length=bounds.MAX_ACTIONS), Tag("<several>")],
    Discriminator(lambda given: "<several>" if isinstance(given, list) else "<one>"),
]


class Stop(Section):
    speed: Speed | None = Field(default=None, description="m/s on the leg that ends here")
    hold: Seconds = Field(default=0.0, description="Seconds to wait here")
    land: Seconds | None = Field(
        default=None, description="Land here, wait this many seconds, and take off again"
    )
    heading: AnyHeading | None = Field(default=None, description="On the leg that ends here, and in its hold")
    tolerance: Tolerance | None = Field(default=None, description="Metres, in place of the route's")
    do: _Actions | None = Field(
        default=None, description="What the payload does here, after any hold or landing"
    )


class LocalWaypoint(Stop, LocalPoint):
    """Metres from the origin, and above home."""


class GlobalWaypoint(Stop, GlobalPoint):
    """Degrees, WGS84, and metres above home."""


RoutePoint = Annotated[
    _Triple | Annotated[LocalWaypoint, Tag("<local>")] | Annotated[GlobalWaypoint, Tag("<global>")], _IN_SPACE
]
GroundPoint = Annotated[
    Annotated[tuple[Offset, Offset], Field(description="[east, north]"), Tag("<list>")]
    | Annotated[LocalGround, Tag("<local>")]
    | Annotated[GeoGround, Tag("<global>")],
    _spellings("[east, north], {east:, north:} or {lat:, lon:}"),
]


class LinePath(Section):
    """A straight line."""

    type: Literal["line"]
    start: Point = Field(alias="from")
    end: Point = Field(alias="to")


class CirclePath(Section):
    """A circle, level unless it is given a roll or a pitch."""

    type: Literal["circle"]
    center: Point
    radius: Size
    direction: Turn = "ccw"
    laps: Laps = 1.0
    roll: Tilt = Field(default=0.0, description="Degrees")
    pitch: Tilt = Field(default=0.0, description="Degrees")


class SinusoidPath(Section):
    """A weave about a line. The first swing is to the left."""

    type: Literal["sinusoid"]
    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    amplitude: Annotated[float, Field(ge=0, le=bounds.MAX_RANGE_M), _NUMBER]
    wavelength: Size


class HelixPath(Section):
    """A climbing or descending circle that starts at the height of its center."""

    type: Literal["helix"]
    center: Point
    radius: Size
    climb: Height = Field(description="Metres a lap; negative descends")
    laps: Laps = 1.0
    direction: Turn = "ccw"


class FigureEightPath(Section):
    """A level figure of eight."""

    type: Literal["figure-eight"]
    center: Point
    length: Size = Field(description="Metres, east to west")
    width: Size = Field(description="Metres, north to south")
    laps: Laps = 1.0


class SplinePath(Section):
    """A smooth curve through every point."""

    type: Literal["spline"]
    points: list[Point] = Field(min_length=2, max_length=bounds.MAX_POINTS)
    closed: bool = False
    laps: Laps = Field(default=1.0, description="Only for a closed spline")

    @model_validator(mode="after")
    def _only_a_loop_laps(self) -> "SplinePath":
        if self.laps != 1 and not self.closed:
            raise ValueError("has laps, but is not closed; add 'closed: true' or remove 'laps'")
        if self.closed and len(self.points) < 3:
            raise ValueError("is closed, so it needs at least 3 points")
        return self


class RoutePath(Section):
    """Straight legs with rounded corners."""

    type: Literal["route"]
    points: list[RoutePoint] = Field(min_length=2, max_length=bounds.MAX_POINTS)
    tolerance: Tolerance | None = Field(
        default=None, description="How far a rounded corner may pass from its waypoint, in metres"
    )


class AreaPath(Section):
    """A polygon, covered in level rows."""

    type: Literal["area"]
    points: list[GroundPoint] = Field(min_length=3, max_length=bounds.MAX_POINTS)
    up: Height = Field(description="Metres above home")
    spacing: Annotated[float, Field(ge=bounds.MIN_SPACING_M, le=bounds.MAX_RANGE_M), _NUMBER] = Field(
        description="Metres between rows"
    )
    angle: Annotated[float, Field(ge=-360, le=360), _NUMBER] | None = Field(
        default=None,
        description="The rows' direction in compass degrees; by default, the one with fewest rows",
    )
    tolerance: Tolerance | None = Field(default=None, description="As for a route")


def _plain_type(path: object) -> object:
    return {**path, "type": _word(path["type"])} if isinstance(path, dict) and "type" in path else path


AnyPath = (
    LinePath | CirclePath | SinusoidPath | HelixPath | FigureEightPath | SplinePath | RoutePath | AreaPath
)
_OnePath = Annotated[AnyPath, Field(discriminator="type"), BeforeValidator(_plain_type)]
_Paths = Annotated[
    Annotated[_OnePath, Tag("<one>")]
    | Annotated[list[_OnePath], Field(min_length=1, max_length=bounds.MAX_PATHS), Tag("<several>")],
    Discriminator(lambda path: "<several>" if isinstance(path, list) else "<one>"),
]


class LimitsSection(Section):
    """What the flight may never ask for more of."""

    lateral: Bound | None = Field(default=None, description="m/s², level and square to the velocity")
    vertical: Bound | None = Field(default=None, description="m/s²")
    jerk: Annotated[float, Field(ge=bounds.MIN_LIMIT, le=10_000), _NUMBER] | None = Field(
        default=None, description="m/s³"
    )
    climb: Speed | None = Field(default=None, description="m/s")
    descent: Speed | None = Field(default=None, description="m/s, positive")


class GainsSection(Section):
    """Poles at -k1 and -k2, in 1/s."""

    k1: Gain | None = None
    k2: Gain | None = None


class GuidanceSection(GainsSection):
    """The guidance law. k1 and k2 are for both channels, unless a channel has its own."""

    law: Annotated[str, _WORD] = Field(default="nested-saturation", json_schema_extra={"enum": [*LAW_NAMES]})
    capture: Annotated[Literal["quick", "gentle"], _WORD] = "quick"
    horizontal: GainsSection | None = None
    vertical: GainsSection | None = None
    parameters: dict[str, Annotated[float, _NUMBER]] = Field(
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
    """Where the vehicle may be."""

    ceiling: Height | None = Field(default=None, description="Metres above home")
    floor: Height | None = Field(default=None, description="Metres above home")
    circles: list[FenceCircleSection] = []
    polygons: list[FencePolygonSection] = []

    @model_validator(mode="after")
    def _leaves_room(self) -> "FenceSection":
        if self.ceiling is not None and self.floor is not None and self.floor >= self.ceiling:
            raise ValueError(f"has its floor ({self.floor:g} m) at or above its ceiling ({self.ceiling:g} m)")
        return self


class ObstacleSection(Section):
    """A cylinder, by its center and radius, or a polygon or a line, by its points."""

    name: str | None = Field(default=None, description="For messages")
    center: GroundPoint | None = None
    radius: Annotated[float, Field(ge=0, le=bounds.MAX_RANGE_M), _NUMBER] | None = None
    points: Annotated[list[GroundPoint], Field(min_length=2, max_length=obstacles.MAX_CORNERS)] | None = None
    top: Height | None = Field(default=None, description="Metres above home; without it, of any height")

    @model_validator(mode="after")
    def _has_one_shape(self) -> "ObstacleSection":
        if (self.center is None, self.radius is None) != (bool(self.points), bool(self.points)):
            raise ValueError("needs either 'center' and 'radius', or 'points'")
        return self


def _few_enough(given: object) -> object:
    """Ahead of reading each, so that too many are refused at once."""
    if isinstance(given, list):
        outlines = (each.get("points") for each in given if isinstance(each, dict))
        obstacles.limit_obstacles(len(given), sum(len(each) for each in outlines if isinstance(each, list)))
    return given


_Obstacles = Annotated[list[ObstacleSection], BeforeValidator(_few_enough)]
Clearance = Annotated[float, Field(ge=obstacles.MIN_CLEARANCE_M, le=obstacles.MAX_CLEARANCE_M), _NUMBER]


class Settings(Section):
    """A mission without its path."""

    editor_schema: str | None = Field(default=None, alias="$schema", description="For editors")
    version: Annotated[Literal[1], _NUMBER] = 1
    name: str | None = None
    vehicle: Annotated[Vehicle, _WORD] | None = None
    speed: Speed | None = Field(default=None, description="m/s: ground speed, or a fixed-wing's airspeed")
    limits: LimitsSection = Field(default_factory=LimitsSection)
    guidance: GuidanceSection = Field(default_factory=GuidanceSection)
    origin: GeoGround | None = Field(
        default=None, description="Where east and north count from; by default, home"
    )
    takeoff: Annotated[float, Field(ge=0.3, le=bounds.MAX_HEIGHT_M), _NUMBER] | None = Field(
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
    traffic: Annotated[float, Field(ge=0, le=5_000), _NUMBER] | None = Field(
        default=None, description="Metres kept from crewed aircraft that ADS-B reports; 0 ignores ADS-B"
    )
    finish: Annotated[Finish, _WORD] = "return"


class MissionFile(Settings):
    """A mission for Offboard. Lengths are in metres and angles in degrees."""

    model_config = ConfigDict(title="Offboard mission")

    path: _Paths = Field(description="One path, or a list flown in order")


class OnePoint(Section):
    point: Point


class OneHeading(Section):
    heading: AnyHeading


def json_schema() -> dict[str, Any]:
    """The native format as a JSON Schema, for editors."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **MissionFile.model_json_schema()}
