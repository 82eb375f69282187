"""This module flies one seeded run on the built-in simulator, through the public API alone."""

import asyncio
import contextlib
import math
import tempfile
import traceback
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from offboard.api.flight import Flight
from offboard.api.site import simulated_site
from offboard.campaign import injections
from offboard.campaign.clearance import WAYS_DOWN
from offboard.campaign.cross_track import path_of
from offboard.campaign.encounters import meet
from offboard.campaign.faults import FAULTS, Autopilot, Fault
from offboard.campaign.judge import Violation, judge
from offboard.campaign.phases import PHASES, Phase
from offboard.campaign.radio import TappedRadio
from offboard.campaign.requests.script import Script
from offboard.campaign.scene import Scene
from offboard.campaign.trace import Trace
from offboard.clock import SteppedClock
from offboard.errors import CommandRefused, OffboardError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.transport import memory_pair
from offboard.readers.load import Mission
from offboard.records.summary import Summary
from offboard.simulator.simulator import AUTOPILOTS, Simulator
from offboard.simulator.variation import AS_MEASURED, Variation
from offboard.watching import Observer
from offboard.wind import CALM, Wind

# A fault strikes at a random moment this long into its phase at most, or as the phase ends.
LATEST_S: Mapping[Phase, float] = {
    "preflight": 0.0,
    "join": 3.0,
    "follow": 8.0,
    "pause": 6.0,
    "return": 4.0,
    "transition": 6.0,
    "back-transition": 6.0,
}
OTHERWISE_LATEST_S = 1.0
AFTERMATH_S = {"multicopter": 15.0, "fixed-wing": 45.0}  # long enough to stop, or to fly a whole loiter
WAY_DOWN_S = 500.0  # A VTOL may hover home from far off.
CIRCLING_S = 150.0  # A return that is still on the wing by then never lands.


class Request(NamedTuple):
    """A Request is what the operator asks for on the way: a new speed, or else a pause."""

    progress: float  # the share of the mission flown by then
    speed_mps: float | None = None


@dataclass(frozen=True)
class Run:
    """A Run holds everything that decides how a flight goes."""

    mission: Mission
    autopilot: Autopilot = "px4"
    _: KW_ONLY
    seed: int = 0
    fault: str = "none"  # a key of FAULTS
    phase: Phase | None = "follow"  # With None, no fault strikes.
    firmware: tuple[int, int, int] | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    wind: Wind = CALM
    delay_s: float = 0.0
    jitter_s: float = 0.0
    loss: float = 0.0
    planning_s: float = 0.0  # the simulated time that each piece of work off the loop takes
    longest_s: float = 600.0  # of simulated time, after which it counts as never ending
    forecast: Wind = CALM  # what Offboard is told of the wind
    variation: Variation = AS_MEASURED
    # It is east and north of the planned home, and of the autopilot's origin.
    start: tuple[float, float] = (0.0, 0.0)
    requests: tuple[Request, ...] = ()
    script: Script | None = None  # what a user does and meets, in place of `requests` and a fault
    fault_progress: float = 0.0  # A fault on the path waits until this share of the mission is flown.
    takeoff_height_m: float | None = None  # as planned, where the mission names none
    has_encounter: bool = False  # with an obstacle that appears, or moves
    max_error_m: float = math.inf  # from the path, unless a fault upsets it
    drift_m: float = 0.0  # So much of the estimate's own error is allowed on top.

    @property
    def home(self) -> GeoPoint | None:
        """Give the place where the vehicle stands, or None if the mission is flown from wherever that is."""
        planned = self.mission.planned_home
        if planned is None and self.mission.heights:
            return self.mission.heights.middle
        if planned is None or not any(self.start):
            return planned
        return GeoPoint(*AzimuthalEquidistant(planned).to_geo(*self.start), planned.amsl_m)

    def new_trace(self) -> Trace:
        placed = self.mission.place(self.home if any(self.start) or self.mission.heights else None)
        return Trace(placed, self.autopilot, max_error_m=self.max_error_m, drift_m=self.drift_m)


@dataclass(frozen=True)
class Result:
    trace: Trace = field(repr=False)  # asyncio.run formats its result, which would take longer than judging.
    violations: tuple[Violation, ...]
    is_estimated: bool = False  # The firmware sent no truth, so its estimate was judged.
    earlier: Trace | None = field(default=None, repr=False)  # of the flight that this one resumed
    no_way_out: str = ""  # why it could only be left in the air on a low battery

    @property
    def traces(self) -> list[Trace]:
        return [self.earlier, self.trace] if self.earlier else [self.trace]


async def fly_run(run: Run, out: Path | None = None, observers: Sequence[Observer] = ()) -> Result:
    """Fly the run and judge it. With `out`, the run folder is kept there, with its report."""
    async with SteppedClock(in_memory=True) as clock:
        trace = await _fly(run, clock, out, observers)
    return Result(trace, tuple(judge(trace, FAULTS[run.fault])))


async def _fly(run: Run, clock: SteppedClock, out: Path | None, observers: Sequence[Observer]) -> Trace:
    scene, serving = set_scene(run, clock, simulator_for(run, clock), run.new_trace())
    with kept_in(out, is_needed=bool(scene.trace.mission.landing)) as records:
        scene.flight = Flight(
            run.mission,
            connect=scene.radio,
            clock=scene.controller_clock if run.phase else clock,  # Only a fault suspends it.
            wait_for_pilot=FAULTS[run.fault].pilot_starts,
            wind=run.forecast,
            observers=[scene, *observers],
            **records,
        )
        await play(scene, run, FAULTS[run.fault], serving)
    return scene.trace


@contextlib.contextmanager
def kept_in(out: Path | None, *, is_needed: bool = False) -> Iterator[dict[str, Any]]:
    """Give a flight's options for its records. One that stores a landing, or is resumed, needs a folder anyway."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = out or (Path(scratch, "run") if is_needed else None)
        yield {"out": folder, "records": folder is not None, "report": out is not None}


def set_scene(
    run: Run, clock: SteppedClock, simulator: Simulator, trace: Trace
) -> tuple[Scene, Coroutine[Any, Any, None]]:
    """Give a scene with a new link to the simulator, and the coroutine that serves that link."""
    if bank_deg := simulator.parameters.get("FW_R_LIM") or simulator.parameters.get("ROLL_LIMIT_DEG"):
        trace.bank_limit_rad = math.radians(bank_deg)
    if run.autopilot == "px4" and run.firmware and run.firmware < (1, 15):
        trace.mode_interval_s = 1.0
    ours, theirs = memory_pair(direct=True)
    radio = TappedRadio(
        ours, clock, simulator, trace, run.planning_s, run.loss, run.delay_s, run.jitter_s, run.seed
    )
    return Scene(clock, simulator, radio, trace, Random(run.seed)), simulator.serve(theirs)


async def play(scene: Scene, run: Run, fault: Fault, vehicle: Coroutine[Any, Any, None]) -> None:
    """Fly the scene's flight, with the run's requests and fault, and fill its trace. `vehicle` runs meanwhile."""
    trace = scene.trace
    scene.takeoff_height_m = run.takeoff_height_m or scene.takeoff_height_m
    jobs = [vehicle, scene.record(), _strike(scene, run, fault), _operate(scene, run)]
    if run.has_encounter:
        jobs.append(meet(scene, Random(f"{run.seed} encounter")))
    if run.phase == "pause":
        jobs.append(_pause_on_path(scene))
    flight, aftermath = scene.flight, partial(_aftermath, scene)
    await see_through(scene, run, flight.run(), lambda: flight.summary, jobs, aftermath)
    if scene.flight.plan and run.max_error_m < math.inf:
        trace.path = path_of(scene.flight.plan)


async def _aftermath(scene: Scene) -> None:
    """Watch the vehicle after the flight. A way down is watched to its end if it is a VTOL's or over terrain."""
    clock, simulator, vehicle = scene.clock, scene.simulator, scene.trace.mission.vehicle
    await clock.sleep(AFTERMATH_S[scene.flies_as])
    end_s = clock.now() + WAY_DOWN_S * (scene.has_terrain or vehicle == "vtol")
    circling_s = clock.now() + CIRCLING_S
    while simulator.armed and simulator.mode in WAYS_DOWN and not simulator.crashed and clock.now() < end_s:
        if simulator.form == "wing" and clock.now() > circling_s:
            return
        await clock.sleep(1.0)


def simulator_for(run: Run, clock: SteppedClock) -> Simulator:
    known = AUTOPILOTS[run.autopilot, run.mission.vehicle].default_parameters
    needed = {name: value for name, value in FAULTS[run.fault].parameters.items() if name in known}
    site: dict[str, Any] = {"home": run.home, "valley_m": run.mission.place().valley_m}
    if run.mission.heights:
        site = simulated_site(run.mission, run.home)
    return Simulator(
        clock,
        autopilot=run.autopilot,
        vehicle=run.mission.vehicle,
        start=(*run.start, 0.0),
        wind=run.wind,
        seed=run.seed,
        parameters={**needed, **run.parameters},
        firmware=run.firmware,
        variation=run.variation,
        **site,
    )


async def see_through(
    scene: Scene,
    run: Run,
    flying: Awaitable[object],
    summary: Callable[[], Summary | None],
    jobs: Sequence[Coroutine[Any, Any, None]],
    aftermath: Callable[[], Awaitable[None]],
) -> None:
    """Run the jobs until the flight and its aftermath are over, or the flight has taken too long."""
    tasks = [asyncio.create_task(job) for job in jobs]
    ending = asyncio.create_task(_fly_to_end(scene, flying, summary))
    try:
        with contextlib.suppress(TimeoutError):
            await scene.clock.wait_for(ending, run.longest_s)
            await aftermath()
        scene.trace.commands = list(scene.simulator.received.commands)
    finally:
        for task in (ending, *tasks):
            task.cancel()
        await asyncio.wait([ending, *tasks])
    for task in tasks:
        if not task.cancelled():
            task.result()  # A fault in the rig must not pass for a good flight.


async def _fly_to_end(scene: Scene, flying: Awaitable[object], summary: Callable[[], Summary | None]) -> None:
    try:
        await flying
    except OffboardError:
        pass  # It is a refusal, which the summary holds.
    except Exception:
        scene.trace.error = traceback.format_exc()
    scene.trace.ended_at_s, scene.trace.summary = scene.clock.now(), summary()
    scene.record_moment()


async def _strike(scene: Scene, run: Run, fault: Fault) -> None:
    """Inject the fault at a random moment of its phase. A phase that is passed over gives way to the next."""
    if run.phase is None:
        return
    first = PHASES.index(run.phase)
    await scene.until(lambda: PHASES.index(scene.phase) >= first)
    await scene.until(lambda: scene.phase != "follow" or scene.progress >= run.fault_progress)
    phase = scene.phase
    due_s = scene.clock.now() + scene.random.uniform(0.0, LATEST_S.get(phase, OTHERWISE_LATEST_S))
    await scene.until(lambda: scene.clock.now() >= due_s or scene.phase != phase)
    if scene.trace.ended_at_s < math.inf:
        return
    scene.trace.fault_at_s, scene.trace.fault_phase = scene.clock.now(), phase
    scene.trace.upset_s = fault.upsets_s
    with contextlib.suppress(CommandRefused):
        if lasting := fault.inject(scene):
            await lasting


async def _operate(scene: Scene, run: Run) -> None:
    waiting = list(run.requests)
    while waiting:
        await scene.until(lambda: scene.phase == "follow" and scene.progress >= waiting[0].progress)
        with contextlib.suppress(CommandRefused):
            if speed_mps := waiting.pop(0).speed_mps:
                scene.flight.set_speed(speed_mps)
            else:
                await injections.pause(scene)


async def _pause_on_path(scene: Scene) -> None:
    await scene.until(lambda: scene.phase == "follow")
    await scene.clock.sleep(2.0)
    with contextlib.suppress(CommandRefused):
        await injections.pause(scene)
