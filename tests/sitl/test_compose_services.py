"""Each Compose service's own command, environment and health check, on the binary under test, laid out as in its image.

Docker takes no part, so the images, the downloads and the publishing of ports are not tried.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from offboard.testing.gazebo import find_installation
from tests.sitl.containers import NAMESPACES, Container, network
from tests.sitl.missions import line
from tests.testing.test_compose import (  # noqa: F401
    FILE,
    command_of,
    dockerfile_lines,
    pin_downloads,
    resolve,
    verify_downloads,
)

# ruff: noqa: F811
TOOLS = ("unshare", "nsenter", "setpriv", "ip", "socat", "mosquitto", "mosquitto_pub")
HOP = line((0, 0, 5), (0, 30, 5))
CRUISE = "vehicle: fixed-wing\nspeed: 18\n" + line((0, 700, 50), (0, 900, 50))
GROUND_STATION = """
from pymavlink import mavutil
print(mavutil.mavlink_connection("tcp:127.0.0.1:5762").wait_heartbeat(timeout=20).get_type())
"""
# The target that each is tried on, and what it flies.
VEHICLES = {
    "px4": ("gazebo-px4", HOP),
    "px4-sih": ("binary-px4", HOP),
    "px4-plane": ("binary-px4", CRUISE),
    "arducopter": ("binary-ardupilot", HOP),
    "arduplane": ("binary-ardupilot", CRUISE),
}


def lay_out_px4(container, binary, prefix):
    """As PX4's Tools/packaging and its package's install rules do."""
    shutil.copytree(binary.parent, container.path(f"{prefix}/bin"), symlinks=True, ignore=lambda *_: ["px4"])
    container.mounts |= {f"{prefix}/bin/px4": binary, f"{prefix}/etc": binary.parents[1] / "etc"}
    if not binary.with_name("px4-replay").exists():  # The images have it, and PX4's script ends on it.
        container.add_program("/opt/stubs/replay", '[ "$1" = trystart ]')
        container.environment["PATH"] += ":/opt/stubs"


def lay_out_gazebo(container, binary):
    prefix, found = "/opt/px4-gazebo", find_installation(binary)
    in_source = (parent / "Tools/packaging/px4-gazebo.sh" for parent in binary.parents)
    wrapper = next((each for each in (binary.with_name("px4-gazebo"), *in_source) if each.is_file()), None)
    if wrapper is None:
        pytest.skip("PX4's px4-gazebo script came with 1.18")
    lay_out_px4(container, binary, prefix)
    shutil.copyfile(wrapper, container.path(f"{prefix}/bin/px4-gazebo"))
    container.path(f"{prefix}/bin/px4-gazebo").chmod(0o755)
    container.mounts |= {
        f"{prefix}/share/gz/models": found.models,
        f"{prefix}/share/gz/worlds": found.worlds,
        f"{prefix}/share/gz/server.config": found.server_config,
    }
    if found.plugins.is_dir():  # A build may leave them out, and the x500 needs none.
        container.mounts[f"{prefix}/lib/gz/plugins"] = found.plugins


def lay_out_ardupilot(container, binary, service):
    """As its Dockerfile does, with this build in the place of the downloads. Those are pinned as a user would."""
    arguments, folder = service["build"]["args"], container.path("/sitl")
    defaults = (parent / "Tools/autotest" / arguments["DEFAULTS"] for parent in binary.parents)
    if not (source := next(filter(Path.is_file, defaults), None)):
        pytest.skip("the binary is not in its source tree, which has the default parameters")
    folder.mkdir()
    for name in dockerfile_lines(service, "COPY")[0].split()[:-1]:
        shutil.copy(Path(service["build"]["context"], name), folder)
    shutil.copy(binary.with_name(arguments["BINARY"]), folder / "ardupilot")
    shutil.copy(source, folder / "defaults.parm")
    pin_downloads(service, folder)
    assert verify_downloads(service, folder).returncode == 0


def lay_out_controller(container, mission, folder):
    (folder / "hosts").write_text("127.0.0.1 localhost vehicle mosquitto\n")
    container.mounts |= {"/etc/hosts": folder / "hosts", "/tmp": "/tmp"}  # Python itself may be in /tmp.
    container.path("/data/missions/test.yaml").write_text(mission)
    container.add_program("/opt/stubs/offboard", f'exec "{sys.executable}" -m offboard "$@"')
    container.environment |= {"PATH": f"/opt/stubs:{os.defpath}", "PYTHONPATH": FILE.parent}


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_the_controller_flies_it(sitl, resolve, tmp_path, vehicle):
    target, mission = VEHICLES[vehicle]
    if str(sitl._target) != target:
        pytest.skip(f"it is tried on the target {target}")
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        pytest.skip(f"it needs {', '.join(missing)}")
    if subprocess.run([*NAMESPACES, "true"], capture_output=True).returncode:
        pytest.skip("it needs user namespaces")
    services = resolve(SITL_SPEEDUP=f"{sitl._speedup:g}", MISSION="missions/test.yaml")
    names = [*services[vehicle].get("depends_on", ()), vehicle, "mosquitto", "controller"]
    containers = {name: Container(tmp_path, name) for name in names}
    for name, container in containers.items():
        container.environment = {
            "PATH": os.environ["PATH"],
            "HOME": "/tmp",
            **services[name].get("environment", {}),
        }
        for volume in services[name].get("volumes", ()):
            if not volume["target"].startswith("/data/"):  # Those hold the checkout's missions and runs.
                container.mounts[volume["target"]] = volume["source"]
    binary, controller = Path(sitl._target.name).resolve(), containers["controller"]
    if vehicle == "px4":
        lay_out_gazebo(containers[vehicle], binary)
    elif vehicle.startswith("px4"):
        lay_out_px4(containers[vehicle], binary, "/opt/px4")
    else:
        lay_out_ardupilot(containers[vehicle], binary, services[vehicle])
    lay_out_controller(controller, mission, tmp_path)
    # As the image's own, but there is no other user to change to.
    containers["mosquitto"].path("/mosquitto-no-auth.conf").write_text(
        "listener 1883\nallow_anonymous true\nuser root\n"
    )

    with network() as net:
        for name, container in containers.items():
            service, entrypoint = services[name], ()
            if "build" in service:
                entrypoint = json.loads(dockerfile_lines(service, "ENTRYPOINT")[-1])
                container.directory = dockerfile_lines(service, "WORKDIR")[-1]
            net.start(container, command_of(service, entrypoint))
            if container is not controller:
                net.wait_until_healthy(container, service["healthcheck"]["test"][1:])
        assert controller.process.wait(600) == 0, controller.log.read_text()
        assert net.output(sys.executable, "-c", GROUND_STATION).strip() == "HEARTBEAT"
    (summary,) = controller.path("/data/runs").glob("*/summary.json")
    assert json.loads(summary.read_text())["outcome"] == "completed"
