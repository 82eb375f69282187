"""A program lands, stays connected, and takes off again. Home stays the first one."""

import asyncio
import contextlib
import math

import pytest

from offboard import CommandRefused, FlightEnded, Offset
from tests.flight import encounters
from tests.flight.programs import COPTER, position, vehicle
from tests.flight.rig import AUTOPILOTS
from tests.flight.surveys import sent
from tests.flight.test_touchdown import ARM

PAD = (0, 14)


@contextlib.asynccontextmanager
async def landed(tmp_path, autopilot="px4", settings=COPTER, **simulator):
    async with vehicle(tmp_path, autopilot, **simulator) as rig, rig.connect(settings) as drone:
        await drone.take_off(2)
        await drone.go_to((*PAD, 2))
        assert await drone.touch_down()
        assert (rig.simulator.armed, math.dist(rig.simulator.position, (*PAD, 0)) < 0.6) == (False, True)
        yield rig, drone


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_it_takes_off_again_and_returns_to_the_first_home(tmp_path, autopilot):
    async with landed(tmp_path, autopilot) as (rig, drone):
        for request, words in (
            (drone.go_to((0, 0, 4)), "take_off first"),
            (drone.touch_down(), "on the ground"),
            (drone.return_home(), "take_off first"),
            (drone.take_off(0.1), "above the first home"),
            (drone.take_off(498), "unusually high"),
        ):
            with pytest.raises(CommandRefused, match=words):
                await request
        with pytest.raises(CommandRefused, match="take_off first"):
            drone.pause()
        await drone.sleep(8)
        assert len(sent(rig.simulator, ARM)) == 1
        assert await drone.take_off(3)
        assert math.dist(rig.simulator.position, (*PAD, 3)) < 0.7
        await drone.return_home()
    assert (drone.summary.outcome, math.hypot(*rig.simulator.position) < 0.7) == ("completed", True)


async def test_a_return_that_is_asked_for_in_the_climb_waits_for_it(tmp_path):
    async with landed(tmp_path) as (rig, drone):
        climbing = asyncio.create_task(drone.take_off(4))
        await rig.until(lambda: rig.simulator.position[2] > 1)
        await drone.return_home()
        assert await climbing is False
    assert math.hypot(*rig.simulator.position) < 0.7


async def test_a_low_battery_goes_to_the_first_home(tmp_path):
    async with landed(tmp_path, "ardupilot") as (rig, drone):
        await drone.take_off(2)
        rig.simulator.battery = 0.18
        with pytest.raises(FlightEnded, match="battery"):
            await drone.go_to((0, 60, 2))
    assert math.hypot(*rig.simulator.position) < 0.7


async def test_a_return_that_only_the_autopilot_can_fly_is_not_called_completed(tmp_path):
    async with landed(tmp_path, "ardupilot") as (rig, drone):
        await drone.take_off(2)
        await drone.go_to((30, 14, 2), wait=False)
        await drone.sleep(2)
        assert rig.simulator.station_pause(True)
        await rig.until(lambda: any(each.name == "station-paused" for each in rig.events), 10)
        with pytest.raises(FlightEnded, match="at the last take-off"):
            await drone.return_home()
    assert (drone.summary.outcome, math.dist(rig.simulator.position[:2], PAD) < 1) == ("aborted", True)


async def test_the_autopilots_round_fence_moves_with_the_take_off(tmp_path):
    parameters = {"FENCE_ENABLE": 1, "FENCE_RADIUS": 40}
    async with landed(tmp_path, "ardupilot", parameters=parameters) as (_, drone):
        await drone.take_off(2)
        with pytest.raises(CommandRefused, match="FENCE_RADIUS"):
            await drone.go_to((0, -30, 2))


async def test_a_mode_that_is_chosen_on_the_ground_keeps_it_there(tmp_path):
    async with landed(tmp_path) as (rig, drone):
        climbing = asyncio.create_task(drone.take_off(3))
        await drone.sleep(3)
        rig.simulator.set_mode("position")
        with pytest.raises(FlightEnded, match="chose"):
            await climbing
    assert (drone.summary.outcome, len(sent(rig.simulator, ARM))) == ("taken-over", 1)


async def test_it_neither_lands_on_an_obstacle_nor_takes_off_by_one(tmp_path):
    async with vehicle(tmp_path) as rig:
        async with rig.connect() as drone:
            await drone.take_off(6)
            drone.set_obstacle("the car", center=(0, 0), radius_m=1, top_m=1.5)
            with pytest.raises(CommandRefused, match="way down"):
                await drone.touch_down()
            drone.remove_obstacle("the car")
            await drone.go_to(Offset(north=10), wait=False)
            await drone.sleep(2)
            landing = asyncio.create_task(drone.touch_down())
            await drone.sleep(0.3)
            drone.set_obstacle("the car", center=position(drone.state), radius_m=1, top_m=1.5)
            with pytest.raises(CommandRefused, match="stays in the air"):
                await landing
            drone.remove_obstacle("the car")
            assert await drone.touch_down()
            drone.set_obstacle("the child", center=position(drone.state), radius_m=1, top_m=1.5)
            with pytest.raises(CommandRefused, match="the child"):
                await drone.take_off(8)
        assert (drone.summary.outcome, drone.summary.armed) == ("completed", False)


async def test_a_program_that_a_pilot_started_leaves_the_take_off_to_the_pilot(tmp_path):
    async def hand_over():
        assert rig.simulator.pilot_launch(3)
        await drone.sleep(12)
        rig.simulator.set_mode("position")
        await drone.sleep(4)
        rig.simulator.set_mode("offboard")

    async with vehicle(tmp_path) as rig, rig.connect(wait_for_pilot=True) as drone:
        assert (await asyncio.gather(drone.touch_down(), hand_over()))[0]
        climbing = asyncio.create_task(drone.take_off(5))
        await drone.sleep(7)
        await hand_over()
        assert await climbing
        assert (drone.state.up, sent(rig.simulator, ARM)) == (pytest.approx(5, abs=0.4), [])


async def test_a_flight_lands_off_its_mission_and_goes_on_with_it(tmp_path):
    mission = {"path": {"type": "route", "points": [[0, 0, 2], [0, 20, 2]]}, "finish": "return"}
    async with encounters.flying("px4", mission) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 8)
        with pytest.raises(CommandRefused, match="already"):
            await rig.flight.take_off(2)
        assert await rig.flight.touch_down()
        with pytest.raises(CommandRefused, match="take_off first"):
            rig.flight.resume()
        assert await rig.flight.take_off(2)
        assert await rig.flight.rejoin()
        await rig.ends("completed", "flown to its end")
    assert math.hypot(*rig.simulator.position) < 0.7


async def test_a_program_may_end_its_flight_in_the_landing(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(2)
        landing = asyncio.create_task(drone.touch_down())
        await rig.until(lambda: rig.simulator.landing)
        with pytest.raises(CommandRefused, match="is landing"):
            await drone.take_off(2)
        asked_s = rig.clock.now()
        await drone.land()
        assert (await landing, drone.summary.armed, rig.clock.now() < asked_s + 12) == (False, False, True)
