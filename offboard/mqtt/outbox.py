"""This module holds the events and replies that wait for the broker. It does no I/O."""

import itertools
import threading
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

MOST_KEPT = {"event": 256, "reply": 4096}  # Past so many of one kind, its oldest goes.
CROWD = 32  # A kind of which more than this wait is a flood.


class Outgoing(NamedTuple):
    turn: int
    topic: str
    payload: bytes


class Outbox:
    """Messages leave in order, except that a flood of one kind neither delays nor pushes out any other.

    Any thread may use it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._turns = itertools.count()
        self._queues: dict[Hashable, deque[Outgoing]] = {}

    def put(self, topic: str, kind: Hashable, payload: bytes) -> None:
        with self._lock:
            queue = self._queues.setdefault((topic, kind), deque(maxlen=MOST_KEPT[topic]))
            queue.append(Outgoing(next(self._turns), topic, payload))

    def take(self) -> Outgoing | None:
        with self._lock:
            waiting = filter(None, self._queues.values())
            first = min(waiting, key=lambda queue: (len(queue) > CROWD, queue[0].turn), default=None)
            return first.popleft() if first else None

    def drop_floods(self) -> None:
        """Drop all but the newest few messages of each kind."""
        with self._lock:
            for queue in self._queues.values():
                while len(queue) > CROWD:
                    queue.popleft()
