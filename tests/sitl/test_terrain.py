"""Paths that follow a hill, judged by the simulator's truth against the height model."""

import numpy as np
import pytest

import offboard
from tests.readers.hills import HOME, write_hgt
from tests.sitl.missions import cruise_mps
from tests.sitl.pilot import outing
from tests.sitl.records import track


def hill(east_m, height_m, radius_m):
    """It never falls below home, since PX4's simulators have level ground."""

    def heights_m(east, north):
        return height_m * (1 + np.cos(np.pi * np.minimum(np.hypot(east - east_m, north) / radius_m, 1.0))) / 2

    return heights_m


def true_heights_m(sitl, summary):
    """Above the ground, from the first place on the path to the last."""
    rows, truth = track(summary), np.array([each.position[:2] for each in sitl.truth.track])
    first, last = (np.hypot(*(truth - (rows["east"][i], rows["north"][i])).T).argmin() for i in (0, -1))
    heights_m = sitl.truth.above_ground_m[first : last + 1]
    assert len(heights_m) > 200
    assert np.median(rows["above_ground"]) == pytest.approx(np.median(heights_m), abs=1.5)
    return heights_m


@pytest.fixture
def over_hill(tmp_path, mission_file):
    def load(ground, text):
        tile = write_hgt(tmp_path, HOME, ground)
        place = f"origin: {{lat: {HOME.lat_deg}, lon: {HOME.lon_deg}}}\nterrain: {tile.name}\n"
        return offboard.load_mission(mission_file(f"{place}heights: above-terrain\nfinish: hold\n{text}"))

    return load


async def test_a_multicopter_keeps_its_height_over_a_steep_hill(sitl, over_hill):
    text = "speed: 8\npath: {type: route, points: [[40, 0, 20], [280, 0, 20], [280, 50, 20], [200, 50, 20]]}"
    summary = await sitl.fly(over_hill(hill(220, 45, 160), text))
    assert summary.outcome == "completed", summary.reason
    assert max(each.position[2] for each in sitl.truth.track) > 55
    assert np.abs(true_heights_m(sitl, summary) - 20).max() < 2.0


@pytest.mark.parametrize("wind_mps", [0, 5])
async def test_a_fixed_wing_is_never_much_lower_than_asked(sitl, over_hill, wind_mps):
    """The hill is steeper than it can climb, and nobody has told it of the wind behind it."""
    points = "[[300, 0, 60], [1200, 0, 60], [1200, 200, 60], [900, 200, 60]]"
    text = f"vehicle: fixed-wing\nspeed: {cruise_mps(sitl)}\npath: {{type: route, points: {points}}}"
    mission = over_hill(hill(1000, 60, 400), text)
    wind = offboard.Wind((wind_mps, 0, 0))
    async with sitl.start(vehicle="fixed-wing", home=HOME, obstacles_of=mission, wind=wind) as vehicle:
        summary = await vehicle.fly(mission, wind=offboard.Wind())
    assert summary.outcome == "completed", summary.reason
    assert 60 - 3 < true_heights_m(sitl, summary).min() < 60 + 3


async def test_a_resumed_run_crosses_the_hill_at_the_missions_height(sitl, over_hill):
    text = "speed: 10\npath: {type: route, points: [[0, 130, 20], [240, 130, 20], [240, -40, 20]]}"
    mission = over_hill(hill(120, 30, 120), text)
    async with outing(sitl, mission, home=HOME, obstacles_of=mission) as out:
        await out.until(lambda: out.pilot.track[-1][0] > 230 and out.pilot.track[-1][1] < 10)
        await out.pilot.select("hold")
        first = await out.ends("taken-over", "chose")
    async with outing(sitl, offboard.load_rest(first.run_folder), home=HOME, obstacles_of=mission) as out:
        await out.ends("completed", "flown to its end")
    east_m, _, up_m = np.array([each.position for each in sitl.truth.track]).T
    assert up_m.max() > 35
    assert np.abs(sitl.truth.above_ground_m[east_m > 10] - 20).max() < 3.0
