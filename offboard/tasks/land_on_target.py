"""Descends on a chased target until the ground stops it. The autopilot's landing then takes over, and disarms."""

import math

from offboard.control.tracker import Tracker
from offboard.control.velocity import VelocityTracker
from offboard.planning.envelope import USABLE
from offboard.tasks.chase import SteeredChaseTask
from offboard.tasks.task import STILL, Snapshot, Status, WantedMotion
from offboard.tasks.touch_down import TouchDownTask
from offboard.vectors import Vec

FASTEST_PAD_MPS = 1.0  # An autopilot does not believe in a landing that moves much faster.
PATIENCE_S = 30.0  # It gives up after coming no nearer for this long.
_FRESH_S = (0.3, 2.0)  # The descent stops for a fix that is overdue no sooner, and no later, than this.
_LAST_MPS = 0.4  # PX4 believes in no landing that is commanded slower than 0.28 m/s.
_SLOWING_PER_S = 0.4  # The descent is no faster than so many times its height.
_ABOVE_M = 0.15  # It descends in full within this of the middle, and not at all beyond twice that.
_CONE = 0.1  # That widens by so much for each metre of height.
_COMMITS_M = 0.5  # From this near above the target it goes on down, since a camera has lost it by then.
_BLIND_M = 0.8  # It goes no further down after the last fix, whose height may have been wrong.
_SINKING_SHARE = 0.35  # of the commanded descent: any slower, and the ground is carrying it
_CARRIED_S = 0.3  # It has touched down once that lasts so long near the target's height.
_CARRIED_HIGH_S = 1.0  # Any higher, a gust may do the same for a while.
_NEAR_M = 1.5
_NEARER_M = 0.5  # Coming so much nearer renews its patience.


class LandOnTargetTask(SteeredChaseTask, TouchDownTask):
    _blind_to_m = math.inf  # It may descend to this height with no fix.
    _carried_since_s = math.inf
    _nearest = math.inf, -math.inf  # This is the least distance from the target, and when that was.

    def wanted_motion(self, now: Snapshot) -> WantedMotion | None:
        if self.refusal:  # It may be touching the ground.
            least_m = self.chase.target.estimate.place[2] + self.plan.mission.profile.safe_height_m
            return WantedMotion(height_m=least_m) if now.motion.position[2] < least_m - _NEARER_M else STILL
        wanted = super().wanted_motion(now)
        if wanted is None or wanted is STILL:
            return wanted
        return wanted._replace(velocity=(*wanted.velocity[:2], -self._descent_mps(now)), lands=True)

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        assert isinstance(tracker, VelocityTracker)
        # An estimate may go on sinking on the ground, while the autopilot counts down to disarming.
        if now.is_landed and not self.refusal:
            return Status.DONE
        if self.refusal:
            return Status.RUNNING
        is_fresh = now.time_s < self._updated_at_s + _CARRIED_S  # It has not been suspended meanwhile.
        asked_mps, sinking_mps = -tracker.velocity[2], -now.motion.velocity[2]
        is_carried = asked_mps > 0.8 * _LAST_MPS and sinking_mps < _SINKING_SHARE * min(asked_mps, _LAST_MPS)
        self._carried_since_s = (
            min(self._carried_since_s, now.time_s) if is_carried and is_fresh else math.inf
        )
        lasts_s = _CARRIED_S if self._ground_m(now) < _NEAR_M else _CARRIED_HIGH_S
        if now.time_s > self._carried_since_s + lasts_s and not self.paused:
            return Status.DONE
        away_m = math.dist(now.motion.position, self._pad(now))
        if away_m < self._nearest[0] - _NEARER_M or self.paused or not is_fresh:
            self._nearest = away_m, now.time_s
        elif now.time_s > self._nearest[1] + PATIENCE_S:
            self.refusal = (
                f"land_on_target: it has come no nearer for {PATIENCE_S:g} s, {self._hindrance(now)}"
            )
        return super().update(now, tracker)

    def _descent_mps(self, now: Snapshot) -> float:
        up_m, above_m = now.motion.position[2], self._above_m(now)
        if self._is_overdue(now):
            return _LAST_MPS if up_m > self._blind_to_m else 0.0
        off_m = math.dist(now.motion.position[:2], self._pad(now)[:2])
        share = min(max(2.0 - off_m / (_ABOVE_M + _CONE * max(above_m, 0.0)), 0.0), 1.0)
        if self._is_too_fast:
            share = 0.0
        # One that has touched down off the middle cannot move over, and must not be left half flying.
        is_committed = above_m < _COMMITS_M and (
            share > 0.0 or self._blind_to_m < up_m < self._committed_at_m
        )
        if not is_committed:
            self._blind_to_m = math.inf
            return share * min(
                max(_SLOWING_PER_S * self._ground_m(now), _LAST_MPS), USABLE * self.limits.descent_mps
            )
        if share > 0.0:
            self._blind_to_m = up_m - _BLIND_M
        return _LAST_MPS

    @property
    def _committed_at_m(self) -> float:
        return self._blind_to_m + _BLIND_M + _COMMITS_M

    @property
    def _is_too_fast(self) -> bool:
        return math.hypot(*self.chase.target.estimate.velocity[:2]) > FASTEST_PAD_MPS

    def _is_overdue(self, now: Snapshot) -> bool:
        return self.chase.target.is_overdue(now.time_s, *_FRESH_S)

    def _hindrance(self, now: Snapshot) -> str:
        if self._is_overdue(now):
            return "since no fix of the target has come"
        if self._is_too_fast:
            return f"since the target moves faster than {FASTEST_PAD_MPS:g} m/s"
        return "since something is in the way, or the fixes or the air are too unsteady"

    def _pad(self, now: Snapshot) -> Vec:
        estimate = self.chase.target.estimate
        return estimate.place if self._is_lost else estimate.at(now.time_s)

    def _above_m(self, now: Snapshot) -> float:
        return now.motion.position[2] - self.chase.target.estimate.place[2]

    def _ground_m(self, now: Snapshot) -> float:
        """The ground may be this near: a fix's height can be metres out, so home's counts too."""
        return min(self._above_m(now), now.motion.position[2] - self.plan.mission.home[2])

    def _goal_now(self, now: Snapshot) -> Vec:
        return (*self._pad(now)[:2], now.motion.position[2])

    def _height_m(self, now: Snapshot) -> None:
        """The stand-off no longer counts."""
