"""This module reads setpoints into the simulator's terms."""

import math
from typing import NamedTuple

from offboard.mavlink.dialect import Message, mavlink
from offboard.vectors import GRAVITY_MPS2

FRAMES = (mavlink.MAV_FRAME_LOCAL_NED, mavlink.MAV_FRAME_BODY_NED)
COURSE_FROM_MPS = 0.5  # A slower velocity has no course to speak of.


class Setpoint(NamedTuple):
    """A Setpoint has None for whatever is masked out or not finite."""

    place: complex | None = None
    up: float | None = None
    velocity: complex | None = None
    climb: float | None = None
    acceleration: complex | None = None
    lift: float | None = None
    yaw_rad: float | None = None
    yaw_rate_rad_s: float | None = None


class Demand(NamedTuple):
    """A Demand holds the sizes of the accelerations that a setpoint asks for."""

    lateral_mps2: float = 0.0  # level, and across the course that it asks for
    vertical_mps2: float = 0.0
    is_in_hover: bool = False  # A VTOL then leans as it is asked, and does not skid.


def read_demand(message: Message) -> Demand:
    kind = message.get_type()
    if kind == "SET_ATTITUDE_TARGET":
        return Demand(GRAVITY_MPS2 * abs(math.tan(read_roll_rad(message) or 0.0)))
    if kind != "SET_POSITION_TARGET_LOCAL_NED":
        return Demand()
    mask, velocity = message.type_mask, complex(message.vy, message.vx)
    across = 0.0
    if not mask & 0b1101_1000 and abs(velocity) > COURSE_FROM_MPS:
        across = (complex(message.afy, message.afx) / velocity).imag * abs(velocity)
    return Demand(abs(across), 0.0 if mask & 0b1_0000_0000 else abs(message.afz))


def read_roll_rad(message: Message) -> float | None:
    """Give the roll that a SET_ATTITUDE_TARGET asks for, or None if it asks for none."""
    if message.type_mask & 1 or not math.isfinite(sum(message.q)):
        return None
    w, x, y, z = message.q
    return math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))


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
