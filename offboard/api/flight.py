"""This module runs a whole flight, with its records and everyone who watches it."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import AsyncExitStack
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, ParamSpec

from offboard.api.controls import Controls
from offboard.api.doctor import BATTERY_RESERVE
from offboard.api.kept_terrain import keep_terrain
from offboard.api.links import CONNECT_TIMEOUT_S, LinkLibrary, check_system_id, serving, transport_for
from offboard.api.offline import MissionSource, loaded
from offboard.api.resume import interrupted_lately, note_flight, note_start
from offboard.api.site import simulated_site
from offboard.clock import Clock, SteppedClock, WallClock
from offboard.errors import CommandRefused, InputError, OffboardError, VehicleError
from offboard.flight.launcher import Launcher, Settings
from offboard.flight.observers import Observers
from offboard.flight.obstacles.airspace import Airspace
from offboard.flight.preflight.connection import LEAST_RATE_HZ, MOST_RATE_HZ
from offboard.flight.preflight.preparation import flyable_plan
from offboard.flight.requests.first import FirstRequest
from offboard.flight.session import Session
from offboard.flight.triggers import Trigger
from offboard.mavlink.link import Link
from offboard.mavlink.signing import load_key
from offboard.mavlink.transport import Transport
from offboard.planning.failsafe_return import ESTIMATE
from offboard.planning.plan import Plan
from offboard.readers.load import Mission
from offboard.readers.native import read_point
from offboard.readers.resumed import ResumedMission
from offboard.records.run_folder import RunFolder
from offboard.records.summary import Summary, Tally
from offboard.vectors import norm
from offboard.watching import Observer, Outcome
from offboard.wind import Wind

if TYPE_CHECKING:
    from mavsdk.asyncio import System

P = ParamSpec("P")

SPEEDUP = 10.0
MAVSDK_SPEEDUP = 3.0  # Its threads run on the wall's time, so simulated time must not outrun them.


@dataclass
class Flight(Controls):
    """A Flight flies one mission once. `run` flies it, and the other calls steer it from the same event loop.

    Without `connect` it flies the built-in simulator. With `connect`, `run` arms a real vehicle, and asks nobody
    unless `confirm` is given. docs/api.md describes each argument.
    """

    mission: MissionSource
    _: KW_ONLY
    connect: "str | Transport | System | None" = None
    link: LinkLibrary = "pymavlink"
    system_id: int | None = None
    out: str | PathLike[str] | None = None
    rate_hz: float | None = None
    wait_for_pilot: bool = False
    confirm: Callable[[str], Awaitable[bool]] | None = None
    corridor_m: float | None = None
    battery_reserve: float = BATTERY_RESERVE
    timeout_s: float = CONNECT_TIMEOUT_S
    key_file: str | PathLike[str] | None = None
    wind: Wind = field(default_factory=Wind)
    autopilot: Literal["px4", "ardupilot"] = "px4"
    speedup: float | None = None
    mqtt: str | None = None
    mqtt_commands: bool = False
    vehicle_id: str | None = None
    observers: Sequence[Observer] = ()
    report: bool = True
    clock: Clock | None = None  # Give one for a `connect` that runs on simulated time.
    records: bool = True  # False writes no run folder, for a campaign's thousands of simulated flights.
    allow_own_law: bool = False  # True lets a law of your own fly a vehicle that is not simulated.
    plan: Plan | None = field(default=None, init=False, repr=False)  # This is the latest plan.
    summary: Summary | None = field(default=None, init=False)  # It is set even if `run` has raised.
    _launcher: Launcher | None = field(default=None, init=False, repr=False)
    _session: Session | None = field(default=None, init=False, repr=False)
    _early_stop: tuple[Trigger, str] | None = field(default=None, init=False, repr=False)
    _first_request: FirstRequest | None = field(default=None, init=False, repr=False)  # A program has one.
    _airspace: Airspace = field(default_factory=Airspace, init=False, repr=False)
    _started: bool = field(default=False, init=False, repr=False)

    async def run(self) -> Summary:
        """Fly the mission, and give its summary, whose `outcome` says how the flight ended.

        An OffboardError means that the vehicle never left the ground on our account. Cancelling the call hands the
        vehicle to the autopilot's hold and closes the records first.
        """
        if self._started:
            raise InputError("a Flight runs once: make a new one")
        self._started = True
        flying = asyncio.create_task(self._run())
        cancelled = False
        while not flying.done():
            try:
                await asyncio.wait([flying])
            except asyncio.CancelledError:
                cancelled = True
                self._stop(Trigger.TERMINATED, "the program cancelled the flight")
        if cancelled:
            flying.exception()
            raise asyncio.CancelledError
        return flying.result()

    def return_home(self) -> None:
        """End the flight with a return home. This returns at once, and `run` waits for the end."""
        self._under_way().return_home()

    def land(self) -> None:
        """End the flight with a landing. This returns at once, and `run` waits for the end."""
        self._under_way().land()

    def leave(self, cause: str = "the controller was told to exit") -> None:
        """End the flight in the autopilot's hold, as SIGTERM does. A return or landing that is under way goes on."""
        self._stop(Trigger.TERMINATED, cause)

    def _open_airspace(self) -> Airspace:
        if self.summary:
            raise CommandRefused("the flight is over, and the autopilot knows of no obstacle")
        return self._airspace

    def _stop(self, trigger: Trigger, cause: str) -> None:
        if self._session:
            self._session.stop(trigger, cause)
        else:
            self._early_stop = trigger, cause

    def _under_way(self) -> Session:
        if self._session is None:
            raise CommandRefused("the flight has not started")
        return self._session

    async def _run(self) -> Summary:
        self._check_options()
        key = load_key(Path(self.key_file) if self.key_file else None)
        transport = None if self.connect is None else transport_for(self.connect, self.link, self.system_id)
        clock = self.clock or (WallClock() if transport else self._simulated_clock())
        # Nothing long runs on the event loop: another vehicle may be flying on it.
        mission = await clock.compute(lambda: loaded(self.mission))
        watchers, bridge = list(self.observers), None
        if self.mqtt is not None:
            from offboard.mqtt.bridge import MqttBridge

            bridge = MqttBridge(
                self.mqtt,
                self if self.mqtt_commands else None,
                self.vehicle_id,
                notify=lambda event: observers.on_event(event),
            )
            watchers.append(bridge)
        if self.mqtt_commands:  # Reading the first point loads parts of pydantic, for which no tick may wait.
            await clock.compute(lambda: read_point((0, 0, 0), None))
        out, lossless = Path(self.out) if self.out else None, isinstance(clock, SteppedClock)
        folder = None
        if self.records:
            folder = await clock.compute(lambda: RunFolder(out, mission.name, lossless=lossless))
            folder.save_mission(mission.original, mission.suffix, mission.named_files)
        tally, keep_plan = folder or Tally(mission.name), partial(self._keep_plan, folder)
        observers = Observers(clock, [tally, *watchers], folder.on_way if folder else None)
        launcher = Launcher(
            mission, self._settings(folder), observers, keep_plan, self._airspace, self._first_request
        )
        self._launcher, self._session = launcher, (session := Session(launcher))
        if folder and not self._first_request:
            if self.wait_for_pilot and out is None:  # A service that was restarted flies so.
                launcher.interrupted = await clock.compute(
                    lambda: interrupted_lately(folder.path.parent, mission)
                )
            if isinstance(mission, ResumedMission):  # Its place is kept even if this run never flies.
                note_start(folder, mission)
            launcher.on_prepared = partial(note_flight, folder)
        observers.photos = folder.photos if folder else None
        observers.keep_obstacle = folder.on_obstacle if folder else None
        if self._early_stop:
            session.stop(*self._early_stop)

        outcome: Outcome = "aborted"
        reason = "a fault in Offboard itself"
        async with AsyncExitStack() as stack:
            try:
                if not self._first_request:
                    await self._check_mission(mission, folder, observers, clock)
                if bridge:
                    await stack.enter_async_context(bridge)
                async with AsyncExitStack() as vehicle:
                    transport = transport or await self._simulate(vehicle, mission, clock, key)
                    link = Link(
                        transport,
                        clock,
                        key=key,
                        system_id=self.system_id,
                        on_frame=(lambda f, at_s: folder.on_frame(f, at_s - observers.start_s))
                        if folder
                        else None,
                    )
                    vehicle.callback(launcher.close)
                    outcome, reason = await session.run(link, clock)
                if outcome == "refused":
                    raise VehicleError(reason)
            except OffboardError as error:
                outcome, reason = "refused", str(error)
                raise
            finally:
                self.summary = await clock.compute(lambda: tally.close(outcome, reason, *session.left_as))
                if bridge:
                    bridge.on_summary(self.summary)
                if folder and self.report and not self.summary.disk_error:
                    await self._write_report(folder, observers, clock)
        return self.summary

    async def _check_mission(
        self, mission: Mission, folder: RunFolder | None, observers: Observers, clock: Clock
    ) -> None:
        """Check the mission at its planned home, so that a bad file is refused with no vehicle.

        It is planned again at the real home.
        """
        plan, verdict = await clock.compute(lambda: flyable_plan(mission.place(), norm(self.wind.velocity)))
        await clock.compute(lambda: self._keep_plan(folder, plan))
        for note in verdict.notes:
            observers.tell("check", note)
        for warning in (each for each in verdict.warnings if ESTIMATE not in each):  # The vehicle will say.
            observers.warn_once("check", warning)

    def _keep_plan(self, folder: RunFolder | None, plan: Plan) -> None:
        self.plan = plan
        if folder:
            folder.save_plan(plan)
            keep_terrain(folder, plan)

    async def _write_report(self, folder: RunFolder, observers: Observers, clock: Clock) -> None:
        def write() -> None:
            from offboard.records.report import write_report  # The flight itself need not carry this.

            write_report([folder.path])

        try:
            await clock.compute(write)
        except InputError as error:  # It must not hide how the flight went.
            observers.tell("report", str(error), "warning")

    def _simulated_clock(self) -> SteppedClock:
        speedup = self.speedup or (MAVSDK_SPEEDUP if self.link == "mavsdk" else SPEEDUP)
        return SteppedClock(None if math.isinf(speedup) else speedup)

    async def _simulate(
        self, stack: AsyncExitStack, mission: Mission, clock: Clock, key: bytes | None
    ) -> Transport:
        from offboard.simulator.simulator import Simulator

        if self.clock is None and isinstance(clock, SteppedClock):
            await stack.enter_async_context(clock)
        simulator = Simulator(
            clock,
            autopilot=self.autopilot,
            vehicle=mission.vehicle,
            wind=self.wind,
            key=key,
            **await clock.compute(lambda: simulated_site(mission)),
        )
        return transport_for(await stack.enter_async_context(serving(simulator)), self.link)

    def _settings(self, folder: RunFolder | None) -> Settings:
        return Settings(
            rate_hz=self.rate_hz,
            timeout_s=self.timeout_s,
            wait_for_pilot=self.wait_for_pilot,
            corridor_m=self.corridor_m,
            battery_reserve=self.battery_reserve,
            forecast_wind=self.wind.velocity,
            built_in=self.connect is None,
            confirm=self.confirm,
            folder=folder.path if folder else None,
            allow_own_law=self.allow_own_law,
        )

    def _check_options(self) -> None:
        check_system_id(self.system_id)
        for name, value, least, most, unit in (
            ("the setpoint rate", self.rate_hz, LEAST_RATE_HZ, MOST_RATE_HZ, " Hz"),
            ("the corridor", self.corridor_m, 0.5, 1000, " m"),
            ("the battery reserve", self.battery_reserve * 100, 0, 90, "%"),
            ("the timeout", self.timeout_s, 0.1, math.inf, " s"),
            ("the speed-up", self.speedup, 0.1, math.inf, ""),
        ):
            if value is not None and not least <= value <= most:
                allowed = f"at least {least:g}" if math.isinf(most) else f"from {least:g} to {most:g}"
                raise InputError(f"{name} is {value:g}{unit}; it must be {allowed}{unit}")
        if self.link not in ("pymavlink", "mavsdk") or self.autopilot not in ("px4", "ardupilot"):
            raise InputError("link must be pymavlink or mavsdk, and autopilot px4 or ardupilot")
        if self.mqtt_commands and self.mqtt is None:
            raise InputError("MQTT commands need a broker: add --mqtt URL")
        if self.wait_for_pilot and self.connect is None:
            raise InputError("the built-in simulator has no pilot to wait for: add --connect URL")


def _runs(make: Callable[P, Flight]) -> Callable[P, Coroutine[Any, Any, Summary]]:
    """Make `fly` with the signature of `Flight`, so that an editor shows its arguments."""

    async def fly(*arguments: P.args, **options: P.kwargs) -> Summary:
        """Fly a mission as `offboard fly` does, and give its summary. The arguments are those of `Flight`."""
        return await make(*arguments, **options).run()

    return fly


fly = _runs(Flight)
