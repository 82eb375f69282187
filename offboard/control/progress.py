"""Flight and preview both count by this module how far along its legs a vehicle has come."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

from offboard.mission.model import Action
from offboard.paths.path import Path, PathPoint
from offboard.vectors import Vec, clamp, dot, sub
from offboard.watching import Phase

_MOST_GUESS_M = 0.25  # A longer guess at the next closest point could leap a bend.


class Span(Protocol):
    """A span is as much of a leg as progress needs."""

    @property
    def path(self) -> Path: ...
    @property
    def end_s(self) -> float: ...
    @property
    def follow_from_s(self) -> float: ...
    @property
    def follow_until_s(self) -> float: ...
    @property
    def actions(self) -> tuple[tuple[float, Action], ...]: ...


LegKind = TypeVar("LegKind", bound=Span)


class Progress(Generic[LegKind]):
    def __init__(self, legs: Sequence[LegKind], from_s: float = 0.0, passed: int = 0) -> None:
        """Start at `from_s`. The actions up to number `passed` fell due on an earlier way, and do not again."""
        self.legs, self.index, self.leg, self.s = legs, 0, legs[0], from_s
        self.finished, self.passed = False, passed
        self.due_actions: deque[Action] = deque()  # passed, for the owner to take out
        self.coming_actions = self._actions_of(self.leg)
        self.earlier_m, self.total_m = 0.0, sum(leg.end_s for leg in legs)
        self.began_m, self._lapped_m = from_s, 0.0
        self._point: PathPoint | None = None  # This was the closest in the last tick, on this leg.

    def advance(self, position: Vec, withheld_from_s: float = math.inf) -> PathPoint:
        """Move to the closest point, and give it. Actions from `withheld_from_s` on do not fall due yet."""
        last = self._point  # Starting from its tangent saves one of two looks at the path.
        guess_m = clamp(dot(sub(position, last.position), last.tangent), _MOST_GUESS_M) if last else 0.0
        point = self._point = self.leg.path.closest(position, self.s + guess_m)
        self.s = point.s
        while self.coming_actions and withheld_from_s > self.coming_actions[0][0] <= point.s:
            self._pass_action()
        return point

    def end_leg(self) -> None:
        while self.coming_actions:
            self._pass_action()
        if self.index + 1 == len(self.legs):
            self.finished = True
            return
        self.earlier_m += self.leg.end_s
        self.index += 1
        self.leg, self.s, self._point = self.legs[self.index], 0.0, None
        self.coming_actions = self._actions_of(self.leg)

    def go_round_again(self, lap_m: float) -> None:
        self.s -= lap_m
        self._lapped_m += lap_m

    def _actions_of(self, leg: LegKind) -> deque[tuple[float, Action]]:
        return deque((s, each) for s, each in leg.actions if not 0 < each.order <= self.passed)

    def _pass_action(self) -> None:
        _, action = self.coming_actions.popleft()
        self.due_actions.append(action)
        self.passed = max(self.passed, action.order)

    @property
    def flown_m(self) -> float:
        return self.earlier_m + self._lapped_m + self.s

    @property
    def beyond_leg_m(self) -> float:
        """Give the distance before the leg's start or past its end, where errors are measured from its extension."""
        if self.finished:  # a fixed-wing flies on until its last payload commands are answered
            return 0.0
        return max(-self.s, self.s - self.leg.end_s, 0.0)

    def phase(self, slack_m: float = 0.0) -> Phase:
        leg = self.leg
        s = min(max(self.s, 0.0), leg.end_s)
        if s < leg.follow_from_s - slack_m:
            return "join"
        return "follow" if s <= leg.follow_until_s + slack_m else "stop"
