"""This module does all that precedes a flight's first tick: it connects, inspects, plans and asks to confirm."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from offboard.airframes.choice import airframe_of, plan_check
from offboard.autopilots.terrain import TerrainQuery
from offboard.autopilots.types import Finding, VehicleState
from offboard.clock import Clock
from offboard.errors import InputError, LinkError, VehicleError
from offboard.flight.claim import Claim
from offboard.flight.context import FlightContext, OnLasting
from offboard.flight.ground_reader import GroundReader
from offboard.flight.guards.monitor import MODE_STALE_S
from offboard.flight.loop import FlightLoop
from offboard.flight.observers import Observers
from offboard.flight.obstacles.airspace import Airspace
from offboard.flight.obstacles.world_builder import WorldBuilder
from offboard.flight.preflight.connection import Connection, connect
from offboard.flight.preflight.doctor import crowding, inspect
from offboard.flight.preflight.preparation import Prepared, StoredFence, prepare, read_stored_fence
from offboard.flight.preflight.start import is_same_flight, require_idle, require_unmoved, snapshot, stake
from offboard.flight.preflight.terrain import with_known_ground
from offboard.flight.requests.first import FirstRequest
from offboard.flight.states import State
from offboard.flight.stored_landing import StoredLanding, plan_landing, require_storable
from offboard.guidance.laws import is_own
from offboard.mavlink.link import Link
from offboard.mission.model import Waypoint
from offboard.planning.autopilot_modes import Mode, in_the_way_up
from offboard.planning.check import Launch
from offboard.planning.destinations import describe_return
from offboard.planning.plan import Plan
from offboard.readers.load import Mission
from offboard.readers.resumed import ResumedMission
from offboard.readers.terrain.ground import Ground
from offboard.tasks.go_to import GoToTask
from offboard.tasks.hold import HoldTask
from offboard.tasks.mission import MissionTask
from offboard.tasks.mission_progress import MissionProgress, OnBookmark
from offboard.tasks.task import Task
from offboard.vectors import Vec, norm
from offboard.watching import FlightInfo
from offboard.world.fence import describe_breach

INSPECTED_FOR_S = 5.0  # An older inspection is repeated, since a program may be slow with its first request.


@dataclass(frozen=True)
class Settings:
    rate_hz: float | None
    timeout_s: float
    wait_for_pilot: bool
    corridor_m: float | None
    battery_reserve: float
    forecast_wind: Vec
    built_in: bool  # The built-in simulator's records must never pass for real firmware's.
    confirm: Callable[[str], Awaitable[bool]] | None
    allow_own_law: bool = False
    folder: Path | None = None  # This is the run folder.


@dataclass
class Launcher:
    mission: Mission  # With a `first_request`, this holds only a program's settings.
    settings: Settings
    observers: Observers
    on_plan: Callable[[Plan], None]
    airspace: Airspace
    first_request: FirstRequest | None = None
    # This is also told whether the vehicle is indoors. It returns the callbacks that record the flight for a
    # resume.
    on_prepared: Callable[[Mission, Prepared, bool], tuple[OnBookmark, OnLasting]] | None = None
    interrupted: Mission | None = None  # This is the rest of a run of this mission that has just ended early.
    on_connected: Callable[[Connection], None] = lambda _: None
    is_idle: bool = field(default=False, init=False)  # A program has yet to make its first request.
    connection: Connection | None = field(default=None, init=False)
    landing: StoredLanding | None = field(default=None, init=False)
    ground: GroundReader | None = field(default=None, init=False)
    _terrain: TerrainQuery = field(init=False)

    async def get_ready(self, link: Link, clock: Clock) -> FlightLoop:
        settings, claim = self.settings, Claim(link, clock)
        self.connection = connection = await connect(link, clock, settings.timeout_s, settings.rate_hz)
        self.on_connected(connection)
        autopilot, self._terrain = connection.autopilot, TerrainQuery(connection.autopilot)
        firmware = "(built-in simulator)" if settings.built_in else connection.firmware
        described = f"{autopilot.name} {firmware} on a {autopilot.vehicle}, system {link.system_id}"
        self.observers.tell("connected", f"Connected to {described}; checking it")
        try:
            found = await self._inspect(connection)
            if self.first_request:
                prepared, first_state = await self._open(
                    self.first_request, connection, claim, described, found
                )
            else:
                prepared, first_state = await self._start(connection, claim, described, found)
        except (InputError, VehicleError):
            self._announce(connection, None)
            raise
        self._announce(connection, prepared)
        self.airspace.open(prepared.plan.mission, clock.now)
        corridor_m = settings.corridor_m or prepared.corridor_m(prepared.plan.mission)
        on_bookmark, on_lasting = (
            self.on_prepared(self.mission, prepared, autopilot.state.indoors)
            if self.on_prepared
            else (None, None)
        )
        task: Task = MissionTask(
            prepared.plan, MissionProgress(prepared.plan.mission.since, corridor_m, on_bookmark)
        )
        if self.first_request and autopilot.state.in_air:
            task = HoldTask(prepared.plan, opening=prepared.looking())
        elif self.first_request:
            goal = Waypoint(prepared.plan.legs[-1].stretches[-1].piece.end().position, "take_off")
            task = GoToTask(prepared.plan, goal, opening=prepared.looking())
        context = FlightContext(
            connection,
            prepared,
            WorldBuilder(autopilot, prepared, self.airspace),
            task,
            self.observers,
            claim,
            corridor_m=settings.corridor_m,
            battery_reserve=settings.battery_reserve,
            forecast_wind=settings.forecast_wind,
        )
        context.landing, context.on_lasting = self.landing, on_lasting
        self.ground = GroundReader(context, self._terrain, partial(self.observers.warn_once, "terrain"))
        self.observers.add(self.ground)
        return FlightLoop(connection, context, first_state)

    def close(self) -> None:
        if self.ground:
            self.ground.close()

    async def _inspect(self, connection: Connection) -> VehicleState:
        """Inspect the vehicle, raise if it must not fly, and give the state in which it was found."""
        found = snapshot(connection.autopilot)
        inspection = await inspect(connection, self.settings.battery_reserve)
        self._report(inspection.findings)
        if inspection.errors:
            raise VehicleError("\n".join(inspection.errors))
        law, settings = self.mission.place().guidance.law, self.settings
        if is_own(law) and not (inspection.simulated or settings.built_in or settings.allow_own_law):
            raise InputError(
                f"the law {law!r} is your own, and this vehicle is not simulated: "
                "try it in SITL first, and then pass allow_own_law=True"
            )
        return found

    async def _open(
        self,
        first_request: FirstRequest,
        connection: Connection,
        claim: Claim,
        described: str,
        found: VehicleState,
    ) -> tuple[Prepared, State]:
        """Wait for a first request that can be flown."""
        clock = connection.autopilot.clock
        first_request.open(connection, self.observers, self.settings.wait_for_pilot)
        inspected_at_s = clock.now()
        while True:
            self.is_idle, inspected = True, dict(connection.autopilot.parameters)
            await first_request.wait_for_first()
            self.is_idle = False
            if clock.now() > inspected_at_s + INSPECTED_FOR_S or inspected != connection.autopilot.parameters:
                found, inspected_at_s = await self._inspect(connection), clock.now()
            try:
                self.mission = first_request.opening()
                return await self._start(connection, claim, described, found)
            except InputError as error:
                first_request.refuse_first(error)

    async def _start(
        self, connection: Connection, claim: Claim, described: str, found: VehicleState
    ) -> tuple[Prepared, State]:
        autopilot = connection.autopilot
        require_storable(self.mission.place(), self.settings.folder, self.settings.wait_for_pilot)
        stored = await read_stored_fence(autopilot)
        if self.settings.wait_for_pilot:
            if not autopilot.state.in_air:  # The pilot should learn on the ground what cannot be flown.
                await self._prepare(connection, stored)
            elif self.interrupted and is_same_flight(autopilot.state, self.interrupted.planned_home):
                self.mission = self.interrupted
                self.observers.tell("resuming", f"Still in the air: the switch resumes {self.mission.source}")
            return await self._prepare_in_air(connection), State.WAITING
        await require_idle(autopilot, claim, found)
        placed_at = snapshot(autopilot)
        prepared = await self._prepare(connection, stored)
        self.landing = await plan_landing(
            autopilot, prepared.plan.mission, self.settings.folder, self.observers
        )
        await self._confirm(prepared, described, placed_at.in_air)
        if not placed_at.in_air:
            await self._require_clear_takeoff(connection, prepared)
        await stake(autopilot, claim)
        if crowded := crowding(autopilot.link):
            raise VehicleError(crowded)
        require_unmoved(autopilot, prepared.plan.mission, placed_at)
        await require_idle(autopilot, claim, found)
        if self.landing:
            async with self.landing.replacing():
                require_unmoved(autopilot, prepared.plan.mission, placed_at)
                await require_idle(autopilot, claim, found)
        return prepared, State.ENGAGING if placed_at.in_air else State.ARMING

    async def _require_clear_takeoff(self, connection: Connection, prepared: Prepared) -> None:
        autopilot, mission = connection.autopilot, prepared.plan.mission
        self.airspace.open(mission, autopilot.clock.now)
        world = WorldBuilder(autopilot, prepared, self.airspace).world(mission)
        if near := in_the_way_up(world, mission.home, prepared.takeoff_height_m):
            raise InputError(
                f"take-off: it would come {describe_breach(near)}; try again once that has passed"
            )
        if not world.reported:
            return
        if near := world.reported.map.within(mission.home, 1.0):
            raise InputError(
                f"take-off: home is {describe_breach(near)}; remove the obstacle, or take off elsewhere"
            )
        launch = Launch(prepared.mode_settings, autopilot.state.heading_rad, wind=self.settings.forecast_wind)
        check = plan_check(prepared.plan.within(world.fence), norm(self.settings.forecast_wind), launch)
        await autopilot.clock.compute(check.check_launch)
        if check.faults.errors:
            raise InputError(check.faults.errors[0])

    async def _prepare_in_air(self, connection: Connection) -> Prepared:
        autopilot, state = connection.autopilot, connection.autopilot.state
        self.observers.tell(
            "waiting", "Waiting for the pilot to take off, and then to select Offboard or Guided"
        )
        while not await autopilot.until(lambda: state.armed and state.in_air, MODE_STALE_S):
            if autopilot.clock.now() - state.mode_at_s > MODE_STALE_S:
                raise LinkError("the link to the autopilot went silent while waiting for the pilot")
        await autopilot.link.request_message("HOME_POSITION")  # Arming has moved home.
        try:
            return await self._prepare(connection, await read_stored_fence(autopilot))
        except InputError as error:  # In the air, the cause may be the wind or the place, which can change.
            raise VehicleError(str(error)) from None

    async def _prepare(self, connection: Connection, stored: StoredFence) -> Prepared:
        clock, wind = connection.autopilot.clock, self.settings.forecast_wind
        autopilot, warn = connection.autopilot, partial(self.observers.warn_once, "terrain")
        mission = await with_known_ground(autopilot, self._terrain, self.mission, stored.returns, warn)
        is_program = self.first_request is not None
        prepared = await clock.compute(lambda: prepare(connection, mission, wind, stored, is_program))
        if self.first_request:
            await self.first_request.check_first(prepared, norm(wind))
        await clock.compute(lambda: self.on_plan(prepared.plan))
        place = prepared.frame.from_autopilot(autopilot.state.position)
        if isinstance(ground := prepared.plan.mission.terrain, Ground):
            await clock.compute(lambda: ground.read_ahead(place[0], place[1]))
        for each in self.mission.standing if isinstance(self.mission, ResumedMission) else ():
            origin = prepared.plan.mission.origin  # Its height is home's, less any drift that was set aside.
            assert origin is not None and origin.amsl_m is not None
            self.airspace.inherit(each.name, each.above(origin.amsl_m))
        self._report(prepared.findings)
        for warning in prepared.verdict.warnings:
            self.observers.warn_once("check", warning)
        return prepared

    async def _confirm(self, prepared: Prepared, described: str, in_air: bool) -> None:
        verdict = prepared.verdict
        what = (
            f"{verdict.path_length_m:.0f} m at up to {verdict.top_speed_mps:.3g} m/s "
            f"and {verdict.highest_m:.0f} m above home"
        )
        what = "wherever the program asks" if self.first_request else what
        question = f"{'Take control of' if in_air else 'Arm'} {described}, and fly {what}?"
        question = f"{self._ending(prepared)} {question}"
        if self.landing:
            question = f"{self.landing.question} {question}"
        if self.settings.confirm and not await self.settings.confirm(question):
            raise InputError("the flight was not confirmed, so nothing was armed")

    def _ending(self, prepared: Prepared) -> str:
        """Say how the flight ends. A program's ending is not known yet, so describe a return from the take-off."""
        if not self.first_request:
            return f"At the end it {prepared.verdict.ending}."
        mission = prepared.settings[airframe_of(self.mission.vehicle).form].mission
        modes = airframe_of(mission.vehicle).modes(prepared.mode_settings, mission)
        return f"A return {describe_return(modes.destination(Mode.RETURN, mission.home), mission.home)}."

    def _announce(self, connection: Connection, prepared: Prepared | None) -> None:
        autopilot = connection.autopilot
        origin = prepared.plan.mission.origin if prepared else None
        self.observers.on_start(
            FlightInfo(
                self.mission.name,
                autopilot.name,
                autopilot.vehicle,
                "built-in simulator" if self.settings.built_in else connection.firmware,
                autopilot.link.system_id,
                origin,
            )
        )

    def _report(self, findings: Iterable[Finding]) -> None:
        for level, text in findings:
            if level == "warning":
                self.observers.warn_once("doctor", text)
