"""States to steer from."""

import math

from hypothesis import strategies as st

from offboard.paths import shapes
from offboard.paths.path import PathPoint
from offboard.vectors import ZERO

EASTWARD = PathPoint(0.0, ZERO, (1.0, 0.0, 0.0), ZERO, (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
PATHS = [
    shapes.line(ZERO, (1.0, 0.0, 0.0)),
    shapes.line(ZERO, (0.0, 0.0, 1.0)),
    shapes.circle(ZERO, 20.0),
    shapes.circle(ZERO, 0.5, pitch_rad=math.pi / 2),  # asks for far more than the bound
]


def level(course_deg, speed=10.0):
    return speed * math.cos(math.radians(course_deg)), speed * math.sin(math.radians(course_deg)), 0.0


def vectors(size):
    part = st.one_of(st.sampled_from([0.0, 1e-12, 1.0, -1.0, 20.0]), st.floats(-size, size))
    return st.tuples(part, part, part)
