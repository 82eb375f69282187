"""Keeps a flight's bookmark: the place up to which the path has been flown, and every payload command dealt with."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from offboard.control.follower import Follower
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Touchdown
from offboard.mission.obstacle import Obstacle
from offboard.paths.curve import HAIR_M
from offboard.planning.plan import Plan
from offboard.planning.resuming.milestones import Odometer
from offboard.planning.trajectory import Trajectory
from offboard.vectors import Vec

OnBookmark = Callable[[Bookmark | None], None]  # None: the whole path has been flown
OnLasting = Callable[[str, Obstacle | None], None]  # an obstacle that was set to stay; None: no longer

RECORD_EVERY_S = 0.5


class Logbook:
    def __init__(self, follower: Follower, corridor_m: float) -> None:
        self.on_bookmark: OnBookmark | None = None
        self.on_lasting: OnLasting | None = None
        self.has_begun = False  # to fly the mission's own trajectory
        self.is_on_course = False  # that, and no stop, is what the follower has now
        self.is_behind = False  # a payload command was cut short, and lies behind the vehicle
        self.share = 0.0  # of this flight, as last seen
        self._follower, self._astray_m = follower, corridor_m / 2
        self._plan: Plan = follower.plan
        self._trajectory: Trajectory | None = None
        self._odometer = Odometer(())
        self._place = self._bookmark = self._recorded = follower.plan.mission.since
        self._recorded_at_s, self._owes = -math.inf, False

    @property
    def place(self) -> Bookmark | None:
        """As far as the vehicle has come. None before the path."""
        self._catch_up()
        return self._place

    @property
    def bookmark(self) -> Bookmark | None:
        """The same, or the place before the oldest payload command that has not been answered."""
        self._catch_up()
        return self._bookmark

    @property
    def touchdown(self) -> Touchdown | None:
        """That the trajectory has led to."""
        return self._odometer.passed.touchdown if self._odometer.passed else None

    def note(self, position: Vec, unanswered: Iterable[Bookmark | None], now_s: float, acted: bool) -> None:
        """Once every due action has been taken out. `unanswered`: the place before each that is still being sent."""
        self._catch_up()
        follower, progress = self._follower, self._follower.progress
        s = progress.leg.end_s if progress.finished else min(max(progress.s, 0.0), progress.leg.end_s)
        if progress.coming_actions:  # one may be held back at its place
            s = min(s, progress.coming_actions[0][0] - 100 * HAIR_M)
        on_path = progress.leg.path.at(s).position
        # What is passed at a distance has not been flown, but a command that was sent stays sent.
        counts = acted or progress.finished or math.dist(position, on_path) < self._astray_m
        if counts and (place := self._odometer.read(progress.earlier_m + s, on_path)):
            self._place = replace(place, speed_mps=follower.requested_speed_mps)
        self._bookmark = next(iter(unanswered), self._place)
        self.share = progress.share
        # A power cut must not bring a payload command back, so those are recorded as soon as they are answered.
        self._owes |= acted
        if (self._owes and self._bookmark is self._place) or now_s >= self._recorded_at_s + RECORD_EVERY_S:
            self._recorded_at_s, self._owes = now_s, self._bookmark is not self._place
            self.record()

    def note_landed(self) -> None:
        """The touchdown is done, its payload commands included."""
        assert self._place is not None
        self._place = self._bookmark = replace(self._place, share=1.0)
        self.record()

    def note_finished(self) -> None:
        self._recorded = self._bookmark
        if self.on_bookmark:
            self.on_bookmark(None)

    def record(self) -> None:
        if self.on_bookmark and self._bookmark and self._bookmark != self._recorded:
            self._recorded = self._bookmark
            self.on_bookmark(self._bookmark)

    def _catch_up(self) -> None:
        """A request, a detour or a change of wind may have replaced what is flown."""
        follower = self._follower
        if follower.plan is not self._plan:
            self._plan = follower.plan
            self._place = self._bookmark = follower.plan.mission.since
        if self.is_on_course and follower.trajectory is not self._trajectory:
            self._trajectory, self._odometer = follower.trajectory, Odometer(follower.trajectory.legs)
