"""What is flown: vehicles, paths, methods, and the parameters that the peers are given."""

from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import yaml

import offboard
from offboard.testing.vehicle import Airframe, Autopilot

AUTOPILOTS: tuple[Autopilot, ...] = ("px4", "ardupilot")
SIMULATORS = (*AUTOPILOTS, "gazebo")  # each firmware with its own physics, and PX4 with Gazebo's
AIRFRAMES: tuple[Airframe, ...] = ("multicopter", "fixed-wing", "vtol")
PATHS = ("circle", "figure-eight", "survey", "area")
METHODS = ("ours", "orbit", "mission", "position", "trajectory")
STREAMED = ("ours", "position", "trajectory")
WINDS_MPS = (0, 5)
FAST_MPS = 8
AIRSPEEDS_MPS = {"px4": 12, "ardupilot": 22}
VTOL_AIRSPEEDS_MPS = {"px4": 10, "ardupilot": 25, "gazebo": 15}
# Where the example's own laps leave too little to settle in before the one that is scored.
LAPS = {"figure-eight": 1.35, "fixed-wing-circle": 2.5}
# A fixed-wing's field of seven rows, which are closer than it can turn.
AREA: Mapping[str, Any] = {
    "type": "area",
    "points": [[-200, 180], [200, 180], [200, 460], [-200, 460]],
    "up": 80,
    "spacing": 40,
}

# Capitals are autopilot parameters. The others lay out a mission: `spacing_m` between the waypoints of a
# curve, `splines` 0 for plain ones on ArduCopter, and `run_in_m` added to both ends of a fixed-wing's survey rows.
# `tolerance_m`, `lateral_mps2`, `jerk_mps3` and `gain` replace the example's own for Offboard.
Settings = Mapping[str, float]
LAYOUT: Settings = {
    "spacing_m": 10,
    "splines": 1,
    "run_in_m": 0,
    "tolerance_m": 0,
    "lateral_mps2": 0,
    "jerk_mps3": 0,
    "gain": 0,
}

_COORDINATED = {"YAW2SRV_DAMP": 0.5, "YAW2SRV_INT": 1, "YAW2SRV_SLIP": 1, "YAW2SRV_IMAX": 4500}
_STIFF_PX4 = {"MPC_XY_P": 2, "MPC_XY_VEL_P_ACC": 5}
_AGILE = {"WPNAV_ACCEL": 800, "WPNAV_JERK": 10, "PSC_JERK_XY": 20}
_STIFF_ARDUCOPTER = {"PSC_POSXY_P": 2, "PSC_VELXY_P": 4, "PSC_VELXY_I": 2}
TUNED: Mapping[tuple[Autopilot, Airframe], Mapping[str, Settings]] = {
    ("px4", "multicopter"): {
        "ours": _STIFF_PX4,
        "orbit": {"MPC_XY_VEL_P_ACC": 4, "MPC_XY_VEL_I_ACC": 2},
        "mission": {**_STIFF_PX4, "MPC_ACC_HOR": 6, "MPC_JERK_AUTO": 15, "MPC_XY_TRAJ_P": 1, "spacing_m": 6},
        "position": _STIFF_PX4,
        "trajectory": {"MPC_XY_VEL_P_ACC": 5},
    },
    ("ardupilot", "multicopter"): {
        "ours": {**_AGILE, **_STIFF_ARDUCOPTER},
        "orbit": {**_AGILE, **_STIFF_ARDUCOPTER},
        "mission": {**_AGILE, "splines": 0, "spacing_m": 8},
        "position": {**_AGILE, **_STIFF_ARDUCOPTER},
        "trajectory": {**_AGILE, **_STIFF_ARDUCOPTER},
    },
    ("px4", "fixed-wing"): {
        "ours": {"NPFG_PERIOD": 7},
        "orbit": {"NPFG_PERIOD": 4, "NPFG_ROLL_TC": 0.3},
        "mission": {"NPFG_PERIOD": 7, "run_in_m": 50},
    },
    ("ardupilot", "fixed-wing"): {
        "ours": _COORDINATED,
        "orbit": {**_COORDINATED, "NAVL1_PERIOD": 5, "NAVL1_LIM_BANK": 60},
        "mission": {**_COORDINATED, "NAVL1_PERIOD": 7, "run_in_m": 100},
    },
    # The aeroplanes' tuning, with no search of its own.
    ("px4", "vtol"): {"orbit": {"NPFG_PERIOD": 4, "NPFG_ROLL_TC": 0.3}},
    ("ardupilot", "vtol"): {"orbit": {"NAVL1_PERIOD": 5, "NAVL1_LIM_BANK": 60}},
}
TUNED_IN_WIND: Mapping[tuple[Autopilot, Airframe], Mapping[str, Settings]] = {
    # Upwind, a turn needs more than the default 30° of tilt.
    ("ardupilot", "multicopter"): {method: {"ANGLE_MAX": 4500} for method in METHODS},
}
# On the fast circle ArduCopter's stock gains do better for these two than the stiff ones.
TUNED_FAST: Mapping[tuple[Autopilot, str], Settings] = {
    ("ardupilot", "orbit"): _AGILE,
    ("ardupilot", "position"): {**_AGILE, "WPNAV_SPEED": 1500},
}
# The tuned peer that came closest on each path, when all were flown: calm, and in wind.
CLOSEST: Mapping[tuple[Autopilot, Airframe], Mapping[str, tuple[str, str]]] = {
    ("px4", "multicopter"): {
        "circle": ("position", "mission"),
        "figure-eight": ("mission", "mission"),
        "survey": ("mission", "position"),
    },
    ("ardupilot", "multicopter"): {
        "circle": ("position", "position"),
        "figure-eight": ("trajectory", "position"),
        "survey": ("trajectory", "trajectory"),
    },
    **{
        (autopilot, "fixed-wing"): {
            "circle": ("orbit", "orbit"),
            **dict.fromkeys(("survey", "area"), ("mission", "mission")),
        }
        for autopilot in AUTOPILOTS
    },
}


class Case(NamedTuple):
    simulator: str
    airframe: Airframe
    wind_mps: int  # towards the east
    path: str
    speed_mps: int
    method: str
    tuning: str = "default"  # or "tuned", or a trial's NAME=VALUE,NAME=VALUE
    repeat: int = 1

    @property
    def autopilot(self) -> Autopilot:
        return "ardupilot" if self.simulator == "ardupilot" else "px4"

    @property
    def is_closest_peer(self) -> bool:
        if self.simulator == "gazebo" or self.airframe == "vtol":  # Each has only one peer.
            return self.method != "ours"
        method = CLOSEST[self.autopilot, self.airframe][self.path][bool(self.wind_mps)]
        if (self.autopilot, self.speed_mps) == ("ardupilot", FAST_MPS):
            method = "orbit"
        return (self.method, self.tuning) == (method, "tuned")

    @property
    def name(self) -> str:
        return "_".join(map(str, self))

    @property
    def settings(self) -> Settings:
        if self.tuning == "tuned":
            fast = TUNED_FAST.get((self.autopilot, self.method)) if self.speed_mps == FAST_MPS else None
            windy = TUNED_IN_WIND.get((self.autopilot, self.airframe), {}) if self.wind_mps else {}
            return {
                **(fast or TUNED[self.autopilot, self.airframe][self.method]),
                **windy.get(self.method, {}),
            }
        return {} if self.tuning == "default" else parse_settings(self.tuning)


def parse_settings(text: str) -> Settings:
    """ValueError unless it reads NAME=VALUE,NAME=VALUE."""
    settings = {name: float(value) for name, value in (pair.split("=") for pair in text.split(","))}
    if not all(name in LAYOUT or (name.isidentifier() and name.isupper()) for name in settings):
        raise ValueError(text)
    return settings


def all_cases(tunings: list[str], repeats: int) -> Iterator[Case]:
    """In flying order: with as few boots as may be, and a case's repeats apart."""
    for airframe, simulator, wind_mps, repeat in product(
        AIRFRAMES, SIMULATORS, WINDS_MPS, range(1, repeats + 1)
    ):
        for (path, speed_mps), tuning, method in product(
            _paths(simulator, airframe, wind_mps), tunings, METHODS
        ):
            case = Case(simulator, airframe, wind_mps, path, speed_mps, method, tuning, repeat)
            if _can_fly(method, simulator, airframe, path) and (
                tuning != "tuned" or method in TUNED[case.autopilot, airframe]
            ):
                yield case


def _paths(simulator: str, airframe: Airframe, wind_mps: int) -> list[tuple[str, int]]:
    if airframe == "vtol":
        return [("circle", VTOL_AIRSPEEDS_MPS[simulator])]
    if simulator == "gazebo":
        return [(path, 5) for path in PATHS if path != "area" and airframe == "multicopter"]
    if airframe == "fixed-wing":
        return [(path, AIRSPEEDS_MPS[simulator]) for path in ("circle", "survey", "area")]
    return [("circle", 5), *([] if wind_mps else [("circle", FAST_MPS)]), ("figure-eight", 5), ("survey", 5)]


def _can_fly(method: str, simulator: str, airframe: Airframe, path: str) -> bool:
    if airframe == "vtol":
        return method in ("ours", "orbit")
    if simulator == "gazebo":
        return method in ("ours", "mission")
    if method == "orbit":
        return path == "circle"
    # A fixed-wing takes no timed setpoints, and its mission flies a circle as a loiter.
    return airframe == "multicopter" or method == "ours" or (method == "mission" and path != "circle")


def write_mission(case: Case, file: Path) -> offboard.Mission:
    """The example at the case's speed. It ends in the air, so that the next flight needs no take-off."""
    name = "survey" if case.path == "area" else case.path
    example = name if case.airframe == "multicopter" else f"{case.airframe}-{name}"
    fields = yaml.safe_load(offboard.load_mission(example).original)
    fields |= {"speed": case.speed_mps, "finish": "hold"}
    if case.path == "area":
        fields["path"] = dict(AREA) if case.method == "ours" else _row_after_row()
    if example in LAPS:
        fields["path"]["laps"] = LAPS[example]
    settings = case.settings
    if tolerance_m := settings.get("tolerance_m"):
        fields["path"]["tolerance"] = tolerance_m
    if lateral_mps2 := settings.get("lateral_mps2"):
        fields["limits"]["lateral"] = lateral_mps2
    if jerk_mps3 := settings.get("jerk_mps3"):
        fields["limits"]["jerk"] = jerk_mps3
    if gain := settings.get("gain"):
        fields["guidance"] = {"horizontal": {"k1": gain, "k2": gain}}
    file.write_text(yaml.safe_dump(fields))
    return offboard.load_mission(file)


def _row_after_row() -> dict[str, object]:
    """The same rows in the order that a ground station gives them."""
    (west, south), _, (east, north), _ = AREA["points"]
    norths = range(south + AREA["spacing"] // 2, north, AREA["spacing"])
    ends = ((x, y) for row, y in enumerate(norths) for x in ((east, west) if row % 2 else (west, east)))
    return {"type": "route", "points": [[x, y, AREA["up"]] for x, y in ends]}
