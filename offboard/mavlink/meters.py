"""This module measures a link's rates, loss and latency. It does no I/O, and times are handed in."""

import secrets
import statistics
from collections import deque


class RateMeter:
    """A RateMeter measures how often one type of message arrives."""

    _WINDOW_S = 2.0
    _FEWEST = 4  # A slow stream is judged over its last few arrivals instead.

    def __init__(self) -> None:
        self._arrivals_s: deque[float] = deque(maxlen=128)
        self.count = self._arrivals_s.append  # It is given the time of each arrival.

    def rate_hz(self, now_s: float) -> float:
        arrivals_s = list(self._arrivals_s)
        recent = sum(time_s > now_s - self._WINDOW_S for time_s in arrivals_s)
        arrivals_s = arrivals_s[-max(recent, self._FEWEST) :]
        if len(arrivals_s) < 2 or arrivals_s[0] == arrivals_s[-1]:
            return 0.0
        intervals, span_s = len(arrivals_s) - 1, arrivals_s[-1] - arrivals_s[0]
        # Silence counts against the rate once the next message is overdue.
        overdue_s = max(0.0, now_s - arrivals_s[-1] - span_s / intervals)
        return intervals / (span_s + overdue_s)


class LossMeter:
    """A LossMeter counts, by sequence numbers, the share of a sender's last few hundred frames that never came."""

    _LATE_BY_AT_MOST = 32

    def __init__(self) -> None:
        self._newest: int | None = None
        self._sent = deque([0], maxlen=501)  # At each of the last arrivals, so many had been sent in all.

    def count(self, sequence: int) -> None:
        advance = 1 if self._newest is None else (sequence - self._newest) % 256
        if not advance:
            return
        if advance < 256 - self._LATE_BY_AT_MOST:
            self._newest = sequence
        else:
            advance = 0  # It was overtaken on the way, and fills a gap that was counted as lost.
        self._sent.append(self._sent[-1] + advance)

    @property
    def loss(self) -> float:
        sent, arrived = self._sent[-1] - self._sent[0], len(self._sent) - 1
        return 1 - arrived / sent if sent > arrived else 0.0


class LatencyMeter:
    """A LatencyMeter measures the one-way delay, as half the median of the last few TIMESYNC round trips."""

    def __init__(self) -> None:
        self.latency_s = 0.0
        self._asked_at_s: dict[int, float] = {}
        self._round_trips_s: deque[float] = deque(maxlen=9)

    def ask(self, now_s: float) -> int:
        """Give a stamp for the autopilot to echo. It is random, so that no recording can hold the answer."""
        if len(self._asked_at_s) >= 8:
            del self._asked_at_s[next(iter(self._asked_at_s))]
        stamp = secrets.randbits(52) | 1 << 52  # It survives a trip through a double.
        self._asked_at_s[stamp] = now_s
        return stamp

    def answer(self, stamp: int, now_s: float) -> bool:
        """Count the round trip that `stamp` ends, and tell whether we were waiting for that stamp."""
        if stamp not in self._asked_at_s:
            return False
        self._round_trips_s.append(now_s - self._asked_at_s.pop(stamp))
        self.latency_s = statistics.median_low(self._round_trips_s) / 2
        return True
