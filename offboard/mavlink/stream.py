"""This module has what TCP and serial share: a byte stream that can break, and must not build up a queue."""

import asyncio
import contextlib
from abc import abstractmethod
from typing import cast

from offboard.mavlink.endpoint import Endpoint
from offboard.mavlink.transport import Receiver, Transport, cannot_open

_REOPEN_EVERY_S = 0.25


class StreamProtocol(asyncio.Protocol):
    """A StreamProtocol lasts for one connection, from when the stream opens until it breaks."""

    def __init__(self, receive: Receiver) -> None:
        self._receive = receive
        self.wire: asyncio.Transport | None = None
        self.lost = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.wire = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self.wire = None
        self.lost.set()


class StreamTransport(Transport):
    """A StreamTransport writes to the present connection, if there is one and it has room."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._connection: StreamProtocol | None = None

    def __str__(self) -> str:
        return str(self._endpoint)

    def send(self, data: bytes, perishable: bool = False) -> None:
        wire = self._wire
        if wire is None or wire.is_closing() or wire.get_write_buffer_size():
            return
        with contextlib.suppress(OSError):  # The reader sees the break too, and ends the connection.
            if self._admit(wire, len(data), perishable):
                wire.write(data)

    def close(self) -> None:
        if self._wire is not None:
            self._wire.abort()
        self._connection = None

    @property
    def _wire(self) -> asyncio.Transport | None:
        return self._connection.wire if self._connection else None

    @abstractmethod
    def _admit(self, wire: asyncio.Transport, size: int, perishable: bool) -> bool:
        """Tell whether `size` more bytes would leave soon enough to be worth writing."""


class ReopeningTransport(StreamTransport):
    """A ReopeningTransport opens its stream itself, and opens it again whenever it breaks."""

    _keeper: asyncio.Task[None] | None = None

    async def open(self, receive: Receiver) -> None:
        try:
            await self._reopen(receive)
        except OSError as error:
            raise cannot_open(self._endpoint, error) from None
        self._keeper = asyncio.create_task(self._keep_open(receive))

    def close(self) -> None:
        if self._keeper is not None:
            self._keeper.cancel()
        super().close()

    @abstractmethod
    async def _connect(self, connection: StreamProtocol) -> asyncio.Transport:
        """Open the stream with `connection` as its protocol, or raise OSError."""

    async def _reopen(self, receive: Receiver) -> None:
        connection = StreamProtocol(receive)
        connection.wire = await self._connect(connection)
        self._connection = connection

    async def _keep_open(self, receive: Receiver) -> None:
        while self._connection is not None:
            await self._connection.lost.wait()
            await asyncio.sleep(_REOPEN_EVERY_S)
            with contextlib.suppress(OSError):
                await self._reopen(receive)
