"""This module runs one flight over one link, from its launch to its outcome, and has its controls."""

import asyncio
import math

from offboard.autopilots.readings import Readings
from offboard.clock import Clock
from offboard.errors import BadRequest, CommandRefused, FlightEnded, InputError
from offboard.flight.calls.access import VehicleAccess
from offboard.flight.context import FlightContext
from offboard.flight.guards.monitor import SILENCE_S
from offboard.flight.interpreter import short_pauses
from offboard.flight.launcher import Launcher
from offboard.flight.loop import FlightLoop
from offboard.flight.messenger import Messenger
from offboard.flight.preflight.connection import Connection
from offboard.flight.requests.queue import STATION_HAS_IT, RequestQueue
from offboard.flight.requests.request import Request, read_number
from offboard.flight.states import Watch
from offboard.flight.supervisor import Supervisor
from offboard.flight.triggers import Trigger
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mission.model import Finish
from offboard.mission.profile import Form
from offboard.planning.hand_over import SAME_PLACE_M
from offboard.planning.ways import Unflyable
from offboard.readers.resumed import ResumedMission
from offboard.watching import Outcome

LEAST_SPEED_MPS = 0.5
KNOWN_FOR_S = 1.5  # PX4 tells once a second whether it is armed.
REPEAT_S = 5.0  # The same words from the autopilot are shown no more often than this.
TAKING_OFF = "the vehicle is about to take off: wait for that"
LEFT_ALOFT = "it stays in the air until somebody lands it"


class Session:
    def __init__(self, launcher: Launcher) -> None:
        # This says whether the vehicle was left armed, and in which mode.
        self.left_as: tuple[bool | None, str | None] = None, None
        self._launcher, self.observers = launcher, launcher.observers
        self._loop: FlightLoop | None = None
        self._preflight: asyncio.Task[FlightLoop] | None = None
        self.messenger: Messenger | None = None  # It comes with the loop.
        self.is_over = False
        self._stop_cause: str | None = None
        self._last_text = "", 0.0
        self._access: VehicleAccess | None = None
        launcher.on_connected = self._on_connected

    async def run(self, link: Link, clock: Clock) -> tuple[Outcome, str]:
        """Fly, and give the outcome and its reason. An OffboardError means that nothing was asked of the vehicle."""
        link.on_text(self._on_text)
        try:
            outcome, reason = await self._fly(link, clock)
            if self.messenger:
                await self.messenger.finish(outcome, reason)
            return outcome, reason
        finally:
            self.is_over = True
            if self._access:
                await self._access.close()
            if self.messenger:
                self.messenger.cancel()
            link.close()

    @property
    def access(self) -> VehicleAccess:
        """Give access to the vehicle, from when it has answered until the flight is over, on the ground too."""
        if self._launcher.first_request:
            self._launcher.first_request.require_open()
        if self.is_over or self._access is None:
            raise CommandRefused("the flight is over" if self.is_over else "the vehicle has not answered yet")
        return self._access

    def readings(self) -> Readings:
        return (self._access or self.access).readings()

    @property
    def form(self) -> Form:
        if not (connection := self._launcher.connection):
            raise CommandRefused("the vehicle has not answered yet")
        return connection.autopilot.state.form

    @property
    def context(self) -> FlightContext | None:
        """Give the flight's context, or None until it is prepared, which for a program follows its first request."""
        return self._loop.context if self._loop else None

    async def ask(self, request: Request, for_arrival: bool = True) -> bool:
        """Make a request. In a take-off or a gap, a program's flight has it wait, and a mission's refuses it."""
        if self._launcher.first_request:
            return await self._launcher.first_request.ask(request, for_arrival)
        return await self._requests().ask(request, for_arrival)

    def post(self, request: Request) -> None:
        """Make a request without waiting for it."""
        (self._launcher.first_request or self._requests()).post(request)

    def stop(self, trigger: Trigger, cause: str) -> None:
        if self._loop:
            self._loop.context.post(trigger, cause)
            return
        self._stop_cause = cause
        if self._preflight:
            self._preflight.cancel()

    def pause(self) -> None:
        try:
            if self._flying().requests.pause():
                self.observers.tell("paused", "Paused on request")
        except Unflyable as error:
            raise CommandRefused(str(error)) from None

    def resume(self) -> None:
        if self._flying().requests.resume():
            self.observers.tell("resumed", "Resumed")

    def set_speed(self, speed_mps: float) -> None:
        try:
            speed_mps = read_number(speed_mps, -math.inf, math.inf, "set_speed: the speed")
        except InputError as error:
            raise BadRequest(str(error)) from None
        context = self._flying()
        if context.navigator.is_in_transit or not context.navigator.has_trajectory:
            raise CommandRefused("the speed of a transition is the autopilot's: ask again once that is over")
        own = context.own_limits
        if own.fixed_airspeed_mps:
            raise CommandRefused(f"this autopilot flies at {own.fixed_airspeed_mps[1]} and takes no airspeed")
        least, most = context.tracker.speed_range(context.motion())
        least = max(least, own.least_speed_mps[0] if own.least_speed_mps else LEAST_SPEED_MPS)
        most = min(most, own.top_speed_mps[0] if own.top_speed_mps else math.inf)
        if not least <= speed_mps <= most:
            raise CommandRefused(
                f"{speed_mps:g} m/s is outside the {least:.3g} to {most:.1f} m/s that this path and vehicle allow"
            )
        context.navigator.task.speed_mps = speed_mps
        self.observers.tell("speed", f"Speed set to {speed_mps:g} m/s")

    def return_home(self) -> None:
        self._ask(Trigger.RETURN_ASKED, "a return was asked for")

    def land(self) -> None:
        self._ask(Trigger.LAND_ASKED, "a landing was asked for")

    def finish(self, ending: Finish, cause: str) -> bool:
        """End a program's flight as planned. Give False while that cannot be asked yet, or no longer."""
        if not (self._loop and self._loop.supervisor.accepts(Trigger.FINISH_ASKED)):
            return False
        context = self._loop.context
        if ending == "return":
            is_down = context.keeps_first_home and not context.state.armed
            if refusal := context.requests.grounding or (is_down and TAKING_OFF):
                if math.dist(context.motion().position[:2], context.mission.home[:2]) > SAME_PLACE_M:
                    raise CommandRefused(refusal)
                ending = "land"
            elif context.keeps_first_home and self._loop.supervisor.row.watch is Watch.TAKEOFF:
                # Only Offboard knows the way to the first home, and it has no path to leave yet.
                return False
        context.finish = ending
        context.requests.close(FlightEnded("the program has ended the flight", "completed"), result=False)
        context.post(Trigger.FINISH_ASKED, cause)
        return True

    async def _fly(self, link: Link, clock: Clock) -> tuple[Outcome, str]:
        launcher = self._launcher
        self._preflight = asyncio.create_task(launcher.get_ready(link, clock))
        if self._stop_cause is not None:
            self._preflight.cancel()
        try:
            await asyncio.wait([self._preflight])
            if self._stop_cause is not None:
                return "aborted", f"{self._stop_cause} before the flight began"
            self._loop = self._preflight.result()
            self.access.hand_to(self._loop)
            self.access.photos.place(
                self._loop.context.prepared, isinstance(launcher.mission, ResumedMission)
            )
            self._tell_pilot(link, self._loop.supervisor)
            if launcher.first_request:
                launcher.first_request.hand_to(self._loop.context.requests)
            with short_pauses():
                await self._loop.run()
            if launcher.landing and not self._loop.context.takeoff_monitor.has_lifted:
                await launcher.landing.restore_if_idle()
        finally:
            self._preflight.cancel()
            if loop := self._loop:
                loop.context.requests.close(
                    FlightEnded(loop.supervisor.reason, loop.supervisor.outcome or "aborted")
                )
            if launcher.connection:
                state = launcher.connection.autopilot.state
                if (
                    clock.now() < state.heartbeat_at_s + KNOWN_FOR_S
                    and clock.now() < state.heard_at_s + SILENCE_S
                ):
                    self.left_as = state.armed, state.mode_name
        outcome, (armed, mode) = self._loop.supervisor.outcome, self.left_as
        assert outcome is not None  # Every way to DONE sets an outcome.
        if outcome == "refused" and armed is False and not self._loop.context.takeoff_monitor.has_lifted:
            return outcome, self._loop.supervisor.reason
        where = (
            f"the vehicle is {'armed' if armed else 'disarmed'}, in {mode}"
            if mode
            else "its state is not known"
        )
        if outcome == "completed" and armed and self._loop.context.state.in_air:
            where = f"{LEFT_ALOFT}; {where}"
        # A refusal promises that the vehicle stayed on the ground.
        return "aborted" if outcome == "refused" else outcome, f"{self._loop.supervisor.reason}; {where}"

    def _on_connected(self, connection: Connection) -> None:
        self._access = VehicleAccess(connection, self.observers, lambda: self._launcher.is_idle)
        if self._launcher.first_request:  # Its first look at the telemetry finds every field.
            self._access.ask_for_readings()

    def _tell_pilot(self, link: Link, supervisor: Supervisor) -> None:
        what = "a program" if self._launcher.first_request else self._launcher.mission.name
        opening = f"Starting {what}" if supervisor.row.has_authority else f"Your switch starts {what}"
        self.messenger = Messenger(link, opening, lambda: supervisor.reason)
        self.observers.add(self.messenger)

    def _ask(self, trigger: Trigger, cause: str) -> None:
        if self._loop is None or not self._loop.supervisor.accepts(trigger):
            raise CommandRefused("Offboard is not in control of the vehicle")
        self._loop.context.post(trigger, cause)

    def _requests(self) -> RequestQueue:
        """Give the request queue, also in a touch-down, where the queue itself knows what may be asked."""
        context = self.context
        return (context if context and context.requests.grounding else self._flying()).requests

    def _flying(self) -> FlightContext:
        loop = self._loop
        if loop and loop.context.state.station_paused and not loop.supervisor.outcome:
            raise CommandRefused(STATION_HAS_IT)
        if loop is None or not loop.supervisor.row.flies_task:
            raise CommandRefused((loop and loop.context.requests.grounding) or "the path is not being flown")
        return loop.context

    def _on_text(self, severity: int, text: str) -> None:
        now_s = self.observers.elapsed_s()
        if text != self._last_text[0] or now_s > self._last_text[1] + REPEAT_S:
            self._last_text = text, now_s
            self.observers.tell(
                "autopilot", text, "warning" if severity <= mavlink.MAV_SEVERITY_WARNING else "info"
            )
