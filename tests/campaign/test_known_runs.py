"""Runs of our own random campaigns that once failed, each for its own reason."""

import pytest

from offboard.campaign.requests.play import fly_script
from offboard.campaign.run import fly_run
from tests.campaign.test_design import VEHICLES, design

FIELDS = design(obstacles=6, vehicles=VEHICLES)
ENCOUNTERS = design(seed=2, encounters=True, vehicles=VEHICLES)
REQUESTS = design(seed=0, obstacles=3, requests=True, sites=True)


@pytest.mark.parametrize(
    ("campaign", "number"),
    [
        pytest.param(FIELDS, 20, id="a slow hairpin that takes the whole bound"),
        pytest.param(FIELDS, 31, id="a pause that ends on a path bending the other way"),
        pytest.param(FIELDS, 83, id="a shortest join that has no detour"),
        pytest.param(FIELDS, 95, id="laps whose detours depend on the join"),
        pytest.param(FIELDS, 170, id="a tight corner just after the start"),
        pytest.param(FIELDS, 196, id="a tight corner just after a stop"),
        pytest.param(FIELDS, 655, id="the return's target overtakes its heartbeat"),
        pytest.param(FIELDS, 811, id="a pause with room only against a steep turn"),
        pytest.param(ENCOUNTERS, 82, id="a wait just before the end"),
    ],
)
async def test_it_is_flown_to_its_end_and_on_its_path(campaign, number):
    result = await fly_run(campaign.run(number))
    assert (result.trace.summary.outcome, result.violations) == ("completed", ())


@pytest.mark.parametrize("number", [11, 29], ids=["a way home on a low battery", "a goal inside the turn"])
async def test_a_quadplane_does_not_sweep_far_out_in_gentle_turns(number):
    result = await fly_script(REQUESTS.run(number))
    assert (result.trace.mission.vehicle, result.violations) == ("vtol", ())
