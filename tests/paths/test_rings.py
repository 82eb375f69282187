import math

import numpy as np
import pytest
import shapely

from offboard.paths.covers import cover


def plane(points):
    return np.column_stack((points.real, points.imag))


def star(random, count):
    """A jagged polygon that does not cross itself."""
    return random.uniform(20, 100, count) * np.exp(1j * math.tau * np.arange(count) / count)


@pytest.mark.parametrize("count", [3, 17, 3000])
@pytest.mark.parametrize("apart_m", [1, 40, 300])
def test_a_cover_holds_every_point_with_discs_that_are_apart(count, apart_m):
    points = star(np.random.default_rng(count), count)
    arcs = cover(points, apart_m)
    centres = np.array(list({arc.centre for arc in arcs}))
    hull = shapely.MultiPoint(plane(centres)).convex_hull
    assert shapely.distance(shapely.points(plane(points)), hull).max() <= arcs[0].radius_m + 1e-9
    assert (np.abs(centres - centres[:, None]) <= apart_m).sum() == len(centres)
    assert sum(arc.sweep_rad for arc in arcs) == pytest.approx(math.tau)
