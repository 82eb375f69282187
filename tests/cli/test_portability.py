"""A planner's commands, in a Python from which what Windows lacks has been taken. No real Windows has run them."""

import subprocess
import sys

import pytest

LIKE_WINDOWS = """
import asyncio, os, signal, sys, time
import subprocess  # it finds its own way, on either system

for name in "fcntl", "termios", "tty", "pwd", "grp", "resource":
    sys.modules[name] = None
for module, prefixes in {
    time: ("CLOCK_", "clock_gettime"),
    os: ("pwrite", "tcgetpgrp", "getpgrp", "fdatasync", "statvfs", "killpg", "geteuid", "O_NONBLOCK"),
    signal: ("SIGHUP", "SIGQUIT", "SIGKILL"),
}.items():
    for name in [name for name in dir(module) if name.startswith(prefixes)]:
        delattr(module, name)
asyncio.SelectorEventLoop.add_signal_handler = asyncio.AbstractEventLoop.add_signal_handler

from offboard.cli.main import main

sys.exit(any(main(command.split()) for command in sys.argv[1:]))
"""


@pytest.mark.parametrize(
    "commands",
    [
        ["check circle --export path.csv --plot", "preview line --out run", "report run"],
        ["fly line --speedup 1000 --out run"],
    ],
    ids=["planning", "simulator"],
)
def test_nothing_that_only_unix_has_is_needed(tmp_path, commands):
    done = subprocess.run(
        [sys.executable, "-c", LIKE_WINDOWS, *commands], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "incomplete" not in done.stdout
    assert (tmp_path / "run" / "report.html").stat().st_size > 0
