"""The circle over poor links, and a start by the pilot."""

import asyncio

import pytest

import offboard
from offboard.api.links import transport_for
from offboard.clock import WallClock
from offboard.simulator.radio import ImpairedTransport
from tests.sitl.pilot import Pilot
from tests.sitl.records import assert_completed, messages

# Twice the error over a clean link, or 0.3 m if that is more.
RMS_M = {"px4": 2 * 0.2, "ardupilot": 0.3}
HOP = "version: 1\nfinish: hold\npath: {type: line, from: [0, 0, 8], to: [15, 0, 8]}\n"


@pytest.mark.parametrize(
    ("radio", "parameters"),
    [
        pytest.param({"loss": 0.2, "delay_s": 0.15, "jitter_s": 0.03}, {}, id="lossy"),
        pytest.param({"bytes_per_second": 5760}, {}, id="57600-baud"),
        # On a serial port PX4 keeps to half the line by default, and slows every stream to fit.
        pytest.param({"bytes_per_second": 5760}, {"MAV_1_RATE": 2880}, id="57600-baud-halved"),
    ],
)
async def test_poor_link(sitl, radio, parameters):
    if parameters and (sitl.is_built_in or sitl.autopilot != "px4"):
        pytest.skip("only real PX4 limits its own data rate")
    mission = offboard.load_mission("circle")
    # The radio's delay runs on the wall's time.
    async with sitl.start(speedup=1, parameters=parameters) as vehicle:
        flight = vehicle.flight(mission)
        clock = flight.clock or WallClock()
        flight.connect = ImpairedTransport(transport_for(flight.connect, "pymavlink"), clock, **radio)
        assert_completed(await flight.run(), mission, RMS_M[vehicle.autopilot])


async def test_wait_for_pilot(sitl, mission_file):
    async with sitl.start() as vehicle, vehicle.pilot() as link:
        mission = mission_file(HOP)
        assert (await vehicle.fly(mission)).outcome == "completed"
        pilot = await Pilot(vehicle, link).watch()
        waiting = asyncio.Event()

        class Waiting(offboard.Observer):
            def on_sample(self, sample):
                waiting.set()

        flying = asyncio.create_task(vehicle.fly(mission, wait_for_pilot=True, observers=[Waiting()]))
        await pilot.until(lambda: waiting.is_set() or flying.done())
        await vehicle.sleep(10)
        assert (pilot.mode, flying.done()) == ("hold", False)
        await pilot.select("offboard")
        summary = await flying
    assert summary.outcome == "completed", summary.reason
    ours = [
        m
        for _, m in messages(summary.run_folder)
        if m.get_type() == "COMMAND_LONG" and m.get_srcComponent() == 191
    ]
    # The one mode that it asks for is the hold at the end.
    assert len({(m.command, m.param2, m.param3) for m in ours if m.command in (176, 400)}) == 1
