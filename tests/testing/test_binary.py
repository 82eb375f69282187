import os
from pathlib import Path

import pytest

from offboard.errors import InputError, LinkError
from offboard.testing.binary import _px4_instance, run_binary
from offboard.testing.vehicle import Setup, Unsupported
from tests.testing.fakes import FIRMWARE, program


async def test_it_runs_the_plane_beside_the_copter_and_leaves_nothing_behind(tmp_path):
    copter = program(tmp_path / "build/sitl/bin/arducopter", "exit(1)")
    program(copter.with_name("arduplane"), FIRMWARE)
    (tmp_path / "Tools/autotest/models").mkdir(parents=True)
    (tmp_path / "Tools/autotest/models/plane.parm").write_text("FROM_SOURCE 1\n")
    with pytest.raises(ZeroDivisionError):
        async with run_binary(copter, Setup(vehicle="fixed-wing"), log=tmp_path / "log") as sitl:
            told = dict(line.split(" ", 1) for line in sitl.log.read_text().splitlines())
            raise ZeroDivisionError
    assert (sitl.autopilot, told["model"]) == ("ardupilot", "plane")
    assert told["defaults"].index("FROM_SOURCE") < told["defaults"].index("SIM_WIND_T")
    assert not Path(told["directory"]).exists()
    with pytest.raises(ProcessLookupError):
        os.kill(int(told["pid"]), 0)


async def test_a_firmware_that_dies_is_quoted(tmp_path):
    px4 = program(tmp_path / "bin/px4", "print('Unknown model'); exit(3)")
    (tmp_path / "etc/init.d-posix").mkdir(parents=True)
    (tmp_path / "etc/init.d-posix/rcS").touch()
    with pytest.raises(LinkError, match=r"(?s)status 3.*Unknown model"):
        async with run_binary(px4, Setup()):
            pass


@pytest.mark.parametrize(
    ("name", "vehicle", "error", "cause"),
    [
        ("px4", "multicopter", InputError, "start-up scripts"),
        ("arducopter", "multicopter", InputError, "copter.parm"),
        ("arducopter", "fixed-wing", Unsupported, "needs arduplane"),
        ("ardurover", "multicopter", InputError, "Cannot tell"),
    ],
)
async def test_what_is_missing_is_named(tmp_path, name, vehicle, error, cause):
    with pytest.raises(error, match=cause):
        async with run_binary(program(tmp_path / "bin" / name, ""), Setup(vehicle=vehicle)):
            pass


def test_two_launchers_never_share_a_px4_instance(tmp_path, monkeypatch):
    monkeypatch.setattr("offboard.testing.binary._PX4_LOCKS", tmp_path)
    with _px4_instance() as first, _px4_instance() as second:
        assert (first, second) == (0, 1)
    with _px4_instance() as again:
        assert again == 0
