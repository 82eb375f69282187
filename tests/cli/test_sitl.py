"""--sitl on `fly` and `simulator`."""

import json
import signal
import socket
import subprocess
import sys

import pytest

from offboard.cli.main import main
from offboard.mavlink.framing import Framer
from offboard.mavlink.signing import KEY_VARIABLE
from offboard.testing.processes import EXPOSE_VARIABLE
from tests.sitl.records import messages
from tests.testing.fakes import FIRMWARE, program


def test_fly_starts_the_target_with_its_parameters_and_asks_nobody(tmp_path, monkeypatch):
    monkeypatch.setenv(KEY_VARIABLE, "ab" * 32)
    (mission := tmp_path / "hop.yaml").write_text(
        "finish: hold\npath: {type: line, from: [0, 0, 3], to: [0, 9, 3]}"
    )
    options = [
        "--sitl",
        "built-in",
        "--autopilot",
        "ardupilot",
        "--parameter",
        "rtl_alt=2345",
        "--speedup",
        "10",
    ]
    flown = subprocess.run(
        [sys.executable, "-m", "offboard", "fly", mission, "--out", tmp_path / "run", "--json", *options],
        capture_output=True,
        text=True,
        check=False,
    )
    summary = json.loads(flown.stdout)
    assert (flown.returncode, summary["outcome"], summary["autopilot"]) == (0, "completed", "ardupilot")
    read = {m.param_id: m.param_value for _, m in messages(tmp_path / "run") if m.get_type() == "PARAM_VALUE"}
    assert read["RTL_ALT"] == 2345


def test_simulator_serves_a_binary_until_ctrl_c(tmp_path, monkeypatch):
    monkeypatch.setenv(EXPOSE_VARIABLE, "1")
    copter = program(tmp_path / "arducopter", FIRMWARE)
    (tmp_path / "copter.parm").touch()
    with socket.socket(type=socket.SOCK_DGRAM) as user:
        user.bind(("127.0.0.1", 0))
        user.settimeout(60)
        url = f"udpout://127.0.0.1:{user.getsockname()[1]}"
        command = [sys.executable, "-m", "offboard", "simulator", "--sitl", copter, "--connect", url]
        with subprocess.Popen(command) as served:
            try:
                assert Framer(0, 0).feed(user.recv(2000))[0].get_srcSystem() == 1
            finally:
                served.send_signal(signal.SIGINT)
    assert served.returncode == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fly line --sitl built-in --connect udpin://127.0.0.1:1", "give one of them"),
        ("fly line --sitl udpin://127.0.0.1:14540", "could be a real one"),
        ("fly line --parameter A=1", "--parameter is for a simulator that is started with --sitl"),
        ("fly line --sitl built-in --parameter A", "needs a name and a value"),
        ("fly line --sitl built-in --parameter A;reboot=1", "not a parameter name"),
        ("fly line --sitl built-in --gui", "Only Gazebo"),
        ("simulator", "give --sitl TARGET"),
        ("simulator --sitl built-in --home 149,-35", "latitude first"),
    ],
)
def test_options_that_do_not_go_together(words, cause, capsys):
    assert main(words.split()) == 2
    assert cause in capsys.readouterr().err
