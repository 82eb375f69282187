import math

import pytest

from tests.flight.encounters import flying, told
from tests.flight.test_avoiding import north_of


@pytest.mark.parametrize(
    ("vehicle", "speed", "first_m", "edge_m", "radius_m"),
    [("multicopter", 8, 2, 90, 400), ("fixed-wing", 16, 300, 700, 1000)],
)
async def test_a_polygon_wider_than_the_look_ahead_gets_a_detour(vehicle, speed, first_m, edge_m, radius_m):
    middle_m = edge_m + radius_m
    line = {"type": "line", "from": [0, first_m, 40], "to": [0, 2 * middle_m, 40]}
    angles = [math.tau * index / 40 for index in range(40)]
    async with flying("px4", {"vehicle": vehicle, "speed": speed, "finish": "hold", "path": line}) as rig:
        await north_of(rig, first_m + 10)
        points = [(radius_m * math.cos(each), middle_m + radius_m * math.sin(each)) for each in angles]
        rig.flight.set_obstacle("it", points=points)
        await north_of(rig, edge_m + 20)
        assert told(rig, "detour")
        assert math.dist(rig.simulator.position[:2], (0, middle_m)) > radius_m
