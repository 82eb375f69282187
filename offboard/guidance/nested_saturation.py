"""The default law is a nested saturation that converges from any start.

After Kathiriya, Kumar and Kumar, "Path-Following Guidance for Unmanned Aerial Vehicle with Bounded
Lateral Acceleration". docs/guidance.md derives it and lists where it departs from the paper.
"""

import math
from dataclasses import dataclass

from offboard.guidance.frame import steering_axes
from offboard.guidance.law import Gains, Steering
from offboard.guidance.published import INNER_SHARE
from offboard.paths.path import PathPoint
from offboard.vectors import Vec, clamp, dot, scale, sub

# Past this angle to the path the sine runs on straight, so the law keeps its sense of direction.
STRAIGHT_FROM_RAD = math.radians(70.0)
SIN_STRAIGHT, COS_STRAIGHT = math.sin(STRAIGHT_FROM_RAD), math.cos(STRAIGHT_FROM_RAD)
STEEPEST_CLIMB = math.sin(math.radians(30.0))  # towards the path, on top of its own slope
BRAKING_SHARE = 0.85  # of the spare acceleration, planned for the turn onto the path
# Arriving at HASTE × k1 × d rather than k1 × d cuts the slow tail, and overshoots by 0.2% of d.
HASTE = 1.25
# Any nearer, and the aim could swing faster than the vehicle turns, reversing a turn under way.
FAR_TURN_RADII = 4.0
LEAST_SPARE = 0.2  # of the bound, assumed spare even where the path asks for all of it
NEAREST_TO_CENTRE = 0.25  # of the radius: any nearer, and the exact turn rate is not worth chasing
STANDSTILL_MPS = 1e-6


@dataclass(frozen=True)
class Channel:
    """A channel is the horizontal or the vertical half of the law."""

    gains: Gains
    bound_mps2: float
    quick: bool
    lag_s: float = 0.0
    jerk_mps3: float = math.inf

    def correct(
        self, error: float, angle: float, speed: float, top_rate: float, path_mps2: float, k1: float
    ) -> tuple[float, float, float]:
        """Give the acceleration that closes `error`, and the loads of the inner and outer saturations.

        The vehicle moves at `speed`, at `angle` to the path, and may close at up to `top_rate`.
        """
        k2 = self.gains.k2
        # A correction that the jerk limit cannot reverse within a time constant would oscillate.
        authority = min(self.bound_mps2, 2.0 * self.jerk_mps3 / (self.gains.k1 + k2))
        spare = min(max(self.bound_mps2 - abs(path_mps2), LEAST_SPARE * self.bound_mps2), authority)

        if self.quick:
            braking = BRAKING_SHARE * spare / (1.0 + 2.0 * k1 * self.lag_s)
            rate, nearness, knee = approach(abs(error), HASTE * k1, top_rate, braking)
            # With nearness at 1 this is k1 × error, and the demand is the paper's.
            closing = math.copysign(rate, error) * (1.0 - nearness * (1.0 - 1.0 / HASTE))
            # Turn back the short way to `aim`: along the path when near, and straight at it when far.
            aim = -0.5 * math.pi * clamp(error * authority / (FAR_TURN_RADII * speed * speed), 1.0)
            sine, cosine = continued_sine(aim + math.remainder(angle - aim, math.tau))
            inner = error / knee
            demand = (nearness * k1 + k2) * speed * sine + k2 * closing
        else:
            sine, cosine = continued_sine(angle)
            level = min(INNER_SHARE * spare * cosine, k1 * top_rate)
            inner = k2 * (k1 * error + speed * sine) / level
            demand = k1 * speed * sine + level * clamp(inner, 1.0)

        outer = demand / (authority * cosine)
        return -authority * clamp(outer, 1.0), inner, outer


def continued_sine(angle: float) -> tuple[float, float]:
    """Give the sine and its slope, run on straight past 70° so that it never stops rising."""
    beyond = abs(angle) - STRAIGHT_FROM_RAD
    if beyond <= 0.0:
        return math.sin(angle), math.cos(angle)
    return math.copysign(SIN_STRAIGHT + COS_STRAIGHT * beyond, angle), COS_STRAIGHT


def approach(distance: float, slope: float, top_rate: float, braking: float) -> tuple[float, float, float]:
    """Give the rate at which to close from `distance`, the share of `slope` left there, and the knee.

    The rate is slope × distance as far as the knee, where following that takes all of `braking`.
    From there it is that of an arc flown at `braking`, and beyond the arc it is `top_rate`.
    """
    hypotenuse = math.hypot(slope * top_rate, braking)
    knee = top_rate * braking / (slope * hypotenuse)
    if distance <= knee:
        return slope * distance, 1.0, knee
    cosine = max(slope * top_rate / hypotenuse - (distance - knee) * braking / top_rate**2, 0.0)
    rate = max(top_rate * math.sqrt(1.0 - cosine * cosine), slope * knee)
    return rate, braking * cosine / (rate * slope), knee


@dataclass(frozen=True)
class NestedSaturation:
    """The law holds no state, so the same position, velocity and path point always give the same answer."""

    horizontal: Channel
    vertical: Channel

    def steer(self, position: Vec, velocity: Vec, closest: PathPoint) -> Steering:
        _, foot, tangent, curvature, path_left, path_up = closest
        offset = sub(position, foot)
        d_h, d_v = dot(offset, path_left), dot(offset, path_up)
        speed = math.hypot(*velocity)
        if speed < STANDSTILL_MPS:  # there is no course to turn
            return Steering(0.0, 0.0, *steering_axes(tangent, closest), d_h, d_v)

        # The velocity's course and climb, measured in the path's own frame.
        v_along, v_left, v_up = dot(velocity, tangent), dot(velocity, path_left), dot(velocity, path_up)
        flat_speed = max(math.hypot(v_along, v_left), STANDSTILL_MPS)
        course, climb = math.atan2(v_left, v_along), math.atan2(v_up, flat_speed)
        sin_course, cos_course = math.sin(course), math.cos(course)
        sin_climb, cos_climb = v_up / speed, flat_speed / speed
        bend_h, bend_v = dot(curvature, path_left), dot(curvature, path_up)

        k1_v = self.vertical.gains.k1
        if self.vertical.quick and k1_v * abs(d_h) > speed:
            k1_v = speed / abs(d_h)  # far to one side, make the height good on the way and no sooner
        pull, inner_v, outer_v = self.vertical.correct(
            d_v, climb, speed, STEEPEST_CLIMB * speed, speed * speed * bend_v, k1_v
        )
        turn, inner_h, outer_h = self.horizontal.correct(
            d_h, course, flat_speed, flat_speed, speed * speed * bend_h, self.horizontal.gains.k1
        )
        # Pulling up takes speed from the level plane, and so from d_h's rate: give it back.
        turn += pull * sin_climb * sin_course * cos_course / max(abs(cos_course), COS_STRAIGHT) ** 2

        # Add the turn of the path's frame, which the closest point carries along at `progress` m/s.
        progress = v_along / max(1.0 - bend_h * d_h - bend_v * d_v, NEAREST_TO_CENTRE)
        a_along = -turn * sin_course - pull * sin_climb * cos_course
        a_along -= progress * (bend_h * v_left + bend_v * v_up)
        a_left = turn * cos_course - pull * sin_climb * sin_course + progress * bend_h * v_along
        a_up = pull * cos_climb + progress * bend_v * v_along
        acceleration = (
            a_along * tangent[0] + a_left * path_left[0] + a_up * path_up[0],
            a_along * tangent[1] + a_left * path_left[1] + a_up * path_up[1],
            a_along * tangent[2] + a_left * path_left[2] + a_up * path_up[2],
        )

        # The bounds come last, so that neither the path nor rounding can pass them.
        left, up = steering_axes(scale(velocity, 1.0 / speed), closest)
        a_h = clamp(dot(acceleration, left), self.horizontal.bound_mps2)
        a_v = clamp(dot(acceleration, up), self.vertical.bound_mps2)
        return Steering(a_h, a_v, left, up, d_h, d_v, inner_h, outer_h, inner_v, outer_v)
