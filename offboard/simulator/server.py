"""This module steps a simulator by a clock, and carries its messages over any number of links."""

import asyncio
import math
from typing import Protocol

from offboard.clock import Clock
from offboard.mavlink.dialect import Message
from offboard.mavlink.framing import Framer
from offboard.mavlink.transport import Transport
from offboard.simulator.body import STEP_S
from offboard.simulator.port import COMPONENT_ID, SYSTEM_ID
from offboard.simulator.timers import call_at

MOST_STEPS_AT_ONCE = 50
MOST_IN_A_DATAGRAM = 12
FOR_THE_ASKER = frozenset(
    {"COMMAND_ACK", "TIMESYNC", "PARAM_VALUE", "MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_ACK"}
)


class Served(Protocol):
    def step(self) -> list[Message]: ...

    def receive(self, message: Message, source: Transport | None = None) -> None: ...

    def take_answers(self) -> list[Message]: ...


class Server:
    """With `keeps_peer`, each link talks only to its first sender, as PX4's do."""

    def __init__(self, served: Served, clock: Clock, key: bytes | None, *, keeps_peer: bool) -> None:
        self._served, self._clock, self._key, self._keeps_peer = served, clock, key, keeps_peer
        self.links: dict[Transport, Framer] = {}
        self.is_silent = False
        self.stepped_at_s = 0.0
        self._tick = 0

    async def serve(self, transport: Transport) -> None:
        """Open the transport, and keep it as a link until cancelled."""
        framer, served = Framer(SYSTEM_ID, COMPONENT_ID, self._key), self._served

        def receive(data: bytes) -> None:
            messages = framer.feed(data)
            if messages and self._keeps_peer:
                transport.keep_peer()
            for message in messages:
                served.receive(message, transport)
            if answers := served.take_answers():
                self._send(answers, asker=transport)

        await transport.open(receive)
        if not self.links:
            # Waking on multiples of the step lets a stepped clock serve us and a 50 Hz client in one go.
            self._tick = math.floor(self._clock.now() / STEP_S + 1e-6)
        self.links[transport] = framer
        try:
            await self._keep_stepping()
        finally:
            del self.links[transport]
            transport.close()

    def forward(self, message: Message, source: Transport | None) -> None:
        """Pass a message on, as it came, to every link but its source."""
        for link in self.links:
            if link is not source and not self.is_silent:
                link.send(bytes(message.get_msgbuf()))

    async def _keep_stepping(self) -> None:
        """Step until cancelled, and raise any error of the simulator's."""
        failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        clock, tick = self._clock, self._tick

        def step() -> None:
            nonlocal tick
            if failure.done():
                return
            try:
                if tick == self._tick:  # Otherwise another link has taken this step.
                    self._catch_up()
            except Exception as error:
                failure.set_exception(error)
            tick = self._tick
            call_at(clock, (tick + 1) * STEP_S, step)

        call_at(clock, (tick + 1) * STEP_S, step)
        await failure

    def _catch_up(self) -> None:
        """Take the next step, and any that a late timer has missed."""
        served, tick = self._served, self._tick + 1
        if reports := served.step():
            self._send(reports, perishable=True)
        if (due := math.floor(self._clock.now() / STEP_S + 1e-6)) > tick:
            for _ in range(min(due - tick, MOST_STEPS_AT_ONCE - 1)):
                self._send(served.step(), perishable=True)
            tick = due
        self._tick, self.stepped_at_s = tick, tick * STEP_S
        if answers := served.take_answers():
            self._send(answers)

    def _send(
        self, messages: list[Message], perishable: bool = False, asker: Transport | None = None
    ) -> None:
        """Send several messages to a datagram, since each datagram costs both ends a turn of the event loop."""
        for link, framer in self.links.items():
            due = messages
            if asker and link is not asker:
                due = [message for message in messages if message.get_type() not in FOR_THE_ASKER]
            while due:
                data, due = b"".join(map(framer.pack, due[:MOST_IN_A_DATAGRAM])), due[MOST_IN_A_DATAGRAM:]
                if not self.is_silent:
                    link.send(data, perishable)
