from dataclasses import replace
from random import Random

import pytest

import offboard
from offboard.campaign.clearance import closest_call
from offboard.campaign.faults import FAULTS
from offboard.campaign.judge import judge
from offboard.campaign.run import Run, fly_run
from offboard.campaign.scatter import scattered
from offboard.campaign.trace import Appearance, Moment, Trace
from offboard.planning.check import Launch
from tests.planning.fields import box, cylinder

LINE = {"speed": 5, "finish": "hold", "path": {"type": "route", "points": [[0, 2, 5], [0, 90, 5]]}}


@pytest.mark.parametrize(
    ("obstacle", "distance_m"),
    [
        (cylinder(6, 20, 2), 4),
        (box(-5, 10, 5, 30, top=4), 1),
        (box(-5, 10, 5, 30), -5),
        (replace(cylinder(-20, 20, 1), velocity=(1, 0, 0)), -1),
    ],
)
def test_the_judge_measures_by_the_truth(obstacle, distance_m):
    trace = Trace(offboard.load_mission(LINE).place(), "px4")
    trace.moments = [Moment(t, (0, t, 5), (0, 1, 0), True, "offboard") for t in range(40)]
    trace.appearances = [Appearance(replace(obstacle, clearance_m=3), 0)]
    assert closest_call(trace, trace.moments).distance_m == pytest.approx(distance_m)
    assert ("obstacle" in [each.kind for each in judge(trace, FAULTS["none"])]) == (distance_m < 1.5)


async def test_a_run_among_scattered_obstacles_and_with_an_encounter_keeps_clear():
    mission = scattered(Random(3), offboard.load_mission(LINE), 3, 0.0, Launch())
    assert len(mission.place().fence.obstacles) == 3 and offboard.check(mission).detours
    result = await fly_run(Run(mission, phase=None, has_encounter=True, max_error_m=1.0))
    assert result.violations == () and result.trace.appearances
    assert closest_call(result.trace, result.trace.moments).share > 0.9
