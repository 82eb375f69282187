"""This module declares the native format's paths. Editors show its docstrings and descriptions."""

from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from offboard.mission import bounds
from offboard.mission.area import Overlap
from offboard.mission.schema_actions import Actions
from offboard.mission.schema_values import (
    IN_SPACE,
    NUMBER,
    WORD,
    AnyHeading,
    Compass,
    FileName,
    GlobalPoint,
    GroundPoint,
    Height,
    Heights,
    Laps,
    LineName,
    LocalPoint,
    Point,
    Seconds,
    Section,
    Size,
    Speed,
    Tilt,
    Tolerance,
    Triple,
    Turn,
    word,
)

Spacing = Annotated[float, Field(ge=bounds.MIN_SPACING_M, le=bounds.MAX_RANGE_M), NUMBER]
_Share = Annotated[float, Field(ge=0, le=0.95), NUMBER]


class Stop(Section):
    speed: Speed | None = Field(default=None, description="m/s on the leg that ends here")
    hold: Seconds = Field(default=0.0, description="Seconds to wait here")
    land: Seconds | None = Field(
        default=None, description="Land here, wait this many seconds, and take off again"
    )
    heading: AnyHeading | None = Field(default=None, description="On the leg that ends here, and in its hold")
    tolerance: Tolerance | None = Field(default=None, description="Metres, in place of the route's")
    do: Actions | None = Field(
        default=None, description="What the payload does here, after any hold or landing"
    )


class LocalWaypoint(Stop, LocalPoint):
    """This waypoint is in metres from the origin, and above home."""


class GlobalWaypoint(Stop, GlobalPoint):
    """This waypoint is in WGS84 degrees, and metres above home."""


RoutePoint = Annotated[
    Triple | Annotated[LocalWaypoint, Tag("<local>")] | Annotated[GlobalWaypoint, Tag("<global>")], IN_SPACE
]


class PathSection(Section):
    heights: Heights | None = Field(
        default=None, description="What its heights count from; by default, as the mission's"
    )
    photo_every: Spacing | None = Field(default=None, description="Metres between photos along it")


class LinePath(PathSection):
    """Fly a straight line."""

    type: Literal["line"]
    start: Point = Field(alias="from")
    end: Point = Field(alias="to")


class CirclePath(PathSection):
    """Fly a circle, which is level unless it is given a roll or a pitch."""

    type: Literal["circle"]
    center: Point
    radius: Size
    direction: Turn = "ccw"
    laps: Laps = 1.0
    roll: Tilt = Field(default=0.0, description="Degrees")
    pitch: Tilt = Field(default=0.0, description="Degrees")


class SinusoidPath(PathSection):
    """Weave about a line. The first swing is to the left."""

    type: Literal["sinusoid"]
    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    amplitude: Annotated[float, Field(ge=0, le=bounds.MAX_RANGE_M), NUMBER]
    wavelength: Size


class HelixPath(PathSection):
    """Fly a climbing or descending circle that starts at the height of its center."""

    type: Literal["helix"]
    center: Point
    radius: Size
    climb: Height = Field(description="Metres a lap; negative descends")
    laps: Laps = 1.0
    direction: Turn = "ccw"


class FigureEightPath(PathSection):
    """Fly a level figure of eight."""

    type: Literal["figure-eight"]
    center: Point
    length: Size = Field(description="Metres, east to west")
    width: Size = Field(description="Metres, north to south")
    laps: Laps = 1.0


class SplinePath(PathSection):
    """Fly a smooth curve through every point."""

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


class RoutePath(PathSection):
    """Fly straight legs with rounded corners."""

    type: Literal["route"]
    points: list[RoutePoint] = Field(min_length=2, max_length=bounds.MAX_POINTS)
    tolerance: Tolerance | None = Field(
        default=None, description="How far a rounded corner may pass from its waypoint, in metres"
    )


class OverlapSection(Section):
    """An overlap is the share of each photo that its neighbour shows too, such as 0.75."""

    forward: _Share = Field(default=Overlap.forward, description="Along a row")
    side: _Share = Field(default=Overlap.side, description="Between rows")


class AreaPath(PathSection):
    """Cover a polygon in rows."""

    type: Literal["area"]
    points: Annotated[list[GroundPoint], Field(min_length=3, max_length=bounds.MAX_POINTS)] | None = None
    file: FileName | None = Field(
        default=None, description="A KML, GeoJSON or .poly file with the boundary, in place of points"
    )
    line: LineName | None = None
    up: Height | None = Field(default=None, description="Metres above home, or above the terrain")
    resolution: Annotated[float, Field(ge=0.0001, le=10), NUMBER] | None = Field(
        default=None, description="Metres of ground in a pixel, in place of up"
    )
    spacing: Spacing | None = Field(default=None, description="Metres between rows")
    overlap: OverlapSection | None = Field(
        default=None,
        description="With the camera, it sets the spacing and photo_every where they are left out",
    )
    angle: Compass | None = Field(
        default=None,
        description="The rows' direction in compass degrees; by default, the one with fewest rows",
    )
    tolerance: Tolerance | None = Field(default=None, description="As for a route")

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> "AreaPath":
        for one, other in (("points", "file"), ("up", "resolution")):
            given = [getattr(self, key) is not None for key in (one, other)]
            if all(given):
                raise ValueError(f"has both {one!r} and {other!r}, which set the same thing; remove one")
            if not any(given):
                raise ValueError(f"needs the key {one!r}, or else {other!r}")
        if self.line is not None and self.file is None:
            raise ValueError("has 'line', which chooses one of a file's polygons, but no 'file'")
        return self


def _kind_of_home(height: object) -> str:
    return "<start>" if word(height) == "start" else "<metres>"


_HomeAltitude = Annotated[
    Annotated[Literal["start"], WORD, Tag("<start>")] | Annotated[Height, Tag("<metres>")],
    Discriminator(_kind_of_home),
]


class FilePath(PathSection):
    """Fly the path of any other file. The optional keys are the options that it would be given on its own."""

    type: Literal["file"]
    name: FileName
    heights: Heights | None = Field(
        default=None, description="With above-terrain, its heights above home are flown above the terrain"
    )
    line: LineName | None = None
    altitude: Annotated[float, Field(ge=bounds.MIN_SIZE_M, le=bounds.MAX_HEIGHT_M), NUMBER] | None = Field(
        default=None, description="Metres, for a line with no usable heights"
    )
    home_altitude: _HomeAltitude | None = Field(
        default=None, description="Home's height above sea level in metres, or start"
    )
    axes: Annotated[Literal["enu", "ned"], WORD] | None = Field(
        default=None, description="What a table's x, y and z mean"
    )
    columns: list[str] | None = Field(default=None, description="Of a table that has no header")
    spacing: Spacing | None = Field(default=None, description="Metres between rows that cover its polygon")
    angle: Compass | None = Field(default=None, description="Of those rows, in compass degrees")
    speed: Speed | None = Field(default=None, description="m/s, in place of every speed in the file")
    laps: Laps | None = Field(default=None, description="Of an endless loop, a closed path or an area")
    tolerance: Tolerance | None = Field(default=None, description="As for a route")


def _plain_type(path: object) -> object:
    return {**path, "type": word(path["type"])} if isinstance(path, dict) and "type" in path else path


CurvePath = LinePath | CirclePath | SinusoidPath | HelixPath | FigureEightPath | SplinePath
AnyPath = CurvePath | RoutePath | AreaPath | FilePath
_OnePath = Annotated[AnyPath, Field(discriminator="type"), BeforeValidator(_plain_type)]
Paths = Annotated[
    Annotated[_OnePath, Tag("<one>")]
    | Annotated[list[_OnePath], Field(min_length=1, max_length=bounds.MAX_PATHS), Tag("<several>")],
    Discriminator(lambda path: "<several>" if isinstance(path, list) else "<one>"),
]
