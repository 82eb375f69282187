"""Where a multicopter's nose points: along the course, on a bearing, or at a place."""

import math

from offboard.mission.model import FixedHeading, LookAt
from offboard.paths.path import PathPoint
from offboard.vectors import Vec

YAW_RATE_RADPS = math.radians(60)  # ArduCopter turns no faster in Guided, by default
YAW_ACCELERATION_RADPS2 = math.radians(120)  # under half of what either autopilot allows by default
YAW_GAIN = 4.0  # 1/s, over the last degrees
POINTING_RAD = math.radians(3)
SETTLED_RAD = math.radians(1)
PATIENCE_S = 5.0  # for a nose that does not follow its setpoint
SHUTTER_S = 0.5  # the nose stays put for this long after a payload command
OVERHEAD_M = 0.3  # the bearing of a place any nearer is noise
_LEAST_LEVEL_SHARE = 0.2  # of the tangent: a steeper leg has no course
_AT_PAYLOAD_M, _HAIR_M = 1.0, 0.01
_PAYLOADS_AHEAD = 6


def _aim(asked: FixedHeading | LookAt, position: Vec, velocity: Vec) -> tuple[float, float] | None:
    """The heading, and how fast it changes. None from straight above the place."""
    if isinstance(asked, FixedHeading):
        return asked.heading_rad, 0.0
    east_m, north_m = asked.point[0] - position[0], asked.point[1] - position[1]
    if (range_m := math.hypot(east_m, north_m)) < OVERHEAD_M:
        return None
    return math.atan2(north_m, east_m), (north_m * velocity[0] - east_m * velocity[1]) / range_m**2


def _course(point: PathPoint, velocity: Vec) -> tuple[float, float] | None:
    (east, north, up), (bend_east, bend_north, _) = point.tangent, point.curvature
    if (level := math.hypot(east, north)) < _LEAST_LEVEL_SHARE:
        return None
    speed_mps = velocity[0] * east + velocity[1] * north + velocity[2] * up
    return math.atan2(north, east), (east * bend_north - north * bend_east) * speed_mps / level**2
