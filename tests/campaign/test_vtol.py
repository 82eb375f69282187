"""VTOLs in the sweep and the scripts, and the judge's rules for them."""

import asyncio
import copy
import math
from itertools import pairwise
from random import Random

import pytest

import offboard
from offboard.campaign.faults import FAULTS
from offboard.campaign.judge import judge
from offboard.campaign.requests.play import fly_script
from offboard.campaign.requests.script import (
    FROM_HOVER,
    FROM_WING,
    HOVERING,
    TO_WING,
    Script,
    Step,
    draw_script,
)
from offboard.campaign.run import Run, fly_run
from offboard.campaign.sweep import short_mission
from offboard.simulator.setpoint import Demand
from tests.campaign.test_design import design
from tests.campaign.test_judge import rewrite

MISSION = short_mission("vtol", "open", "return")


@pytest.fixture(scope="module")
def flown():
    return asyncio.run(fly_run(Run(MISSION, "px4", fault="quad-chute", phase="transition"))).trace


@pytest.fixture
def trace(flown):
    return copy.copy(flown)


def kinds(trace):
    return {violation.kind for violation in judge(trace, FAULTS["quad-chute"])}


def test_a_fault_strikes_in_the_transition_and_the_flight_is_watched_to_the_ground(trace):
    before = next(each for each in reversed(trace.moments) if each.time_s < trace.fault_at_s)
    assert (before.form, trace.moments[-1].armed, kinds(trace)) == ("to-wing", False, set())


def test_the_wing_is_not_flown_again_after_a_failure(trace):
    rewrite(trace, trace.wing_failed_at_s + 1, trace.wing_failed_at_s + 2, form="to-wing")
    assert kinds(trace) == {"wing"}


def test_it_is_not_left_in_the_air(trace):
    trace.moments = [
        *trace.moments,
        trace.moments[-1]._replace(position=(0, 0, 30), armed=True, mode="return"),
    ]
    assert kinds(trace) == {"left"}


@pytest.mark.parametrize("is_in_hover", [False, True])
def test_a_hover_gets_no_allowance_for_a_skid(trace, is_in_hover):
    trace.setpoints = [(1.0, Demand(1.1 * trace.mission.limits.lateral_mps2, 0.0, is_in_hover))]
    assert ("bound" in kinds(trace)) == is_in_hover


def test_scripts_draw_each_step_only_in_the_form_that_it_needs():
    drawn, mission = set(), MISSION.place()
    for seed in range(400):
        hovers = False
        for name, *_ in draw_script(Random(seed), mission).steps:
            assert name not in (FROM_WING if hovers else FROM_HOVER | HOVERING)
            hovers = name == "hover" or (hovers and name not in TO_WING)
            drawn.add(name)
    assert drawn >= FROM_WING | FROM_HOVER | HOVERING


@pytest.mark.parametrize(
    ("autopilot", "forms"),
    [("px4", ["to-hover", "hover", "to-wing", "wing"]), ("ardupilot", [])],
)
async def test_a_script_hovers_and_goes_to_the_wing_again(autopilot, forms):
    steps = (Step(name, 10.0, name == "hover") for name in ("hover", "to-wing", "land"))
    result = await fly_script(Run(MISSION, autopilot, script=Script(False, tuple(steps)), phase=None, seed=1))
    assert not result.violations, result.trace.story()
    seen = [each.form for each in result.trace.moments]
    changes = [after for before, after in pairwise(seen) if before != after]
    assert changes == ["to-wing", "wing", *forms, "to-hover", "hover"]
    assert math.isclose(result.trace.moments[-1].above_ground_m, 0.0)


def test_one_vehicle_can_be_chosen_and_its_command_says_so():
    chosen = design(vehicles=("vtol",))
    assert [chosen.craft(number) for number in range(2)] == [("px4", "vtol"), ("ardupilot", "vtol")]
    assert "--vehicle vtol" in chosen.command(1)
    with pytest.raises(offboard.InputError, match="random missions take one of"):
        offboard.run_campaign(random=True, vehicle="airship")
