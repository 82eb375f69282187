"""This module extends aiomqtt's client with the few things that it has no public way to do."""

import io
from collections.abc import Callable
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTErrorCode

HUNG_UP = "it hung up without an answer"

_READ_BYTES = 1 << 15  # This holds some 200 commands, and sending waits for no more than these.


class Client(aiomqtt.Client):
    """A Client gives `receive` each message's topic and payload, and whether it is flagged as retained."""

    def __init__(self, receive: Callable[[str, bytes, bool], None], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._receive = receive
        paho = self._client
        self._read_socket, self._read_packet = paho._sock_recv, paho.loop_read
        self._buffer: io.BytesIO | None = None
        paho._sock_recv, paho.loop_read = self._read_buffer, self._read_packets  # type: ignore[method-assign]

    def hang_up(self) -> None:
        """Close without a goodbye, so that the broker publishes the will."""
        self._client._sock_close()

    def _on_message(self, client: object, userdata: object, message: MQTTMessage) -> None:
        """Pass a message on as it is read. aiomqtt's own queue drops whatever comes once it is full."""
        self._receive(message.topic, bytes(message.payload), message.retain)

    def _on_disconnect(self, *args: Any, **kwargs: Any) -> None:
        if not self._connected.done():  # aiomqtt would wait out its timeout.
            self._connected.set_exception(aiomqtt.MqttError(HUNG_UP))
        super()._on_disconnect(*args, **kwargs)

    def _read_packets(self, max_packets: int = 1) -> MQTTErrorCode:
        """Handle all that one read of the socket brings.

        paho reads it three or four times for each packet. While the planner runs, this thread waits for Python's
        lock after every read, so it would fall behind a flood, and a landing with it.
        """
        self._buffer, position = None, -1
        while not (code := self._read_packet()) and self._buffer and position < self._buffer.tell():
            position = self._buffer.tell()
        return code

    def _read_buffer(self, bufsize: int) -> bytes:
        if self._buffer is None:
            self._buffer = io.BytesIO(self._read_socket(_READ_BYTES))
            return self._buffer.read(bufsize)  # It is empty if the broker has closed the connection.
        if data := self._buffer.read(bufsize):
            return data
        raise BlockingIOError
