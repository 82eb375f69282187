"""A long path is worked on in parts, which must leave no trace."""

import numpy as np
import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.paths import curve, knots
from offboard.planning.sampling import sample_plan
from offboard.world.obstacle_map import ObstacleMap
from tests.planning.fields import cylinder
from tests.planning.plans import copter, plane, route


@pytest.mark.parametrize(("vehicle", "leg_m"), [(copter, 30), (plane, 300)])
def test_a_route_is_the_same_in_short_parts_as_in_one(vehicle, leg_m, monkeypatch):
    steps = np.random.default_rng(1).normal(size=(30, 3)) * (leg_m, leg_m, 0.5)
    mission = vehicle(route(*map(tuple, (steps.cumsum(axis=0) + np.array((0, 0, 60))).tolist())))

    def planned(rows):
        monkeypatch.setattr(knots, "_BATCH", rows)
        monkeypatch.setattr(curve, "_BLOCK", rows)
        plan = make_plan(mission)
        verdict = check_plan(plan)
        figures = verdict.duration_s, verdict.deviation_m, verdict.peak_lateral_mps2, verdict.highest_m
        return np.append(sample_plan(plan, 2.0), figures)

    assert planned(7) == pytest.approx(planned(10**6), abs=1e-6)


@pytest.mark.parametrize("chord", [0, 4095, 4096, 9998])
def test_an_obstacle_is_found_beside_any_chord_of_a_long_line(chord):
    s = np.arange(10_000.0)
    where = ObstacleMap([cylinder(chord + 0.5, 0.1, 0.1)])
    found = where.intrusions(s, np.outer(s, (1, 0, 0)), np.array([0.1]))
    assert (found.from_s.tolist(), found.to_s.tolist()) == ([chord], [chord + 1])
