"""The fixture as a user meets it: in a pytest run of their own."""

import os
import subprocess
import sys

MISSION = "version: 1\nspeed: 4\nfinish: land\npath: {type: line, from: [0, 0, 4], to: [0, 10, 4]}\n"
TESTS = """
import asyncio
from offboard import Wind
from offboard.mavlink.dialect import mavlink

async def test_passes(sitl):
    async with sitl.start(wind=Wind((2, 0, 0))) as vehicle:
        for _ in range(2):
            assert (await vehicle.fly("hop.yaml")).outcome == "completed"
        async with vehicle.pilot() as pilot:
            assert not pilot.latest("HEARTBEAT").base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED
        assert vehicle.simulator.wind.velocity == (2, 0, 0)

async def test_fails(sitl):
    assert (await sitl.fly("hop.yaml")).cross_track_max_m < 0
"""


def run_pytest(folder, *arguments):
    (folder / "hop.yaml").write_text(MISSION)
    (folder / "test_mine.py").write_text(TESTS)
    (folder / "pytest.ini").write_text("[pytest]\nasyncio_mode = auto\n")
    plugins = "-p", "pytest_asyncio.plugin", "-p", "offboard.testing.plugin"
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
    command = [sys.executable, "-m", "pytest", "-rs", *plugins, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


def test_it_flies_both_stand_ins_and_keeps_only_the_failures(tmp_path):
    output = run_pytest(tmp_path).stdout
    assert "2 failed, 2 passed" in output
    kept = sorted((tmp_path / "runs/failed").iterdir())
    assert len(kept) == 2
    for folder in kept:
        assert "test_fails" in folder.name and str(folder) in output
        assert (folder / "flight-1/track.csv").stat().st_size > 1000


def test_what_the_target_cannot_do_is_a_skip_that_says_why(tmp_path):
    # The wind is turned down before the URL is opened.
    output = run_pytest(tmp_path, "--sitl=simulator:udpin://127.0.0.1:0", "-k", "passes").stdout
    assert "1 skipped" in output and "wind of a simulator given by URL" in output


def test_an_undeclared_url_stops_the_run_before_any_test(tmp_path):
    result = run_pytest(tmp_path, "--sitl=udpin://127.0.0.1:0")
    assert result.returncode == 4 and "could be a real one" in result.stderr
