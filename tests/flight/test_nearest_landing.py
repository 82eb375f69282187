"""Of several landing sequences the nearest is flown. tests/sitl/test_landing.py does so on real firmware."""

import math

import pytest

from tests.flight.rig import flying
from tests.flight.test_stored_landing import LAND, MARKER, landing
from tests.sitl.landing import TOUCHDOWN


@pytest.mark.parametrize(
    ("autopilot", "parameters", "stored"),
    [
        ("px4", {}, [MARKER, 16, LAND]),
        ("ardupilot", {"RTL_AUTOLAND": 2}, [16, MARKER, 16, LAND, MARKER, 16, LAND]),
    ],
)
async def test_the_nearest_landing_is_flown(tmp_path, autopilot, parameters, stored):
    asked = []

    async def agree(question):
        asked.append(question)
        return True

    mission, settings = landing(tmp_path, south_m=700), {"parameters": parameters}
    async with flying(tmp_path, autopilot, mission, simulator=settings, confirm=agree) as rig:
        await rig.ends("completed", "disarmed")
        assert [item.command for item in rig.simulator.stored_mission.items] == stored
    assert min(north for _, north, _ in rig.truth) > -200
    assert math.dist(rig.truth[-1][:2], TOUCHDOWN) < 150
    assert "2 landings, of which the nearest is flown: 100 m from home" in asked[0]
