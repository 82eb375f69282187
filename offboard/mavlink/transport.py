"""This module defines what carries a link's bytes, and has a pair of such transports that lives in memory."""

import asyncio
import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

from offboard.errors import LinkError
from offboard.mavlink.endpoint import Endpoint

Receiver: TypeAlias = Callable[[bytes], None]

_CURES = {
    errno.EADDRINUSE: "Another program is using that port: close it, or choose another port.",
    errno.EADDRNOTAVAIL: "To listen, give one of this computer's own addresses.",
    errno.ECONNREFUSED: "Nothing listens there: start the autopilot or its simulator first.",
    errno.ENOENT: "Check the cable and the device's name.",
    errno.EACCES: "A serial port usually needs the dialout group, and a port below 1024 needs root.",
    errno.EBUSY: "Another program is using that port: close it.",
}


class Transport(ABC):
    """A Transport carries bytes to and from one peer. It keeps nothing to send later, and repeats nothing."""

    bytes_per_second: float | None = None  # each way; None where there is no practical limit
    port: int | None = None  # where a listening transport is bound, once open
    silence_cure = ""  # what else to try when nothing at all is heard
    is_direct = False  # The peer hears inside `send`.
    waited_s = 0.0  # The bytes that `receive` is being given arrived so long ago, by the wall's clock.

    @abstractmethod
    async def open(self, receive: Receiver) -> None:
        """Start passing what arrives to `receive`, or raise LinkError. Afterwards it reopens by itself."""

    @abstractmethod
    def send(self, data: bytes, perishable: bool = False) -> None:
        """Send the data without ever blocking or raising. Perishable data is dropped unless it can leave at once."""

    @abstractmethod
    def close(self) -> None: ...

    def poll(self, *, then_watch: bool) -> None:  # noqa: B027 (most transports cannot tell when bytes arrived)
        """Pass on what has arrived. Unless `then_watch`, what comes next may wait for the next call."""

    def keep_peer(self) -> None:  # noqa: B027 (most transports can only ever have one peer)
        """Talk only to the sender of the present bytes from now on. Call this from inside `receive`."""

    def on_stranger(self, judge: Callable[[bytes, bool], bool]) -> None:  # noqa: B027 (as `keep_peer`)
        """Show `judge` what others than the kept peer send, and whether they send from the peer's host.

        If it returns True, that sender becomes the peer.
        """

    def check_signing(self) -> None:  # noqa: B027 (most transports pass frames on untouched)
        """Raise InputError if signatures would not survive this transport."""


def cannot_open(endpoint: Endpoint, error: OSError) -> LinkError:
    """Turn the system's error into a LinkError that gives a cause and a cure."""
    number = error.errno or 0
    cause = os.strerror(number) if number > 0 else error.strerror or str(error) or "no answer"
    return LinkError(f"Cannot open {endpoint}: {cause}. {_CURES.get(number, 'Check the address.')}")


class _MemoryTransport(Transport):
    other: "_MemoryTransport"
    _receive: Receiver | None = None

    def __str__(self) -> str:
        return "the in-memory link"

    async def open(self, receive: Receiver) -> None:
        self._receive = receive

    def send(self, data: bytes, perishable: bool = False) -> None:
        if self._receive is None:
            return
        if self.is_direct:
            self.other._deliver(data)
        else:
            asyncio.get_running_loop().call_soon(self.other._deliver, data)

    def close(self) -> None:
        self._receive = None

    def _deliver(self, data: bytes) -> None:
        if self._receive is not None:
            self._receive(data)


def memory_pair(*, direct: bool = False) -> tuple[Transport, Transport]:
    """Give the two ends of a link inside this process.

    `direct` saves a turn of the event loop each way, for a link that something else delays.
    """
    one, other = _MemoryTransport(), _MemoryTransport()
    one.other, other.other = other, one
    one.is_direct = other.is_direct = direct
    return one, other
