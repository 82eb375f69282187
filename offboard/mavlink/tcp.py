"""This module carries a link over TCP, as client or as server. asyncio sets TCP_NODELAY on both."""

import asyncio
import socket
import sys

from offboard.mavlink.endpoint import NetworkEndpoint
from offboard.mavlink.stream import ReopeningTransport, StreamProtocol, StreamTransport
from offboard.mavlink.transport import Receiver, cannot_open

_CONNECT_TIMEOUT_S = 3.0
_DEAD_AFTER_MS = 3000
_SIOCOUTQNSD = 0x894B  # Linux: the bytes that the kernel holds and has not yet sent
_MOST_UNSENT_BYTES = 2048


def _limit_retransmission(wire: asyncio.BaseTransport) -> None:
    """Have the kernel give up on a dead peer, rather than deliver old commands minutes later."""
    if sys.platform == "linux":
        wire.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _DEAD_AFTER_MS)


class _TcpTransport(StreamTransport):
    _endpoint: NetworkEndpoint

    def _admit(self, wire: asyncio.Transport, size: int, perishable: bool) -> bool:
        unsent = 0
        if sys.platform == "linux":
            import fcntl

            answer = fcntl.ioctl(wire.get_extra_info("socket").fileno(), _SIOCOUTQNSD, bytes(4))
            unsent = int.from_bytes(answer, sys.byteorder)
        # A perishable frame may wait behind about one other, sent in the same tick.
        return unsent <= (2 * size if perishable else _MOST_UNSENT_BYTES)


class TcpClient(_TcpTransport, ReopeningTransport):
    async def _connect(self, connection: StreamProtocol) -> asyncio.Transport:
        host, port = self._endpoint.host, self._endpoint.port
        connecting = asyncio.get_running_loop().create_connection(lambda: connection, host, port)
        try:
            wire, _ = await asyncio.wait_for(connecting, _CONNECT_TIMEOUT_S)
        except asyncio.TimeoutError:
            raise TimeoutError from None  # This is an OSError, which asyncio's own is not before Python 3.11.
        _limit_retransmission(wire)
        return wire


class TcpServer(_TcpTransport):
    """A TcpServer talks to its newest client. After `keep_peer`, only that host may return, once it has left."""

    _server: asyncio.Server | None = None
    _peer_host: str | None = None
    _peer_is_fixed = False

    async def open(self, receive: Receiver) -> None:
        try:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: _Caller(receive, self), self._endpoint.host, self._endpoint.port
            )
        except OSError as error:
            raise cannot_open(self._endpoint, error) from None
        self.port = self._server.sockets[0].getsockname()[1]

    def close(self) -> None:
        if self._server is not None:
            self._server.close()
        super().close()

    def keep_peer(self) -> None:
        self._peer_is_fixed = True

    def _answer(self, caller: StreamProtocol, wire: asyncio.BaseTransport) -> None:
        host, *_ = wire.get_extra_info("peername") or (None,)
        present = self._wire
        if self._peer_is_fixed and (present or host != self._peer_host):
            wire.close()
            return
        if present:
            present.abort()
        _limit_retransmission(wire)
        self._connection, self._peer_host = caller, host


class _Caller(StreamProtocol):
    def __init__(self, receive: Receiver, server: TcpServer) -> None:
        super().__init__(receive)
        self._server = server

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._server._answer(self, transport)
