"""The connection to the broker. It has a thread of its own, so the flight's event loop never waits for it."""

import asyncio
import logging
import math
import random
import secrets
import threading
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from offboard.mqtt.broker import Broker

STATE_EVERY_S = 0.2
FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 8.0
TIMEOUT_S = 5

_QUEUED_OUT, _QUEUED_IN = 256, 64
_LARGEST_PACKET = 1 << 16
_POLL_S = 0.05
_HUNG_UP = "it hung up without an answer"
_NO_VERSION_5 = ("protocol version", _HUNG_UP, "Operation timed out")  # how older brokers take it
_COMMAND_GAP_S = 0.01  # so that a flood cannot keep the flight's loop busy

# aiomqtt would print to the terminal from this thread. Faults are told through `notify` instead.
_QUIET = logging.Logger("offboard.mqtt", logging.CRITICAL)


class _Client(aiomqtt.Client):
    """The two things that aiomqtt has no public way to do."""

    def hang_up(self) -> None:
        """Close without a goodbye, so that the broker publishes the will."""
        self._client._sock_close()

    def _on_disconnect(self, *args: Any, **kwargs: Any) -> None:
        if not self._connected.done():  # aiomqtt would wait out its timeout
            self._connected.set_exception(aiomqtt.MqttError(_HUNG_UP))
        super()._on_disconnect(*args, **kwargs)


class Connection(threading.Thread):
    """Reconnects until stopped. A daemon, since DNS, connect and TLS cannot be interrupted at exit.

    Every callback runs on this thread. `state` gives the newest state, or None if it has been sent.
    `status` is given "online", "offline" or "lost". `obey` is given a command and whether it is retained.
    """

    def __init__(
        self,
        broker: Broker,
        *,
        state: Callable[[], bytes | None],
        status: Callable[[str], bytes],
        obey: Callable[[bytes, bool], Awaitable[None]] | None,
        notify: Callable[[bool, str], None],
    ) -> None:
        super().__init__(name="mqtt", daemon=True)
        self._broker, self._state, self._status = broker, state, status
        self._obey, self._notify = obey, notify
        self._outbox: deque[tuple[str, bytes]] = deque(maxlen=_QUEUED_OUT)  # when full, the oldest goes
        self._unconfirmed: tuple[str, bytes] | None = None
        self._stopping = threading.Event()
        self._client_id = f"offboard{secrets.token_hex(7)}"  # every broker takes 23 letters and digits
        self._version5 = False
        self._online: bool | None = None

    def open(self, vehicle_id: str) -> None:
        self._topics = f"offboard/{vehicle_id}/"
        self.start()

    def send(self, topic: str, payload: bytes) -> None:
        self._outbox.append((topic, payload))

    def stop(self) -> None:
        """Send what is queued, go offline and end the thread."""
        self._stopping.set()

    def run(self) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            last_try = self._stopping.is_set()
            try:
                asyncio.run(self._connect_and_serve())
                return
            except Exception as fault:  # whatever it is, the cure is a new connection
                retry_s = FIRST_RETRY_S if self._online else min(2 * retry_s, LONGEST_RETRY_S)
                self._report(False, _cause(fault))
            if last_try:
                return
            self._stopping.wait(retry_s * random.uniform(0.5, 1.0))  # a fleet should not return all at once

    def _report(self, online: bool, cause: str = "") -> None:
        if online != self._online:
            self._online = online
            self._notify(online, cause)

    async def _connect_and_serve(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_default_executor(_InThisThread())
        loop.set_exception_handler(lambda *_: None)  # aiomqtt leaves failed futures unread
        # Only commands gain from version 5: it flags retained messages, and keeps huge ones from us.
        self._version5 = self._obey is not None
        try:
            await self._session()
        except aiomqtt.MqttError as fault:
            if self._online or not (self._version5 and any(sign in str(fault) for sign in _NO_VERSION_5)):
                raise
            self._version5 = False
            await self._session()

    async def _session(self) -> None:
        client = self._new_client()
        try:
            await client.__aenter__()
            if self._obey:
                await self._subscribe(client)
            await client.publish(self._topics + "status", self._status("online"), qos=1, retain=True)
            self._report(True)
            await _until_one_ends(self._send_outbox(client), self._send_states(client), self._receive(client))
            await client.publish(self._topics + "status", self._status("offline"), qos=1, retain=True)
            await client.__aexit__(None, None, None)
        finally:
            client.hang_up()

    def _new_client(self) -> _Client:
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = _LARGEST_PACKET
        return _Client(
            self._broker.host,
            self._broker.port,
            username=self._broker.username,
            password=self._broker.password,
            tls_context=self._broker.tls,
            identifier=self._client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if self._version5 else aiomqtt.ProtocolVersion.V311,
            properties=limits if self._version5 else None,
            will=aiomqtt.Will(self._topics + "status", self._status("lost"), qos=1, retain=True),
            timeout=TIMEOUT_S,
            keepalive=TIMEOUT_S,
            max_queued_incoming_messages=_QUEUED_IN,
            logger=_QUIET,
        )

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        # At QoS 1, Mosquitto 2.0.11 stalls, waiting for us to confirm oversized messages that it dropped.
        if self._version5:
            options = SubscribeOptions(qos=0, retainAsPublished=True)
            codes = await client.subscribe(self._topics + "command", options=options)
        else:
            codes = await client.subscribe(self._topics + "command", qos=0)
        if getattr(codes[0], "value", codes[0]) >= 0x80:
            raise aiomqtt.MqttError("the broker denies the subscription to commands")

    async def _publish(self, client: aiomqtt.Client, topic: str, payload: bytes, qos: int) -> None:
        # The keep-alive finds a dead broker. On Python 3.11, aiomqtt's timeout can swallow a cancellation.
        await client.publish(self._topics + topic, payload, qos, timeout=math.inf)

    async def _send_states(self, client: aiomqtt.Client) -> None:
        loop = asyncio.get_running_loop()
        due_s = loop.time()
        while True:
            if state := self._state():
                await self._publish(client, "state", state, qos=0)
            due_s = max(due_s + STATE_EVERY_S, loop.time())
            await asyncio.sleep(due_s - loop.time())

    async def _send_outbox(self, client: aiomqtt.Client) -> None:
        """One at a time, so a slow broker fills only our bounded queue. Returns once stopped and empty."""
        while not self._stopping.is_set() or self._unconfirmed or self._outbox:
            if self._unconfirmed is None and self._outbox:
                self._unconfirmed = self._outbox.popleft()
            if self._unconfirmed is None:
                await asyncio.sleep(_POLL_S)
                continue
            topic, payload = self._unconfirmed
            await self._publish(client, topic, payload, qos=1)
            self._unconfirmed = None
        if state := self._state():
            await self._publish(client, "state", state, qos=0)

    async def _receive(self, client: aiomqtt.Client) -> None:
        """Also what notices a lost connection."""
        backlog: deque[aiomqtt.Message] = deque()
        while True:
            message = backlog.popleft() if backlog else await anext(client.messages)
            retained = message.retain
            if not (retained or self._version5):
                # Under 3.1.1 a retained publish reaches a live subscriber unflagged. Subscribing again brings
                # a flagged copy, which has arrived by the time a further subscription is answered.
                await self._subscribe(client)
                await self._subscribe(client)
                arrived = [await anext(client.messages) for _ in range(len(client.messages))]
                retained = any(each.retain and each.payload == message.payload for each in arrived)
                backlog += [each for each in arrived if not each.retain][: _QUEUED_IN - len(backlog)]
            if self._obey:
                await self._obey(message.payload, retained)
            await asyncio.sleep(_COMMAND_GAP_S)


class _InThisThread(ThreadPoolExecutor):
    """aiomqtt connects in the default executor, whose threads Python would wait for at exit."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


async def _until_one_ends(*jobs: Coroutine[Any, Any, None]) -> None:
    """Cancel the others then, and raise what it raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in ended:
        task.result()


def _cause(fault: BaseException) -> str:
    return str(fault).replace("Disconnected during message iteration", "it broke") or type(fault).__name__
