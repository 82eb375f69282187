"""The reserve allows for the way home."""

import asyncio
import math

import pytest

from tests.flight.rig import AUTOPILOTS, flying

OUTWARD = {"speed": 8, "path": {"type": "line", "from": [0, 10, 10], "to": [0, 900, 10]}, "finish": "land"}


async def drain(rig, from_charge, per_s, least=0.0):
    rig.simulator.battery = from_charge
    while True:
        await rig.clock.sleep(0.5)
        if rig.simulator.in_air:
            rig.simulator.battery = max(rig.simulator.battery - per_s / 2, least)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_it_turns_back_in_time_to_land_with_its_reserve(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, OUTWARD, battery_reserve=0.2) as rig:
        draining = asyncio.create_task(drain(rig, 0.8, 0.004))
        await rig.ends("aborted", "s home may take")
        draining.cancel()
        assert math.hypot(*rig.simulator.position) < 2
        assert 0.2 < rig.simulator.battery < 0.35


async def test_a_step_in_the_estimate_is_no_consumption(tmp_path):
    mission = OUTWARD | {"path": OUTWARD["path"] | {"to": [0, 300, 10]}, "finish": "hold"}
    async with flying(tmp_path, "px4", mission) as rig:
        await rig.on_path(10)
        for charge in (0.99, 0.6, 0.59):
            rig.simulator.battery = charge
            await rig.clock.sleep(3)
        await rig.ends("completed", "flown to its end")


async def test_px4s_simulated_battery_drains_fast_but_never_empties(tmp_path):
    mission = OUTWARD | {"path": OUTWARD["path"] | {"to": [0, 400, 10]}, "finish": "hold"}
    async with flying(
        tmp_path, "px4", mission, before=lambda sim: sim.parameters.update(SIM_BAT_MIN_PCT=50.0)
    ) as rig:
        draining = asyncio.create_task(drain(rig, 1.0, 0.008, least=0.5))
        await rig.ends("completed", "flown to its end")
        draining.cancel()
