"""Fly one seeded run on the built-in simulator, through the public API alone."""

import asyncio
import contextlib
import math
import tempfile
import traceback
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from random import Random

from offboard.api.flight import Flight
from offboard.campaign import injections
from offboard.campaign.faults import FAULTS, Autopilot
from offboard.campaign.judge import Violation, judge
from offboard.campaign.phases import PHASES, Phase
from offboard.campaign.scene import Scene
from offboard.campaign.trace import Trace
from offboard.clock import SteppedClock
from offboard.errors import CommandRefused, OffboardError
from offboard.mavlink.transport import memory_pair
from offboard.mission.load import Mission
from offboard.simulator.radio import ImpairedTransport
from offboard.simulator.simulator import STAND_INS, Simulator
from offboard.wind import CALM, Wind

# A fault strikes at a random moment this long into its phase at most, or as the phase ends.
LATEST_S: Mapping[Phase, float] = {"preflight": 0.0, "join": 3.0, "follow": 8.0, "pause": 6.0, "return": 4.0}
OTHERWISE_LATEST_S = 1.0
AFTERMATH_S = {"multicopter": 15.0, "fixed-wing": 45.0}  # long enough to stop, or to fly a whole loiter


@dataclass(frozen=True)
class Run:
    """Everything that decides how a flight goes."""

    mission: Mission
    autopilot: Autopilot = "px4"
    _: KW_ONLY
    seed: int = 0
    fault: str = "none"  # a key of FAULTS
    phase: Phase = "follow"
    firmware: tuple[int, int, int] | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    wind: Wind = CALM
    delay_s: float = 0.0
    jitter_s: float = 0.0
    loss: float = 0.0
    longest_s: float = 600.0  # of simulated time, after which it counts as never ending


@dataclass(frozen=True)
class Result:
    trace: Trace
    violations: tuple[Violation, ...]


async def fly_run(run: Run, out: Path | None = None) -> Result:
    """With `out`, the run folder is kept there, with its report."""
    with tempfile.TemporaryDirectory() as scratch:
        async with SteppedClock(in_memory=True) as clock:
            trace = await _fly(run, clock, out or Path(scratch) / "run", report=out is not None)
    return Result(trace, tuple(judge(trace, FAULTS[run.fault])))


async def _fly(run: Run, clock: SteppedClock, out: Path, report: bool) -> Trace:
    simulator = _simulator(run, clock)
    trace = Trace(run.mission.place(), run.autopilot)
    if bank_deg := simulator.parameters.get("FW_R_LIM") or simulator.parameters.get("ROLL_LIMIT_DEG"):
        trace.bank_limit_rad = math.radians(bank_deg)
    if run.autopilot == "px4" and run.firmware and run.firmware < (1, 15):
        trace.mode_interval_s = 1.0
    ours, theirs = memory_pair()
    radio = ImpairedTransport(ours, clock, run.loss, run.delay_s, run.jitter_s, seed=run.seed)
    scene = Scene(clock, simulator, radio, trace, Random(run.seed))
    scene.flight = Flight(
        run.mission,
        connect=radio,
        clock=scene.controller_clock,
        out=out,
        wait_for_pilot=FAULTS[run.fault].pilot_starts,
        observers=[scene],
        report=report,
    )
    jobs = [simulator.serve(theirs), scene.record(), _strike(scene, run)]
    if run.phase == "pause":
        jobs.append(_pause_on_path(scene))
    tasks = [asyncio.create_task(job) for job in jobs]
    flying = asyncio.create_task(_fly_to_end(scene))
    try:
        with contextlib.suppress(TimeoutError):
            await clock.wait_for(flying, run.longest_s)
            await clock.sleep(AFTERMATH_S[trace.mission.vehicle])
        trace.commands = list(simulator.received.commands)
    finally:
        for task in (flying, *tasks):
            task.cancel()
        await asyncio.wait([flying, *tasks])
    for task in tasks:
        if not task.cancelled():
            task.result()  # a fault in the rig must not pass for a good flight
    return trace


def _simulator(run: Run, clock: SteppedClock) -> Simulator:
    known = STAND_INS[run.autopilot, run.mission.vehicle].default_parameters
    needed = {name: value for name, value in FAULTS[run.fault].parameters.items() if name in known}
    return Simulator(
        clock,
        autopilot=run.autopilot,
        vehicle=run.mission.vehicle,
        home=run.mission.planned_home,
        wind=run.wind,
        seed=run.seed,
        parameters={**run.parameters, **needed},
        firmware=run.firmware,
    )


async def _fly_to_end(scene: Scene) -> None:
    try:
        await scene.flight.run()
    except OffboardError:
        pass  # a refusal, which the summary holds
    except Exception:
        scene.trace.error = traceback.format_exc()
    scene.trace.ended_at_s, scene.trace.summary = scene.clock.now(), scene.flight.summary
    scene.record_moment()


async def _strike(scene: Scene, run: Run) -> None:
    """A phase that is passed over gives way to the next."""
    await scene.until(lambda: PHASES.index(scene.phase) >= PHASES.index(run.phase))
    phase = scene.phase
    due_s = scene.clock.now() + scene.random.uniform(0.0, LATEST_S.get(phase, OTHERWISE_LATEST_S))
    await scene.until(lambda: scene.clock.now() >= due_s or scene.phase != phase)
    if scene.trace.ended_at_s < math.inf:
        return
    scene.trace.fault_at_s, scene.trace.fault_phase = scene.clock.now(), phase
    with contextlib.suppress(CommandRefused):
        if lasting := FAULTS[run.fault].inject(scene):
            await lasting


async def _pause_on_path(scene: Scene) -> None:
    await scene.until(lambda: scene.phase == "follow")
    await scene.clock.sleep(2.0)
    with contextlib.suppress(CommandRefused):
        await injections.pause(scene)
