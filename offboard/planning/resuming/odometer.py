"""This module ties distances along a plan to places in its mission."""

from collections.abc import Iterable, Iterator

from offboard.mission.bookmark import Bookmark
from offboard.paths.curve import HAIR_M
from offboard.planning.legs import Leg, Stretch
from offboard.planning.milestone import Milestone
from offboard.vectors import Vec


def milestones_of(stretches: Iterable[Stretch], from_m: float = 0.0) -> Iterator[tuple[float, Milestone]]:
    """Yield each milestone with its distance, where the stretches begin at `from_m`."""
    start_s = 0.0
    for stretch in stretches:
        for s, action in stretch.actions:
            if isinstance(action, Milestone):
                yield from_m + (start_s + s), action
        start_s += stretch.piece.length


class Odometer:
    """An Odometer turns the distance flown along some legs into bookmarks. It never runs backwards."""

    def __init__(self, legs: Iterable[Leg]) -> None:
        self.passed: Milestone | None = None
        self._ahead = _along(legs)
        self._next = next(self._ahead, None)
        self._passed_m = self._flown_m = -1.0

    def read(self, flown_m: float, position: Vec) -> Bookmark | None:
        """Give the place in the mission, or None before the first milestone or behind an earlier reading."""
        if flown_m < self._flown_m:
            return None
        self._flown_m = flown_m
        while self._next and self._next[0] <= flown_m + HAIR_M:
            (self._passed_m, self.passed), self._next = self._next, next(self._ahead, None)
        if (passed := self.passed) is None:
            return None
        done = max(flown_m - self._passed_m, 0.0) / (self._next[0] - self._passed_m) if self._next else 0.0
        share = passed.share + done * (1 - passed.share)
        return Bookmark(passed.number, share, (position[0], position[1]), passed.entry)


def _along(legs: Iterable[Leg]) -> Iterator[tuple[float, Milestone]]:
    earlier_m = 0.0
    for leg in legs:
        yield from milestones_of(leg.stretches, earlier_m)
        earlier_m += leg.end_s
