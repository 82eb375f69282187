"""This module works out what the path ahead of a fixed-wing needs, in the measured wind and airspeed."""

import math
from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

from offboard.planning.legs import Leg, Stretch
from offboard.vectors import Vec, norm

HORIZON_S, _STEP_S = 30.0, 1.0
_HELD_SHARE = 0.85  # A speed is chosen at which a bend needs this share of what the aircraft can turn.
# A turn that is flown wider than planned ends twice as far from the path. The first is trouble, the second lost.
_WIDER_M, _LOST_M = 1.0, 2.0
_EASING_S = 15.0  # A join ends on the bend of the shape that it leads to.
_MOST_CLIMB = 1.2  # The tracker may climb at this share of the limit, for catching up.


class Air(NamedTuple):
    """An Air holds the wind, and how a fixed-wing is found to fly in it."""

    wind: Vec
    true_mps: float  # This is the true airspeed at the speed that is asked for now.
    turn_mps2: float  # The aircraft can and may turn with this acceleration.
    climb_mps: float
    descent_mps: float


class Trouble(NamedTuple):
    """A Trouble is a place where the path cannot be held."""

    s: float
    in_s: float  # This counts from now.
    stretch: Stretch
    place: str
    holdable_mps: float  # At this true airspeed the path could be held, with a reserve.
    least_mps: float  # At this one it could only just be held.


def troubles_ahead(leg: Leg, from_s: float, air: Air, slows_with_plan: bool = True) -> list[Trouble]:
    """List the places ahead where the path cannot be held in this air, the nearest first."""
    starts = list(accumulate((stretch.piece.length for stretch in leg.stretches), initial=0.0))
    troubles, s, now_mps = [], max(from_s, 0.0), leg.speeds.at(from_s)[0]
    for step in range(round(HORIZON_S / _STEP_S)):
        if s >= leg.end_s:
            break
        point = leg.path.at(s)
        (east, north, slope), bend = point.tangent, point.curvature
        level = max(math.hypot(east, north), 0.5)
        behind_mps = (air.wind[0] * east + air.wind[1] * north) / level
        across_mps = (air.wind[0] * north - air.wind[1] * east) / level
        true_mps = air.true_mps * (leg.speeds.at(s)[0] / now_mps if slows_with_plan else 1.0)
        ground_mps = behind_mps + math.sqrt(max(true_mps**2 - across_mps**2, 0.0))
        radius_m = level / max(abs(east * bend[1] - north * bend[0]), 1e-9)
        turning_mps = math.sqrt(air.turn_mps2 * radius_m)
        sloping_mps = (air.climb_mps if slope > 0.0 else air.descent_mps) / max(abs(slope), 1e-9)
        if ground_mps**2 > air.turn_mps2 * (radius_m + _WIDER_M) or ground_mps > _MOST_CLIMB * sloping_mps:
            index = min(bisect_right(starts, s), len(leg.stretches)) - 1
            if starts[index + 1] - s < _EASING_S * ground_mps and _eases_in(leg, index, radius_m):
                index += 1
            stretch = leg.stretches[index]
            speeds_mps = (
                math.hypot(max(most_mps - behind_mps, 0.0), across_mps)
                for most_mps in (
                    min(math.sqrt(_HELD_SHARE) * turning_mps, sloping_mps),
                    min(math.sqrt(air.turn_mps2 * (radius_m + _LOST_M)), _MOST_CLIMB * sloping_mps),
                )
            )
            place = stretch.places.at(stretch.piece.from_s + s - starts[index])
            troubles.append(Trouble(s, step * _STEP_S, stretch, place, *speeds_mps))
        s += max(ground_mps, 1.0) * _STEP_S
    return troubles


def _eases_in(leg: Leg, index: int, radius_m: float) -> bool:
    """Tell whether a bend of ours only eases into the user's next shape, so that no new plan would widen it."""
    if leg.stretches[index].shape or index + 1 == len(leg.stretches):
        return False
    after = leg.stretches[index + 1]
    return after.shape is not None and radius_m * norm(after.piece.start().curvature) > 0.98
