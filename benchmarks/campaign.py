"""Measure a campaign: its speed, what a second worker adds, and whether its memory grows.

python benchmarks/campaign.py                          # the full size, on an idle machine
python benchmarks/campaign.py --runs 8 --memory 4 16   # a quick try
python benchmarks/campaign.py --runs 12 --against DIR  # only its CPU time, over that of the checkout in DIR
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

MISSIONS = ("figure-eight", "fixed-wing-circle")  # on both autopilots: all four vehicles
LOOK_EVERY_S = 0.5


class Cost(NamedTuple):
    simulated_s: float
    runs_cpu_s: float  # inside the workers' runs
    cpu_s: float  # of every process, with start-up and the report
    wall_s: float
    client_mb: float  # at their peaks
    worker_mb: float


def measure(missions: list[str], runs: int, workers: int, checkout: Path | None = None) -> Cost:
    """`python -m` runs the code of the folder that it is started in."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--runs", str(runs), "--workers", str(workers), "--out", folder]
        before, began_s = psutil.Process().cpu_times(), time.monotonic()
        command = [sys.executable, "-m", "offboard", "campaign", *missions, *options]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, cwd=checkout)
        client = worker = 0
        while process.poll() is None:
            try:
                client = max(client, process.memory_info().rss)
                worker = max([worker, *(child.memory_info().rss for child in process.children())])
                process.wait(LOOK_EVERY_S)
            except (psutil.NoSuchProcess, psutil.TimeoutExpired):
                continue
        after, wall_s = psutil.Process().cpu_times(), time.monotonic() - began_s
        entries = [json.loads(line) for line in Path(folder, "runs.jsonl").read_text().splitlines()]
    return Cost(
        sum(entry["row"]["simulated_s"] for entry in entries),
        sum(entry["cpu_s"] for entry in entries),
        after.children_user + after.children_system - before.children_user - before.children_system,
        wall_s,
        client / 1e6,
        worker / 1e6,
    )


def compare(missions: list[str], runs: int, other: Path) -> None:
    if not (other / "offboard" / "__main__.py").is_file():
        sys.exit(f"{other} is no checkout of Offboard.")
    theirs, ours = (measure(missions, runs, 1, each) for each in (other, Path(__file__).parents[1]))
    print(f"CPU time of {runs} runs: {ours.cpu_s:.1f} s ({ours.cpu_s / theirs.cpu_s:.2f} × that of {other})")
    print(f"Without start-up and the report: {ours.runs_cpu_s / theirs.runs_cpu_s:.2f} ×")
    print(f"Simulated time: {ours.simulated_s:.0f} s, against {theirs.simulated_s:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("missions", nargs="*", default=list(MISSIONS), metavar="MISSION")
    parser.add_argument("--runs", type=int, default=100, help="for the speed, with one worker and with two")
    parser.add_argument("--memory", type=int, nargs="*", default=[100, 1000], metavar="RUNS")
    parser.add_argument("--against", type=Path, metavar="DIR", help="another checkout to compare with")
    options = parser.parse_args()
    if options.against:
        compare(options.missions, options.runs, options.against)
        return

    one, two = (measure(options.missions, options.runs, workers) for workers in (1, 2))
    print(f"{one.simulated_s / one.runs_cpu_s:.0f} simulated s per CPU s in the runs")
    if one.cpu_s:  # Windows and macOS do not count children
        print(f"{one.simulated_s / one.cpu_s:.0f} with start-up and the report")
    print(f"Two workers are {one.wall_s / two.wall_s:.2f} times as fast as one", flush=True)
    for runs in options.memory:
        cost = two if runs == options.runs else measure(options.missions, runs, 2)
        print(
            f"{runs} runs: at most {cost.client_mb:.0f} MB in the client, {cost.worker_mb:.0f} MB in a worker"
        )


if __name__ == "__main__":
    main()
