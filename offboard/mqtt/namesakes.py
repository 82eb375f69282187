"""This module notices another vehicle that has our id, and so gets our commands too. It does no I/O."""

import math
from collections import deque

_REMEMBERED = 3000  # Ten minutes of our own states are known again when a slow broker echoes them.
_GONE_AFTER_S = 3.0  # A flight sends five states a second.


class Namesakes:
    """Any state on our topic that we did not send comes from a namesake, a vehicle with our id."""

    def __init__(self) -> None:
        self._ours: deque[int] = deque(maxlen=_REMEMBERED)
        self._heard_at_s = -math.inf

    def note_sent(self, state: bytes) -> None:
        self._ours.appendleft(hash(state))

    def hear(self, state: bytes, now_s: float) -> bool:
        """Note a state that was heard on our topic, and tell whether it is the first sign of a namesake."""
        if hash(state) in self._ours:
            return False
        is_news, self._heard_at_s = not self.is_any_heard(now_s), now_s
        return is_news

    def is_any_heard(self, now_s: float) -> bool:
        return now_s < self._heard_at_s + _GONE_AFTER_S
