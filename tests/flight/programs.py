"""A program's flight on the built-in simulator, on simulated time, with both ends in the test's hands."""

import asyncio
import contextlib
import math

import offboard
from offboard.clock import SteppedClock
from offboard.mavlink.transport import memory_pair
from offboard.simulator.simulator import Simulator
from tests.flight.rig import Rig

COPTER = {"speed": 5, "limits": {"lateral": 3}}
PLANE = {"vehicle": "fixed-wing", "speed": 16}


@contextlib.asynccontextmanager
async def vehicle(tmp_path, autopilot="px4", airframe="multicopter", **simulator):
    """A rig whose `connect(settings, **options)` is `offboard.connect` to it."""
    ours, theirs = memory_pair()
    async with SteppedClock(in_memory=True) as clock:
        simulated = Simulator(clock, autopilot=autopilot, vehicle=airframe, **simulator)
        rig = Rig(clock, simulated, ours)
        serving = asyncio.create_task(simulated.serve(theirs))

        def connect(settings=COPTER, **options):
            out = tmp_path / f"run-{len(list(tmp_path.glob('run-*')))}"
            options = {"clock": rig.controller_clock, "out": out, "report": False, **options}
            return offboard.connect(ours, settings, observers=[rig], **options)

        rig.connect = connect
        try:
            yield rig
        finally:
            serving.cancel()
        assert not simulated.crashed


def position(sample):
    return sample.east, sample.north, sample.up


def speed(sample):
    return math.hypot(sample.v_east, sample.v_north, sample.v_up)


async def chase(drone, target, duration_s, interval_s=0.1):
    """Ask for `target(seconds)` again and again, and give the distance from it each time."""
    began_s, distances = drone.state.t, []
    while (t := drone.state.t - began_s) < duration_s:
        distances.append((t, math.dist(position(drone.state), target(t))))
        await drone.go_to(target(t), wait=False)
        await drone.sleep(interval_s)
    return distances
