"""This module parses and launches the targets that `--sitl` may name."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from offboard.airframes.choice import make_plan
from offboard.api.site import home_on, simulated_home
from offboard.errors import InputError
from offboard.flight.preflight.surroundings import path_of, spread, ways_to
from offboard.geodesy import GeoPoint
from offboard.mavlink.endpoint import SerialEndpoint, parse_url
from offboard.mission.switches import takes_photos
from offboard.readers.load import Mission
from offboard.testing.binary import autopilot_of, run_binary
from offboard.testing.built_in import run_built_in
from offboard.testing.compose import autopilot_of_service, run_compose
from offboard.testing.gazebo import find_installation
from offboard.testing.probe import use_url
from offboard.testing.vehicle import Airframe, Autopilot, Setup, Sitl, Unsupported

_STEP_M = 500.0  # A simulator is given the ground round places that lie this far apart.


class Target(NamedTuple):
    kind: Literal["built-in", "binary", "gazebo", "compose", "simulator"]
    name: str  # This is the simulated autopilot, the file, the service or the URL.
    autopilot: Autopilot | None  # It is None for a URL, whose vehicle must be asked.

    def __str__(self) -> str:
        return f"{self.kind}-{self.autopilot}" if self.autopilot else "url"

    @property
    def speedup(self) -> float:
        """Give the default speed-up. Gazebo does not wait for PX4, which loses its sensors if it falls behind."""
        return 2.0 if self.kind == "gazebo" else Setup.speedup

    def home_for(self, vehicle: Airframe, home: GeoPoint | None) -> GeoPoint | None:
        """Give a mission's home as this target can stand there. PX4's SIH aeroplane only flies from sea level."""
        is_lowered = vehicle == "fixed-wing" and self.kind != "gazebo"
        return home._replace(amsl_m=None) if home and is_lowered else home

    def setup_for(self, mission: Mission, home: GeoPoint | None = None, **fields: Any) -> Setup:
        """Set up the mission's vehicle among its obstacles and on its ground, at `home` or else the mission's own."""
        home = home or self.home_for(mission.vehicle, home_on(mission.heights, simulated_home(mission)))
        placed = mission.place(home if home != mission.planned_home and self.kind == "gazebo" else None)
        east_m, north_m, _ = placed.home
        obstacles = [
            replace(each, corners=tuple((east - east_m, north - north_m) for east, north in each.corners))
            for each in placed.fence.obstacles
        ]
        fields = {
            "speedup": self.speedup,
            "terrain": mission.heights,
            "camera": takes_photos(placed),
            **fields,
        }
        if fields["terrain"] and placed.shapes:
            ways = ways_to(placed.home, path_of(make_plan(placed), _STEP_M), _STEP_M)
            fields["terrain_along"] = (spread(ways, _STEP_M, 0.0) - placed.home[:2]).tolist()
        return Setup(vehicle=mission.vehicle, home=home, obstacles=obstacles, **fields)

    def launch(
        self, setup: Setup, *, defaults: Path | None = None, log: Path | None = None
    ) -> contextlib.AbstractAsyncContextManager[Sitl]:
        if setup.indoors and self.kind in ("compose", "simulator"):
            raise Unsupported("Only a binary or the built-in simulator can be given motion capture.")
        if (setup.world or setup.gui) and self.kind != "gazebo":
            raise Unsupported("Only Gazebo has a world and a window. Use the target gazebo:PATH/bin/px4.")
        if self.kind in ("binary", "gazebo"):
            return run_binary(self.name, setup, gazebo=self.kind == "gazebo", defaults=defaults, log=log)
        if self.kind == "compose":
            return run_compose(self.name, setup, log=log)
        return run_built_in(self.autopilot, setup) if self.autopilot else use_url(self.name, setup)


def parse_targets(text: str) -> list[Target]:
    """Give the target that the text names. `built-in` gives both simulated autopilots."""
    kind, _, name = text.partition(":")
    if kind == "built-in":
        stand_ins = [Target("built-in", "px4", "px4"), Target("built-in", "ardupilot", "ardupilot")]
        if chosen := [target for target in stand_ins if name in ("", target.name)]:
            return chosen
        raise InputError(f"The built-in simulator stands in for px4 or ardupilot, not {name!r}.")
    if kind == "gazebo":
        binary = Path(name).expanduser().absolute()
        if not (binary.name.startswith("px4") and binary.is_file()):
            raise InputError(
                f"There is no PX4 at {text}. Install its px4-gazebo package and write gazebo:/opt/px4-gazebo/bin/px4, "
                "or build it with `make px4_sitl` and write gazebo:PX4-Autopilot/build/px4_sitl_default/bin/px4."
            )
        find_installation(binary)
        return [Target("gazebo", str(binary), autopilot_of(binary))]
    if kind == "compose":
        return [Target("compose", name or "px4", autopilot_of_service(name or "px4"))]
    if kind == "simulator":
        if isinstance(parse_url(name), SerialEndpoint):
            raise InputError(
                f"{name} is a serial port, which means real hardware. Tests arm only simulators."
            )
        return [Target("simulator", name, None)]
    try:
        parse_url(text)
    except InputError:
        binary = Path(text).expanduser().absolute()
        return [Target("binary", str(binary), autopilot_of(binary))]
    raise InputError(
        f"Tests arm the vehicle, and {text} could be a real one. If it is a simulator, write simulator:{text}"
    )
