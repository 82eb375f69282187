"""One flight over one link, from its launch to its outcome, and the controls of it while it is under way."""

import asyncio
import math

from offboard.clock import Clock
from offboard.errors import CommandRefused, FlightEnded
from offboard.flight.context import FlightContext
from offboard.flight.guards.monitor import SILENCE_S
from offboard.flight.interpreter import short_pauses
from offboard.flight.launcher import Launcher
from offboard.flight.loop import FlightLoop
from offboard.flight.messenger import Messenger
from offboard.flight.requests.kinds import GoTo
from offboard.flight.requests.queue import STATION_HAS_IT
from offboard.flight.supervisor import Supervisor
from offboard.flight.triggers import Trigger
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mission.model import Finish
from offboard.planning.ways import Unflyable
from offboard.watching import Outcome

LEAST_SPEED_MPS = 0.5
KNOWN_FOR_S = 1.5  # PX4 tells once a second whether it is armed
REPEAT_S = 5.0  # the same words from the autopilot are shown no more often
LEFT_ALOFT = "it stays in the air until somebody lands it"


class Session:
    def __init__(self, launcher: Launcher) -> None:
        self.left_as: tuple[bool | None, str | None] = None, None  # armed, and the mode
        self._launcher, self._observers = launcher, launcher.observers
        self._loop: FlightLoop | None = None
        self._preflight: asyncio.Task[FlightLoop] | None = None
        self._messenger: Messenger | None = None
        self._stop_cause: str | None = None
        self._last_text = "", 0.0

    async def run(self, link: Link, clock: Clock) -> tuple[Outcome, str]:
        """Raises an OffboardError only while nothing has been asked of the vehicle."""
        link.on_text(self._on_text)
        try:
            outcome, reason = await self._fly(link, clock)
            if self._messenger:
                await self._messenger.finish(outcome, reason)
            return outcome, reason
        finally:
            if self._messenger:
                self._messenger.cancel()
            link.close()

    def stop(self, trigger: Trigger, cause: str) -> None:
        if self._loop:
            self._loop.context.post(trigger, cause)
            return
        self._stop_cause = cause
        if self._preflight:
            self._preflight.cancel()

    def pause(self) -> None:
        navigator = self._flying().navigator
        if not navigator.task.paused:
            try:
                navigator.pause()
            except Unflyable as error:
                raise CommandRefused(str(error)) from None
            self._observers.tell("paused", "Paused on request")

    def resume(self) -> None:
        navigator = self._flying().navigator
        if navigator.task.paused:
            navigator.resume()
            self._observers.tell("resumed", "Resumed")

    def set_speed(self, speed_mps: float) -> None:
        context = self._flying()
        own = context.autopilot.vehicle_limits()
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
        self._observers.tell("speed", f"Speed set to {speed_mps:g} m/s")

    def return_home(self) -> None:
        self._ask(Trigger.RETURN_ASKED, "a return was asked for")

    def land(self) -> None:
        self._ask(Trigger.LAND_ASKED, "a landing was asked for")

    async def go_to(self, request: GoTo, for_arrival: bool) -> bool:
        return await self._flying().requests.ask(request, for_arrival)

    def finish(self, ending: Finish, cause: str) -> bool:
        """End a program's flight as planned. False while that cannot be asked yet, or no longer."""
        if not (self._loop and self._loop.supervisor.accepts(Trigger.FINISH_ASKED)):
            return False
        context = self._loop.context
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
        assert outcome is not None  # every way to DONE sets one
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

    def _tell_pilot(self, link: Link, supervisor: Supervisor) -> None:
        what = "a program" if self._launcher.first_request else self._launcher.mission.name
        opening = f"Starting {what}" if supervisor.row.has_authority else f"Your switch starts {what}"
        self._messenger = Messenger(link, opening, lambda: supervisor.reason)
        self._observers.add(self._messenger)

    def _ask(self, trigger: Trigger, cause: str) -> None:
        if self._loop is None or not self._loop.supervisor.accepts(trigger):
            raise CommandRefused("Offboard is not in control of the vehicle")
        self._loop.context.post(trigger, cause)

    def _flying(self) -> FlightContext:
        loop = self._loop
        if loop and loop.context.state.station_paused and not loop.supervisor.outcome:
            raise CommandRefused(STATION_HAS_IT)
        if loop is None or not loop.supervisor.row.flies_task:
            raise CommandRefused("the path is not being flown")
        return loop.context

    def _on_text(self, severity: int, text: str) -> None:
        now_s = self._observers.elapsed_s()
        if text != self._last_text[0] or now_s > self._last_text[1] + REPEAT_S:
            self._last_text = text, now_s
            self._observers.tell(
                "autopilot", text, "warning" if severity <= mavlink.MAV_SEVERITY_WARNING else "info"
            )
