"""This module gives a program access to the vehicle, on the ground and in flight, until the link closes."""

from collections.abc import Callable

from offboard.autopilots.payloads import Answer
from offboard.autopilots.readings import READINGS_STREAMS_HZ, Readings, readings_of
from offboard.errors import CommandRefused
from offboard.flight.calls.commands import ProgramCommands
from offboard.flight.calls.messages import Subscriptions
from offboard.flight.calls.parameters import ProgramParameters
from offboard.flight.loop import FlightLoop
from offboard.flight.messenger import TOLD_BY_PROGRAM, Messenger
from offboard.flight.observers import Observers
from offboard.flight.payload_sender import PayloadSender
from offboard.flight.photo_log import PhotoLog
from offboard.flight.preflight.connection import Connection
from offboard.mission.model import Action
from offboard.navigation.payload import PayloadState
from offboard.watching import Event


class VehicleAccess:
    def __init__(self, connection: Connection, observers: Observers, is_idle: Callable[[], bool]) -> None:
        """`is_idle` tells whether a program has yet to make its first request."""
        self._autopilot, self._observers, self._is_idle = connection.autopilot, observers, is_idle
        self.commands = ProgramCommands(self._autopilot, self._require_ours, self._send, observers.tell)
        self.parameters = ProgramParameters(self._autopilot, self._is_before_flight, observers.tell)
        self.messages = Subscriptions(connection, observers.tell)
        self.photos = PhotoLog(self._autopilot, observers)
        self._loop: FlightLoop | None = None
        self._asks_for_readings = self._is_closed = False
        # These serve until the loop brings its own.
        self._early_payload = PayloadState()
        self._early_sender = PayloadSender(self._autopilot, self._early_payload, observers.tell)
        self._early_messenger: Messenger | None = None

    def ask_for_readings(self) -> None:
        if not (self._asks_for_readings or self._is_closed):
            self._asks_for_readings = True
            self.messages.keep_coming(READINGS_STREAMS_HZ)

    def readings(self) -> Readings:
        self.ask_for_readings()
        return readings_of(self._autopilot)

    def tell(self, text: str) -> None:
        event = Event(self._observers.elapsed_s(), TOLD_BY_PROGRAM, text)
        self._observers.on_event(event)
        if self._loop is None and not self._is_closed:
            self._early_messenger = self._early_messenger or Messenger(self._autopilot.link, None, str)
            self._early_messenger.on_event(event)

    def hand_to(self, loop: FlightLoop) -> None:
        self._loop = loop
        loop.context.navigator.payload.carry_on_from(self._early_payload)

    async def close(self) -> None:
        """Stop what a program left running and send its last lines of text, even if it never flew."""
        self._is_closed = True
        self.messages.close()
        if self._loop is None:
            await self._early_sender.close()
        await self.photos.close()
        if self._early_messenger:
            await self._early_messenger.drain()

    async def _send(self, action: Action) -> Answer:
        await self.photos.opened.wait()
        if self._loop:
            return await self._loop.context.payloads.send_now(action)
        answer = await self._early_sender.send_now(action)
        self._early_sender.send_difference(False)  # No tick stops a start that went unanswered.
        return answer

    def _is_before_flight(self) -> bool:
        self._require_ours()
        return self._is_idle() and not self._autopilot.state.armed

    def _require_ours(self) -> None:
        if loop := self._loop:
            loop.context.requests.require_flying()
            if loop.context.navigator.has_begun and not loop.supervisor.row.has_authority:
                raise CommandRefused("the pilot has taken over")
        if self._is_closed:
            raise CommandRefused("the flight is over")
