"""A fixed-wing in its autopilot's own modes: it turns towards a place, and circles there."""

import cmath
import math
from dataclasses import replace

import numpy as np

from offboard.planning.autopilot_modes import SLOW_SHARE, AutopilotModes, Mode, straight, track_along
from offboard.vectors import Vec, add_scaled, clamp, norm
from offboard.world.fence import barriers, clearances_m, room_to_circle_m
from offboard.world.tracks import TimedTrack

_TURN_MPS2 = 6.0
_ROLL_S = 1.0
_LOITER_OVERSHOOT = 1.25  # It starts at the centre, and crosses the circle before it settles on it.
_TURN_STEP_S = 0.5
_MOST_TURN_STEPS = 120
_STRAIGHT_ON_S = 15.0
_TAPERS = 6
_ROOMY = 1.15  # The ground speed, and with it the circle, may have grown by the time it gets there.


class FixedWingModes(AutopilotModes):
    usual_return_height_m = 100.0

    def predict(self, mode: Mode, position: Vec, velocity: Vec) -> list[TimedTrack]:
        """Whatever is asked about, it is the way home: a circle has no timing that could be foretold."""
        home = self.over_home(position)
        turn = [(point, norm(velocity)) for point in self._turn(position, velocity, home)]
        top_m = max(position[2], min(self.settings.return_height_m, math.dist(position, home)))
        return [
            track_along(position, [*turn, ((*home[:2], height_m), share * self.cruise_mps)])
            for height_m in dict.fromkeys((position[2], top_m))
            for share in (1.0, SLOW_SHARE)
        ]

    def predict_takeoff(self, position: Vec, velocity: Vec, top_m: float) -> list[TimedTrack]:
        east, north, up = add_scaled(position, velocity, _STRAIGHT_ON_S)
        return [track_along(position, [((east, north, min(up, top_m)), norm(velocity))])]

    def clearance_m(self, mode: Mode, position: Vec, velocity: Vec) -> float:
        """Of a stored landing, only the way to its first item counts. The rest is checked with the plan."""
        if mode is Mode.HOLD:
            room_m = float(room_to_circle_m(self.mission.fence, np.array([position]))[0])
            return room_m - self.loiter_reach_m(math.hypot(*velocity[:2]))
        if mode is Mode.MISSION:
            return self.way_clearance_m(position, velocity, self.over_home(position))
        ceiling_m = self.mission.fence.ceiling_m
        return min(
            self.way_clearance_m(position, velocity, self.mission.home),
            self.clearance_m(Mode.HOLD, self.circle_over_home(position), velocity),
            math.inf if ceiling_m is None else ceiling_m - self.settings.return_height_m,
        )

    def way_clearance_m(self, position: Vec, velocity: Vec, goal: Vec) -> float:
        """The same for its turn and its level way to a goal alone."""
        turn, fence = self._turn(position, velocity, goal), self.mission.fence
        points = np.vstack((turn, straight(turn[-1], (*goal[:2], position[2]))))
        return float(clearances_m(replace(fence, ceiling_m=None, floor_m=None), points).min())

    def is_blocked(self, mode: Mode, position: Vec, velocity: Vec) -> bool:
        """Of a return, only the way counts. PX4's climbs in a circle, and makes for home from anywhere on that."""
        if not (fence := barriers(self.mission.fence)).has_walls:
            return False
        if mode is Mode.HOLD:
            return self.within(fence).clearance_m(Mode.HOLD, position, velocity) < self._spare_m
        start, end = self._straight_home(position)
        points, reach_m = np.linspace(start, end, _TAPERS + 1).tolist(), self.loiter_reach_m(norm(velocity))
        return any(self._passes_near(points[i : i + 2], reach_m * (1 - i / _TAPERS)) for i in range(_TAPERS))

    def home_is_blocked(self, position: Vec, velocity: Vec) -> bool:
        """Whether the circle in which a return ends would breach what can be flown round."""
        modes = self.within(barriers(self.mission.fence))
        return modes.clearance_m(Mode.HOLD, self.circle_over_home(position), velocity) < 0.0

    def circle_over_home(self, position: Vec) -> Vec:
        """Its centre, at the lowest that a return from here flies."""
        return *self.mission.home[:2], min(position[2], self.settings.return_height_m or math.inf)

    def stop_line(self, position: Vec, velocity: Vec) -> None:
        return None

    def clear_places(self, position: Vec, velocity: Vec) -> list[Vec]:
        reach_m = self.loiter_reach_m(norm(velocity))
        points = self._places_round(position, velocity, reach_m, reach_m)
        room_m = room_to_circle_m(self.mission.fence, points)
        return [(x, y, z) for x, y, z in points[room_m > _ROOMY * reach_m + self._spare_m].tolist()]

    def _straight_home(self, position: Vec) -> list[Vec]:
        start = *position[:2], self.circle_over_home(position)[2]
        return [start, self.over_home(start)]

    def _climbing_s(self, rise_m: float) -> float:
        return 0.0  # It climbs on its way.

    def loiter_reach_m(self, speed_mps: float) -> float:
        return (
            _LOITER_OVERSHOOT * max(self.settings.loiter_radius_m, speed_mps**2 / _TURN_MPS2) + speed_mps / 2
        )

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
