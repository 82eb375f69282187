"""Runs of our own random campaigns that once failed, each for its own reason."""

import pytest

from offboard.campaign.conditions import chosen_ranges
from offboard.campaign.design import Design
from offboard.campaign.run import fly_run

COMMON = {
    "missions": (),
    "faults": False,
    "ranges": chosen_ranges({}, None),
    "autopilots": ("px4", "ardupilot"),
    "max_error_m": None,
    "sitl": None,
    "speedup": None,
    "code": "",
}
FIELDS = Design(**COMMON, seed=1, obstacles=6)
ENCOUNTERS = Design(**COMMON, seed=2, encounters=True)


@pytest.mark.parametrize(
    ("design", "number"),
    [
        pytest.param(FIELDS, 20, id="a slow hairpin that takes the whole bound"),
        pytest.param(FIELDS, 31, id="a pause that ends on a path bending the other way"),
        pytest.param(FIELDS, 83, id="a shortest join that has no detour"),
        pytest.param(FIELDS, 95, id="laps whose detours depend on the join"),
        pytest.param(ENCOUNTERS, 82, id="a wait just before the end"),
    ],
)
async def test_it_is_flown_to_its_end_and_on_its_path(design, number):
    result = await fly_run(design.run(number))
    assert (result.trace.summary.outcome, result.violations) == ("completed", ())
