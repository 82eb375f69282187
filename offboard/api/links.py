"""This module opens the way to a vehicle: a URL, an existing connection, or the built-in simulator."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Literal

from offboard.errors import InputError
from offboard.mavlink.transport import Transport
from offboard.mavlink.urls import make_transport

if TYPE_CHECKING:
    from mavsdk.asyncio import System

    from offboard.simulator.simulator import Simulator

LinkLibrary = Literal["pymavlink", "mavsdk"]
CONNECT_TIMEOUT_S = 10.0


def check_system_id(system_id: int | None) -> None:
    if system_id is not None and system_id not in range(1, 256):
        raise InputError(f"the system id is {system_id!r}; it must be a whole number from 1 to 255")


def transport_for(
    connect: "str | Transport | System", library: LinkLibrary, system_id: int | None = None
) -> Transport:
    if isinstance(connect, Transport):
        return connect
    if isinstance(connect, str) and library == "pymavlink":
        return make_transport(connect)
    from offboard.mavlink.mavsdk_transport import MavsdkTransport

    if isinstance(connect, str):
        return MavsdkTransport(connect, system_id)
    if not type(connect).__module__.startswith("mavsdk.asyncio"):
        raise InputError(f"connect must be a URL or a mavsdk.asyncio System, not {type(connect).__name__}")
    return MavsdkTransport.of(connect)


@asynccontextmanager
async def serving(simulator: "Simulator") -> AsyncIterator[str]:
    """Run the simulator on a free loopback port, and give the URL that reaches it."""
    transport = make_transport("udpin://127.0.0.1:0")
    task = asyncio.create_task(simulator.serve(transport))
    try:
        while not (port := getattr(transport, "port", 0)):
            if task.done():
                task.result()
            await asyncio.sleep(0)
        yield f"udpout://127.0.0.1:{port}"
    finally:
        task.cancel()
        await asyncio.wait([task])
