"""Fly every kind of fault in every phase on every vehicle, and judge each flight by the simulator's truth.

python benchmarks/sweep.py --workers 4     # the whole sweep
python benchmarks/sweep.py --fault wall    # its runs of one fault
python benchmarks/sweep.py --only 17       # one run's events and truth
"""

import argparse
import asyncio
import gc
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

from offboard.campaign.faults import FAULTS
from offboard.campaign.judge import Violation
from offboard.campaign.run import fly_run
from offboard.campaign.sweep import CASES, case_of, sweep_run
from offboard.mission.profile import PROFILES


class Row(NamedTuple):
    number: int
    violations: tuple[Violation, ...]
    struck_in: str | None
    simulated_s: float
    cpu_s: float


def fly(seed: int, number: int, tell: bool = False) -> Row:
    began_s, run = time.process_time(), sweep_run(seed, number)
    result = asyncio.run(fly_run(run))
    trace = result.trace
    if tell:
        print(f"{case_of(seed, number)}; mission {run.mission.name}, finish {trace.mission.finish}")
        print(f"firmware {run.firmware or 'default'}, delay {run.delay_s} s\n{trace.story()}")
        if summary := trace.summary:
            print(f"{summary.outcome}: {summary.reason} (armed {summary.armed}, mode {summary.mode})")
    return Row(
        number, result.violations, trace.fault_phase, trace.moments[-1].time_s, time.process_time() - began_s
    )


def report(seed: int, rows: list[Row]) -> None:
    by_kind = defaultdict(list)
    for row in rows:
        for violation in row.violations:
            by_kind[violation.kind].append((case_of(seed, row.number), row.number, violation.text))
    for kind, failures in sorted(by_kind.items()):
        print(f"\n{kind}: {len(failures)}")
        for case, number, text in sorted(failures):
            print(f"  {number:5d} {case}: {text}")
    failed = sum(bool(row.violations) for row in rows)
    elsewhere = [row for row in rows if row.struck_in != case_of(seed, row.number).phase]
    never = sum(row.struck_in is None for row in elsewhere)
    simulated_s, cpu_s = sum(row.simulated_s for row in rows), sum(row.cpu_s for row in rows)
    print(f"\n{len(rows) - failed} of {len(rows)} runs passed. The sweep has {len(CASES)} cases.")
    print(f"The fault's phase did not come in {len(elsewhere)} runs; in {never} of them it never struck.")
    print(f"{simulated_s:.0f} simulated s in {cpu_s:.0f} CPU s: {simulated_s / cpu_s:.0f} to 1.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=max(3000, len(CASES)))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--only", type=int, metavar="RUN")
    parser.add_argument("--fault", choices=FAULTS, metavar="NAME", help="only those of the runs that have it")
    parser.add_argument("--vehicle", choices=PROFILES, help="only those of the runs that fly it")
    options = parser.parse_args()
    if options.only is not None:
        rows = [fly(options.seed, options.only, tell=True)]
    else:
        cases = ((n, case_of(options.seed, n)) for n in range(options.runs))
        numbers = [
            n
            for n, case in cases
            if options.fault in (None, case.fault) and options.vehicle in (None, case.craft[1])
        ]
        if not numbers:
            parser.error("no run is left to fly: raise --runs")
        # Otherwise each flight freezes the heap for itself, and what the last one left is never collected.
        with ProcessPoolExecutor(options.workers, initializer=gc.freeze) as pool:
            rows = list(pool.map(partial(fly, options.seed), numbers))
    report(options.seed, rows)
    return int(any(row.violations for row in rows))


if __name__ == "__main__":
    sys.exit(main())
