"""This module sends the commands that the payload's state calls for. An unanswered one holds up no other."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Coroutine
from typing import Any, TypeVar

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.payloads import Answer
from offboard.flight.guards.monitor import SILENCE_S
from offboard.mission.model import Action
from offboard.mission.switches import Switch, switch_of
from offboard.navigation.payload import PayloadState
from offboard.planning.resuming.lasting import must_not_happen_twice
from offboard.watching import Tell

_LAST_CALL_S = 3.0  # A flight's end waits this long for its stops to be confirmed.
_POLL_S = 0.05

T = TypeVar("T")


class PayloadSender:
    def __init__(self, autopilot: Autopilot, payload: PayloadState, tell: Tell) -> None:
        self._autopilot, self._payload, self._tell = autopilot, payload, tell
        self._sending: dict[asyncio.Task[Any], Action] = {}
        # A start that is tried again must not overtake the stop that follows it.
        self._turns: defaultdict[Switch, asyncio.Lock] = defaultdict(asyncio.Lock)
        # The last command to each of these switches was reported and got no answer. True stands for a start.
        self._repeating: dict[Switch, bool] = {}

    def send_difference(self, is_on_path: bool) -> None:
        for action in self._payload.commands(is_on_path):
            self._start(action, self._send(action))

    async def send_now(self, action: Action) -> Answer:
        """Send a program's command. The payload's state learns the answer even if the program stops waiting."""
        for stop in self._payload.leftovers():
            self._start(stop, self._send(stop))
        self._payload.hold(action)
        await asyncio.wait([task := self._start(action, self._send_held(action))])
        return (
            Answer(None, "was not confirmed before the flight was interrupted")
            if task.cancelled()
            else task.result()
        )

    def cut_short(self) -> None:
        """Cancel the one-off commands under way: the path has been left, and they must not arrive at another place."""
        for task, action in self._sending.items():
            if switch_of(action)[0] is None and task.cancel():
                self._payload.note_answer(action, None)
                if must_not_happen_twice(action):
                    self._tell("action", f"{action.name} was not confirmed, and is not sent again", "warning")

    async def close(self) -> None:
        """Stop all that runs on our account, and say what may not have stopped."""
        clock = self._autopilot.clock
        deadline_s = clock.now() + _LAST_CALL_S
        self._payload.begin(())
        self._payload.release()
        self.send_difference(False)
        while self._payload.running and clock.now() < deadline_s:
            await clock.sleep(_POLL_S)
            self.send_difference(False)
        self.cancel()
        for name in self._payload.running:
            self._tell(
                "payload",
                f"The stop of {name} was not confirmed, so it may still be on: switch it off",
                "error",
            )

    def cancel(self) -> None:
        for task in self._sending:
            task.cancel()

    def _start(self, action: Action, sending: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        task = asyncio.create_task(sending)
        self._sending[task] = action
        task.add_done_callback(self._sending.pop)
        return task

    async def _send_in_turn(self, action: Action) -> Answer:
        switch, _ = switch_of(action)
        async with self._turns[switch] if switch else contextlib.nullcontext():
            return await self._autopilot.payloads.send(action.command, action.parameters)

    async def _send_held(self, action: Action) -> Answer:
        answer = await self._send_in_turn(action)
        if not answer.accepted:
            self._payload.withdraw(action)
        self._payload.note_answer(action, answer.accepted)
        return answer

    async def _send(self, action: Action) -> None:
        autopilot, (switch, starts) = self._autopilot, switch_of(action)
        is_news = switch is None or self._repeating.get(switch) != starts
        if is_news:
            self._tell("action", action.name)
        accepted, trouble = await self._send_in_turn(action)
        if trouble and is_news and action.optional:
            self._tell(
                "payload", f"{action.name} {trouble}, as on a vehicle without that device. The flight goes on"
            )
        elif trouble and is_news:
            self._tell("action", f"{action.name} {trouble}", "warning")
        if switch and accepted is None:
            self._repeating[switch] = starts
        elif switch:
            self._repeating.pop(switch, None)
        # If a gap swallowed the command, it counts as unanswered until that gap is noticed.
        if accepted is None and (starts or not switch):
            failed_at_s = autopilot.clock.now()
            await autopilot.until(lambda: autopilot.state.heard_at_s > failed_at_s, 2 * SILENCE_S)
        self._payload.note_answer(action, accepted, trouble)
