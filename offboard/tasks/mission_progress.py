"""This module keeps a mission's bookmark, up to which the path is flown and every payload command dealt with."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from offboard.control.progress import Progress
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Action, Touchdown
from offboard.paths.curve import HAIR_M
from offboard.planning.legs import Leg
from offboard.planning.resuming.lasting import must_not_happen_twice
from offboard.planning.resuming.odometer import Odometer
from offboard.planning.trajectory import Trajectory
from offboard.tasks.task import Snapshot

OnBookmark = Callable[[Bookmark | None], None]  # None says that the whole path has been flown.

_RECORD_EVERY_S = 0.5


class MissionProgress:
    def __init__(
        self, since: Bookmark | None, corridor_m: float, on_bookmark: OnBookmark | None = None
    ) -> None:
        self.place = since  # The vehicle has come as far as this. It is None before the path.
        self.unanswered: list[tuple[Action, Bookmark | None]] = []  # Each has the place before it.
        self._on_bookmark, self._astray_m = on_bookmark, corridor_m / 2
        self._odometer = Odometer(())
        self._recorded, self._recorded_at_s, self._owes = since, -math.inf, False

    @property
    def bookmark(self) -> Bookmark | None:
        """Give the vehicle's place, or the place before the oldest payload command that has not been answered."""
        return self.unanswered[0][1] if self.unanswered else self.place

    @property
    def touchdown(self) -> Touchdown | None:
        """Give the landing that the trajectory has led to, if any."""
        return self._odometer.passed.touchdown if self._odometer.passed else None

    def count_along(self, trajectory: Trajectory) -> None:
        self._odometer = Odometer(trajectory.legs)

    def go_back(self, since: Bookmark | None) -> None:
        self.place, self.unanswered = since, []

    def note(
        self,
        now: Snapshot,
        progress: Progress[Leg],
        due: Sequence[Action],
        unanswered: Sequence[Action],
        speed_mps: float | None,
    ) -> None:
        # What must not happen twice counts as done, answered or not.
        if due or self.unanswered:
            asked = self.unanswered + [(each, self.place) for each in due if not must_not_happen_twice(each)]
            self.unanswered = [each for each in asked if any(each[0] is other for other in unanswered)]
        s = progress.leg.end_s if progress.finished else min(max(progress.s, 0.0), progress.leg.end_s)
        if progress.coming_actions:  # An action may be held back at its place.
            s = min(s, progress.coming_actions[0][0] - 100 * HAIR_M)
        on_path = progress.leg.path.at(s).position
        # What is passed at a distance has not been flown, but a command that was sent stays sent.
        counts = due or progress.finished or math.dist(now.motion.position, on_path) < self._astray_m
        if counts and (place := self._odometer.read(progress.earlier_m + s, on_path)):
            self.place = place if speed_mps is None else replace(place, speed_mps=speed_mps)
        # A power cut must not bring a payload command back, so those are recorded as soon as they are answered.
        self._owes |= bool(due)
        if (self._owes and not self.unanswered) or now.time_s >= self._recorded_at_s + _RECORD_EVERY_S:
            self._recorded_at_s, self._owes = now.time_s, bool(self.unanswered)
            self.record()

    def note_landed(self) -> None:
        """Record that the touchdown is done, with its payload commands."""
        assert self.place is not None
        self.go_back(replace(self.place, share=1.0))
        self.record()

    def note_finished(self) -> None:
        self._recorded = self.bookmark
        if self._on_bookmark:
            self._on_bookmark(None)

    def record(self) -> None:
        if self._on_bookmark and self.bookmark and self.bookmark != self._recorded:
            self._recorded = self.bookmark
            self._on_bookmark(self.bookmark)
