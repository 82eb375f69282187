"""A way that is slid along the walls is held to the fence's own measures, which share none of its geometry."""

import math

import numpy as np
import pytest

from offboard.world.fence import Fence, FenceCircle, FencePolygon, clearances_m
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles
from offboard.world.tracks import Mover
from offboard.world.walls import Walls
from offboard.world.world import World

ELL = FencePolygon(((-40, -40), (40, -40), (40, 0), (0, 0), (0, 40), (-40, 40)), stay_inside=True)
AREAS = ELL, FenceCircle((0, 0), 45, stay_inside=True), FenceCircle((20, -25), 4, stay_inside=False)
OBSTACLES = Obstacles(
    (
        Obstacle("mast", ((-20, 20),), 1, clearance_m=3),
        Obstacle("shed", ((-30, -30), (-10, -30), (-10, -10), (-30, -10)), top_m=6, clearance_m=3),
        Obstacle("wire", ((5, -10), (30, -12)), top_m=9, clearance_m=2),
    )
)


def walls_at(start, fence, movers=()):
    world = World(fence, Obstacles(), [(each, 0.0) for each in movers])
    walls = Walls(world, start, 100, 0, 0, 3)
    walls.add_movers(world, 5, 1.0)
    return walls


def gaps_m(points):
    areas_m = clearances_m(Fence(20, 0, AREAS), points)
    return np.minimum(areas_m, OBSTACLES.map.nearest(points, 1.0)[0])


def test_no_way_leads_into_anything():
    dice, slid = np.random.default_rng(1), 0
    starts = dice.uniform((-40, -40, 1), (40, 40, 14), (900, 3))
    for start in starts[gaps_m(starts) > 0.05]:
        start, wanted = tuple(start.tolist()), tuple(dice.normal(0, (15, 15, 4)).tolist())
        way = walls_at(start, Fence(20, areas=AREAS, obstacles=OBSTACLES)).slid(start, wanted, 1.0)
        along_m = gaps_m(np.linspace(start, np.add(start, way), 60))
        assert along_m.min() > min(along_m[0], 1.0) - 0.12, (start, wanted)
        assert math.hypot(*way) < math.hypot(*wanted) + 0.7
        assert min(wanted[2], 0) - 0.3 <= way[2] <= max(wanted[2], 0) + 0.3
        slid += way != wanted
    assert slid > 150


@pytest.mark.parametrize("corners", [4, 4000])
def test_a_way_slides_along_a_wall_however_finely_that_is_drawn(corners):
    edge = [(east, 10.0) for east in np.linspace(100, -100, corners - 2).tolist()]
    fence = Fence(areas=(FencePolygon(((-100, -100), (100, -100), *edge), stay_inside=True),))
    assert walls_at((0, 5, 5), fence).slid((0, 5, 5), (12, 12, 0), 1.0) == pytest.approx((12, 4, 0))


def test_a_way_that_passes_clear_is_left_alone():
    start = (-24.6, 0, 5)
    assert walls_at(start, Fence(obstacles=OBSTACLES)).slid(start, (-1, 30, 0), 1.0) == (-1, 30, 0)


def test_a_descent_stops_above_a_roof():
    start = (-20, -20, 12)
    assert walls_at(start, Fence(obstacles=OBSTACLES)).slid(start, (1, 0, -9), 1.0) == (1, 0, -2)


def test_from_near_the_way_of_what_moves_it_goes_no_nearer_and_is_not_driven_off():
    aircraft = Mover(Obstacle("aircraft", ((-900, 320),), 0, 5, 300, 5, (40, 0, 0)), crewed=True)
    assert walls_at((0, 0, 5), Fence(), [aircraft]).slid((0, 0, 5), (3, 4, 0), 1.0) == pytest.approx(
        (3, 0, 0)
    )


def test_no_stop_is_in_the_way_of_what_moves():
    boat = Mover(Obstacle("boat", ((-60, 20),), 2, clearance_m=3, velocity=(4, 0, 0)))
    _, north_m, _ = walls_at((0, 0, 5), Fence(), [boat]).slid((0, 0, 5), (0, 40, 0), 1.0)
    assert 10 < north_m < 20 - 2 - 3 - 1
