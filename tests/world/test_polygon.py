"""A fence's polygon, against figures worked out by hand and against a count of crossed edges."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from offboard.world.polygon import Polygon

NOTCHED = [(0, 0), (10, 0), (10, 10), (6, 10), (6, 4), (4, 4), (4, 10), (0, 10)]


def is_inside(corners, east, north):
    edges = zip(corners, [*corners[1:], corners[0]], strict=True)
    crossed = (
        (y0 > north) != (y1 > north) and east < x0 + (north - y0) * (x1 - x0) / (y1 - y0)
        for (x0, y0), (x1, y1) in edges
    )
    return sum(crossed) % 2 == 1


def test_depths_are_negative_outside():
    points = np.array([(2, 7), (5, 7), (5, 1), (13, 14), (math.nan, 0)], float)
    assert Polygon(NOTCHED).depths_m(points) == pytest.approx([2, -1, 1, -5, math.nan], nan_ok=True)
    assert Polygon(NOTCHED).depths_m(np.zeros((0, 2))).size == 0


@pytest.mark.parametrize(
    ("line", "crossing"),
    [
        ([(1, 1), (1, 7), (9, 7)], 1.375),
        ([(9, 1), (9, 7), (1, 7)], 1.375),
        ([(1, 1), (1, 1), (1, -3)], 1.25),
        ([(1, 1), (9, 1), (9, 9)], None),
        ([(1, 1)], None),
        ([(-2, 0), (2, 0)], 0.5),
        ([(2, 0), (2, 0), (2, -1)], 0),
    ],
)
def test_the_first_crossing_of_a_line(line, crossing):
    assert Polygon(NOTCHED).first_crossing(np.array(line, float)) == pytest.approx(crossing)


@pytest.mark.parametrize("count", [3, 7, 40])
def test_a_vehicle_is_placed_rightly_at_every_step_even_where_the_outline_crosses_itself(count):
    random = np.random.default_rng(count)
    corners = random.uniform(-50, 50, (count, 2)).tolist()
    polygon, turns = Polygon(corners), np.linspace(0, 30, 3000)
    walk = np.column_stack((55 * np.sin(turns), 55 * np.cos(1.7 * turns))).tolist()
    expected = [is_inside(corners, *point) for point in walk]
    with ThreadPoolExecutor(2) as threads:
        for found in threads.map(lambda _: [polygon.holds(*point) for point in walk], range(2)):
            assert found == expected
    assert any(expected)


def test_an_unknown_position_and_a_polygon_with_no_area_hold_nothing():
    polygon = Polygon(NOTCHED)
    assert (polygon.holds(2, 2), polygon.holds(math.nan, 2), polygon.holds(2, math.inf)) == (
        True,
        False,
        False,
    )
    assert not Polygon([(0, 0)]).holds(1, 1)
    assert not Polygon([(0, 0), (5, 5), (5, 5)]).holds(1, 2)
