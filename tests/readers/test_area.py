"""Polygons, covered in rows."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely

from offboard.errors import InputError
from offboard.mission.area import Area
from offboard.readers.areas import with_rows
from offboard.readers.load import load_mission
from offboard.readers.overrides import Overrides
from tests.readers.helpers import positions

FIELD = [(0, 0), (100, 0), (100, 60), (0, 60)]
U_SHAPE = [(0, 0), (120, 0), (120, 90), (80, 90), (80, 30), (40, 30), (40, 90), (0, 90)]
POND = [(40, 20), (60, 20), (60, 40), (40, 40)]


def area(points=FIELD, **keys):
    return load_mission({"path": {"type": "area", "points": points, "up": 30, "spacing": 30, **keys}}).place()


def cover(rings, spacing_m, angle_rad):
    mission = area()
    route = replace(mission.shapes[0], area=Area(rings, spacing_m, angle_rad=angle_rad))
    covered = with_rows(replace(mission, shapes=(route,)), Overrides()).shapes[0]
    return [each.position[:2] for each in covered.waypoints]


def test_the_option_turns_the_rows_of_every_area_and_says_when_there_is_none():
    path = {"type": "area", "points": FIELD, "up": 30, "spacing": 30, "angle": 90}
    turned = load_mission({"path": path}, Overrides(angle_deg=0)).place()
    assert (positions(turned), turned.warnings) == (positions(area(angle=0)), ())
    assert "--angle is not used" in load_mission("circle", Overrides(angle_deg=0)).place().warnings[0]


def test_rows_run_along_the_length_unless_an_angle_is_given():
    assert positions(area()) == [(0, 15, 30), (100, 15, 30), (100, 45, 30), (0, 45, 30)]
    assert positions(area(angle=0))[:3] == [(5, 0, 30), (5, 60, 30), (35, 60, 30)]


@pytest.mark.parametrize("rings", [[U_SHAPE], [FIELD, POND]], ids=["concave", "hole"])
@pytest.mark.parametrize("angle_rad", [None, 0, math.pi / 2, 0.6])
def test_the_way_covers_the_polygon_and_never_leaves_it(rings, angle_rad):
    polygon = shapely.Polygon(rings[0], rings[1:])
    way = shapely.LineString(cover(rings, 10, angle_rad))
    assert polygon.buffer(0.05).covers(way)
    assert way.buffer(5.01).intersection(polygon).area > 0.97 * polygon.area
    assert way.length < 1.6 * polygon.area / 10


def test_random_stars_are_covered_from_inside():
    random = np.random.default_rng(1)
    for _ in range(15):
        angles = np.linspace(0, math.tau, 12, endpoint=False)
        ring = (random.uniform(20, 100, (12, 1)) * np.column_stack((np.cos(angles), np.sin(angles)))).tolist()
        corners = cover([[tuple(corner) for corner in ring]], 8, None)
        polygon, way = shapely.Polygon(ring), shapely.LineString(corners)
        assert polygon.buffer(0.05).covers(way)
        assert way.buffer(4.01).intersection(polygon).area > 0.9 * polygon.area
        assert all(a != b for a, b in pairwise(corners))


@pytest.mark.parametrize(
    ("points", "keys", "message"),
    [
        ([(0, 0), (9, 9), (9, 0), (0, 9)], {}, "edges cross"),
        ([(0, 0), (9, 0), (18, 0)], {}, "lie on one another"),
        ([(0, 0), (9, 0), (0, 0)], {}, "3 different corners"),
        ([(0, 0), (9000, 0), (0, 9000)], {"spacing": 0.1}, "widen the spacing"),
        (FIELD, {"spacing": 0}, "at least 0.1"),
    ],
)
def test_refusals(points, keys, message):
    with pytest.raises(InputError, match=message):
        area(points, **keys)
