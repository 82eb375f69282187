"""This module cuts our lines into STATUSTEXT chunks, and joins the autopilot's chunks into its sentences."""

import asyncio
import unicodedata
from collections.abc import Callable

from offboard.clock import Clock
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.framing import OVERHEAD_BYTES, SIGNATURE_BYTES

_CHUNK_LENGTH = 50
_NEXT_CHUNK_WAIT_S = 0.3
_LONGEST_LINE = 4 * _CHUNK_LENGTH - 1  # A pilot has no time for more.
_PLAIN = str.maketrans("<>", "()")  # QGroundControl would take a tag for markup.
CHUNK_BYTES: int = mavlink.MAVLink_statustext_message.unpacker.size + OVERHEAD_BYTES + SIGNATURE_BYTES


def chunks_of(text: str, severity: int, number: int) -> list[Message]:
    """Give the messages that carry one line, in the printable ASCII that every ground station shows.

    `number` tells the chunks of this line from those of the last.
    """
    letters = unicodedata.normalize("NFKD", text[: 2 * _LONGEST_LINE]).translate(_PLAIN)
    plain = "".join(
        each if each.isprintable() else " " for each in letters if not unicodedata.combining(each)
    )
    data = plain.encode("ascii", "replace")
    if len(data) <= _CHUNK_LENGTH:
        return [mavlink.MAVLink_statustext_message(severity, data)]
    if len(data) > _LONGEST_LINE:
        data = data[: _LONGEST_LINE - 3] + b"..."
    # A chunk that is not full ends the line, so the last may be empty. An id of 0 would mean a single chunk.
    return [
        mavlink.MAVLink_statustext_message(
            severity, data[start : start + _CHUNK_LENGTH], number % 0xFFFF + 1, index
        )
        for index, start in enumerate(range(0, len(data) + 1, _CHUNK_LENGTH))
    ]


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
