"""A short form of benchmarks/capture.py."""

import math
import statistics
from itertools import pairwise

import pytest

from benchmarks.capture import SHAPES, Track, capture_ratios, dubins_s, ending, plan_for, starts
from offboard.guidance.law import GuidanceSettings
from offboard.preview.run import Start, run_preview


@pytest.mark.parametrize("name", SHAPES)
def test_every_start_comes_home(name):
    plan = plan_for(SHAPES[name], GuidanceSettings())
    for start in starts(plan, 7, seed=1)[2:]:  # three at random, one at 180° and one at 90°
        assert ending(plan, start).home, start


@pytest.mark.parametrize("name", ["climbing line", "circle", "helix"])
def test_a_gentle_capture_comes_home_too(name):
    plan = plan_for(SHAPES[name], GuidanceSettings(capture="gentle"))
    for start in starts(plan, 3, seed=2):
        assert ending(plan, start).home, start


@pytest.mark.parametrize("name", ["vertical line", "circle", "figure-eight"])
def test_the_command_does_not_chatter_on_the_way(name):
    plan = plan_for(SHAPES[name], GuidanceSettings())
    for start in starts(plan, 4, seed=3):
        track = Track()
        run_preview(plan, track, start=start, duration_s=20.0)
        jumps = sum(math.hypot(a.a_h - b.a_h, a.a_v - b.a_v) > 5.0 for a, b in pairwise(track.samples))
        assert jumps <= 4, start  # the axes or the closest point may change over, but not to and fro


@pytest.mark.parametrize("start", [Start((0, 0, 200), 0.0), Start((0, 0, 150), 0.0, 90.0)])
def test_it_comes_home_from_the_axis_of_a_circle(start):
    assert ending(plan_for(SHAPES["circle"], GuidanceSettings()), start).home


@pytest.mark.parametrize(
    "offset_m, course_deg, least_s",
    [
        (10.5, -90, 0.05 + math.pi / 2),
        (100, -90, 9 + math.pi / 2),
        (-100, 0, 8 + math.pi),
        (50, 90, 4 + 1.5 * math.pi),
    ],
)
def test_the_dubins_minimum_matches_cases_worked_on_paper(offset_m, course_deg, least_s):
    assert dubins_s(offset_m, math.radians(course_deg)) == pytest.approx(least_s, abs=0.01)


def test_quick_capture_is_near_the_dubins_minimum():
    assert 1.0 < statistics.median(capture_ratios(GuidanceSettings(), 21, duration_s=25.0)) < 1.2
