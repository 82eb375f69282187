"""When the gimbal takes up a place and lets go of it, where one path of a mission leads into the next."""

import math

import pytest

from tests.flight.rig import AUTOPILOTS, CIRCLE, flying
from tests.flight.surveys import HOME

LOOK, LET_GO = 195, 197
RING = {"type": "circle", "center": [0, 12, 10], "radius": 10}
MAST = {"east": 0, "north": 50, "up": 10, "heading": {"look_at": [0, 60, 0]}, "hold": 5}
INSPECTION = {"type": "route", "points": [MAST, [20, 50, 10]]}


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_after_a_figure_it_looks_from_the_way_there_to_the_end_of_the_hold(tmp_path, autopilot):
    mission = CIRCLE | {"path": [RING, INSPECTION]}
    async with flying(tmp_path, autopilot, mission, simulator={"home": HOME}) as rig:
        await rig.until(lambda: math.dist(rig.simulator.position, (0, 50, 10)) < 0.5)
        arrived_s = rig.clock.now()
        await rig.ends("completed", "")
        look, let_go = (each for each in rig.simulator.received.commands if each.command in (LOOK, LET_GO))
    assert (look.command, let_go.command) == (LOOK, LET_GO)
    assert math.dist(look.position, RING["center"]) == pytest.approx(10, abs=1)
    assert let_go.time_s > arrived_s + 5, let_go.time_s - arrived_s
