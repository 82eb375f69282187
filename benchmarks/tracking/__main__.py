"""Fly the tracking benchmark on real SITL, and print its tables. docs/figures.md has the method.

Cases that already have a result are not flown again. With no target, it only prints what has been measured.
Run nothing heavy beside it: at these speed-ups a short stall is a long one to the vehicle.
"""

import argparse
import asyncio
import sys
from pathlib import Path

from benchmarks.tracking import cases
from benchmarks.tracking.flights import fly_cases, read_result, result_file
from benchmarks.tracking.picture import draw
from benchmarks.tracking.tables import markdown
from offboard.errors import InputError, OffboardError
from offboard.testing.target import Target, parse_targets

SPEEDUPS = {"px4": 8.0, "ardupilot": 14.0, "gazebo": 3.0}
FILTERS = {
    "simulator": cases.SIMULATORS,
    "airframe": cases.AIRFRAMES,
    "path": cases.PATHS,
    "method": cases.METHODS,
}


def tuning(text: str) -> str:
    if text not in ("default", "tuned"):
        cases.parse_settings(text)
    return text


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tracking", description=__doc__)
    add = parser.add_argument
    add("targets", nargs="*", help="px4, gazebo:PATH/bin/px4, and arducopter with arduplane beside it")
    for name, choices in FILTERS.items():
        add(f"--{name}", nargs="+", choices=choices)
    add("--wind", dest="wind_mps", nargs="+", type=int, choices=cases.WINDS_MPS, help="m/s")
    add("--speed", dest="speed_mps", nargs="+", type=int, metavar="M/S", help="8 is the fast circle")
    add("--tuning", nargs="+", type=tuning, help="default, tuned, or a trial: NAME=VALUE,NAME=VALUE")
    add("--repeats", type=int, default=3, help="flights of each case; default: %(default)s")
    add(
        "--closest",
        action="store_true",
        help="of the peers, only the tuned one that comes closest on each path",
    )
    add("--picture", type=Path, metavar="FILE.html", help="draw the multicopter surveys that are measured")
    add("--again", action="store_true", help="replace the results of the selected cases")
    add("--speedup", type=float, help="default: 8 for PX4, 14 for ArduPilot, 3 for Gazebo")
    add("--out", type=Path, default=Path("runs/tracking"), help="default: %(default)s")
    return parser.parse_args()


def by_simulator(names: list[str]) -> dict[str, Target]:
    targets = [target for name in names for target in parse_targets(name)]
    if any(target.kind not in ("binary", "gazebo") for target in targets):
        raise InputError(
            "The benchmark starts its own vehicles. Name px4, gazebo:PATH/bin/px4 or arducopter."
        )
    return {"gazebo" if target.kind == "gazebo" else str(target.autopilot): target for target in targets}


def run(arguments: argparse.Namespace) -> None:
    targets = by_simulator(arguments.targets)
    wanted = {
        name: values for name in (*FILTERS, "wind_mps", "speed_mps") if (values := vars(arguments)[name])
    }
    selected = [
        case
        for case in cases.all_cases(arguments.tuning or ["default", "tuned"], arguments.repeats)
        if all(getattr(case, name) in values for name, values in wanted.items())
        and (not arguments.closest or case.method == "ours" or case.is_closest_peer)
    ]
    if not selected:
        raise InputError("No case matches these options. benchmarks/tracking/cases.py lists what is flown.")
    out = arguments.out
    flyable = [case for case in selected if case.simulator in targets]
    if arguments.again:  # first, so that an interrupted run can be resumed without it
        for case in flyable:
            result_file(out, case).unlink(missing_ok=True)
    due = [case for case in flyable if read_result(out, case) is None]
    if due:
        speedups = SPEEDUPS if arguments.speedup is None else dict.fromkeys(SPEEDUPS, arguments.speedup)
        asyncio.run(fly_cases(due, targets, speedups, out))
    results = {case: result for case in selected if (result := read_result(out, case))}
    if arguments.picture:
        draw(results, out, arguments.picture)
    print(markdown(results) if results else f"Nothing is measured in {out}. Name a px4 or arducopter binary.")


if __name__ == "__main__":
    try:
        run(parse_arguments())
    except (OffboardError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command without --again resumes.")
