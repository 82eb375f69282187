"""A mission's flight at the least cost: no records, no threads, and half the usual rate."""

import asyncio
import contextlib

import offboard
from offboard.clock import SteppedClock
from offboard.mavlink.transport import memory_pair
from offboard.simulator.simulator import Simulator
from tests.flight.rig import Rig


@contextlib.asynccontextmanager
async def flying(autopilot, mission, out=None, **simulator):
    mission = offboard.load_mission(mission) if isinstance(mission, dict) else mission
    ours, theirs = memory_pair()
    async with SteppedClock(in_memory=True) as clock:
        vehicle = Simulator(
            clock, autopilot=autopilot, vehicle=mission.vehicle, home=mission.planned_home, **simulator
        )
        rig = Rig(clock, vehicle, ours)
        serving = asyncio.create_task(vehicle.serve(theirs))
        options = {"out": out, "records": out is not None, "rate_hz": 25}
        rig.flight = offboard.Flight(mission, connect=ours, clock=clock, observers=[rig], **options)
        rig.task = asyncio.create_task(rig.flight.run())
        try:
            yield rig
        finally:
            rig.task.cancel()
            await asyncio.wait([rig.task])
            serving.cancel()
        assert not vehicle.crashed


def told(rig, name):
    return [event.text for event in rig.events if event.name == name]
