"""This module decides whether a setpoint may be sent during or after a gap in the link.

PX4 leaves Offboard when setpoints stop for its timeout, and re-enters it by itself on the next one. So one is sent
only where that timeout cannot have run out unseen.
"""

import math

from offboard.autopilots.autopilot import Autopilot
from offboard.control.tracker import Command, Tracker
from offboard.control.types import Motion
from offboard.vectors import ZERO

SURE_SHARE = 0.9  # Only this share of the autopilot's timeout is counted on.
NOTICED_WITHIN_S = 0.35  # This long after its timeout, the autopilot's failsafe has acted.
LONGEST_BRIDGE_S = 1.0  # However long the timeout is, a dead link must not put the failsafe off.
# A bridge is gentle for this long without a position, and sends its last command this long before it ends.
GENTLE_FOR_S, LAST_CALL_S = 0.75, 0.15


class Contact:
    """A Contact times our setpoints by the computer's own clock, which goes on while the computer is suspended."""

    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot, self._clock = autopilot, autopilot.clock
        # These say when the last setpoint was sent, and the last that surely arrived.
        self._sent_s = self._delivered_s = -math.inf

    def note_setpoint(self) -> None:
        clock = self._clock
        self._sent_s = clock.host_now()
        self._delivered_s = self._sent_s - (clock.now() - self._autopilot.state.heard_at_s) / clock.rate

    def bridge(self, tracker: Tracker, motion: Motion, dt_s: float) -> Command | None:
        """Give a command that keeps the timeout away in a short gap. Give None with no timeout, or if too late."""
        left_s = min(self._left_s(self._delivered_s), LONGEST_BRIDGE_S - self._since_s(self._delivered_s))
        if left_s <= 0.0 or math.isinf(self._autopilot.offboard_timeout_s()):
            return None
        is_brief = self._clock.now() < self._autopilot.state.position_at_s + GENTLE_FOR_S
        if is_brief and left_s > LAST_CALL_S:
            return tracker.blind(dt_s) or tracker.stand_by(motion, dt_s)
        tracker.reset(motion._replace(velocity=ZERO))  # No later braking may start from the old speed.
        return tracker.blind(dt_s, last=True) or tracker.stand_by(motion, dt_s)

    def doubt_s(self) -> float:
        """Give how much longer the timeout may run out at any moment, if the setpoints in the gap were lost."""
        if self._left_s(self._delivered_s) > 0.0:
            return 0.0
        return max(
            self._autopilot.offboard_timeout_s() + NOTICED_WITHIN_S - self._since_s(self._delivered_s), 0.0
        )

    def may_go_on(self) -> bool:
        """Tell whether a setpoint would now arrive in time. Ask only after a fresh report that the mode is ours."""
        return self.doubt_s() == 0.0 and self._left_s(self._sent_s) > 0.0

    def _since_s(self, then_s: float) -> float:
        return (self._clock.host_now() - then_s) * self._clock.rate

    def _left_s(self, then_s: float) -> float:
        if math.isinf(timeout_s := self._autopilot.offboard_timeout_s()):
            return math.inf
        return SURE_SHARE * timeout_s - self._since_s(then_s) - 2 * self._autopilot.link.latency_s
