"""Faults that need a real process or a real second link, judged by what a ground station sees."""

import asyncio
import contextlib
import csv
import json
import signal
import sys

import pytest

from offboard.flight.phases.pickup_steps import LONGEST_GAP_S
from tests.sitl.pilot import Pilot, outing
from tests.sitl.records import messages

MISSIONS = {
    "multicopter": "version: 1\nfinish: hold\npath: {type: circle, center: [0, 20, 8], radius: 20, laps: 9}\n",
    "fixed-wing": (
        "version: 1\nvehicle: fixed-wing\nspeed: 18\nfinish: hold\n"
        "path: {type: circle, center: [100, 300, 50], radius: 100, laps: 9}\n"
    ),
}
SETPOINTS = ("SET_POSITION_TARGET_LOCAL_NED", "SET_ATTITUDE_TARGET")
airframes = pytest.mark.parametrize("airframe", MISSIONS)


@contextlib.asynccontextmanager
async def on_the_path(sitl, mission_file, airframe="multicopter"):
    async with outing(sitl, mission_file(MISSIONS[airframe]), vehicle=airframe) as out:
        await out.on_path()
        yield out.pilot, out.flight, out.task


@contextlib.asynccontextmanager
async def process_on_the_path(sitl, mission_file, airframe="multicopter"):
    async with sitl.start(vehicle=airframe, with_url=True) as vehicle, vehicle.pilot() as link:
        folder = vehicle.new_folder()
        command = [
            "fly",
            mission_file(MISSIONS[airframe]),
            "--connect",
            vehicle.url,
            "--yes",
            "--out",
            folder,
        ]
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "offboard", *command, stdin=asyncio.subprocess.DEVNULL
        )
        try:
            pilot = await Pilot(vehicle, link).watch()
            await pilot.until(
                lambda: ",follow," in read(folder / "track.csv") or process.returncode is not None
            )
            assert process.returncode is None
            yield pilot, process, folder
        finally:
            if process.returncode is None:
                process.kill()
            await process.wait()


def read(file):
    return file.read_text() if file.exists() else ""


def setpoint_times(folder):
    return [time_s for time_s, message in messages(folder) if message.get_type() in SETPOINTS]


async def assert_safe_without_us(pilot):
    """PX4 returns by its failsafe. ArduPilot has none for this: a copter stops, and a plane circles."""
    if pilot.vehicle.autopilot == "px4":
        await pilot.until(lambda: pilot.mode == "return", 60)
    if pilot.vehicle.setup.vehicle == "fixed-wing":
        for _ in range(30):
            await pilot.vehicle.sleep(1)
            assert pilot.height_m > 35
            assert pilot.speed_mps > 7
    elif pilot.vehicle.autopilot == "ardupilot":
        await pilot.until(lambda: pilot.speed_mps < 0.3, 30)
        assert pilot.height_m > 6


@airframes
async def test_take_over(sitl, mission_file, airframe):
    async with on_the_path(sitl, mission_file, airframe) as (pilot, _, task):
        await pilot.select("hold")
        summary = await task
        await pilot.vehicle.sleep(15)
        assert (summary.outcome, pilot.mode) == ("taken-over", "hold")
        assert pilot.height_m > (35 if airframe == "fixed-wing" else 6)
    log = list(messages(summary.run_folder))
    reports = [(t, m.custom_mode) for t, m in log if m.get_type() in ("HEARTBEAT", "CURRENT_MODE")]
    last_ours_s = max(t for t, mode in reports if mode == pilot.modes["offboard"])
    told_s = min(t for t, mode in reports if t >= last_ours_s and mode == pilot.modes["hold"])
    assert not [m for t, m in log if t > told_s and m.get_type() in (*SETPOINTS, "COMMAND_LONG")]


async def test_a_stop_lets_a_fixed_wing_climb_out(sitl, mission_file):
    async with sitl.start(vehicle="fixed-wing") as vehicle, vehicle.pilot() as link:
        pilot = await Pilot(vehicle, link).watch()
        flight = vehicle.flight(mission_file(MISSIONS["fixed-wing"]))
        task = asyncio.create_task(flight.run())
        await pilot.until(lambda: (pilot.speed_mps > 5 and pilot.height_m > 3) or task.done())
        flight.hold()
        assert (await task).outcome == "aborted"
        await vehicle.sleep(15)
        assert pilot.mode == "hold"
        assert pilot.height_m > 30


async def test_a_link_that_is_lost_for_too_long(sitl, mission_file):
    async with on_the_path(sitl, mission_file) as (pilot, flight, task):
        flight.connect.cut = True
        await assert_safe_without_us(pilot)
        await pilot.vehicle.sleep(LONGEST_GAP_S)
        flight.connect.cut = False
        summary = await task
        await pilot.vehicle.sleep(3)
        assert (summary.outcome, "link" in summary.reason) == ("aborted", True)
        assert pilot.mode == {"px4": "return", "ardupilot": "hold"}[pilot.vehicle.autopilot]


async def test_gps_loss(sitl, mission_file):
    async with on_the_path(sitl, mission_file) as (pilot, _, task):
        if sitl.is_built_in:
            pilot.vehicle.simulator.lose_gps()
        else:
            pilot.turn_gps_off()
        await pilot.until(task.done, 40)
        assert task.result().outcome in ("aborted", "taken-over")
        await pilot.until(lambda: pilot.mode != "offboard", 10)


async def test_suspended_controller(sitl, mission_file):
    async with process_on_the_path(sitl, mission_file) as (pilot, process, folder):
        process.send_signal(signal.SIGSTOP)
        await assert_safe_without_us(pilot)
        await pilot.vehicle.sleep(LONGEST_GAP_S)
        process.send_signal(signal.SIGCONT)
        assert await process.wait() == 1
        await pilot.vehicle.sleep(3)
        assert pilot.mode in ("hold", "return")
    assert "did not run" in json.loads(read(folder / "summary.json"))["reason"]
    times = setpoint_times(folder)
    # The signal may land inside a tick, whose one setpoint then leaves on waking.
    assert times[-2] - times[-20] < 2


@airframes
async def test_killed_controller(sitl, mission_file, airframe):
    async with process_on_the_path(sitl, mission_file, airframe) as (pilot, process, folder):
        killed_ms = pilot.link.latest("GLOBAL_POSITION_INT").time_boot_ms
        process.kill()
        await assert_safe_without_us(pilot)
    stamps = [m.time_boot_ms for _, m in messages(folder) if m.get_type() == "LOCAL_POSITION_NED"]
    assert killed_ms - stamps[-1] < 1000 * pilot.vehicle.setup.speedup  # a second of the wall's time
    assert any(row["phase"] == "follow" for row in csv.DictReader(read(folder / "track.csv").splitlines()))
    report = await asyncio.create_subprocess_exec(sys.executable, "-m", "offboard", "report", folder)
    assert await report.wait() == 0


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
async def test_signal(sitl, mission_file, name):
    if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN and name == "SIGHUP":
        pytest.skip("under nohup a hang-up is ignored on purpose")
    async with process_on_the_path(sitl, mission_file) as (pilot, process, folder):
        process.send_signal(signal.Signals[name])
        assert await process.wait() == 1
        await pilot.until(lambda: pilot.mode == "hold" and pilot.speed_mps < 0.5, 20)
        assert pilot.height_m > 6
    assert json.loads(read(folder / "summary.json"))["outcome"] == "aborted"
    assert (folder / "report.html").exists()
