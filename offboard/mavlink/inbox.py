"""This module keeps the latest message of each type, and tells subscribers. It decodes only what is read."""

import asyncio
import contextlib
import logging
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from offboard.clock import Clock
from offboard.mavlink.dialect import MESSAGE_CLASSES, Message
from offboard.mavlink.framing import Frame
from offboard.mavlink.meters import RateMeter


@dataclass(slots=True)
class _Slot:
    frame: Frame | None = None
    message: Message | None = None
    arrived_s: float = -math.inf
    meter: RateMeter = field(default_factory=RateMeter)
    frame_callbacks: tuple[Callable[[Frame], None], ...] = ()
    callbacks: tuple[Callable[[Message], None], ...] = ()


class Replies:
    """Replies queues the messages that someone is waiting for, in order of arrival."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._messages: deque[Message] = deque()
        self._arrival: asyncio.Future[None] | None = None

    def add(self, message: Message) -> None:
        self._messages.append(message)
        if self._arrival is not None and not self._arrival.done():
            self._arrival.set_result(None)

    async def next(self, timeout_s: float) -> Message | None:
        if not self._messages:
            self._arrival = asyncio.get_running_loop().create_future()
            with contextlib.suppress(TimeoutError):
                await self._clock.wait_for(self._arrival, timeout_s)
        return self._messages.popleft() if self._messages else None


class Inbox:
    def __init__(self, clock: Clock) -> None:
        self.fault: Exception | None = None
        self.listeners = 0  # So many blocks of `listening` or `expecting` are open.
        self._clock = clock
        self._slots: defaultdict[int, _Slot] = defaultdict(_Slot)

    def put(self, frame: Frame, now_s: float) -> None:
        slot = self._slots[frame.message_id]
        slot.frame, slot.arrived_s = frame, now_s
        slot.meter.count(now_s)
        slot.message = message = frame.decode() if slot.callbacks else None
        for callback in slot.frame_callbacks:
            self.call(callback, frame)
        for callback in slot.callbacks:
            self.call(callback, message)

    def call(self, callback: Callable[..., None], *arguments: Any) -> None:
        """Run someone else's code, and keep its exception. asyncio would close the transport that we fly on."""
        try:
            callback(*arguments)
        except Exception as error:
            if self.fault is None:
                self.fault = error
                logging.getLogger(__name__).exception("A MAVLink subscriber failed; the link stays open")

    def subscribe(self, message_type: str, callback: Callable[[Message], None]) -> None:
        self._slot(message_type).callbacks += (callback,)

    def subscribe_frames(self, message_type: str, callback: Callable[[Frame], None]) -> None:
        self._slot(message_type).frame_callbacks += (callback,)

    @contextlib.contextmanager
    def expecting(
        self,
        message_type: str,
        is_wanted: Callable[[Message], bool] = lambda _: True,
        into: Replies | None = None,
    ) -> Iterator[Replies]:
        """Collect the wanted messages that arrive inside this block."""
        replies = into or Replies(self._clock)

        def collect(message: Message) -> None:
            if is_wanted(message):
                replies.add(message)

        with self.listening(message_type, collect):
            yield replies

    @contextlib.contextmanager
    def listening(self, message_type: str, callback: Callable[[Message], None]) -> Iterator[None]:
        slot = self._slot(message_type)
        slot.callbacks += (callback,)
        self.listeners += 1
        try:
            yield
        finally:
            self.listeners -= 1
            slot.callbacks = tuple(each for each in slot.callbacks if each is not callback)

    def latest(self, message_type: str) -> Message | None:
        slot = self._slot(message_type)
        if slot.message is None and slot.frame is not None:
            slot.message = slot.frame.decode()
        return slot.message

    def age_s(self, message_type: str) -> float:
        return self._clock.now() - self._slot(message_type).arrived_s

    def rate_hz(self, message_type: str) -> float:
        return self._slot(message_type).meter.rate_hz(self._clock.now())

    def rates_hz(self) -> dict[int, float]:
        return {number: slot.meter.rate_hz(self._clock.now()) for number, slot in self._slots.items()}

    def restart_rate(self, message_id: int) -> None:
        self._slots[message_id].meter = RateMeter()

    def _slot(self, message_type: str) -> _Slot:
        return self._slots[MESSAGE_CLASSES[message_type].id]
