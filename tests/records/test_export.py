import math
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import make_plan
from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.model import Circle
from offboard.planning.sampling import sample_plan
from offboard.records.export import export
from tests.planning.plans import copter, plane, random_waypoints, route

CIRCLE = copter(Circle((0, 30, 15), 20, laps=3))


def exported(mission, folder):
    export(make_plan(mission), folder / "path.csv")
    return np.genfromtxt(folder / "path.csv", delimiter=",", names=True)


@pytest.mark.parametrize("seed", range(10))
def test_curvature_taken_from_the_rows_keeps_the_bound(seed, tmp_path):
    rng = np.random.default_rng(seed)
    vehicle, leg_m = (plane, 600) if seed % 3 == 0 else (copter, 60)
    mission = vehicle(route(*random_waypoints(rng, 10, leg_m, rise_m=15, lowest_m=40, awkward=True)))
    rows = exported(mission, tmp_path)
    steps = np.diff(np.column_stack((rows["east"], rows["north"], rows["up"])), axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    turns = np.linalg.norm(np.diff(steps / lengths[:, None], axis=0), axis=1)
    curvature = 2 * turns / (lengths[:-1] + lengths[1:])
    assert 0 < lengths.min() <= lengths.max() <= 1
    assert (curvature * rows["speed"][1:-1] ** 2).max() <= 0.91 * mission.limits.lateral_mps2


def test_laps_are_unrolled():
    rows = sample_plan(make_plan(CIRCLE))
    assert np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1).sum() == pytest.approx(
        120 * math.pi, rel=1e-3
    )
    assert rows[:, 3] == pytest.approx(5)


def test_latitude_and_longitude_are_given_where_known(tmp_path):
    assert exported(CIRCLE, tmp_path).dtype.names == ("east", "north", "up", "speed")
    origin = GeoPoint(47.4, 8.5)
    row = exported(replace(CIRCLE, origin=origin), tmp_path)[50]
    mapped = AzimuthalEquidistant(origin).to_local(row["lat"], row["lon"])
    assert mapped == pytest.approx((row["east"], row["north"]), abs=1e-4)


def test_it_neither_overwrites_the_mission_nor_fails_obscurely(tmp_path):
    source = tmp_path / "mission.csv"
    source.write_text("mine")
    plan = make_plan(replace(CIRCLE, source=str(source)))
    with pytest.raises(InputError, match="is the mission itself"):
        export(plan, source)
    assert source.read_text() == "mine"
    with pytest.raises(InputError, match="cannot write"):
        export(plan, tmp_path / "missing" / "path.csv")
