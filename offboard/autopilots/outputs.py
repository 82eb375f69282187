"""This module reads an output pin's function, which decides whether a servo command may drive it, and how."""

import asyncio
import math

from offboard.mavlink.link import Link
from offboard.vectors import clamp

_PX4_MAIN_PINS = 8  # On a board with two rows, the auxiliary pins count on from here.
_PX4_ACTUATOR_SETS = range(301, 307)
_ARDUPILOT_PASSES_THROUGH = 1  # The pin follows the radio channel of its own number.
_STICKS = 4  # The first radio channels are the sticks, and a pin that follows one may move a surface.
# These are nothing, the sprayer's pump and spinner, the gripper, and the radio's other channels, plain and scaled.
_ARDUPILOT_FREE = frozenset({0, 22, 23, 28, *range(51 + _STICKS, 67), *range(140 + _STICKS, 156)})
_MIDDLE_US = 1500.0
_HALF_RANGE_US = 500.0


async def read_function(link: Link, number: int, is_px4: bool) -> tuple[str, int] | None:
    """Give the name and value of the parameter that assigns this pin, or None if the vehicle reports none."""

    async def read(name: str) -> tuple[str, int] | None:
        value = await link.read_parameter(name, bytewise=is_px4)
        return None if value is None else (name, round(value))

    names = [f"PWM_MAIN_FUNC{number}" if is_px4 else f"SERVO{number}_FUNCTION"]
    if is_px4 and number > _PX4_MAIN_PINS:
        names.append(f"PWM_AUX_FUNC{number - _PX4_MAIN_PINS}")
    # A board has one of these, and says nothing about the other.
    readings = [asyncio.create_task(read(name)) for name in names]
    try:
        for reading in asyncio.as_completed(readings):
            if function := await reading:
                return function
        return None
    finally:
        for task in readings:
            task.cancel()


def is_free(number: int, function: int, is_px4: bool) -> bool:
    """Tell whether a pin with this function is free, and so drives no motor, control surface or other device."""
    if is_px4:
        return function == 0 or function in _PX4_ACTUATOR_SETS
    return function in _ARDUPILOT_FREE or (function == _ARDUPILOT_PASSES_THROUGH and number > _STICKS)


def actuator_parameters(function: int, pwm_us: float) -> tuple[float, ...] | None:
    """Give the DO_SET_ACTUATOR parameters by which PX4 drives a pin with this function, or None if it cannot."""
    if function not in _PX4_ACTUATOR_SETS:
        return None
    share = clamp((pwm_us - _MIDDLE_US) / _HALF_RANGE_US, 1.0)
    return *(share if each == function else math.nan for each in _PX4_ACTUATOR_SETS), 0.0
