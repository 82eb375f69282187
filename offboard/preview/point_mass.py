"""The paper's vehicle is a point that turns its airspeed at once, with no lag and no jerk limit."""

import math
from dataclasses import dataclass

from offboard.guidance.frame import steering_axes
from offboard.guidance.law import Steering
from offboard.mission.profile import Limits
from offboard.paths.path import PathPoint
from offboard.vectors import Vec, add_scaled, clamp, cross, dot, scale, unit

LEAST_COS_CRAB = 0.2  # At a wider crab angle, turning the nose hardly turns the ground track.


@dataclass
class PointMass:
    position: Vec
    direction: Vec  # This is a unit vector along its motion through the air.
    speed_mps: float

    def velocity(self, wind: Vec) -> Vec:
        return add_scaled(wind, self.direction, self.speed_mps)

    def crabbed(self, steering: Steering, closest: PathPoint, limits: Limits) -> Steering:
        """Give the command, square to the airspeed and within the bounds, that bends the ground track as asked."""
        track = cross(steering.left, steering.up)
        asked = _acceleration(steering)
        cos_crab = max(dot(track, self.direction), LEAST_COS_CRAB)
        needed = add_scaled(asked, track, -dot(asked, self.direction) / cos_crab)
        left, up = steering_axes(self.direction, closest)
        a_h, a_v = clamp(dot(needed, left), limits.lateral_mps2), clamp(dot(needed, up), limits.vertical_mps2)
        return steering._replace(a_h=a_h, a_v=a_v, left=left, up=up)

    def advance(self, steering: Steering, wind: Vec, step_s: float) -> None:
        """Fly the exact arc of a command that is held for `step_s`."""
        size = math.hypot(steering.a_h, steering.a_v)
        chord, length_m = self.direction, self.speed_mps * step_s
        if size > 1e-12:
            inward = scale(_acceleration(steering), 1.0 / size)
            half = 0.5 * size * step_s / self.speed_mps
            chord = add_scaled(scale(self.direction, math.cos(half)), inward, math.sin(half))
            length_m *= math.sin(half) / half
            turned = add_scaled(scale(self.direction, math.cos(2.0 * half)), inward, math.sin(2.0 * half))
            self.direction = unit(turned, self.direction)
        self.position = add_scaled(add_scaled(self.position, chord, length_m), wind, step_s)


def _acceleration(steering: Steering) -> Vec:
    return add_scaled(scale(steering.left, steering.a_h), steering.up, steering.a_v)
