"""The way onto a helix or an orbit keeps outside what that circles."""

import cmath
import math

import numpy as np
import pytest

import offboard
from offboard.airframes.choice import check_plan, make_plan
from offboard.mission.bookmark import Bookmark
from offboard.planning.legs import chain_of, stretches_of

BEARINGS = np.linspace(0, math.tau, 8, endpoint=False).tolist()


def planned(path, **settings):
    plan = make_plan(offboard.load_mission({"speed": 3, "finish": "hold", "path": path, **settings}).place())
    assert check_plan(plan, 0.0).errors == ()
    return plan


def helix(center, radius=8, **more):
    return {"type": "helix", "center": center, "radius": radius, "climb": 6, "laps": 2, **more}


def around(center, range_m, bearing, up):
    spot = complex(*center[:2]) + cmath.rect(range_m, bearing)
    return spot.real, spot.imag, up


def nearest_m(legs, center):
    path = chain_of(stretches_of(legs))
    points = path.positions(np.linspace(0, path.length, int(4 * path.length)))
    return np.hypot(*(points[:, :2] - center[:2]).T).min()


@pytest.mark.parametrize("direction", ["ccw", "cw"])
@pytest.mark.parametrize(("range_m", "least_m"), [(25, 6.7), (9, 6.7), (5, 4.1)])
def test_a_multicopter_joins_a_helix_from_any_side(direction, range_m, least_m):
    center = (22, -12, 8)
    plan = planned(helix(center, direction=direction))
    for bearing in BEARINGS:
        assert nearest_m(plan.legs_from(around(center, range_m, bearing, 8), (0, 0, 0)), center) > least_m


def test_a_helix_that_follows_another_shape_is_reached_round_its_axis():
    center = (40, 0, 8)
    plan = planned([{"type": "line", "from": [0, 0, 8], "to": [15, 5, 8]}, helix(center)])
    assert nearest_m(plan.legs, center) > 6.7


@pytest.mark.parametrize("climb", [0, 12, -12])
def test_the_rest_of_an_orbit_is_joined_from_its_far_side(climb):
    center = (0, 30, 30)
    path = (
        helix(center, climb=climb) if climb else {"type": "circle", "center": center, "radius": 8, "laps": 2}
    )
    rest = planned(path).since(Bookmark(0, 0.5, (8, 30), None if climb else 0.0))
    for bearing in BEARINGS:
        for up in 10, 45:
            assert nearest_m(rest.legs_from(around(center, 11, bearing, up), (0, 0, 0)), center) > 6.7


def test_the_way_round_takes_the_side_that_the_fence_allows():
    center = (20, 0, 8)
    south = {"points": [[5, -7], [23, -7], [23, -30], [5, -30]], "stay": "outside"}
    plan = planned(helix(center, laps=0.25), fence={"polygons": [south]})
    legs = plan.legs_from((0, 0, 8), (0, 0, 0))
    assert nearest_m(legs, center) > 6.7
    assert not any(each.is_detour for each in stretches_of(legs))


def test_a_fixed_wing_joins_a_helix_from_any_side():
    center = (0, 500, 60)
    plan = planned(helix(center, 120), vehicle="fixed-wing", speed=15)
    for bearing in BEARINGS:
        velocity = around((0, 0), -15, bearing, 0)
        assert nearest_m(plan.legs_from(around(center, 400, bearing, 60), velocity), center) > 70
