"""This module tracks one request to its result. The caller may stop waiting for that, which changes nothing."""

import asyncio
from dataclasses import dataclass, field

from offboard.errors import OffboardError
from offboard.flight.requests.request import Accepted, Request
from offboard.planning.plan import Plan
from offboard.tasks.task import Task


@dataclass(eq=False)
class Ticket:
    number: int
    request: Request
    accepted: Accepted
    settings: Plan | None  # It was checked against these. With None, it must be checked again.
    for_arrival: bool = False  # Else the caller waits only until it is taken up, or put off.
    is_unheard: bool = False  # Nobody waits to hear whether it can be flown.
    task: Task | None = None  # It is None until the request is taken up.
    result: bool | OffboardError | None = None
    _changed: asyncio.Event = field(default_factory=asyncio.Event)

    def begin(self, task: Task) -> None:
        self.task = task
        self._changed.set()

    def put_off(self) -> None:
        """Let the caller go on before the goal's turn, since a program that had to wait would lose its target."""
        self.is_unheard = not self.for_arrival
        self._changed.set()

    def end(self, result: bool | OffboardError) -> None:
        if self.result is None:
            self.result = result
            self._changed.set()

    @property
    def _is_on_its_way(self) -> bool:
        return not self.for_arrival and (self.task is not None or self.is_unheard)

    async def wait(self) -> bool:
        while self.result is None and not self._is_on_its_way:
            await self._changed.wait()
            self._changed.clear()
        if isinstance(self.result, OffboardError):
            raise self.result
        return bool(self.result) or self._is_on_its_way
