"""This module names the parameters of ArduPilot's batteries. Each battery has a failsafe of its own."""

_MARKS = ("", *"23456789ABCDEFG")


def battery_prefix(battery: int) -> str:
    """Give the start of a battery's parameter names. The first is 0, as in BATTERY_STATUS."""
    return f"BATT{''.join(_MARKS[battery : battery + 1])}_"


def battery_actions(battery: int) -> tuple[str, str]:
    """Name the parameters that say what happens when a battery is low, and when it is critical."""
    return f"{battery_prefix(battery)}FS_LOW_ACT", f"{battery_prefix(battery)}FS_CRT_ACT"


EVERY_BATTERY_ACTION = tuple(name for battery in range(len(_MARKS)) for name in battery_actions(battery))
