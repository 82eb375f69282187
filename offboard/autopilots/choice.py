"""This module picks the adapter for a vehicle, or refuses the vehicle by its right name."""

import asyncio

from offboard.autopilots.arducopter import ArduCopter
from offboard.autopilots.arduplane import ArduPlane
from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.px4 import Px4FixedWing, Px4Multicopter
from offboard.autopilots.px4_vtol import Px4Vtol
from offboard.autopilots.quadplane import QuadPlane
from offboard.errors import VehicleError
from offboard.mavlink.dialect import Message, enum_name, mavlink
from offboard.mavlink.link import Link

_MULTICOPTERS = (
    mavlink.MAV_TYPE_TRICOPTER,
    mavlink.MAV_TYPE_QUADROTOR,
    mavlink.MAV_TYPE_HEXAROTOR,
    mavlink.MAV_TYPE_OCTOROTOR,
    mavlink.MAV_TYPE_DECAROTOR,
    mavlink.MAV_TYPE_DODECAROTOR,
)
# These are values of MAV_TYPE. Our dialect still calls most of them reserved.
_STANDARD_VTOL = 22
_OTHER_VTOLS = {
    19: "two-rotor tailsitter",
    20: "four-rotor tailsitter",
    21: "tiltrotor",
    23: "tailsitter",
    24: "tiltwing",
    25: "VTOL of a type that MAVLink has not named",
}
_PX4_VTOLS: dict[float | None, str] = {0: "tailsitter", 1: "tiltrotor"}  # The keys are values of VT_TYPE.
_FLOWN = "Offboard flies multicopters, fixed-wings, and VTOLs with fixed lift rotors and a pusher"
_ATTEMPTS = 5


async def adapter_for(heartbeat: Message, link: Link) -> type[Autopilot]:
    if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4:
        return await _px4(heartbeat.type, link)
    if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA:
        return await _ardupilot(heartbeat.type, link)
    name = enum_name("MAV_AUTOPILOT", heartbeat.autopilot)
    raise VehicleError(f"the autopilot is {name}; only PX4 and ArduPilot can be flown")


async def _px4(kind: int, link: Link) -> type[Autopilot]:
    if kind in _MULTICOPTERS:
        return Px4Multicopter
    if kind == mavlink.MAV_TYPE_FIXED_WING:
        return Px4FixedWing
    if kind != _STANDARD_VTOL:
        raise _refusal(kind)
    # This decides how it is flown, whatever MAV_TYPE says.
    if name := _PX4_VTOLS.get(await link.read_parameter("VT_TYPE", bytewise=True, attempts=_ATTEMPTS)):
        raise _unflown(f"{name} (VT_TYPE)")
    return Px4Vtol


async def _ardupilot(kind: int, link: Link) -> type[Autopilot]:
    """Pick the adapter by the parameters, since a QuadPlane calls itself a fixed-wing or whatever Q_MAV_TYPE says."""

    async def is_on(name: str) -> bool:
        return bool(await link.read_parameter(name, bytewise=False, attempts=_ATTEMPTS))

    if kind in _MULTICOPTERS:
        return ArduCopter
    if kind not in (mavlink.MAV_TYPE_FIXED_WING, _STANDARD_VTOL, *_OTHER_VTOLS):
        raise _refusal(kind)
    if kind == mavlink.MAV_TYPE_FIXED_WING and not await is_on("Q_ENABLE"):
        return ArduPlane
    sits_on_tail, tilts = await asyncio.gather(is_on("Q_TAILSIT_ENABLE"), is_on("Q_TILT_ENABLE"))
    if sits_on_tail or tilts:
        raise _unflown("tailsitter (Q_TAILSIT_ENABLE)" if sits_on_tail else "tiltrotor (Q_TILT_ENABLE)")
    return QuadPlane


def _refusal(kind: int) -> VehicleError:
    if kind in _OTHER_VTOLS:
        return _unflown(_OTHER_VTOLS[kind])
    return VehicleError(f"the vehicle's type is {enum_name('MAV_TYPE', kind)}, but {_FLOWN}")


def _unflown(name: str) -> VehicleError:
    return VehicleError(f"the vehicle is a {name}, which has not been tested: {_FLOWN}")
