"""This module runs a simulator's programs under the keeper, and says why they did not come up."""

import asyncio
import contextlib
import json
import os
import shutil
import socket
import sys
from collections.abc import AsyncIterator, Coroutine, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from offboard.errors import InputError, LinkError

EXPOSE_VARIABLE = "OFFBOARD_SITL_EXPOSED"
_QUOTED_LINES = 10


@dataclass
class Programs:
    """Programs holds the commands and the environment that make up one simulator."""

    vital: list[list[str]]  # The simulator is over when one of these exits.
    others: list[list[str]] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)


@contextlib.asynccontextmanager
async def running(
    programs: Programs, directory: Path, ports: Sequence[int], log: Path
) -> AsyncIterator[asyncio.subprocess.Process]:
    """Run the programs in `directory`, which goes with them. Only what they send to these UDP `ports` gets out."""
    from offboard.testing import keeper  # Windows cannot import this, and can still use the other targets.

    job = {
        "directory": str(directory),
        "vital": [[*_restraints(), *command] for command in programs.vital],
        "others": [[*_restraints(), *command] for command in programs.others],
        "ports": list(ports),
        "is_isolated": _must_isolate(),
    }
    # The user's own PX4_* settings would make the vehicle differ from the one asked for.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PX4_")}
    with log.open("wb") as console:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-I", "-S", keeper.__file__, json.dumps(job)),
            cwd=directory,
            env=inherited | programs.environment,
            stdin=asyncio.subprocess.PIPE,  # It closes however we end, and the keeper then clears up.
            stdout=console,
            stderr=console,
        )
    try:
        yield process
    finally:
        assert process.stdin
        process.stdin.close()
        await process.wait()


async def wait_for_boot(
    process: asyncio.subprocess.Process, boot: Coroutine[Any, Any, object], log: Path
) -> None:
    """Wait for `boot`. If it fails, or the simulator exits first, the error quotes the console."""
    booted, exited = asyncio.create_task(boot), asyncio.create_task(wait_for_exit(process, log))
    try:
        await asyncio.wait((booted, exited), return_when=asyncio.FIRST_COMPLETED)
        if exited.done():
            exited.result()
        if isinstance(error := booted.exception(), LinkError):
            raise _quoting(log, str(error))
        booted.result()
    finally:
        booted.cancel()
        exited.cancel()
        await asyncio.gather(booted, exited, return_exceptions=True)


async def wait_for_exit(process: asyncio.subprocess.Process, log: Path) -> NoReturn:
    from offboard.testing.keeper import NOT_ISOLATED

    if await process.wait() == NOT_ISOLATED:
        raise InputError(
            "SITL would be open to your network, as this system grants it no network of its own "
            f"({log.read_text(errors='replace').strip()}). On Ubuntu 24.04, allow that with "
            "`sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`. "
            f"In a container or behind a firewall, set {EXPOSE_VARIABLE}=1."
        )
    raise _quoting(log, f"The simulator exited with status {process.returncode}.")


def _quoting(log: Path, cause: str) -> LinkError:
    last_lines = "\n".join(log.read_text(errors="replace").splitlines()[-_QUOTED_LINES:])
    return LinkError(f"{cause} Its console ends:\n{last_lines}")


def _must_isolate() -> bool:
    has_network = any(name not in ("lo", "lo0") for _, name in socket.if_nameindex())
    return has_network and os.environ.get(EXPOSE_VARIABLE) != "1"


def _restraints() -> list[str]:
    """Give a command prefix that ends a program with its keeper, and denies it real-time priority.

    That priority would starve the controller.
    """
    if not (shutil.which("setpriv") and shutil.which("prlimit")):
        return []
    as_root = ["--bounding-set=-sys_nice", "--inh-caps=-sys_nice"] if os.geteuid() == 0 else []
    return ["prlimit", "--rtprio=0", "setpriv", "--pdeathsig=KILL", *as_root]
