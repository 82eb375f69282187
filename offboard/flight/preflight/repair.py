"""This module sets the parameters that `doctor --fix` advises, and only on a disarmed vehicle."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from offboard.autopilots.autopilot import Autopilot
from offboard.errors import VehicleError
from offboard.mavlink.dialect import mavlink

_HEARTBEAT_TIMEOUT_S = 3.0


class Change(NamedTuple):
    name: str
    before: float
    after: float


async def require_disarmed(autopilot: Autopilot) -> None:
    """Require a new heartbeat to say that the vehicle is disarmed, since the last one may be a second old."""
    link = autopilot.link
    with link.expecting("HEARTBEAT") as heartbeats:
        heartbeat = await heartbeats.next(_HEARTBEAT_TIMEOUT_S)
    if heartbeat is None:
        raise VehicleError("the autopilot went silent, so it may be armed: check the link, and try again")
    if heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED:
        raise VehicleError("the vehicle is armed, and parameters are set only on a disarmed one: disarm it")


async def apply(autopilot: Autopilot, changes: Sequence[Change], on_sent: Callable[[Change], None]) -> None:
    """Set each parameter and read it back, or raise VehicleError. `on_sent` hears of each that may have changed."""
    for change in changes:
        await require_disarmed(autopilot)
        on_sent(change)
        name, wanted = change.name, change.after
        value = await autopilot.link.write_parameter(name, wanted, bytewise=autopilot.parameters_bytewise)
        if value is None or not math.isclose(value, wanted, rel_tol=1e-6):
            found = "could not be read back" if value is None else f"reads back as {value:g}"
            raise VehicleError(f"{name} was set to {wanted:g}, but {found}: set it with a ground station")
        autopilot.parameters[name] = value
