"""This module gives the power that a vehicle draws, as a multiple of that in a hover or in level cruise."""

import math

from offboard.simulator.body import Body

# This is longer than any real multicopter's, so that a battery runs low only where it is meant to.
ENDURANCE_S = 7200.0
IDLE_POWER = 0.05  # armed on the ground
LEAST_POWER = 0.1  # in a descent, since neither motor nor propeller recovers energy
PROFILE_SHARE = 0.3  # of a hover's power, which turns the blades against their own drag
DOWNWASH_MPS = 6.0  # in a hover, for a small multicopter's disc loading
PARASITE_MPS = 20.0  # At this airspeed the body's drag alone takes a hover's power.
GLIDE_RATIO = 10.0  # a small aeroplane's, in cruise
HOVER_PER_CRUISE = 4.0  # A VTOL's lift motors are small, and carry a wing.


def multicopter_power(body: Body) -> float:
    """Give the power by momentum theory: forward flight first saves induced power, and then costs more in drag."""
    if body.on_ground:
        return IDLE_POWER
    airspeed_mps = abs(body.velocity - body.wind)
    load = math.hypot(1.0, math.tan(body.pitch_rad), math.tan(body.roll_rad))
    half_square = (airspeed_mps / DOWNWASH_MPS) ** 2 / 2
    inflow = math.sqrt(math.hypot(load, half_square) - half_square) + body.climb / (2 * DOWNWASH_MPS)
    power = PROFILE_SHARE + (1.0 - PROFILE_SHARE) * load * inflow + (airspeed_mps / PARASITE_MPS) ** 3
    return max(power, LEAST_POWER)


def fixed_wing_power(body: Body, cruise_mps: float) -> float:
    """Give the power by a parabolic drag polar, whose parasite and induced parts are equal in cruise."""
    if body.on_ground:
        return IDLE_POWER
    pace = max(abs(body.velocity - body.wind) / cruise_mps, 0.5)  # No wing flies slower.
    level = (pace**3 + 1.0 / (pace * math.cos(body.roll_rad) ** 2)) / 2
    return max(level + GLIDE_RATIO * body.climb / cruise_mps, LEAST_POWER)
