"""This module simulates a bad radio around any transport, with loss, delay, jitter and a limited rate."""

import heapq
import itertools
from collections.abc import Callable
from random import Random
from typing import Literal

from offboard.clock import Clock
from offboard.mavlink.transport import Receiver, Transport
from offboard.simulator.timers import call_at

BUFFER_S = 1.0  # what a telemetry radio holds, in time on the air
PERISHABLE_BACKLOG_S = 0.05
DIRECT_DELAY_S = 0.002  # With none, an answer would come inside `send`, and a poll would never let time pass.


class ImpairedTransport(Transport):
    """Each direction loses a share `loss` of its packets and delays the rest by `delay_s` ± `jitter_s`.

    Jitter can reorder packets, unless the rate is limited: a serial line keeps their order.
    While `cut` is true nothing gets through, and what was under way is lost. `cut_way` does that to
    one direction: "out" is what this end sends, "in" what it receives.
    """

    def __init__(
        self,
        inner: Transport,
        clock: Clock,
        loss: float = 0.0,
        delay_s: float = 0.0,
        jitter_s: float = 0.0,
        bytes_per_second: float | None = None,
        seed: int = 0,
    ) -> None:
        self.loss, self.delay_s, self.jitter_s = loss, delay_s, jitter_s
        self.bytes_per_second = bytes_per_second or inner.bytes_per_second
        self.cut = False
        self.cut_way: Literal["in", "out"] | None = None
        self._inner, self._clock, self._random = inner, clock, Random(seed)
        self._under_way: list[tuple[float, int, str, Receiver, bytes]] = []
        self._order = itertools.count()
        self._free_at_s = {"in": 0.0, "out": 0.0}
        self._arrives_at_s = {"in": 0.0, "out": 0.0}
        self._sender_known = False
        self._least_delay_s = DIRECT_DELAY_S if inner.is_direct else 0.0

    def __str__(self) -> str:
        return str(self._inner)

    async def open(self, receive: Receiver) -> None:
        def at_once(data: bytes) -> None:
            self._sender_known = True
            try:
                self._carry("in", receive, data, BUFFER_S)
            finally:
                self._sender_known = False

        await self._inner.open(at_once)
        self.port = self._inner.port

    def send(self, data: bytes, perishable: bool = False) -> None:
        self._carry("out", self._inner.send, data, PERISHABLE_BACKLOG_S if perishable else BUFFER_S)

    def close(self) -> None:
        self._under_way.clear()
        self._inner.close()

    def keep_peer(self) -> None:
        if self._sender_known:  # The inner transport no longer knows who sent a delayed packet.
            self._inner.keep_peer()

    def check_signing(self) -> None:
        self._inner.check_signing()

    def _carry(self, way: str, deliver: Callable[[bytes], None], data: bytes, most_backlog_s: float) -> None:
        now_s = leaves_at_s = self._clock.now()
        if self.bytes_per_second:
            if self._free_at_s[way] > now_s + most_backlog_s:
                return
            leaves_at_s = self._free_at_s[way] = (
                max(now_s, self._free_at_s[way]) + len(data) / self.bytes_per_second
            )
        if self.cut or self.cut_way == way or self._random.random() < self.loss:
            return
        delay_s = self.delay_s + self.jitter_s * (2.0 * self._random.random() - 1.0)
        due_s = leaves_at_s + (delay_s if delay_s > self._least_delay_s else self._least_delay_s)
        if self.bytes_per_second:
            due_s = self._arrives_at_s[way] = max(due_s, self._arrives_at_s[way])
        if due_s <= now_s:
            deliver(data)
            return
        heapq.heappush(self._under_way, (due_s, next(self._order), way, deliver, data))
        call_at(self._clock, due_s, self._deliver)

    def _deliver(self) -> None:
        """Deliver the earliest packet, so that the wall's imprecise timers cannot reorder them."""
        if self._under_way:
            _, _, way, deliver, data = heapq.heappop(self._under_way)
            if not self.cut and self.cut_way != way:
                deliver(data)
