"""This module holds everything that decides a campaign's results, and draws each run from it."""

import cmath
import dataclasses
import functools
import hashlib
import math
import os
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from typing import Any

from offboard.airframes.choice import make_plan
from offboard.campaign.choices import faults_for
from offboard.campaign.conditions import CONDITIONS, Range, draw
from offboard.campaign.faults import Autopilot, Craft
from offboard.campaign.hills import random_hills
from offboard.campaign.phases import HAND_OVER_FROM, comes
from offboard.campaign.random_missions import launch_of, random_mission, random_requests
from offboard.campaign.requests.missions import FIELD_HOME, brisk_mission
from offboard.campaign.requests.reading import waypoints_of
from offboard.campaign.requests.script import draw_script, with_way_home
from offboard.campaign.run import Run
from offboard.campaign.scatter import scattered
from offboard.errors import InputError
from offboard.mission.profile import PROFILES, Vehicle
from offboard.readers.load import Mission
from offboard.simulator.body import from_compass
from offboard.simulator.simulator import AUTOPILOTS
from offboard.simulator.variation import Variation
from offboard.vectors import Vec
from offboard.wind import Wind

VEHICLES: tuple[Vehicle, ...] = ("multicopter", "fixed-wing", "vtol")
TILT_PARAMETERS = ("MPC_TILTMAX_AIR", "ANGLE_MAX", "FW_R_LIM", "ROLL_LIMIT_DEG")
MOST_MISSIONS = 20
HILLS_SHARE, SURVEY_SHARE = 0.3, 0.08  # of the random missions
PX4_DRIFT_M = 2.0  # Its simulated GPS and barometer wander by this much, which no controller can see.
BRISK_PLAN = 60.0, 5.0  # about how long a `brisk_mission` takes, and a height to take off to for it
SPARE_S, SLOWEST = 600.0, 3.0  # A flight never ends if it takes this much more than so many times its plan.


@dataclass(frozen=True, kw_only=True)
class Design:
    missions: tuple[Mission, ...]  # With none, each run draws its own.
    seed: int
    faults: bool
    ranges: Mapping[str, Range]
    autopilots: tuple[Autopilot, ...]
    max_error_m: float | None
    sitl: str | None
    speedup: float | None
    code: str  # `code_digest` of the Offboard that is tested
    obstacles: int = 0  # scattered over each run
    encounters: bool = False
    requests: bool = False
    fault_names: tuple[str, ...] = ()  # Only these are drawn. With none, all are.
    parameters: Mapping[str, float] = field(default_factory=dict)
    vehicles: tuple[Vehicle, ...] = VEHICLES  # of the random missions
    world: str | None = None  # Gazebo's
    gui: bool = False
    sites: bool = False  # Some of the random missions lie over hills, and some are camera surveys.
    laws: bytes = b""  # the user's own, packed

    def craft(self, number: int) -> Craft:
        """Give a run's autopilot and vehicle. The missions or the vehicles take turns first, and then autopilots."""
        vehicles = [mission.vehicle for mission in self.missions] or self.vehicles
        turn, index = divmod(number, len(vehicles))
        return self.autopilots[turn % len(self.autopilots)], vehicles[index]

    def conditions(self, number: int) -> dict[str, float]:
        drawn = draw(self.ranges, self.seed, number)
        if self.craft(number)[1] == "fixed-wing":
            drawn.pop("drag", None)  # It keeps its airspeed whatever the drag.
        return drawn

    def allowed_m(self, vehicle: str) -> float:
        """Give how far from the path a run may get. By default that is what its own report calls on the path."""
        return self.max_error_m or PROFILES[vehicle].on_path_m

    @property
    def drift_m(self) -> float:
        """Give how much of the estimate's own error is allowed on top. A limit that the user sets allows none."""
        return PX4_DRIFT_M if self.sitl and self.autopilots == ("px4",) and not self.max_error_m else 0.0

    def mission(self, number: int) -> Mission:
        if not self.obstacles:
            return self._bare_mission(number)
        drawn, random = self.conditions(number), self._random(number, "obstacles")
        launch = launch_of(self.craft(number), drawn.get("heading_deg", 0.0), _air(drawn))
        # A random mission that leaves no room for a field gives way to another.
        for again in range(MOST_MISSIONS):
            bare = self._bare_mission(number, again)
            if found := scattered(random, bare, self.obstacles, drawn.get("wind_mps", 0.0), launch):
                return found
        raise InputError(f"{bare.name}: no field of {self.obstacles} obstacles passes check: scatter fewer")

    def _bare_mission(self, number: int, again: int = 0) -> Mission:
        if self.missions:
            return self.missions[number % len(self.missions)]
        drawn, random = self.conditions(number), self._random(number, "mission" + "'" * again)
        wind_mps, heading_deg = drawn.get("wind_mps", 0.0), drawn.get("heading_deg", 0.0)
        # A stream of its own leaves every other mission as it would be without these.
        site, craft, name = self._random(number, "site"), self.craft(number), f"random {number}"
        has_hills, is_survey = (self.sites and site.random() < each for each in (HILLS_SHARE, SURVEY_SHARE))
        hills = random_hills(site, craft[1], FIELD_HOME) if has_hills else None
        if self.requests:
            return brisk_mission(random, name, craft, wind_mps, heading_deg, hills, _air(drawn))
        return random_mission(
            random, name, craft, wind_mps, heading_deg, hills=hills, is_survey=is_survey, air=_air(drawn)
        )

    def run(self, number: int) -> Run:
        craft, drawn, mission = self.craft(number), self.conditions(number), self.mission(number)
        random, placed = self._random(number, "run"), mission.place()
        # Planning it once more would cost a twentieth of the run.
        is_brisk = self.requests and not self.missions
        duration_s, takeoff_height_m = BRISK_PLAN if is_brisk else _as_planned(mission)
        wind = Wind(_air(drawn))
        start = cmath.rect(drawn["start_m"], random.uniform(0.0, math.tau))
        defaults = AUTOPILOTS[craft].default_parameters
        tilts = {
            name: drawn["tilt"] * defaults[name]
            for name in TILT_PARAMETERS
            if name in defaults and "tilt" in drawn
        }
        # Each built-in vehicle takes those that it has.
        parameters = {
            name: type(defaults[name])(value)
            for name, value in {**tilts, **self.parameters}.items()
            if name in defaults
        }
        run = Run(
            mission,
            craft[0],
            seed=random.getrandbits(32),
            parameters=self.parameters if self.sitl else parameters,
            wind=wind,
            forecast=wind,
            delay_s=drawn["latency_s"],
            jitter_s=drawn["jitter_s"],
            loss=drawn["loss"],
            planning_s=drawn.get("planning_s", 0.0),
            longest_s=SPARE_S + SLOWEST * duration_s,
            variation=Variation(**{name: drawn[name] for name in Variation._fields if name in drawn}),
            start=(start.real, start.imag),
            requests=() if self.missions else random_requests(random, placed.speed_mps),
            takeoff_height_m=None if placed.vehicle == "fixed-wing" else takeoff_height_m,
            phase=None,
            has_encounter=self.encounters,
            max_error_m=self.allowed_m(mission.vehicle),
            drift_m=self.drift_m,
        )
        if self.requests:
            script = draw_script(self._random(number, "requests"), placed, can_hover=craft[0] == "px4")
            script = with_way_home(self._random(number, "way home"), script, placed)
            return dataclasses.replace(run, requests=(), script=script, longest_s=run.longest_s + SPARE_S)
        return self._with_fault(run, craft, self._random(number, "fault")) if self.faults else run

    def command(self, number: int) -> str:
        """Give the shell command that flies that run again."""
        words = ["offboard", "campaign"]
        words += [f".{os.sep}" * each.source.startswith("-") + each.source for each in self.missions]
        options: dict[str, Any] = {"random": not self.missions}
        if self.missions:
            options |= self._bare_mission(number)._overrides.as_options()
        elif len(self.vehicles) == 1:
            options["vehicle"] = self.vehicles[0]
        options |= {
            "seed": self.seed,
            "faults": self.faults and not self.fault_names,
            "obstacles": self.obstacles or None,
            "encounters": self.encounters,
            "requests": self.requests,
            "autopilot": self.autopilots[0] if len(self.autopilots) == 1 and not self.sitl else None,
            "max-error": self.max_error_m,
            "sitl": self.sitl,
            "speedup": self.speedup,
            "world": self.world,
        }
        for name, value in options.items():
            if value is not None and value is not False:
                words += [f"--{name}"] if value is True else [f"--{name}", str(value)]
        for name in self.fault_names:
            words += ["--fault", name]
        for name, value in self.parameters.items():
            words += ["--parameter", f"{name}={value:.15g}"]
        for name, (low, high) in self.ranges.items():
            if (low, high) != CONDITIONS[name].default:
                words += ["--range", f"{name}={low}:{high}"]
        words += ["--only", str(number)]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def fingerprint(self) -> dict[str, Any]:
        """Give the settings as JSON. Campaigns with the same fingerprint have the same rows."""
        missions = [
            [
                each.name,
                hashlib.sha256(each.original + each.named_files).hexdigest()[:16],
                dataclasses.asdict(each._overrides),
            ]
            for each in self.missions
        ]
        return {name: value for name, value in vars(self).items() if name not in ("laws", "gui")} | {
            "missions": missions,
            "ranges": {name: list(each) for name, each in self.ranges.items()},
            **{name: list(getattr(self, name)) for name in ("autopilots", "fault_names", "vehicles")},
        }

    def _random(self, number: int, purpose: str) -> Random:
        return Random(f"{self.seed} {number} {purpose}")

    def _with_fault(self, run: Run, craft: Craft, random: Random) -> Run:
        fault = random.choice(faults_for(craft, self.fault_names, on_firmware=bool(self.sitl)))
        finish = run.mission.place().finish
        phase = random.choice([each for each in fault.phases if comes(each, craft[1], finish)])
        return dataclasses.replace(
            run, fault=fault.name, phase=phase, fault_progress=random.uniform(0.0, HAND_OVER_FROM)
        )


def _air(drawn: Mapping[str, float]) -> Vec:
    air = -drawn.get("wind_mps", 0.0) * from_compass(math.radians(drawn.get("wind_from_deg", 0.0)))
    return air.real, air.imag, 0.0


@functools.lru_cache(maxsize=32)
def _as_planned(mission: Mission) -> tuple[float, float]:
    """Give the time that the mission's path takes, and the height of its take-off."""
    plan = make_plan(mission.place())
    # A hold at the first waypoint belongs to the join, and not to these legs.
    first_hold_s = sum(each.hold_s for each in waypoints_of(plan.mission)[:1])
    legs_s = sum(leg.speeds.duration_s() + leg.hold_s for leg in plan.legs)
    return first_hold_s + legs_s, plan.takeoff_height_m


@functools.cache
def code_digest() -> str:
    """Hash the package's source, since a version number stays the same while a controller is being changed."""
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    for file in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
