"""This module keeps the charge of the emptiest battery up to date."""

from offboard.autopilots.types import VehicleState
from offboard.mavlink.dialect import Message
from offboard.mavlink.link import Link

_GONE_S = 30.0  # An unplugged battery is no longer reported, while ArduPilot reports the others in turn.


def watch_batteries(link: Link, state: VehicleState) -> None:
    percents: dict[int | None, tuple[int, float]] = {}  # Each charge has the time of its report.

    def note(battery: int | None, status: Message) -> None:
        now_s = link.clock.now()
        percents[battery] = status.battery_remaining, now_s
        known = [percent for percent, at_s in percents.values() if percent >= 0 and now_s < at_s + _GONE_S]
        state.battery = min(known) / 100 if known else None

    # On ArduPilot, this tells of the first battery alone.
    link.subscribe("SYS_STATUS", lambda status: note(None, status))
    link.subscribe("BATTERY_STATUS", lambda status: note(status.id, status))
