"""A chase follows a moving target at a stand-off, and waits once its fixes stop. Level vectors are east + north·j."""

import cmath
import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from offboard.control.tracker import Tracker
from offboard.control.velocity import RESPONSE_S, YawTarget
from offboard.mission.model import Action, AlongCourse, FixedHeading, Heading, Waypoint
from offboard.planning.departure import Departure
from offboard.planning.ground_clearance import disc, highest_m, line_through
from offboard.planning.onward import through
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.planning.ways import Unflyable
from offboard.tasks.hold import HoldTask
from offboard.tasks.target import Target
from offboard.tasks.task import STILL, Snapshot, Status, WantedMotion
from offboard.vectors import Vec, clamp, wrap_angle
from offboard.world.fence import area_breaches, barriers, breach, without_floor
from offboard.world.slopes import doubted_m
from offboard.world.terrain import Terrain
from offboard.world.tracks import KEPT

_LOST_S = (2.0, 7.5)  # A target whose fix is overdue is lost no sooner, and no later, than this.
_REPLAN_S = 3.0  # A way that is planned any oftener never gets to its climb or its detour.
_LOOK_S = 0.5  # It looks this often whether the straight way to the target is free.
_MOVED_SHARE = 0.5  # A goal that has moved less than this share of the clearance keeps its way.
_HAS_COURSE_MPS = 1.0  # The course of a slower target is noise.
_SWING_RADPS = 0.5  # A stand-off by the target's course goes round it no faster.
_CIRCLES_RADII = 2.7  # A fixed-wing's circles reach so many of its tightest turn's radii from their goal.
_FAR_M = 8.0  # The nose points at a goal that is further off, so that a forward sensor sees the way.
_CREST_S = 0.2  # The ground on the way is looked at this often.
_OVER_IT_M = 3.0  # From any nearer, only the ground at the goal counts.
_ASIDE_M = 1.0  # From a stand-off that is wider, the nose points at the target.
_POINTING_RAD = math.radians(15)  # The nose is not turned for any less, which may be noise.


class StandOff(NamedTuple):
    level: complex = 0j
    up_m: float = 0.0
    is_by_course: bool = False  # The level part is then forward + left·j of the target.


@dataclass
class Chase:
    """A Chase holds what is asked. Each request of the same stream changes it, and a landing takes it over."""

    target: Target
    stand_off: StandOff
    heading: Heading | None
    course_rad: float  # This is the target's, or the vehicle's heading until that has moved.
    point: object  # This is the last fix as it was given, by which a repeat is known.

    def is_lost(self, now_s: float) -> bool:
        return self.target.is_overdue(now_s, *_LOST_S)

    def catch_up(self, now_s: float, dt_s: float) -> None:
        self.target.catch_up(now_s)
        if abs(velocity := complex(*self.target.estimate.velocity[:2])) > _HAS_COURSE_MPS:
            self.course_rad += clamp(wrap_angle(cmath.phase(velocity) - self.course_rad), _SWING_RADPS * dt_s)

    @property
    def aside(self) -> complex:
        """Give the level offset from the target to the place that the vehicle keeps."""
        return self.stand_off.level * cmath.rect(1.0, self.course_rad * self.stand_off.is_by_course)


class ChaseTask(HoldTask):
    """This task flies over the target, and circles there until the target has moved on."""

    def __init__(self, plan: Plan, purpose: str, opening: Sequence[Action], chase: Chase) -> None:
        super().__init__(plan, purpose, opening)
        self.chase = chase
        self._goal: Vec | None = None  # The trajectory leads here.
        self._planned_at_s = self._updated_at_s = -math.inf
        self._is_lost = False
        # It follows a target on the ground at this height above the terrain.
        self._kept_m: float | None = None

    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        if not self._is_lost:
            with contextlib.suppress(Unflyable):  # The target is where the vehicle may not go.
                return self._way_to_target(now, departure)
        return super().trajectory(now, departure)

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:
        self._goal, self._planned_at_s = self._goal_now(now), now.time_s

    def begin(self, now: Snapshot, tracker: Tracker) -> Sequence[Action]:
        if self._kept_m is None:
            self._kept_m = now.motion.position[2] - self.plan.mission.ground_at_m(now.motion.position)
        return super().begin(now, tracker)

    def on_arrival(self) -> None:
        """Do nothing, since a chase lasts until it is replaced."""

    def on_unflyable(self, error: Unflyable, end: Vec) -> None:
        """Fly on, since the present trajectory ends in a wait that was checked."""

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        self.chase.catch_up(now.time_s, min(now.time_s - self._updated_at_s, _LOOK_S))
        was_lost, self._is_lost = self._is_lost, self.chase.is_lost(now.time_s)
        self._updated_at_s = now.time_s
        if self._is_lost and not was_lost:
            self.news.append(("target-lost", "No fix of the target has come; waiting here", "warning"))
        if self.paused or not self._needs_way(now, self._is_lost != was_lost):
            return Status.RUNNING
        self._planned_at_s = now.time_s
        return Status.REPLAN

    def _needs_way(self, now: Snapshot, is_news: bool) -> bool:
        if is_news or self._is_lost or now.time_s < self._planned_at_s + _REPLAN_S:
            return is_news
        moved_m = math.dist(self._goal, self._goal_now(now)) if self._goal else math.inf
        return moved_m > _MOVED_SHARE * self.plan.mission.clearance_m

    def _way_to_target(self, now: Snapshot, departure: Departure) -> Trajectory:
        goal = Waypoint(self._goal_now(now), "chase", heading=self.chase.heading)
        return through(self.plan.within(now.world.fence), departure, [goal], now.wind_mps)

    def _place(self, now: Snapshot) -> complex:
        return complex(*self.chase.target.estimate.at(now.time_s)[:2]) + self.chase.aside

    def _goal_now(self, now: Snapshot) -> Vec:
        place, height_m = self._place(now), self._height_m(now)
        return place.real, place.imag, now.motion.position[2] if height_m is None else height_m

    def _height_m(self, now: Snapshot) -> float | None:
        """Give the height to fly at, or None to keep a safe present height over a target on the ground."""
        if terrain := self.plan.mission.terrain:
            return self._height_over_m(terrain, now)
        up_m = self.chase.stand_off.up_m
        ground_m = min(self.plan.mission.least_height_m, 0.0)  # A fix under the ground is wrong.
        height_m = max(self.chase.target.estimate.at(now.time_s)[2], ground_m) + up_m
        safe_m = self.plan.mission.safe_height_m
        if up_m > 0.0 or height_m >= safe_m:
            return height_m
        return safe_m if now.motion.position[2] < safe_m - self.plan.mission.profile.on_path_m / 4 else None

    def _height_over_m(self, terrain: Terrain, now: Snapshot) -> float:
        """Give the height to fly at over terrain, where it is the height above the ground that is kept."""
        mission, up_m, position = self.plan.mission, self.chase.stand_off.up_m, now.motion.position
        target, place = self.chase.target.estimate.at(now.time_s), self._place(now)
        ground_m = mission.ground_at_m(target)
        height_m, below_m = max(target[2], ground_m) + up_m, self._ground_by_m(terrain, now, place)
        if up_m > 0.0:  # The stand-off may lie up the slope.
            return max(height_m, below_m + min(up_m, mission.profile.safe_height_m))
        if height_m >= float(doubted_m(terrain, ground_m)) + mission.profile.safe_height_m:
            return max(height_m, below_m + mission.profile.safe_height_m)
        kept_m = position[2] - mission.ground_at_m(position) if self._kept_m is None else self._kept_m
        aside_m = mission.ground_at_m((place.real, place.imag, 0.0))
        return max(aside_m + kept_m, below_m + mission.profile.safe_height_m)

    def _ground_by_m(self, terrain: Terrain, now: Snapshot, place: complex) -> float:
        """Give the highest ground that the vehicle must reckon with, if it waits at that place."""
        envelope = self.plan.ways.envelope
        reach_m = _CIRCLES_RADII * envelope.turning(envelope.mission.speed_mps).radius_m
        return highest_m(terrain, disc(terrain, (place.real, place.imag, 0.0), reach_m))


class SteeredChaseTask(ChaseTask):
    """This task matches the target's velocity. Only a way round what lies in between is planned."""

    is_steered = True
    _looked_at_s = -math.inf
    _crest = -math.inf, -math.inf  # This is the height that clears the ground between, and when it was found.
    _aim: FixedHeading | None = None

    def begin(self, now: Snapshot, tracker: Tracker) -> Sequence[Action]:
        self._goal = None
        return super().begin(now, tracker)

    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        return self._way_to_target(now, departure)

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:
        """Note the trajectory's end as the goal if it leads to the target, which an escape does not."""
        if math.dist(trajectory.end, goal := self._goal_now(now)) < math.dist(trajectory.start, goal) / 2:
            self._goal = trajectory.end

    def wanted_motion(self, now: Snapshot) -> WantedMotion | None:
        if self._is_lost:
            return STILL
        if self._goal:
            return None
        east_mps, north_mps, climb_mps = self.chase.target.estimate.velocity_at(now.time_s + RESPONSE_S)
        place, height_m = complex(*self._goal_now(now)[:2]), self._height_m(now)
        velocity = (east_mps, north_mps, 0.0 if height_m is None else climb_mps)
        over_m = self._over_crest_m(now, place, height_m)
        if over_m > (now.motion.position[2] if height_m is None else height_m):
            velocity, height_m = (east_mps, north_mps, 0.0), over_m
        most_mps = self.speed_mps or self.plan.mission.speed_mps
        return WantedMotion(velocity, place, height_m, self._nose(now, place), most_mps)

    def _needs_way(self, now: Snapshot, is_news: bool) -> bool:
        if now.time_s < self._looked_at_s + _LOOK_S:
            return False
        self._looked_at_s = now.time_s
        if self._is_lost or not self._is_cut_off(now):
            self._goal = None
            return False
        return super()._needs_way(now, False)

    def _ground_by_m(self, terrain: Terrain, now: Snapshot, place: complex) -> float:
        return float(doubted_m(terrain, self.plan.mission.ground_at_m((place.real, place.imag, 0.0))))

    def _over_crest_m(self, now: Snapshot, place: complex, height_m: float | None) -> float:
        """Give the height that clears the ground on the way to a place, by as much as is to be kept there."""
        mission, position, goal = self.plan.mission, now.motion.position, (place.real, place.imag, 0.0)
        if not (terrain := mission.terrain) or math.dist(position[:2], goal[:2]) < _OVER_IT_M:
            return -math.inf
        if now.time_s >= self._crest[1] + _CREST_S:
            ground_m = highest_m(terrain, line_through(terrain, [position, goal]))
            safe_m = mission.profile.safe_height_m
            kept_m = safe_m if height_m is None else height_m - mission.ground_at_m(goal)
            least_m = float(doubted_m(terrain, ground_m)) + min(kept_m, safe_m)
            self._crest = max(ground_m + min(kept_m, mission.ground_room_m), least_m), now.time_s
        return self._crest[0]

    def _is_cut_off(self, now: Snapshot) -> bool:
        """Tell whether something stands between the vehicle and a goal that it may go to."""
        fence, goal = now.world.fence, self._goal_now(now)
        if not (between := barriers(fence)).has_walls or breach(without_floor(fence), goal):
            return False
        if fence.obstacles and fence.obstacles.map.within(goal, KEPT):
            return False
        return any(area_breaches(between, np.array([now.motion.position, goal])))

    def _nose(self, now: Snapshot, place: complex) -> YawTarget:
        chase = self.chase
        if not isinstance(heading := chase.heading or self.plan.mission.heading, AlongCourse):
            return heading
        gap, velocity = (
            place - complex(*now.motion.position[:2]),
            complex(*chase.target.estimate.velocity[:2]),
        )
        if abs(gap) > _FAR_M:
            aim_rad = cmath.phase(gap)
        elif abs(chase.aside) > _ASIDE_M and not chase.heading:
            self._aim = FixedHeading(aim_rad := cmath.phase(-chase.aside))
        elif abs(velocity) > _HAS_COURSE_MPS:
            aim_rad = cmath.phase(velocity)
        else:
            return self._aim or 0.0
        if not self._aim or abs(wrap_angle(aim_rad - self._aim.heading_rad)) > _POINTING_RAD:
            self._aim = FixedHeading(aim_rad)
        return self._aim
