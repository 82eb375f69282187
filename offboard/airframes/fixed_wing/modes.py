"""A fixed-wing in its autopilot's own modes: it turns towards a place, and circles there."""

import cmath
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from offboard.planning.autopilot_modes import (
    BARRIER,
    OUTLINE,
    SLOW_SHARE,
    AutopilotModes,
    MadeGood,
    Mode,
    level_s,
    straight,
    track_along,
)
from offboard.planning.destinations import HOME, Destination
from offboard.vectors import Vec, add_scaled, clamp, norm, sub
from offboard.world.fence import Fence, barriers, clearances_m, room_to_circle_m
from offboard.world.obstacles import KEPT_SHARE
from offboard.world.tracks import TimedTrack

_TURN_MPS2 = 6.0
_ROLL_S = 1.0
_LOITER_OVERSHOOT = 1.25  # It starts at the centre, and crosses the circle before it settles on it.
_TURN_STEP_S = 0.5
_MOST_TURN_STEPS = 120
_STRAIGHT_ON_S = 15.0
_SINK_MPS = 1.5
_LANDING_S = 20.0  # This is for the flare, or for a pilot to begin a landing.
_RING = np.array([(math.cos(each), math.sin(each), 0.0) for each in np.linspace(0.0, math.tau, 64)])
_SHARP_RAD = math.radians(100)
_TAPERS = 6
_ROOMY = 1.15  # The ground speed, and with it the circle, may have grown by the time it gets there.


class FixedWingModes(AutopilotModes):
    usual_return_height_m = 100.0

    def predict(self, mode: Mode, position: Vec, velocity: Vec) -> list[TimedTrack]:
        """Only the way to its destination counts: a circle has no timing that could be foretold."""
        destination = self.destination(mode if mode is Mode.MISSION else Mode.RETURN, position)
        home = destination.position
        turn = [(point, norm(velocity)) for point in self._turn(position, velocity, home)]
        top_m = max(position[2], min(destination.cruise_height_m, math.dist(position[:2], home[:2])))
        return [
            track_along(position, [*turn, ((*home[:2], height_m), share * self.cruise_mps)])
            for height_m in dict.fromkeys((position[2], top_m))
            for share in (1.0, SLOW_SHARE)
        ]

    def predict_takeoff(self, position: Vec, velocity: Vec, top_m: float) -> list[TimedTrack]:
        east, north, up = add_scaled(position, velocity, _STRAIGHT_ON_S)
        return [track_along(position, [((east, north, min(up, top_m)), norm(velocity))])]

    def clearance_m(self, mode: Mode, position: Vec, velocity: Vec) -> float:
        fence = self.mission.fence
        if mode is Mode.HOLD:
            room_m = float(room_to_circle_m(fence, np.array([position]))[0])
            return room_m - self.loiter_reach_m(math.hypot(*velocity[:2]))
        destination = self.destination(mode, position)
        return min(
            self._way_clearance_m(fence, position, velocity, destination),
            self._end_clearance_m(fence, position, destination),
            math.inf if fence.ceiling_m is None else fence.ceiling_m - destination.cruise_height_m,
        )

    def obstruction(self, mode: Mode, position: Vec, velocity: Vec) -> str | None:
        """PX4's return climbs in a circle, and makes for its destination from anywhere on that."""
        if not self.mission.fence.has_walls:
            return None
        fence, outlines = barriers(self.mission.fence), self._outlines_round(position)
        circles_out = self.within(outlines).clearance_m(Mode.HOLD, position, velocity) < 0.0
        if mode is Mode.HOLD:
            if self.within(fence).clearance_m(mode, position, velocity) < self._spare_m:
                return BARRIER
            return OUTLINE if circles_out else None
        if at_end := self.obstruction_at_end(mode, position):
            return at_end
        destination, reach_m = self.destination(mode, position), self.loiter_reach_m(norm(velocity))
        points = np.linspace(*_level_way(position, destination), _TAPERS + 1).tolist()
        if any(self._passes_near(points[i : i + 2], reach_m * (1 - i / _TAPERS)) for i in range(_TAPERS)):
            return BARRIER
        # Its mission mode is asked for from a hold.
        circles_first = mode is Mode.MISSION or position[2] < destination.cruise_height_m
        way_m = self._way_clearance_m(outlines, position, velocity, destination)
        return OUTLINE if way_m < self._margin_m or (circles_first and circles_out) else None

    def obstruction_at_end(self, mode: Mode, position: Vec) -> str | None:
        """The same for the circle or the approach in which it ends, which no way there can mend."""
        destination = self.destination(mode, position)
        for fence, what in (
            (barriers(self.mission.fence), BARRIER),
            (self._outlines_round(position), OUTLINE),
        ):
            if self._end_clearance_m(fence, position, destination) < 0.0:
                return what
        return None

    def would_breach(self, mode: Mode, position: Vec, velocity: Vec) -> bool:
        start, end = _level_way(position, self.destination(mode, position))
        return self.breaches([start, end]) or self.breaches(
            [position, *self._turn(position, velocity, end), end]
        )

    def duration_s(self, mode: Mode, position: Vec, made_good: MadeGood) -> float:
        """It climbs on its way, and may have to circle down before it lands."""
        destination = self.destination(mode, position)
        points = [position, destination.position, *(each.position for each in destination.approach)]
        approach_m = destination.position[2] if destination.approach else 0.0
        down_s = max(max(position[2], destination.cruise_height_m) - approach_m, 0.0) / _SINK_MPS + _LANDING_S
        return math.pi * self.cruise_mps / _TURN_MPS2 + level_s(points, self.cruise_mps, made_good) + down_s

    def stop_line(self, position: Vec, velocity: Vec) -> None:
        return None

    def clear_places(self, position: Vec, velocity: Vec) -> list[Vec]:
        reach_m = self.loiter_reach_m(norm(velocity))
        points = self._places_round(position, velocity, reach_m, reach_m)
        room_m = room_to_circle_m(self.mission.fence, points)
        return [(x, y, z) for x, y, z in points[room_m > _ROOMY * reach_m + self._spare_m].tolist()]

    def has_room_at(self, point: Vec) -> bool:
        return self.clearance_m(Mode.HOLD, point, (self.cruise_mps, 0.0, 0.0)) >= 0.0

    def loiter_reach_m(self, speed_mps: float, radius_m: float = 0.0) -> float:
        radius_m = max(radius_m or self.settings.loiter_radius_m, speed_mps**2 / _TURN_MPS2)
        return _LOITER_OVERSHOOT * radius_m + speed_mps / 2

    def _plain_return(self, position: Vec) -> Destination:
        height_m = self.settings.return_height_m or position[2]
        return Destination(
            HOME, (*self.mission.home[:2], height_m), height_m, False, self.settings.loiter_radius_m
        )

    def _way_clearance_m(self, fence: Fence, position: Vec, velocity: Vec, destination: Destination) -> float:
        """The clearance of its turn, and of its level way."""
        turn = self._turn(position, velocity, goal := _level_way(position, destination)[1])
        points = np.vstack((turn, straight(turn[-1], goal)))
        return float(clearances_m(replace(fence, ceiling_m=None, floor_m=None), points).min())

    def _end_clearance_m(self, fence: Fence, position: Vec, destination: Destination) -> float:
        """The clearance of its circle at the destination, or of an approach that goes straight from item to item."""
        if not fence.has_walls:
            return math.inf
        if not destination.approach:
            room_m = room_to_circle_m(fence, np.array([_level_way(position, destination)[1]]))[0]
            return float(room_m) - self.loiter_reach_m(self.cruise_mps, destination.circle_m)
        corners = [destination.position, *(each.position for each in destination.approach)]
        rings = [each.circle_m * _RING + each.position for each in destination.approach if each.circle_m]
        points = np.vstack([*(straight(*ends) for ends in pairwise(corners)), *rings])
        kept_m = fence.obstacles.map.nearest(points, KEPT_SHARE)[0].min() if fence.obstacles else math.inf
        areas_m = clearances_m(Fence(areas=fence.areas), points).min()
        return float(
            min(areas_m, kept_m, self._swing_clearance_m(fence, position, corners, destination.circle_m))
        )

    def _swing_clearance_m(self, fence: Fence, position: Vec, corners: list[Vec], circle_m: float) -> float:
        """It swings wide of a sharp corner, to either side, and leaves a first circle from anywhere on that."""
        reach_m, passes = (
            self.loiter_reach_m(self.cruise_mps, circle_m),
            zip([position, *corners], corners, corners[1:], strict=False),
        )
        swings = [(corner, reach_m) for before, corner, after in passes if _is_sharp(before, corner, after)]
        if circle_m:
            swings += zip(
                np.linspace(corners[0], corners[1], _TAPERS), np.linspace(reach_m, 0.0, _TAPERS), strict=True
            )
        if not swings:
            return math.inf
        centres, reaches_m = zip(*swings, strict=True)
        return float((room_to_circle_m(fence, np.array(centres)) - reaches_m).min())

    def _turn(self, position: Vec, velocity: Vec, goal: Vec) -> list[Vec]:
        """Points along its level turn, until it faces the goal."""
        speed_mps, course_rad = cmath.polar(complex(*velocity[:2]))
        track = [complex(*position[:2]) + cmath.rect(speed_mps * _ROLL_S, course_rad)]
        for _ in range(_MOST_TURN_STEPS):
            error_rad = math.remainder(cmath.phase(complex(*goal[:2]) - track[-1]) - course_rad, math.tau)
            step_rad = clamp(error_rad, _TURN_MPS2 / max(speed_mps, 1.0) * _TURN_STEP_S)
            if step_rad == error_rad:
                break
            course_rad += step_rad
            track.append(track[-1] + cmath.rect(speed_mps * _TURN_STEP_S, course_rad))
        return [(point.real, point.imag, position[2]) for point in track]


def _level_way(position: Vec, destination: Destination) -> tuple[Vec, Vec]:
    """The straight way there, at the lowest that it may be flown."""
    height_m = min(position[2], destination.position[2])
    return (*position[:2], height_m), (*destination.position[:2], height_m)


def _is_sharp(before: Vec, corner: Vec, after: Vec) -> bool:
    incoming, outgoing = complex(*sub(corner, before)[:2]), complex(*sub(after, corner)[:2])
    return bool(incoming and outgoing) and abs(cmath.phase(outgoing / incoming)) > _SHARP_RAD
