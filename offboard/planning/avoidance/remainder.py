"""This module keeps track of what is left to fly of a trajectory."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Action
from offboard.planning.departure import LAST_M
from offboard.planning.detours.course import Course
from offboard.planning.legs import Leg, Stretch, make_legs
from offboard.planning.milestone import Milestone
from offboard.planning.parts import length_of


class Remainder(NamedTuple):
    """A Remainder has a head that may be changed, and a tail of legs too far ahead to need making again."""

    head: Sequence[Stretch]
    tail: Sequence[Leg] = ()

    def reaching(self, length_m: float) -> "Remainder":
        """Give the remainder with at least `length_m` in its head, if it is that long."""
        head, head_m, taken = list(self.head), length_of(self.head), 0
        while head_m <= length_m and taken < len(self.tail):
            head += self.tail[taken].stretches
            head_m, taken = head_m + self.tail[taken].end_s, taken + 1
        return Remainder(head, self.tail[taken:])

    def after(self, flown_m: float, passed: int, held_s: float) -> "Remainder":
        """Give what lies beyond `flown_m`, with every action after the one numbered `passed`, wherever it stood."""
        head, tail = self.reaching(flown_m)
        course = Course(list(_still_to_come(head, flown_m, passed)))
        rest = course.between(flown_m, course.length) or course.between(course.length - LAST_M, course.length)
        if held_s and rest[0].hold_s:
            rest[0] = replace(rest[0], hold_s=max(rest[0].hold_s - held_s, 0.0))
        return Remainder(rest, tail)

    def marked(self, place: Bookmark | None) -> "Remainder":
        """Give the remainder with its bookmark going on from `place`, without waiting for the next waypoint."""
        first = self.head[0]
        if place is None or first.role != "follow":
            return self
        mark = Milestone(number=place.milestone, share=place.share, entry=place.entry)
        later = [
            (s, each)
            for s, each in first.actions
            if not isinstance(each, Milestone) or each.number > mark.number or each.touchdown
        ]
        return Remainder([replace(first, actions=((0.0, mark), *later)), *self.head[1:]], self.tail)

    def legs(self, fastest_mps: float, from_rest: bool) -> tuple[Leg, ...]:
        return (*make_legs(self.head, fastest_mps, from_rest), *self.tail)


def _still_to_come(stretches: Sequence[Stretch], from_m: float, passed: int) -> Iterator[Stretch]:
    """Yield the stretches with only the actions still to come. One that was held back moves up to `from_m`."""
    start_s = 0.0
    owed: list[tuple[float, Action]] = []
    for stretch in stretches:
        here_m, start_s = from_m - start_s, start_s + stretch.piece.length
        if not (owed or (stretch.actions and here_m > 0.0)):
            yield stretch
            continue
        kept = [
            (min(max(s, here_m + 1e-9), stretch.piece.length), action)
            for s, action in (*owed, *stretch.actions)
            if (s >= here_m if isinstance(action, Milestone) else action.order > passed)
        ]
        is_behind = start_s <= from_m + 2e-3
        owed = [(0.0, action) for _, action in kept] if is_behind else []
        yield replace(stretch, actions=() if is_behind else tuple(kept))
