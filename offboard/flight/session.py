"""One flight over one link: connect, inspect, prepare, fly. Also the controls of a flight under way."""

import asyncio
import contextlib
import gc
import math
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass

from offboard.autopilots.types import Finding, Mode
from offboard.clock import Clock
from offboard.errors import CommandRefused, InputError, LinkError, VehicleError
from offboard.flight.audience import Audience
from offboard.flight.connection import Connection, connect
from offboard.flight.doctor import inspect
from offboard.flight.loop import FlightLoop
from offboard.flight.monitor import MODE_STALE_S, origin_step_m
from offboard.flight.preparation import Prepared, prepare
from offboard.flight.supervisor import State, Trigger
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mission.load import Mission
from offboard.planning.plan import Plan
from offboard.vectors import norm, sub
from offboard.watching import FlightInfo, Outcome

LEAST_SPEED_MPS = 0.5
MOVED_M = 3.0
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


class Session:
    def __init__(
        self, mission: Mission, settings: Settings, audience: Audience, on_plan: Callable[[Plan], None]
    ) -> None:
        self._mission = mission
        self._settings = settings
        self._audience = audience
        self._on_plan = on_plan
        self._loop: FlightLoop | None = None
        self._connection: Connection | None = None
        self._preflight: asyncio.Task[FlightLoop] | None = None
        self._stop_cause: str | None = None
        self._last_text = "", 0.0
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
            with _short_collections():
                await self._loop.run()
        finally:
            self._preflight.cancel()
            if self._connection and link.age_s("HEARTBEAT") < 2.0:
                state = self._connection.autopilot.state
                self.left_as = state.armed, state.mode_name
            link.close()
        supervisor = self._loop.supervisor
        assert supervisor.outcome is not None  # every way to DONE sets one
        return supervisor.outcome, supervisor.reason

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
        follower = self._flying().follower
        assert self._connection is not None
        envelope = self._connection.autopilot.envelope()
        if envelope.fixed_airspeed_mps:
            raise CommandRefused(
                f"this autopilot flies at {envelope.fixed_airspeed_mps[1]} and takes no airspeed"
            )
        least = envelope.least_speed_mps[0] if envelope.least_speed_mps else LEAST_SPEED_MPS
        most = min(
            follower.plan.fastest_mps,
            envelope.top_speed_mps[0] if envelope.top_speed_mps else math.inf,
        )
        if not least <= speed_mps <= most:
            raise CommandRefused(
                f"{speed_mps:g} m/s is outside the {least:g} to {most:.1f} m/s that this path and vehicle allow"
            )
        follower.requested_speed_mps = speed_mps
        self._audience.tell("speed", f"Speed set to {speed_mps:g} m/s")

    def return_home(self) -> None:
        self._ask(Trigger.RETURN_ASKED, "a return was asked for")

    def land(self) -> None:
        self._ask(Trigger.LAND_ASKED, "a landing was asked for")

    def _ask(self, trigger: Trigger, cause: str) -> None:
        if self._loop is None or not self._loop.supervisor.accepts(trigger):
            raise CommandRefused("Offboard is not in control of the vehicle")
        self._loop.post(trigger, cause)

    def _flying(self) -> FlightLoop:
        if self._loop is None or self._loop.supervisor.state is not State.FLYING:
            raise CommandRefused("the path is not being flown")
        return self._loop

    def _set_paused(self, paused: bool) -> None:
        loop = self._flying()
        follower = loop.follower
        if follower.paused != paused:
            if paused and not follower.has_room_to_pause(loop.motion()):
                raise CommandRefused("the fence leaves no room to circle here: pause further on, or return")
            follower.paused = paused
            self._audience.tell(*(("paused", "Paused") if paused else ("resumed", "Resumed")))

    async def _get_ready(self, link: Link, clock: Clock) -> FlightLoop:
        settings = self._settings
        self._connection = connection = await connect(link, clock, settings.timeout_s, settings.rate_hz)
        autopilot = connection.autopilot
        firmware = "(built-in simulator)" if settings.built_in else connection.firmware
        described = f"{autopilot.name} {firmware} on a {autopilot.vehicle}, system {link.system_id}"
        self._audience.tell("connected", f"Connected to {described}; checking it")
        try:
            inspection = await inspect(connection, settings.battery_reserve)
            self._report(inspection.findings)
            if inspection.errors:
                raise VehicleError("\n".join(inspection.errors))
            prepared = await self._prepare(connection)
        except (InputError, VehicleError):
            self._announce(connection, None)
            raise
        self._report(prepared.findings)
        if settings.wait_for_pilot:
            prepared, first_state = await self._wait_for_air(connection), State.WAITING
        else:
            await self._confirm(connection, prepared, described)
            first_state = self._first_state(connection)
        self._announce(connection, prepared)
        return FlightLoop(
            connection,
            prepared,
            self._audience,
            first_state,
            corridor_m=settings.corridor_m,
            battery_reserve=settings.battery_reserve,
        )

    async def _wait_for_air(self, connection: Connection) -> Prepared:
        autopilot, state = connection.autopilot, connection.autopilot.state
        self._audience.tell(
            "waiting", "Waiting for the pilot to take off, and then to select Offboard or Guided"
        )
        while not await autopilot.until(lambda: state.armed and state.in_air, MODE_STALE_S):
            if autopilot.clock.now() - state.mode_at_s > MODE_STALE_S:
                raise LinkError("the link to the autopilot went silent while waiting for the pilot")
        await autopilot.link.request_message("HOME_POSITION")  # arming has moved it
        return await self._prepare(connection)

    async def _prepare(self, connection: Connection) -> Prepared:
        clock, wind_mps = connection.autopilot.clock, self._settings.forecast_wind_mps
        prepared = await clock.compute(lambda: prepare(connection, self._mission, wind_mps))
        await clock.compute(lambda: self._on_plan(prepared.plan))
        return prepared

    async def _confirm(self, connection: Connection, prepared: Prepared, described: str) -> None:
        if self._settings.confirm is None:
            return
        state = connection.autopilot.state
        position, origin, in_air = state.position, state.origin, state.in_air
        verdict = prepared.verdict
        question = (
            f"{'Take control of' if in_air else 'Arm'} {described}, and fly {verdict.path_length_m:.0f} m "
            f"at up to {verdict.top_speed_mps:g} m/s and {verdict.highest_m:.0f} m above home?"
        )
        if not await self._settings.confirm(question):
            raise InputError("the flight was not confirmed, so nothing was armed")
        assert origin and state.origin
        moved_m = max(
            origin_step_m(origin, state.origin), 0.0 if in_air else norm(sub(state.position, position))
        )
        if moved_m > MOVED_M or state.in_air != in_air or state.reboots:
            raise VehicleError("the vehicle moved or restarted while the question was open: start again")

    def _first_state(self, connection: Connection) -> State:
        state = connection.autopilot.state
        if not state.in_air:
            return State.ARMING
        idle = {Mode.HOLD, *connection.autopilot.takeoff_modes}
        if self._mission.vehicle == "fixed-wing":
            idle.add(Mode.RETURN)  # it circles there for good
        if state.mode not in idle:
            raise VehicleError(
                f"the vehicle is flying in {state.mode_name}, and is not taken from whoever flies it: "
                "put it in its hold mode, or use --wait-for-pilot"
            )
        return State.ENGAGING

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
                self._audience.tell("doctor", text, "warning")

    def _on_text(self, severity: int, text: str) -> None:
        now_s = self._audience.elapsed_s()
        if text != self._last_text[0] or now_s > self._last_text[1] + REPEAT_S:
            self._last_text = text, now_s
            self._audience.tell(
                "autopilot", text, "warning" if severity <= mavlink.MAV_SEVERITY_WARNING else "info"
            )


@contextlib.contextmanager
def _short_collections() -> Iterator[None]:
    """A full garbage collection walks everything imported, which takes longer than several ticks."""
    if gc.get_freeze_count():  # the program, or another flight, has seen to it
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
