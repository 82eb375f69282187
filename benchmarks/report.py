"""What recording a one-hour flight at 50 Hz costs, and building its report."""

import math
import random
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

from offboard.airframes.choice import make_plan
from offboard.planning.plan import Plan
from offboard.readers.load import load_mission
from offboard.records.report import write_report
from offboard.records.run_folder import RunFolder
from offboard.watching import Event, FlightInfo, Sample

TICKS = 3600 * 50


def noisy_laps(plan: Plan) -> Iterator[Sample]:
    """Noise in every column, and saturations that flicker: the hardest flight to thin."""
    noise, path, speed_mps = random.Random(0).gauss, plan.legs[0].path, plan.mission.speed_mps
    for tick in range(TICKS):
        point = path.at(speed_mps * tick / 50)
        position = [value + noise(0, 0.1) for value in point.position]
        velocity = [speed_mps * value + noise(0, 0.05) for value in point.tangent]
        guidance = [noise(0, 0.1), noise(0, 0.1), math.tanh(noise(0, 1)), math.tanh(noise(0, 1))]
        saturations = [noise(0, 0.35) for _ in range(4)]
        health = [abs(noise(0, 0.01)) for _ in range(4)]
        progress = tick / TICKS
        yield Sample(
            tick / 50, "follow", *position, *velocity, *guidance, progress, speed_mps, *saturations, *health
        )


def record(out: Path) -> None:
    plan = make_plan(load_mission("figure-eight").place())
    samples = list(noisy_laps(plan))
    folder = RunFolder(out, "One hour", lossless=True)
    folder.save_plan(plan)
    folder.on_start(FlightInfo("One hour", "px4", "multicopter"))
    for second in range(3600):
        folder.on_event(Event(float(second), "autopilot", "A message every second"))
    began_s = time.process_time()
    for sample in samples:
        folder.on_sample(sample)
    summary = folder.close("completed", "")
    tick_us = (time.process_time() - began_s) / TICKS * 1e6
    size_mb = (out / "track.csv").stat().st_size / 1e6
    print(f"recording: {tick_us:.1f} µs of CPU a tick, {size_mb:.0f} MB, {summary.rows_dropped} rows dropped")


def report(name: str, folder: Path) -> None:
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    page = write_report([folder])
    wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    tracemalloc.start()
    write_report([folder])
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(
        f"{name}: {wall_s:.2f} s ({cpu_s:.2f} s of CPU; target 5), {page.stat().st_size / 1e6:.1f} MB "
        f"(target 10), {peak_mb:.0f} MB allocated at the peak"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        record(folder)
        report("report", folder)
        (folder / "summary.json").unlink()
        report("report of a cut-off folder", folder)


if __name__ == "__main__":
    main()
