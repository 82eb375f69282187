"""A flight on the built-in simulator, on simulated time, with both ends in the test's hands."""

import asyncio
import contextlib
import json
import math

import offboard
from offboard.clock import Clock, SteppedClock
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.transport import memory_pair
from offboard.simulator.radio import ImpairedTransport
from offboard.simulator.simulator import Simulator

AUTOPILOTS = ("px4", "ardupilot")
CIRCLE = {
    "version": 1,
    "speed": 5,
    "limits": {"lateral": 4, "vertical": 2},
    "path": {"type": "circle", "center": [0, 20, 6], "radius": 20, "laps": 2},
    "finish": "hold",
}
PLANE_CIRCLE = {
    "version": 1,
    "vehicle": "fixed-wing",
    "speed": 15,
    "limits": {"lateral": 7, "vertical": 2},
    "path": {"type": "circle", "center": [80, 300, 50], "radius": 80, "laps": 2},
    "finish": "hold",
}
CONTROL_COMMANDS = (
    mavlink.MAV_CMD_DO_SET_MODE,
    mavlink.MAV_CMD_COMPONENT_ARM_DISARM,
    mavlink.MAV_CMD_NAV_TAKEOFF,
)


class SuspendableClock(Clock):
    """The controller's view of time: while it is suspended, none of its sleeps end."""

    def __init__(self, inner):
        self.inner = inner
        self.awake_at_s = 0.0

    def now(self):
        return self.inner.now()

    async def sleep_until(self, deadline_s):
        await self.inner.sleep_until(deadline_s)
        if self.now() < self.awake_at_s:
            await self.inner.sleep_until(self.awake_at_s)

    async def compute(self, work):
        return await self.inner.compute(work)


class Rig(offboard.Observer):
    def __init__(self, clock, simulator, radio):
        self.clock, self.simulator, self.radio = clock, simulator, radio
        self.controller_clock = SuspendableClock(clock)
        self.samples, self.events, self.truth = [], [], []

    def on_sample(self, sample):
        self.samples.append(sample)
        self.truth.append(self.simulator.position)

    def on_event(self, event):
        self.events.append(event)

    async def until(self, condition, timeout_s=200):
        deadline_s = self.clock.now() + timeout_s
        while not condition():
            assert self.clock.now() < deadline_s, self.events[-3:]
            await self.clock.sleep(0.02)

    async def on_path(self, for_s=1.0):
        await self.until(lambda: self.task.done() or (self.samples and self.samples[-1].phase == "follow"))
        assert not self.task.done(), self.task.result()
        await self.clock.sleep(for_s)

    async def summary(self):
        await self.until(self.task.done, 2000)
        return self.task.result()

    async def ends(self, outcome, words):
        summary = await self.summary()
        assert (summary.outcome, words in summary.reason) == (outcome, True), summary.reason
        return summary

    async def comes_to_rest(self):
        await self.clock.sleep(12)
        return self.simulator.in_air and self.speed_mps < 0.5 and self.simulator.position[2] > 3

    @property
    def speed_mps(self):
        return math.hypot(*self.simulator.velocity)

    def commands_since(self, time_s):
        commands = self.simulator.received.commands
        return [each for each in commands if each.time_s >= time_s and each.command in CONTROL_COMMANDS]

    def followed(self):
        return [sample for sample in self.samples if sample.phase == "follow"]


def load(tmp_path, mission):
    if not isinstance(mission, dict):
        return mission
    file = tmp_path / "mission.json"
    file.write_text(json.dumps(mission))
    return offboard.load_mission(file)


@contextlib.asynccontextmanager
async def flying(tmp_path, autopilot, mission=CIRCLE, *, simulator=None, radio=None, before=None, **options):
    mission = load(tmp_path, mission)
    ours, theirs = memory_pair()
    async with SteppedClock() as clock:
        settings = {"home": mission.planned_home, **(simulator or {})}
        vehicle = Simulator(clock, autopilot=autopilot, vehicle=mission.vehicle, **settings)
        rig = Rig(clock, vehicle, ImpairedTransport(ours, clock, **(radio or {})))
        if before:
            before(vehicle)
        serving = asyncio.create_task(vehicle.serve(theirs))

        def start(mission=mission, **options):
            observers = [rig, *options.pop("observers", ())]
            out = tmp_path / f"run-{len(list(tmp_path.glob('run-*')))}"
            rig.flight = offboard.Flight(
                load(tmp_path, mission),
                connect=rig.radio,
                clock=rig.controller_clock,
                out=out,
                observers=observers,
                report=False,
                **options,
            )
            rig.task = asyncio.create_task(rig.flight.run())

        rig.start = start
        start(**options)
        try:
            yield rig
        finally:
            rig.task.cancel()
            await asyncio.wait([rig.task])
            serving.cancel()
        assert not vehicle.crashed or getattr(rig, "may_crash", False)
