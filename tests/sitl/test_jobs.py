"""The nine jobs of docs/from-mavsdk.md, run as they are printed there, and judged by the truth."""

import ast
import math
import re
from pathlib import Path

import pytest

import offboard
from tests.sitl.test_payloads import Devices, equipped

PAGE = (Path(__file__).parents[2] / "docs" / "from-mavsdk.md").read_text()
JOBS = dict(re.findall(r"^### ([^[\n]+)\n[^#]*?```python\n(.*?)```", PAGE, re.MULTILINE | re.DOTALL))
WRAPPING_LINES = 4  # These are two imports, `async def main` and `asyncio.run`.
METRES_PER_DEGREE = 111_170
NEAR_M = 1.5  # PX4's estimate wanders up to a metre from the truth, in height too.


@pytest.fixture
def run(monkeypatch):
    """Runs a job on a vehicle, and gives what it printed."""

    async def run_job(vehicle, title):
        (code,) = (code for heading, code in JOBS.items() if title in heading)
        monkeypatch.setattr(offboard, "connect", lambda _: vehicle.connect())
        printed = []
        names = {"offboard": offboard, "url": None, "print": lambda *values: printed.append(values)}
        await eval(compile(code, title, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names)
        if "take_off" in code:
            assert (names["drone"].summary.outcome, names["drone"].summary.armed) == ("completed", False)
        return printed

    return run_job


def nearest_m(vehicle, point):
    return min(math.dist(position, point) for _, position, *_ in vehicle.truth.track)


def highest_m(vehicle):
    return max(position[2] for _, position, *_ in vehicle.truth.track)


def test_there_are_nine_and_each_is_under_fifteen_lines():
    assert [len(code.splitlines()) + WRAPPING_LINES < 15 for code in JOBS.values()] == [True] * 9


async def test_take_off_and_land(sitl, run):
    async with sitl.start() as vehicle:
        await run(vehicle, "Take off")
        assert highest_m(vehicle) == pytest.approx(5, abs=NEAR_M)
        assert math.hypot(*vehicle.truth.position) < NEAR_M


async def test_positions(sitl, run):
    async with sitl.start() as vehicle:
        await run(vehicle, "positions")
        assert max(nearest_m(vehicle, point) for point in ((0, 8, 5), (8, 8, 7), (8, 8, 0))) < NEAR_M
        assert vehicle.truth.heading_deg == pytest.approx(90, abs=15)


async def test_body_velocity(sitl, run, monkeypatch):
    async with sitl.start() as vehicle:
        headings_deg, set_velocity = [], offboard.Drone.set_velocity

        def look_and_set(drone, **velocity):
            headings_deg.append(vehicle.truth.heading_deg)
            set_velocity(drone, **velocity)

        monkeypatch.setattr(offboard.Drone, "set_velocity", look_and_set)
        await run(vehicle, "velocity")
        track = vehicle.truth.track
    before_deg, after_deg = headings_deg[0], track[-1][3]
    assert (after_deg - before_deg) % 360 == pytest.approx(180, abs=25)
    east, north, _ = track[-1][1]
    right_m = east * math.cos(math.radians(before_deg)) - north * math.sin(math.radians(before_deg))
    # The half circle is 7.6 m across, and the slide adds 3 m on that side.
    assert (right_m, highest_m(vehicle)) == (pytest.approx(10.6, abs=2), pytest.approx(7, abs=NEAR_M))


async def test_go_to_above_sea_level(sitl, run):
    async with sitl.start(home=offboard.GeoPoint(46.5, 7.5, 400.0)) as vehicle:
        await run(vehicle, "above sea level")
        assert nearest_m(vehicle, (0, 0.0001 * METRES_PER_DEGREE, 8)) < NEAR_M


async def test_go_to_above_home(sitl, run):
    async with sitl.start() as vehicle:
        await run(vehicle, "above home")
        assert nearest_m(vehicle, (0, -0.0002 * METRES_PER_DEGREE, 6)) < NEAR_M
        assert math.hypot(*vehicle.truth.position) < 2


async def test_follow_me(sitl, run):
    async with sitl.start() as vehicle:
        await run(vehicle, "Follow me")
        walked_m = 14 * 0.000015 * METRES_PER_DEGREE
        assert nearest_m(vehicle, (0, walked_m - 4, 5)) < NEAR_M
        assert vehicle.truth.position[1] < walked_m + 1


async def test_telemetry(sitl, run):
    async with sitl.start(home=offboard.GeoPoint(46.5, 7.5, 400.0)) as vehicle:
        (lat_deg, lon_deg, mode, armed, satellites, voltage_v), *heights = await run(vehicle, "telemetry")
    assert (lat_deg, lon_deg) == pytest.approx((46.5, 7.5), abs=3e-5)
    assert (mode in ("Hold", "Stabilize"), armed, satellites >= 6, 10 < voltage_v < 20) == (
        True,
        False,
        True,
        True,
    )
    assert len(heights) >= 5
    assert heights[0][0] < 4 < 5 < heights[-1][0] < 5.5


async def test_parameters(sitl, run):
    async with sitl.start() as vehicle, vehicle.pilot() as link:
        name, is_px4 = ("RTL_RETURN_ALT", True) if sitl.autopilot == "px4" else ("RTL_LOIT_TIME", False)
        found = await link.read_parameter(name, bytewise=is_px4)
        assert await run(vehicle, "parameter") == [(found, found + 10)]
        assert await link.read_parameter(name, bytewise=is_px4) == found


async def test_gimbal(sitl, run, monkeypatch):
    async with equipped(sitl) as vehicle, vehicle.pilot() as link:
        devices = Devices(sitl, vehicle, link)
        pitches_deg, land = [], offboard.Drone.land

        async def look_and_land(drone):
            """PX4 centres its gimbal for a landing."""
            pitches_deg.append(await devices.pitch_deg())
            await land(drone)

        monkeypatch.setattr(offboard.Drone, "land", look_and_land)
        await run(vehicle, "gimbal")
        assert (devices.photos, pitches_deg) == (3, [pytest.approx(-40, abs=5)])
