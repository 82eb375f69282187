"""This module keeps frames that come twice, late or out of order from undoing newer ones. It does no I/O.

A sequence number wraps in well under a second, so alone it cannot tell a late frame from one after a gap.
It only says whether a frame is *in line*: next after the newest one, which a rising time stamp marks. What
is in line is believed at once. Of the rest, copies are dropped, and a return to an earlier mode, arming
state or landed state waits until the autopilot says it again. A frame that comes only once, and exactly 255
frames late, can still pass for the next.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Frame

_STAMPED = (mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED, mavlink.MAVLINK_MSG_ID_ATTITUDE)
_STATES = (
    mavlink.MAVLINK_MSG_ID_HEARTBEAT,
    mavlink.MAVLINK_MSG_ID_CURRENT_MODE,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE,
)
_COPIES_KEPT_S = 5.0  # A frame is remembered for this long at least, and twice that at most.
_QUIET_S = 0.5  # After this silence, whatever comes starts the stream anew: a gap, or a reboot.
_OVERTAKEN_S = 0.2  # For so long, a number just behind the newest is a late frame's, and not the next lap's.
_OLD_STAMP_S = 1.0
_OTHER_CLOCK_S = 5.0  # A stamp this far back is no late frame of the same vehicle.
# Long enough for the live stream to contradict it: PX4 reports its mode at 2 Hz, and its arming at 1 Hz.
_SAID_AGAIN_S, _COPY_SAID_AGAIN_S = 0.6, 1.1
_JUST_CHANGED_S = 1.0


@dataclass(slots=True)
class _Fact:
    """A _Fact follows one thing that the autopilot reports about itself, in whichever message."""

    value: int | None = None
    changed_at_s: float = -math.inf
    earlier: set[int] = field(default_factory=set)
    doubted: tuple[int, bytes, float] | None = None  # a value, the frame that brought it, and when

    def is_credible(self, value: int, raw: bytes, is_behind: bool, is_copy: bool, now_s: float) -> bool:
        """Tell whether to believe the value of a frame that is out of line."""
        overtaken = is_behind and now_s < self.changed_at_s + _JUST_CHANGED_S
        if value == self.value or not (value in self.earlier or overtaken):
            return True
        if self.doubted is None or self.doubted[0] != value:
            self.doubted = value, raw, now_s
        wait_s = _COPY_SAID_AGAIN_S if is_copy else _SAID_AGAIN_S
        return raw != self.doubted[1] and now_s >= self.doubted[2] + wait_s

    def update(self, value: int, now_s: float) -> bool:
        """Take up the value, and tell whether it differs from the last."""
        changed, self.doubted = value != self.value, None
        if changed:
            self.earlier.add(value)
            self.value, self.changed_at_s = value, now_s
        return changed


class OrderFilter:
    """An OrderFilter judges the frames of one sender."""

    def __init__(self) -> None:
        self.heard_at_s = -math.inf
        self.other_clock_frames = 0  # These were stamped far behind a stream that runs on.
        self._next = 0
        self._next_late: int | None = None  # This number would continue a burst that began with an old stamp.
        self._moved_at_s = self._forget_at_s = -math.inf
        self._recent: set[bytes] = set()
        self._older: set[bytes] = set()
        self._stamps: dict[int, tuple[float, float, bytes]] = {}  # by message: newest stamp, arrival, frame
        self._facts: defaultdict[str, _Fact] = defaultdict(_Fact)

    def has_seen(self, raw: bytes) -> bool:
        return raw in self._recent or raw in self._older

    def admits(self, frame: Frame, now_s: float) -> bool:
        raw, message_id, sequence = frame.raw, frame.message_id, frame.sequence
        if now_s >= self._forget_at_s:
            self._older, self._recent, self._forget_at_s = self._recent, set(), now_s + _COPIES_KEPT_S
        # An unchanging message also repeats itself to the last byte, once in 256 times.
        is_copy = raw in self._recent or raw in self._older
        self._recent.add(raw)
        advance = (sequence - self._next) % 256
        in_line = advance == 0 or (now_s > self.heard_at_s + _QUIET_S and not is_copy)
        if sequence == self._next_late:
            in_line, self._next_late = False, (sequence + 1) % 256
        self.heard_at_s = now_s
        if message_id in _STATES:
            admitted, leads = self._judge_state(frame, in_line, advance >= 128, is_copy, now_s)
            leads = leads or (admitted and in_line)
        elif message_id in _STAMPED:
            admitted, is_newest = self._judge_stamp(frame, is_copy, now_s)
            self._next_late = None if is_newest else (sequence + 1) % 256
            leads = is_newest and (advance < 128 or now_s > self._moved_at_s + _OVERTAKEN_S)
        else:
            admitted, leads = in_line or not is_copy, in_line
        if leads:
            self._next, self._moved_at_s = (sequence + 1) % 256, now_s
        return admitted

    def is_same_clock(self, frames: list[Frame], now_s: float, clock_rate: float) -> bool:
        """Tell whether frames that came another way go on from the last stamps heard, or none has been heard."""
        for frame in frames:
            if last := self._stamps.get(frame.message_id):
                most_s = 1.25 * clock_rate * (now_s - last[1]) + _OLD_STAMP_S
                return 0 < _stamp_s(frame) - last[0] < most_s
        return not self._stamps

    def _judge_stamp(self, frame: Frame, is_copy: bool, now_s: float) -> tuple[bool, bool]:
        """Tell whether to pass a stamped frame on, and whether it is the newest of its kind."""
        stamp_s = _stamp_s(frame)
        newest_s, arrived_s, newest = self._stamps.get(frame.message_id, (-math.inf, -math.inf, b""))
        if is_copy and (stamp_s < newest_s or frame.raw == newest):
            return False, False
        if stamp_s >= newest_s or now_s > arrived_s + _QUIET_S:
            self._stamps[frame.message_id] = stamp_s, now_s, frame.raw
            return True, True
        self.other_clock_frames += stamp_s < newest_s - _OTHER_CLOCK_S
        return stamp_s > newest_s - _OLD_STAMP_S, False

    def _judge_state(
        self, frame: Frame, in_line: bool, is_behind: bool, is_copy: bool, now_s: float
    ) -> tuple[bool, bool]:
        """Tell whether to pass a report of the state on, and whether it changes anything."""
        facts = [(self._facts[name], value) for name, value in _facts_of(frame)]
        if is_copy or not in_line:
            verdicts = [
                fact.is_credible(value, frame.raw, is_behind, is_copy, now_s) for fact, value in facts
            ]
            if not all(verdicts):
                return False, False
        changes = [fact.update(value, now_s) for fact, value in facts]
        return True, any(changes)


def _stamp_s(frame: Frame) -> float:
    return int.from_bytes(frame.payload[:4], "little") / 1000


def _facts_of(frame: Frame) -> list[tuple[str, int]]:
    payload = frame.payload.ljust(8, b"\0")
    if frame.message_id == mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
        return [("landed", payload[1])]
    mode = "mode", int.from_bytes(payload[:4], "little")
    if frame.message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
        return [mode, ("armed", payload[6] & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)]
    return [mode, ("intended mode", int.from_bytes(payload[4:8], "little"))]
