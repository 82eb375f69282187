"""Whoever else commands, wins."""

import asyncio
import math

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.sitl.missions import NORTH, STRAIGHT, airframes, line, only_on
from tests.sitl.pilot import outing
from tests.sitl.records import messages

SHARED_MODE = "only ArduPilot lets a ground station command without a change of mode"
SETPOINTS = ("SET_POSITION_TARGET_LOCAL_NED", "SET_ATTITUDE_TARGET")


@pytest.mark.parametrize(("airframe", "at_m"), [("multicopter", 5.6), ("fixed-wing", 42)])
async def test_a_hold_late_in_the_take_off_is_a_take_over(sitl, mission_file, airframe, at_m):
    async with outing(sitl, mission_file(STRAIGHT[airframe]), vehicle=airframe) as out:
        late_m = at_m - 10 * (sitl.autopilot == "ardupilot" and airframe == "fixed-wing")
        await out.until(lambda: out.pilot.height_m > late_m)
        await out.pilot.select("hold")
        summary = await out.ends("taken-over", "chose")
    assert not [m for _, m in messages(summary.run_folder) if m.get_type() in SETPOINTS]


async def test_a_hold_just_as_we_engage_is_not_asked_away(sitl, mission_file):
    only_on(sitl, "px4", "ArduCopter takes off in the mode that we fly in")
    async with outing(sitl, mission_file(NORTH)) as out:
        asked = []
        out.tap(
            lambda sent: (
                (sent.command, sent.param2) == (mavlink.MAV_CMD_DO_SET_MODE, 6) and asked.append(sent)
            )
        )
        await out.until(lambda: asked)
        await out.vehicle.sleep(0.1)
        await out.pilot.select("hold")
        await out.ends("taken-over", "Hold")
        await out.vehicle.sleep(3)
        assert (out.pilot.mode, len(asked)) == ("hold", 1)


@airframes
async def test_fly_to_here_is_a_take_over(sitl, mission_file, airframe):
    only_on(sitl, "ardupilot", SHARED_MODE)
    goal, near_m = ((40, 30, 8), 2) if airframe == "multicopter" else ((600, 700, 50), 120)
    async with outing(sitl, mission_file(STRAIGHT[airframe]), vehicle=airframe) as out:
        await out.on_path()
        await out.vehicle.sleep(3)
        out.pilot.fly_to(*goal)
        summary = await out.ends("taken-over", "sent it elsewhere")
        if "send it again" in summary.reason:
            await out.pilot.until(lambda: out.pilot.speed_mps < 0.3, 15)
            out.pilot.fly_to(*goal)
        await out.pilot.until(lambda: math.dist(out.pilot.track[-1], goal) < near_m, 90)


async def test_a_ground_stations_pause_is_a_pause(sitl):
    only_on(sitl, "ardupilot", SHARED_MODE)
    async with outing(sitl, "circle") as out:
        await out.on_path()
        await out.pilot.link.command(mavlink.MAV_CMD_DO_PAUSE_CONTINUE, 0)
        await out.vehicle.sleep(40)
        assert (out.samples[-1].phase, out.pilot.speed_mps < 0.2) == ("pause", True)
        await out.pilot.link.command(mavlink.MAV_CMD_DO_PAUSE_CONTINUE, 1)
        await out.ends("completed", "flown to its end")


async def test_a_vehicle_that_a_ground_station_is_flying_is_not_idle(sitl, mission_file):
    only_on(sitl, "ardupilot", SHARED_MODE)
    async with outing(sitl, mission_file(NORTH.replace("80", "5"))) as out:
        await out.ends("completed", "Brake")
        out.pilot.fly_to(2000, 0, 8)
        await out.pilot.until(lambda: out.pilot.speed_mps > 2)
        with pytest.raises(offboard.VehicleError, match="being flown in Guided"):
            await out.vehicle.fly(mission_file(NORTH))
        assert out.pilot.speed_mps > 5


class Moments(offboard.Observer):
    def __init__(self):
        self.seen = set()

    def on_sample(self, sample):
        self.seen.add(sample.phase)

    def on_event(self, event):
        self.seen.add(event.name)


@pytest.mark.parametrize("moment", ["armed", "follow", None], ids=["take-off", "on-path", "wait-for-pilot"])
async def test_a_second_offboard_leaves_the_first_alone(sitl, mission_file, moment):
    mission = mission_file(line((0, 0, 30), (0, 150, 30)))
    async with sitl.start() as vehicle:
        if vehicle._pilot_connect is None:
            pytest.skip("this target has no second link")
        first, second = Moments(), Moments()
        rival = vehicle.flight(mission, wait_for_pilot=moment is None, observers=[second])
        rival.connect = vehicle._pilot_connect
        flying = asyncio.create_task(vehicle.fly(mission, observers=[first]))
        while (moment or "connected") not in first.seen and not flying.done():
            await vehicle.sleep(0.1)
        rivalling = asyncio.create_task(rival.run())
        summary = await flying
        assert summary.outcome == "completed", summary.reason
        if moment:
            with pytest.raises(
                offboard.VehicleError, match=r"another Offboard|not taken from whoever flies it"
            ):
                await rivalling
        else:
            rival.leave()
            await rivalling
    assert not second.seen & {"offboard", "join", "follow"}


async def test_a_hand_over_at_speed_is_braked_under_guard(sitl, mission_file):
    """The pilot switches in while the autopilot returns at its cruise speed."""
    async with outing(sitl, mission_file(line((0, 100, 30), (0, 200, 30)))) as out:
        await out.ends("completed", "flown to its end")
        out.start(mission_file(line((20, 170, 30), (40, 170, 30))), wait_for_pilot=True)
        await out.until(lambda: out.samples)
        await out.vehicle.sleep(2)
        if sitl.autopilot == "px4" and not sitl.is_built_in:
            out.pilot.fly_to(
                0, 0, 30
            )  # which PX4 flies in Hold; without CURRENT_MODE a return hides the switch
        else:
            await out.pilot.select("return")
        await out.until(lambda: out.pilot.track[-1][1] < 165)
        speed_mps, north_m = out.pilot.speed_mps, out.pilot.track[-1][1]
        assert speed_mps > 4
        out.pilot.track[:-1] = []
        await out.pilot.select("offboard")
        await out.ends("completed", "flown to its end")
        stop_m = speed_mps * 1.2 + speed_mps**2 / (2 * 2.4)
        assert min(north for _, north, _ in out.pilot.track) > north_m - stop_m - 2


async def test_fly_to_here_in_our_pause_is_flown_at_the_first_click(sitl, mission_file):
    only_on(sitl, "ardupilot", SHARED_MODE)
    async with outing(sitl, mission_file(NORTH)) as out:
        await out.on_path()
        out.flight.pause()
        await out.vehicle.sleep(15)
        out.pilot.fly_to(30, 30, 8)
        await out.ends("taken-over", "sent it elsewhere")
        await out.pilot.until(lambda: math.dist(out.pilot.track[-1], (30, 30, 8)) < 2, 40)
