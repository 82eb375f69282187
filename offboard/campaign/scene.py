"""This module holds everything that a fault can reach in a run under way, and records the truth."""

from collections.abc import Callable
from random import Random
from typing import TypeVar

from offboard.api.flight import Flight
from offboard.campaign.phases import Phase, phase_of
from offboard.campaign.trace import Moment, TakeOver, Trace, flies_as
from offboard.clock import Clock
from offboard.mission.profile import Vehicle
from offboard.simulator.radio import ImpairedTransport
from offboard.simulator.simulator import Simulator
from offboard.vectors import add
from offboard.watching import Event, Observer, Sample

T = TypeVar("T")

MOMENT_S = 0.1
POLL_S = 0.04
USUAL_TAKEOFF_M = {"multicopter": 10.0, "fixed-wing": 50.0}


class SuspendableClock(Clock):
    """This clock is the controller's view of time, in which no sleep ends before `awake_at_s`."""

    def __init__(self, inner: Clock) -> None:
        self._inner = inner
        self.awake_at_s = 0.0

    def now(self) -> float:
        return self._inner.now()

    async def sleep_until(self, deadline_s: float) -> None:
        await self._inner.sleep_until(deadline_s)
        if self._inner.now() < self.awake_at_s:
            await self._inner.sleep_until(self.awake_at_s)

    async def repeat(self, tick: Callable[[float], float | None], deadline_s: float | None) -> None:
        put_off_s: float | None = None  # the deadline of a tick that waits for the wake-up

        def unless_suspended(due_s: float) -> float | None:
            nonlocal put_off_s
            if put_off_s is not None:
                due_s, put_off_s = put_off_s, None
            elif self._inner.now() < self.awake_at_s:
                put_off_s = due_s
                return self.awake_at_s
            return tick(due_s)

        await self._inner.repeat(unless_suspended, deadline_s)

    async def compute(self, work: Callable[[], T]) -> T:
        return await self._inner.compute(work)


class Scene(Observer):
    flight: Flight

    def __init__(
        self, clock: Clock, simulator: Simulator, radio: ImpairedTransport, trace: Trace, random: Random
    ) -> None:
        self.clock, self.simulator, self.radio, self.trace, self.random = (
            clock,
            simulator,
            radio,
            trace,
            random,
        )
        self.controller_clock = SuspendableClock(clock)
        self.has_terrain = trace.mission.terrain is not None
        self.takeoff_height_m = (
            trace.mission.takeoff_height_m or USUAL_TAKEOFF_M[flies_as(trace.mission.vehicle)]
        )
        self.sample: Sample | None = None  # the latest
        self._recorded: Sample | None = None
        self._failsafe: str | None = None
        simulator.received.on_setpoint = lambda _, demand: trace.setpoints.append((clock.now(), demand))

    def on_sample(self, sample: Sample) -> None:
        self.sample = sample

    def on_event(self, event: Event) -> None:
        self.trace.events.append((self.clock.now(), event))

    @property
    def phase(self) -> Phase:
        return phase_of(self.simulator, self.sample, self.takeoff_height_m)

    @property
    def hovers(self) -> bool:
        """Tell whether the vehicle hovers, or is about to."""
        return self.simulator.form in ("hover", "to-hover")

    @property
    def flies_as(self) -> Vehicle:
        """Give the airframe that the vehicle flies as at present."""
        return "multicopter" if self.hovers else "fixed-wing"

    @property
    def above_ground_m(self) -> float:
        """Give the true height above the terrain or, without terrain, above home."""
        return self.simulator.above_ground_m if self.has_terrain else self.simulator.position[2]

    @property
    def progress(self) -> float:
        return self.sample.progress if self.sample else 0.0

    def note_takeover(self, by: str) -> None:
        self.trace.takeovers.append(TakeOver(self.clock.now(), by))

    async def until(self, condition: Callable[[], bool]) -> None:
        """Wait for the condition. The polls fall on a grid, so that they share the clock's steps with the simulator."""
        while not condition():
            await self.clock.sleep_until(self._next_s(POLL_S))

    async def record(self) -> None:
        """Record the truth at regular moments, until cancelled."""

        def record_one(_: float) -> float:
            self.record_moment()
            return self._next_s(MOMENT_S)

        await self.clock.repeat(record_one, record_one(0.0))

    def record_moment(self) -> None:
        simulator, trace = self.simulator, self.trace
        failsafe = simulator.failsafe
        if failsafe and failsafe != self._failsafe:
            self.note_takeover(failsafe)
        sample = None if self.sample is self._recorded else self.sample
        self._failsafe, self._recorded = failsafe, self.sample
        position = simulator.position
        moment = Moment(
            self.clock.now(),
            add(position, trace.mission.home),
            simulator.velocity,
            simulator.armed,
            simulator.mode,
            simulator.crashed,
            sample,
            simulator.battery,
            simulator.payload,
            self.radio.cut or bool(self.radio.cut_way),
            position[2] - simulator.above_ground_m if self.has_terrain else 0.0,
            simulator.form,
        )
        trace.moments.append(moment)
        if simulator.wing_has_failed:
            trace.wing_failed_at_s = min(trace.wing_failed_at_s, self.clock.now())
        trace.latency_s = max(trace.latency_s, self.radio.delay_s + self.radio.jitter_s)

    def _next_s(self, interval_s: float) -> float:
        return (int(self.clock.now() / interval_s + 1e-6) + 1) * interval_s
