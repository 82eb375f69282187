"""This module walks the table of states, with no I/O. It also keeps how the flight went, and why."""

from collections.abc import Mapping
from typing import NamedTuple

from offboard.flight.context import Ending
from offboard.flight.states import LET_GO, ROWS, YIELD, Back, Reaction, Row, State
from offboard.flight.triggers import Causes, Trigger
from offboard.watching import Outcome

MOST_PICK_UPS = 10  # After so many in one flight, something is wrong that will not pass.
_SIGNALS = (Trigger.INTERRUPTED, Trigger.TERMINATED)
_IN_GAP = (State.RECONNECTING, State.CHECKING)
_GUESSES = (Trigger.MODE_CHANGED, Trigger.COMMANDED_ELSEWHERE, Trigger.DISARMED)


class Decision(NamedTuple):
    trigger: Trigger
    reaction: Reaction
    cause: str


class Supervisor:
    def __init__(self, state: State) -> None:
        self.state = state
        self.ending = Ending.HOLD
        self.has_low_battery = False  # It counts in an ending that began before, too.
        self._has_lost_wing = False
        self._story: list[Decision] = []  # It begins with the first decision that has an outcome.
        self._deferred: Causes = {}
        self._yields = state is State.WAITING  # A take-over then only interrupts the mission.
        self._suspended = state  # This is the last state that was no part of a gap.
        self._interruptions: list[Decision] = []  # They begin the story, unless the mission goes on.
        self._pick_ups = 0

    @property
    def outcome(self) -> Outcome | None:
        """Give the first outcome that spoilt the flight, or else "completed", or None while it has none."""
        if not self._story:
            return None
        outcomes = [each.reaction.outcome for each in self._story if each.reaction.outcome]
        return next((each for each in outcomes if each != "completed"), outcomes[0] if outcomes else None)

    @property
    def reason(self) -> str:
        return "; ".join(dict.fromkeys(each.cause for each in self._story if each.cause))

    @property
    def row(self) -> Row:
        return ROWS[self.state]

    @property
    def is_over(self) -> bool:
        return self.state is State.DONE

    def accepts(self, trigger: Trigger) -> bool:
        row = ROWS[self.state]
        return row.reaction(trigger) is not None or trigger in row.postponed

    def step(self, triggers: Mapping[Trigger, str], may_yield: bool = True) -> Decision | None:
        """React to this tick's triggers, each given with its cause. Unless it `may_yield`, a take-over is for good."""
        if not (triggers or self._deferred):
            return None
        triggers, row = {**self._deferred, **triggers}, ROWS[self.state]
        self.has_low_battery |= Trigger.BATTERY_LOW in triggers and row.has_authority
        self._has_lost_wing |= Trigger.WING_LOST in triggers and row.has_authority
        trigger = min(filter(row.reaction, triggers), key=lambda each: each.value, default=None)
        # A signal that cannot act now, or that something graver outranks, is not forgotten. Nor is what was postponed.
        kept = (*_SIGNALS, *row.postponed, *filter(row.reaction, self._deferred))
        self._deferred = {each: triggers[each] for each in kept if each in triggers and each is not trigger}
        if trigger is None or (reaction := row.reaction(trigger)) is None:
            return None
        cause = triggers[trigger]
        if reaction.otherwise:
            self._pick_ups += 1
            if self._pick_ups > MOST_PICK_UPS:
                reaction, cause = reaction.otherwise, f"{cause}, after {MOST_PICK_UPS} interruptions already"
        elif (
            trigger is Trigger.MODE_CHANGED
            and reaction is LET_GO
            and row.yields
            and self._yields
            and may_yield
        ):
            reaction = YIELD
        is_pressed = self.has_low_battery or self._has_lost_wing
        if is_pressed and self.outcome and reaction.ending not in (None, Ending.LAND):
            # An empty battery will not wait in a hold: whatever else happens, the ending goes on.
            is_descending = self.state is State.DESCENDING
            reaction = reaction._replace(state=State.DONE if is_descending else reaction.state, ending=None)
        if self.state not in _IN_GAP:
            self._suspended = self.state
        if isinstance(state := reaction.state or row.winds_down_in, Back):
            state = (state is Back.AFRESH and ROWS[self._suspended].restarts_in) or self._suspended
        self.state = state
        self.ending = reaction.ending or self.ending
        decision = Decision(trigger, reaction, cause)
        self._note(decision)
        return decision

    def _note(self, decision: Decision) -> None:
        reaction, interruptions = decision.reaction, self._interruptions
        if reaction.otherwise:
            interruptions.append(decision._replace(reaction=reaction.otherwise))
        elif interruptions and self.state in (State.CHECKING, State.HOMING):
            if self.state is State.HOMING:
                interruptions.clear()
        elif reaction.outcome or self._story:
            self._story, self._interruptions = [*self._story, *interruptions], []
            while reaction.corrects and self._story and self._story[-1].trigger in _GUESSES:
                self._story.pop()
            self._story.append(decision)
        # They still explain a join that fails, but no longer decide the outcome.
        elif self.state is State.SETTLING:
            self._interruptions = [each._replace(reaction=reaction) for each in interruptions]
        elif self.state in (State.FLYING, State.CLIMBING):
            interruptions.clear()
