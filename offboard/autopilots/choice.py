"""Picks the adapter from a heartbeat."""

from offboard.autopilots.arducopter import ArduCopter
from offboard.autopilots.arduplane import ArduPlane
from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.px4 import Px4FixedWing, Px4Multicopter
from offboard.errors import VehicleError
from offboard.mavlink.dialect import Message, enum_name, mavlink

ADAPTERS: dict[int, tuple[type[Autopilot], type[Autopilot]]] = {
    mavlink.MAV_AUTOPILOT_PX4: (Px4Multicopter, Px4FixedWing),
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: (ArduCopter, ArduPlane),
}
MULTICOPTERS = {
    mavlink.MAV_TYPE_TRICOPTER,
    mavlink.MAV_TYPE_QUADROTOR,
    mavlink.MAV_TYPE_HEXAROTOR,
    mavlink.MAV_TYPE_OCTOROTOR,
    mavlink.MAV_TYPE_DECAROTOR,
    mavlink.MAV_TYPE_DODECAROTOR,
}


def adapter_for(heartbeat: Message) -> type[Autopilot]:
    if heartbeat.autopilot not in ADAPTERS:
        name = enum_name("MAV_AUTOPILOT", heartbeat.autopilot)
        raise VehicleError(f"the autopilot is {name}; only PX4 and ArduPilot can be flown")
    multicopter, fixed_wing = ADAPTERS[heartbeat.autopilot]
    if heartbeat.type in MULTICOPTERS:
        return multicopter
    if heartbeat.type == mavlink.MAV_TYPE_FIXED_WING:
        return fixed_wing
    name = enum_name("MAV_TYPE", heartbeat.type)
    raise VehicleError(f"the vehicle's type is {name}; only multicopters and fixed-wings can be flown")
