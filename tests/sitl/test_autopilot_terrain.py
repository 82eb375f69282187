"""A simulator's ground from a height model, and an ArduPilot that is asked for it."""

import numpy as np
import pytest

import offboard
from offboard.geodesy import GeoPoint
from tests.readers.hills import write_hgt

HOME = GeoPoint(47.4, 8.55, 500.0)
ORIGIN = {"lat": HOME.lat_deg, "lon": HOME.lon_deg}


def ridge(east, north):
    """It is 40 m high, 400 m east of home. The ground for a launch is level."""
    return 20 + 20 * np.cos(np.pi * np.clip((east - 400) / 300, -1, 1))


def route(*points, **settings):
    return {"origin": ORIGIN, "finish": "hold", "path": {"type": "route", "points": points}, **settings}


@pytest.fixture
def tile(sitl, tmp_path):
    if sitl.autopilot != "ardupilot":
        pytest.skip("Only ArduPilot has terrain of its own.")
    return write_hgt(tmp_path, HOME, ridge)


async def test_a_vehicle_lands_on_the_hill_that_it_was_given(sitl, tile):
    mission = route([0, 0, 60], [300, 0, 60], terrain=str(tile), speed=12, finish="land")
    assert (await sitl.fly(mission)).outcome == "completed"
    assert sitl.truth.position[2] == pytest.approx(30, abs=2.5)
    assert sitl.truth.above_ground_m[-1] == pytest.approx(0, abs=1.5)


async def test_a_path_into_the_autopilot_s_hill_is_refused_even_as_flat(sitl, tile):
    mission = route([0, 10, 25], [800, 10, 25], heights="above-terrain")
    async with sitl.start(home=HOME, terrain=tile) as vehicle:
        with pytest.raises(offboard.InputError, match="the autopilot's terrain"):
            await vehicle.fly(offboard.load_mission(mission, offboard.Overrides(flat_terrain=True)))
        assert max(each.position[2] for each in vehicle.truth.track) < 0.5


async def test_heights_above_terrain_are_flown_from_the_autopilot_s_own(sitl, tile):
    mission = route([0, 10, 25], [450, 10, 25], heights="above-terrain", speed=8)
    async with sitl.start(home=HOME, terrain=tile) as vehicle:
        assert (await vehicle.fly(mission)).outcome == "completed"
    heights_m = sitl.truth.above_ground_m[[each.position[0] > 20 for each in sitl.truth.track]]
    print(f"{heights_m.min():.1f} to {heights_m.max():.1f} m above the ground")
    assert sitl.truth.position[2] > 55  # It has climbed the ridge.
    assert heights_m == pytest.approx(25, abs=3)


async def test_an_aeroplane_follows_the_autopilot_s_own_terrain(sitl, tile):
    mission = route([0, 500, 60], [900, 500, 60], heights="above-terrain", vehicle="fixed-wing", speed=20)
    async with sitl.start(
        vehicle="fixed-wing", home=HOME, terrain=tile, parameters={"TERRAIN_SPACING": 100}
    ) as vehicle:
        assert (await vehicle.fly(mission)).outcome == "completed"
    heights_m = sitl.truth.above_ground_m[[200 < each.position[0] < 800 for each in sitl.truth.track]]
    print(f"{heights_m.min():.1f} to {heights_m.max():.1f} m above the ground")
    assert heights_m.min() > 60 - 3


async def test_with_no_terrain_anywhere_it_is_refused_before_arming(sitl):
    with pytest.raises(offboard.InputError, match=r"autopilot has no terrain.*--terrain FILE"):
        await sitl.fly(route([0, 10, 25], [450, 10, 25], heights="above-terrain"))
    assert max(each.position[2] for each in sitl.truth.track) < 0.5
