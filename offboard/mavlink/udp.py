"""This module carries a link over UDP. It uses a bare socket, since asyncio queues what it cannot send at once."""

import asyncio
import contextlib
import socket
import struct
import sys
import time
from collections.abc import Callable

from offboard.errors import LinkError
from offboard.mavlink.endpoint import NetworkEndpoint
from offboard.mavlink.transport import Receiver, Transport, cannot_open

_LARGEST_DATAGRAM = 65535
_DATAGRAMS_PER_TURN = 64  # A flood must not keep the tick from running.
# The kernel's own queue, as small as is practical, for when a Wi-Fi link stalls.
_SEND_BUFFER_BYTES = 16384
_SO_TIMESTAMP = 29  # Linux then tells when each datagram arrived. Python has no name for it.
_TIMEVAL = struct.Struct("LL")  # These are the calendar's seconds and microseconds.
_ANCILLARY_BYTES = 64


class UdpTransport(Transport):
    """`udpout` talks to one address. `udpin` answers whoever spoke last, until `keep_peer`."""

    def __init__(self, endpoint: NetworkEndpoint) -> None:
        self._endpoint = endpoint
        self._socket: socket.socket | None = None
        self._peer: tuple[object, ...] | None = None
        self._peer_is_fixed = self._has_stamps = self._is_polled = False
        self._judge: Callable[[bytes, bool], bool] | None = None
        if endpoint.scheme == "udpout":
            self.silence_cure = (
                "PX4 answers only its first UDP peer, so a second udpout run hears nothing: "
                "have it send to this computer and use udpin, or reboot it."
            )

    def __str__(self) -> str:
        return str(self._endpoint)

    async def open(self, receive: Receiver) -> None:
        self._loop, self._receive = asyncio.get_running_loop(), receive
        self._is_polled = False
        try:
            self._socket = await self._bound_socket()
        except OSError as error:
            raise cannot_open(self._endpoint, error) from None
        self.port = self._socket.getsockname()[1]
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
                self._has_stamps = True
        try:
            self._loop.add_reader(self._socket, self._read)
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

    def poll(self, *, then_watch: bool) -> None:
        """Pass on the datagrams that wait. Waking the process for each costs more than reading it does."""
        try:
            is_flooded = self._is_polled and not self._read()
        except Exception as error:  # One bad datagram stops no tick, just as it stops no event loop.
            self._loop.call_exception_handler({"message": f"Exception in reading {self}", "exception": error})
            is_flooded = True
        is_polled = self._has_stamps and not (then_watch or is_flooded)
        if self._socket is not None and is_polled != self._is_polled:
            self._is_polled, self.waited_s = is_polled, 0.0
            if is_polled:
                self._loop.remove_reader(self._socket)
            else:
                self._loop.add_reader(self._socket, self._read)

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

    def _read(self) -> bool:
        """Pass on a turn's share of the datagrams, and tell whether that was all of them."""
        for _ in range(_DATAGRAMS_PER_TURN):
            if self._socket is None:
                return True
            try:
                if self._is_polled:
                    data, stamps, _, sender = self._socket.recvmsg(_LARGEST_DATAGRAM, _ANCILLARY_BYTES)
                    seconds, microseconds = _TIMEVAL.unpack(stamps[0][2])
                    self.waited_s = time.time() - seconds - microseconds / 1e6
                else:
                    data, sender = self._socket.recvfrom(_LARGEST_DATAGRAM)
            except OSError:
                return True
            if sender != self._peer and self._is_new_peer(data, sender):
                self._peer = sender
            if sender == self._peer:
                self._receive(data)
        return False

    def _is_new_peer(self, data: bytes, sender: tuple[object, ...]) -> bool:
        if self._peer is None or not self._peer_is_fixed:
            return True
        return self._judge is not None and self._judge(data, sender[0] == self._peer[0])
