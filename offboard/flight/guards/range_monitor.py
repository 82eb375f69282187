"""This module detects a range sensor that goes silent, or that stops the vehicle for too long."""

import math

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.ranges import SILENT_S
from offboard.control.types import Motion
from offboard.flight.triggers import Causes, Trigger
from offboard.navigation.navigator import Navigator
from offboard.tasks.task import Snapshot
from offboard.vectors import Vec, norm

PATIENCE_S = 30.0
_STOPPED_M = 0.5
_STOPPED_MPS = 0.3
_MOVED_ON_M = 1.0


class RangeMonitor:
    def __init__(self, autopilot: Autopilot, navigator: Navigator) -> None:
        self._autopilot, self._navigator = autopilot, navigator
        self._watched_at_s = self._watching_since_s = -math.inf
        self._stopped: tuple[float, Vec] | None = None  # It was stopped at this time and place.

    @property
    def has_stopped_it(self) -> bool:
        return self._stopped is not None

    def detect(self, now: Snapshot) -> Causes:
        """Give the sensors' faults. Call this in each tick in which a trajectory is followed."""
        if now.time_s > self._watched_at_s + SILENT_S / 3:  # What was missed meanwhile is no sensor's fault.
            self._watching_since_s, self._stopped = now.time_s, None
        self._watched_at_s = now.time_s
        if not now.world.scans:
            return {}
        found = self._note_stop(now.time_s, now.motion)
        heard_by_s = self._autopilot.state.position_at_s - SILENT_S
        if heard_by_s > self._watching_since_s and (
            silent := self._autopilot.ranges.silent_since(heard_by_s)
        ):
            found[Trigger.SENSOR_SILENT] = f"the {silent[0]} went silent"
        return found

    def _note_stop(self, now_s: float, motion: Motion) -> Causes:
        navigator, free_m = self._navigator, self._navigator.ranges.room_m
        if self._stopped is None:
            if (
                free_m < _STOPPED_M
                and norm(motion.velocity) < _STOPPED_MPS
                and not navigator.tracker.is_holding
            ):
                self._stopped = now_s, motion.position
                text = f"Stopped short of something that a range sensor sees; waiting up to {PATIENCE_S:g} s"
                navigator.tell("blocked", text, "warning")
            return {}
        since_s, place = self._stopped
        has_moved_on = free_m > 0.0 and math.dist(place, motion.position) > _MOVED_ON_M
        if has_moved_on or free_m > _STOPPED_M + _MOVED_ON_M:
            self._stopped = None
            navigator.avoider.news.tell_clear()
        elif navigator.task.paused:
            self._stopped = now_s, place
        elif now_s > since_s + PATIENCE_S:
            return {Trigger.NO_PROGRESS: f"a range sensor has seen something in the way for {PATIENCE_S:g} s"}
        return {}
