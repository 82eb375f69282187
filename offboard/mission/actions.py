"""This module builds the payload commands that a mission's `do` and a program's calls both stand for."""

import math

from offboard.mission.model import Action

MOST_ANGLE_DEG = 180.0
MOST_OUTPUTS = 32  # ArduPilot has this many.
LEAST_PWM_US = 500
MOST_PWM_US = 2500
MOST_PARAMETER = 1e9  # A command carries single-precision numbers, which a firmware may make integers of.
GIMBAL_TURN_DPS = 60.0  # Common gimbals turn at least this fast.

GIMBAL = 1000
TRIGGER_DISTANCE = 206
_LEVEL_WITH_HORIZON = 4.0 + 8.0  # These flags lock the roll and the pitch. The yaw follows the nose.


def photo() -> Action:
    return Action(2000, padded(0, 0, 1), "IMAGE_START_CAPTURE")


def trigger(every_m: float) -> Action:
    """Build the command that takes a photo at once, and then one every `every_m` metres. 0 stops the photos."""
    return Action(TRIGGER_DISTANCE, padded(every_m, 0, every_m > 0), "DO_SET_CAM_TRIGG_DIST")


def gimbal(pitch_deg: float, yaw_deg: float) -> Action:
    parameters = pitch_deg, yaw_deg, math.nan, math.nan, _LEVEL_WITH_HORIZON, 0.0, 0.0
    return Action(GIMBAL, parameters, "DO_GIMBAL_MANAGER_PITCHYAW")


def servo(number: int, pwm_us: float) -> Action:
    return Action(183, padded(number, pwm_us), "DO_SET_SERVO")


def gripper(is_open: bool) -> Action:
    return Action(211, padded(1, 0 if is_open else 1), "DO_GRIPPER")


def padded(*parameters: float | None) -> tuple[float, ...]:
    """Pad a command's parameters to seven. None leaves one unset, which MAVLink spells as NaN."""
    return (*(math.nan if each is None else float(each) for each in parameters), *[0.0] * 7)[:7]


def turn_s(before_deg: tuple[float, ...], after_deg: tuple[float, ...]) -> float:
    """Give the time that a gimbal takes to turn from one pitch and yaw to another."""
    return (
        max(abs(after - before) for before, after in zip(before_deg, after_deg, strict=True))
        / GIMBAL_TURN_DPS
    )
