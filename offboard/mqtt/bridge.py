"""This module publishes a flight's state, events and status, and passes the broker's commands on to it."""

import asyncio
import contextlib
import json
import math
import re
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant
from offboard.mqtt.broker import parse_broker
from offboard.mqtt.commands import STREAMED_LIFE_S, BrokerCommand, Commands, Reply
from offboard.mqtt.connection import BrokerConnection
from offboard.mqtt.inbox import Inbox
from offboard.mqtt.namesakes import Namesakes
from offboard.mqtt.outbox import Outbox
from offboard.records.summary import Summary
from offboard.watching import Controls, Event, FlightInfo, Observer, Sample, Severity

FAREWELL_S = 2.0  # Leaving waits no longer than this for the broker.
# This serves as many obstacles as may move twice a second, and takes little of the flight's loop.
COMMANDS_PER_S = 500
GO_TO_COST = 10  # A go-to counts as this many commands, since each starts the planner.
MOST_PLANNING = 256  # So many go-tos may wait for the flight's answer.

_CATCH_UP_S = 0.1  # Turns that a busy loop has missed are made up for, this far back.
_LONGEST_TEXT = 1000
_PLANNED = ("go-to", "rejoin", "to-wing", "hover")
# These do no harm to a vehicle that they were not meant for.
_SAFE_FOR_ANY = ("pause", "return", "set-obstacle")
_SHARED_ID = (
    f"another vehicle on the broker has this id, so only {', '.join(_SAFE_FOR_ANY)} are obeyed: "
    "give each its own --vehicle-id"
)


class MqttBridge(Observer):
    """An MqttBridge observes a flight inside `async with`. Without `controls` it does not listen for commands.

    It connects once the vehicle's id is known: `vehicle_id`, or else the autopilot's system id. `notify` is
    told, on the flight's loop, of each change in the connection and of each steering command that was obeyed.
    """

    def __init__(
        self,
        url: str,
        controls: Controls | None,
        vehicle_id: str | None = None,
        *,
        notify: Callable[[Event], None] = lambda _: None,
    ) -> None:
        if vehicle_id is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", vehicle_id):
            raise InputError(
                f"Vehicle id {vehicle_id!r}: it becomes part of a topic, so use 1 to 64 letters, digits, "
                "dots, dashes or underscores, starting with a letter or digit."
            )
        self._broker = parse_broker(url)
        self._vehicle_id, self._notify = vehicle_id, notify
        self._commands = None if controls is None else Commands(controls)
        self._inbox, self._outbox = Inbox(self._answer, self._wake_from_thread), Outbox()
        self._namesakes = Namesakes()
        self._connection = BrokerConnection(
            self._broker,
            None if controls is None else self._inbox,
            self._outbox,
            state=self._state,
            status=self._status,
            notify=self._notify_from_thread,
            overhear=self._overhear,
        )
        self._projection: AzimuthalEquidistant | None = None
        self._sample: Sample | None = None
        self._sent: Sample | None = None
        self._arrived = asyncio.Event()
        self._obeying: asyncio.Task[None] | None = None
        self._planning: set[asyncio.Task[Reply]] = set()
        self._ending: dict[str, Any] = {}
        self._loop: asyncio.AbstractEventLoop | None = None  # It is set only inside `async with`.

    async def __aenter__(self) -> "MqttBridge":
        self._loop = asyncio.get_running_loop()
        if self._commands:
            self._obeying = asyncio.create_task(self._obey_all(self._commands))
        self._open()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._inbox.close()
        self._loop = None
        if self._obeying:
            self._obeying.cancel()
        self._connection.stop()
        deadline_s = time.monotonic() + FAREWELL_S
        while self._connection.is_alive() and time.monotonic() < deadline_s:
            await asyncio.sleep(0.01)

    def on_start(self, info: FlightInfo) -> None:
        self._projection = AzimuthalEquidistant(info.origin) if info.origin else None
        self._vehicle_id = self._vehicle_id or str(info.system_id)
        self._open()

    def on_sample(self, sample: Sample) -> None:
        self._sample = sample

    def on_event(self, event: Event) -> None:
        fields = event._replace(text=event.text[:_LONGEST_TEXT])._asdict()
        self._outbox.put("event", event.severity, _json({"time": time.time(), **fields}))

    def on_summary(self, summary: Summary) -> None:
        """Keep the summary, which becomes part of the last status."""
        self._ending = {key: value for key, value in summary.as_dict().items() if key != "run_folder"}

    def _open(self) -> None:
        if self._loop and self._vehicle_id and self._connection.ident is None:
            self._connection.open(self._vehicle_id)

    def _tell(self, text: str, severity: Severity = "info") -> None:
        if self._loop:
            self._notify(Event(self._sample.t if self._sample else 0.0, "mqtt", text, severity))

    async def _obey_all(self, commands: Commands) -> None:
        """Obey one command in each turn of the loop, so that a tick never waits behind a queue of them."""
        due_s = time.monotonic()
        while True:
            self._arrived.clear()
            if (command := self._inbox.take()) is None:
                await self._arrived.wait()
                continue
            self._obey(commands, command)
            cost = GO_TO_COST if command.name in _PLANNED else 1
            due_s = max(due_s, time.monotonic() - _CATCH_UP_S) + cost / COMMANDS_PER_S
            await asyncio.sleep(due_s - time.monotonic())

    def _obey(self, commands: Commands, command: BrokerCommand) -> None:
        if command.name not in _SAFE_FOR_ANY and self._namesakes.is_any_heard(time.monotonic()):
            self._reply(command, Reply(command.id, False, _SHARED_ID))
        elif command.name in _PLANNED and len(self._planning) >= MOST_PLANNING:
            self._reply(command, Reply(command.id, False, "too many go-tos are being planned: send fewer"))
        elif (
            command.name in STREAMED_LIFE_S and self._sample is None
        ):  # It would wait for the flight to begin.
            self._reply(command, Reply(command.id, False, "the flight has not begun"))
        elif isinstance(answer := commands.obey(command, time.time()), Reply):
            self._reply(command, answer)
        else:  # A landing must not wait behind it.
            planning = asyncio.create_task(answer)
            self._planning.add(planning)
            planning.add_done_callback(partial(self._on_planned, command))

    def _on_planned(self, command: BrokerCommand, planning: "asyncio.Task[Reply]") -> None:
        self._planning.discard(planning)
        if not planning.cancelled():
            self._reply(command, planning.result())

    def _reply(self, command: BrokerCommand, reply: Reply) -> None:
        self._answer(command.name, reply)
        # The flight itself tells of an obstacle or a stream, if it is news.
        if reply.ok and command.obstacle is None and command.name not in STREAMED_LIFE_S:
            self._tell(f"Command {reply.id}: {reply.text}")

    def _answer(self, kind: str, reply: Reply) -> None:
        """Queue a reply for the broker. Either thread may call this."""
        fields = reply._replace(text=reply.text[:_LONGEST_TEXT])._asdict()
        self._outbox.put("reply", (kind, reply.ok), _json(fields))

    # The rest runs on the connection's thread.

    def _state(self) -> bytes | None:
        sample = self._sample
        if sample is None or sample is self._sent:
            return None  # An old state is not sent again as if it were new.
        self._sent = sample
        lat = lon = None
        if self._projection and math.isfinite(sample.east + sample.north):
            lat, lon = self._projection.to_geo(sample.east, sample.north)
        fields = {"time": time.time(), "lat": lat, "lon": lon, **sample._asdict()}
        fields["speed"] = math.hypot(sample.v_east, sample.v_north, sample.v_up)
        fields["cross_track"] = math.hypot(sample.d_h, sample.d_v)
        fields["battery"] = sample.battery if sample.battery >= 0 else None
        self._namesakes.note_sent(state := _json(fields))
        return state

    def _overhear(self, state: bytes) -> None:
        if self._namesakes.hear(state, time.monotonic()):
            self._on_loop(partial(self._tell, _SHARED_ID.capitalize(), "warning"))

    def _status(self, status: str) -> bytes:
        details = {"online": {"commands": self._commands is not None}, "offline": self._ending}
        return _json({"status": status, **details.get(status, {})})

    def _wake_from_thread(self) -> None:
        self._on_loop(self._arrived.set)

    def _notify_from_thread(self, online: bool, cause: str) -> None:
        if online:
            self._on_loop(partial(self._tell, f"Connected to the broker at {self._broker}"))
        else:
            text = f"No connection to the broker at {self._broker} ({cause}); still trying"
            self._on_loop(partial(self._tell, text, "warning"))

    def _on_loop(self, callback: Callable[[], None]) -> None:
        if loop := self._loop:
            with contextlib.suppress(RuntimeError):  # The loop has just closed.
                loop.call_soon_threadsafe(callback)


def _json(fields: dict[str, Any]) -> bytes:
    """Encode the fields as strict, short JSON. Eight decimals are a millimetre of latitude."""
    rounded = {
        key: (round(value, 8) if math.isfinite(value) else None) if isinstance(value, float) else value
        for key, value in fields.items()
    }
    return json.dumps(rounded, separators=(",", ":")).encode()
