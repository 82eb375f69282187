"""These rotations lead from an aircraft's forward, right and down to north, east and down."""

import math
from collections.abc import Sequence

import numpy as np

from offboard.paths.knots import Floats


def from_angles(roll_deg: float | Floats, pitch_deg: float | Floats, yaw_deg: float | Floats) -> Floats:
    """Give the matrix of these Euler angles, or for arrays a stack of matrices."""
    angles = np.radians(np.array([roll_deg, pitch_deg, yaw_deg]))
    (sr, sp, sy), (cr, cp, cy) = np.sin(angles), np.cos(angles)
    rows = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def from_quaternion(q: Sequence[float]) -> Floats | None:
    """Give the matrix of MAVLink's w, x, y and z, or None if that is no rotation."""
    if not 0.9 < (size := math.hypot(*q)) < 1.1:
        return None
    w, x, y, z = (each / size for each in q)
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    rotation: Floats = np.eye(3) + 2 * w * cross + 2 * cross @ cross
    return rotation


def angles_of(rotation: Floats) -> tuple[float, float, float]:
    """Give roll, pitch and compass heading in degrees. With the nose straight up or down, the roll is 0."""
    level = math.hypot(rotation[0, 0], rotation[1, 0])
    pitch_rad = math.atan2(-rotation[2, 0], level)
    if level < 1e-4:
        roll_rad, yaw_rad = 0.0, math.atan2(-rotation[0, 1], rotation[1, 1])
    else:
        roll_rad, yaw_rad = (
            math.atan2(rotation[2, 1], rotation[2, 2]),
            math.atan2(rotation[1, 0], rotation[0, 0]),
        )
    return math.degrees(roll_rad), math.degrees(pitch_rad), math.degrees(yaw_rad) % 360
