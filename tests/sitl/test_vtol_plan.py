"""A ground station's VTOL plan is flown from the ground to its own landing place, by the truth."""

import math

import numpy as np

import offboard
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from tests.readers.helpers import plan

HOME = GeoPoint(47, 8)  # It is moved to the vehicle.
CORNERS = (-300, 250), (-100, 500)
APPROACH, LANDING = (250, 350), (60, 40)


def at(east_m, north_m, up_m):
    return [*AzimuthalEquidistant(HOME).to_geo(east_m, north_m), up_m]


def planned_for(sitl):
    is_px4 = sitl.autopilot == "px4"
    pattern = {
        "type": "ComplexItem",
        "complexItemType": "vtolLandingPattern",
        "altitudesAreRelative": True,
        "landingApproachCoordinate": at(*APPROACH, 35),
        "landCoordinate": at(*LANDING, 0),
        "useLoiterToAlt": True,
        "loiterRadius": 100,
    }
    return plan(
        (84, 3, [0, 0, 0, None, *at(-120, 0, 30)]),
        *((16, 3, [0, 0, 0, None, *at(*corner, 45)]) for corner in CORNERS),
        pattern,
        firmwareType=12 if is_px4 else 3,
        vehicleType=20 if is_px4 else 1,
        cruiseSpeed=22 if not is_px4 else 15 if sitl.is_gazebo else 12,
    )


async def test_a_plan_with_a_landing_pattern_away_from_home(sitl, mission_file, record_property):
    mission = offboard.load_mission(
        mission_file(planned_for(sitl), "job.plan"), offboard.Overrides(here=True)
    )
    async with sitl.start(vehicle="vtol") as vehicle:
        summary = await vehicle.fly(mission, timeout_s=600)
        track = np.array([each.position for each in vehicle.truth.track])
    assert (summary.outcome, summary.armed) == ("completed", False), summary.reason

    miss_m = math.dist(track[-1, :2], LANDING)
    passes_m = [float(np.linalg.norm(track - (*corner, 45), axis=1).min()) for corner in CORNERS]
    record_property("miss_m", miss_m)
    record_property("passes_m", passes_m)
    assert miss_m < 3 and abs(track[-1, 2]) < 1.5
    assert max(passes_m) < 10
    east_m, north_m, up_m = track[np.argmax(np.hypot(*track[:, :2].T) > 12)]
    assert up_m > 20
    if sitl.autopilot == "px4":  # Its transition is towards the take-off item.
        assert abs(north_m) < -east_m / 3
