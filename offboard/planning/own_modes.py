"""Where the autopilot's own take-off, hold and return take a vehicle. They know nothing of our plan.

These are estimates from its parameters, and err on the wide side.
"""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from offboard.mission.fence import clearances_m, room_to_circle_m
from offboard.mission.model import Fence, LocalMission
from offboard.mission.obstacles import KEPT_SHARE
from offboard.paths.knots import Floats
from offboard.vectors import Vec, add_scaled, clamp

_REACTION_S, _BRAKING_MPS2 = 0.7, 3.0  # a multicopter's hold
_DOUBT_S = 0.4  # in a turn, it may end this much flight to the side of a straight stop
_SHORTEST_STOP_S = 1.7  # ArduCopter's Brake carries on for this long at any speed, also up and down
_LEAST_HEADWAY_MPS, _LANDING_S = 0.5, 20.0  # the last metres are flown slowly
_LEVEL_MPS = 0.3
_TURN_MPS2, _ROLL_S = 6.0, 1.0  # a fixed-wing's own turns
_LOITER_OVERSHOOT = 1.25  # it starts at the centre, and crosses the circle before it settles on it
_TRACK_STEP_S, _MOST_TURN_STEPS = 0.5, 120
_SAMPLE_M, _MOST_SAMPLES = 2.0, 400


@dataclass(frozen=True)
class OwnModes:
    """The defaults stand for an autopilot that is not known yet."""

    takeoff_height: tuple[float, str] | None = None  # climbed to whatever we ask, and its parameter
    takeoff_climb_mps: tuple[float, float] = (2.5, 10.0)  # a fixed-wing's, slowest and fastest
    takeoff_circle_m: float = math.inf  # it may end its climb in a loiter round a point this far ahead
    loiters_clockwise: bool = True
    cruise_mps: float | None = None  # its speed, for a fixed-wing through the air; None is the mission's
    descent_mps: float = 1.5
    loiter_radius_m: float = 80.0
    return_height_m: float = 0.0  # it climbs to at least this

    def return_s(self, mission: LocalMission, distance_m: float, height_m: float, speed_mps: float) -> float:
        """How long a return takes until it is on the ground, at this speed made good."""
        top_m = max(height_m, min(self.return_height_m, distance_m), 0.0)  # PX4 climbs less near home
        level_s = distance_m / max(speed_mps, _LEAST_HEADWAY_MPS)
        climb_s = (top_m - max(height_m, 0.0)) / self.takeoff_climb_mps[0] if mission.airframe.hovers else 0.0
        return climb_s + level_s + top_m / max(self.descent_mps, _LEAST_HEADWAY_MPS) + _LANDING_S

    def loiter_reach_m(self, speed_mps: float) -> float:
        return _LOITER_OVERSHOOT * max(self.loiter_radius_m, speed_mps**2 / _TURN_MPS2) + speed_mps / 2

    def braking_s(self, speed_mps: float) -> float:
        """A multicopter's hold comes to rest as far ahead as it would fly in this time."""
        if speed_mps <= _LEVEL_MPS:
            return 0.0
        return max(_REACTION_S + speed_mps / (2 * _BRAKING_MPS2), _SHORTEST_STOP_S)

    def braking_line(self, position: Vec, velocity: Vec) -> Floats:
        return straight(position, add_scaled(position, velocity, self.braking_s(math.hypot(*velocity[:2]))))

    def hold_clearance_m(self, mission: LocalMission, position: Vec, velocity: Vec) -> float:
        """How far inside the fence and above the ground a hold from here stays; negative where it crosses."""
        speed_mps = math.hypot(velocity[0], velocity[1])
        if not mission.airframe.hovers:
            return float(room_to_circle_m(mission.fence, np.array([position]))[0]) - self.loiter_reach_m(
                speed_mps
            )
        level_s = self.braking_s(speed_mps)
        vertical_s = _SHORTEST_STOP_S if abs(velocity[2]) > _LEVEL_MPS else 0.0
        rest = np.array(position) + np.array(velocity) * (level_s, level_s, vertical_s)
        ground_m = rest[2] - mission.least_height_m if rest[2] < position[2] else math.inf
        stop, obstacles = straight(position, rest)[1:], mission.fence.obstacles
        # Braking on the checked path would keep the clearance, so the autopilot's stop must too.
        kept_m = obstacles.map.nearest(stop, KEPT_SHARE)[0].min() if obstacles and level_s else math.inf
        return float(min(clearances_m(mission.fence, stop).min(), ground_m, kept_m - _DOUBT_S * speed_mps))

    def return_clearance_m(self, mission: LocalMission, position: Vec, velocity: Vec) -> float:
        """The same for a fixed-wing's return: the turn, the way home, the climb, and the circle there."""
        fence, speed_mps = mission.fence, math.hypot(velocity[0], velocity[1])
        over_home = (*mission.home[:2], min(position[2], self.return_height_m or math.inf))
        return min(
            self.way_clearance_m(fence, position, velocity, mission.home),
            float(room_to_circle_m(fence, np.array([over_home]))[0]) - self.loiter_reach_m(speed_mps),
            math.inf if fence.ceiling_m is None else fence.ceiling_m - self.return_height_m,
        )

    def landing_clearance_m(self, mission: LocalMission, position: Vec, velocity: Vec) -> float:
        """The same for the way to the first item of its stored landing. The rest is checked with the plan."""
        first = next((item.position for item in mission.landing if item.position), mission.home)
        return self.way_clearance_m(mission.fence, position, velocity, first)

    def way_clearance_m(self, fence: Fence, position: Vec, velocity: Vec, goal: Vec) -> float:
        """The same for its turn and its way to a goal alone."""
        speed_mps, course_rad = cmath.polar(complex(*velocity[:2]))
        track = [complex(*position[:2]) + cmath.rect(speed_mps * _ROLL_S, course_rad)]
        for _ in range(_MOST_TURN_STEPS):
            error_rad = math.remainder(cmath.phase(complex(*goal[:2]) - track[-1]) - course_rad, math.tau)
            step_rad = clamp(error_rad, _TURN_MPS2 / max(speed_mps, 1.0) * _TRACK_STEP_S)
            if step_rad == error_rad:
                break
            course_rad += step_rad
            track.append(track[-1] + cmath.rect(speed_mps * _TRACK_STEP_S, course_rad))
        turn = np.array([(point.real, point.imag, position[2]) for point in track])
        return _level_clearance_m(fence, np.vstack((turn, straight(turn[-1], (*goal[:2], position[2])))))


def straight(start: Vec | Floats, end: Vec | Floats) -> Floats:
    """Points along a line, close enough not to step over a keep-out zone."""
    return np.linspace(start, end, min(2 + math.ceil(math.dist(start, end) / _SAMPLE_M), _MOST_SAMPLES))


def _level_clearance_m(fence: Fence, points: Floats) -> float:
    return float(clearances_m(replace(fence, ceiling_m=None, floor_m=None), points).min())
