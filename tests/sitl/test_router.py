"""A flight through real MAVProxy, which is restarted in the air and comes back on a new source port."""

import asyncio
import contextlib
import os
import shutil
import socket
import sys
import sysconfig

import pytest

import offboard
from offboard.testing.probe import free_ports
from tests.sitl.pilot import Pilot

MISSION = "version: 1\nfinish: hold\npath: {type: circle, center: [0, 20, 8], radius: 20, laps: 9}\n"
MAVPROXY = shutil.which("mavproxy.py", path=sysconfig.get_path("scripts"))


@contextlib.asynccontextmanager
async def mavproxy(master, port, folder):
    """With no modules: its terrain module would download. It still asks for its own 4 Hz streams."""
    options = [
        f"--master={master.replace('://', ':').replace('tcpout', 'tcp')}",
        f"--out=udp:127.0.0.1:{port}",
    ]
    with (folder / "mavproxy.log").open("ab") as log:
        process = await asyncio.create_subprocess_exec(
            *(
                sys.executable,
                MAVPROXY,
                *options,
                "--daemon",
                "--non-interactive",
                "--no-state",
                "--default-modules=",
            ),
            cwd=folder,
            env=os.environ | {"HOME": str(folder)},  # or it runs the user's start-up script
            stdin=asyncio.subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        yield
    finally:
        process.kill()
        await process.wait()


async def test_mavproxy_restarted_in_the_air(sitl, mission_file):
    if MAVPROXY is None:
        pytest.skip("MAVProxy is not installed")
    if sitl.is_built_in:
        pytest.skip("tests/mavlink/test_company.py has the same without real time")
    phases = set()

    class Phases(offboard.Observer):
        def on_sample(self, sample):
            phases.add(sample.phase)

    (port,) = free_ports(socket.SOCK_DGRAM, 1)
    # Near real time, as MAVProxy takes some of the wall's seconds to start.
    async with sitl.start(speedup=2) as vehicle, vehicle.pilot() as link:
        pilot = await Pilot(vehicle, link).watch()
        flight = vehicle.flight(mission_file(MISSION), observers=[Phases()], timeout_s=30)
        flight.connect = f"udpin://127.0.0.1:{port}"
        async with mavproxy(vehicle.url, port, sitl.folder):
            task = asyncio.create_task(flight.run())
            await pilot.until(lambda: "follow" in phases or task.done())
            assert not task.done(), task.result()
        async with mavproxy(vehicle.url, port, sitl.folder):
            summary = await task
        await vehicle.sleep(5)
        # PX4 may have begun its failsafe by the time that MAVProxy is back; otherwise the mission goes on.
        if pilot.mode == "return":
            assert (vehicle.autopilot, summary.outcome, "link" in summary.reason) == ("px4", "aborted", True)
        else:
            assert (summary.outcome, pilot.mode, "pause" in phases) == ("completed", "hold", True), (
                summary.reason
            )
        assert summary.armed  # known, so the vehicle was heard again
        assert pilot.height_m > 6
