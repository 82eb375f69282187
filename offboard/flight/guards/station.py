"""This module notices a ground station's commands, as far as our link shows them.

An autopilot passes on what is addressed to every component, and SET_MODE, which names none. It keeps the rest,
and answers on the asker's port, which we hear only where a router shares that port with us.
"""

from collections.abc import Callable

from offboard.mavlink.dialect import Message, enum_name, mavlink
from offboard.mavlink.link import Link

# A station sends these by itself, with nobody's hand on it.
_ROUTINE_PREFIXES = ("MAV_CMD_REQUEST_", "MAV_CMD_GET_", "MAV_CMD_LOGGING_")
_SEND_BANNER = 42428  # This is ArduPilot's own, and asks for its version.
_ROUTINE = frozenset(
    {
        *(
            number
            for number, each in mavlink.enums["MAV_CMD"].items()
            if each.name.startswith(_ROUTINE_PREFIXES)
        ),
        mavlink.MAV_CMD_SET_MESSAGE_INTERVAL,
        mavlink.MAV_CMD_RUN_PREARM_CHECKS,
        _SEND_BANNER,
    }
)
# In the air only these count, so that a camera may be worked on the way down.
_ABOUT_LANDING = {
    mavlink.MAV_CMD_COMPONENT_ARM_DISARM: "to arm or disarm",
    mavlink.MAV_CMD_NAV_LAND: "to land",
    mavlink.MAV_CMD_DO_SET_MODE: "for a mode",
}


def watch_station(link: Link, is_down: Callable[[], bool], notice: Callable[[str], None]) -> None:
    """Call `notice` with each command that somebody else gives the vehicle, in words."""

    def note(command: int) -> None:
        if command in _ABOUT_LANDING or (is_down() and command not in _ROUTINE):
            what = _ABOUT_LANDING.get(command) or f"for {enum_name('MAV_CMD', command)}"
            notice(f"somebody else asked the vehicle {what}")

    def on_request(message: Message) -> None:
        if message.target_system in (0, link.system_id):
            note(getattr(message, "command", mavlink.MAV_CMD_DO_SET_MODE))

    def on_ack(message: Message) -> None:
        # Both autopilots address their answers to us, so one that names nobody is not ours either.
        if not (message.target_system and link.is_for_us(message)):
            note(message.command)

    for kind in ("COMMAND_LONG", "COMMAND_INT", "SET_MODE"):
        link.on_neighbour(kind, on_request)
    link.subscribe("COMMAND_ACK", on_ack)
