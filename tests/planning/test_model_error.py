"""A path must clear a height model by more than that model may be wrong."""

from dataclasses import replace

import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.mission.model import Route, Waypoint
from tests.hills import hill, over
from tests.planning.plans import copter


def about_the_ground(hill_m, above_m, spacing_m):
    route = Route(tuple(Waypoint((east, 0, hill_m + above_m), f"point {east}") for east in (0, 600)))
    land = replace(hill(300, 0, hill_m, 250), spacing_m=spacing_m)
    verdict = check_plan(make_plan(over(copter(route), land)))
    return [
        [each for each in kind if "the path passes" in each] for kind in (verdict.errors, verdict.warnings)
    ]


def test_a_path_that_skims_a_coarse_model_of_a_hill_is_refused():
    errors, _ = about_the_ground(50, 2.8, 90.0)
    assert "only 2.8 m above" in errors[0]
    assert "may be 5 m out; raise it by 5 m" in errors[0]


@pytest.mark.parametrize(
    ("hill_m", "above_m", "spacing_m"), [(50, 7.8, 90.0), (50, 2.8, 1.0), (1, 2.8, 90.0)]
)
def test_more_height_a_fine_model_or_level_ground_will_do(hill_m, above_m, spacing_m):
    assert about_the_ground(hill_m, above_m, spacing_m) == [[], []]
