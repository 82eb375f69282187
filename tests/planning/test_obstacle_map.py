import math
from random import Random

import numpy as np
import pytest

from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles


def scattered_map(random):
    def place():
        return random.uniform(-30, 30), random.uniform(-30, 30)

    poles = [Obstacle(f"pole {n}", (place(),), random.uniform(0.1, 3), 5.0, 2.0) for n in range(20)]
    return Obstacles([*poles, Obstacle("shed", (place(), place(), place()), 0.0, None, 1.0)]).map


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_a_tick_finds_the_obstacle_that_measuring_to_every_one_finds(share):
    random = Random(1)
    maps = scattered_map(random), scattered_map(random)
    points = [(random.uniform(-35, 35), random.uniform(-35, 35), random.uniform(0, 8)) for _ in range(800)]
    expected = []
    for where in maps:
        gaps_m, whose = where.nearest(np.array(points), share)
        expected.append([where.obstacles[i] if m < 0 else None for m, i in zip(gaps_m, whose, strict=True)])
        assert 50 < sum(gaps_m < 0) < 750
    # Both maps are asked at each point, so that neither may answer for the other.
    found = [tuple(where.within(point, share) for where in maps) for point in points]
    assert found == list(zip(*expected, strict=True))


@pytest.mark.parametrize("east_m", [math.nan, math.inf, -1e300])
def test_a_spoilt_position_is_near_nothing_and_raises_nothing(east_m):
    assert scattered_map(Random(1)).within((east_m, 0.0, 0.0), 1.0) is None


@pytest.mark.parametrize("shares", [(0.5,), (0.5, 1.0)])
def test_a_vehicle_that_creeps_along_is_told_of_each_obstacle_as_it_comes_near(shares):
    where, along = scattered_map(Random(1)), np.arange(0.0, 12.0, 0.004)
    points = np.column_stack((30 * np.sin(along), 30 * np.sin(1.7 * along), 5 + 3 * np.sin(9 * along)))
    expected = np.column_stack([where.nearest(points, share)[0] < 0.0 for share in shares])
    assert 100 < expected[:, 0].sum() < 2000
    found = [[where.within(point, share) is not None for share in shares] for point in points.tolist()]
    assert found == expected.tolist()
