"""How far along its legs a vehicle has come. Flight and preview both count by this."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

from offboard.mission.model import Action
from offboard.paths.path import Path, PathPoint
from offboard.vectors import Vec
from offboard.watching import Phase


class Span(Protocol):
    """What is needed of a leg."""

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
    def __init__(self, legs: Sequence[LegKind], from_s: float = 0.0) -> None:
        self.leg, self.s = legs[0], from_s
        self.finished = False
        self.due_actions: deque[Action] = deque()  # passed, for the owner to take out
        self._later = deque(legs[1:])
        self.coming_actions = deque(action for action in self.leg.actions if action[0] >= from_s)
        self.earlier_m, self._total_m = 0.0, sum(leg.end_s for leg in legs)
        self._from_share = 0.0

    def advance(self, position: Vec, withheld_from_s: float = math.inf) -> PathPoint:
        """Actions from `withheld_from_s` on do not fall due yet."""
        point = self.leg.path.closest(position, self.s)
        self.s = point.s
        while self.coming_actions and withheld_from_s > self.coming_actions[0][0] <= point.s:
            self.due_actions.append(self.coming_actions.popleft()[1])
        return point

    def end_leg(self) -> None:
        self.due_actions.extend(action for _, action in self.coming_actions)
        self.coming_actions.clear()
        if not self._later:
            self.finished = True
            return
        self.earlier_m += self.leg.end_s
        self.leg, self.s = self._later.popleft(), 0.0
        self.coming_actions.extend(self.leg.actions)

    def count_as_part(self, from_share: float, later_m: float) -> None:
        """Have `share` speak of a whole flight, of which some came before these legs and some follows them."""
        self._from_share = from_share
        self._total_m += later_m

    @property
    def flown_m(self) -> float:
        return self.earlier_m + self.s

    @property
    def share(self) -> float:
        flown_m = self.earlier_m + self.leg.end_s if self.finished else self.flown_m  # it may stop just short
        done = min(max(flown_m / max(self._total_m, 1e-6), 0.0), 1.0)
        return self._from_share + (1 - self._from_share) * done

    @property
    def beyond_leg_m(self) -> float:
        """Before the leg's start or past its end, where the errors are measured from its extension."""
        if self.finished:  # a fixed-wing flies on until its last payload commands are answered
            return 0.0
        return max(-self.s, self.s - self.leg.end_s, 0.0)

    def phase(self, slack_m: float = 0.0) -> Phase:
        leg = self.leg
        s = min(max(self.s, 0.0), leg.end_s)
        if s < leg.follow_from_s - slack_m:
            return "join"
        return "follow" if s <= leg.follow_until_s + slack_m else "stop"
