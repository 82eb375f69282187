"""A fixed-wing lands by its plan's landing pattern, which is stored on the vehicle first."""

import math
from pathlib import Path

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.missions import MissionItem, download_items, upload_mission
from tests.sitl.landing import TOUCHDOWN, landing_plan
from tests.sitl.missions import cruise_mps
from tests.sitl.pilot import outing
from tests.sitl.survey import HOME

EARLIER = [MissionItem(3, 16, (0.0,) * 4, 465_010_000 + 10_000 * n, 75_000_000, 70.0) for n in range(6)]


async def stored_places(flying):
    items = await download_items(flying.pilot.link, mavlink.MAV_MISSION_TYPE_MISSION)
    return [(item.x, item.y, item.z) for item in items]


def start(flying, mission_file, **pattern):
    file = mission_file(landing_plan(cruise_mps(flying.sitl), **pattern), "landing.plan")
    flying.start(offboard.load_mission(file, offboard.Overrides(store_landing=True)))


async def test_it_lands_by_the_plans_pattern(sitl, mission_file):
    async with outing(sitl, vehicle="fixed-wing", home=HOME) as flying:
        await upload_mission(flying.pilot.link, EARLIER)
        start(flying, mission_file)
        summary = await flying.ends("completed", "disarmed")
        assert math.dist(flying.pilot.track[-1][:2], TOUCHDOWN) < 150
        assert abs(flying.pilot.height_m) < 2
    saved = offboard.load_mission(Path(summary.run_folder) / "vehicle-mission.waypoints").place()
    assert [round(waypoint.position[2]) for waypoint in saved.shapes[0].waypoints[-5:]] == [70] * 5


@pytest.mark.parametrize("restarts", [False, True])
async def test_of_two_landings_the_nearest_is_flown(sitl, mission_file, restarts):
    async with outing(sitl, vehicle="fixed-wing", home=HOME) as flying:
        if restarts:
            if flying.vehicle.autopilot == "px4":
                pytest.skip("only ArduPilot has MIS_RESTART")
            flying.pilot.set_parameter("MIS_RESTART", 1)
        start(flying, mission_file, south_m=900)
        await flying.ends("completed", "disarmed")
        assert min(north for _, north, _ in flying.pilot.track) > -300
        assert math.dist(flying.pilot.track[-1][:2], TOUCHDOWN) < 150


@pytest.mark.parametrize("pattern", [{"final_m": 220}, {"final_m": 220, "south_m": 900}])
async def test_a_landing_that_px4_would_not_fly_is_refused_before_arming(sitl, mission_file, pattern):
    async with outing(sitl, vehicle="fixed-wing", home=HOME) as flying:
        if flying.vehicle.autopilot != "px4":
            pytest.skip("only PX4 judges a mission's glide slope")
        await upload_mission(flying.pilot.link, EARLIER)
        before = await stored_places(flying)
        start(flying, mission_file, **pattern)
        with pytest.raises(offboard.VehicleError, match=r"FW_LND_ANG.*earlier mission is in place"):
            await flying.ends("refused", "")
        assert (await stored_places(flying), flying.pilot.armed) == (before, False)
        await flying.pilot.until(lambda: flying.pilot.mode == "hold", 3)
