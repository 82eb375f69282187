"""This module tells a vehicle that flies by motion capture, odometry or optical flow from one that uses GPS.

The estimator's flags do not: given an origin, both autopilots call a motion-captured position absolute.
"""

from offboard.autopilots.autopilot import Autopilot
from offboard.mavlink.dialect import mavlink

_FRESH_S = 1.5


async def choose_position_source(autopilot: Autopilot, *, has_waited: bool) -> None:
    """Decide before a flight whether it is flown by GPS. A flight that began with GPS must not go on without.

    Until `has_waited` is true, a receiver that may yet find its satellites is given the time.
    """
    state, link = autopilot.state, autopilot.link
    if state.has_global_position and state.origin is None:
        await link.request_message("GPS_GLOBAL_ORIGIN")  # PX4 streams the origin only when it changes.
    if not (autopilot.flies_indoors and state.has_local_position):
        return
    if autopilot.ignores_gps():
        autopilot.fly_by_local_position(True)
        return
    is_fresh = link.age_s("GPS_RAW_INT") < _FRESH_S
    receiver = link.latest("GPS_RAW_INT") if is_fresh else await link.request_message("GPS_RAW_INT")
    has_fix = receiver is not None and receiver.fix_type >= mavlink.GPS_FIX_TYPE_3D_FIX
    if state.has_global_position and (state.origin or has_fix):
        autopilot.fly_by_local_position(receiver is not None and not has_fix)
    else:
        autopilot.fly_by_local_position(receiver is None or has_waited)
