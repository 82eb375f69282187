"""This module says what differs from one run of a campaign to the next, and over what range."""

from collections.abc import Mapping
from random import Random
from typing import NamedTuple

from offboard.campaign.faults import Autopilot
from offboard.errors import InputError
from offboard.wording import suggestion

Range = tuple[float, float]
BOTH: tuple[Autopilot, ...] = ("px4", "ardupilot")
WINDY = ("ardupilot", "gazebo")  # PX4's own physics has no wind before 1.18.
ALL = ("px4", *WINDY)


class Condition(NamedTuple):
    title: str
    unit: str
    default: Range
    allowed: Range
    on_firmware: tuple[str, ...] = ()  # the real simulators that take it


CONDITIONS = {
    "wind_mps": Condition("Wind", "m/s", (0, 4), (0, 50), WINDY),
    "wind_from_deg": Condition("Wind direction", "°", (0, 360), (-360, 360), WINDY),
    "gust_mps": Condition("Gusts", "m/s", (0, 0.5), (0, 10)),
    "latency_s": Condition("Latency", "s", (0, 0.08), (0, 5), ALL),
    "jitter_s": Condition("Jitter", "s", (0, 0.02), (0, 5), ALL),
    "loss": Condition("Packet loss", "", (0, 0.05), (0, 1), ALL),
    "start_m": Condition("Start offset", "m", (0, 10), (0, 500), ALL),
    "heading_deg": Condition("Start heading", "°", (0, 360), (-360, 360)),
    "noise": Condition("Sensor noise", "×", (0.5, 1.5), (0, 20)),
    "lag": Condition("Vehicle lag", "×", (0.8, 1.3), (0.3, 10)),
    "drag": Condition("Drag", "×", (0.7, 1.2), (0, 5)),
    "tilt": Condition("Tilt limit", "×", (0.9, 1.1), (0.1, 1.5)),
    "planning_s": Condition("Planning time", "s", (0.02, 0.15), (0, 5)),
}


def chosen_ranges(given: Mapping[str, Range | float], firmware: str | None) -> dict[str, Range]:
    """Give the ranges that apply on that real simulator, or else on the built-in one."""
    ranges = {
        name: each.default for name, each in CONDITIONS.items() if firmware in (None, *each.on_firmware)
    }
    for name, value in given.items():
        if name not in CONDITIONS:
            raise InputError(f"there is no condition {name!r}; {suggestion(str(name), list(CONDITIONS))}")
        if name not in ranges:
            raise InputError(f"{name} cannot be set on real {firmware}; only {', '.join(ranges)} can")
        try:
            low, high = map(float, (value, value) if isinstance(value, int | float) else value)
        except (TypeError, ValueError):
            raise InputError(f"{name} is {value!r}; give a number, or the lowest and the highest") from None
        least, most = CONDITIONS[name].allowed
        if not least <= low <= high <= most:
            raise InputError(
                f"{name} runs from {low:g} to {high:g}; give the lower first, both within {least:g} to {most:g}"
            )
        ranges[name] = low, high
    return ranges


def draw(ranges: Mapping[str, Range], seed: int, number: int) -> dict[str, float]:
    """Draw each condition from a stream of its own, so that changing one range leaves the others as they were."""
    return {
        name: float(f"{Random(f'{seed} {number} {name}').uniform(low, high):.4g}")
        for name, (low, high) in ranges.items()
    }
