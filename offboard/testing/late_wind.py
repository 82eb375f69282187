"""This module raises the wind only after take-off.

PX4's SIH aeroplane has no ground friction. Any wind blows it along the runway, and PX4 then refuses to arm.
"""

import contextlib
from collections.abc import AsyncIterator

from offboard.clock import WallClock
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.transport import Transport
from offboard.testing.firmware import px4_wind
from offboard.wind import Wind

_FROM_HEIGHT_MM = 10_000
_RISE_MS = 8000  # A tailwind that came all at once would stall the aeroplane.
_REPEAT_UNTIL_MS = _RISE_MS + 3000  # The last value is repeated, in case a message is lost.
_TIMEOUT_S = 10.0


@contextlib.asynccontextmanager
async def wind_after_takeoff(transport: Transport, wind: Wind) -> AsyncIterator[None]:
    link = Link(transport, WallClock(), own_component_id=mavlink.MAV_COMP_ID_USER1)
    airborne_at_ms: int | None = None

    def on_position(position: Message) -> None:
        nonlocal airborne_at_ms
        if airborne_at_ms is None:
            if position.relative_alt > _FROM_HEIGHT_MM and _is_armed(link):
                airborne_at_ms = position.time_boot_ms
        elif (elapsed_ms := position.time_boot_ms - airborne_at_ms) <= _REPEAT_UNTIL_MS:
            for name, value in px4_wind(wind).items():
                link.send(
                    mavlink.MAVLink_param_set_message(
                        link.system_id,
                        link.component_id,
                        name.encode(),
                        value * min(1.0, elapsed_ms / _RISE_MS),
                        mavlink.MAV_PARAM_TYPE_REAL32,
                    )
                )

    with contextlib.closing(link):
        await link.connect(_TIMEOUT_S)
        await link.request_stream("GLOBAL_POSITION_INT", 2)
        link.subscribe("GLOBAL_POSITION_INT", on_position)
        yield


def _is_armed(link: Link) -> bool:
    heartbeat = link.latest("HEARTBEAT")
    return heartbeat is not None and bool(heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
