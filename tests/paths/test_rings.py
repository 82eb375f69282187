import math

import numpy as np
import pytest
import shapely

from offboard.paths.covers import cover
from offboard.paths.rings import Ring


def plane(points):
    return np.column_stack((points.real, points.imag))


def star(random, count):
    """A jagged polygon that does not cross itself."""
    return random.uniform(20, 100, count) * np.exp(1j * math.tau * np.arange(count) / count)


@pytest.mark.parametrize("count", [3, 4, 17, 3000])
def test_depths_and_crossings_agree_with_shapely(count):
    random = np.random.default_rng(count)
    corners = plane(star(random, count))
    ring, polygon = Ring(corners.tolist()), shapely.Polygon(corners)
    points = random.uniform(-110, 110, 600).view(complex)
    inside = shapely.contains_xy(polygon, points.real, points.imag)
    assert [ring.holds(each.real, each.imag) for each in points] == inside.tolist()
    distances = shapely.distance(shapely.points(plane(points)), polygon.exterior)
    assert ring.depths_m(points) == pytest.approx(np.where(inside, distances, -distances))

    for heading in range(6):
        line = np.linspace(400, 1j, 201) * np.exp(1j * heading)
        met = shapely.LineString(plane(line)).intersection(polygon)
        steps = met.distance(shapely.Point(line[0].real, line[0].imag)) / abs(line[1] - line[0])
        assert ring.first_crossing(line) == pytest.approx(steps)
        assert ring.first_crossing(line[: int(steps) + 1]) is None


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
