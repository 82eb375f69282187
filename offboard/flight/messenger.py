"""This module tells the pilot's ground station what the flight is doing, in short STATUSTEXT lines."""

import asyncio
import math
from collections.abc import Callable
from typing import NamedTuple

from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.text import CHUNK_BYTES, chunks_of
from offboard.watching import Event, Observer, Outcome, Sample

# The prefix names the speaker, and keeps a user's words from the start of a line, where a station acts on some.
PREFIX = "Offboard: "
CHUNKS_PER_S = 1.0  # The station's radio is often slow, and its speech slower.
BURST_CHUNKS = 4  # These may follow each other at once.
LINK_SHARE = 0.05  # Of a narrow link, text takes no more than this over time.
CHUNK_GAP_S = 0.02  # An autopilot drops what it has no room to pass on.
MOST_WAITING = 4  # More would be old news by the time they were sent.
STALE_S = 10.0  # Unless it is an error, a line that has waited this long would mislead.
SILENT_S = 2.0  # With no heartbeat for this long, lines wait for the link.
POLL_S = 0.1
TOLD_BY_PROGRAM = "program"  # This names the event of a program's own line.

# QGroundControl speaks a notice and pops up an error. Mission Planner shows and speaks a warning.
ERROR: int = mavlink.MAV_SEVERITY_ERROR
WARNING: int = mavlink.MAV_SEVERITY_WARNING
NOTICE: int = mavlink.MAV_SEVERITY_NOTICE
INFO: int = mavlink.MAV_SEVERITY_INFO

_SEVERITIES = {"info": NOTICE, "warning": WARNING, "error": ERROR}
_OUTCOME_SEVERITIES = {"completed": NOTICE, "taken-over": WARNING, "aborted": ERROR, "refused": ERROR}
# The station has the autopilot's own words, and the others are for whoever runs Offboard.
_UNTOLD = frozenset({"autopilot", "check", "doctor", "mqtt", "observer", "obstacle", "refused"})
_ROUTINE = frozenset({"action", "disarmed"})  # These are told only when they have gone wrong.
_UNSPOKEN = frozenset({"request", "speed"})  # A program may ask often, and only its latest counts.
_SURPRISES = frozenset({"paused", "detour", "returning", "landing"})  # The vehicle leaves what it was doing.
_TAKE_OVERS = frozenset({"mode-changed", "commanded-elsewhere"})  # These are no alarm to whoever did it.
_COUNTDOWN = frozenset({"landed", "countdown"})
_SHORTER = {
    "the pilot, a ground station or a failsafe": "somebody",
    "the mission was flown to its end": "mission flown",
    "Offboard confirmed": "In control",
    "Guided confirmed": "In control",
    "Offboard flies": "Flying",
    "Flying a detour": "Detour",
    ", until the way is clear": "",
    "the vehicle has ": "",
    "the vehicle is ": "",
}


class _Line(NamedTuple):
    name: str  # This is the name of the event that the line tells of.
    text: str
    severity: int
    at_s: float
    is_vital: bool  # It is never dropped, and never waits for the rate.

    def is_in(self, reason: str) -> bool:
        return self.name != TOLD_BY_PROGRAM and self.text in reason


def _dispensability(line: _Line) -> tuple[int, bool]:
    """Rank a line for dropping: the least severe goes first, and a program's own before the flight's."""
    return line.severity, line.name == TOLD_BY_PROGRAM


class Messenger(Observer):
    """A Messenger only queues lines during the tick, and sends them from a task of its own."""

    def __init__(self, link: Link, opening: str | None, ending_reason: Callable[[], str]) -> None:
        self._link, self._clock, self._ending_reason = link, link.clock, ending_reason
        airtime_s = CHUNK_BYTES / (link.transport.bytes_per_second or math.inf)
        self._chunk_cost_s = max(1 / CHUNKS_PER_S, airtime_s / LINK_SHARE)
        self._gap_s = max(CHUNK_GAP_S, 2 * airtime_s)  # A setpoint fits between two chunks.
        self._paid_at_s = -math.inf  # By then, what has been sent is within the rate.
        self._waiting: list[_Line] = []
        self._lines_sent = 0
        self._news = asyncio.Event()
        self._is_ending = self._is_closing = False
        if opening:
            self._add("start", opening, WARNING, is_vital=True)
        self._sending = asyncio.create_task(self._send_waiting())

    def on_event(self, event: Event) -> None:
        if event.name in _UNTOLD or (event.name in _ROUTINE and event.severity == "info"):
            return
        severity = INFO if event.name in _UNSPOKEN else _SEVERITIES[event.severity]
        severity = min(severity, WARNING) if event.name in _SURPRISES else severity
        severity = WARNING if event.name in _TAKE_OVERS else severity
        self._add(event.name, event.text, severity, is_vital=event.name in _COUNTDOWN)

    def on_sample(self, sample: Sample) -> None:
        if sample.phase == "finish" and not self._is_ending:
            self._is_ending, reason = True, self._ending_reason()
            causes = [line for line in self._waiting if line.is_in(reason)]
            self._waiting = [line for line in self._waiting if line not in causes]
            severity = min([WARNING, *(line.severity for line in causes)])
            self._add("ending", f"Ending: {reason}", severity, is_vital=True)

    async def finish(self, outcome: Outcome, reason: str) -> None:
        """Send what still matters, and then how the flight ended."""
        self._waiting = [line for line in self._waiting if not line.is_in(reason) and line.name != "ending"]
        words = outcome.capitalize().replace("-", " ")
        self._add("outcome", f"{words}: {reason}", _OUTCOME_SEVERITIES[outcome], is_vital=True)
        await self.drain()

    async def drain(self) -> None:
        self._is_closing = True
        self._news.set()
        await asyncio.wait([self._sending])

    def cancel(self) -> None:
        self._sending.cancel()

    def _add(self, name: str, text: str, severity: int, *, is_vital: bool) -> None:
        def is_outdated(line: _Line) -> bool:
            if line.name in _COUNTDOWN:  # Whatever comes after it, its number is no longer true.
                return is_vital
            is_replaced = line.name == name and (name in _UNSPOKEN or line.text == text)
            return is_replaced or (is_vital and line.severity > WARNING and line.name != TOLD_BY_PROGRAM)

        self._waiting = [line for line in self._waiting if not is_outdated(line)]
        self._waiting.append(_Line(name, text, severity, self._clock.now(), is_vital))
        if len(others := [line for line in self._waiting if not line.is_vital]) > MOST_WAITING:
            self._waiting.remove(max(others, key=_dispensability))
        self._news.set()

    async def _send_waiting(self) -> None:
        while self._waiting or not self._is_closing:
            if not self._waiting:
                self._news.clear()
                await self._news.wait()
            elif self._may_send():
                await self._send(self._waiting.pop(0))
            else:
                await self._clock.sleep(POLL_S)

    def _may_send(self) -> bool:
        if self._link.age_s("HEARTBEAT") > SILENT_S and not self._is_closing:
            return False
        has_room = self._paid_at_s < self._clock.now() + BURST_CHUNKS * self._chunk_cost_s
        return has_room or any(line.is_vital for line in self._waiting)

    async def _send(self, line: _Line) -> None:
        if not line.is_vital and line.severity > ERROR and self._clock.now() > line.at_s + STALE_S:
            return
        text = line.text
        for long, short in () if line.name == TOLD_BY_PROGRAM else _SHORTER.items():
            text = text.replace(long, short)
        self._lines_sent += 1
        for chunk in chunks_of(PREFIX + text, line.severity, self._lines_sent):
            self._link.send(chunk)
            self._paid_at_s = max(self._paid_at_s, self._clock.now()) + self._chunk_cost_s
            await self._clock.sleep(self._gap_s)
