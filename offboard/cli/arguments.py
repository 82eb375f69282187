"""This module defines the command line. It imports nothing heavy, so that --help answers at once."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.wind import Wind

_VEHICLES = ("multicopter", "fixed-wing", "vtol")


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`")


def build_parser() -> Parser:
    parser = Parser(
        prog="offboard", description="Fly a mission's 3D path on PX4 or ArduPilot.", allow_abbrev=False
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, text: str, *groups: Parser) -> Parser:
        return commands.add_parser(name, help=text, description=text, parents=groups, allow_abbrev=False)

    mission, output, out, wind, link, simulated = _mission(), _json(), _out(), _wind(), _link(), _simulated()

    fly = command(
        "fly",
        "Fly a mission, on the built-in simulator unless --connect or --sitl is given.",
        _mission(resumes=True),
        output,
        out,
        link,
        simulated,
        wind,
    )
    fly.add_argument(
        "--connect", metavar="URL", help="such as udpin://127.0.0.1:14540 or /dev/ttyAMA0,921600"
    )
    fly.add_argument("--yes", action="store_true", help="with --connect, arm without asking")
    fly.add_argument(
        "--wait-for-pilot", action="store_true", help="start when the pilot selects Offboard or Guided"
    )
    fly.add_argument(
        "--link", choices=("pymavlink", "mavsdk"), default="pymavlink", help="the link's library"
    )
    fly.add_argument(
        "--rate", type=_number, metavar="HZ", help="setpoint rate (50, or what link and airframe take)"
    )
    fly.add_argument(
        "--corridor", type=_number, metavar="M", help="hold if this far off the path (5; on the wing 30)"
    )
    fly.add_argument("--mqtt", metavar="URL", help="publish to this broker: mqtt://HOST or mqtts://HOST")
    fly.add_argument("--mqtt-commands", action="store_true", help="also take commands from it")
    fly.add_argument("--vehicle-id", metavar="ID", help="the vehicle's name in MQTT topics (its system id)")

    check = command(
        "check", "Say whether a mission can be flown within its limits.", _mission(resumes=True), output, wind
    )
    check.add_argument(
        "--export",
        type=Path,
        metavar="FILE",
        help="write the path to be flown: .csv, .kml, .geojson or .plan",
    )
    check.add_argument(
        "--plot", type=Path, nargs="?", const=Path("plan.html"), metavar="FILE.html", help="draw it"
    )

    preview = command(
        "preview", "Run guidance alone on the paper's ideal vehicle.", mission, output, out, wind
    )
    preview.add_argument(
        "--start", type=_start, metavar="E,N,U,HEADING[,CLIMB]", help="start there (compass degrees)"
    )
    preview.add_argument("--duration", type=_number, metavar="S", help="run exactly this long")
    preview.add_argument(
        "--law",
        metavar="NAME",
        help="nested-saturation, published, adaptive-optimal, plos, sliding-mode or patrikar",
    )
    fly.add_argument("--law", help=argparse.SUPPRESS)

    _campaign(
        command(
            "campaign",
            "Fly missions many times in simulation, in varied conditions.",
            _mission(many=True),
            output,
        )
    )

    report = command("report", "Write report.html from a run folder; given several, compare them.")
    report.add_argument("folders", type=Path, nargs="+", metavar="RUN_FOLDER")
    report.add_argument("--out", type=Path, metavar="FILE.html", help="where to write it")

    doctor = command("doctor", "Inspect link, firmware and failsafes. It never arms.", output, link)
    doctor.add_argument("--connect", metavar="URL", required=True)
    doctor.add_argument("--fix", action="store_true", help="offer to set the parameters that it advises")
    doctor.add_argument("--yes", action="store_true", help="with --fix, set them without asking")

    simulator = command("simulator", "Run a simulator alone, for any MAVLink client.", simulated, wind)
    simulator.add_argument(
        "mission",
        nargs="?",
        metavar="MISSION",
        help="with --sitl, take its vehicle, home, obstacles and terrain",
    )
    simulator.add_argument(
        "--connect", metavar="URL", help="such as udpout://127.0.0.1:14540 (with --sitl: that port and 14550)"
    )
    simulator.add_argument("--home", type=_home, metavar="LAT,LON[,AMSL]", help="where the vehicle stands")
    simulator.add_argument("--vehicle", choices=_VEHICLES, default="multicopter")
    simulator.add_argument("--terrain", metavar="FILE|FOLDER", help="the ground: SRTM .hgt files, or GeoTIFF")
    simulator.add_argument("--indoors", action="store_true", help="with motion capture, and no GPS or origin")
    simulator.add_argument("--key-file", type=Path, metavar="FILE", help="sign with this MAVLink 2 key")

    command("examples", "List the example missions.")
    command("schema", "Print the mission format's JSON Schema, for editors.")
    return parser


def attach_values(arguments: list[str]) -> list[str]:
    """Let `--wind -5,0,0` mean `--wind=-5,0,0`, which argparse would take for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1] in ("--wind", "--start", "--home") and argument[:2] != "--":
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _campaign(parser: Parser) -> None:
    add = parser.add_argument
    add("--random", action="store_true", help="fly a new random mission in each run, instead of MISSION")
    add("--runs", type=int, default=100, metavar="N", help="how many (100)")
    add("--seed", type=int, default=0, metavar="S", help="with a run's number, it decides that run (0)")
    add("--faults", action="store_true", help="add a fault to each run, at a random moment")
    add(
        "--obstacles",
        type=int,
        default=0,
        metavar="N",
        help="scatter so many over each run, some on its path",
    )
    add(
        "--encounters",
        action="store_true",
        help="in each run an obstacle appears ahead, or comes at the vehicle",
    )
    add(
        "--requests",
        action="store_true",
        help="in each run a user pauses, redirects or ends the flight, among obstacles, traffic and gaps",
    )
    add(
        "--range",
        type=_range,
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="of wind_mps, wind_from_deg, gust_mps, latency_s, jitter_s, loss, start_m, heading_deg, "
        "or the factors noise, lag, drag and tilt; NAME=VALUE fixes it",
    )
    add("--autopilot", choices=("px4", "ardupilot"), help="only this one (both, in turn)")
    add("--max-error", type=_number, metavar="M", help="fail a run this far off the path (1; on the wing 5)")
    add("--only", type=int, metavar="RUN", help="fly that run again, with its run folder and report")
    add("--out", type=Path, metavar="DIR", help="the folder (a new one under runs/); it goes on from one")
    add("--junit", type=Path, metavar="FILE", help="also write JUnit XML")
    add("--law", help=argparse.SUPPRESS)
    add("--fault", action="append", default=[], metavar="NAME", help="only this fault; it may be repeated")
    add = parser.add_argument_group("where it flies").add_argument
    add("--workers", type=int, metavar="N", help="runs at once on this machine (one for each core)")
    add("--scheduler", metavar="tcp://HOST:PORT", help="on this Dask cluster")
    _sitl(add)
    add("--speedup", type=_number, metavar="N", help="of real firmware (5; Gazebo 2)")
    add("--stall", type=_number, default=180, metavar="S", help="retry a run that is stuck this long (180)")


def _mission(many: bool = False, resumes: bool = False) -> Parser:
    parser = Parser(add_help=False)
    text = "a file, or an example's name (see `offboard examples`)"
    parser.add_argument(
        "mission", nargs="*" if many else "?" if resumes else None, metavar="MISSION", help=text
    )
    if resumes:
        parser.add_argument(
            "--resume", type=Path, metavar="RUN_FOLDER", help="what that run left undone, in place of MISSION"
        )
    group = parser.add_argument_group("overriding the mission")
    group.add_argument("--vehicle", choices=_VEHICLES)
    group.add_argument("--speed", type=_number, metavar="M/S")
    group.add_argument("--lateral", type=_number, metavar="M/S2", help="bound on lateral acceleration")
    group.add_argument("--vertical", type=_number, metavar="M/S2", help="bound on vertical acceleration")
    group.add_argument("--here", action="store_true", help="move a geographic mission to the vehicle")
    group.add_argument(
        "--altitude", type=_number, metavar="M", help="height above home, for a track without one"
    )
    group.add_argument("--flat-terrain", action="store_true", help="fly heights above terrain as above home")
    add = group.add_argument
    add("--tolerance", type=_number, metavar="M", help="how far a rounded corner may pass from its point")
    add("--laps", type=_number, metavar="N", help="of an endless loop or a closed path")
    add("--avoid", action="store_true", help="fly round the keep-out zones that the path crosses")
    add("--floor", type=_number, metavar="M", help="the lowest height allowed, which may be below home")
    add(
        "--home-altitude",
        type=_home_altitude,
        metavar="M|start",
        help="home's height above sea level; start takes a track's first point",
    )
    add("--axes", choices=("enu", "ned"), type=str.lower, help="what a table's x, y and z mean")
    add("--line", metavar="NAME|all", help="which of a file's lines to fly; all joins them in order")
    add("--spacing", type=_number, metavar="M", help="fly a file's polygon in rows this far apart")
    add("--angle", type=_number, metavar="DEG", help="the compass direction of an area's rows")
    add(
        "--columns",
        metavar="NAME,NAME,...",
        help="the columns of a table that has no header, in order; - skips one",
    )
    add("--terrain", metavar="FILE|FOLDER", help="the ground's heights: SRTM .hgt files, or GeoTIFF")
    add(
        "--store-landing",
        action="store_true",
        help="replace the vehicle's stored mission with a fixed-wing plan's landing, and hand over to it",
    )
    return parser


def _json() -> Parser:
    parser = Parser(add_help=False)
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object; all else goes to standard error"
    )
    return parser


def _out() -> Parser:
    parser = Parser(add_help=False)
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run folder (a new one under runs/)")
    return parser


def _wind() -> Parser:
    parser = Parser(add_help=False)
    text = (
        "air velocity in m/s, between two times: simulated, and the forecast that the flight is planned for"
    )
    parser.add_argument("--wind", type=_wind_value, default=Wind(), metavar="E,N,U[,FROM,UNTIL]", help=text)
    return parser


def _link() -> Parser:
    parser = Parser(add_help=False)
    parser.add_argument(
        "--system-id", type=int, metavar="N", help="the vehicle, where the link carries several"
    )
    parser.add_argument(
        "--battery-reserve",
        type=_number,
        default=20,
        metavar="PERCENT",
        help="return below this (20); 0 turns it off",
    )
    parser.add_argument(
        "--timeout", type=_number, default=10, metavar="S", help="wait this long for a heartbeat (10)"
    )
    parser.add_argument(
        "--key-file", type=Path, metavar="FILE", help="MAVLink 2 key (or $OFFBOARD_SIGNING_KEY)"
    )
    return parser


def _simulated() -> Parser:
    parser = Parser(add_help=False)
    group = parser.add_argument_group("simulation")
    group.add_argument(
        "--autopilot",
        choices=("px4", "ardupilot"),
        default="px4",
        help="what the built-in simulator stands in for",
    )
    group.add_argument(
        "--speedup",
        type=_positive,
        metavar="N",
        help="times real time (fly: 10, SITL 5, Gazebo 2; simulator: 1)",
    )
    _sitl(group.add_argument)
    return parser


def _sitl(add: Callable[..., object]) -> None:
    text = "start real firmware: gazebo:PATH/bin/px4, a px4 or arducopter binary, or compose:SERVICE"
    add("--sitl", metavar="TARGET", help=text)
    text = "a firmware parameter; it may be repeated"
    add("--parameter", type=_parameter, action="append", default=[], metavar="NAME=VALUE", help=text)
    add("--world", metavar="NAME|FILE", help="Gazebo's world (default)")
    add("--gui", action="store_true", help="show Gazebo's window")


def _parameter(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' needs a name and a value, such as MPC_TILTMAX_AIR=30")
    return name.strip().upper(), _number(value)


def _home(text: str) -> GeoPoint:
    home = GeoPoint(*_numbers(text, (2, 3), "47.3977,8.5456,488"))
    if abs(home.lat_deg) > 90 or abs(home.lon_deg) > 180:
        raise argparse.ArgumentTypeError(f"'{text}' is not a place on Earth: give the latitude first")
    return home


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"'{text}' is not a finite number")
    return value


def _home_altitude(text: str) -> float | str:
    return "start" if text.lower() == "start" else _number(text)


def _positive(text: str) -> float:
    if (value := _number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"'{text}' must be above 0")
    return value


def _numbers(text: str, counts: tuple[int, ...], example: str) -> list[float]:
    if text.count(",") + 1 not in counts:
        raise argparse.ArgumentTypeError(
            f"'{text}' needs {counts[0]} or {counts[1]} numbers, such as {example}"
        )
    return [_number(part) for part in text.split(",")]


def _wind_value(text: str) -> Wind:
    east, north, up, *times = _numbers(text, (3, 5), "5,0,0 or 5,0,0,20,30")
    try:
        return Wind((east, north, up), *times)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, values = text.partition("=")
    if not values or values.count(":") > 1:
        raise argparse.ArgumentTypeError(
            f"'{text}' needs a name and one or two numbers, such as wind_mps=0:8"
        )
    ends = [_number(part) for part in values.split(":")]
    return name, (ends[0], ends[-1])


def _start(text: str) -> list[float]:
    return _numbers(text, (4, 5), "20,10,30,90")
