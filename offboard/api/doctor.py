"""This module connects to a vehicle, inspects it and, if asked to, sets the parameters that it advises."""

import contextlib
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path

from offboard.api.links import CONNECT_TIMEOUT_S, LinkLibrary, check_system_id, transport_for
from offboard.clock import Clock, WallClock
from offboard.errors import InputError, VehicleError
from offboard.flight.preflight.connection import connect
from offboard.flight.preflight.doctor import Inspection, crowding, inspect
from offboard.flight.preflight.repair import Change, apply, require_disarmed
from offboard.mavlink.link import Link
from offboard.mavlink.signing import load_key
from offboard.mavlink.transport import Transport

BATTERY_RESERVE = 0.2


async def doctor(
    url: str | Transport,
    *,
    timeout_s: float = CONNECT_TIMEOUT_S,
    key_file: Path | None = None,
    library: LinkLibrary = "pymavlink",
    system_id: int | None = None,
    battery_reserve: float = BATTERY_RESERVE,
    confirm_fix: Callable[[Sequence[Change]], Awaitable[bool]] | None = None,
    on_change: Callable[[Change], None] = lambda _: None,
    clock: Clock | None = None,
) -> Inspection:
    """Inspect a vehicle without arming it, and give the findings.

    If `confirm_fix` agrees to the advised changes, they are made, and the vehicle is inspected again.
    """
    check_system_id(system_id)
    if not 0 <= battery_reserve <= 0.9:
        raise InputError(f"the battery reserve is {battery_reserve * 100:g}%; it must be from 0 to 90%")
    clock = clock or WallClock()
    link = Link(transport_for(url, library, system_id), clock, key=load_key(key_file), system_id=system_id)
    with contextlib.closing(link):
        connection = await connect(link, clock, timeout_s)
        inspection = await inspect(connection, battery_reserve, with_return=True)
        if confirm_fix is None or not inspection.advised:
            return inspection
        await require_disarmed(connection.autopilot)
        if not await confirm_fix(inspection.advised):
            return inspection
        if trouble := crowding(link):
            raise VehicleError(trouble)
        await apply(connection.autopilot, inspection.advised, on_change)
        return await inspect(connection, battery_reserve, with_return=True)
