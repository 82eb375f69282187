"""`check` times and draws a fixed-wing's take-off and join."""

import json
import math

import pytest

import offboard
from offboard.cli.main import main
from tests.flight.rig import flying
from tests.readers.helpers import positions
from tests.records.runs import plotted

# The path is near home, but runs back across the take-off, and is higher than that ends.
MISSION = {
    "vehicle": "fixed-wing",
    "speed": 22,
    "origin": {"lat": 47, "lon": 8},
    "path": {"type": "route", "points": [[180, 250, 80], [-180, 250, 80]]},
}
NORTH_WIND = offboard.Wind((0, -6, 0))


@pytest.fixture
def check(tmp_path, capsys):
    def run(*options):
        (tmp_path / "mission.json").write_text(json.dumps(MISSION))
        assert main(["check", str(tmp_path / "mission.json"), *map(str, options)]) == 0
        return capsys.readouterr().out

    return run


async def test_the_estimate_is_near_what_is_flown(tmp_path):
    verdict = offboard.check(MISSION, wind=NORTH_WIND)
    async with flying(tmp_path, "ardupilot", MISSION, simulator={"wind": NORTH_WIND}, wind=NORTH_WIND) as rig:
        await rig.on_path(0)
    join = [sample for sample in rig.samples if sample.phase == "join"]
    flown_m = max(math.hypot(*position[:2]) for position in rig.truth)
    assert join[-1].t - rig.samples[0].t == pytest.approx(verdict.takeoff_s + verdict.join_s, rel=0.15)
    assert 600 < flown_m < verdict.launch_reach_m < 1.5 * flown_m


def test_the_likeliest_launch_is_into_the_wind_and_is_timed_in_it(check):
    assert "heading 000°" in check()
    assert "heading 090°" in check("--wind=-7,0,0")
    far = MISSION | {"path": {"type": "line", "from": [0, 5000, 60], "to": [0, 6000, 60]}}
    verdict = offboard.check(far, wind=NORTH_WIND)
    assert verdict.join_length_m / verdict.join_s == pytest.approx(22 - 6, abs=0.3)
    assert verdict.path_length_m == pytest.approx(1000)


def test_the_plot_goes_as_far_out_as_the_figures_say(check, tmp_path):
    figures = json.loads(check("--json", "--plot", tmp_path / "plan.html"))
    drawn = plotted(tmp_path / "plan.html")["From above"]
    likely, slow = drawn["take-off and join"], drawn["slow launches, each way"]
    ranges_m = [math.hypot(x, y) for x, y in zip(slow["x"], slow["y"], strict=True) if x is not None]
    assert max(ranges_m) == pytest.approx(figures["launch_reach_m"], abs=0.1)
    assert (likely["x"][0], likely["y"][0], likely["x"][-1], likely["y"][-1]) == (0, 0, 180, 250)


@pytest.mark.parametrize("suffix", [".kml", ".geojson"])
def test_a_map_shows_the_launches_and_loads_again_without_them(check, tmp_path, suffix):
    check("--export", file := tmp_path / f"map{suffix}")
    assert file.read_text().count("ake-off and join, heading") == 9
    again = offboard.load_mission(file, offboard.Overrides(vehicle="fixed-wing")).place()
    assert [(east, up) for east, _, up in positions(again)] == [(0, 80), (-360, 80)]


def test_a_multicopter_has_no_such_figures():
    assert offboard.check("circle").launch_reach_m is None
