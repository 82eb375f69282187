"""A mapping flight's photos, by the vehicle's true attitude as the autopilot takes each."""

import math

import numpy as np
import pytest
import shapely

import offboard
from tests.planning.areas import mapping, plain
from tests.sitl.missions import cruise_mps

CAMERA = {"px4": {"TRIG_MODE": 4}, "ardupilot": {"CAM1_TYPE": 1}}
TRUTH = {"px4": "HIL_STATE_QUATERNION", "ardupilot": "SIM_STATE"}


def roll_and_pitch_deg(truth):
    if truth.get_type() == "SIM_STATE":
        return math.degrees(truth.roll), math.degrees(truth.pitch)
    w, x, y, z = truth.attitude_quaternion
    roll_rad = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    return math.degrees(roll_rad), math.degrees(math.asin(2 * (w * y - z * x)))


async def photos_of(sitl, content):
    """Each row's photos, as rows of east, north, roll, pitch and the nose's angle from the row, in degrees."""
    if sitl.is_gazebo:
        pytest.skip("Gazebo's true attitude is not sent over MAVLink")
    mission, photos = offboard.load_mission(content), {}
    parameters = {} if sitl.is_built_in else CAMERA[sitl.autopilot]
    async with sitl.start(vehicle=mission.vehicle, parameters=parameters) as vehicle, vehicle.pilot() as link:

        def note(number):
            if vehicle.truth.position[2] < 5:  # Before the flight, the autopilot is only asked for its count.
                return
            if sitl.is_built_in:
                tilt = map(math.degrees, (vehicle.simulator.body.roll_rad, vehicle.simulator.body.pitch_rad))
            else:
                tilt = roll_and_pitch_deg(link.latest(TRUTH[sitl.autopilot]))
            off_row_deg = vehicle.truth.heading_deg % 180 - 90
            photos.setdefault(number, (*vehicle.truth.position[:2], *tilt, off_row_deg))

        if not sitl.is_built_in:
            link.subscribe(TRUTH[sitl.autopilot], lambda _: None)
            assert await link.request_stream(TRUTH[sitl.autopilot], 20)
        link.subscribe("CAMERA_IMAGE_CAPTURED", lambda shot: note(shot.image_index))
        link.subscribe("CAMERA_FEEDBACK", lambda shot: note(shot.img_idx))
        summary = await vehicle.fly(mission)
    assert summary.outcome == "completed"
    taken = np.array(list(photos.values()))
    assert len(taken) == pytest.approx(offboard.check(mission).photos, rel=0.1)
    return np.split(taken, np.flatnonzero(np.abs(np.diff(taken[:, 1])) > 8) + 1)


def assert_level_and_square(rows, count, longest_m, within_deg):
    """Drag leans a multicopter forwards all along a row, and a wing has its angle of attack."""
    assert len(rows) == count
    for row in rows:
        assert np.abs(row[:, 2:] - (0, np.median(row[:, 3]), 0)).max() < within_deg
        assert np.abs(np.diff(row[:, 0])).max() <= longest_m


async def test_a_multicopters_photos_are_level_and_square_from_the_first_of_a_row_to_the_last(sitl):
    """It comes to the first row from its far end, so the nose has to turn about."""
    field = [[-50, 10], [10, 10], [10, 40], [-50, 40]]
    rows = await photos_of(sitl, mapping(field, up=30, side=0.5, finish="hold"))
    # PX4's estimate of its heading is up to 9° out, at any place in a row.
    within_deg = 12 if sitl.autopilot == "px4" and not sitl.is_built_in else 4
    assert_level_and_square(rows, 3, longest_m=30 / 4, within_deg=within_deg)


async def test_a_fixed_wings_photos_are_too(sitl):
    field = [[-100, 250], [150, 250], [150, 400], [-100, 400]]
    keys = {"vehicle": "fixed-wing", "speed": cruise_mps(sitl), "finish": "hold"}
    rows = await photos_of(sitl, mapping(field, up=80, forward=0.6, **keys))
    assert_level_and_square(rows, 5, longest_m=80 * 0.4, within_deg=6)


@pytest.mark.parametrize("vehicle", ["multicopter", "fixed-wing"])
async def test_rows_that_end_at_a_power_line_and_a_zone_are_flown_clear_of_both(sitl, vehicle):
    scale, speed_mps, clearance_m = (1, 5, 3) if vehicle == "multicopter" else (12, cruise_mps(sitl), 15)
    field, line, (centre, (radius_m, _)) = (
        (scale * np.array(each)).tolist()
        for each in ([[-25, 25], [25, 25], [25, 43], [-25, 43]], [[24, 30], [28, 60]], [[-25, 34], [4, 0]])
    )
    zone = {"circles": [{"center": centre, "radius": radius_m, "stay": "outside"}]}
    keys = {"vehicle": vehicle, "speed": speed_mps, "fence": zone, "obstacles": [{"points": line}]}
    summary = await sitl.fly(plain(field, up=max(10, 5 * scale), spacing=6 * scale, finish="hold", **keys))
    track = shapely.LineString([each.position[:2] for each in sitl.truth.track])
    assert summary.outcome == "completed"
    assert track.distance(shapely.LineString(line)) > 0.8 * clearance_m
    assert track.distance(shapely.Point(centre)) > radius_m
    for north_m in 28, 34, 40:
        assert track.distance(shapely.Point(0, scale * north_m)) < 2
