import pickle

import pytest

from offboard.campaign.faults import CRAFTS, FAULTS
from offboard.campaign.phases import PHASES
from offboard.campaign.run import Run, fly_run
from offboard.campaign.sweep import CASES, case_of, short_mission, sweep_run


def test_the_sweep_meets_every_case_and_so_every_fault_phase_and_vehicle():
    cases = {case_of(3, number) for number in range(len(CASES))}
    assert cases == set(CASES)
    assert [set(column) for column in zip(*cases, strict=True)] == [set(FAULTS), set(PHASES), set(CRAFTS)]


async def test_a_run_repeats_exactly_also_after_travelling_to_a_worker():
    run = Run(
        short_mission("multicopter", "open", "hold"), fault="pilot-position", phase="join", seed=4, loss=0.05
    )
    first, second = await fly_run(run), await fly_run(pickle.loads(pickle.dumps(run)))
    assert first.trace.story() == second.trace.story()
    assert first.trace.setpoints == second.trace.setpoints
    assert sweep_run(0, 5) == sweep_run(0, 5) != sweep_run(1, 5)


@pytest.mark.parametrize(
    ("phase", "low_m", "high_m"), [("arming", 0, 0.1), ("early-takeoff", 0, 6), ("late-takeoff", 6, 10)]
)
async def test_a_fault_strikes_in_its_phase(phase, low_m, high_m):
    trace = (
        await fly_run(Run(short_mission("multicopter", "open", "hold"), fault="pilot-return", phase=phase))
    ).trace
    moment = next(each for each in trace.moments if each.time_s >= trace.fault_at_s)
    assert (trace.fault_phase, moment.armed, trace.takeovers[0].by) == (phase, True, "pilot")
    assert low_m <= moment.position[2] <= high_m
