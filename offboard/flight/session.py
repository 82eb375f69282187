"""One flight over one link: connect, inspect, prepare, fly. Also the controls of a flight under way."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from offboard.autopilots.types import Finding, VehicleState
from offboard.clock import Clock
from offboard.errors import CommandRefused, InputError, LinkError, VehicleError
from offboard.flight.audience import Audience
from offboard.flight.claim import Claim
from offboard.flight.cockpit import Cockpit
from offboard.flight.guards.monitor import MODE_STALE_S, SILENCE_S
from offboard.flight.interpreter import short_pauses
from offboard.flight.loop import FlightLoop
from offboard.flight.obstacles.airspace import Airspace, in_the_way_up, traffic_of
from offboard.flight.obstacles.avoider import Avoider
from offboard.flight.preflight.connection import Connection, connect
from offboard.flight.preflight.doctor import crowding, inspect
from offboard.flight.preflight.preparation import Prepared, StoredFence, prepare, read_stored_fence
from offboard.flight.preflight.start import is_same_flight, require_idle, require_unmoved, snapshot, stake
from offboard.flight.programs.desk import Desk
from offboard.flight.programs.program import STATION_HAS_IT, Program
from offboard.flight.programs.requests import GoTo
from offboard.flight.states import State
from offboard.flight.stored_landing import StoredLanding, plan_landing, require_storable
from offboard.flight.triggers import Trigger
from offboard.guidance.laws import is_own
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mission.fence import describe_breach
from offboard.mission.load import Mission
from offboard.mission.model import Finish
from offboard.planning.checks.barriers import takeoff_fault
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Unflyable
from offboard.watching import FlightInfo, Outcome

LEAST_SPEED_MPS = 0.5
KNOWN_FOR_S = 1.5  # PX4 tells once a second whether it is armed
INSPECTED_FOR_S = 5.0  # a program may take any time over its first request
REPEAT_S = 5.0  # the same words from the autopilot are shown no more often


@dataclass(frozen=True)
class Settings:
    rate_hz: float | None
    timeout_s: float
    wait_for_pilot: bool
    corridor_m: float | None
    battery_reserve: float
    forecast_wind_mps: float
    built_in: bool  # so that its records never pass for real firmware's
    confirm: Callable[[str], Awaitable[bool]] | None
    allow_own_law: bool = False
    folder: Path | None = None  # the run's


class Session:
    def __init__(
        self,
        mission: Mission,
        settings: Settings,
        audience: Audience,
        on_plan: Callable[[Plan], None],
        desk: Desk | None = None,
    ) -> None:
        """With a `desk`, the mission is a program's settings, and the flight begins with its first request."""
        self._mission = mission
        self._desk = desk
        self.airspace = Airspace()
        self.program: Program | None = None
        self.on_cockpit: Callable[[Mission, Cockpit], None] | None = None
        self.interrupted: Mission | None = None  # the rest of a run of this mission that has just ended early
        self._settings = settings
        self._audience = audience
        self._on_plan = on_plan
        self._loop: FlightLoop | None = None
        self._connection: Connection | None = None
        self._preflight: asyncio.Task[FlightLoop] | None = None
        self._stop_cause: str | None = None
        self._last_text = "", 0.0
        self._landing: StoredLanding | None = None
        self.left_as: tuple[bool | None, str | None] = None, None  # armed, and the mode

    async def run(self, link: Link, clock: Clock) -> tuple[Outcome, str]:
        """Raises an OffboardError only while nothing has been asked of the vehicle."""
        link.on_text(self._on_text)
        self._preflight = asyncio.create_task(self._get_ready(link, clock))
        if self._stop_cause is not None:
            self._preflight.cancel()
        try:
            await asyncio.wait([self._preflight])
            if self._stop_cause is not None:
                return "aborted", f"{self._stop_cause} before the flight began"
            self._loop = self._preflight.result()
            assert self._connection is not None
            wind_mps, stays = self._settings.forecast_wind_mps, self._desk is not None
            self.program = Program(self._loop, self._connection, wind_mps, stays)
            if self._desk:
                self._desk.hand_to(self.program)
            avoiding = asyncio.create_task(Avoider(self._loop).run())
            try:
                with short_pauses():
                    await self._loop.run()
            finally:
                avoiding.cancel()
            if self._landing and not self._loop.cockpit.takeoff_monitor.has_lifted:
                await self._landing.restore_if_idle()
        finally:
            self._preflight.cancel()
            if self.program:
                self.program.close()
            if self._connection:
                state = self._connection.autopilot.state
                if (
                    clock.now() < state.heartbeat_at_s + KNOWN_FOR_S
                    and clock.now() < state.heard_at_s + SILENCE_S
                ):
                    self.left_as = state.armed, state.mode_name
            link.close()
        outcome, (armed, mode) = self._loop.supervisor.outcome, self.left_as
        assert outcome is not None  # every way to DONE sets one
        if outcome == "refused" and armed is False and not self._loop.cockpit.takeoff_monitor.has_lifted:
            return outcome, self._loop.supervisor.reason
        where = (
            f"the vehicle is {'armed' if armed else 'disarmed'}, in {mode}"
            if mode
            else "its state is not known"
        )
        # A refusal promises that the vehicle stayed on the ground.
        return "aborted" if outcome == "refused" else outcome, f"{self._loop.supervisor.reason}; {where}"

    def stop(self, trigger: Trigger, cause: str) -> None:
        if self._loop:
            self._loop.post(trigger, cause)
            return
        self._stop_cause = cause
        if self._preflight:
            self._preflight.cancel()

    def pause(self) -> None:
        self._set_paused(True)

    def resume(self) -> None:
        self._set_paused(False)

    def set_speed(self, speed_mps: float) -> None:
        cockpit = self._flying().cockpit
        follower = cockpit.follower
        assert self._connection is not None
        envelope = self._connection.autopilot.envelope()
        if envelope.fixed_airspeed_mps:
            raise CommandRefused(
                f"this autopilot flies at {envelope.fixed_airspeed_mps[1]} and takes no airspeed"
            )
        least, most = follower.speed_range(cockpit.motion())
        least = max(least, envelope.least_speed_mps[0] if envelope.least_speed_mps else LEAST_SPEED_MPS)
        most = min(most, envelope.top_speed_mps[0] if envelope.top_speed_mps else math.inf)
        if not least <= speed_mps <= most:
            raise CommandRefused(
                f"{speed_mps:g} m/s is outside the {least:.3g} to {most:.1f} m/s that this path and vehicle allow"
            )
        follower.requested_speed_mps = speed_mps
        self._audience.tell("speed", f"Speed set to {speed_mps:g} m/s")

    def return_home(self) -> None:
        self._ask(Trigger.RETURN_ASKED, "a return was asked for")

    def land(self) -> None:
        self._ask(Trigger.LAND_ASKED, "a landing was asked for")

    async def go_to(self, request: GoTo, for_arrival: bool) -> bool:
        self._flying()
        assert self.program is not None
        return await self.program.ask(request, for_arrival)

    def finish(self, ending: Finish, cause: str) -> bool:
        """End a program's flight as planned. False while that cannot be asked yet, or no longer."""
        loop = self._loop
        if not (loop and self.program and loop.supervisor.accepts(Trigger.FINISH_ASKED)):
            return False
        self.program.finish(ending)
        loop.post(Trigger.FINISH_ASKED, cause)
        return True

    def _ask(self, trigger: Trigger, cause: str) -> None:
        if self._loop is None or not self._loop.supervisor.accepts(trigger):
            raise CommandRefused("Offboard is not in control of the vehicle")
        self._loop.post(trigger, cause)

    def _flying(self) -> FlightLoop:
        if self._loop and self._loop.supervisor.state is State.SUSPENDED:
            raise CommandRefused(STATION_HAS_IT)
        if self._loop is None or self._loop.supervisor.state is not State.FLYING:
            raise CommandRefused("the path is not being flown")
        return self._loop

    def _set_paused(self, paused: bool) -> None:
        cockpit = self._flying().cockpit
        if cockpit.follower.paused == paused:
            return
        if not paused:
            cockpit.follower.paused = False
        else:
            try:
                cockpit.follower.pause(cockpit.motion())
            except Unflyable as error:
                raise CommandRefused(str(error)) from None
        self._audience.tell(*(("paused", "Paused") if paused else ("resumed", "Resumed")))

    async def _get_ready(self, link: Link, clock: Clock) -> FlightLoop:
        settings, claim = self._settings, Claim(link, clock)
        self._connection = connection = await connect(link, clock, settings.timeout_s, settings.rate_hz)
        autopilot = connection.autopilot
        firmware = "(built-in simulator)" if settings.built_in else connection.firmware
        described = f"{autopilot.name} {firmware} on a {autopilot.vehicle}, system {link.system_id}"
        self._audience.tell("connected", f"Connected to {described}; checking it")
        try:
            found = await self._inspect(connection)
            if self._desk:
                prepared, first_state = await self._open(self._desk, connection, claim, described, found)
            else:
                prepared, first_state = await self._launch(connection, claim, described, found)
        except (InputError, VehicleError):
            self._announce(connection, None)
            raise
        self._announce(connection, prepared)
        cockpit = Cockpit(
            autopilot,
            prepared,
            self._audience,
            claim,
            corridor_m=settings.corridor_m,
            battery_reserve=settings.battery_reserve,
        )
        cockpit.landing, cockpit.airspace = self._landing, self.airspace
        self.airspace.open(prepared.plan.mission, clock.now)
        if self.on_cockpit:
            self.on_cockpit(self._mission, cockpit)
        loop = FlightLoop(connection, cockpit, first_state)
        loop.supervisor.yields &= self._desk is None  # a program is told of a take-over instead
        return loop

    async def _inspect(self, connection: Connection) -> VehicleState:
        """How the vehicle was found."""
        found = snapshot(connection.autopilot)
        inspection = await inspect(connection, self._settings.battery_reserve)
        self._report(inspection.findings)
        if inspection.errors:
            raise VehicleError("\n".join(inspection.errors))
        law, settings = self._mission.place().guidance.law, self._settings
        if is_own(law) and not (inspection.simulated or settings.built_in or settings.allow_own_law):
            raise InputError(
                f"the law {law!r} is your own, and this vehicle is not simulated: "
                "try it in SITL first, and then pass allow_own_law=True"
            )
        return found

    async def _open(
        self, desk: Desk, connection: Connection, claim: Claim, described: str, found: VehicleState
    ) -> tuple[Prepared, State]:
        """Wait for a first request that can be flown."""
        clock = connection.autopilot.clock
        desk.open(connection, self._audience, self._settings.wait_for_pilot)
        inspected_at_s = clock.now()
        while True:
            await desk.wait_for_first()
            if clock.now() > inspected_at_s + INSPECTED_FOR_S:
                found, inspected_at_s = await self._inspect(connection), clock.now()
            try:
                self._mission = desk.opening()
                return await self._launch(connection, claim, described, found)
            except InputError as error:
                desk.refuse_first(error)

    async def _launch(
        self, connection: Connection, claim: Claim, described: str, found: VehicleState
    ) -> tuple[Prepared, State]:
        autopilot = connection.autopilot
        require_storable(self._mission.place(), self._settings.folder, self._settings.wait_for_pilot)
        stored = await read_stored_fence(autopilot)
        if self._settings.wait_for_pilot:
            if not autopilot.state.in_air:  # so that the pilot learns on the ground what cannot be flown
                await self._prepare(connection, stored)
            elif self.interrupted and is_same_flight(autopilot.state, self.interrupted.planned_home):
                self._mission = self.interrupted
                self._audience.tell(
                    "resuming", f"Still in the air: the switch resumes {self._mission.source}"
                )
            return await self._prepare_in_air(connection), State.WAITING
        await require_idle(autopilot, self._mission.vehicle, claim, found)
        placed_at = snapshot(autopilot)
        prepared = await self._prepare(connection, stored)
        self._landing = await plan_landing(
            autopilot, prepared.plan.mission, self._settings.folder, self._audience
        )
        await self._confirm(prepared, described, placed_at.in_air)
        if not placed_at.in_air:
            await self._require_clear_takeoff(connection, prepared)
        await stake(autopilot, claim)
        if crowded := crowding(autopilot.link):
            raise VehicleError(crowded)
        require_unmoved(autopilot, prepared.plan.mission, placed_at)
        await require_idle(autopilot, self._mission.vehicle, claim, found)
        if self._landing:
            async with self._landing.replacing():
                require_unmoved(autopilot, prepared.plan.mission, placed_at)
                await require_idle(autopilot, self._mission.vehicle, claim, found)
        return prepared, State.ENGAGING if placed_at.in_air else State.ARMING

    async def _require_clear_takeoff(self, connection: Connection, prepared: Prepared) -> None:
        state, clock, mission = connection.autopilot.state, connection.autopilot.clock, prepared.plan.mission
        self.airspace.open(mission, clock.now)
        traffic = traffic_of(state.traffic, mission, prepared.frame, prepared.home_amsl_m, clock.now())
        if near := in_the_way_up(
            (*self.airspace.movers(), *traffic), mission.home, prepared.takeoff_height_m
        ):
            raise InputError(
                f"take-off: it would come {describe_breach(near)}; try again once that has passed"
            )
        if standing := self.airspace.standing:
            launch = prepared.own_modes, state.heading_rad, self._settings.forecast_wind_mps
            if fault := await clock.compute(partial(takeoff_fault, prepared.plan, standing, *launch)):
                raise InputError(fault)

    async def _prepare_in_air(self, connection: Connection) -> Prepared:
        autopilot, state = connection.autopilot, connection.autopilot.state
        self._audience.tell(
            "waiting", "Waiting for the pilot to take off, and then to select Offboard or Guided"
        )
        while not await autopilot.until(lambda: state.armed and state.in_air, MODE_STALE_S):
            if autopilot.clock.now() - state.mode_at_s > MODE_STALE_S:
                raise LinkError("the link to the autopilot went silent while waiting for the pilot")
        await autopilot.link.request_message("HOME_POSITION")  # arming has moved it
        try:
            return await self._prepare(connection, await read_stored_fence(autopilot))
        except InputError as error:  # in the air, the wind and the place count too, and those pass
            raise VehicleError(str(error)) from None

    async def _prepare(self, connection: Connection, stored: StoredFence) -> Prepared:
        clock, wind_mps = connection.autopilot.clock, self._settings.forecast_wind_mps
        prepared = await clock.compute(lambda: prepare(connection, self._mission, wind_mps, stored))
        if self._desk:
            await self._desk.check_first(prepared, wind_mps)
        await clock.compute(lambda: self._on_plan(prepared.plan))
        self._report(prepared.findings)
        for warning in prepared.verdict.warnings:
            self._audience.warn_once("check", warning)
        return prepared

    async def _confirm(self, prepared: Prepared, described: str, in_air: bool) -> None:
        verdict = prepared.verdict
        what = (
            f"{verdict.path_length_m:.0f} m at up to {verdict.top_speed_mps:g} m/s "
            f"and {verdict.highest_m:.0f} m above home"
        )
        what = "wherever the program asks" if self._desk else what
        question = f"{'Take control of' if in_air else 'Arm'} {described}, and fly {what}?"
        if self._landing:
            question = f"{self._landing.question} {question}"
        if self._settings.confirm and not await self._settings.confirm(question):
            raise InputError("the flight was not confirmed, so nothing was armed")

    def _announce(self, connection: Connection, prepared: Prepared | None) -> None:
        autopilot = connection.autopilot
        origin = prepared.plan.mission.origin if prepared else None
        self._audience.on_start(
            FlightInfo(
                self._mission.name,
                autopilot.name,
                autopilot.vehicle,
                "built-in simulator" if self._settings.built_in else connection.firmware,
                autopilot.link.system_id,
                origin,
            )
        )

    def _report(self, findings: Iterable[Finding]) -> None:
        for level, text in findings:
            if level == "warning":
                self._audience.warn_once("doctor", text)

    def _on_text(self, severity: int, text: str) -> None:
        now_s = self._audience.elapsed_s()
        if text != self._last_text[0] or now_s > self._last_text[1] + REPEAT_S:
            self._last_text = text, now_s
            self._audience.tell(
                "autopilot", text, "warning" if severity <= mavlink.MAV_SEVERITY_WARNING else "info"
            )
