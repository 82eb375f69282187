"""Short missions for the scenarios."""

import pytest


def line(start, end):
    return f"finish: hold\npath: {{type: line, from: {list(start)}, to: {list(end)}}}\n"


NORTH = line((0, 0, 8), (0, 80, 8))
PLANE_NORTH = "vehicle: fixed-wing\nspeed: 18\n" + line((0, 700, 50), (0, 2000, 50))
STRAIGHT = {"multicopter": NORTH, "fixed-wing": PLANE_NORTH}
airframes = pytest.mark.parametrize("airframe", STRAIGHT)


def cruise_mps(sitl):
    """Of the target's stock aeroplane."""
    return 15 if sitl.is_gazebo else {"px4": 12, "ardupilot": 22}[sitl.autopilot]


def only_on(sitl, autopilot, why):
    if sitl.autopilot != autopilot:
        pytest.skip(why)
