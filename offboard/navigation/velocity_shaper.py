"""This module turns what a steered task wants into a velocity from which the vehicle can always stop in free air.

The place where the wanted velocity would come to rest is slid along whatever it meets. Besides, the stop from the real
motion is checked in every tick, and is flown whenever it has little room left. Level vectors are east + north·j.
"""

import math
from dataclasses import replace

import numpy as np

from offboard.control.tracker import Command
from offboard.control.types import Motion
from offboard.control.velocity import RESPONSE_S, VelocityTracker
from offboard.paths.chain import Piece
from offboard.paths.shapes import line
from offboard.paths.speed import Pace
from offboard.planning.ground_clearance import slopes_of
from offboard.planning.legs import Places, Stretch, make_legs
from offboard.planning.trajectory import Trajectory, settling_from, trajectory_of
from offboard.tasks.task import Snapshot, WantedMotion
from offboard.vectors import ZERO, Vec, add, add_scaled, dot, norm, scale, sub, unit
from offboard.world.fence import Fence
from offboard.world.scans import room_m
from offboard.world.walls import Walls, heights_m

_LAST_MARGIN = 0.4  # of the margin: a stop that would leave no more is flown at once
_BRAKING_SHARE = 0.75  # An approach is planned with so much of the braking, and keeps the rest in hand.
_CLOSING_S = 0.5  # With twice the lag, this is the time constant of the last of an approach.
_BACKING_PER_S = 0.3  # It backs away from what is too near by so many margins a second.
_STILL_PER_S = 0.1  # A command slower than so many margins a second has come to rest.
_STALLED_PER_S = 0.2  # It has stalled below so many margins a second, if over one is wanted.
_RENEW_S = 0.2  # The walls nearby are looked up this often.
_ECHO_SAMPLES = 20  # along a way
_SHORTEST_STOP_M = 0.2  # Any shorter stop is a hover.
_SLOWEST_MPS = 0.5  # A stop may be flown this fast, to make up for an error.


class VelocityShaper:
    def __init__(self, tracker: VelocityTracker) -> None:
        self._tracker = tracker
        self._place: complex | None = None  # It holds this while no level velocity is wanted.
        self._height_m: float | None = None  # It holds this while no climb is wanted.
        self._highest: Vec = ZERO  # This is the highest place since steering began.
        self.stalled_s = 0.0  # For so long it has not flown what it was commanded to.
        self._walls: tuple[Walls, float, Fence, int] | None = (
            None  # They come with the time and the world that they hold for.
        )

    def begin(self, now: Snapshot) -> None:
        self._place = self._height_m = self._walls = None
        self._highest, self.stalled_s = now.motion.position, 0.0

    @property
    def is_at_rest(self) -> bool:
        return self._place is not None and self._height_m is not None

    def has_clear_stop(self, now: Snapshot) -> bool:
        return self._way_out(now, self._walls_near(now, ZERO, lands=False)) is None

    def command(self, now: Snapshot, dt_s: float, wanted: WantedMotion) -> Command:
        tracker, motion = self._tracker, now.motion
        self._highest = max(self._highest, motion.position, key=lambda each: each[2])
        peak, ahead_s = self._peak(motion), tracker.lag_s + RESPONSE_S
        start = add_scaled(motion.position, peak, ahead_s)  # Nothing that is wanted now can change this much.
        velocity = self._velocity(motion, wanted, add_scaled(start, wanted.velocity, -ahead_s))
        walls = self._walls_near(now, velocity, wanted.lands)
        if (way_out := self._way_out(now, walls)) is not None:
            velocity = way_out
        else:
            stopping_s = self._closing_s + self._braking_s(peak) / _BRAKING_SHARE
            way = walls.slid(start, asked := scale(velocity, stopping_s), self._margin_m)
            # What a wall has moved it off is no longer held.
            self._place = self._place if way[:2] == asked[:2] else None
            self._height_m = self._height_m if way[2] == asked[2] else None
            velocity = scale(self._short_of_echoes(now, start, way), 1 / stopping_s)
        made_mps = dot(motion.velocity, unit(tracker.velocity, ZERO))
        is_stalled = made_mps < _STALLED_PER_S * self._margin_m and norm(velocity) > self._margin_m
        is_stalled |= tracker.is_overpowered(motion)
        self.stalled_s = self.stalled_s + dt_s if is_stalled else max(self.stalled_s - dt_s, 0.0)
        command = tracker.steer(motion, dt_s, velocity, wanted.nose)
        steering = command.steering
        if self._place is not None:
            steering = steering._replace(d_h=abs(complex(*motion.position[:2]) - self._place))
        if self._height_m is not None:
            steering = steering._replace(d_v=motion.position[2] - self._height_m)
        return command._replace(steering=steering)

    def stop(self, motion: Motion) -> Trajectory:
        """Give the checked stop as a trajectory, for whatever needs a path to start from."""
        way, tracker, plan = self._stopping_way(motion), self._tracker, self._tracker.plan
        if (length_m := norm(way)) < _SHORTEST_STOP_M:
            stop = settling_from(plan, motion.position, ZERO, tracker.lag_s)
        else:
            speed_mps = max(norm(motion.velocity), norm(self._peak(motion)), _SLOWEST_MPS)
            pace = Pace(*(np.array([each]) for each in (length_m, speed_mps, speed_mps, plan.along_mps2)))
            piece = Piece.whole(line(motion.position, add(motion.position, way)))
            stretch = Stretch(piece, pace, Places(["the stop"]), "stop", hold_s=math.inf)
            stop = trajectory_of(plan, make_legs([stretch], speed_mps, from_rest=False))
        # The floor binds once it has been passed, however often the stop is made anew.
        return replace(stop, start=self._highest)

    @property
    def _margin_m(self) -> float:
        return self._tracker.plan.mission.profile.on_path_m

    @property
    def _closing_s(self) -> float:
        return _CLOSING_S + 2 * self._tracker.lag_s

    def _velocity(self, motion: Motion, wanted: WantedMotion, reached: Vec) -> Vec:
        """Give the velocity that also closes on the wanted place and height, within the limits."""
        tracker, limits = self._tracker, self._tracker.limits
        level, climb_mps = complex(*wanted.velocity[:2]), wanted.velocity[2]
        still_mps, rest = (
            _STILL_PER_S * self._margin_m,
            add_scaled(motion.position, motion.velocity, tracker.lag_s),
        )
        if level or wanted.place is not None:
            self._place = None
        elif self._place is None and math.hypot(*tracker.velocity[:2]) < still_mps:
            self._place = complex(*rest[:2])
        if climb_mps or wanted.height_m is not None:
            self._height_m = None
        elif self._height_m is None and abs(tracker.velocity[2]) < still_mps:
            self._height_m = rest[2]
        level_mps2, vertical_mps2 = tracker.braking_mps2(motion.velocity)
        if (place := self._place if wanted.place is None else wanted.place) is not None:
            level += self._closing(place - complex(*reached[:2]), level_mps2)
        if (height_m := self._height_m if wanted.height_m is None else wanted.height_m) is not None:
            climb_mps += self._closing(height_m - reached[2], vertical_mps2).real
        level *= min(1.0, min(wanted.most_mps, tracker.plan.fastest_mps) / max(abs(level), 1e-9))
        return level.real, level.imag, min(max(climb_mps, -limits.descent_mps), limits.climb_mps)

    def _closing(self, gap: complex, braking_mps2: float) -> complex:
        """Give the velocity whose stop just closes a gap."""
        closing_s = self._closing_s
        return (
            2 * gap / (closing_s + math.sqrt(closing_s**2 + 2 * abs(gap) / (_BRAKING_SHARE * braking_mps2)))
        )

    def _peak(self, motion: Motion) -> Vec:
        """Give the velocity by the time that the present acceleration can have been taken back."""
        return add_scaled(
            motion.velocity, self._tracker.acceleration, self._tracker.lag_s + self._easing_s / 2
        )

    @property
    def _easing_s(self) -> float:
        return norm(self._tracker.acceleration) / self._tracker.limits.jerk_mps3

    def _braking_s(self, velocity: Vec) -> float:
        """Give the time in which this velocity covers the distance that even braking from it takes."""
        level_mps2, vertical_mps2 = self._tracker.braking_mps2(velocity)
        return max(math.hypot(*velocity[:2]) / level_mps2, abs(velocity[2]) / vertical_mps2) / 2

    def _stopping_way(self, motion: Motion) -> Vec:
        tracker, peak = self._tracker, self._peak(motion)
        rising_s = max(tracker.plan.along_mps2 / (2 * tracker.limits.jerk_mps3), RESPONSE_S)
        easing = scale(add(motion.velocity, peak), (tracker.lag_s + self._easing_s) / 2)
        return add_scaled(easing, peak, rising_s + self._braking_s(peak))

    def _way_out(self, now: Snapshot, walls: Walls) -> Vec | None:
        """Give the velocity to want in place of any other, if the stop must be flown now."""
        position, way = now.motion.position, self._stopping_way(now.motion)
        if contact := walls.contact(position, way, _LAST_MARGIN * self._margin_m):
            return scale((*contact.normal[:2], 0.0), -_BACKING_PER_S * self._margin_m)
        is_moving = now.world.scans and norm(way) > self._margin_m
        return ZERO if is_moving and self._echo_room_m(now, way, norm(way)) < norm(way) else None

    def _short_of_echoes(self, now: Snapshot, start: Vec, way: Vec) -> Vec:
        """Shorten a way to what the range sensors see clear. It is not slid, as they cannot see where that leads."""
        if not now.world.scans or (length_m := norm(way)) < 1e-6:
            return way
        spent_m = (
            max(dot(sub(start, now.motion.position), way) / length_m, 0.0) + _LAST_MARGIN * self._margin_m
        )
        left_m = self._echo_room_m(now, way, spent_m + length_m) - spent_m
        return scale(way, min(max(left_m, -_BACKING_PER_S * self._margin_m, -length_m), length_m) / length_m)

    def _echo_room_m(self, now: Snapshot, way: Vec, ahead_m: float) -> float:
        clearance_m = self._tracker.plan.mission.clearance_m
        along_m = np.linspace(0.0, ahead_m + clearance_m, _ECHO_SAMPLES)
        points = np.array(now.motion.position) + np.outer(along_m / norm(way), way)
        return room_m(now.world.scans, along_m, points, clearance_m)

    def _walls_near(self, now: Snapshot, velocity: Vec, lands: bool) -> Walls:
        world, mission = now.world, self._tracker.plan.mission
        if self._walls:
            walls, until_s, fence, movers = self._walls
            if now.time_s < until_s and world.fence is fence and len(world.sightings) == movers:
                return walls
        # Before the next look it may be asked for its top speed, and gain some of that.
        speed_mps = max(self._tracker.plan.fastest_mps, norm(velocity), norm(now.motion.velocity))
        time_s = 2 * (self._closing_s + self._easing_s + self._braking_s(self._peak(now.motion))) + _RENEW_S
        terrain, least_m = world.fence.terrain, mission.least_height_m - self._margin_m / 2
        floor_m = -math.inf if lands else heights_m(world.fence, -math.inf if terrain else least_m)[0]
        slopes = None if lands else slopes_of(mission)
        # ArduCopter's own avoidance keeps as much from its fence, and must not be pushed against.
        inset_m = mission.profile.fence_margin_m - self._margin_m
        walls = Walls(
            world, now.motion.position, speed_mps * time_s, floor_m, inset_m, mission.clearance_m, slopes
        )
        if world.sightings:
            walls.add_movers(world, mission.speed_mps, self._margin_m)
        self._walls = walls, now.time_s + _RENEW_S, world.fence, len(world.sightings)
        return walls
