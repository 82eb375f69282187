"""This module carries a link over UDP. It uses a bare socket, since asyncio queues what it cannot send at once."""

import asyncio
import contextlib
import socket
from collections.abc import Callable

from offboard.errors import LinkError
from offboard.mavlink.endpoint import NetworkEndpoint
from offboard.mavlink.transport import Receiver, Transport, cannot_open

_LARGEST_DATAGRAM = 65535
_DATAGRAMS_PER_TURN = 64  # A flood must not keep the tick from running.
# The kernel's own queue, as small as is practical, for when a Wi-Fi link stalls.
_SEND_BUFFER_BYTES = 16384


class UdpTransport(Transport):
    """`udpout` talks to one address. `udpin` answers whoever spoke last, until `keep_peer`."""

    def __init__(self, endpoint: NetworkEndpoint) -> None:
        self._endpoint = endpoint
        self._socket: socket.socket | None = None
        self._peer: tuple[object, ...] | None = None
        self._peer_is_fixed = False
        self._judge: Callable[[bytes, bool], bool] | None = None
        if endpoint.scheme == "udpout":
            self.silence_cure = (
                "PX4 answers only its first UDP peer, so a second udpout run hears nothing: "
                "have it send to this computer and use udpin, or reboot it."
            )

    def __str__(self) -> str:
        return str(self._endpoint)

    async def open(self, receive: Receiver) -> None:
        self._loop = asyncio.get_running_loop()
        try:
            self._socket = await self._bound_socket()
        except OSError as error:
            raise cannot_open(self._endpoint, error) from None
        self.port = self._socket.getsockname()[1]
        try:
            self._loop.add_reader(self._socket, self._read, receive)
        except NotImplementedError:
            self._socket.close()
            self._socket = None
            raise LinkError(
                f"Cannot open {self._endpoint}: this event loop cannot watch a socket. "
                "On Windows, run on asyncio.SelectorEventLoop."
            ) from None

    def send(self, data: bytes, perishable: bool = False) -> None:
        if self._socket is not None and self._peer is not None:
            try:
                self._socket.sendto(data, self._peer)
            except OSError:
                return  # A full buffer or a missing route is one more lost datagram.

    def close(self) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
            self._socket.close()
            self._socket = None

    def keep_peer(self) -> None:
        self._peer_is_fixed = True

    def on_stranger(self, judge: Callable[[bytes, bool], bool]) -> None:
        if self._endpoint.scheme == "udpin":
            self._judge = judge

    async def _bound_socket(self) -> socket.socket:
        host, port = self._endpoint.host, self._endpoint.port
        try:
            # Without a thread where there is no name to look up, so that simulated time stands still.
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST)
        except socket.gaierror:
            found = await self._loop.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        with contextlib.ExitStack() as on_failure:
            udp = on_failure.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            udp.setblocking(False)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            if self._endpoint.scheme == "udpin":
                # No SO_REUSEADDR: two programs would then share the port, and one would silently go deaf.
                udp.bind(address)
            else:
                # Bound to the one interface that leads there, but not connected: some systems refuse
                # `sendto` on a connected socket.
                with socket.socket(family, socket.SOCK_DGRAM) as route:
                    route.connect(address)
                    udp.bind((route.getsockname()[0], 0))
                self._peer, self._peer_is_fixed = address, True
            on_failure.pop_all()
        return udp

    def _read(self, receive: Receiver) -> None:
        for _ in range(_DATAGRAMS_PER_TURN):
            if self._socket is None:
                return
            try:
                data, sender = self._socket.recvfrom(_LARGEST_DATAGRAM)
            except OSError:
                return
            if sender != self._peer and self._is_new_peer(data, sender):
                self._peer = sender
            if sender == self._peer:
                receive(data)

    def _is_new_peer(self, data: bytes, sender: tuple[object, ...]) -> bool:
        if self._peer is None or not self._peer_is_fixed:
            return True
        return self._judge is not None and self._judge(data, sender[0] == self._peer[0])
