"""This module gives PX4's SIH simulator motion capture, by sending its true pose back as a measured one."""

import contextlib
import math
from collections.abc import AsyncIterator

from offboard.clock import WallClock
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.transport import Transport

_RATE_HZ = 30.0
_TIMEOUT_S = 10.0
# A room's origin is seldom where the vehicle takes off, so it stands this far east and north.
_STANDS_AT = (2.0, -3.0)
_UNKNOWN_COVARIANCE = [math.nan] * 21


@contextlib.asynccontextmanager
async def motion_capture(transport: Transport) -> AsyncIterator[None]:
    link = Link(transport, WallClock(), own_component_id=mavlink.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY)
    start: GeoPoint | None = None

    def on_truth(truth: Message) -> None:
        nonlocal start
        start = start or GeoPoint(truth.lat / 1e7, truth.lon / 1e7, truth.alt / 1000)
        east, north = AzimuthalEquidistant(start).to_local(truth.lat / 1e7, truth.lon / 1e7)
        pose = mavlink.MAVLink_odometry_message(
            0,  # PX4 stamps it on arrival.
            *(mavlink.MAV_FRAME_LOCAL_NED, mavlink.MAV_FRAME_LOCAL_NED),
            *(north + _STANDS_AT[1], east + _STANDS_AT[0], (start.amsl_m or 0.0) - truth.alt / 1000),
            truth.attitude_quaternion,
            *(truth.vx / 100, truth.vy / 100, truth.vz / 100),
            *(math.nan, math.nan, math.nan),
            *(_UNKNOWN_COVARIANCE, _UNKNOWN_COVARIANCE),
            estimator_type=mavlink.MAV_ESTIMATOR_TYPE_VISION,  # PX4's estimator takes no other type.
        )
        link.send(pose, perishable=True)

    with contextlib.closing(link):
        await link.connect(_TIMEOUT_S)
        await link.request_stream("HIL_STATE_QUATERNION", _RATE_HZ)
        link.subscribe("HIL_STATE_QUATERNION", on_truth)
        yield
