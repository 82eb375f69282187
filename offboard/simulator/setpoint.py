"""SET_POSITION_TARGET_LOCAL_NED, read into the simulator's terms."""

import math
from typing import NamedTuple

from offboard.mavlink.dialect import Message, mavlink

FRAMES = (mavlink.MAV_FRAME_LOCAL_NED, mavlink.MAV_FRAME_BODY_NED)


class Setpoint(NamedTuple):
    """None stands for whatever is masked out or not finite."""

    place: complex | None = None
    up: float | None = None
    velocity: complex | None = None
    climb: float | None = None
    acceleration: complex | None = None
    lift: float | None = None
    yaw_rad: float | None = None
    yaw_rate_rad_s: float | None = None


def read_setpoint(message: Message, nose: complex) -> Setpoint:
    mask = message.type_mask
    in_body = message.coordinate_frame == mavlink.MAV_FRAME_BODY_NED
    turn = nose / 1j if in_body else 1.0
    if in_body:
        mask |= 0b111

    def level(north: float, east: float, first_bit: int) -> complex | None:
        return (
            None
            if mask >> first_bit & 0b11 or not math.isfinite(north + east)
            else complex(east, north) * turn
        )

    def single(value: float, bit: int) -> float | None:
        return None if mask >> bit & 1 or not math.isfinite(value) else value

    return Setpoint(
        level(message.x, message.y, 0),
        single(-message.z, 2),
        level(message.vx, message.vy, 3),
        single(-message.vz, 5),
        level(message.afx, message.afy, 6),
        single(-message.afz, 8),
        single(message.yaw, 10),
        single(message.yaw_rate, 11),
    )
