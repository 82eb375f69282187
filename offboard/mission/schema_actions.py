"""This module declares the native format's `do`. Editors show its docstrings and descriptions."""

from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
)

from offboard.mission import actions, bounds
from offboard.mission.numerals import is_number
from offboard.mission.schema_values import NUMBER, WHOLE, WORD, Section, whole, word


def _name_or_number(value: object) -> str | int:
    return value if isinstance(value, str) and not is_number(value) else whole(value)


_Angle = Annotated[float, Field(ge=-actions.MOST_ANGLE_DEG, le=actions.MOST_ANGLE_DEG), NUMBER]
_Parameter = Annotated[float, Field(ge=-actions.MOST_PARAMETER, le=actions.MOST_PARAMETER), NUMBER]


class GimbalAction(Section):
    """Turn the gimbal."""

    gimbal: _Angle = Field(description="Its pitch, in degrees up from the horizon; -90 looks down")
    yaw: _Angle = Field(default=0.0, description="Degrees to the right of the nose")


class ServoAction(Section):
    """Drive a free output."""

    servo: Annotated[int, Field(ge=1, le=actions.MOST_OUTPUTS), WHOLE] = Field(
        description="The output's number"
    )
    pwm: Annotated[float, Field(ge=actions.LEAST_PWM_US, le=actions.MOST_PWM_US), NUMBER] = Field(
        description="Microseconds"
    )


class GripperAction(Section):
    """Open or close the gripper."""

    gripper: Annotated[Literal["open", "close"], WORD]


class CommandAction(Section):
    """Send any other camera, gimbal or payload command."""

    command: Annotated[str | int, BeforeValidator(_name_or_number)] = Field(
        description="A MAV_CMD's name or number"
    )
    parameters: list[_Parameter | None] = Field(default=[], max_length=7, description="Null leaves one unset")


def _kind_of_action(action: object) -> str | None:
    if isinstance(action, dict):
        return next((f"<{key}>" for key in ("gimbal", "servo", "gripper", "command") if key in action), None)
    return "<photo>" if word(action) == "photo" else None


AnyAction = Annotated[
    Annotated[Literal["photo"], WORD, Tag("<photo>")]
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
Actions = Annotated[
    Annotated[AnyAction, Tag("<one>")]
    | Annotated[list[AnyAction], Field(max_length=bounds.MAX_ACTIONS), Tag("<several>")],
    Discriminator(lambda given: "<several>" if isinstance(given, list) else "<one>"),
]
