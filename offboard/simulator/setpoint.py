"""This module reads setpoints into the simulator's terms."""

import math
from cmath import isfinite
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
    kind = message.msgname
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


def read_setpoint(message: Message, nose: complex, mask: int) -> Setpoint:
    """Read the parts of a SET_POSITION_TARGET_LOCAL_NED that this type mask leaves in."""
    place, velocity = complex(message.y, message.x), complex(message.vy, message.vx)
    acceleration = complex(message.afy, message.afx)
    if message.coordinate_frame == mavlink.MAV_FRAME_BODY_NED:
        turn = nose / 1j
        mask, velocity, acceleration = mask | 0b111, velocity * turn, acceleration * turn
    return Setpoint(
        None if mask & 0b011 or not isfinite(place) else place,
        None if mask & 0b100 or not isfinite(message.z) else -message.z,
        None if mask & 0b011 << 3 or not isfinite(velocity) else velocity,
        None if mask & 0b100 << 3 or not isfinite(message.vz) else -message.vz,
        None if mask & 0b011 << 6 or not isfinite(acceleration) else acceleration,
        None if mask & 0b100 << 6 or not isfinite(message.afz) else -message.afz,
        None if mask & 1 << 10 or not isfinite(message.yaw) else message.yaw,
        None if mask & 1 << 11 or not isfinite(message.yaw_rate) else message.yaw_rate,
    )
