"""This module draws the fault sweep: short missions, flown with every fault in every phase on every vehicle."""

import functools
import json
import tempfile
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from offboard.campaign.faults import FAULTS, Craft
from offboard.campaign.phases import Phase, comes
from offboard.campaign.run import Run
from offboard.campaign.trace import flies_as
from offboard.mission.model import Finish
from offboard.mission.profile import Vehicle
from offboard.readers.load import Mission, load_mission
from offboard.wind import Wind

OLD_PX4 = (1, 14, 3)
MOST_WIND_MPS = 2.0
VTOL_MPS = 20  # This is the fastest of PX4's, and the slowest at which a QuadPlane needs no assist.


def _circle(centre: tuple[float, float, float], radius_m: float, laps: float) -> dict[str, Any]:
    return {"type": "circle", "center": centre, "radius": radius_m, "laps": laps}


def _inside(centre: tuple[float, float], radius_m: float) -> dict[str, Any]:
    return {"circles": [{"center": centre, "radius": radius_m, "stay": "inside"}]}


def _square(half_m: float) -> dict[str, Any]:
    corners = [(-half_m, -half_m), (half_m, -half_m), (half_m, half_m), (-half_m, half_m)]
    return {"polygons": [{"points": corners, "stay": "inside"}]}


_COPTER = {"takeoff": 10, "speed": 5}
_PLANE = {"takeoff": 50, "speed": 18}
# "fenced" leaves room for any fault. "skirting" is so near its fence that a straight stop crosses it.
MISSIONS: dict[tuple[Vehicle, str], dict[str, Any]] = {
    ("multicopter", "open"): _COPTER | {"path": _circle((0, 28, 10), 20, 0.6)},
    ("multicopter", "fenced"): _COPTER
    | {
        "limits": {"lateral": 2, "vertical": 0.7},
        "path": {"type": "route", "points": [(6, 0, 10), (25, 10, 12), (25, 25, 12), (25, 25, 17)]},
        "fence": _square(70) | {"ceiling": 45},
    },
    ("multicopter", "skirting"): _COPTER
    | {"speed": 8, "path": _circle((0, 0, 10), 30, 0.8), "fence": _inside((0, 0), 33)},
    ("fixed-wing", "open"): _PLANE | {"path": _circle((-130, 300, 55), 130, 0.5)},
    ("fixed-wing", "fenced"): _PLANE
    | {
        "path": {"type": "route", "points": [(0, 380, 55), (-250, 380, 65), (-250, 180, 65)]},
        "fence": _square(900) | {"ceiling": 140},
    },
    ("fixed-wing", "skirting"): _PLANE
    | {"path": _circle((0, 100, 55), 300, 0.3), "fence": _inside((0, 100), 370)},
    # A QuadPlane's transition needs more room than a launch.
    ("vtol", "skirting"): _PLANE
    | {"path": _circle((0, 150, 55), 550, 0.15), "fence": _inside((0, 150), 620)},
}


class Case(NamedTuple):
    fault: str
    phase: Phase
    craft: Craft

    def __str__(self) -> str:
        return f"{self.fault} in {self.phase}, {' '.join(self.craft)}"


CASES = tuple(
    Case(fault.name, phase, craft)
    for fault in FAULTS.values()
    for phase in fault.phases
    for craft in fault.crafts
    if comes(phase, craft[1], "return")
)


@functools.cache
def short_mission(vehicle: Vehicle, kind: str, finish: Finish) -> Mission:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{kind}.json"
        own = {"vehicle": vehicle, "finish": finish} | ({"speed": VTOL_MPS} if vehicle == "vtol" else {})
        path.write_text(
            json.dumps((MISSIONS.get((vehicle, kind)) or MISSIONS[flies_as(vehicle), kind]) | own)
        )
        return load_mission(path)


def case_of(seed: int, number: int) -> Case:
    """Give a run's case. Each comes once before any comes twice, shuffled so that a few runs are a fair sample."""
    lap, index = divmod(number, len(CASES))
    return _shuffled(seed, lap)[index]


def sweep_run(seed: int, number: int) -> Run:
    fault, phase, (autopilot, vehicle) = case_of(seed, number)
    random = Random(f"{seed} {number}")
    kinds = ("open", "fenced", "skirting", "skirting") if FAULTS[fault].near_fence else ("open", "fenced")
    kind = "skirting" if fault == "gust-at-fence" else random.choice(kinds)
    finish: Finish = "land" if phase == "landing" else "return"
    if phase == "back-transition":
        finish = random.choice(("return", "land"))
    may_hold = comes(phase, vehicle, "hold") and (flies_as(vehicle), kind) != ("fixed-wing", "skirting")
    if may_hold and random.random() < 0.5:
        finish = "hold"
    east, north = (random.uniform(-MOST_WIND_MPS, MOST_WIND_MPS) / 2**0.5 for _ in range(2))
    return Run(
        short_mission(vehicle, kind, finish),
        autopilot,
        seed=random.getrandbits(32),
        fault=fault,
        phase=phase,
        firmware=OLD_PX4 if autopilot == "px4" and random.random() < 0.35 else None,
        wind=Wind((east, north, 0.0)),
        delay_s=random.choice((0.0, 0.0, 0.02, 0.06)),
    )


@functools.cache
def _shuffled(seed: int, lap: int) -> list[Case]:
    return Random(f"{seed} lap {lap}").sample(CASES, len(CASES))
