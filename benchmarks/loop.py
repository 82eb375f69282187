"""What the controller costs: the tick, CPU, memory, lateness and start-up, each beside a yardstick.

    python benchmarks/loop.py [URL]

URL names a multicopter *simulator*, which is armed and flown. Without it the built-in one runs in another
process. It takes about seven minutes, in real time, and needs Linux.
"""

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
ROUND_A_CORNER = """version: 1
speed: 5
path:
  - {type: route, points: [[-10, 10, 5], [-10, 60, 5], [40, 60, 5]]}
  - {type: circle, center: [60, 70, 5], radius: 15, laps: 2}
obstacles: [{center: [12, 48], radius: 2}, {center: [0, 25], radius: 3}]
fence: {polygons: [{stay: inside, points: [[-20, -20], [20, -20], [20, 45], [90, 45], [90, 95], [-20, 95]]}]}
"""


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
    framer, began_s = Framer(1, 1), time.perf_counter()
    for _ in range(10_000):
        framer.pack(mavlink.MAVLink_set_position_target_local_ned_message(0, 1, 1, 1, 0, *[1.0] * 11))
    return (time.perf_counter() - began_s) * 100


def report_ticks(folder: Path) -> None:
    rows = [[200 * (i // 2 % 2), 15 * ((i + 1) // 2), 20] for i in range(10_000)]
    missions: dict[str, str | Path] = {"figure-eight": "figure-eight", "survey": "survey"}
    for count in (10, 10_000):
        missions[f"{count} waypoints"] = file = folder / f"route-{count}.yaml"
        file.write_text(f"version: 1\npath: {{type: route, points: {rows[:count]}}}\n")
    yardstick_us = encoding_cost_us()
    for name, source in missions.items():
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


def fly_and_watch(folder: Path, url: str, text: str) -> tuple[float, float, float, float]:
    """Its share of a core, its peak memory, and the 99th-percentile lateness of its ticks and of a bare timer."""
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
        peak_mb = 0.0
        while flight.poll() is None:
            with contextlib.suppress(OSError, StopIteration):
                peak_mb = memory_mb(flight.pid, "VmHWM")
            time.sleep(0.02)
    with track.open() as file:
        lateness_s = [float(row["lateness"]) for row in csv.DictReader(file) if row["phase"] == "follow"]
    return share, peak_mb, float(np.percentile(lateness_s[: round(WINDOW_S / PERIOD_S)], 99)), bare_s


def report_way_home(folder: Path, url: str) -> None:
    """On most of this path, masts and a corner of the fence bar the straight way home, so one is planned."""
    share, _, ours_s, bare_s = fly_and_watch(folder, url, ROUND_A_CORNER)
    print(
        f"With a way home to plan: {share:.1%} of a core; lateness, 99th percentile: {ours_s * 1000:.2f} ms; "
        f"a bare asyncio timer: {bare_s * 1000:.2f} ms"
    )


def report_flight(folder: Path, url: str) -> None:
    share, peak_mb, ours_s, bare_s = fly_and_watch(folder, url, CIRCLE % 1.5)
    print(f"Flight at 50 Hz, records on: {share:.1%} of a core, {peak_mb:.0f} MB at most")
    print(f"Lateness, 99th percentile: {ours_s * 1000:.2f} ms; a bare asyncio timer: {bare_s * 1000:.2f} ms")

    script = [sys.executable, str(Path(__file__).with_name("loop_mavsdk.py")), url]
    with subprocess.Popen(script, stdout=subprocess.PIPE) as peer:
        assert peer.stdout is not None
        if any(line.startswith(b"streaming") for line in peer.stdout):
            peer_share, _ = watch(peer)
            peer_mb = memory_mb(peer.pid, "VmHWM")
            print(
                f"A plain MAVSDK script: {peer_share:.1%}, {peer_mb:.0f} MB; we take {share / peer_share:.2f} ×"
            )
        peer.kill()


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
def simulator_url() -> Iterator[str]:
    if len(sys.argv) > 1:
        yield sys.argv[1]
        return
    (port,) = free_ports(socket.SOCK_DGRAM, 1)
    with subprocess.Popen([*OFFBOARD, "simulator", "--connect", f"udpout://127.0.0.1:{port}"]) as simulator:
        try:
            yield f"udpin://127.0.0.1:{port}"
        finally:
            simulator.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        report_start_up()
        with simulator_url() as simulator:
            report_way_home(Path(directory), simulator)  # It lands at home, ready for the next.
            report_flight(Path(directory), simulator)
        report_memory_growth(Path(directory))
        report_ticks(Path(directory))
