"""What is launched is off the network, and never outlives its owner."""

import asyncio
import contextlib
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from offboard.errors import InputError
from offboard.testing import keeper
from offboard.testing.probe import free_ports
from offboard.testing.processes import EXPOSE_VARIABLE, Programs, running, wait_for_exit
from tests.testing.fakes import program

# Listens on every interface as firmware does, calls its link's port, and repeats what it hears there.
ECHO = """
import socket, sys
own, link = map(int, sys.argv[1:])
end = socket.socket(type=socket.SOCK_DGRAM)
end.bind(("0.0.0.0", own))
end.sendto(" ".join(name for _, name in socket.if_nameindex()).encode(), ("127.0.0.1", link))
while True:
    end.sendto(end.recv(100), ("127.0.0.1", link))
"""
OWNER = """
import asyncio, pathlib, sys
from offboard.testing.processes import Programs, running

async def own(directory):
    child = ["sh", "-c", "sleep 600 & echo $$ $! > ../pids.new; mv ../pids.new ../pids; wait"]
    async with running(Programs([child]), directory, [], directory.with_name("log")):
        await asyncio.Future()

asyncio.run(own(pathlib.Path(sys.argv[1])))
"""


def until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("it never came to that")


def is_running(pid):
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@pytest.fixture
def directory(tmp_path):
    (tmp_path / "work").mkdir()
    return tmp_path / "work"


async def test_only_the_link_gets_out_of_its_network(tmp_path, directory, monkeypatch):
    monkeypatch.delenv(EXPOSE_VARIABLE, raising=False)
    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, "lo"), (2, "eth0")])
    if subprocess.run(["unshare", "--map-root-user", "--net", "true"], check=False).returncode:
        pytest.skip("this system grants no network namespace")
    own, link = free_ports(socket.SOCK_DGRAM, 2)
    command = [str(program(tmp_path / "echo", ECHO)), str(own), str(link)]
    with socket.socket(type=socket.SOCK_DGRAM) as user:
        user.bind(("127.0.0.1", link))
        user.settimeout(60)
        async with running(Programs([command]), directory, [link], tmp_path / "log"):
            interfaces, passage = await asyncio.to_thread(user.recvfrom, 1000)
            user.sendto(b"round the keeper", ("127.0.0.1", own))
            user.sendto(b"by the link", passage)
            assert await asyncio.to_thread(user.recv, 100) == b"by the link"
    assert (b"lo" in interfaces.split(), b"eth0" in interfaces, passage[0]) == (True, False, "127.0.0.1")


async def test_nothing_is_started_where_it_would_be_exposed(tmp_path, directory, monkeypatch):
    source = Path(keeper.__file__).read_text()
    unwilling = program(
        tmp_path / "keeper.py", source.replace("0x40000000", "1")
    )  # The kernel refuses this flag.
    monkeypatch.setattr(keeper, "__file__", str(unwilling))
    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, "lo"), (2, "eth0")])
    monkeypatch.delenv(EXPOSE_VARIABLE, raising=False)
    programs, log = Programs([["touch", str(tmp_path / "ran")]]), tmp_path / "log"
    async with running(programs, directory, [], log) as process:
        with pytest.raises(InputError, match=f"open to your network.*{EXPOSE_VARIABLE}=1"):
            await wait_for_exit(process, log)
    assert not (tmp_path / "ran").exists()
    monkeypatch.setenv(EXPOSE_VARIABLE, "1")
    async with running(programs, directory, [], log) as process:
        await process.wait()
    assert (tmp_path / "ran").exists()


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_a_killed_owner_leaves_no_process_and_no_file(tmp_path, directory, ending, monkeypatch):
    monkeypatch.setenv(EXPOSE_VARIABLE, "1")
    with subprocess.Popen([sys.executable, "-c", OWNER, directory]) as owner:
        try:
            until((tmp_path / "pids").exists)
            pids = (tmp_path / "pids").read_text().split()
            assert all(map(is_running, pids))
        finally:
            getattr(owner, ending)()
    until(lambda: not any(map(is_running, pids)) and not directory.exists())


async def test_a_closed_window_ends_nothing(tmp_path, directory, monkeypatch):
    monkeypatch.setenv(EXPOSE_VARIABLE, "1")
    simulator = ["sh", "-c", "until [ -e closed ]; do sleep 0.1; done; sleep 0.5; exit 7"]
    async with running(
        Programs([simulator], [["touch", "closed"]]), directory, [], tmp_path / "log"
    ) as process:
        assert await process.wait() == 7
