"""What `offboard check` says, draws and exports of a VTOL's transitions."""

import json
import re

import numpy as np
import pytest

import offboard
from offboard.api.offline import checked
from offboard.cli.text import describe_verdict
from offboard.readers.load import example_names
from offboard.readers.overrides import Overrides
from offboard.records.export import export
from offboard.records.maps import launch_layers
from offboard.wind import CALM, Wind

MISSION = {
    "version": 1,
    "vehicle": "vtol",
    "origin": {"lat": 47.4, "lon": 8.5},
    "path": {"type": "line", "from": [0, 400, 60], "to": [0, 800, 60]},
}


@pytest.mark.parametrize(
    "name", [each for each in example_names() if each.startswith(("fixed-wing", "vtol"))]
)
def test_each_example_with_a_wing_suits_a_vtol(name):
    verdict = offboard.check(offboard.load_mission(name, Overrides(vehicle="vtol")))
    assert (verdict.errors, verdict.ending) == ((), "comes down at home")


def test_both_corridors_are_told_and_drawn():
    plan, verdict, launches = checked(offboard.load_mission(MISSION), Wind((-4.0, 0.0, 0.0)))
    text = describe_verdict(plan.mission, verdict, launches)
    assert re.search(r"To the wing +a corridor of 184 m on heading 090°, 40 m up", text)
    assert re.search(r"To a hover +a corridor of \d+ m on heading 1[78]\d°, 30 m up", text)
    layers = {each.name: each.points for each in launch_layers(launches)}
    assert np.nanmax(layers["transition corridors"][:, 0]) == pytest.approx(183.75)
    assert layers["way down"][0].tolist() == pytest.approx([0, 800, 60]) and not layers["way down"][-1].any()


def test_its_exports_show_the_corridors_and_read_back_as_a_vtols(tmp_path):
    plan, _, launches = checked(offboard.load_mission(MISSION | {"finish": "land"}), CALM)
    export(plan, tmp_path / "map.geojson", launches)
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    assert sum(each["properties"]["name"].startswith("Transition") for each in features) == 2
    export(plan, tmp_path / "back.plan")
    again = offboard.load_mission(tmp_path / "back.plan").place()
    assert (again.vehicle, again.finish) == ("vtol", "land")
    assert again.landing_place[:2] == pytest.approx((0, 800), abs=0.1)
