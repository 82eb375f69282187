"""This module carries a link through MAVSDK, by MavlinkDirect alone.

It never uses the Offboard plugin, which repeats the last setpoint from a thread. That would hide a hung
controller from the autopilot's failsafe.
"""

import asyncio
import contextlib
import logging
import struct
from collections import deque
from typing import TYPE_CHECKING, Any

from offboard.errors import InputError, LinkError
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.endpoint import Endpoint, NetworkEndpoint, SerialEndpoint, parse_url
from offboard.mavlink.framing import Framer
from offboard.mavlink.link import OUR_COMPONENT_ID, UNATTACHED_SYSTEM_ID
from offboard.mavlink.mavsdk_fields import from_json, to_json
from offboard.mavlink.transport import Receiver, Transport
from offboard.mavlink.udp import UdpTransport

if TYPE_CHECKING:
    from mavsdk.asyncio import System

_MOST_WAITING_MESSAGES = 1000
_PROBE_COMMAND = mavlink.MAV_CMD_GET_MESSAGE_INTERVAL  # It changes nothing, and others seldom send it.
_PROBE_EVERY_S = 0.2
_FIND_EVERY_S, _FIND_OTHERS_EVERY_S = 0.02, 0.5


class MavsdkTransport(Transport):
    """MAVSDK hands over fields, not frames, and sends under its own ids. This frames them again for Link."""

    def __init__(self, url: str, system_id: int | None = None) -> None:
        endpoint, self._chosen_system_id = parse_url(url), system_id
        if isinstance(endpoint, SerialEndpoint):
            self.bytes_per_second = endpoint.bytes_per_second
        self._prepare(endpoint)

    @classmethod
    def of(cls, system: "System") -> "MavsdkTransport":
        """Borrow another program's connection. Closing this leaves that connection open."""
        transport = cls.__new__(cls)
        transport._prepare(system)
        return transport

    def _prepare(self, source: "Endpoint | System") -> None:
        try:
            from mavsdk.asyncio.plugins import mavlink_direct
        except (ImportError, OSError) as error:
            raise InputError(
                f"The MAVSDK link needs MAVSDK 4 ({error}). Install it with: pip install 'mavsdk>=4,<5'"
            ) from None
        self._api: Any = mavlink_direct
        self._source = source
        self._cleanup = contextlib.ExitStack()
        self._direct: Any = None
        self._address: tuple[int, int] | None = None  # the system and component id that MAVSDK sends as
        self._arrived: deque[Any] = deque(maxlen=_MOST_WAITING_MESSAGES)
        self._delivery_is_due = self._is_open = False
        self._outgoing = Framer(0, 0)
        self._framers: dict[int, Framer] = {}  # Each system counts its own sequence.

    def __str__(self) -> str:
        return f"{self._source} (MAVSDK)" if isinstance(self._source, Endpoint) else "the MAVSDK connection"

    def check_signing(self) -> None:
        raise InputError(
            "MAVSDK cannot sign messages or check signatures. Use --link pymavlink, or fly without a key."
        )

    async def open(self, receive: Receiver) -> None:
        self._loop, self._receive = asyncio.get_running_loop(), receive
        self._is_open = True
        try:
            if isinstance(self._source, Endpoint):
                joining = asyncio.create_task(self._discover(await self._connect(self._source)))
            else:
                self._attach(self._source._system)
                joining = asyncio.create_task(self._learn_address())
        except BaseException:
            self.close()
            raise
        self._cleanup.callback(joining.cancel)

    def send(self, data: bytes, perishable: bool = False) -> None:
        for message in self._outgoing.feed(data):
            # MAVSDK sends its own heartbeat, so only the one that asks PX4 for its text is passed on.
            if message.get_type() != "HEARTBEAT" or message.type == mavlink.MAV_TYPE_GCS:
                self._send(message)

    def close(self) -> None:
        self._direct = self._address = None
        self._is_open = False
        self._cleanup.close()

    async def _connect(self, endpoint: Endpoint) -> Any:
        from mavsdk.asyncio import Configuration, Mavsdk
        from mavsdk.asyncio.exceptions import MavsdkConnectionError
        from mavsdk.logging import log_subscribe, log_unsubscribe

        if isinstance(endpoint, NetworkEndpoint) and endpoint.scheme == "udpin":
            # MAVSDK would share a busy port without a word.
            with contextlib.closing(UdpTransport(endpoint)) as trial:
                await trial.open(lambda _: None)
        log_subscribe(_log)  # Otherwise it prints to standard output, where --json allows one object only.
        self._cleanup.callback(log_unsubscribe)
        mavsdk = Mavsdk(Configuration.create_manual(UNATTACHED_SYSTEM_ID, OUR_COMPONENT_ID, True))
        self._cleanup.callback(mavsdk.destroy)
        try:
            await mavsdk.add_any_connection(str(endpoint))
        except MavsdkConnectionError as error:
            raise LinkError(f"MAVSDK cannot open {endpoint}: {error}. Check the address.") from None
        return mavsdk

    async def _discover(self, mavsdk: Any) -> None:
        """Attach to the chosen vehicle, or the first. Of the others, Link needs only the heartbeats."""
        known: set[int] = set()
        while True:
            for system in mavsdk._mavsdk.get_systems() if mavsdk._mavsdk.system_count() > len(known) else ():
                if (number := system.get_system_id()) in known:
                    continue
                if (
                    self._direct is None
                    and system.has_autopilot()
                    and self._chosen_system_id in (None, number)
                ):
                    self._address = UNATTACHED_SYSTEM_ID, OUR_COMPONENT_ID
                    self._attach(system)
                elif system.has_autopilot():
                    self._plugin(system).subscribe_message("HEARTBEAT", self._on_mavsdk_thread)
                else:
                    continue
                known.add(number)
            await asyncio.sleep(_FIND_EVERY_S if self._direct is None else _FIND_OTHERS_EVERY_S)

    def _attach(self, system: Any) -> None:
        self._direct = self._plugin(system)
        self._system_id = system.get_system_id()
        self._direct.subscribe_message("", self._on_mavsdk_thread)

    def _plugin(self, system: Any) -> Any:
        # Not the asyncio wrapper: it sends from a thread pool, which can queue and reorder setpoints.
        try:
            plugin = self._api.MavlinkDirect(system)
        except (ValueError, RuntimeError):
            raise LinkError("The MAVSDK connection is closed. Keep it open for the whole flight.") from None
        self._cleanup.callback(plugin.destroy)
        return plugin

    async def _learn_address(self) -> None:
        """A System does not tell its own ids, but the autopilot addresses its ACK to them."""
        probe = mavlink.MAVLink_command_long_message(
            self._system_id, mavlink.MAV_COMP_ID_AUTOPILOT1, _PROBE_COMMAND, 0, *[0.0] * 7
        )
        while self._address is None:
            self._send(probe)
            await asyncio.sleep(_PROBE_EVERY_S)

    def _send(self, message: Message) -> None:
        if self._direct is not None:
            # RuntimeError: the connection's owner has closed it, which to us is a link gone silent.
            with contextlib.suppress(self._api.MavlinkDirectError, RuntimeError):
                self._direct.send_message(
                    self._api.MavlinkMessage(message.get_type(), fields_json=to_json(message))
                )

    def _on_mavsdk_thread(self, message: Any, _user_data: object) -> None:
        self._arrived.append(message)
        if not self._delivery_is_due:
            self._delivery_is_due = True
            self._loop.call_soon_threadsafe(self._deliver)

    def _deliver(self) -> None:
        self._delivery_is_due = False
        for _ in range(len(self._arrived)):
            arrived = self._arrived.popleft()
            # A message that the two dialects define differently is lost, and no more than that.
            with contextlib.suppress(TypeError, ValueError, IndexError, OverflowError, struct.error):
                if self._is_open and (frame := self._reframe(arrived)):
                    self._receive(frame)

    def _reframe(self, arrived: Any) -> bytes | None:
        message = from_json(arrived.message_name, arrived.fields_json)
        if message is None:
            return None
        if "target_component" in message.fieldnames and "target_system" in message.fieldnames:
            target = message.target_system, message.target_component
            if (
                self._address is None
                and message.get_type() == "COMMAND_ACK"
                and message.command == _PROBE_COMMAND
            ):
                self._address = target
            # Link has other ids than MAVSDK: what is for MAVSDK's is for it, and what is for its own is not.
            if target == self._address:
                message.target_system = message.target_component = 0
            elif target == (arrived.system_id, OUR_COMPONENT_ID):
                return None
        if self._address is None and not isinstance(self._source, Endpoint):
            return None
        if arrived.system_id not in self._framers:
            self._framers[arrived.system_id] = Framer(arrived.system_id, 0)
        return self._framers[arrived.system_id].pack(message, arrived.component_id)


def _log(_level: object, text: str, _file: str | None, _line: int) -> bool:
    logging.getLogger(__name__).debug("MAVSDK: %s", text)
    return True
