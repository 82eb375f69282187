"""Keeps the charge of the emptiest battery current."""

from offboard.autopilots.types import VehicleState
from offboard.mavlink.dialect import Message
from offboard.mavlink.link import Link

_GONE_S = 30.0  # an unplugged battery is no longer reported; ArduPilot reports the others in turn


def watch_batteries(link: Link, state: VehicleState) -> None:
    percents: dict[int | None, tuple[int, float]] = {}  # and when each was reported

    def note(battery: int | None, status: Message) -> None:
        now_s = link.clock.now()
        percents[battery] = status.battery_remaining, now_s
        known = [percent for percent, at_s in percents.values() if percent >= 0 and now_s < at_s + _GONE_S]
        state.battery = min(known) / 100 if known else None

    link.subscribe("SYS_STATUS", lambda status: note(None, status))  # on ArduPilot, the first battery alone
    link.subscribe("BATTERY_STATUS", lambda status: note(status.id, status))
