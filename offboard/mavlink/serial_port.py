"""This module carries a link over a serial port, paced to its baud rate."""

import asyncio
import errno
import select
import termios
import time

from serial_asyncio_fast import create_serial_connection

from offboard.mavlink.endpoint import SerialEndpoint
from offboard.mavlink.stream import ReopeningTransport, StreamProtocol

# The longest that a frame may wait behind others. Commands are retried, so they too can be dropped.
_PERISHABLE_WAIT_S = 0.03
_LONGEST_WAIT_S = 0.5


class SerialPort(ReopeningTransport):
    _endpoint: SerialEndpoint
    bytes_per_second: float

    def __init__(self, endpoint: SerialEndpoint) -> None:
        super().__init__(endpoint)
        self.bytes_per_second = endpoint.bytes_per_second
        self._line_free_at_s = 0.0

    async def _connect(self, connection: StreamProtocol) -> asyncio.Transport:
        try:
            wire, _ = await create_serial_connection(
                asyncio.get_running_loop(),
                lambda: connection,
                self._endpoint.device,
                baudrate=self._endpoint.baud,
                exclusive=True,
            )
        except (ValueError, termios.error) as error:
            raise OSError(f"it does not take {self._endpoint.baud} baud") from error
        except OSError as error:
            if error.errno == errno.EAGAIN:  # Someone else holds the lock.
                raise OSError(errno.EBUSY, "busy") from error
            if error.errno is None:
                raise OSError("it is not a serial port") from error
            raise
        return wire

    def _admit(self, wire: asyncio.Transport, size: int, perishable: bool) -> bool:
        port = wire.get_extra_info("serial")
        # pyserial spins on a port that takes nothing, as when flow control holds it.
        writable = select.poll()
        writable.register(port, select.POLLOUT)
        if not writable.poll(0):
            return False
        # The driver does not count what waits inside a USB adapter, so we also keep our own account.
        now_s = time.monotonic()
        wait_s = max(self._line_free_at_s - now_s, port.out_waiting / self.bytes_per_second)
        if wait_s > (_PERISHABLE_WAIT_S if perishable else _LONGEST_WAIT_S):
            return False
        self._line_free_at_s = now_s + wait_s + size / self.bytes_per_second
        return True
