"""A landing that is asked for at speed begins with a stop."""

import pytest

from tests.flight.rig import AUTOPILOTS, flying

LOW_AND_FAST = {"speed": 8, "path": {"type": "route", "points": [[0, 0, 3], [0, 150, 3]]}}


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_the_autopilot_lands_from_a_crawl(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LOW_AND_FAST) as rig:
        await rig.until(lambda: rig.speed_mps > 7.5)
        rig.flight.land()
        await rig.until(lambda: rig.simulator.mode == "land")
        assert rig.speed_mps < 2.3
        await rig.ends("aborted", "a landing was asked for")
