"""How soon a request takes effect, and what planning does to the ticks meanwhile.

    python benchmarks/programs.py [URL]

URL names a multicopter *simulator* that runs in real time, which is armed and flown. Without it the built-in
one runs in another process. It takes about two minutes.
"""

import asyncio
import itertools
import math
import tempfile
import time
from pathlib import Path

import numpy as np
from loop import simulator_url

import offboard

TURNS, STREAM_S = 10, 20.0
CHANGED_MPS2 = 0.2


class Ticks(offboard.Observer):
    def __init__(self):
        self.samples, self.times_s = [], []

    def on_sample(self, sample):
        self.samples.append(sample)
        self.times_s.append(time.monotonic())

    def between(self, from_s, until_s):
        return [
            (t, each) for t, each in zip(self.times_s, self.samples, strict=True) if from_s <= t < until_s
        ]


def report(name, values_s):
    middle, high, most = 1000 * np.percentile(values_s, [50, 99, 100])
    print(f"{name:44}{middle:7.1f}{high:7.1f}{most:7.1f}{len(values_s):7}")


async def measure(url, out):
    ticks, planned_s, effect_s, planning, between = Ticks(), [], [], [], []
    async with offboard.connect(url, {"speed": 5}, out=out, observers=[ticks], report=False) as drone:
        await drone.take_off(6)
        await drone.go_to((0, 100, 6), wait=False)
        await asyncio.sleep(6)
        for side in itertools.islice(itertools.cycle((1, -1)), TURNS):
            now = drone.state
            course = math.atan2(now.v_north, now.v_east) + side * math.pi / 4
            asked_s = time.monotonic()
            await drone.go_to(
                (now.east + 80 * math.cos(course), now.north + 80 * math.sin(course), 6), wait=False
            )
            taken_s = time.monotonic()
            await asyncio.sleep(6)
            after = ticks.between(asked_s, math.inf)
            planned_s.append(taken_s - asked_s)
            effect_s.append(
                next(t for t, each in after if side * (each.a_h - now.a_h) > CHANGED_MPS2) - asked_s
            )
            planning += [each.lateness for t, each in after if t < taken_s + 0.02]
            between += [each.lateness for t, each in after if t >= taken_s + 0.02]
        start, began_s, cpu_s = drone.state, time.monotonic(), time.process_time()
        while (t := time.monotonic() - began_s) < STREAM_S:
            await drone.go_to(
                (start.east + 20 - 20 * math.cos(t * 3 / 20), start.north + 20 * math.sin(t * 3 / 20), 6),
                wait=False,
            )
            await asyncio.sleep(0.1 - (time.monotonic() - began_s) % 0.1)
        cpu_share = (time.process_time() - cpu_s) / STREAM_S
        streaming = ticks.between(began_s, math.inf)
        behind_m = max(
            math.dist(
                (each.east - start.east, each.north - start.north),
                (20 - 20 * math.cos((t - began_s) * 3 / 20), 20 * math.sin((t - began_s) * 3 / 20)),
            )
            for t, each in streaming
            if t > began_s + STREAM_S / 2
        )
        await drone.land()
    print(f"{'ms':44}{'median':>7}{'99%':>7}{'most':>7}{'of':>7}")
    report("From the call until its plan is flown", planned_s)
    report(f"Until the command has changed by {CHANGED_MPS2} m/s²", effect_s)
    report("Lateness of a tick, between requests", between)
    report("  while a turn is planned", planning)
    report("  at ten requests a second", [each.lateness for _, each in streaming])
    print(
        f"Ten requests a second: {cpu_share:.0%} of a core in all; at most {behind_m:.1f} m from the target"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory, simulator_url() as simulator:
        asyncio.run(measure(simulator, Path(directory, "run")))
