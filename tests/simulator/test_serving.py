"""The simulator on a clock and a transport."""

import asyncio
import contextlib

import pytest

from offboard.clock import SteppedClock, WallClock
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.transport import memory_pair
from offboard.mavlink.urls import make_transport
from offboard.simulator.simulator import Simulator

KEY = bytes(range(32))
ARM = mavlink.MAVLink_command_long_message(1, 1, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, 1, *[0] * 6)


@contextlib.asynccontextmanager
async def serving(simulator, transport):
    task = asyncio.create_task(simulator.serve(transport))
    try:
        yield
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


async def listen(transport, key=None):
    heard, framer = [], Framer(1, 191, key)
    await transport.open(lambda data: heard.extend(framer.feed(data)))
    return heard, framer


async def test_its_stamps_keep_step_with_the_clock_and_timesync_is_echoed():
    ours, theirs = memory_pair()
    heard, framer = await listen(ours)
    async with SteppedClock() as clock, serving(Simulator(clock), theirs):
        await clock.sleep(3.01)
        ours.send(framer.pack(mavlink.MAVLink_timesync_message(0, 77)))
        await clock.sleep(0.001)
    assert (heard[-1].tc1, heard[-1].ts1) == (pytest.approx(3.01e9), 77)
    stamps = [message.time_boot_ms for message in heard if message.get_type() == "LOCAL_POSITION_NED"]
    assert (len(stamps), stamps[-1]) == (91, 3000)


async def test_it_runs_on_the_wall_clock():
    ours, theirs = memory_pair()
    heard, _ = await listen(ours)
    async with serving(Simulator(WallClock()), theirs):
        for _ in range(1500):
            if len(stamps := [m.time_boot_ms for m in heard if m.get_type() == "LOCAL_POSITION_NED"]) >= 4:
                break
            await asyncio.sleep(0.02)
    assert stamps[:4] == [20, 40, 80, 100]


async def test_silent_telemetry_sends_nothing_and_still_obeys():
    ours, theirs = memory_pair()
    heard, framer = await listen(ours)
    async with SteppedClock() as clock, serving(simulator := Simulator(clock), theirs):
        simulator.spoil_telemetry("silent")
        await clock.sleep(3)
        ours.send(framer.pack(ARM))
        await clock.sleep(1)
    assert (heard, simulator.armed) == ([], True)


async def test_with_a_key_it_signs_and_obeys_only_signed_frames():
    ours, theirs = memory_pair()
    heard, framer = await listen(ours, KEY)
    async with SteppedClock() as clock, serving(simulator := Simulator(clock, key=KEY), theirs):
        await clock.sleep(3)
        for sender, armed in ((Framer(1, 191), False), (framer, True)):
            ours.send(sender.pack(ARM))
            await clock.sleep(0.1)
            assert simulator.armed is armed
    assert heard


async def test_px4_answers_only_its_first_udp_peer():
    transport = make_transport("udpin://127.0.0.1:0")
    heard = []
    async with SteppedClock() as clock, serving(Simulator(clock), transport):
        await clock.sleep(0.1)
        peers = [make_transport(f"udpout://127.0.0.1:{transport.port}") for _ in range(2)]
        for peer in peers:
            messages, framer = await listen(peer)
            heard.append(messages)
            peer.send(framer.pack(mavlink.MAVLink_timesync_message(0, 1)))
            await clock.sleep(1)
        for peer in peers:
            peer.close()
    assert len(heard[0]) > 80
    assert heard[1] == []


async def test_mavsdk_discovers_it_arms_takes_off_and_lands():
    mavsdk = pytest.importorskip("mavsdk.asyncio", reason="the mavsdk extra is not installed")
    from mavsdk.asyncio.plugins.action import ActionAsync
    from mavsdk.asyncio.plugins.telemetry import TelemetryAsync

    async def until(read, condition=bool):
        while not condition(await read()):
            await asyncio.sleep(0.01)

    transport = make_transport("udpin://127.0.0.1:0")
    configuration = mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.GROUND_STATION)
    # It must not disarm itself while a busy machine holds MAVSDK up between arming and take-off.
    patient = {"COM_DISARM_PRFLT": -1}
    async with (
        SteppedClock(speedup=10) as clock,
        serving(simulator := Simulator(clock, parameters=patient), transport),
        mavsdk.Mavsdk(configuration) as sdk,
    ):
        await clock.sleep(0.1)
        await sdk.add_any_connection(f"udpout://127.0.0.1:{transport.port}")
        system = await sdk.first_autopilot(60)
        assert await system.autopilot_type() == mavsdk.Autopilot.PX4
        action, telemetry = ActionAsync(system), TelemetryAsync(system)
        await asyncio.wait_for(
            until(telemetry.health, lambda health: health.is_armable and health.is_home_position_ok), 120
        )
        await action.arm()
        await action.takeoff()
        await asyncio.wait_for(
            until(telemetry.position, lambda position: position.relative_altitude_m > 2), 120
        )
        assert simulator.position[2] > 1.7
        await action.land()
        await asyncio.wait_for(until(telemetry.armed, lambda armed: not armed), 120)
    assert (simulator.in_air, simulator.crashed) == (False, False)
