import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.readers.load import example_names, load_mission
from offboard.readers.overrides import Overrides
from offboard.records.export import export
from tests.readers.helpers import SAMPLES

EXAMPLES = [name for name in example_names() if not name.startswith("paper/")]


def verdict(source, wind_mps=0.0, **overrides):
    return check_plan(make_plan(load_mission(source, Overrides(**overrides)).place(), wind_mps), wind_mps)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_passes_the_check_with_no_warning(name):
    result = verdict(name)
    assert (result.errors, result.warnings) == ((), ())


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name.startswith("fixed-wing")])
def test_a_fixed_wing_example_suits_a_fast_aircraft_in_wind(name):
    assert verdict(name, wind_mps=5.0, speed_mps=22).errors == ()


def test_the_circle_can_be_flown_at_8_m_s():
    assert verdict("circle", speed_mps=8).errors == ()


def test_an_export_loads_as_the_same_path(tmp_path):
    exported = tmp_path / "path.csv"
    export(make_plan(load_mission(SAMPLES / "corner.plan").place()), exported)
    before, after = verdict(SAMPLES / "corner.plan"), verdict(exported)
    assert after.ok
    assert (after.path_length_m, after.highest_m) == pytest.approx(
        (before.path_length_m, before.highest_m), abs=0.5
    )
