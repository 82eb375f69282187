"""An area with laps, by the truth."""

import math
from itertools import groupby

import offboard

AREA = {"type": "area", "up": 8, "spacing": 10, "points": [[0, 10], [30, 10], [30, 30], [0, 30]]}


async def test_each_lap_flies_every_row(sitl):
    mission = offboard.load_mission({"speed": 5, "finish": "land", "path": AREA}, offboard.Overrides(laps=2))
    assert (await sitl.fly(mission)).outcome == "completed"
    places = (each.position[:2] for each in sitl.truth.track)
    passed = (north_m for place in places for north_m in (15, 25) if math.dist(place, (15, north_m)) < 2)
    assert [north_m for north_m, _ in groupby(passed)] == [15, 25, 15, 25]
