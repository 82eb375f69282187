"""This module flies a fixed-wing's velocity as a course and a climb rate, by ways that each end in circles."""

import cmath
import contextlib
import math

from offboard.control.tracker import Tracker
from offboard.mission.model import Waypoint
from offboard.planning import ground_clearance
from offboard.planning.departure import Departure
from offboard.planning.onward import through
from offboard.planning.trajectory import Trajectory
from offboard.planning.ways import Unflyable
from offboard.tasks.task import Snapshot, Status
from offboard.tasks.velocity import Velocity, VelocityTask
from offboard.vectors import Vec, add, add_scaled, clamp, norm, scale, wrap_angle
from offboard.world.fence import Fence
from offboard.world.walls import Walls, heights_m
from offboard.world.world import World

_AHEAD_S = 25.0  # A way leads this far, so that it ends on nearly the course that it aims along.
_LEAST_AHEAD_S = 10.0  # It keeps its course until the fence is this near, and then slides along that.
_SHARES = (1.0, 0.7, 0.45)  # These shares of a way are tried in turn, since an obstacle may block its end.
_CIRCLING_RADII = 1.5  # A way ends so far inside the fence, to have room for its circles.
_REPLAN_S = 3.0  # It needs seconds to begin a climb, and would never if its way were planned much oftener.
_SOONEST_S = 0.5  # A change of mind is planned no oftener.
# This much course is a change of mind, and so is a rate of turn that adds it between two ways.
_CHANGE_RAD = math.radians(15)
_CHANGE_MPS = 1.0  # This much climb is a change of mind too.
_MOST_LEAD_RAD = math.radians(90)  # A turn that it cannot keep up with gets no further ahead than this.
_STEEPEST_SHARE = 0.97  # It uses this share of its steepest gradient, since more would take whole circles.


class CourseTask(VelocityTask):
    _turned_to_rad: float | None = None  # The nose's frame has turned to this course.
    _flown: Velocity | None = None  # The present way was planned for this. With None, it circles.
    _planned_at_s = _updated_at_s = -math.inf

    @classmethod
    def refusal_of(cls, asked: Velocity) -> str | None:
        if asked.heading:
            return "a fixed-wing points the way it flies; leave the heading out"
        if asked.turn_radps and asked.level and not asked.is_by_nose:
            return "a fixed-wing flies either a course by the compass or a rate of turn, and not both"
        return None

    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        if asked := self._wanted(now):
            start, plan = departure.here.position, self.plan.within(now.world.fence)
            way = self._level_way(now, start, self._course_rad(now, asked))
            for share in _SHARES:
                with contextlib.suppress(Unflyable):
                    if goal := self._goal(now, departure, scale(way, share), asked.climb_mps):
                        return through(plan, departure, [Waypoint(goal, "set_velocity")], now.wind_mps)
        return super().trajectory(now, departure)

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:
        if self._planned_at_s == -math.inf:
            self._flown, self._planned_at_s = self._wanted(now), now.time_s

    def on_unflyable(self, error: Unflyable, end: Vec) -> None:
        """Fly on, since the present way ends in circles that were checked, and try again further on."""
        self._flown = self._flown or self.asked

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        asked, flown, course_rad = self._wanted(now), self._flown, _course_of(now)
        if not (asked and (asked.is_by_nose or not asked.level)) or self.paused or tracker.is_holding:
            self._turned_to_rad = None
        else:
            turned_rad = asked.turn_radps * min(now.time_s - self._updated_at_s, _SOONEST_S)
            lead_rad = 0.0 if self._turned_to_rad is None else wrap_angle(self._turned_to_rad - course_rad)
            is_aside = asked.direction_rad != 0.0  # The course then moves on with each way.
            self._turned_to_rad = course_rad + (
                0.0 if is_aside else clamp(lead_rad + turned_rad, _MOST_LEAD_RAD)
            )
        self._updated_at_s, since_s = now.time_s, now.time_s - self._planned_at_s
        is_changed = not (asked and flown) or _differ(asked, flown)
        if self.paused or not (asked or flown) or since_s < (_SOONEST_S if is_changed else _REPLAN_S):
            return Status.RUNNING
        self._flown, self._planned_at_s = asked, now.time_s
        return Status.REPLAN

    def _wanted(self, now: Snapshot) -> Velocity | None:
        """Give the velocity to fly, or None to circle once that has expired or if it is zero."""
        asked = self.asked
        return (
            asked
            if now.time_s < asked.until_s and (asked.level or asked.climb_mps or asked.turn_radps)
            else None
        )

    def _course_rad(self, now: Snapshot, asked: Velocity) -> float:
        if asked.level and not asked.is_by_nose:
            return asked.direction_rad
        course_rad = _course_of(now) if self._turned_to_rad is None else self._turned_to_rad
        return course_rad + asked.direction_rad + clamp(asked.turn_radps * _REPLAN_S, _MOST_LEAD_RAD / 2)

    def _level_way(self, now: Snapshot, start: Vec, course_rad: float) -> Vec:
        """Give a level way on this course that keeps inside the fence. Obstacles and zones are left to detours."""
        level, margin_m = cmath.rect(_AHEAD_S * self._speed_mps(now), course_rad), self._margin_m(now)
        outline = Fence(areas=tuple(each for each in now.world.fence.areas if each.stay_inside))
        world, way = World(outline, outline.obstacles), (level.real, level.imag, 0.0)
        walls = Walls(world, start, abs(level) + margin_m, -math.inf, 0.0, 0.0)
        if (contact := walls.contact(start, way, margin_m)) and contact.share > _LEAST_AHEAD_S / _AHEAD_S:
            return scale(way, contact.share)
        return walls.slid(start, way, margin_m)

    def _goal(self, now: Snapshot, departure: Departure, way: Vec, climb_mps: float) -> Vec | None:
        """Give the way's end, at the height that the climb leads to, or None if that is too near or too low."""
        mission, speed_mps, here = self.plan.mission, self._speed_mps(now), departure.here
        if (length_m := norm(way)) < self._margin_m(now):
            return None
        envelope, present = self.plan.ways.in_wind(now.wind_mps).envelope, here.tangent[2]
        airspeed_mps = envelope.mission.speed_mps
        up, down = (envelope.slope(airspeed_mps, each) for each in (1.0, -1.0))
        # It keeps its gradient for one blend, and is level for the last.
        blend_m = envelope.blend_m(airspeed_mps, max(up, present) + max(down, -present))
        slope = min(
            max(climb_mps / max(norm(now.motion.velocity), 1.0), -_STEEPEST_SHARE * down),
            _STEEPEST_SHARE * up,
        )
        safe_m = self._safe_m(now, add(here.position, way))
        from_m, (lowest_m, highest_m) = here.position[2], heights_m(now.world.fence, safe_m)
        lowest_m = min(lowest_m + mission.profile.on_path_m, from_m)
        highest_m = max(highest_m - mission.profile.on_path_m, from_m)
        from_m += present * blend_m
        if slope:  # A climb that must end sooner keeps its rate, on a shorter way.
            room_m = (highest_m if slope > 0.0 else lowest_m) - from_m
            length_m = min(length_m, max(room_m / slope + 2 * blend_m, _LEAST_AHEAD_S * speed_mps))
        height_m = min(max(from_m + slope * max(length_m - 2 * blend_m, 0.0), lowest_m), highest_m)
        goal = (*add_scaled(here.position, way, length_m / norm(way))[:2], height_m)
        # It circles short of rising ground, as it does short of the fence.
        return (
            None
            if mission.terrain and height_m < self._safe_m(now, goal) - mission.profile.on_path_m
            else goal
        )

    def _safe_m(self, now: Snapshot, end: Vec) -> float:
        """Give the least height for the circles at a way's end."""
        mission = self.plan.mission
        if not (terrain := mission.terrain):
            return mission.safe_height_m
        circles = ground_clearance.disc(terrain, end, 2 * self._margin_m(now))
        return ground_clearance.highest_m(terrain, circles) + ground_clearance.margin_m(mission)

    def _speed_mps(self, now: Snapshot) -> float:
        return self.plan.ways.envelope.mission.speed_mps + now.wind_mps

    def _margin_m(self, now: Snapshot) -> float:
        envelope = self.plan.ways.in_wind(now.wind_mps).envelope
        radius_m = envelope.turning(envelope.mission.speed_mps).radius_m
        return _CIRCLING_RADII * radius_m + self.plan.mission.profile.on_path_m


def _course_of(now: Snapshot) -> float:
    return math.atan2(now.motion.velocity[1], now.motion.velocity[0])


def _differ(one: Velocity, other: Velocity) -> bool:
    turn_rad = abs(wrap_angle(one.direction_rad - other.direction_rad))
    turn_rad += abs(one.turn_radps - other.turn_radps) * _REPLAN_S
    return (
        one.is_by_nose != other.is_by_nose
        or turn_rad > _CHANGE_RAD
        or abs(one.climb_mps - other.climb_mps) > _CHANGE_MPS
    )
