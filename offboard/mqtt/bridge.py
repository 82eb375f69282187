"""A flight on MQTT: state, events and status out, commands in."""

import asyncio
import contextlib
import json
import math
import re
import time
from collections.abc import Callable
from typing import Any

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant
from offboard.mqtt.broker import parse_broker
from offboard.mqtt.commands import Commands, Reply
from offboard.mqtt.connection import Connection
from offboard.records.summary import Summary
from offboard.watching import Controls, Event, FlightInfo, Observer, Sample, Severity

FAREWELL_S = 2.0  # the longest that leaving waits for the broker

_LONGEST_TEXT = 1000


class MqttBridge(Observer):
    """Observes a flight inside `async with`. Without `controls` it does not listen for commands.

    It connects once the vehicle's id is known: `vehicle_id`, or else the autopilot's system id. `notify` is
    told, on the flight's loop, of each change in the connection and of each command that was obeyed.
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
        self._connection = Connection(
            self._broker,
            state=self._state,
            status=self._status,
            obey=None if controls is None else self._obey_from_thread,
            notify=self._notify_from_thread,
        )
        self._projection: AzimuthalEquidistant | None = None
        self._sample: Sample | None = None
        self._sent: Sample | None = None
        self._planning: set[asyncio.Task[Reply]] = set()
        self._ending: dict[str, Any] = {}
        self._loop: asyncio.AbstractEventLoop | None = None  # set while inside `async with`

    async def __aenter__(self) -> "MqttBridge":
        self._loop = asyncio.get_running_loop()
        self._open()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._loop = None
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
        self._connection.send("event", _json({"time": time.time(), **fields}))

    def on_summary(self, summary: Summary) -> None:
        """The summary becomes part of the last status."""
        self._ending = {key: value for key, value in summary.as_dict().items() if key != "run_folder"}

    def _open(self) -> None:
        if self._loop and self._vehicle_id and self._connection.ident is None:
            self._connection.open(self._vehicle_id)

    def _tell(self, text: str, severity: Severity = "info") -> None:
        if self._loop:
            self._notify(Event(self._sample.t if self._sample else 0.0, "mqtt", text, severity))

    async def _obey(self, commands: Commands, payload: bytes, retained: bool) -> None:
        answer = commands.handle(payload, retained, time.time()) if self._loop else None
        if isinstance(answer, Reply):
            self._reply(answer)
        elif answer:  # a landing must not wait behind it
            planning = asyncio.create_task(answer)
            self._planning.add(planning)
            planning.add_done_callback(self._on_planned)

    def _on_planned(self, planning: "asyncio.Task[Reply]") -> None:
        self._planning.discard(planning)
        if not planning.cancelled():
            self._reply(planning.result())

    def _reply(self, reply: Reply) -> None:
        self._connection.send("reply", _json(reply._replace(text=reply.text[:_LONGEST_TEXT])._asdict()))
        if reply.ok:
            self._tell(f"Command {reply.id}: {reply.text}")

    # The rest runs on the connection's thread.

    def _state(self) -> bytes | None:
        sample = self._sample
        if sample is None or sample is self._sent:
            return None  # an old state is not sent again as if it were new
        self._sent = sample
        lat = lon = None
        if self._projection and math.isfinite(sample.east + sample.north):
            lat, lon = self._projection.to_geo(sample.east, sample.north)
        fields = {"time": time.time(), "lat": lat, "lon": lon, **sample._asdict()}
        fields["speed"] = math.hypot(sample.v_east, sample.v_north, sample.v_up)
        fields["cross_track"] = math.hypot(sample.d_h, sample.d_v)
        fields["battery"] = sample.battery if sample.battery >= 0 else None
        return _json(fields)

    def _status(self, status: str) -> bytes:
        details = {"online": {"commands": self._commands is not None}, "offline": self._ending}
        return _json({"status": status, **details.get(status, {})})

    async def _obey_from_thread(self, payload: bytes, retained: bool) -> None:
        if (loop := self._loop) and self._commands:
            obeyed = asyncio.run_coroutine_threadsafe(self._obey(self._commands, payload, retained), loop)
            await asyncio.wrap_future(obeyed)

    def _notify_from_thread(self, online: bool, cause: str) -> None:
        if loop := self._loop:
            with contextlib.suppress(RuntimeError):  # the loop has just closed
                if online:
                    loop.call_soon_threadsafe(self._tell, f"Connected to the broker at {self._broker}")
                else:
                    text = f"No connection to the broker at {self._broker} ({cause}); still trying"
                    loop.call_soon_threadsafe(self._tell, text, "warning")


def _json(fields: dict[str, Any]) -> bytes:
    """Strict and short: eight decimals are a millimetre of latitude."""
    rounded = {
        key: (round(value, 8) if math.isfinite(value) else None) if isinstance(value, float) else value
        for key, value in fields.items()
    }
    return json.dumps(rounded, separators=(",", ":")).encode()
