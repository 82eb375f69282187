"""Where a VTOL comes down, and what it passes on its way there, by the truth."""

import json
import math

import numpy as np

import offboard
from tests.sitl.missions import only_on

QUADPLANE_MPS = 22


def mission(sitl, points, **more):
    speed_mps = QUADPLANE_MPS if sitl.autopilot == "ardupilot" else 15 if sitl.is_gazebo else 12
    path = {"type": "route", "points": points}
    return json.dumps({"version": 1, "vehicle": "vtol", "speed": speed_mps, "path": path, **more})


async def flown(sitl, file, **setup):
    """The true track, once the vehicle is down."""
    async with sitl.start(vehicle="vtol", **setup) as vehicle:
        summary = await vehicle.fly(offboard.load_mission(file), timeout_s=500)
        assert (summary.outcome, summary.armed) == ("completed", False), summary.reason
        track = np.array([each.position for each in vehicle.truth.track])
    assert abs(track[-1, 2]) < 1.5
    return track


def miss_m(track, place):
    return math.dist(track[-1, :2], place)


async def test_it_lands_under_the_end_of_its_path(sitl, mission_file, record_property):
    text = mission(sitl, [[0, 350, 40], [0, 500, 40]], finish="land")
    track = await flown(sitl, mission_file(text))
    record_property("miss_m", miss_m(track, (0, 500)))
    assert miss_m(track, (0, 500)) < 3


async def test_it_is_led_in_where_the_autopilots_own_return_would_meet_something(
    sitl, mission_file, record_property
):
    """PX4's circle would cross the fence, and a QuadPlane would sink onto the trees."""
    trees = {"name": "trees", "center": [110, 110], "radius": 25, "top": 20}
    fence = {"polygons": [{"points": [[-500, -50], [800, -50], [800, 900], [-500, 900]], "stay": "inside"}]}
    text = mission(sitl, [[150, 500, 50], [400, 500, 50]], obstacles=[trees], fence=fence)
    track = await flown(sitl, mission_file(text))
    beside_m = np.maximum(np.hypot(*(track[:, :2] - trees["center"]).T) - trees["radius"], 0.0)
    kept_m = np.hypot(beside_m, np.maximum(track[:, 2] - trees["top"], 0.0)).min()
    record_property("kept_m", float(kept_m))
    assert kept_m > 13 and track[:, 1].min() > -50 and miss_m(track, (0, 0)) < 3


async def test_it_lands_though_its_return_is_set_to_circle_for_ever(sitl, mission_file):
    only_on(sitl, "px4", "QRTL always lands")
    text = mission(sitl, [[0, 250, 40], [100, 350, 40]])
    track = await flown(sitl, mission_file(text), parameters={"RTL_LAND_DELAY": -1})
    assert miss_m(track, (0, 0)) < 3
