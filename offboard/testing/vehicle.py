"""This module defines what is asked of a simulated vehicle, and what a launcher hands back."""

import asyncio
import math
import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

from offboard.clock import Clock
from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.readers.terrain.ground import Ground
from offboard.readers.terrain.model import HeightModel
from offboard.simulator.simulator import Simulator
from offboard.wind import Wind
from offboard.world.obstacle import Obstacle

Autopilot = Literal["px4", "ardupilot"]
Airframe = Literal["multicopter", "fixed-wing", "vtol"]


class Unsupported(InputError):
    """This target cannot provide what was asked. Under pytest it becomes a skip."""


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A Setup describes the vehicle to start. With no `home`, the target chooses the place."""

    vehicle: Airframe = "multicopter"
    home: GeoPoint | None = None
    wind: Wind = field(default_factory=Wind)
    speedup: float = 5.0
    parameters: Mapping[str, float] = field(default_factory=dict)
    indoors: bool = False  # The multicopter then has GPS off, and simulated motion capture.
    # The terrain needs a `home`. ArduPilot is given it round these places, in metres from there.
    terrain: HeightModel | None = None
    terrain_along: Sequence[Sequence[float]] = ((0.0, 0.0),)
    camera: bool = False  # Real firmware is given a camera trigger. The built-in simulator always has one.
    # These three are for Gazebo. The obstacles are in metres from where the vehicle starts.
    obstacles: Sequence[Obstacle] = ()
    world: str | None = None
    gui: bool = False

    @property
    def ground(self) -> Ground | None:
        """Give the terrain, in metres from where the vehicle starts."""
        return Ground.of(self.terrain, self.home) if self.terrain and self.home else None

    def __post_init__(self) -> None:
        if self.vehicle not in get_args(Airframe):
            raise InputError(f"The vehicle must be multicopter, fixed-wing or vtol, not {self.vehicle!r}.")
        if self.indoors and self.vehicle != "multicopter":
            raise InputError("Only a multicopter is simulated indoors.")
        if not 0 < self.speedup < math.inf:
            raise InputError(f"The speed-up must be a number above zero, not {self.speedup}.")
        if (home := self.home) and not (
            abs(home.lat_deg) <= 90 and abs(home.lon_deg) <= 180 and math.isfinite(home.amsl_m or 0)
        ):
            raise InputError(f"{home} is not a place on Earth.")
        for name, value in self.parameters.items():
            # Both end up in a start-up script or a parameter file.
            if not re.fullmatch(r"[A-Z][A-Z0-9_]{0,15}", name):
                raise InputError(f"{name!r} is not a parameter name: use up to 16 capitals, digits and _.")
            if not isinstance(value, int | float) or not math.isfinite(value):
                raise InputError(f"The parameter {name} must be a finite number, not {value!r}.")


@dataclass(frozen=True)
class Sitl:
    """A Sitl holds the links to a running simulated vehicle."""

    autopilot: Autopilot
    url: str  # The controller connects here.
    pilot_url: str | None = None  # A test that plays the ground station connects here.
    log: Path | None = None  # The firmware's console goes here.
    simulator: Simulator | None = None  # The built-in simulator gives its truth, and takes faults.
    clock: Clock | None = None  # Only the built-in simulator shares its clock.
    truth_url: str | None = None  # This link carries only the truth.
    ended: Callable[[], Awaitable[object]] = asyncio.Future  # This raises if the simulator exits by itself.
