"""STATUSTEXT chunks, joined into the sentences that the autopilot wrote."""

import asyncio
from collections.abc import Callable

from offboard.clock import Clock
from offboard.mavlink.dialect import Message

_CHUNK_LENGTH = 50
_NEXT_CHUNK_WAIT_S = 0.3


class TextJoiner:
    def __init__(self, clock: Clock, deliver: Callable[[int, str], None]) -> None:
        self._clock = clock
        self._deliver = deliver
        self._chunks: list[Message] = []
        self._timer: asyncio.Task[None] | None = None

    def add(self, chunk: Message) -> None:
        last = self._chunks[-1] if self._chunks else None
        if last is not None and (chunk.id != last.id or chunk.chunk_seq <= last.chunk_seq):
            self.flush()
        self._chunks.append(chunk)
        if len(chunk.text) < _CHUNK_LENGTH:
            self.flush()
        elif self._timer is None:
            # The last chunk may be lost, and PX4 marks no end on a text that just fills one.
            self._timer = asyncio.create_task(self._flush_later())

    def flush(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        chunks, self._chunks, self._timer = self._chunks, [], None
        text, expected = "", 0
        for chunk in chunks:
            text += chunk.text if chunk.chunk_seq == expected else f"…{chunk.text}"
            expected = chunk.chunk_seq + 1
        # It goes to terminals and logs, so no control character may pass.
        if text := "".join(letter if letter.isprintable() else " " for letter in text).strip():
            self._deliver(chunks[0].severity, text)

    async def _flush_later(self) -> None:
        await self._clock.sleep(_NEXT_CHUNK_WAIT_S)
        self.flush()
