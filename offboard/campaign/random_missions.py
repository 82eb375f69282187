"""This module draws seeded missions that pass `check`, with every path type, unusual limits, fences and requests."""

import cmath
import contextlib
import json
import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np

from offboard.airframes.choice import check_plan, make_plan
from offboard.campaign.faults import QUADPLANE, Craft
from offboard.campaign.run import Request
from offboard.errors import InputError
from offboard.planning.autopilot_modes import ModeSettings, Transitions
from offboard.planning.check import Launch
from offboard.planning.plan import Plan
from offboard.planning.sampling import sample_plan
from offboard.readers.load import Mission, load_mission
from offboard.readers.terrain.model import HeightModel
from offboard.vectors import ZERO, Vec

Json = dict[str, Any]

LONGEST_S = 100.0  # at its speed: many short missions find more than a few long ones
PATIENCE = 30  # After so many attempts, a mission may be LONGEST_S longer.
MOST_ATTEMPTS = 600
ABOVE_TERRAIN_SHARE = 0.65  # of the missions over hills
CAMERA = {"sensor_mm": [13.2, 8.8], "focal_mm": 8.8, "pixels": [5472, 3648]}
ORIGIN = {"lat": 47.397742, "lon": 8.545594}


class Scale(NamedTuple):
    """A Scale holds the ranges from which a vehicle's missions are drawn."""

    speed_mps: tuple[float, float]
    lateral_mps2: tuple[float, float]
    height_m: tuple[float, float]
    fence_margin_m: tuple[float, float]
    slope: float
    longest_s: float = LONGEST_S


_COPTER = Scale((1.5, 9.0), (0.7, 5.0), (4.0, 25.0), (4.0, 40.0), 0.3)
_PLANE = Scale((12.0, 18.0), (3.0, 8.0), (45.0, 80.0), (250.0, 700.0), 0.06)
SCALES: dict[Craft, Scale] = {
    ("px4", "multicopter"): _COPTER,
    ("ardupilot", "multicopter"): _COPTER,
    ("px4", "fixed-wing"): _PLANE,
    ("ardupilot", "fixed-wing"): _PLANE._replace(speed_mps=(22.0, 22.0)),  # It flies only AIRSPEED_CRUISE.
    # It flies at FW_AIRSPD_TRIM, so no speed is under that.
    ("px4", "vtol"): _PLANE._replace(speed_mps=(15.0, 18.0)),
    ("ardupilot", "vtol"): _PLANE._replace(speed_mps=(25.0, 25.0)),
}
# `check` assumes a shorter transition than the simulated QuadPlane's, which `fly` reads and may then refuse.
_QUADPLANE = ModeSettings(transitions=Transitions(forward_s=12.0, airspeed_mps=26.0))


class _Sketch:
    """A sketch draws one mission's parts, sized by the tightest turn that its speed and limit allow."""

    def __init__(self, random: Random, craft: Craft, scale: Scale, wind_mps: float) -> None:
        self.random, self.scale, self.hovers = random, scale, craft[1] == "multicopter"
        self.speed_mps = self.uniform(*self.scale.speed_mps)
        self.lateral_mps2 = self.uniform(*self.scale.lateral_mps2)
        ground_mps = self.speed_mps + (0.0 if self.hovers else wind_mps)
        self.turn_m = max(ground_mps**2 / self.lateral_mps2, 3.0)
        self._height_m = self.uniform(*self.scale.height_m)
        self._place = 0j

    def uniform(self, low: float, high: float) -> float:
        return round(self.random.uniform(low, high), 2)

    def size(self, low: float, high: float) -> float:
        return self.uniform(low * self.turn_m, high * self.turn_m)

    def point(self, low: float = 1.0, high: float = 5.0) -> list[float]:
        """Draw a point between `low` and `high` turn radii from the last."""
        distance_m, slope = self.size(low, high), self.scale.slope
        self._place += cmath.rect(distance_m, self.random.uniform(0.0, math.tau))
        if self.random.random() < 0.5:
            self._height_m = max(
                self._height_m + distance_m * self.uniform(-slope, slope), self.scale.height_m[0]
            )
        return [round(part, 1) for part in (self._place.real, self._place.imag, self._height_m)]

    def round_about(self) -> Json:
        return {
            "center": self.point(),
            "radius": self.size(1.1, 3.0),
            "direction": self.random.choice(("cw", "ccw")),
            "laps": self.uniform(0.5, 1.5),
        }

    def waypoint(self) -> Json:
        point = dict(zip(("east", "north", "up"), self.point(0.5, 6.0), strict=True))
        if self.random.random() < 0.25:
            point["speed"] = self.uniform(*self.scale.speed_mps)
        if self.hovers and self.random.random() < 0.15:
            point["hold"] = self.uniform(0.5, 4.0)
        return point


def _circle(s: _Sketch) -> Json:
    most_deg = math.degrees(s.scale.slope) * s.random.choice((0, 1))
    return s.round_about() | {"roll": s.uniform(-most_deg, most_deg), "pitch": s.uniform(-most_deg, most_deg)}


def _sinusoid(s: _Sketch) -> Json:
    ends = {"from": s.point(), "to": s.point(6.0, 14.0)}
    return ends | {"amplitude": s.size(0.2, 1.0), "wavelength": s.size(4.0, 9.0)}


def _figure_eight(s: _Sketch) -> Json:
    length_m = s.size(6.0, 12.0)
    return {"center": s.point(), "length": length_m, "width": s.uniform(0.35 * length_m, 0.6 * length_m)}


def _spline(s: _Sketch) -> Json:
    points = [s.point(3.0, 7.0) for _ in range(s.random.randint(3, 5))]
    return {"points": points, "closed": s.random.random() < 0.3}


def _route(s: _Sketch) -> Json:
    points = [s.waypoint() for _ in range(s.random.randint(3, 6))]
    return {"points": points} | ({"tolerance": s.size(0.05, 1.0)} if s.random.random() < 0.5 else {})


def _survey(s: _Sketch) -> Json:
    """Draw a field of a few rows for the camera, which sees half as wide again as it is high."""
    (east, north, _), up_m = s.point(), s.scale.height_m[1]
    sides = complex(s.uniform(1.0, 2.0), 0.0), complex(s.uniform(-0.3, 0.3), s.uniform(0.4, 1.0))
    along, across = (each * cmath.rect(up_m, turn) for turn in [s.uniform(0.0, math.tau)] for each in sides)
    corners = (complex(east, north) + each for each in (0, along, along + across, across))
    overlap = {"forward": s.uniform(0.5, 0.7), "side": s.uniform(0.3, 0.6)}
    return {
        "type": "area",
        "points": [[each.real, each.imag] for each in corners],
        "up": up_m,
        "overlap": overlap,
    }


SHAPES: dict[str, Callable[[_Sketch], Json]] = {
    "line": lambda s: {"from": s.point(), "to": s.point(2.0, 10.0)},
    "circle": _circle,
    "sinusoid": _sinusoid,
    "helix": lambda s: s.round_about() | {"climb": s.size(-s.scale.slope, 4 * s.scale.slope)},
    "figure-eight": _figure_eight,
    "spline": _spline,
    "route": _route,
}


def random_mission(
    random: Random,
    name: str,
    craft: Craft,
    wind_mps: float,
    heading_deg: float,
    scale: Scale | None = None,
    *,
    hills: Iterator[HeightModel] | None = None,
    is_survey: bool = False,
    air: Vec = ZERO,
) -> Mission:
    """Draw a mission. Its kind of path comes first, so that one which `check` often refuses is no rarer."""
    kind = random.choice([*SHAPES, "route", "list", "list"])
    kind = "survey" if is_survey else kind
    site: Json = {"origin": ORIGIN} if hills else {}
    if hills and (is_survey or random.random() < ABOVE_TERRAIN_SHARE):
        site["heights"] = "above-terrain"
    label = kind + (", above terrain" if "heights" in site else ", over hills" if hills else "")
    fenced = random.random() < 0.5
    scale = scale or SCALES[craft]
    for attempt in range(MOST_ATTEMPTS):
        sketch, ground = _Sketch(random, craft, scale, wind_mps), next(hills) if hills else None
        kinds = random.choices(list(SHAPES), k=random.randint(2, 3)) if kind == "list" else [kind]
        content = {"name": f"{name} ({label})", "vehicle": craft[1], **_settings(sketch), **site}
        if is_survey:
            content |= {"camera": CAMERA, "path": _survey(sketch)}
        else:
            content["path"] = [{"type": each, **SHAPES[each](sketch)} for each in kinds]
        with contextlib.suppress(InputError):
            mission, plan = planned(content, wind_mps, ground)
            if (
                sum(leg.end_s for leg in plan.legs)
                > scale.longest_s * (1 + attempt // PATIENCE) * sketch.speed_mps
            ):
                continue
            if fenced:
                mission, plan = planned(content | {"fence": _fence(sketch, plan)}, wind_mps, ground)
            if check_plan(plan, wind_mps, launch_of(craft, heading_deg, air)).ok:
                return mission
    raise InputError(f"no random {craft[1]} mission passes check in {wind_mps:g} m/s of wind: lower wind_mps")


def random_requests(random: Random, speed_mps: float) -> tuple[Request, ...]:
    """Draw pauses and changes of speed for half of the missions."""
    shares = sorted(random.uniform(0.0, 0.9) for _ in range(random.choice((0, 0, 1, 2))))
    return tuple(
        Request(share, random.choice((None, speed_mps * random.uniform(0.6, 1.4)))) for share in shares
    )


def _settings(s: _Sketch) -> Json:
    unusual = {
        "vertical": s.uniform(0.4, 3.0),
        "jerk": s.uniform(1.0, 10.0),
        "climb": s.uniform(0.7, 2.5),
        "descent": s.uniform(0.6, 1.4),
    }
    limits = {name: value for name, value in unusual.items() if s.random.random() < 0.4}
    optional = {"origin": ORIGIN, "takeoff": s.uniform(*s.scale.height_m)}
    return {
        "speed": s.speed_mps,
        "limits": {"lateral": s.lateral_mps2, **limits},
        "finish": s.random.choice(("return", "land", "hold")),
        **{name: value for name, value in optional.items() if s.random.random() < 0.35},
    }


def _fence(s: _Sketch, plan: Plan) -> Json:
    points = np.vstack([sample_plan(plan, s.turn_m / 4)[:, :3], [0.0, 0.0, plan.takeoff_height_m]])
    # The vehicle may start some way from the planned home.
    margin_m = s.uniform(*s.scale.fence_margin_m) + (10.0 if plan.mission.origin else 0.0)
    (west, south, _), (east, north, top) = (
        (points.min(axis=0) - margin_m).tolist(),
        points.max(axis=0).tolist(),
    )
    east, north = east + margin_m, north + margin_m
    centre = [(west + east) / 2, (south + north) / 2]
    fence: Json = {"circles": []}
    if s.random.random() < 0.5:
        corners = [[west, south], [east, south], [east, north], [west, north]]
        fence["polygons"] = [{"points": corners, "stay": "inside"}]
    else:
        radius_m = float(np.linalg.norm(points[:, :2] - centre, axis=1).max()) + margin_m
        fence["circles"].append({"center": centre, "radius": radius_m, "stay": "inside"})
    if s.random.random() < 0.3:
        spot = [s.uniform(west, east), s.uniform(south, north)]
        fence["circles"].append({"center": spot, "radius": s.size(0.3, 1.0), "stay": "outside"})
    if s.random.random() < 0.5:
        fence["ceiling"] = top + s.uniform(*s.scale.height_m)
    if s.random.random() < 0.3:
        fence["floor"] = s.scale.height_m[0] / 2
    return fence


def launch_of(craft: Craft, heading_deg: float, air: Vec) -> Launch:
    """Give what `check` is told of a vehicle that stands pointing this way. A QuadPlane turns into the wind."""
    launch = Launch(heading_rad=math.radians(90.0 - heading_deg))
    return launch._replace(mode_settings=_QUADPLANE, wind=air) if craft == QUADPLANE else launch


def mission_of(content: Json, hills: HeightModel | None = None) -> Mission:
    """Load the mission that a JSON file with this content holds, in Offboard's format or in QGroundControl's."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "random.json"
        file.write_text(json.dumps(content, indent=1))
        return load_mission(file, heights=hills)


def planned(content: Json, wind_mps: float, hills: HeightModel | None = None) -> tuple[Mission, Plan]:
    mission = mission_of(content, hills)
    return mission, make_plan(mission.place(), wind_mps)
