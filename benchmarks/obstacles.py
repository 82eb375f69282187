"""Planning among obstacles: how its cost grows, how long a replan takes in flight, and how long detours are.

python benchmarks/obstacles.py [--fields N] [--only cost|corners|replan|fields]
"""

import argparse
import asyncio
import heapq
import math
import statistics
import time
from dataclasses import replace
from random import Random

import numpy as np
import shapely

import offboard
from offboard.airframes.choice import check_plan, make_plan
from offboard.campaign.scatter import random_field
from offboard.clock import WallClock
from offboard.planning.avoidance.advice import Adviser
from offboard.planning.check import Launch
from offboard.planning.detours.figures import detours_of
from offboard.planning.parts import length_of

IN_AIR = Launch(in_air=True)
LINES = {"multicopter": (5, 20, 140, 10), "fixed-wing": (16, 300, 1300, 50)}  # speed, from, to, height


def line(vehicle, length_share=1.0, **more):
    speed, first, last, up = LINES[vehicle]
    path = {"type": "line", "from": [0, first, up], "to": [0, first + length_share * (last - first), up]}
    return {"vehicle": vehicle, "speed": speed, "finish": "hold", "path": path, **more}


def posts(count, length_m, width_m, seed=1):
    random = Random(seed)
    return [
        {
            "center": [random.uniform(-width_m, width_m) / 2, 40 + random.uniform(0, length_m)],
            "radius": random.uniform(0.5, 3),
        }
        for _ in range(count)
    ]


def planning_s(mission):
    """Reading, planning and checking."""
    began_s = time.process_time()
    verdict = offboard.check(mission)
    assert verdict.ok, verdict.errors
    return time.process_time() - began_s, verdict.detours


def cost():
    planning_s(line("multicopter", obstacles=posts(5, 60, 10)))  # imports
    for title, fields in (
        ("ten times the path, as dense", ((100, 500, 200), (1000, 5000, 200))),
        ("the same field, ten times as dense", ((100, 1000, 1000), (1000, 1000, 1000))),
    ):
        times, detours = [], []
        for count, length_m, width_m in fields:
            missions = (
                line("multicopter", (length_m + 50) / 120, obstacles=posts(count, length_m, width_m, seed))
                for seed in range(3)
            )
            seconds, counts = zip(*map(planning_s, missions), strict=True)
            times.append(statistics.mean(seconds))
            detours.append(statistics.mean(counts))
        print(
            f"{title}: 100 obstacles {times[0]:.2f} s ({detours[0]:.0f} detours), "
            f"1,000 obstacles {times[1]:.2f} s ({detours[1]:.0f} detours), {times[1] / times[0]:.1f} times"
        )


def corners():
    """One round polygon: across the path as an obstacle, and round it as a fence."""

    def ring(count, radius_m, north_m):
        angles = np.linspace(0.0, math.tau, count, endpoint=False)
        return np.column_stack((radius_m * np.cos(angles), north_m + radius_m * np.sin(angles))).tolist()

    planning_s(line("multicopter", obstacles=posts(5, 60, 10)))  # imports
    for vehicle, (_, first, last, _) in LINES.items():
        for count in (12, 200, 2_000, 20_000):
            obstacle = {"points": ring(count, (last - first) / 4, (first + last) / 2)}
            fence = {"polygons": [{"points": ring(count, 2 * last, 0), "stay": "inside"}]}
            obstacle_s, _ = planning_s(line(vehicle, obstacles=[obstacle]))
            fence_s, _ = planning_s(line(vehicle, fence=fence))
            print(f"{vehicle}, {count:,} corners: an obstacle {obstacle_s:.2f} s, a fence {fence_s:.2f} s")


async def replan():
    """On the wall's clock, since a stepped one stands still for a plan. The simulator shares the process."""
    took_s, going_on = [], Adviser.going_on

    def timed(*arguments, **options):
        began_s = time.thread_time()
        try:
            return going_on(*arguments, **options)
        finally:
            took_s.append(time.thread_time() - began_s)

    Adviser.going_on = timed
    samples, moments = [], []

    class Watcher(offboard.Observer):
        def on_sample(self, sample):
            samples.append(sample)

    async with offboard.connect(
        settings={"speed": 5}, clock=WallClock(), observers=[Watcher()], records=False
    ) as drone:
        field = [each for each in posts(130, 250, 120) if abs(each["center"][0]) > each["radius"] + 4][:99]
        for number, each in enumerate(field):
            drone.set_obstacle(str(number), center=each["center"], radius_m=each["radius"])
        await drone.take_off(3)
        await drone.go_to((0, 300, 3), wait=False)
        for number in range(5):
            await drone.sleep(9)
            moments.append(drone.state.t)
            drone.set_obstacle(f"sudden {number}", center=(0, drone.state.north + 32), radius_m=2)
        await drone.sleep(1)
    Adviser.going_on = going_on
    replanning = [each.lateness for each in samples if any(0 <= each.t - at < 0.3 for at in moments)]
    others = [each.lateness for each in samples if all(not 0 <= each.t - at < 0.3 for at in moments)]
    print(
        f"{len(took_s)} replans among 100: {1000 * statistics.median(took_s):.0f} ms of CPU in the median, "
        f"{1000 * max(took_s):.0f} ms at most; ticks meanwhile at most {1000 * max(replanning):.1f} ms late, "
        f"and the others {1000 * np.percentile(others, 99):.1f} ms at the 99th percentile"
    )


def shortest_m(obstacles, start, end):
    """The shortest level way with the clearance, whatever its corners: Dijkstra's over what can see what."""
    grown = [
        obstacles.map.shapes[i].buffer(each.radius_m + each.clearance_m, 6)
        for i, each in enumerate(obstacles)
    ]
    blocked = shapely.union_all(grown)
    points = np.vstack(([start[:2], end[:2]], shapely.get_coordinates(blocked)))
    shapely.prepare(blocked := blocked.buffer(-1e-6))
    left_m, heap, done = np.linalg.norm(points - points[1], axis=1), [(0.0, 0.0, 0)], set()
    while heap:
        _, so_far_m, here = heapq.heappop(heap)
        if here == 1:
            return so_far_m
        if here not in done:
            done.add(here)
            lines = shapely.linestrings(np.stack(np.broadcast_arrays(points[here], points), axis=1))
            for index in np.flatnonzero(~shapely.intersects(blocked, lines)).tolist():
                total_m = so_far_m + math.dist(points[here], points[index])
                heapq.heappush(heap, (total_m + left_m[index], total_m, index))
    return math.nan


def fields(count):
    """Eight obstacles of any height round a straight line, by planning alone."""
    for vehicle in LINES:
        bare, own, whole, accepted, least = offboard.load_mission(line(vehicle)), [], [], 0, math.inf
        for seed in range(count // 2):
            field = [replace(each, top_m=None) for each in random_field(Random(seed), bare.place(), 8)]
            plan = make_plan(bare.with_obstacles(field).place())
            if not (verdict := check_plan(plan, launch=IN_AIR)).ok:
                continue
            accepted, obstacles = accepted + 1, plan.mission.fence.obstacles
            least = min(least, verdict.least_clearance_m / plan.mission.clearance_m)
            for detour in detours_of(plan.legs):
                ends = detour[0].piece.start().position, detour[-1].piece.end().position
                own.append(length_of(detour) / shortest_m(obstacles, *ends))
            (shape,) = plan.mission.shapes
            whole.append(verdict.path_length_m / shortest_m(obstacles, shape.start, shape.end))
        print(
            f"{vehicle}: check accepts {accepted} of {count // 2} fields, and the least planned is {least:.3f} "
            f"of that asked for. Over the shortest way, median and 95th percentile: {len(own)} detours "
            f"{np.nanmedian(own):.3f}, {np.nanpercentile(own, 95):.2f}; whole paths {np.nanmedian(whole):.3f}, "
            f"{np.nanpercentile(whole, 95):.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=1000)
    parser.add_argument("--only", choices=("cost", "corners", "replan", "fields"))
    arguments = parser.parse_args()
    jobs = {
        "cost": cost,
        "corners": corners,
        "replan": lambda: asyncio.run(replan()),
        "fields": lambda: fields(arguments.fields),
    }
    for name in [arguments.only] if arguments.only else jobs:
        jobs[name]()
