"""A program's VTOL, in a hover and on the wing."""

import asyncio
import math

import pytest

import offboard
from tests.flight.programs import PLANE, vehicle
from tests.flight.rig import AUTOPILOTS
from tests.flight.vtols import LINE, is_down, requests_for_wing


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_low_take_off_and_a_mission_need_nothing_else(tmp_path, autopilot):
    async with vehicle(tmp_path, autopilot, "vtol") as rig, rig.connect(None) as drone:
        assert await drone.take_off(5)
        await drone.sleep(10)
        assert (drone.form, math.dist(rig.simulator.position, (0, 0, 5)) < 1.5) == ("hover", True)
        following = asyncio.create_task(drone.follow(LINE))
        await rig.until(lambda: following.done() or rig.simulator.form == "to-wing")
        assert rig.simulator.position[2] > 17
        assert await following
        assert drone.form == "wing"
        await drone.return_home()
    assert is_down(rig)


async def test_px4_hovers_like_a_multicopter_between_flights_on_the_wing(tmp_path):
    async with vehicle(tmp_path, "px4", "vtol") as rig, rig.connect(None) as drone:
        await drone.take_off(10)
        await drone.go_to((10, 0, 10))
        drone.set_velocity(north=2, lasts_s=5)
        await drone.sleep(10)
        assert math.dist(rig.simulator.position, (10, 10, 10)) < 2
        await drone.touch_down()
        await drone.take_off(25)
        await drone.follow(LINE, wait=False)
        await rig.until(lambda: drone.state.phase == "follow" and drone.state.east > 500)
        with pytest.raises(offboard.CommandRefused, match=r"call hover\(\) first"):
            await drone.touch_down()
        assert await drone.hover()
        assert (drone.form, rig.speed_mps < 1) == ("hover", True)
        await drone.go_to(offboard.Offset(up=-10))
        since = len(rig.samples)
        assert await drone.rejoin()
        on_wing = [each for each in rig.samples[since:] if each.phase == "follow"]
        assert 400 < on_wing[0].east < 502
        await drone.land()
    assert requests_for_wing(rig) == 2


@pytest.mark.parametrize("is_low", [False, True], ids=["asked", "low-battery"])
async def test_a_far_hover_comes_home_on_the_wing(tmp_path, is_low):
    async with vehicle(tmp_path, "px4", "vtol") as rig, rig.connect(None) as drone:
        rig.simulator.endurance_s = 6000 if is_low else 1100  # A hover home would take more than is left.
        await drone.take_off(25)
        await drone.to_wing()
        await drone.go_to((700, 0, 40))
        await drone.hover()
        await drone.sleep(5)
        if is_low:
            rig.simulator.battery = 0.19
            with pytest.raises(offboard.FlightEnded, match="battery"):
                await drone.sleep(500)
        else:
            await drone.return_home()
    assert (is_down(rig), requests_for_wing(rig)) == (True, 2)


async def test_a_hover_is_ended_in_time_for_the_battery_and_no_sooner(tmp_path):
    async with vehicle(tmp_path, "px4", "vtol") as rig, rig.connect(None) as drone:
        rig.simulator.endurance_s = 600
        await drone.take_off(5)
        with pytest.raises(offboard.FlightEnded, match="battery"):
            await drone.sleep(500)
    assert 0.18 < rig.simulator.battery < 0.4


async def test_a_quadplane_refuses_what_needs_a_hover(tmp_path):
    async with vehicle(tmp_path, "ardupilot", "vtol") as rig, rig.connect(None) as drone:
        await drone.take_off(30)
        for call in (lambda: drone.go_to((10, 0, 30)), drone.touch_down):
            with pytest.raises(offboard.CommandRefused, match=r"takes no velocity.*to_wing\(\) first"):
                await call()
        with pytest.raises(offboard.CommandRefused, match="takes no velocity"):
            drone.set_velocity(north=1)
        assert await drone.to_wing()
        assert await drone.go_to((500, 300, 50))
        with pytest.raises(offboard.CommandRefused, match="takes no velocity"):
            await drone.hover()
        await drone.return_home()
    assert is_down(rig)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_transition_with_no_room_is_refused_and_the_hover_goes_on(tmp_path, autopilot):
    settings = {"fence": {"circles": [{"center": [0, 0], "radius": 40, "stay": "inside"}]}}
    async with vehicle(tmp_path, autopilot, "vtol") as rig, rig.connect(settings) as drone:
        await drone.take_off(8)
        with pytest.raises(offboard.CommandRefused, match="no room to go to the wing"):
            await drone.to_wing()
        await drone.sleep(5)
        assert math.dist(rig.simulator.position, (0, 0, 8)) < 1.5
        await drone.land()
    assert (is_down(rig), requests_for_wing(rig)) == (True, 0)


async def test_a_request_in_a_transition_is_flown_on_the_wing(tmp_path):
    async with vehicle(tmp_path, "px4", "vtol") as rig, rig.connect(None) as drone:
        await drone.take_off(25)
        await drone.to_wing(wait=False)
        await rig.until(lambda: drone.form == "to-wing")
        assert await drone.go_to((300, 300, 40))
        assert (drone.form, math.dist(rig.simulator.position, (300, 300, 40)) < 20) == ("wing", True)


async def test_the_other_airframes_have_one_form(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        assert await drone.hover()
        with pytest.raises(offboard.CommandRefused, match="a multicopter is never on the wing"):
            await drone.to_wing()
    async with vehicle(tmp_path, airframe="fixed-wing") as rig, rig.connect(PLANE) as drone:
        await drone.take_off(30)
        assert await drone.to_wing()
        with pytest.raises(offboard.CommandRefused):
            await drone.hover()
