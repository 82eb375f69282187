"""This task descends on a chased target to the ground. The autopilot's landing then takes over, and disarms.

Near the ground a multicopter tips over if it is pushed sideways. So a landing that is nearly done is finished where
it was aimed, and whatever else interrupts one low down begins with a climb straight up.
"""

import math

from offboard.control.tracker import Tracker
from offboard.control.velocity import VelocityTracker
from offboard.planning.envelope import USABLE
from offboard.tasks.chase import SteeredChaseTask
from offboard.tasks.target import Estimate
from offboard.tasks.task import STILL, Snapshot, Status, WantedMotion
from offboard.tasks.touch_down import TouchDownTask
from offboard.vectors import Vec
from offboard.world.slopes import doubted_m
from offboard.world.walls import heights_m

FASTEST_PAD_MPS = 1.0  # An autopilot does not believe in a landing that moves much faster.
PATIENCE_S = 30.0  # It gives up after coming no nearer for this long.
_FRESH_S = (0.3, 2.0)  # The descent stops for a fix that is overdue no sooner, and no later, than this.
_LAST_MPS = 0.4  # PX4 believes in no landing that is commanded slower than 0.28 m/s.
_SLOWING_PER_S = 0.4  # The descent is no faster than so many times its height.
_ABOVE_M = 0.15  # It descends in full within this of the middle, and not at all beyond twice that.
_CONE = 0.1  # That widens by so much for each metre of height.
_SWING_S = 0.7  # A speed across the pad counts as the distance that it makes in this time.
_COMMITS_M = 0.5  # From this near above the target it goes on down, since a camera has lost it by then.
_BLIND_M = 1.0  # It does so for no further than this, as the target's height may be wrong.
_SAME_PAD_M = 0.3  # It then heeds no fix that is further from where it is aimed.
_SINKING_SHARE = 0.35  # At less than this share of the commanded descent, the ground is carrying it.
_CARRIED_S = 0.3  # It has touched down once that lasts so long near the ground.
_CARRIED_HIGH_S = 1.0  # Any higher, a gust may do the same for a while.
_NEAR_M = 1.5  # This is near the ground.
_NEARER_M = 0.5  # Coming so much nearer renews its patience.
_HIGH_SHARE = 0.75  # From this share of the safe height upwards, it may move sideways.
_ASKED_AGAIN_S = 0.3  # A request that waits for its climb asks oftener than this.


class LandOnTargetTask(SteeredChaseTask, TouchDownTask):
    _aimed: Estimate | None = None  # This is the pad of a landing that is nearly done.
    _committed_m = math.inf  # That began at this height.
    _pad_m: float | None = None  # This was the target's height when the vehicle was last over it.
    _is_down = _was_above = False
    _carried_since_s = math.inf
    _asked_to_leave_at_s = -math.inf
    _nearest = math.inf, -math.inf  # This is the least distance from the target, and when that was.

    @property
    def is_nearly_down(self) -> bool:
        return not self.refusal and (self._is_down or self._aimed is not None)

    def may_be_left(self, now: Snapshot) -> bool:
        self._asked_to_leave_at_s = now.time_s
        return self._climb(now) is None

    def paused_motion(self, now: Snapshot) -> WantedMotion:
        return self._climb(now) or STILL

    def wanted_motion(self, now: Snapshot) -> WantedMotion | None:
        if self.refusal or self.paused or now.time_s < self._asked_to_leave_at_s + _ASKED_AGAIN_S:
            return self.paused_motion(now)
        if last := self._last_part(now):
            return last
        off_m = math.dist(now.motion.position[:2], self._pad(now)[:2])
        is_astray = self._is_lost or self._is_too_fast or off_m > self.plan.mission.profile.on_path_m
        if is_astray and (climb := self._climb(now)):
            return climb
        wanted = super().wanted_motion(now)
        if wanted is None or wanted is STILL:
            return wanted
        descent_mps, mission = self._descent_mps(now, off_m), self.plan.mission
        if mission.terrain and not descent_mps and off_m > mission.profile.on_path_m:
            return wanted  # It keeps off the slopes on its way.
        return wanted._replace(velocity=(*wanted.velocity[:2], -descent_mps), height_m=None, lands=True)

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        assert isinstance(tracker, VelocityTracker)
        if self.refusal:
            return Status.RUNNING
        is_fresh = now.time_s < self._updated_at_s + _CARRIED_S  # It has not been suspended meanwhile.
        asked_mps, sinking_mps = -tracker.velocity[2], -now.motion.velocity[2]
        is_carried = is_fresh and asked_mps > 0.8 * _LAST_MPS and sinking_mps < _SINKING_SHARE * _LAST_MPS
        self._carried_since_s = min(self._carried_since_s, now.time_s) if is_carried else math.inf
        lasts_s = _CARRIED_S if self._aimed or self._ground_m(now) < _NEAR_M else _CARRIED_HIGH_S
        # An estimate may go on sinking on the ground, while the autopilot counts down to disarming.
        if now.is_landed or now.time_s > self._carried_since_s + lasts_s:
            self._is_down = True
            return Status.DONE
        away_m = math.dist(now.motion.position, self._pad(now))
        if away_m < self._nearest[0] - _NEARER_M or self.paused or self._aimed or not is_fresh:
            self._nearest = away_m, now.time_s
        elif now.time_s > self._nearest[1] + PATIENCE_S:
            why = self._hindrance(now)
            self.refusal = f"land_on_target: it has come no nearer for {PATIENCE_S:g} s, {why}"
        return super().update(now, tracker)

    def _last_part(self, now: Snapshot) -> WantedMotion | None:
        """Give the motion of the last descent, which goes on where it is aimed.

        It is None before that descent begins, and if no ground has come where it should.
        """
        if not self._aimed or now.motion.position[2] < self._committed_m - _BLIND_M:
            self._aimed = None
            return None
        newest = self.chase.target.estimate
        if math.dist(newest.at(now.time_s)[:2], self._aimed.at(now.time_s)[:2]) < _SAME_PAD_M:
            self._aimed = self._aimed if self._is_too_fast else newest
        place = complex(*self._aimed.at(now.time_s)[:2])
        return WantedMotion((*self._aimed.velocity[:2], -_LAST_MPS), place, lands=True)

    def _descent_mps(self, now: Snapshot, off_m: float) -> float:
        estimate, up_m = self.chase.target.estimate, now.motion.position[2]
        above_m = up_m - estimate.place[2]
        # One that is only swinging through the middle must settle first.
        off_m += _SWING_S * math.dist(now.motion.velocity[:2], estimate.velocity[:2])
        share = min(max(2.0 - off_m / (_ABOVE_M + _CONE * max(above_m, 0.0)), 0.0), 1.0)
        if not share or self._is_overdue(now) or self._is_too_fast:
            return 0.0
        self._pad_m = estimate.place[2]
        # Where the fixes give no height, or one that has proved wrong, the expected one may yet be right.
        self._was_above |= above_m > _COMMITS_M
        is_untried = self._committed_m == math.inf or up_m > self._committed_m - _BLIND_M
        if (above_m if self._was_above and is_untried else abs(up_m - self._expected_m(now))) < _COMMITS_M:
            self._aimed, self._committed_m = estimate, up_m
        most_mps = USABLE * self.limits.descent_mps
        return share * min(max(_SLOWING_PER_S * self._ground_m(now), _LAST_MPS), most_mps)

    def _climb(self, now: Snapshot) -> WantedMotion | None:
        """Give a climb straight up, or None if the vehicle is high enough to move sideways."""
        mission, up_m = self.plan.mission, now.motion.position[2]
        # Neither height is the ground's if the vehicle has been seen to go well under it.
        known_m = (self._expected_m(now), -math.inf if self._pad_m is None else self._pad_m)
        ground_m = max((each for each in known_m if each < up_m + _COMMITS_M), default=-math.inf)
        highest_m = heights_m(now.world.fence, 0.0)[1] - mission.profile.fence_margin_m
        rise_m = min(mission.profile.safe_height_m, highest_m - ground_m)
        return WantedMotion(height_m=ground_m + rise_m) if up_m < ground_m + _HIGH_SHARE * rise_m else None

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
        estimate = self._aimed or self.chase.target.estimate
        return estimate.place if self._is_lost else estimate.at(now.time_s)

    def _ground_m(self, now: Snapshot) -> float:
        """Give how near below the ground may be. A fix's height can be metres out, so the expected one counts too."""
        terrain, expected_m = self.plan.mission.terrain, self._expected_m(now)
        highest_m = float(doubted_m(terrain, expected_m)) if terrain else expected_m
        return now.motion.position[2] - max(self.chase.target.estimate.place[2], highest_m)

    def _expected_m(self, now: Snapshot) -> float:
        """Give the ground's height below the vehicle, which is the terrain's, or else home's."""
        mission = self.plan.mission
        return mission.ground_at_m(now.motion.position) if mission.terrain else mission.home[2]

    def _goal_now(self, now: Snapshot) -> Vec:
        return (*self._pad(now)[:2], now.motion.position[2])

    def _height_m(self, now: Snapshot) -> None:
        """Give no height, since the stand-off no longer counts in a landing."""
