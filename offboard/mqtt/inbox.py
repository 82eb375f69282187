"""This module answers the messages that are refused, and keeps the rest for the flight. It does no I/O."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable

from offboard.mqtt.backlog import Backlog
from offboard.mqtt.commands import BrokerCommand, Reply, as_retained, read

# So many of each kind are kept, so that a flood of one does not make us obey a copy of another.
REMEMBERED_IDS = 4096
MALFORMED = "malformed"  # This is the kind of a message that is refused as it is read.

_ENDED = "the flight has ended"


class Inbox:
    """An Inbox holds commands. The connection's thread fills it, and the flight's loop empties it.

    `answer` is given a command's kind and its refusal. `wake` is called when there is something to take again.
    """

    def __init__(self, answer: Callable[[str, Reply], None], wake: Callable[[], None]) -> None:
        self._answer, self._wake = answer, wake
        self._lock = threading.Lock()
        self._ready = Backlog(self._refuse)
        self._held = Backlog(self._refuse)
        self._vetted: list[BrokerCommand] = []  # The broker is being asked about these.
        self._retained: set[bytes] = set()  # It has shown these to be retained meanwhile.
        # Each id has its message's hash.
        self._seen: dict[str, OrderedDict[str | int, int]] = defaultdict(OrderedDict)
        self._is_closed = False

    @property
    def holds_any(self) -> bool:
        return bool(self._held)

    def receive(self, payload: bytes, retained: bool, now_s: float, *, hold: bool = False) -> None:
        """Take in a message. With `hold` it is not yet known whether it is retained, so it waits to be vetted."""
        if not payload or self._is_closed:  # An empty payload is how MQTT deletes a retained message.
            return
        if retained and self._vetted:
            self._retained.add(payload)
            return
        message = read(payload, retained, now_s)
        kind = message.name if isinstance(message, BrokerCommand) else MALFORMED
        if message.id is not None and not self._is_new(message.id, kind, hash(payload)):
            return
        if isinstance(message, Reply):
            self._answer(kind, message)
        else:
            self._put(self._held if hold else self._ready, message)

    def begin_vetting(self) -> None:
        with self._lock:
            self._vetted, self._retained = self._held.drain(), set()

    def end_vetting(self) -> None:
        """Let through the commands that were being vetted, except those of which a retained copy has come."""
        with self._lock:
            vetted, self._vetted = self._vetted, []
        for command in vetted:
            if command.payload in self._retained:
                self._answer(command.name, as_retained(command.id))
            else:
                self._put(self._ready, command)

    def refuse_held(
        self, reason: str = "the connection broke as it came: send it again under a new id"
    ) -> None:
        with self._lock:
            for command in (*self._vetted, *self._held.drain()):
                self._refuse(command, reason)
            self._vetted = []

    def take(self) -> BrokerCommand | None:
        with self._lock:
            return self._ready.take()

    def close(self) -> None:
        """Refuse the commands that wait. What comes later is not read, as if the vehicle had gone offline."""
        with self._lock:
            self._is_closed = True
            for command in self._ready.drain():
                self._refuse(command, _ENDED)
        self.refuse_held(_ENDED)

    def _put(self, backlog: Backlog, command: BrokerCommand) -> None:
        with self._lock:
            if self._is_closed:
                self._refuse(command, _ENDED)
                return
            was_idle = not self._ready
            backlog.put(command)
            if was_idle and self._ready:
                self._wake()

    def _refuse(self, command: BrokerCommand, reason: str) -> None:
        self._answer(command.name, Reply(command.id, False, reason))

    def _is_new(self, identifier: str | int, kind: str, digest: int) -> bool:
        """Tell whether an id is new, and refuse one that has been used. An exact copy gets no second reply."""
        for seen in self._seen.values():
            if identifier in seen:
                if seen[identifier] != digest:
                    reason = "this id has been used: give each command a new one"
                    self._answer(kind, Reply(identifier, False, reason))
                return False
        seen = self._seen[kind]
        seen[identifier] = digest
        if len(seen) > REMEMBERED_IDS:
            seen.popitem(last=False)
        return True
