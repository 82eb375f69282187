"""How soon a request takes effect, and what a stream of them costs beside a plain flight.

    python benchmarks/programs.py [URL]

URL names a multicopter *simulator* that runs in real time, which is armed and flown. Without it the built-in
one runs in another process. It takes about five minutes.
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

SETTINGS = {"speed": 5, "fence": {"circles": [{"center": [0, 0], "radius": 900, "stay": "inside"}]}}
HEIGHT_M = 6
TURNS = 10
ROUNDS = 2
SETTLING_S = 3.0
STREAM_S = 15.0
CHANGED_MPS2 = 0.2
BEGUN_MPS2 = 0.05  # This is most of what the jerk limit allows in one tick.
PLAIN = "A plain flight"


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
    print(f"{name:48}{middle:7.1f}{high:7.1f}{most:7.1f}{len(values_s):7}")


async def time_goals(drone, ticks):
    planned_s, effect_s = [], []
    await drone.go_to((0, 100, HEIGHT_M), wait=False)
    await asyncio.sleep(6)
    for side in itertools.islice(itertools.cycle((1, -1)), TURNS):
        now = drone.state
        course = math.atan2(now.v_north, now.v_east) + side * math.pi / 4
        asked_s = time.monotonic()
        await drone.go_to(
            (now.east + 80 * math.cos(course), now.north + 80 * math.sin(course), HEIGHT_M), wait=False
        )
        planned_s.append(time.monotonic() - asked_s)
        await asyncio.sleep(6)
        after = ticks.between(asked_s, math.inf)
        effect_s.append(next(t for t, each in after if side * (each.a_h - now.a_h) > CHANGED_MPS2) - asked_s)
    report("From a go_to until its plan is flown", planned_s)
    report(f"  until the command has changed by {CHANGED_MPS2} m/s²", effect_s)


async def time_velocities(drone, ticks):
    effect_s = []
    for turn, up in enumerate(itertools.islice(itertools.cycle((1, -1)), TURNS)):
        drone.set_velocity(forward=3, lasts_s=5)
        await asyncio.sleep(3 + turn * 0.003)  # Each call comes at another moment between two ticks.
        before, asked_s = drone.state, time.monotonic()
        drone.set_velocity(forward=3, up=up, lasts_s=5)
        await asyncio.sleep(0.5)
        after = ticks.between(asked_s, math.inf)
        effect_s.append(next(t for t, each in after if up * (each.a_v - before.a_v) > BEGUN_MPS2) - asked_s)
    report("From a set_velocity until the command changes", effect_s)


def streams(drone):
    """Each way to fly the same circle at 3 m/s: how many calls a second, and the call for a time."""
    east, north = drone.state.east, drone.state.north

    def place(t):
        return east + 20 - 20 * math.cos(t * 3 / 20), north + 20 * math.sin(t * 3 / 20), HEIGHT_M

    async def plain(t):
        if t == 0:
            path = {"type": "circle", "center": [east + 20, north, HEIGHT_M], "radius": 20, "direction": "cw"}
            await drone.follow({"speed": 3, "path": path}, wait=False)

    async def velocity(t):
        drone.set_velocity(east=3 * math.sin(t * 3 / 20), north=3 * math.cos(t * 3 / 20))

    async def chase(t):
        drone.chase(place(t))

    async def goals(t):
        await drone.go_to(place(t), wait=False)

    return {
        PLAIN: (1, plain),
        "set_velocity, 30 a second": (30, velocity),
        "chase, 30 a second": (30, chase),
        "go_to, 10 a second": (10, goals),
        "set_velocity, 1,000 a second": (1000, velocity),
    }


async def cost_of(ticks, rate_hz, call):
    """The share of a core, and each tick's lateness, once the stream has settled."""
    began_s, from_s, cpu_s = time.monotonic(), math.inf, 0.0
    for number in range(round((SETTLING_S + STREAM_S) * rate_hz)):
        if number == round(SETTLING_S * rate_hz):
            from_s, cpu_s = time.monotonic(), time.process_time()
        await call(number / rate_hz)
        await asyncio.sleep(began_s + (number + 1) / rate_hz - time.monotonic())
    share = (time.process_time() - cpu_s) / (time.monotonic() - from_s)
    return share, [each.lateness for _, each in ticks.between(from_s, math.inf)]


async def compare_streams(drone, ticks):
    """They take turns, so that a change in the machine's load meets them all."""
    costs = {name: [] for name in streams(drone)}
    for _, name in itertools.product(range(ROUNDS), costs):
        costs[name].append(await cost_of(ticks, *streams(drone)[name]))
    shares = {name: np.mean([share for share, _ in each]) for name, each in costs.items()}
    late_s = {
        name: np.percentile(np.concatenate([late for _, late in each]), 99) for name, each in costs.items()
    }
    print(f"\n{'':32}{'of a core':>10}{'× plain':>9}{'ms late, 99%':>14}{'× plain':>9}")
    for name, share in shares.items():
        late = f"{1000 * late_s[name]:14.2f}{late_s[name] / late_s[PLAIN]:9.2f}"
        print(f"{name:32}{share:10.1%}{share / shares[PLAIN]:9.2f}{late}")


async def measure(url, out):
    ticks = Ticks()
    async with offboard.connect(
        url, SETTINGS, out=out, observers=[ticks], report=False, timeout_s=60
    ) as drone:
        await drone.take_off(HEIGHT_M)
        print(f"{'ms':48}{'median':>7}{'99%':>7}{'most':>7}{'of':>7}")
        await time_velocities(drone, ticks)
        await time_goals(drone, ticks)
        await compare_streams(drone, ticks)
        await drone.land()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory, simulator_url() as simulator:
        asyncio.run(measure(simulator, Path(directory, "run")))
