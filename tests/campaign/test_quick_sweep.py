"""The first runs of the fault sweep. `python benchmarks/sweep.py --only NUMBER` tells one's story."""

import pytest

from offboard.campaign.run import fly_run
from offboard.campaign.sweep import case_of, sweep_run

SEED, RUNS = 0, 56


@pytest.mark.parametrize("number", range(RUNS), ids=lambda number: f"{number} {case_of(SEED, number)}")
async def test_the_judge_finds_nothing(number):
    result = await fly_run(sweep_run(SEED, number))
    assert not result.violations, result.trace.story()
