"""How loading a route, and the path's share of a tick, grow with its waypoints: CPU time and peak memory."""

import math
import multiprocessing
import random
import resource
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from offboard.airframes.choice import check_plan, make_plan
from offboard.planning.plan import Plan
from offboard.planning.trajectory import trajectory_of
from offboard.readers.load import load_mission
from offboard.vectors import Vec, add_scaled

SIZES, LOADS = (10, 1_000, 10_000), (10, 10, 1)
VEHICLES = {"multicopter": (5.0, 40.0), "fixed-wing": (15.0, 300.0)}  # speed in m/s, mean leg in m
LONGEST_M = 4_500_000  # a little under the limit
TICK_S = 0.02
TICKS_A_PLACE, PLACES = 500, 10
ROUNDS = 5
LARGE_SIZES = (10, 10_000, 50_000)


def write_route(folder: Path, vehicle: str, waypoints: int) -> Path:
    """A seeded random walk: corners up to 120°, and gentle changes of height.

    Where it would be too long, its legs are shorter and its corners slighter.
    """
    speed_mps, leg_m = VEHICLES[vehicle]
    chance, share = random.Random(1), min(LONGEST_M / (waypoints * leg_m), 1.0)
    lines = [
        "version: 1",
        f"vehicle: {vehicle}",
        f"speed: {speed_mps}",
        "path:",
        "  type: route",
        "  points:",
    ]
    east = north = heading = 0.0
    for _ in range(waypoints):
        heading += chance.uniform(-1, 1) * math.radians(120) * share
        length_m = leg_m * share * chance.uniform(0.5, 1.5)
        east, north = east + length_m * math.cos(heading), north + length_m * math.sin(heading)
        lines.append(f"    - [{east:.2f}, {north:.2f}, {chance.uniform(50, 55):.2f}]")
    file = folder / f"{vehicle}-{waypoints}.yaml"
    file.write_text("\n".join(lines), encoding="utf-8")
    return file


def load(file: Path) -> Plan:
    plan = make_plan(load_mission(file).place())
    verdict = check_plan(plan)
    if not verdict.ok:
        raise SystemExit("\n".join(verdict.errors))
    return plan


def load_repeatedly(file: Path, times: int) -> None:
    for _ in range(times):
        load(file)


def start_once(file: Path) -> tuple[float, float]:
    """CPU seconds to load, plan, check and join it, and the process's peak memory in MB (on Linux)."""
    started = time.process_time()
    plan = load(file)
    trajectory_of(plan, plan.legs_from((0, 0, 50), (plan.mission.speed_mps, 0, 0)))
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def growth(vehicle: str) -> None:
    """Each in a new process, since a peak cannot be reset."""
    processes = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, processes:
        runs = [processes.apply(start_once, [write_route(Path(folder), vehicle, n)]) for n in LARGE_SIZES]
    print(f"{vehicle}\n  waypoints  up to the start of a flight")
    for size, (cpu_s, peak_mb) in zip(LARGE_SIZES, runs, strict=True):
        print(f"  {size:9,}  {cpu_s:6.2f} s  {peak_mb:5.0f} MB")
    (_, bare_mb), (some_s, some_mb), (most_s, most_mb) = runs
    print(
        f"  50,000 against 10,000: {most_s / some_s:.1f} times the time, "
        f"{(most_mb - bare_mb) / (some_mb - bare_mb):.1f} times the added memory (linear is 5)"
    )


def ticks(plan: Plan) -> Callable[[], None]:
    """What the flight asks of the path, for a vehicle 0.3 m off it, at places spread over the whole route."""
    leg = max(plan.legs, key=lambda leg: leg.end_s)
    moments: list[tuple[Vec, float]] = []
    for place in range(PLACES):
        s = leg.end_s * (place + 0.5) / (PLACES + 1)
        for _ in range(TICKS_A_PLACE):
            point = leg.path.at(s + leg.speeds.at(s)[0] * TICK_S)
            moments.append((add_scaled(point.position, point.left, 0.3), s))
            s = point.s

    def run() -> None:
        for position, last_s in moments:
            s = leg.path.closest(position, last_s).s
            leg.path.at(s + 1.0)
            leg.path.at(s + 0.3)
            leg.speeds.at(s)
            leg.speeds.at(s + 1.0)

    return run


def least_cpu_s(jobs: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """The jobs take turns, so that a busy spell cannot favour one."""
    least = [math.inf] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            started = time.process_time()
            job()
            least[index] = min(least[index], time.process_time() - started)
    return least


def main() -> None:
    for vehicle in VEHICLES:  # first, since a new process starts with its parent's peak
        growth(vehicle)
    for vehicle, (speed_mps, _) in VEHICLES.items():
        with tempfile.TemporaryDirectory() as folder:
            files = [write_route(Path(folder), vehicle, size) for size in SIZES]
            # Ten loads of 1,000 against one of 10,000: a short job alone would be luckier with the machine.
            jobs = [partial(load_repeatedly, file, times) for file, times in zip(files, LOADS, strict=True)]
            loads = [s / times for s, times in zip(least_cpu_s(jobs, rounds=3), LOADS, strict=True)]
            plans = [load(file) for file in files]
        joins = least_cpu_s([partial(p.legs_from, (0, 0, 40), (speed_mps, 0, 0)) for p in plans], ROUNDS)
        tick = [s / (PLACES * TICKS_A_PLACE) for s in least_cpu_s([ticks(plan) for plan in plans], ROUNDS)]
        print(f"{vehicle}\n  waypoints  load + plan + check    join  path's share of a tick")
        for size, load_s, join_s, tick_s in zip(SIZES, loads, joins, tick, strict=True):
            print(f"  {size:9,}  {load_s:17.3f} s  {join_s * 1e3:3.0f} ms  {tick_s * 1e6:19.1f} µs")
        print(f"  loading 10,000: {loads[2]:.2f} s (target: under 5)")
        print(f"  10,000 against 1,000: {loads[2] / loads[1]:.1f} times the time (linear is 10)")
        print(f"  a tick on 10,000 against 10: {tick[2] / tick[0]:.2f} times (target: 1.5 at most)")


if __name__ == "__main__":
    main()
