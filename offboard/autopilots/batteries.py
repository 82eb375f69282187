"""Keeps the battery's charge current."""

from offboard.autopilots.types import VehicleState
from offboard.mavlink.dialect import Message
from offboard.mavlink.link import Link


def watch_batteries(link: Link, state: VehicleState) -> None:
    def on_status(message: Message) -> None:
        state.battery = message.battery_remaining / 100 if message.battery_remaining >= 0 else None

    link.subscribe("SYS_STATUS", on_status)
