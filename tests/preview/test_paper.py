"""The paper's figures that reproduce, and the faults of its law that must stay in `published`."""

import math
from dataclasses import replace

import pytest

from benchmarks.paper import DEFAULT_LAW, PAPER_EFFORT, figure, fly, paper_runs, table
from offboard.airframes.choice import check_plan, make_plan
from offboard.readers.load import example_names, load_mission

SCENARIOS = [name for name in example_names() if name.startswith("paper/")]


def test_every_run_of_the_paper_is_there():
    assert {name.removeprefix("paper/"): len(paper_runs(name)) for name in SCENARIOS} == {
        "line": 4,
        "circle": 4,
        "sinusoid": 2,
        "gust": 1,
        "compare-line": 5,
        "compare-circle": 5,
        "line-3d": 3,
        "circle-3d": 3,
        "gust-3d": 1,
    }


@pytest.mark.parametrize("example", SCENARIOS)
def test_the_scenarios_pass_check(example):
    assert check_plan(make_plan(load_mission(example).place())).errors == ()


@pytest.mark.parametrize(
    "example, law, tolerance",
    [
        ("paper/compare-line", "published", 0.01),
        ("paper/compare-line", "plos", 0.02),
        ("paper/compare-line", "sliding-mode", 0.03),
        ("paper/compare-circle", "sliding-mode", 0.03),
        ("paper/compare-line", "patrikar", 0.02),
        ("paper/compare-circle", "published", 0.05),
        ("paper/compare-circle", "adaptive-optimal", 0.01),
        ("paper/compare-circle", "patrikar", 0.01),
    ],
)
def test_effort_matches_the_paper(example, law, tolerance):
    [run] = [run for run in paper_runs(example) if run.law == law]
    assert fly(run).effort_mps2 == pytest.approx(PAPER_EFFORT[example][law], rel=tolerance)


def test_published_flies_straight_on_from_ninety_degrees_and_the_default_does_not():
    run = paper_runs("paper/line")[2]
    assert fly(run).errors_m[-1] > 400.0
    assert fly(replace(run, law=DEFAULT_LAW)).settling_s < 10.0


def test_settling_the_wrong_way_round_is_not_shown_as_settling():
    [run] = [run for run in paper_runs("paper/compare-line") if run.law == "published"]
    end = fly(replace(run, law=DEFAULT_LAW)).samples[-1]
    for turn_deg, is_reversed in (0, False), (180, True):
        heading_deg = math.degrees(math.atan2(end.v_east, end.v_north)) + turn_deg
        start = run.start._replace(position=(end.east, end.north, end.up), heading_deg=heading_deg)
        track = fly(replace(run, start=start, duration_s=10.0))
        assert ("reversed" in table(run.example, [(run, 1, track)])) == is_reversed


def test_only_published_has_a_standing_error_on_the_tilted_circle():
    run = replace(paper_runs("paper/circle-3d")[0], duration_s=75.0)
    assert fly(run, gain=1.0).standing_error_m == pytest.approx(1.33, abs=0.05)
    assert fly(replace(run, law=DEFAULT_LAW), gain=1.0).standing_error_m < 0.02


def test_the_gust_blows_published_off_and_both_laws_recover():
    [run] = paper_runs("paper/gust")
    published, default = fly(run), fly(replace(run, law=DEFAULT_LAW))
    gust = published["t"] > run.wind.from_s
    assert default.errors_m[gust].max() < 0.5 * published.errors_m[gust].max()
    assert max(published.errors_m[-1], default.errors_m[-1]) < 0.01


@pytest.mark.parametrize("example, plots", [("paper/gust", 6), ("paper/gust-3d", 11)])
def test_a_run_is_tabled_and_drawn(example, plots):
    run = replace(paper_runs(example)[0], duration_s=1.0)
    flown = [(run, 1, fly(run))]
    assert table(example, flown).splitlines()[-1].startswith("published")
    assert len(figure(example, flown).data) == 1 + plots  # the path too
