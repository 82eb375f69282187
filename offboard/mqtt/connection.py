"""This module talks to the broker on a thread of its own, so the flight's event loop never waits for it."""

import asyncio
import logging
import math
import random
import secrets
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from offboard.mqtt.broker import Broker
from offboard.mqtt.client import HUNG_UP, Client
from offboard.mqtt.inbox import Inbox
from offboard.mqtt.outbox import Outbox, Outgoing

STATE_EVERY_S = 0.2
FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 8.0
TIMEOUT_S = 5

_MOST_UNCONFIRMED = 20  # Mosquitto takes this many at once.
_FLUSH_S = 1.0  # At the end, a flood of replies may keep the last status waiting this long.
_LARGEST_PACKET = 1 << 16
_POLL_S = 0.05
_NO_VERSION_5 = ("protocol version", HUNG_UP, "Operation timed out")  # Older brokers answer so.

# aiomqtt would print to the terminal from this thread. Faults are told through `notify` instead.
_QUIET = logging.Logger("offboard.mqtt", logging.CRITICAL)


class BrokerConnection(threading.Thread):
    """This thread reconnects until it is stopped. It is a daemon, since DNS, connect and TLS cannot be interrupted.

    Every callback runs on this thread. `state` gives the newest state, or None if it has been sent.
    `status` is given "online", "offline" or "lost". With an inbox it listens for commands, and passes
    `overhear` the states on its topic, which may be its own.
    """

    def __init__(
        self,
        broker: Broker,
        inbox: Inbox | None,
        outbox: Outbox,
        *,
        state: Callable[[], bytes | None],
        status: Callable[[str], bytes],
        notify: Callable[[bool, str], None],
        overhear: Callable[[bytes], None],
    ) -> None:
        super().__init__(name="mqtt", daemon=True)
        self._broker, self._state, self._status = broker, state, status
        self._inbox, self._outbox, self._notify = inbox, outbox, notify
        self._overhear = overhear
        self._unconfirmed: list[Outgoing] = []  # These are sent again on the next connection.
        self._stopping = threading.Event()
        self._client_id = f"offboard{secrets.token_hex(7)}"  # Every broker takes 23 letters and digits.
        self._version5 = False
        self._online: bool | None = None

    def open(self, vehicle_id: str) -> None:
        self._topics = f"offboard/{vehicle_id}/"
        self.start()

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
            except Exception as fault:  # Whatever it is, the cure is a new connection.
                retry_s = FIRST_RETRY_S if self._online else min(2 * retry_s, LONGEST_RETRY_S)
                self._report(False, _cause(fault))
            if last_try:
                return
            self._stopping.wait(retry_s * random.uniform(0.5, 1.0))  # A fleet should not return all at once.

    def _report(self, online: bool, cause: str = "") -> None:
        if online != self._online:
            self._online = online
            self._notify(online, cause)

    async def _connect_and_serve(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_default_executor(_InThisThread())
        loop.set_exception_handler(lambda *_: None)  # aiomqtt leaves failed futures unread.
        # Only commands gain from version 5: it flags retained messages, and keeps huge ones from us.
        self._version5 = self._inbox is not None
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
            if self._inbox:
                await self._listen_to_states(client)
                await self._subscribe(client)
            await client.publish(self._topics + "status", self._status("online"), qos=1, retain=True)
            self._report(True)
            jobs = [self._send_outbox(client), self._send_states(client), _until_broken(client)]
            if self._inbox and not self._version5:
                jobs.append(self._vet(client, self._inbox))
            await _until_one_ends(*jobs)
            await client.publish(self._topics + "status", self._status("offline"), qos=1, retain=True)
            await client.__aexit__(None, None, None)
        finally:
            client.hang_up()
            if self._inbox:
                self._inbox.refuse_held()

    def _new_client(self) -> Client:
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = _LARGEST_PACKET
        return Client(
            self._receive,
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

    async def _listen_to_states(self, client: aiomqtt.Client) -> None:
        """Subscribe to our state topic, to hear a namesake.

        A broker may deny this, and commands still work. Only version 5 can leave out our own states.
        """
        options = SubscribeOptions(qos=0, noLocal=True) if self._version5 else None
        await client.subscribe(self._topics + "state", options=options)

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
        """Send a few messages at a time, so a slow broker fills only our bounded outbox, until stopped and empty."""
        sending = {asyncio.create_task(self._deliver(client, each)) for each in self._unconfirmed}
        flush_by_s = math.inf
        try:
            while True:
                if is_stopping := self._stopping.is_set():
                    flush_by_s = min(flush_by_s, time.monotonic() + _FLUSH_S)
                if time.monotonic() > flush_by_s:
                    self._outbox.drop_floods()
                while len(sending) < _MOST_UNCONFIRMED and (message := self._outbox.take()):
                    self._unconfirmed.append(message)
                    sending.add(asyncio.create_task(self._deliver(client, message)))
                if sending:
                    sent, sending = await asyncio.wait(
                        sending, timeout=_POLL_S, return_when=asyncio.FIRST_COMPLETED
                    )
                    for task in sent:
                        task.result()
                elif is_stopping:
                    break
                else:
                    await asyncio.sleep(_POLL_S)
        finally:
            for task in sending:
                task.cancel()
        if state := self._state():
            await self._publish(client, "state", state, qos=0)

    async def _deliver(self, client: aiomqtt.Client, message: Outgoing) -> None:
        await self._publish(client, message.topic, message.payload, qos=1)
        self._unconfirmed.remove(message)

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._topics + "state":
            if not retained:
                self._overhear(payload)
        elif self._inbox:
            self._inbox.receive(payload, retained, time.time(), hold=not self._version5)

    async def _vet(self, client: aiomqtt.Client, inbox: Inbox) -> None:
        """Find out which held commands are retained, since MQTT 3.1.1 does not flag them for a live subscriber.

        Subscribing again brings a flagged copy, which has arrived by the time a further subscription is answered.
        """
        while True:
            while not inbox.holds_any:
                await asyncio.sleep(_POLL_S)
            inbox.begin_vetting()
            await self._subscribe(client)
            await self._subscribe(client)
            inbox.end_vetting()


class _InThisThread(ThreadPoolExecutor):
    """This executor runs work at once. aiomqtt connects in the default one, whose threads would delay the exit."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


async def _until_broken(client: aiomqtt.Client) -> None:
    """Wait until the connection breaks, and raise. No message comes this way, since `Client` passes them on."""
    await anext(client.messages)


async def _until_one_ends(*jobs: Coroutine[Any, Any, None]) -> None:
    """Run the jobs until one ends. Then cancel the others, and raise what it raised."""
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
