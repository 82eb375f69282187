"""This module fits message rates to what a slow link can carry."""

from offboard.errors import LinkError
from offboard.mavlink.dialect import MESSAGE_CLASSES
from offboard.mavlink.framing import OVERHEAD_BYTES, SIGNATURE_BYTES

# The rest is for heartbeats, commands, parameters and text, and keeps the line's queue short.
_USABLE_SHARE = 0.7


def frame_bytes(name: str, signed: bool) -> int:
    return int(MESSAGE_CLASSES[name].unpacker.size) + OVERHEAD_BYTES + (SIGNATURE_BYTES if signed else 0)


def fit_rates(
    bytes_per_second: float | None, wanted: dict[str, float], least: dict[str, float], signed: bool
) -> dict[str, float]:
    """Give a rate in Hz for each message in `wanted`, so that all fit in one direction of a link.

    Each gives up the same share of what it wants above its `least`; a message with no `least` keeps its rate.
    LinkError is raised if even the least rates do not fit.
    """
    if bytes_per_second is None:
        return dict(wanted)

    def load(rates: dict[str, float]) -> float:
        return sum(hz * frame_bytes(name, signed) for name, hz in rates.items())

    floor = {name: min(hz, least.get(name, hz)) for name, hz in wanted.items()}
    usable = bytes_per_second * _USABLE_SHARE
    if load(wanted) <= usable:
        return dict(wanted)
    if load(floor) > usable:
        raise LinkError(
            f"The link carries {bytes_per_second:.0f} bytes a second, and a flight needs "
            f"{load(floor) / _USABLE_SHARE:.0f}. Raise the baud rate, here and on the autopilot."
        )
    share = (usable - load(floor)) / (load(wanted) - load(floor))
    return {name: floor[name] + share * (hz - floor[name]) for name, hz in wanted.items()}
