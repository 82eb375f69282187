"""Tells a simulator from a real vehicle, by its accelerometer."""

import math

ACCELEROMETER_ID = {"px4": "CAL_ACC0_ID", "ardupilot": "INS_ACC_ID"}
_SIMULATED_BUS = 4


def is_simulated_sensor(sensor_id: float) -> bool:
    """The low three bits of a sensor's id name its bus, and both firmwares give 4 to a simulated one."""
    return math.isfinite(sensor_id) and int(sensor_id) & 0b111 == _SIMULATED_BUS
