"""This module runs a campaign: it checks the input, flies what is left, and writes the results."""

import contextlib
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

from offboard.api.offline import MissionSource, loaded
from offboard.campaign.choices import chosen_faults, chosen_parameters, faults_for
from offboard.campaign.conditions import BOTH, Range, chosen_ranges
from offboard.campaign.design import VEHICLES, Design, code_digest
from offboard.campaign.dispatch import cluster_pool, fly_all, local_cores, local_pool
from offboard.campaign.faults import Autopilot
from offboard.campaign.folder import SETTINGS, CampaignFolder, write_results, writing
from offboard.campaign.interruption import signals_deferred
from offboard.campaign.junit import write_junit
from offboard.campaign.report import write_campaign_report
from offboard.campaign.result import CampaignResult
from offboard.campaign.rows import lost_row
from offboard.campaign.worker_pool import RunLost, WorkerPool
from offboard.errors import InputError
from offboard.flight.preflight.preparation import flyable_plan
from offboard.guidance.laws import packed_laws
from offboard.mission.profile import Vehicle
from offboard.readers.load import Mission
from offboard.records.run_folder import empty_folder, new_folder
from offboard.testing.target import parse_targets

MOST_RUNS = 100_000
MOST_SCATTERED = 1_000
MOST_WORKERS = 1024


def run_campaign(
    missions: MissionSource | Sequence[MissionSource] = (),
    *,
    random: bool = False,
    runs: int = 100,
    seed: int = 0,
    faults: bool | str | Sequence[str] = False,
    parameters: Mapping[str, float] | None = None,
    obstacles: int = 0,
    encounters: bool = False,
    requests: bool = False,
    ranges: Mapping[str, Range | float] | None = None,
    autopilot: Autopilot | None = None,
    vehicle: Vehicle | None = None,
    max_error_m: float | None = None,
    sitl: str | PathLike[str] | None = None,
    speedup: float | None = None,
    world: str | PathLike[str] | None = None,
    gui: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    stall_s: float = 180.0,
    only: int | None = None,
    out: str | PathLike[str] | None = None,
    junit: str | PathLike[str] | None = None,
    on_progress: Callable[[CampaignResult], None] | None = None,
) -> CampaignResult:
    """Do what `offboard campaign` does. docs/api.md describes each argument.

    `on_progress` is given the results so far: once at the start, and then as runs finish.
    """
    sources = [missions] if isinstance(missions, Mission | str | PathLike | Mapping) else list(missions)
    if bool(sources) == random:
        raise InputError("name one or more missions, or else give --random")
    if workers is not None and scheduler is not None:
        raise InputError("--workers is for this machine, and a scheduler has its own: give only one of them")
    if requests and (faults or encounters or sitl is not None):
        raise InputError(
            "--requests draws its own faults and encounters, on the built-in simulator: "
            "leave out --faults, --encounters and --sitl"
        )
    _check_numbers(runs, seed, workers, only, max_error_m, speedup, stall_s)
    if not (isinstance(obstacles, int) and 0 <= obstacles <= MOST_SCATTERED):
        raise InputError(f"--obstacles is {obstacles!r}; give a whole number from 0 to {MOST_SCATTERED:,}")
    autopilots, target, usual_workers = _vehicles(
        autopilot, None if sitl is None else str(sitl), workers, scheduler
    )
    if speedup is not None and target is None:
        raise InputError("--speedup is for real firmware; the built-in simulator runs as fast as it computes")
    is_gazebo = target is not None and parse_targets(target)[0].kind == "gazebo"
    if (world is not None or gui) and not is_gazebo:
        raise InputError("--world and --gui are Gazebo's: give --sitl gazebo:PATH/bin/px4")
    if gui and (scheduler is not None or (workers or 1) > 1):
        raise InputError(
            "--gui shows one run at a time, on this machine: leave out --workers and --scheduler"
        )
    given, on_firmware = tuple(map(loaded, sources)), target is not None
    named = () if isinstance(faults, bool) else [faults] if isinstance(faults, str) else faults
    names = chosen_faults(named, on_firmware=on_firmware)
    if vehicle is not None and (given or vehicle not in VEHICLES):
        raise InputError(f"the vehicle is {vehicle!r}; random missions take one of {', '.join(VEHICLES)}")
    wanted = [vehicle] if vehicle else [each.vehicle for each in given]
    autopilots, vehicles = _able_to_have(names, autopilots, wanted, on_firmware)
    design = Design(
        missions=given,
        seed=seed,
        faults=bool(faults),
        fault_names=names,
        parameters=chosen_parameters(
            parameters or {}, list(itertools.product(autopilots, vehicles)), on_firmware=on_firmware
        ),
        vehicles=vehicles,
        world=None if world is None else str(world),
        gui=gui,
        obstacles=obstacles,
        encounters=encounters,
        requests=requests,
        ranges=chosen_ranges(ranges or {}, "gazebo" if is_gazebo else autopilots[0] if target else None),
        autopilots=autopilots,
        max_error_m=max_error_m,
        sitl=target,
        speedup=speedup,
        code=code_digest(),
        sites=not (given or on_firmware),
        laws=packed_laws(mission.place().guidance.law for mission in given),
    )
    for mission in design.missions if only is None else [design.mission(only)]:
        try:
            flyable_plan(mission.place(), 0.0)
        except InputError as error:
            raise InputError(f"{mission.name} cannot be flown even in calm air:\n{error}") from None
    place, junit_file = (None if each is None else Path(each) for each in (out, junit))
    if only is not None:
        return _fly_one(design, only, stall_s, place, junit_file)

    with (
        signals_deferred() as is_stopped,
        (
            local_pool(design, stall_s, workers or (1 if gui else usual_workers))
            if scheduler is None
            else cluster_pool(design, stall_s, scheduler)
        ) as pool,
    ):
        _require_writable(junit_file, place)
        folder = CampaignFolder(place, design)

        def so_far() -> CampaignResult:
            rows = tuple(row for number, row in sorted(folder.rows.items()) if number < runs)
            return CampaignResult(runs, rows, folder.path, design)

        try:
            if on_progress:
                on_progress(so_far())
            left = [number for number in range(runs) if number not in folder.rows]
            for entry in fly_all(design, left, pool, stall_s, is_stopped):
                folder.add(entry)
                if on_progress:
                    on_progress(so_far())
        finally:
            result = so_far()
            write_results(folder.path, result.rows)
            write_campaign_report(design, result, folder.entries)
            if junit_file:
                write_junit(result, junit_file)
    return result


def _fly_one(
    design: Design, number: int, stall_s: float, out: Path | None, junit: Path | None
) -> CampaignResult:
    """Fly one run on this machine, into a run folder. That is inside `out`, if `out` is a campaign's."""
    _require_writable(junit, out)
    with writing(out or "runs"):
        if out is None:
            out = new_folder(f"run {number}")
        elif (out / SETTINGS).exists():
            names = itertools.chain([f"run-{number}"], (f"run-{number}-{n}" for n in itertools.count(2)))
            campaign = out
            out = next(campaign / name for name in names if not (campaign / name).exists())
        empty_folder(out)
    rows = []
    try:
        with contextlib.closing(WorkerPool()) as processes:
            rows.append(processes.fly(design, number, stall_s, out.absolute()).row)
    except RunLost as error:
        rows.append(lost_row(design, number, f"no verdict: {error}"))
    finally:
        with signals_deferred():
            result = CampaignResult(1, tuple(rows), out, design)
            write_results(out, rows)
            if junit:
                write_junit(result, junit)
    return result


def _able_to_have(
    faults: Sequence[str], autopilots: Sequence[Autopilot], of_missions: Sequence[Vehicle], on_firmware: bool
) -> tuple[tuple[Autopilot, ...], tuple[Vehicle, ...]]:
    """Give the autopilots, and the vehicles of random missions, that one of the faults suits."""
    crafts = itertools.product(autopilots, of_missions or VEHICLES)
    able = [each for each in crafts if faults_for(each, faults, on_firmware=on_firmware)]
    kept = tuple(dict.fromkeys(each[0] for each in able)) or tuple(autopilots)
    vehicles = tuple(dict.fromkeys(of_missions or [each[1] for each in able])) or VEHICLES
    for craft in itertools.product(kept, vehicles):
        if craft not in able:
            raise InputError(
                f"no {' '.join(craft)} can have {' or '.join(faults)}: add a --fault that it can"
            )
    return kept, vehicles


def _vehicles(
    autopilot: Autopilot | None, sitl: str | None, workers: int | None, scheduler: str | None
) -> tuple[tuple[Autopilot, ...], str | None, int]:
    """Give the autopilots, the real firmware if any, and how many runs to fly at once unless told."""
    if autopilot not in (None, *BOTH):
        raise InputError(f"the autopilot is {autopilot!r}; it must be px4 or ardupilot")
    targets = parse_targets(sitl or "built-in")
    if targets[0].kind == "simulator":
        raise InputError(
            "a campaign starts a fresh vehicle for each run: give --sitl a binary, gazebo:PATH or compose:SERVICE"
        )
    autopilots = tuple(
        each.autopilot for each in targets if each.autopilot and autopilot in (None, each.autopilot)
    )
    if not autopilots:
        raise InputError(f"{sitl} is not {autopilot}: leave out --autopilot")
    if targets[0].kind == "built-in":
        return autopilots, None, local_cores()
    if targets[0].kind in ("binary", "gazebo"):
        absolute = "gazebo:" * (targets[0].kind == "gazebo") + targets[0].name
        return autopilots, absolute, max(local_cores() // 2, 1)  # The firmware needs a core too.
    if scheduler is not None or (workers or 1) > 1:
        raise InputError("Compose runs one vehicle at a time: leave out --workers and --scheduler")
    return autopilots, sitl, 1


def _check_numbers(
    runs: int,
    seed: int,
    workers: int | None,
    only: int | None,
    max_error_m: float | None,
    speedup: float | None,
    stall_s: float,
) -> None:
    for option, value, kind, least, most in (
        ("--runs", runs, int, 1, MOST_RUNS),
        ("--seed", seed, int, 0, math.inf),
        ("--workers", workers, int, 1, MOST_WORKERS),
        ("--only", only, int, 0, MOST_RUNS - 1),
        ("--max-error", max_error_m, float, 0.001, 1000),
        ("--speedup", speedup, float, 0.1, 100),
        ("--stall", stall_s, float, 1, 86_400),
    ):
        if value is not None and not (isinstance(value, (int, kind)) and least <= value <= most):
            allowed = f"of at least {least}" if math.isinf(most) else f"from {least:,} to {most:,}"
            raise InputError(
                f"{option} is {value!r}; it must be a {'whole ' * (kind is int)}number {allowed}"
            )


def _require_writable(file: Path | None, out: Path | None) -> None:
    """Refuse now, and not after an hour's flying, a file that cannot be written.

    It must not make a new `out` look used.
    """
    if file and (out is None or not file.absolute().is_relative_to(out.absolute())):
        with writing(file):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.open("ab").close()
