"""What the controller costs: CPU, the tick, lateness and memory, each beside a yardstick.

    python benchmarks/loop.py [URL]   # about two and a half minutes, in real time
    python benchmarks/loop.py --more  # start-up, and memory over a simulated hour

URL names a multicopter *simulator*, which is armed and flown. Without it the built-in one runs in another
process, and a second flight is made over hills and among obstacles. It needs Linux, and an idle machine.
"""

import argparse
import asyncio
import contextlib
import csv
import math
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import offboard
from offboard.airframes.choice import make_plan
from offboard.autopilots.px4 import Px4Multicopter
from offboard.clock import SteppedClock
from offboard.control.gate import Gate
from offboard.control.multicopter import MulticopterTracker
from offboard.control.types import Motion
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.link import Link
from offboard.mavlink.transport import memory_pair
from offboard.planning.trajectory import trajectory_of
from offboard.testing.probe import free_ports
from offboard.vectors import ZERO, add_scaled

OFFBOARD = [sys.executable, "-m", "offboard"]
PERIOD_S = 0.02
WINDOW_S = 30.0
CIRCLE = "version: 1\nfinish: hold\npath: {type: circle, center: [0, 20, 5], radius: 20, laps: %g}\n"
# On most of this path, masts and a corner of the fence bar the straight way home, so one is planned.
OVER_HILLS = """version: 1
speed: 5
origin: {lat: 47.5, lon: 8.5}
terrain: ../N47E008.hgt
heights: above-terrain
path:
  - {type: route, points: [[-10, 10, 15], [-10, 60, 15], [40, 60, 15]]}
  - {type: circle, center: [60, 70, 15], radius: 15, laps: 2}
obstacles: [{center: [12, 48], radius: 2}, {center: [0, 25], radius: 3}]
fence: {polygons: [{stay: inside, points: [[-20, -20], [20, -20], [20, 45], [90, 45], [90, 95], [-20, 95]]}]}
"""


class Cost(NamedTuple):
    share: float  # of a core
    flying_mb: float
    peak_mb: float  # with start-up and the report
    lateness_s: float  # of its ticks, at the 99th percentile
    bare_s: float  # the same of a bare timer meanwhile


def tick_cost_us(source: str | Path) -> tuple[float, float]:
    """Median and 99th percentile of closest point, guidance, gate and the encoded setpoint."""
    plan = make_plan(offboard.load_mission(source).place())
    clock = SteppedClock()
    autopilot = Px4Multicopter(Link(memory_pair()[0], clock), clock)
    tracker = MulticopterTracker(plan, autopilot.response)
    gate = Gate(plan.mission.limits, plan.along_mps2, autopilot.response)
    position, velocity, costs_us = (0.0, 0.0, plan.takeoff_height_m), ZERO, []
    tracker.fly(trajectory_of(plan, plan.legs_from(position, velocity)))
    while not tracker.progress.finished and len(costs_us) < 20_000:
        began_ns = time.perf_counter_ns()
        command = tracker.follow(Motion(position, velocity, ZERO, 0.0, ZERO), PERIOD_S)
        gate.check(command, tracker.trajectory.bounds, tracker.limits)
        autopilot.send(command.setpoint)
        costs_us.append((time.perf_counter_ns() - began_ns) / 1000)
        velocity = command.setpoint.velocity
        position = add_scaled(position, velocity, PERIOD_S)
    return float(np.median(costs_us)), float(np.percentile(costs_us, 99))


def encoding_cost_us() -> float:
    """In CPU time: what other programs take meanwhile would count here, but not in a tick's median."""
    framer, began_s = Framer(1, 1), time.thread_time()
    for _ in range(10_000):
        framer.pack(mavlink.MAVLink_set_position_target_local_ned_message(0, 1, 1, 1, 0, *[1.0] * 11))
    return (time.thread_time() - began_s) * 100


def report_ticks(folder: Path) -> None:
    rows = [[200 * (i // 2 % 2), 15 * ((i + 1) // 2), 20] for i in range(10_000)]
    missions: dict[str, str | Path] = {"figure-eight": "figure-eight", "survey": "survey"}
    for count in (10, 10_000):
        missions[f"{count} waypoints"] = file = folder / f"route-{count}.yaml"
        file.write_text(f"version: 1\npath: {{type: route, points: {rows[:count]}}}\n")
    for name, source in missions.items():
        yardstick_us = float(np.median([encoding_cost_us() for _ in range(5)]))
        median_us, worst_us = tick_cost_us(source)
        print(
            f"Tick, {name}: median {median_us:.0f} µs, 99th percentile {worst_us:.0f} µs "
            f"({median_us / yardstick_us:.1f} × encoding one setpoint)"
        )


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid: int, field: str) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


async def bare_timer_lateness_s() -> list[float]:
    lateness_s, deadline_s = [], time.monotonic()
    for _ in range(round(WINDOW_S / PERIOD_S)):
        deadline_s += PERIOD_S
        await asyncio.sleep(deadline_s - time.monotonic())
        lateness_s.append(time.monotonic() - deadline_s)
    return lateness_s


def watch(process: subprocess.Popen[bytes]) -> tuple[float, float]:
    """Its share of a core over the window, and a bare timer's 99th-percentile lateness meanwhile."""
    before_s = cpu_s(process.pid)
    lateness_s = asyncio.run(bare_timer_lateness_s())
    return (cpu_s(process.pid) - before_s) / WINDOW_S, float(np.percentile(lateness_s, 99))


def fly_and_watch(folder: Path, url: str, text: str, *, to_its_end: bool) -> Cost:
    folder = Path(tempfile.mkdtemp(dir=folder))
    (mission := folder / "mission.yaml").write_text(text)
    track = folder / "run" / "track.csv"
    command = [*OFFBOARD, "fly", str(mission), "--connect", url, "--yes", "--out", str(track.parent)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as flight:
        while not (track.exists() and ",follow," in track.read_text()):
            if flight.poll() is not None:
                sys.exit("The flight ended before it reached the path.")
            time.sleep(0.5)
        share, bare_s = watch(flight)
        peak_mb = flying_mb = memory_mb(flight.pid, "VmRSS")
        if not to_its_end:
            flight.terminate()
        while flight.poll() is None:
            with contextlib.suppress(OSError, StopIteration):
                peak_mb = memory_mb(flight.pid, "VmHWM")
            time.sleep(0.02)
    with track.open() as file:
        lateness_s = [float(row["lateness"]) for row in csv.DictReader(file) if row["phase"] == "follow"]
    ours_s = float(np.percentile(lateness_s[: round(WINDOW_S / PERIOD_S)], 99))
    return Cost(share, flying_mb, peak_mb, ours_s, bare_s)


def watch_peer(url: str) -> tuple[float, float]:
    """A plain MAVSDK script's share of a core, and its memory."""
    script = [sys.executable, str(Path(__file__).with_name("loop_mavsdk.py")), url]
    with subprocess.Popen(script, stdout=subprocess.PIPE) as peer:
        assert peer.stdout is not None
        if not any(line.startswith(b"streaming") for line in peer.stdout):
            sys.exit("The MAVSDK script did not start. Install offboard[mavsdk].")
        figures = watch(peer)[0], memory_mb(peer.pid, "VmHWM")
        peer.kill()
    return figures


def report_flights(folder: Path, url: str | None) -> None:
    with contextlib.nullcontext(url) if url else built_in_simulator() as vehicle:
        costs = {"a circle": fly_and_watch(folder, vehicle, CIRCLE % 1.5, to_its_end=True)}
        peer_share, peer_mb = watch_peer(vehicle)
    if not url:
        with built_in_simulator("--terrain", str(write_hills(folder)), "--home", "47.5,8.5") as vehicle:
            costs["hills, obstacles and a fence"] = fly_and_watch(
                folder, vehicle, OVER_HILLS, to_its_end=False
            )
    print(f"A plain MAVSDK script: {peer_share:.1%} of a core, {peer_mb:.0f} MB")
    for name, cost in costs.items():
        print(f"CPU, {name}: {cost.share:.1%} of a core ({cost.share / peer_share:.2f} × the MAVSDK script)")
        print(
            f"Lateness, {name}: {cost.lateness_s * 1000:.2f} ms at the 99th percentile "
            f"({cost.lateness_s / cost.bare_s:.2f} × a bare asyncio timer's {cost.bare_s * 1000:.2f} ms)"
        )
        print(f"Memory, {name}: {cost.flying_mb:.0f} MB in flight, {cost.peak_mb:.0f} MB at the peak")
    if not Path(mavlink.__spec__.cached).exists():
        print(
            "Python keeps no bytecode here, and compiling takes a few MB more: unset PYTHONDONTWRITEBYTECODE."
        )


def write_hills(folder: Path) -> Path:
    """A tile with a point every 30 m, and slopes of up to one in ten."""
    north, east = np.ogrid[-1800:1801, -1800:1801]
    file = folder / "N47E008.hgt"
    (500 + 10 * np.sin(east / 5) * np.cos(north / 4)).round().astype(">i2").tofile(file)
    return file


def report_memory_growth(folder: Path) -> None:
    class Gauge(offboard.Observer):
        def __init__(self) -> None:
            self.by_minute: dict[int, float] = {}

        def on_sample(self, sample: offboard.Sample) -> None:
            if (minute := int(sample.t // 60)) not in self.by_minute:
                self.by_minute[minute] = memory_mb(os.getpid(), "VmRSS")

    (mission := folder / "hour.yaml").write_text(CIRCLE % 145)
    gauge = Gauge()
    asyncio.run(offboard.fly(mission, speedup=math.inf, out=folder / "hour", observers=[gauge], report=False))
    early_mb, late_mb = gauge.by_minute[5], gauge.by_minute[60]
    print(f"A simulated hour: memory at minute 60 is {late_mb / early_mb:.3f} × that at minute 5")


def report_start_up() -> None:
    def best_s(command: list[str]) -> float:
        times_s = []
        for _ in range(5):
            began_s = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            times_s.append(time.perf_counter() - began_s)
        return min(times_s)

    help_s, bare_s = best_s([*OFFBOARD, "--help"]), best_s([sys.executable, "-c", "pass"])
    print(f"offboard --help: {help_s:.3f} s ({help_s / bare_s:.1f} × an empty Python)")


@contextlib.contextmanager
def built_in_simulator(*options: str) -> Iterator[str]:
    (port,) = free_ports(socket.SOCK_DGRAM, 1)
    command = [*OFFBOARD, "simulator", "--connect", f"udpout://127.0.0.1:{port}", *options]
    with subprocess.Popen(command) as simulator:
        try:
            yield f"udpin://127.0.0.1:{port}"
        finally:
            simulator.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("url", nargs="?", metavar="URL")
    parser.add_argument("--more", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        if options.more:
            report_start_up()
            report_memory_growth(Path(directory))
        else:
            report_flights(Path(directory), options.url)
            report_ticks(Path(directory))


if __name__ == "__main__":
    main()
