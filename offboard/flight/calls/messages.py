"""This module hands a program the vehicle's messages, and asks for them within what the link can spare."""

import asyncio
import contextlib
import difflib
import math
from collections import deque
from collections.abc import AsyncIterator, Coroutine, Mapping
from typing import Any

from offboard.errors import BadRequest, CommandRefused
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.streams import NOT_STREAMS
from offboard.mavlink.budget import frame_bytes
from offboard.mavlink.dialect import MESSAGE_CLASSES, Message
from offboard.watching import Tell
from offboard.wording import quoted

MOST_UNREAD = 64  # Beyond these, a slow reader loses its oldest.
LEAST_HZ = 0.01
MOST_HZ = 100.0
USUAL_HZ = 2.0  # A message that is not coming is asked for at this rate, and no stream is slowed below it.
LINK_SHARE = 0.15  # The flight's own streams take up to half of a narrow line.
MOST_BYTES_PER_S = 20_000.0  # A network may end in a radio, and reading costs the flight's loop its time.
_ENOUGH_SHARE = 0.9  # A stream that already comes at this share of the wanted rate is not asked for.
_EARLY_SHARE = 0.25  # A message that comes this much of a period early still counts as on time.
_CHECK_EVERY_S = 2.0
# The position must come too slowly in this many checks in a row, since one may follow a gap.
_THIN_CHECKS = 2
# These come when something happens. A rate would lose some, or repeat the last.
_EVENTS = frozenset({*NOT_STREAMS, "CAMERA_FEEDBACK", "MISSION_ITEM_REACHED", "EVENT", "TIMESYNC"})


class _Reader:
    def __init__(self, name: str, rate_hz: float | None) -> None:
        self.name, self.asks_hz = name, 0.0
        self.unread: deque[Message] = deque(maxlen=MOST_UNREAD)
        self.news = asyncio.Event()
        self._period_s, self._due_s = 1 / rate_hz if rate_hz else 0.0, -math.inf

    def put(self, message: Message, now_s: float) -> None:
        """Queue the message if one is due, which thins a stream that the flight or another reader needs faster."""
        if now_s >= self._due_s - _EARLY_SHARE * self._period_s:
            self._due_s = max(self._due_s, now_s - _EARLY_SHARE * self._period_s) + self._period_s
            self.unread.append(message)
            self.news.set()


class Subscriptions:
    def __init__(self, connection: Connection, tell: Tell) -> None:
        self._streams, self._state, self._tell = connection.streams, connection.autopilot.state, tell
        self._link, self._clock = connection.autopilot.link, connection.autopilot.clock
        self._readers: list[_Reader] = []
        self._found_hz: dict[str, float] = {}  # Each came at this rate before anybody asked for it here.
        self._tasks: set[asyncio.Task[Any]] = set()
        self._share = 1.0  # This share of each wanted rate is asked for. It falls when the link is too full.
        self._is_watching = self._is_closed = False

    def read(self, name: object, rate_hz: float | None) -> AsyncIterator[Message]:
        if not (isinstance(name, str) and name.upper() in MESSAGE_CLASSES):
            near = difflib.get_close_matches(str(name)[:60].upper(), MESSAGE_CLASSES, n=1)
            cure = f"did you mean {near[0]!r}?" if near else "give a name such as 'ATTITUDE'"
            raise BadRequest(f"messages: MAVLink has no message {quoted(name)}; {cure}")
        return self._read(_Reader(name.upper(), rate_hz), rate_hz)

    def keep_coming(self, rates_hz: Mapping[str, float]) -> None:
        """Have these messages streamed from now on, for callers that read only the latest of each."""

        async def ask() -> None:
            for name, rate_hz in rates_hz.items():
                self._readers.append(reader := _Reader(name, None))
                with contextlib.suppress(CommandRefused):
                    await self._ask(reader, rate_hz)

        self._start(ask())

    def close(self) -> None:
        self._is_closed = True
        for task in self._tasks:
            task.cancel()
        for reader in self._readers:
            reader.news.set()

    async def _read(self, reader: _Reader, rate_hz: float | None) -> AsyncIterator[Message]:
        self._readers.append(reader)
        try:
            with self._link.listening(reader.name, lambda message: reader.put(message, self._clock.now())):
                if rate_hz:
                    await self._ask(reader, rate_hz)
                else:  # It may be a camera's or a gimbal's, of which the autopilot knows nothing.
                    with contextlib.suppress(CommandRefused):
                        await self._ask(reader, USUAL_HZ)
                while reader.unread or not self._is_closed:
                    if reader.unread:
                        yield reader.unread.popleft()
                        await asyncio.sleep(0)  # A tick never waits for a backlog to be read.
                    else:
                        reader.news.clear()
                        await reader.news.wait()
        finally:
            self._readers.remove(reader)
            if reader.asks_hz and not self._is_closed:
                self._start(self._reserve(reader.name))

    async def _ask(self, reader: _Reader, rate_hz: float) -> None:
        link, name, rates_hz = self._link, reader.name, self._rates_hz()
        # What comes now may be the doing of another reader, and stop with that one.
        anyway_hz = min(self._found_hz.setdefault(name, link.rate_hz(name)), link.rate_hz(name))
        if name in _EVENTS or anyway_hz >= _ENOUGH_SHARE * rate_hz or self._is_closed:
            return
        spare = min(MOST_BYTES_PER_S, LINK_SHARE * (link.transport.bytes_per_second or math.inf))
        spare -= sum(hz * frame_bytes(other, link.signed) for other, hz in rates_hz.items() if other != name)
        if rate_hz > (most_hz := spare / frame_bytes(name, link.signed)):
            raise CommandRefused(
                f"messages: the link has room for {name} at {math.floor(10 * most_hz) / 10:g} Hz, not {rate_hz:g}"
            )
        reader.asks_hz = rate_hz
        if not await self._reserve(name):
            reader.asks_hz = 0.0
            if name in self._rates_hz():  # Another reader's rate still holds.
                await self._reserve(name)
            raise CommandRefused(f"messages: the autopilot does not send {name} at {rate_hz:g} Hz")
        if rate_hz > USUAL_HZ and not self._is_watching:
            self._is_watching = True
            self._start(self._watch_position())

    def _rates_hz(self) -> dict[str, float]:
        """Give the fastest rate that any reader asks for, by message name."""
        asking = sorted((each for each in self._readers if each.asks_hz), key=lambda each: each.asks_hz)
        return {each.name: each.asks_hz for each in asking}

    async def _reserve(self, name: str) -> bool:
        rate_hz = self._rates_hz().get(name, 0.0)
        return await self._link.reserve_stream(name, max(self._share * rate_hz, min(rate_hz, USUAL_HZ)))

    async def _watch_position(self) -> None:
        """Slow the program's streams when the position comes too slowly.

        A link may carry less than it seems to, and PX4 then slows all its streams alike.
        """
        thin_checks = 0
        while True:
            await self._clock.sleep(_CHECK_EVERY_S)
            is_heard = self._clock.now() < self._state.heard_at_s + _CHECK_EVERY_S / 2
            thin_checks = thin_checks + 1 if is_heard and self._streams.is_thin else 0
            fast = [name for name, rate_hz in self._rates_hz().items() if self._share * rate_hz > USUAL_HZ]
            if fast and thin_checks >= _THIN_CHECKS:
                self._share /= 4
                self._tell(
                    "messages", f"The link is too full, so {', '.join(fast)} will come slower", "warning"
                )
                for name in fast:
                    await self._reserve(name)

    def _start(self, work: Coroutine[Any, Any, object]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
