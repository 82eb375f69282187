"""This module notices other vehicles on the line, and a second one under our vehicle's id. It does no I/O."""

import math
from collections import deque

from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.discovery import is_autopilot
from offboard.mavlink.framing import Frame
from offboard.mavlink.order import OrderFilter

_PRESENT_S = 5.0
_CATCH_UP_S = 0.3  # The usual route has this long to bring a frame that a second route brought first.
_CLOCK_SLACK_S = 0.05
_ENOUGH_ANSWERS, _ENOUGH_STAMPS = 2, 10


class Company:
    def __init__(self, order: OrderFilter) -> None:
        self._order = order
        self._vehicles: dict[int, tuple[Message, float]] = {}
        self._from_elsewhere: deque[tuple[bytes, float]] = deque(maxlen=500)
        self._questions: dict[int, tuple[float, float | None]] = {}  # when asked, and the first answer's time
        self._disagreements: deque[float] = deque([-math.inf] * _ENOUGH_ANSWERS, maxlen=_ENOUGH_ANSWERS)

    def note(self, frame: Frame, now_s: float) -> None:
        """Take note of a frame from anyone but our autopilot."""
        if frame.message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT and is_autopilot(heartbeat := frame.decode()):
            self._vehicles[frame.system_id] = heartbeat, now_s

    def note_from_elsewhere(self, frame: Frame, now_s: float) -> None:
        """Take note of a frame that has our autopilot's ids, but came from another address."""
        self._from_elsewhere.append((frame.raw, now_s))

    def note_question(self, stamp: int, now_s: float) -> None:
        if len(self._questions) >= 8:
            del self._questions[next(iter(self._questions))]
        self._questions[stamp] = now_s, None

    def note_answer(self, timesync: Message, now_s: float) -> None:
        """Take note of a TIMESYNC answer. Two whose clocks differ by more than the round trip are of two vehicles."""
        if not timesync.tc1 or timesync.ts1 not in self._questions:
            return
        asked_at_s, first_s = self._questions[timesync.ts1]
        if first_s is None:
            self._questions[timesync.ts1] = asked_at_s, timesync.tc1 / 1e9
        elif abs(timesync.tc1 / 1e9 - first_s) > 1.25 * (now_s - asked_at_s) + _CLOCK_SLACK_S:
            self._disagreements.append(now_s)

    def vehicles(self, now_s: float) -> dict[int, Message]:
        """Give the latest heartbeat of each vehicle that is being heard, by its system id."""
        return {number: beat for number, (beat, at_s) in self._vehicles.items() if now_s < at_s + _PRESENT_S}

    def has_twin(self, now_s: float) -> bool:
        is_new = [
            not self._order.has_seen(raw)
            for raw, at_s in self._from_elsewhere
            if now_s - _PRESENT_S < at_s < self._order.heard_at_s - _CATCH_UP_S
        ]
        return (
            2 * sum(is_new) > len(is_new)
            or now_s < self._disagreements[0] + _PRESENT_S
            or self._order.other_clock_frames >= _ENOUGH_STAMPS
        )
