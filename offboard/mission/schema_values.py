"""This module declares the native format's numbers, points and headings.

Editors show its docstrings and descriptions.
"""

from typing import Annotated, Literal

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

from offboard.mission import bounds
from offboard.mission.model import Direction
from offboard.mission.numerals import is_number, to_number
from offboard.wording import quoted, suggestion


def word(value: object) -> object:
    return "-".join(value.lower().replace("_", " ").split()) if isinstance(value, str) else value


def whole(value: object) -> int:
    if not (number := to_number(value)).is_integer():
        raise ValueError(f"must be a whole number, not {quoted(value)}")
    return int(number)


def _as_text(value: object) -> object:
    return f"{value:g}" if isinstance(value, float) else value


NUMBER = BeforeValidator(to_number)
WHOLE = BeforeValidator(whole)
WORD = BeforeValidator(word)

Offset = Annotated[float, Field(ge=-bounds.MAX_RANGE_M, le=bounds.MAX_RANGE_M), NUMBER]
Height = Annotated[float, Field(ge=-bounds.MAX_HEIGHT_M, le=bounds.MAX_HEIGHT_M), NUMBER]
Size = Annotated[float, Field(ge=bounds.MIN_SIZE_M, le=bounds.MAX_RANGE_M), NUMBER]
Tolerance = Annotated[float, Field(ge=0, le=bounds.MAX_RANGE_M), NUMBER]
Latitude = Annotated[float, Field(ge=-90, le=90), NUMBER]
Longitude = Annotated[float, Field(ge=-180, le=180), NUMBER]
Tilt = Annotated[float, Field(ge=-90, le=90), NUMBER]
Speed = Annotated[float, Field(ge=bounds.MIN_SPEED_MPS, le=bounds.MAX_SPEED_MPS), NUMBER]
Bound = Annotated[float, Field(ge=bounds.MIN_LIMIT, le=bounds.MAX_ACCELERATION_MPS2), NUMBER]
Laps = Annotated[float, Field(ge=0.01, le=bounds.MAX_LAPS), NUMBER]
Gain = Annotated[float, Field(ge=0.001, le=100), NUMBER]
Seconds = Annotated[float, Field(ge=0, le=bounds.MAX_HOLD_S), NUMBER]
Turn = Annotated[Direction, WORD, Field(description="As seen from above")]
Compass = Annotated[float, Field(ge=-360, le=360), NUMBER]
Heights = Annotated[Literal["above-home", "above-terrain"], WORD]
FileName = Annotated[str, Field(min_length=1, description="Relative to the mission file")]
LineName = Annotated[
    str,
    BeforeValidator(_as_text),
    Field(description="Which one in the file: its name, its number from 1, or all"),
]
Stay = Annotated[Literal["inside", "outside"], WORD]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: object) -> object:
        """Refuse an unknown key before pydantic's own check, which would first report a misspelt key as missing."""
        if isinstance(given, dict):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in keys:
                    fault = f"unknown key {quoted(key)}; {suggestion(key, keys)}"
                    raise PydanticCustomError("unknown_key", "{fault}", {"key": key, "fault": fault})
        return given


class LocalGround(Section):
    """This place is in metres from the origin."""

    east: Offset
    north: Offset


class GeoGround(Section):
    """This place is in WGS84 degrees."""

    lat: Latitude
    lon: Longitude


class LocalPoint(LocalGround):
    """This point is in metres from the origin, and above home."""

    up: Height


class GlobalPoint(GeoGround):
    """This point is in WGS84 degrees, and metres above home."""

    alt: Height


def _spelling(point: object) -> str | None:
    if isinstance(point, dict):
        return "<global>" if any(key.startswith(("lat", "lon", "lng")) for key in point) else "<local>"
    return "<list>" if isinstance(point, list) else None


def _spellings(forms: str) -> Discriminator:
    return Discriminator(_spelling, custom_error_type="spelling", custom_error_message=f"must be {forms}")


Triple = Annotated[tuple[Offset, Offset, Height], Field(description="[east, north, up]"), Tag("<list>")]
IN_SPACE = _spellings("[east, north, up], {east:, north:, up:} or {lat:, lon:, alt:}")

Point = Annotated[
    Triple | Annotated[LocalPoint, Tag("<local>")] | Annotated[GlobalPoint, Tag("<global>")], IN_SPACE
]


GroundPoint = Annotated[
    Annotated[tuple[Offset, Offset], Field(description="[east, north]"), Tag("<list>")]
    | Annotated[LocalGround, Tag("<local>")]
    | Annotated[GeoGround, Tag("<global>")],
    _spellings("[east, north], {east:, north:} or {lat:, lon:}"),
]


class LookAtSection(Section):
    """Keep the nose towards a point."""

    look_at: Point


def _kind_of_heading(heading: object) -> str | None:
    if isinstance(heading, dict):
        return "<point>"
    if isinstance(heading, float) or (isinstance(heading, str) and is_number(heading)):
        return "<degrees>"
    return "<course>" if word(heading) == "course" else None


AnyHeading = Annotated[
    Annotated[Literal["course"], WORD, Tag("<course>")]
    | Annotated[float, Field(ge=-360, le=360, description="Compass degrees"), NUMBER, Tag("<degrees>")]
    | Annotated[LookAtSection, Tag("<point>")],
    Discriminator(
        _kind_of_heading,
        custom_error_type="spelling",
        custom_error_message="must be course, compass degrees or {look_at: POINT}",
    ),
]
