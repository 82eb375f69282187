"""This module keeps a MAVLink gimbal on PX4 pointed at our region of interest.

ArduPilot and PX4's other outputs track the place. For this one, PX4 works the angles out once for each command.
"""

import math
from collections.abc import Callable

from offboard.autopilots.autopilot import Autopilot
from offboard.mavlink.dialect import mavlink
from offboard.vectors import ZERO, Vec, dot, sub, unit

_MAVLINK_GIMBAL = 2  # This MNT_MODE_OUT is the gimbal protocol's version 2.
_LEAST_TURN_RAD = math.radians(1.0)  # It is a small part of any camera's view.
_LEAST_GAP_S = 0.2
_COMMAND_BYTES = 60  # This includes a signature.
_LINK_SHARE = 0.05
_STATUS, _STATUS_HZ = "GIMBAL_MANAGER_STATUS", 2.0
_TO_NOBODY = (0.0, 0.0, -1.0, -1.0, 0.0, 0.0, 0.0)  # These make DO_GIMBAL_MANAGER_CONFIGURE free the control.


async def keep_aimed(autopilot: Autopilot, is_ours: Callable[[], bool]) -> None:
    """Repeat the region of interest as the line of sight turns, while the vehicle is ours and the gimbal is free."""
    payloads, link = autopilot.payloads, autopilot.link
    if not autopilot.payloads_listen:
        return
    await payloads.has_had_region.wait()
    await autopilot.read_parameters(["MNT_MODE_OUT"])
    if autopilot.parameters.get("MNT_MODE_OUT") != _MAVLINK_GIMBAL:
        return
    await link.request_stream(_STATUS, _STATUS_HZ)
    gap_s = max(_LEAST_GAP_S, _COMMAND_BYTES / _LINK_SHARE / (link.transport.bytes_per_second or math.inf))
    known, aimed = None, ZERO
    while True:
        await autopilot.clock.sleep_about(gap_s)
        if not ((region := payloads.region) and is_ours()):
            continue
        if region is not known:
            # A station or a radio keeps the control after its last use, which would pass for an operator.
            for _ in range(2):
                if await payloads.send_for(region, mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE, _TO_NOBODY):
                    break
            known, aimed = region, ZERO
        # PX4 obeys a region of interest whoever has the control, so it is for us to give way.
        if not is_ours() or ((status := link.latest(_STATUS)) and status.primary_control_sysid):
            continue
        sight = _line_of_sight(autopilot, *region[4:])
        has_turned = sight != ZERO and dot(sight, aimed) < math.cos(_LEAST_TURN_RAD)
        if has_turned and await payloads.send_for(region, mavlink.MAV_CMD_DO_SET_ROI_LOCATION, region):
            aimed = sight


def _line_of_sight(autopilot: Autopilot, lat_deg: float, lon_deg: float, amsl_m: float) -> Vec:
    """Give the unit vector from the vehicle to the place, or zero where that is not known."""
    origin = autopilot.state.origin
    if origin is None or origin.amsl_m is None:
        return ZERO
    place = (*autopilot.projection(origin).to_local(lat_deg, lon_deg), amsl_m - origin.amsl_m)
    return unit(sub(place, autopilot.state.position), ZERO)
