"""This module says what a plan may use of a mission's limits. The guidance law needs the rest to correct errors."""

import math
from abc import ABC, abstractmethod

import numpy as np

from offboard.mission.model import LocalMission, Waypoint
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, Knots, norms
from offboard.paths.smoothing import Gradients
from offboard.paths.speed import Demands, Pace, demands, edge_squares
from offboard.paths.turns import Turning

USABLE = 0.8
FIRM = 0.9  # A turn-around is brief, and its errors die on what follows, so it needs less reserve.
# Corrections need jerk as well, and a join should leave no error for the path to inherit.
_USABLE_JERK = 0.6
_JOIN_LATERAL, _JOIN_JERK = 0.5, 0.4
_TOGETHER = 0.95  # Turning and changing speed at once may use this share of the lateral limit.
_QUICKEST_ROLL_S = 1.5  # Rolling from level into a full turn takes at least this long.
_SLOWEST_BLEND_S = 60.0  # A limit that needs longer is left for the check to report.
_TINY = 1e-12


class Envelope(ABC):
    """An Envelope holds the limits as one airframe meets them. Speeds are over the ground, less `wind_mps`."""

    along_mps2: float  # Changes of speed are planned with this.
    wind_mps = 0.0  # So much of the wind adds to the planned speed.
    true_per_indicated = 1.0  # A speed that is asked for is flown so many times as fast.
    most_turn_radps = math.inf  # A shape that turns faster is refused.
    planned_turn_radps = math.inf
    detours_apart: float  # Gaps fewer quarter turns apart than this share one detour.
    slows: bool  # It gives up speed for a slope or a bend.

    def __init__(self, mission: LocalMission, wind_mps: float, joining: bool = False) -> None:
        limits = mission.limits
        self.mission, self.forecast_mps = mission, wind_mps
        self.lateral_mps2 = (_JOIN_LATERAL if joining else USABLE) * limits.lateral_mps2
        self.vertical_mps2 = USABLE * limits.vertical_mps2
        self.jerk_mps3 = (_JOIN_JERK if joining else _USABLE_JERK) * limits.jerk_mps3
        self.climb_mps = USABLE * limits.climb_mps
        self.descent_mps = USABLE * limits.descent_mps

    @abstractmethod
    def pace(self, knots: Knots, wanted_mps: Floats | float) -> Pace:
        """Give the pace along a curve of our own making."""

    @abstractmethod
    def gradients(self, speed_mps: float, step_m: float) -> Gradients:
        """Give the gradients at which the vehicle can follow ground that is sampled in such steps."""

    @abstractmethod
    def can_fly(self, detour: Knots, bypassed: Knots, speed_mps: float) -> bool:
        """Tell whether a detour's bends can be flown in the place of the bypassed part of the path."""

    @abstractmethod
    def slower_mps(self, speed_mps: float) -> list[float]:
        """List the lower speeds that a detour may be sized for. At 0, it is flown straight between stops."""

    @abstractmethod
    def slowest_mps(self, wanted_mps: float) -> float:
        """Give the lowest speed that a message may offer as a cure."""

    @abstractmethod
    def circles_at(self, waypoint: Waypoint) -> bool:
        """Tell whether the vehicle goes round this waypoint, and not to it."""

    @abstractmethod
    def avoiding_s(self, speed_mps: float, cruise_mps: float) -> float:
        """Give how long it takes to leave a way that is blocked, by a stop or by half a circle."""

    def detour_pace(self, curve: Curve, from_s: float, length_m: float, wanted_mps: float) -> Pace:
        return self.pace(curve.cut(from_s, length_m), wanted_mps)

    def allowed_mps(self, needs: Demands) -> Floats:
        """Give the highest speed between each two knots."""
        turning = np.hypot(needs.lateral, needs.vertical) / self.planned_turn_radps
        at_knots = np.maximum(self.slowness(needs), turning)
        slowness = np.maximum(np.maximum(at_knots[:-1], at_knots[1:]), np.cbrt(needs.jerk / self.jerk_mps3))
        allowed: Floats = 1 / np.maximum(slowness, _TINY) - self.wind_mps
        return allowed

    def for_joins(self) -> "Envelope":
        return type(self)(self.mission, self.forecast_mps, joining=True)

    def slowness(self, needs: Demands) -> Floats:
        """Give one over the highest speed at each knot, by its bend and its slope."""
        bend = np.hypot(needs.lateral / self.lateral_mps2, needs.vertical / self.vertical_mps2)
        slope = np.maximum(needs.climb / self.climb_mps, -needs.climb / self.descent_mps)
        return np.maximum(np.sqrt(bend), slope)

    def slowing_pace(self, knots: Knots, wanted_mps: Floats | float) -> Pace:
        """Give a pace that slows wherever the bends and slopes call for it."""
        return self.pace_within(knots, wanted_mps, self.allowed_mps(demands(knots)))

    def pace_within(self, knots: Knots, wanted_mps: Floats | float, allowed_mps: Floats) -> Pace:
        """Give a pace for each interval between knots, whose changes of speed take what the bends leave."""
        lengths, steepness = np.diff(knots.s), np.abs(knots.tangent[:, 2])
        along = self._along_mps2(np.maximum(steepness[:-1], steepness[1:]))
        pace = Pace(lengths, np.broadcast_to(wanted_mps, lengths.shape), allowed_mps, along)
        pulls = edge_squares(pace, np.minimum(pace.wanted_mps, allowed_mps) ** 2) * norms(knots.curvature)
        return pace._replace(along_mps2=np.minimum(along, self._beside((pulls[:-1] + pulls[1:]) / 2)))

    def steady_pace(self, knots: Knots, wanted_mps: Floats | float, lengths_m: Floats | None = None) -> Pace:
        """Give a pace that keeps the wanted speed whatever the geometry needs. The check reports any excess."""
        lengths = knots.s[-1:] if lengths_m is None else lengths_m
        wanted = np.broadcast_to(wanted_mps, lengths.shape)
        allowed = np.maximum(wanted, self.allowed_mps(demands(knots)).min())
        along = self._along_mps2(np.full(len(lengths), np.abs(knots.tangent[:, 2]).max()))
        return Pace(lengths, wanted, allowed, along)

    def turning(self, airspeed_mps: float) -> Turning:
        """Give the limits of level turns, sized for flying them downwind."""
        speed = airspeed_mps + self.wind_mps
        jerk = min(self.jerk_mps3, self.lateral_mps2 / _QUICKEST_ROLL_S)
        return Turning(self.lateral_mps2 / speed**2, jerk / speed**3)

    def slope(self, airspeed_mps: float, rise_m: float, share: float = USABLE) -> float:
        """Give the steepest gradient, up or down as `rise_m` goes, at this share of the limit."""
        limits = self.mission.limits
        rate_mps = share * (limits.climb_mps if rise_m > 0.0 else limits.descent_mps)
        return min(rate_mps / (airspeed_mps + self.wind_mps), 1.0)

    def blend_m(self, airspeed_mps: float, slope_range: float) -> float:
        """Give the distance over which the vehicle eases from one gradient to another."""
        speed = airspeed_mps + self.wind_mps
        # This takes half the jerk and 0.7 of the bound, so both stay in their limits beside a full turn.
        bend = min(self.vertical_mps2, 0.7 * self.lateral_mps2) / speed**2
        needed_m = max(slope_range / bend, math.sqrt(4 * slope_range * speed**3 / self.jerk_mps3))
        return min(max(needed_m, speed), _SLOWEST_BLEND_S * speed)

    def _along_mps2(self, steepness: Floats) -> Floats:
        return np.minimum(self.along_mps2, self.vertical_mps2 / np.maximum(steepness, _TINY))

    def _beside(self, pulls_mps2: Floats) -> Floats:
        """Give the acceleration that these bends leave for changing speed."""
        lateral_mps2 = self.mission.limits.lateral_mps2
        shares = np.minimum(pulls_mps2 / lateral_mps2, USABLE)
        left: Floats = lateral_mps2 * np.sqrt(_TOGETHER**2 - shares**2)
        return left
