"""This module works out what the payload should do, from where the vehicle is in its mission. It does no I/O."""

from collections import Counter
from collections.abc import Iterable, Sequence

from offboard.mission.model import Action
from offboard.mission.switches import Command, Switch, switch_of
from offboard.planning.resuming.lasting import restoring

_MOST_STARTS = 6  # A camera that obeys and never answers may take a photo for each.
_MOST_KEPT = 8  # Of a program's starts of one device, only the last few say how it runs.


class PayloadState:
    """A PayloadState gives the commands that make up the difference between what is wanted and what is confirmed."""

    def __init__(self) -> None:
        self.unanswered: list[Action] = []  # These are the mission's own, due or sent.
        self._due: list[Action] = []
        self._asked: dict[Switch, list[Action]] = {}  # The mission has these on, by those commands.
        self._held: dict[Switch, list[Action]] = {}  # A program has these on, wherever the vehicle is.
        self._failures: Counter[str] = Counter()
        self._on: set[Switch] = set()  # Our last command to each of these was a start.
        self._ours: set[Switch] = set()  # Each may be running on our account, until its stop is answered.
        self._confirmed: set[Switch] = set()  # Of those, each has accepted a start.
        self._lost: set[Switch] = set()  # Our last command to each of these got no answer.
        self._lost_starts: Counter[Switch] = Counter()  # So many in a row got none.

    @property
    def is_idle(self) -> bool:
        return not (self._due or self._asked or self._on or self._lost)

    @property
    def running(self) -> list[str]:
        """Give the names of the devices that may be running on our account."""
        return sorted({each.name for each in self._ours})

    @property
    def failures(self) -> list[str]:
        """Give the mission's commands that were refused or never confirmed."""
        return [text + f" ({count} times)" * (count > 1) for text, count in self._failures.items()]

    def forget_failures(self) -> None:
        self._failures.clear()

    def carry_on_from(self, earlier: "PayloadState") -> None:
        """Take over what a program switched on before the flight, to keep it on and to stop it."""
        self._held |= earlier._held
        self._on |= earlier._on
        self._ours |= earlier._ours
        self._confirmed |= earlier._confirmed
        self._lost |= earlier._lost

    def leftovers(self) -> list[Action]:
        """Give the stops of what the last task had on. Sent after a program's next command, one could undo that."""
        left = sorted(self._on - {*self._asked, *self._held}, key=lambda each: each.stop.command)
        for switch in left:
            self._note_sent(switch, False)
        return [switch.stop for switch in left if switch in self._ours]

    def hold(self, action: Action) -> None:
        """Note a command that a program sends. What it starts outlasts each task, and what it stops stays off."""
        switch, starts = switch_of(action)
        if switch and starts:
            self._held[switch] = [*self._held.get(switch, [])[-_MOST_KEPT:], action]
        elif switch:
            self._held.pop(switch, None)
            self._asked.pop(switch, None)
        self._note_sent(switch, starts)

    def withdraw(self, action: Action) -> None:
        """Take back a program's command that has failed, so that a start that may have been obeyed is stopped."""
        held = {
            switch: [each for each in starts if each is not action] for switch, starts in self._held.items()
        }
        self._held = {switch: starts for switch, starts in held.items() if starts}

    def release(self) -> None:
        """Let a program's devices go off as a mission's do, since the flight ends or a pilot has it."""
        self._held = {}

    def inherit(self, actions: Iterable[Action]) -> None:
        """Count these as sent by an earlier flight, which may have been killed before it could stop them."""
        for switch, starts in map(switch_of, actions):
            if switch and starts and switch.needs_path:
                self._note_sent(switch, True)

    def begin(self, opening: Sequence[Action]) -> None:
        """Go over to another task. All that the last one had on goes off, unless this one opens with it."""
        before, self._asked = self._asked, {}
        for action in [each for each in self._due if switch_of(each)[1]]:
            self._due.remove(action)
            self._forget(action)
        for action in opening:
            switch, _ = switch_of(action)
            if switch and action in before.get(switch, ()):
                self._asked[switch] = before[switch]
            else:
                self.ask([action])

    def rejoin(self) -> None:
        """Forget what runs only along the path, since that is joined further back, where its own commands decide."""
        self._asked = {switch: starts for switch, starts in self._asked.items() if not switch.needs_path}

    def ask(self, actions: Iterable[Action]) -> None:
        """Make these actions due, since the vehicle has come to them."""
        for action in actions:
            self._due.append(action)
            self.unanswered.append(action)

    def commands(self, is_on_path: bool) -> list[Action]:
        """Give the commands that are to be sent now, in order."""
        commands, due, self._due = [], self._due, []
        for action in due:
            switch, starts = switch_of(action)
            if switch:
                self._held.pop(switch, None)  # The last word counts.
                earlier = [each for each in self._asked.pop(switch, ()) if each.command != action.command]
                self._asked |= {switch: [*earlier, action]} if starts else {}
            if switch and starts and switch.needs_path and not is_on_path:
                self._forget(action)
            else:
                commands.append(action)
                self._note_sent(switch, starts)
        for switch in sorted({*self._asked, *self._on, *self._lost}, key=lambda each: each.stop.command):
            is_wanted = switch in self._held or (
                switch in self._asked and (is_on_path or not switch.needs_path)
            )
            if is_wanted and switch not in self._on:
                commands += restoring(self._held.get(switch) or self._asked[switch])
                self._note_sent(switch, True)
            elif not is_wanted and (switch in self._on or switch in self._lost):
                commands += [switch.stop] if switch in self._ours else []
                self._note_sent(switch, False)
        return commands

    def note_answer(self, action: Action, accepted: bool | None, trouble: str = "") -> None:
        """Note the answer to an action. None is no answer, so a start may have been obeyed and a stop may not."""
        self._forget(action)
        switch, starts = switch_of(action)
        if switch:
            self._note_switch(switch, starts, accepted)
        is_tried_again = accepted is None and switch in self._lost
        # A vehicle with no gimbal still looks at a place, with its nose.
        is_look = action.command in (Command.DO_SET_ROI_LOCATION, Command.DO_SET_ROI_NONE)
        if trouble and not (is_tried_again or is_look or action.optional):
            self._failures[f"{action.name} {trouble}"] += 1

    def _note_switch(self, switch: Switch, starts: bool, accepted: bool | None) -> None:
        self._lost_starts[switch] = self._lost_starts[switch] + 1 if starts and accepted is None else 0
        if starts and accepted:
            self._confirmed.add(switch)
        elif switch.needs_path and switch in self._on and 0 < self._lost_starts[switch] < _MOST_STARTS:
            self._on.discard(switch)
            self._lost.add(switch)
        elif starts and accepted is False and switch not in self._confirmed:
            self._ours.discard(switch)  # Whatever runs is somebody else's.
        elif not starts and switch not in self._on and switch in self._ours:
            if accepted is None:
                self._lost.add(switch)
            else:
                self._ours.discard(switch)
                self._confirmed.discard(switch)

    def _note_sent(self, switch: Switch | None, starts: bool) -> None:
        if switch:
            self._lost.discard(switch)
            (self._on.add if starts else self._on.discard)(switch)
            self._ours |= {switch} if starts else set()

    def _forget(self, action: Action) -> None:
        self.unanswered = [each for each in self.unanswered if each is not action]
