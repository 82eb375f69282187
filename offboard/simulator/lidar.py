"""This module simulates a level lidar that sees the walls all round, as each autopilot would report it."""

import cmath
import math
from collections.abc import Sequence

from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator.autopilot import SimulatedAutopilot
from offboard.simulator.body import along
from offboard.simulator.boundaries import Wall

INTERVAL_MS = 100
_FIRST_PROXIMITY_ID = 10
_LEAST_CM = 10


def lidar_reports(pilot: SimulatedAutopilot, reach_m: float) -> list[Message]:
    """Give ArduPilot's 8 sectors of DISTANCE_SENSOR, or PX4's one OBSTACLE_DISTANCE."""
    body, count, reach_cm = pilot.body, 72 if pilot.is_px4 else 8, round(100 * reach_m)
    beams = (body.nose * cmath.rect(1.0, -math.tau * index / count) for index in range(count))
    ranges_cm = [
        round(min(100 * _range_m(pilot.aircraft.walls, body.place, beam), reach_cm + 1)) for beam in beams
    ]
    laser = mavlink.MAV_DISTANCE_SENSOR_LASER
    if pilot.is_px4:
        span = _LEAST_CM, reach_cm, 5.0, 0.0, mavlink.MAV_FRAME_BODY_FRD
        return [mavlink.MAVLink_obstacle_distance_message(1000 * pilot.boot_ms, laser, ranges_cm, 5, *span)]
    return [
        mavlink.MAVLink_distance_sensor_message(
            pilot.boot_ms,
            _LEAST_CM,
            reach_cm,
            min(range_cm, reach_cm),
            laser,
            _FIRST_PROXIMITY_ID + index,
            index,
            0,
        )
        for index, range_cm in enumerate(ranges_cm)
    ]


def _range_m(walls: Sequence[Wall], place: complex, beam: complex) -> float:
    gaps = (gap for wall in walls for gap in wall.gaps(place))
    return min(
        (
            max(gap.distance_m, 0.0) / along(beam, gap.toward)
            for gap in gaps
            if along(beam, gap.toward) > 1e-6
        ),
        default=math.inf,
    )
