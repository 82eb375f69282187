"""One request's fate. The caller may stop waiting for it, which changes nothing."""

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
    is_unheard: bool = False  # Nobody waits to hear whether it can be flown.
    task: Task | None = None  # It is None until the request is taken up.
    result: bool | OffboardError | None = None
    _changed: asyncio.Event = field(default_factory=asyncio.Event)

    def begin(self, task: Task) -> None:
        self.task = task
        self._changed.set()

    def end(self, result: bool | OffboardError) -> None:
        if self.result is None:
            self.result = result
            self._changed.set()

    async def wait(self, for_arrival: bool) -> bool:
        while self.result is None and (for_arrival or not self.task):
            await self._changed.wait()
            self._changed.clear()
        if isinstance(self.result, OffboardError):
            raise self.result
        return bool(self.result) or (self.task is not None and not for_arrival)
