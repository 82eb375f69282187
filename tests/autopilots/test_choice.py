"""Which adapter a vehicle gets, and what the others are called when they are refused."""

import pytest

from offboard.autopilots.choice import adapter_for
from offboard.errors import VehicleError
from offboard.mavlink.dialect import mavlink

PX4, ARDUPILOT = mavlink.MAV_AUTOPILOT_PX4, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
FIXED_WING, STANDARD_VTOL = mavlink.MAV_TYPE_FIXED_WING, 22


class Answering(dict):
    async def read_parameter(self, name, **_):
        return self.get(name)


async def chosen(firmware, kind, parameters):
    heartbeat = mavlink.MAVLink_heartbeat_message(kind, firmware, 0, 0, 0, 3)
    return await adapter_for(heartbeat, Answering(parameters))


@pytest.mark.parametrize(
    ("firmware", "kind", "parameters", "vehicle"),
    [
        (PX4, STANDARD_VTOL, {"VT_TYPE": 2}, "vtol"),
        (ARDUPILOT, FIXED_WING, {"Q_ENABLE": 1}, "vtol"),
        (ARDUPILOT, mavlink.MAV_TYPE_VTOL_QUADROTOR, {"Q_ENABLE": 1}, "vtol"),  # by its Q_MAV_TYPE
        (ARDUPILOT, FIXED_WING, {"Q_ENABLE": 0}, "fixed-wing"),
        (ARDUPILOT, FIXED_WING, {}, "fixed-wing"),  # A small board has no QuadPlane code.
    ],
)
async def test_parameters_tell_what_a_heartbeat_does_not(firmware, kind, parameters, vehicle):
    assert (await chosen(firmware, kind, parameters)).vehicle == vehicle


@pytest.mark.parametrize(
    ("firmware", "kind", "parameters", "words"),
    [
        (ARDUPILOT, mavlink.MAV_TYPE_GROUND_ROVER, {}, "GROUND_ROVER"),
        (mavlink.MAV_AUTOPILOT_PPZ, mavlink.MAV_TYPE_QUADROTOR, {}, "PPZ"),
        (PX4, 19, {}, "a two-rotor tailsitter"),
        (PX4, 21, {}, "a tiltrotor"),
        (PX4, 23, {}, "a tailsitter"),
        (PX4, 24, {}, "a tiltwing"),
        (PX4, STANDARD_VTOL, {"VT_TYPE": 0}, "a tailsitter"),
        (PX4, STANDARD_VTOL, {"VT_TYPE": 1}, "a tiltrotor"),
        (ARDUPILOT, FIXED_WING, {"Q_ENABLE": 1, "Q_TAILSIT_ENABLE": 2}, "a tailsitter"),
        (ARDUPILOT, FIXED_WING, {"Q_ENABLE": 1, "Q_TILT_ENABLE": 1}, "a tiltrotor"),
    ],
)
async def test_a_vehicle_that_we_cannot_fly_is_refused_by_name(firmware, kind, parameters, words):
    with pytest.raises(VehicleError, match=words):
        await chosen(firmware, kind, parameters)
