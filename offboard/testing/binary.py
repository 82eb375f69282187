"""This module starts and stops a PX4 or ArduPilot SITL binary that the user names."""

import contextlib
import os
import shutil
import socket
import tempfile
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from offboard.errors import InputError, LinkError
from offboard.mavlink.urls import make_transport
from offboard.testing.firmware import (
    TERRAIN_SPACING_M,
    ardupilot_home,
    ardupilot_parameters,
    px4_environment,
    px4_parameters,
    px4_sih_script,
    px4_simulator_script,
    px4_speed,
    px4_wind_must_wait,
)
from offboard.testing.gazebo import prepare_gazebo
from offboard.testing.late_wind import wind_after_takeoff
from offboard.testing.motion_capture import motion_capture
from offboard.testing.probe import confirm_simulator, free_ports
from offboard.testing.processes import Programs, running, wait_for_boot, wait_for_exit
from offboard.testing.terrain_card import write_card
from offboard.testing.vehicle import Autopilot, Setup, Sitl, Unsupported
from offboard.wind import CALM

_BOOT_TIMEOUT_S = 60.0
_PX4_LOCKS = Path("/tmp")  # This is fixed in PX4, whatever $TMPDIR says.


class _Airframe(NamedTuple):
    binary: str
    model: str
    defaults: str  # This file is under Tools/autotest in ArduPilot's source.


_ARDUPILOT = {
    "multicopter": _Airframe("arducopter", "+", "default_params/copter.parm"),
    "fixed-wing": _Airframe("arduplane", "plane", "models/plane.parm"),
    "vtol": _Airframe("arduplane", "quadplane", "default_params/quadplane.parm"),
}


def autopilot_of(binary: Path) -> Autopilot:
    """Tell which firmware a binary is, by its name."""
    if not (binary.is_file() and os.access(binary, os.X_OK)):
        raise InputError(f"{binary} is not an executable file. Name a px4, arducopter or arduplane binary.")
    if binary.name.startswith("px4"):
        return "px4"
    if binary.name.startswith(("arducopter", "arduplane")):
        return "ardupilot"
    raise InputError(f"Cannot tell what {binary} is: its name must start with px4, arducopter or arduplane.")


@contextlib.asynccontextmanager
async def run_binary(
    binary: str | os.PathLike[str],
    setup: Setup,
    *,
    gazebo: bool = False,
    defaults: Path | None = None,
    log: Path | None = None,
) -> AsyncIterator[Sitl]:
    """Run the binary in a private directory and network, with its links on free UDP ports, until the block ends.

    `gazebo` gives PX4 that physics. `defaults` is ArduPilot's default parameter file.
    `log` is where to keep the console.
    """
    binary = Path(binary).absolute()
    autopilot = autopilot_of(binary)
    async with contextlib.AsyncExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="offboard-sitl-")))
        log = log or directory / "console.log"
        ports = _Ports(*free_ports(socket.SOCK_DGRAM, len(_Ports._fields)))
        if autopilot == "px4":
            programs = _px4(binary, directory, ports, setup, gazebo, stack.enter_context(_px4_instance()))
        else:
            programs = Programs([_ardupilot_command(binary, directory, ports, setup, defaults)])
        links = ports.controller, ports.pilot, ports.truth, ports.weather
        process = await stack.enter_async_context(running(programs, directory, links, log))
        url, pilot_url, truth_url, weather_url = (f"udpin://127.0.0.1:{port}" for port in links)
        # Gazebo's wind is in its world, and not among the parameters that are checked.
        await wait_for_boot(
            process,
            confirm_simulator(url, replace(setup, wind=CALM) if gazebo else setup, _BOOT_TIMEOUT_S),
            log,
        )
        if autopilot == "px4" and not gazebo and px4_wind_must_wait(setup):
            await stack.enter_async_context(wind_after_takeoff(make_transport(weather_url), setup.wind))
        elif autopilot == "px4" and setup.indoors:
            await stack.enter_async_context(motion_capture(make_transport(weather_url)))
        ended = partial(wait_for_exit, process, log)
        yield Sitl(autopilot, url, pilot_url, log, truth_url=truth_url, ended=ended)


class _Ports(NamedTuple):
    controller: int
    pilot: int
    truth: int
    weather: int
    # These are the firmware's own ends of the links.
    firmware_first: int
    firmware_second: int
    firmware_third: int
    firmware_fourth: int


@contextlib.contextmanager
def _px4_instance() -> Iterator[int]:
    """Reserve an instance number that no running PX4 has, and that no other launcher is about to use."""
    import fcntl  # Windows lacks this, and can still use the other targets.

    for instance in range(100):
        with contextlib.ExitStack() as stack:
            try:
                claim = stack.enter_context((_PX4_LOCKS / f"offboard-px4-{instance}.lock").open("a"))
                fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                with (_PX4_LOCKS / f"px4_lock-{instance}").open("a") as px4_lock:
                    fcntl.lockf(px4_lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                continue
            yield instance
            return
    raise LinkError(f"No PX4 instance number is free. Check that {_PX4_LOCKS} can be written.")


def _px4(binary: Path, directory: Path, ports: _Ports, setup: Setup, gazebo: bool, instance: int) -> Programs:
    scripts = binary.resolve().parent.parent / "etc"
    if not (scripts / "init.d-posix" / "rcS").is_file():
        raise InputError(f"PX4's start-up scripts are not in {scripts}. Name the px4 in its bin directory.")
    # A vehicle's TELEM2 is set up so too.
    bytes_per_second = int(setup.parameters.get("MAV_1_RATE") or 4_000_000)
    # This is found on $PATH ahead of PX4's own, which would send to the fixed ports that real vehicles use.
    (directory / "px4-rc.mavlink").write_text(
        f"mavlink start -x -r {bytes_per_second} -f -m onboard -u {ports.firmware_first} -o {ports.controller}\n"
        f"mavlink start -x -r 4000000 -f -u {ports.firmware_second} -o {ports.pilot}\n"
        f"mavlink start -x -r 40000 -m custom -u {ports.firmware_third} -o {ports.weather}\n"
        f"mavlink start -x -r 40000 -m custom -u {ports.firmware_fourth} -o {ports.truth}\n"
    )
    if gazebo:
        programs, needed = prepare_gazebo(binary, setup, directory)
        programs.environment |= px4_speed(setup)
        script = px4_simulator_script(px4_parameters(setup, needed))
    else:
        programs, script = Programs([], environment=px4_environment(setup)), px4_sih_script(setup)
    (directory / "px4-rc.simulator").write_text(script)
    programs.environment["PATH"] = f"{directory}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    # PX4's script ends on an optional module, and a build without it would count that as a failed start.
    (directory / "start.sh").write_text(". etc/init.d-posix/rcS\nexit 0\n")
    options = "-d", "-i", str(instance), "-w", str(directory), "-s", "start.sh"
    programs.vital.append([str(binary), *options, str(scripts)])
    return programs


def _ardupilot_command(
    binary: Path, directory: Path, ports: _Ports, setup: Setup, defaults: Path | None
) -> list[str]:
    airframe = _ARDUPILOT[setup.vehicle]
    if not binary.name.startswith(airframe.binary):
        named, binary, defaults = binary, binary.with_name(airframe.binary), None
        if not binary.is_file():
            raise Unsupported(f"A {setup.vehicle} needs {airframe.binary}, and there is none beside {named}.")
    source = defaults or _find_defaults(binary, airframe)
    try:
        shutil.copyfile(source, directory / "defaults.parm")
    except OSError as error:
        raise InputError(f"Cannot read ArduPilot's default parameters {source}: {error.strerror}.") from None
    (directory / "setup.parm").write_text(ardupilot_parameters(setup))
    if (ground := setup.ground) and setup.home:
        spacing_m = round(setup.parameters.get("TERRAIN_SPACING", TERRAIN_SPACING_M))
        write_card(
            directory / "terrain", ground, setup.home.amsl_m or 0.0, np.array(setup.terrain_along), spacing_m
        )
    options = {
        "model": airframe.model,
        "home": ardupilot_home(setup),
        "speedup": f"{setup.speedup:g}",
        "defaults": "defaults.parm,setup.parm",
        "rc-in-port": str(ports.firmware_first),
        # Its default TCP ports listen on every interface. Serial 0 stands for USB: it checks no signatures.
        "serial0": f"udpclient:127.0.0.1:{ports.pilot}",
        "serial1": f"udpclient:127.0.0.1:{ports.controller}",
        "serial2": f"udpclient:127.0.0.1:{ports.truth}",
        **{f"serial{number}": "none:unused" for number in (5, 6, 7, 8)},
        **({"serial5": "sim:vicon:"} if setup.indoors else {}),
    }
    return [str(binary), *(f"--{name}={value}" for name, value in options.items())]


def _find_defaults(binary: Path, airframe: _Airframe) -> Path:
    beside = binary.with_name(Path(airframe.defaults).name)
    in_source = (parent / "Tools" / "autotest" / airframe.defaults for parent in binary.resolve().parents)
    for candidate in (beside, *in_source):
        if candidate.is_file():
            return candidate
    raise InputError(
        f"{binary.name} needs the default parameters of its own release, Tools/autotest/{airframe.defaults} "
        f"in ArduPilot's source. Save that file as {beside}, or name it with --sitl-defaults."
    )
