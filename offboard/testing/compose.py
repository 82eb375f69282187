"""This module starts and stops a simulator service of docker-compose.yml."""

import asyncio
import contextlib
import json
import os
import shutil
import socket
import tempfile
import uuid
from collections.abc import AsyncIterator
from pathlib import Path

from offboard.errors import InputError, LinkError
from offboard.mavlink.urls import make_transport
from offboard.testing.firmware import (
    ardupilot_home,
    ardupilot_parameters,
    px4_environment,
    px4_wind_must_wait,
)
from offboard.testing.late_wind import wind_after_takeoff
from offboard.testing.probe import confirm_simulator, free_ports
from offboard.testing.vehicle import Autopilot, Setup, Sitl, Unsupported

# Each multicopter service has one that stands in for it when a fixed-wing is asked for.
_PLANES = {"px4": "px4-plane", "px4-sih": "px4-plane", "arducopter": "arduplane"}
_CHECKOUT_FILE = Path(__file__).parents[2] / "docker-compose.yml"
_BOOT_TIMEOUT_S = 120.0


def autopilot_of_service(service: str) -> Autopilot:
    if service not in _PLANES:
        raise InputError(f"There is no compose target {service!r}. Choose from {', '.join(_PLANES)}.")
    return "px4" if service.startswith("px4") else "ardupilot"


@contextlib.asynccontextmanager
async def run_compose(
    service: str, setup: Setup, *, file: Path | None = None, log: Path | None = None
) -> AsyncIterator[Sitl]:
    """Run the service as a Compose project of its own, on free loopback ports, until the block ends."""
    autopilot = autopilot_of_service(service)
    if setup.vehicle == "vtol" and service != "px4-sih":
        raise Unsupported("Of the compose targets, only compose:px4-sih has a VTOL.")
    service = _PLANES[service] if setup.vehicle == "fixed-wing" else service
    overrides = {"services": {service: {"environment": _environment(service, setup)}}}
    file = file or Path(os.environ.get("OFFBOARD_COMPOSE_FILE", _CHECKOUT_FILE))
    if not file.is_file():
        raise InputError(f"There is no {file}. Set OFFBOARD_COMPOSE_FILE to a checkout's docker-compose.yml.")
    if shutil.which("docker") is None:
        raise InputError(
            "A compose target needs Docker with its Compose plugin. Install it, or name a binary."
        )
    port, pilot_port = free_ports(socket.SOCK_STREAM, 2)
    variables = {"CONTROLLER_PORT": str(port), "STATION_PORT": str(pilot_port), "BIND_ADDRESS": "127.0.0.1"}
    with tempfile.TemporaryDirectory(prefix="offboard-sitl-") as directory:
        override_file = Path(directory, "setup.json")
        override_file.write_text(json.dumps(overrides))
        project = f"offboard-test-{uuid.uuid4().hex[:8]}"
        options = ["-p", project, "-f", str(file), "-f", str(override_file), "--profile", service]
        try:
            status, output = await _compose([*options, "up", "--detach", "--wait", service], variables)
            if status:
                raise LinkError(f"Docker Compose could not start {service}:\n{output[-1000:]}")
            url, pilot_url = f"tcpout://127.0.0.1:{port}", f"tcpout://127.0.0.1:{pilot_port}"
            await confirm_simulator(url, setup, _BOOT_TIMEOUT_S)
            if autopilot == "px4" and px4_wind_must_wait(setup):
                async with wind_after_takeoff(make_transport(pilot_url), setup.wind):
                    yield Sitl(autopilot, url, None, log)
            else:
                yield Sitl(autopilot, url, pilot_url, log)
        finally:
            _, console = await _compose([*options, "logs", "--no-color"], variables)
            await _compose([*options, "down", "--timeout", "1"], variables)
            if log is not None:
                log.write_text(console)


def _environment(service: str, setup: Setup) -> dict[str, str]:
    if not service.startswith("px4"):
        return {
            "SITL_HOME": ardupilot_home(setup),
            "SITL_SPEEDUP": f"{setup.speedup:g}",
            "SITL_PARAMETERS": ardupilot_parameters(setup),
        }
    environment = px4_environment(setup) | {"SITL_SPEEDUP": f"{setup.speedup:g}"}
    if service != "px4":
        return environment
    if any(setup.wind.velocity):
        raise Unsupported("Gazebo's default world has no wind. Use compose:px4-sih.")
    return {
        name: value for name, value in environment.items() if name != "PX4_SIM_MODEL" and "_SIH_" not in name
    }


async def _compose(arguments: list[str], variables: dict[str, str]) -> tuple[int, str]:
    process = await asyncio.create_subprocess_exec(
        "docker",
        "compose",
        *arguments,
        env=os.environ | variables,
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    try:
        output, _ = await process.communicate()
    finally:
        if process.returncode is None:
            process.terminate()
    return await process.wait(), output.decode(errors="replace")
