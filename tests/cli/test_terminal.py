"""The real command, on a pseudo-terminal, against `offboard simulator` in another process."""

import contextlib
import json
import os
import pty
import select
import socket
import subprocess
import sys
import termios
import time

import pytest

from offboard.testing.probe import free_ports

OFFBOARD = [sys.executable, "-m", "offboard"]
LINE = "version: 1\nfinish: hold\npath: {type: line, from: [0, 0, 3], to: [%d, 0, 3]}\n"
PATIENCE_S = 120  # only ever used up by a failing test


@pytest.fixture
def url():
    (port,) = free_ports(socket.SOCK_DGRAM, 1)
    command = [*OFFBOARD, "simulator", "--connect", f"udpout://127.0.0.1:{port}", "--speedup", "4"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as simulator:
        simulator.stderr.readline()
        yield f"udpin://127.0.0.1:{port}"
        simulator.terminate()
    assert simulator.returncode == 0


@contextlib.contextmanager
def on_a_terminal(tmp_path, length_m, *options):
    (tmp_path / "line.yaml").write_text(LINE % length_m)
    ours, theirs = pty.openpty()
    command = [*OFFBOARD, "fly", tmp_path / "line.yaml", "--out", tmp_path / "run", *options]
    with subprocess.Popen(
        command, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True
    ) as process:
        try:
            yield process, ours, theirs
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


def expect(terminal, words):
    seen, deadline_s = "", time.monotonic() + PATIENCE_S
    while words not in seen:
        assert select.select([terminal], [], [], max(deadline_s - time.monotonic(), 0))[0], seen
        seen += os.read(terminal, 4096).decode(errors="replace")


def test_without_a_terminal_or_yes_it_refuses_and_the_doctor_passes(tmp_path, url):
    command = [*OFFBOARD, "fly", "circle", "--connect", url, "--out", tmp_path / "run"]
    flight = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert (flight.returncode, "--yes" in flight.stderr) == (2, True)
    doctor = subprocess.run([*OFFBOARD, "doctor", "--connect", url, "--json"], capture_output=True, text=True)
    assert doctor.returncode == 0, doctor.stderr
    assert json.loads(doctor.stdout)["autopilot"] == "px4"


def test_fix_needs_a_yes_and_says_how_to_undo_it(url):
    command = [*OFFBOARD, "doctor", "--connect", url, "--fix"]
    unasked = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert (unasked.returncode, "--yes" in unasked.stderr) == (2, True)
    assert "COM_OBL_RC_ACT from 0 to 5" in unasked.stderr
    fixed = subprocess.run([*command, "--yes", "--json"], capture_output=True, text=True)
    assert {"name": "COM_OBL_RC_ACT", "before": 0, "after": 5} in json.loads(fixed.stdout)["changed"]
    assert "param set COM_OBL_RC_ACT 0" in fixed.stderr


def test_it_asks_before_arming_and_takes_keys(tmp_path, url):
    with on_a_terminal(tmp_path, 300, "--connect", url) as (process, ours, theirs):
        for words, keys in (("[y/N]", b"y\n"), ("follow", b"p"), ("Paused", b"r"), ("Resumed", b"l")):
            expect(ours, words)
            os.write(ours, keys)
        expect(ours, "Aborted: a landing was asked for")
        assert process.wait(PATIENCE_S) == 1
        assert termios.tcgetattr(theirs)[3] & termios.ECHO


def test_a_blocked_terminal_does_not_stop_the_flight(tmp_path):
    with on_a_terminal(tmp_path, 20, "--speedup", "20") as (_, ours, theirs):
        expect(ours, "Connected")
        termios.tcflow(theirs, termios.TCOOFF)
        summary, deadline_s = tmp_path / "run" / "summary.json", time.monotonic() + PATIENCE_S
        while not (tmp_path / "run" / "report.html").exists() and time.monotonic() < deadline_s:
            time.sleep(0.1)
        assert json.loads(summary.read_text())["outcome"] == "completed"
