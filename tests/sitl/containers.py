"""Stands in for Docker: runs a service's command in a root folder of its own, on a network that has only loopback."""

import contextlib
import shlex
import subprocess
import time
from pathlib import Path

NAMESPACES = ["unshare", "--user", "--map-root-user", "--net"]
# Gazebo finds its peers by multicast.
_LOOPBACK = "ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && echo up && exec cat"


class Container:
    """Its root shows this computer's files, but for those that are put in `root` or named in `mounts`."""

    def __init__(self, folder, name):
        self.name, self.root, self.log = name, folder / name, folder / f"{name}.log"
        self.mounts = {
            path: path
            for parent in ("/", "/opt")
            for path in Path(parent).glob("*")
            if path.is_dir() and path.name not in ("opt", "tmp", "data", "sitl", "px4", "px4-gazebo")
        }
        self.environment, self.directory, self.process = {}, "/", None
        self.path("/tmp").mkdir()

    def path(self, inside):
        path = self.root / Path(inside).relative_to("/")
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def add_program(self, inside, script):
        self.path(inside).write_text(f"#!/bin/sh\n{script}\n")
        self.path(inside).chmod(0o755)

    def script(self, command):
        lines = []
        for inside, outside in self.mounts.items():
            point = self.path(inside)
            point.mkdir(exist_ok=True) if Path(outside).is_dir() else point.touch()
            lines.append(["mount", "--rbind", outside, point])
        variables = [f"{name}={value}" for name, value in self.environment.items()]
        start = ["env", "--ignore-environment", *variables, *command]
        lines.append(["exec", "unshare", f"--root={self.root}", f"--wd={self.directory}", *start])
        return " && ".join(shlex.join(map(str, line)) for line in lines)


class Network:
    """Everything on it ends with the block, and with the test's process."""

    def __init__(self, stack):
        self._stack = stack
        holder = subprocess.Popen([*NAMESPACES, "sh", "-c", _LOOPBACK], stdin=-1, stdout=-1)
        stack.enter_context(holder)
        assert holder.stdout.readline() == b"up\n"
        self._enter = ["nsenter", f"--target={holder.pid}", "--user", "--net", "--preserve-credentials"]

    def start(self, container, command):
        tied = ["setpriv", "--pdeathsig=KILL", "unshare", "--mount", "--pid", "--mount-proc", "--kill-child"]
        with container.log.open("w") as log:
            container.process = subprocess.Popen(
                [*self._enter, *tied, "sh", "-c", container.script(command)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._stack.enter_context(container.process)
        self._stack.callback(container.process.kill)

    def wait_until_healthy(self, container, check, timeout_s=120):
        deadline_s = time.monotonic() + timeout_s
        while subprocess.run([*self._enter, *check], capture_output=True).returncode:
            assert container.process.poll() is None, container.log.read_text()
            assert time.monotonic() < deadline_s, container.log.read_text()
            time.sleep(0.5)

    def output(self, *command):
        return subprocess.check_output([*self._enter, *command], text=True)


@contextlib.contextmanager
def network():
    with contextlib.ExitStack() as stack:
        yield Network(stack)
