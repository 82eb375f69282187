"""This module tells a simulator from a real vehicle, by its accelerometer."""

import math

ACCELEROMETER_ID = {"px4": "CAL_ACC0_ID", "ardupilot": "INS_ACC_ID"}
_SIMULATED_BUS = 4


def is_simulated_sensor(sensor_id: float) -> bool:
    """Tell whether a sensor is simulated. Its id's low three bits name its bus, which both firmwares make 4."""
    return math.isfinite(sensor_id) and int(sensor_id) & 0b111 == _SIMULATED_BUS
