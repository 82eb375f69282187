"""Whole flights on the built-in simulator, watched and steered through a real broker."""

import asyncio
import contextlib
import itertools
import math
import signal

import pytest

from offboard import Flight
from offboard.clock import SteppedClock
from offboard.mavlink.transport import memory_pair
from offboard.simulator.simulator import Simulator
from offboard.watching import Observer
from tests.mqtt.brokers import Ground, until

# Long enough that only a command ends it.
MISSION = """\
version: 1
speed: 4
limits: {lateral: 3, vertical: 2}
path: {type: circle, center: [0, 12, 5], radius: 12, laps: 60}
"""


class Aircraft(Observer):
    def __init__(self, clock):
        self.simulator = Simulator(clock)
        self.phase = None
        self.arrivals_s = []  # of setpoints at the simulator, while following

    def on_sample(self, sample):
        self.phase = sample.phase
        if sample.phase == "follow":
            self.arrivals_s.append(self.simulator.received.setpoint_at_s)

    async def follows_for(self, duration_s):
        ticks = len(self.arrivals_s) + duration_s * 50
        await until(lambda: len(self.arrivals_s) >= ticks)


@contextlib.asynccontextmanager
async def flying(clock, broker, folder, name):
    mission = folder / "laps.yaml"
    mission.write_text(MISSION)
    aircraft, (ours, theirs) = Aircraft(clock), memory_pair()
    serving = asyncio.create_task(aircraft.simulator.serve(theirs))
    flight = Flight(
        mission,
        connect=ours,
        clock=clock,
        out=folder / name,
        mqtt=broker.url,
        mqtt_commands=True,
        vehicle_id=name,
        observers=[aircraft],
        report=False,
    )
    aircraft.flight = asyncio.create_task(flight.run())
    try:
        yield aircraft
    finally:
        for task in (aircraft.flight, serving):
            task.cancel()
            await asyncio.wait([task])


async def test_no_setpoint_is_missed_while_the_broker_stalls_dies_and_restarts(broker, tmp_path):
    async with SteppedClock(20) as clock, flying(clock, broker, tmp_path, "v") as aircraft:
        async with Ground(broker) as ground:
            await until(lambda: any(state["phase"] == "follow" for state in ground.heard("v", "state")))
        broker.process.send_signal(signal.SIGSTOP)
        await aircraft.follows_for(10)
        broker.kill()
        await aircraft.follows_for(10)
        await asyncio.to_thread(broker.start)
        async with Ground(broker) as ground:
            await ground.status("v", "online")
            state = (await until(lambda: ground.heard("v", "state")))[0]
            assert (await ground.ask("v", 1, "land"))["ok"]
            summary = await aircraft.flight
            assert (await ground.status("v", "offline"))["outcome"] == summary.outcome

    gaps_s = [later - earlier for earlier, later in itertools.pairwise(aircraft.arrivals_s)]
    assert (min(gaps_s), max(gaps_s)) == pytest.approx((0.02, 0.02))
    assert not aircraft.simulator.in_air
    home = aircraft.simulator.home
    assert (state["lat"] - home.lat_deg) * 111_195 == pytest.approx(state["north"], abs=0.1)
    events = (tmp_path / "v" / "events.jsonl").read_text()
    assert (events.count("No connection to the broker"), events.count("Connected to the broker")) == (1, 2)


async def test_three_vehicles_share_a_broker_and_each_obeys_only_its_own(broker, tmp_path):
    async with SteppedClock(20) as clock, Ground(broker) as ground, contextlib.AsyncExitStack() as stack:
        names = ("one", "one-two", "three")
        paused, slowed, piloted = [
            await stack.enter_async_context(flying(clock, broker, tmp_path, name)) for name in names
        ]
        for name in names:
            await ground.status(name, "online")
        await until(lambda: paused.phase == slowed.phase == piloted.phase == "follow")

        assert (await ground.ask("one", 1, "pause"))["ok"]
        assert not (await ground.ask("one-two", 1, "set-speed", speed=30))["ok"]
        assert (await ground.ask("one-two", 2, "set-speed", speed=2))["ok"]
        await piloted.follows_for(10)
        speeds = [math.hypot(*aircraft.simulator.velocity) for aircraft in (paused, slowed, piloted)]
        assert speeds == pytest.approx([0, 2, 4], abs=0.3)
        assert [len(ground.heard(name, "reply")) for name in names] == [1, 2, 0]

        assert "ground" in (await ground.ask("one-two", 3, "go-to", point=[0, 0, -5]))["text"]
        assert (await ground.ask("one-two", 4, "go-to", point=[-5, 5, 7]))["ok"]
        await until(lambda: math.dist(slowed.simulator.position, (-5, 5, 7)) < 0.5)

        assert (await ground.ask("one", 2, "resume"))["ok"]
        await paused.follows_for(1)
        piloted.simulator.set_mode("position")
        assert (await ground.status("three", "offline"))["outcome"] == "taken-over"
        assert (await ground.ask("one", 3, "return"))["ok"]
        await until(lambda: paused.simulator.mode != "offboard")
        assert [aircraft.simulator.mode for aircraft in (slowed, piloted)] == ["offboard", "position"]
