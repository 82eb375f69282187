"""This module finds the user's Gazebo and PX4's models for it, and says how the two are started together."""

import os
import re
import shutil
import uuid
from pathlib import Path
from typing import NamedTuple

from offboard.errors import InputError
from offboard.testing.gazebo_world import VEHICLE, WORLD, GazeboWorld, server_config
from offboard.testing.processes import Programs
from offboard.testing.vehicle import Setup

MODELS = {"multicopter": "x500", "fixed-wing": "rc_cessna", "vtol": "standard_vtol"}

_PARAMETERS = {
    "NAV_DLL_ACT": 0,  # PX4's models would wait for a ground station.
    "SENS_EN_MAGSIM": 1,  # PX4's own simulated compass replaces Gazebo's.
}
_CESSNA = {
    "FW_LND_USETER": 0,  # It has no distance sensor, and would abandon every landing.
    # With no vibration, its take-off run can pass for standing still, and the GPS's speed then for drift.
    "EKF2_GPS_CHECK": 0b110_0001_1111,
}
# Before 1.18 its pusher is too weak to end a transition in time, and it quad-chutes. This is 1.18's value.
_STANDARD_VTOL = {"VT_F_TRANS_THR": 1}
# With no airspeed its lift fades by the clock, so the pusher must bring it to its cruise in just that time.
_TIMED_TRANSITION = {"VT_F_TRANS_THR": 0.5, "VT_PSHER_SLEW": 2, "VT_TRANS_MIN_TM": 4, "VT_F_TR_OL_TM": 4}
# The wings feel the wind, but the airspeed sensor reads the speed over the ground.
# So PX4 is told to take its estimate of the wind from that speed instead.
_WITHOUT_AIRSPEED = {
    "SENS_EN_ARSPDSIM": 0,
    "SYS_HAS_NUM_ASPD": 0,
    "ASPD_PRIMARY": 0,
    "ASPD_WERR_THR": 5,  # The estimate counts from its start.
    "RWTO_TKOFF": 0,  # A runway take-off would wait at full throttle for an airspeed.
}
# This replaces PX4's own script, which would join any world that it finds, and on some builds zero its gravity.
_BRIDGE_SCRIPT = f"""\
gz_bridge start -w {WORLD} -n {VEHICLE} || exit 1
param compare -s SENS_EN_MAGSIM 1 && sensor_mag_sim start
param compare -s SENS_EN_ARSPDSIM 1 && sensor_airspeed_sim start
"""


class Installation(NamedTuple):
    """An Installation says where a PX4 keeps what Gazebo needs."""

    models: Path
    worlds: Path
    plugins: Path
    server_config: Path


def find_installation(binary: Path) -> Installation:
    """Find Gazebo's files in PX4's package, or else in its source tree. Any error says what to install."""
    if shutil.which("gz") is None:
        raise InputError(
            "Gazebo's `gz` command is not on the PATH. Install Gazebo Harmonic: gz-harmonic from its makers, "
            "or gz-sim8 and gz-tools2 from conda-forge."
        )
    programs = binary.resolve().parent
    prefix = programs.parent
    if not (programs / "px4-gz_bridge").exists():
        raise InputError(
            f"{binary} was built without Gazebo. Install PX4's px4-gazebo package, "
            "or install Gazebo Harmonic and build PX4 again with `make distclean px4_sitl`."
        )
    shared = prefix / "share" / "gz"
    found = Installation(
        shared / "models", shared / "worlds", prefix / "lib/gz/plugins", shared / "server.config"
    )
    if (script := prefix / "rootfs" / "gz_env.sh").is_file():
        named = dict(re.findall(r"^export PX4_GZ_(\w+)=(.*)$", script.read_text(), re.MULTILINE))
        found = found._replace(
            **{name: Path(named[name.upper()]) for name in found._fields if name.upper() in named}
        )
    if not (found.models / MODELS["multicopter"]).is_dir():
        raise InputError(
            f"PX4's Gazebo models are not in {found.models}. In its source, run "
            "`git submodule update --init Tools/simulation/gz`; or install PX4's px4-gazebo package."
        )
    return found


def prepare_gazebo(binary: Path, setup: Setup, directory: Path) -> tuple[Programs, dict[str, float]]:
    """Write the world into `directory`, and give Gazebo's programs and the parameters that PX4 needs there."""
    installation, model = find_installation(binary), MODELS[setup.vehicle]
    source = _world_file(installation.worlds, setup.world or "default")
    world = GazeboWorld(source, installation.models / model, setup)
    (directory / "world.sdf").write_bytes(bytes(world))
    (directory / "server.config").write_bytes(server_config(installation.server_config))
    (directory / "px4-rc.gzsim").write_text(_BRIDGE_SCRIPT)
    environment = {
        "PX4_SIM_MODEL": f"gz_{model}",
        "GZ_IP": "127.0.0.1",
        "GZ_PARTITION": f"offboard-{uuid.uuid4().hex}",  # In its own partition it meets no other Gazebo.
        "GZ_SIM_SERVER_CONFIG_PATH": str(directory / "server.config"),
        **_search_path("GZ_SIM_RESOURCE_PATH", source.parent, installation.models, installation.worlds),
        **_search_path("GZ_SIM_SYSTEM_PLUGIN_PATH", installation.plugins),
    }
    window = [["gz", "sim", "-g"]] if setup.gui else []
    # Gazebo does not wait for PX4, so on a busy computer it must be the one that falls behind.
    server = ["nice", "gz", "sim", "-s", "-r", "--verbose=1", str(directory / "world.sdf")]
    needs_true_airspeed = world.is_windy and setup.vehicle != "multicopter"
    return Programs([server], window, environment), {
        **_PARAMETERS,
        **(_CESSNA if setup.vehicle == "fixed-wing" else {}),
        **(_STANDARD_VTOL if setup.vehicle == "vtol" else {}),
        **(_WITHOUT_AIRSPEED if needs_true_airspeed else {}),
        **(_TIMED_TRANSITION if needs_true_airspeed and setup.vehicle == "vtol" else {}),
    }


def _world_file(worlds: Path, name: str) -> Path:
    for file in Path(name).expanduser(), worlds / f"{name}.sdf":
        if file.is_file():
            return file.absolute()
    known = ", ".join(sorted(file.stem for file in worlds.glob("*.sdf")))
    raise InputError(f"There is no world {name!r}. Give a file, or one of PX4's: {known}.")


def _search_path(variable: str, *folders: Path) -> dict[str, str]:
    return {variable: os.pathsep.join([*map(str, folders), os.environ.get(variable, "")])}
