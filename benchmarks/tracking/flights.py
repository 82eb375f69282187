"""Flies cases, many to a boot, and keeps one JSON file for each."""

import contextlib
import json
import sys
import time
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

import offboard
from benchmarks.tracking.cases import STREAMED, Case, write_mission
from benchmarks.tracking.peers import fly_mission, fly_orbit, fly_timed, parameters_for
from benchmarks.tracking.score import Unscorable, score, scored_spans
from benchmarks.tracking.station import Recording, Station, airborne, wind_of
from offboard.errors import InputError, OffboardError, VehicleError
from offboard.mission.model import LocalMission
from offboard.testing.target import Target

Result = dict[str, Any]

PEERS = {"orbit": fly_orbit, "mission": fly_mission, "position": fly_timed, "trajectory": fly_timed}
ATTEMPTS = 3
LONGEST_GAP_S = 0.5  # of the vehicle's time


class Starved(Exception):
    """The computer, not the method, spoilt this flight. The error itself is never the judge of that."""


def result_file(out: Path, case: Case) -> Path:
    return out / f"{case.name}.json"


def read_result(out: Path, case: Case) -> Result | None:
    file = result_file(out, case)
    try:
        return dict(json.loads(file.read_text()))
    except FileNotFoundError:
        return None
    except ValueError:
        raise InputError(f"{file} is damaged. Delete it to have that case flown again.") from None


async def fly_cases(
    cases: Sequence[Case], targets: Mapping[str, Target], speedups: Mapping[str, float], out: Path
) -> None:
    """The first attempt that can be scored stands. Those before it are kept in its result, with the cause."""
    (out / "flights").mkdir(parents=True, exist_ok=True)
    for _, same_boot in groupby(cases, lambda case: (case.simulator, case.airframe, case.wind_mps)):
        async with contextlib.AsyncExitStack() as boot:
            station: Station | None = None
            for case in same_boot:
                speedup = speedups[case.simulator]
                discarded: list[str] = []
                result: Result = {}
                while not result and len(discarded) < ATTEMPTS:
                    stem = out / "flights" / f"{time.strftime('%Y%m%d-%H%M%S')}_{case.name}"
                    if station is None:
                        vehicle = airborne(targets[case.simulator], case, speedup, Path(f"{stem}.log"))
                        station = await boot.enter_async_context(vehicle)
                    try:
                        result = await _fly(station, case, speedup, stem)
                    except (OffboardError, Unscorable, Starved) as error:
                        discarded.append(str(error))
                        print(
                            f"{case.name}: discarded at {np.round(station.position, 1)}: {error}",
                            file=sys.stderr,
                        )
                        if not isinstance(error, Starved):
                            await boot.aclose()
                            station = None
                result = {**case._asdict(), "settings": case.settings, **result, "discarded": discarded}
                result_file(out, case).write_text(json.dumps(result, indent=1))
                figures = " ".join(f"{name} {value:.3f}" for name, value in result.get("score", {}).items())
                print(f"{case.name}: {figures or 'failed'}", file=sys.stderr)


async def _fly(station: Station, case: Case, speedup: float, stem: Path) -> Result:
    mission = write_mission(case, Path(f"{stem}.yaml"))
    local = mission.place()
    async with station.parameters(parameters_for(case, local)):
        await station.begin_recording()
        if case.method == "ours":
            summary = await offboard.fly(
                mission, connect=station.controller_url, wind=wind_of(case), out=stem, report=False
            )
            if summary.outcome != "completed":
                raise VehicleError(f"{summary.outcome}: {summary.reason}")
        else:
            await PEERS[case.method](station, case, local)
        recording = station.recording()
        await station.hold()
    estimate, truth, _ = recording
    np.savez(f"{stem}.npz", estimate=np.column_stack(estimate), truth=np.column_stack(truth))
    gap_s = _longest_gap_s(case, local, recording, speedup)
    if gap_s > LONGEST_GAP_S:
        raise Starved(f"a starved machine left a gap of {gap_s:.1f} s")
    return {
        "score": await station.clock.compute(lambda: score(local, estimate, truth)),
        "firmware": station.firmware,
        "speedup": speedup,
        "longest_gap_s": gap_s,
        "takeoff_offset_m": station.takeoff_offset_m,
        "recording": f"{stem.name}.npz",
    }


def _longest_gap_s(case: Case, mission: LocalMission, recording: Recording, speedup: float) -> float:
    """In the telemetry of the scored stretch; and in this program's attention, where it sends setpoints."""
    spans, time_s = scored_spans(mission, recording.estimate), recording.estimate.time_s
    scored = (spans[0][0] <= time_s) & (time_s <= spans[-1][1])
    stall_s = np.diff(recording.arrivals_s[scored]).max() * speedup if case.method in STREAMED else 0.0
    return float(max(np.diff(time_s[scored]).max(), stall_s))
