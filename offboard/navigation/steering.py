"""This module decides in each tick whether a task is steered, or the trajectory flown.

While it is steered, the trajectory is the stop that the shaper keeps checked. So a goal, an escape or an ending starts
from the real motion, as it would from any path.
"""

import math
from collections.abc import Callable
from functools import cached_property

from offboard.control.tracker import Command, Tracker
from offboard.control.velocity import VelocityTracker
from offboard.navigation.avoidance import Avoider, Blocked
from offboard.navigation.velocity_shaper import VelocityShaper
from offboard.planning.departure import HOVER_MPS
from offboard.planning.trajectory import Trajectory
from offboard.tasks.task import STILL, Snapshot, WantedMotion
from offboard.vectors import norm

_STALLED_S = 10.0  # A vehicle that fails for so long is caught in something, or in the wind.
_STOP_LASTS_S = 0.2  # The avoidance looks at the stop this often, so it is made anew as often.


class SteeringSwitch:
    def __init__(self, tracker: Tracker, avoider: Avoider, fly: Callable[[Trajectory], None]) -> None:
        """Set the switch up. `fly` is the navigator's, and is given each stop."""
        self.is_on = False  # The shaper flies the vehicle, and the trajectory only stands by.
        self.has_stop = False  # The trajectory is the shaper's stop, or a diversion from that.
        self._tracker, self._avoider, self._fly = tracker, avoider, fly
        self._stop_made_at_s = -math.inf

    def command(self, now: Snapshot, dt_s: float, wanted: WantedMotion | None) -> Command | None:
        """Give the command that steers the vehicle, or None while the trajectory is to be flown."""
        if not wanted or (wanted is STILL and (self._shaper.is_at_rest if self.is_on else self.has_stop)):
            self.turn_off(now)
            return None
        if not self.is_on:
            if not self._may_leave_trajectory(now):
                return None
            self.turn_on(now)
        return self._shaper.command(now, dt_s, wanted)

    def turn_on(self, now: Snapshot) -> None:
        self.is_on = self.has_stop = True
        self._avoider.diversion = None
        self._shaper.begin(now)
        self._make_stop(now)

    def turn_off(self, now: Snapshot) -> None:
        if self.is_on:
            self.is_on = False
            self._make_stop(now)

    def attend(self, now: Snapshot) -> None:
        """Have the stop ready for the avoidance's next look. It raises Blocked for a vehicle that does not obey."""
        if self._shaper.stalled_s > _STALLED_S:
            raise Blocked(
                f"the vehicle makes no progress: it has not flown as commanded for {_STALLED_S:g} s"
            )
        if not now.world.is_as_charted and now.time_s >= self._stop_made_at_s + _STOP_LASTS_S:
            self._make_stop(now)

    @cached_property
    def _shaper(self) -> VelocityShaper:
        """Give the shaper. Only an airframe with a VelocityTracker has tasks that are steered."""
        assert isinstance(self._tracker, VelocityTracker)
        return VelocityShaper(self._tracker)

    def _may_leave_trajectory(self, now: Snapshot) -> bool:
        """Tell whether steering may begin, which takes a clear straight stop, or the end of an escape."""
        tracker, diversion = self._tracker, self._avoider.diversion
        is_slow = norm(now.motion.velocity) < HOVER_MPS
        if diversion and diversion.kind == "escape":
            return is_slow and tracker.is_holding and tracker.progress.leg.hold_s == math.inf
        return is_slow or self._shaper.has_clear_stop(now)

    def _make_stop(self, now: Snapshot) -> None:
        self._fly(self._shaper.stop(now.motion))
        self._stop_made_at_s = now.time_s
