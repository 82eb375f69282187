"""What a plan may use of a mission's limits. The rest is the guidance law's, for correcting errors."""

import math

import numpy as np

from offboard.mission.airframe import Limits
from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats, Knots, norms
from offboard.paths.speed import Demands, Pace, demands, edge_squares
from offboard.paths.turns import Turning
from offboard.planning.fixed_wing.air import in_true_airspeed

USABLE = 0.8
# Corrections need jerk as well, and a join should leave no error for the path to inherit.
_USABLE_JERK, _SPEED_CHANGE_JERK = 0.6, 0.45
_JOIN_LATERAL, _JOIN_JERK = 0.5, 0.4
# Turning faster than the first excites a multicopter's position loop; plans keep to the second.
MAX_TURN_RADPS, PLANNED_TURN_RADPS = 1.0, 0.7
GENTLE_MPS2 = 1.5
_TOGETHER = 0.95  # of the lateral limit, for turning and changing speed at once
# What is assumed of a multicopter before it has flown. In flight, its own tilt limit and drag count.
USUAL_LEAN_MPS2, USUAL_DRAG_PER_S = 5.0, 0.4
_LEAST_LEAN_SHARE = 0.3
_ALONG_RISE_S = 0.6  # braking that the jerk limit takes longer to begin or end overshoots, and swings back
_QUICKEST_ROLL_S = 1.5  # from level into a full turn
_SLOWEST_BLEND_S = 60.0  # a limit that needs longer is left for the check to report
_TINY = 1e-12


class Envelope:
    def __init__(self, mission: LocalMission, wind_mps: float, joining: bool = False) -> None:
        limits = mission.limits
        self.mission = in_true_airspeed(mission)
        self.hovers = mission.airframe.hovers
        self.forecast_mps = wind_mps
        # A multicopter holds its ground speed, and pays for the wind with some of its tilt.
        self.wind_mps = 0.0 if self.hovers else wind_mps
        level_mps2 = (
            min(limits.lateral_mps2, _tilt_left_mps2(limits, wind_mps))
            if self.hovers
            else limits.lateral_mps2
        )
        self.lateral_mps2 = min((_JOIN_LATERAL if joining else USABLE) * limits.lateral_mps2, level_mps2)
        self.vertical_mps2 = USABLE * limits.vertical_mps2
        self.jerk_mps3 = (_JOIN_JERK if joining else _USABLE_JERK) * limits.jerk_mps3
        self.climb_mps = USABLE * limits.climb_mps
        self.descent_mps = USABLE * limits.descent_mps
        self.along_mps2 = min(GENTLE_MPS2, limits.lateral_mps2 / 2)
        if self.hovers:
            self.along_mps2 = min(USABLE * limits.lateral_mps2, level_mps2, _ALONG_RISE_S * limits.jerk_mps3)

    def for_joins(self) -> "Envelope":
        return Envelope(self.mission, self.forecast_mps, joining=True)

    def slowness(self, needs: Demands) -> Floats:
        """One over the highest speed at each knot, by its bend and its slope."""
        bend = np.hypot(needs.lateral / self.lateral_mps2, needs.vertical / self.vertical_mps2)
        slope = np.maximum(needs.climb / self.climb_mps, -needs.climb / self.descent_mps)
        return np.maximum(np.sqrt(bend), slope)

    def allowed_mps(self, needs: Demands) -> Floats:
        """The highest speed between each two knots."""
        at_knots = self.slowness(needs)
        if self.hovers:
            at_knots = np.maximum(at_knots, np.hypot(needs.lateral, needs.vertical) / PLANNED_TURN_RADPS)
        slowness = np.maximum(np.maximum(at_knots[:-1], at_knots[1:]), np.cbrt(needs.jerk / self.jerk_mps3))
        allowed: Floats = 1 / np.maximum(slowness, _TINY) - self.wind_mps
        return allowed

    def slowing_pace(self, knots: Knots, wanted_mps: Floats | float) -> Pace:
        """A pace that slows where it must."""
        return self.pace_within(knots, wanted_mps, self.allowed_mps(demands(knots)))

    def pace_within(self, knots: Knots, wanted_mps: Floats | float, allowed_mps: Floats) -> Pace:
        """A pace for each interval between knots, whose changes of speed take what the bends leave."""
        lengths, steepness = np.diff(knots.s), np.abs(knots.tangent[:, 2])
        along = self._along_mps2(np.maximum(steepness[:-1], steepness[1:]))
        pace = Pace(lengths, np.broadcast_to(wanted_mps, lengths.shape), allowed_mps, along)
        pulls = edge_squares(pace, np.minimum(pace.wanted_mps, allowed_mps) ** 2) * norms(knots.curvature)
        return pace._replace(along_mps2=np.minimum(along, self._beside((pulls[:-1] + pulls[1:]) / 2)))

    def steady_pace(self, knots: Knots, wanted_mps: Floats | float, lengths_m: Floats | None = None) -> Pace:
        """A pace that keeps the wanted speed whatever the geometry needs; the check reports that."""
        lengths = knots.s[-1:] if lengths_m is None else lengths_m
        wanted = np.broadcast_to(wanted_mps, lengths.shape)
        allowed = np.maximum(wanted, self.allowed_mps(demands(knots)).min())
        along = self._along_mps2(np.full(len(lengths), np.abs(knots.tangent[:, 2]).max()))
        if self.hovers:
            # In a bend, changing speed changes the lateral acceleration too: by twice the turn rate times it.
            turn_radps = max(float(wanted.max() * norms(knots.curvature).max()), _TINY)
            along = np.minimum(along, _SPEED_CHANGE_JERK * self.mission.limits.jerk_mps3 / (2 * turn_radps))
            along = np.minimum(along, self._beside(turn_radps * wanted))
        return Pace(lengths, wanted, allowed, along)

    def turning(self, airspeed_mps: float) -> Turning:
        """A fixed-wing's turns, sized for flying them downwind."""
        speed = airspeed_mps + self.wind_mps
        jerk = min(self.jerk_mps3, self.lateral_mps2 / _QUICKEST_ROLL_S)
        return Turning(self.lateral_mps2 / speed**2, jerk / speed**3)

    def slope(self, airspeed_mps: float, rise_m: float, share: float = USABLE) -> float:
        """The steepest gradient, up or down as `rise_m` goes, at this share of a fixed-wing's limit."""
        limits = self.mission.limits
        rate_mps = share * (limits.climb_mps if rise_m > 0.0 else limits.descent_mps)
        return min(rate_mps / (airspeed_mps + self.wind_mps), 1.0)

    def blend_m(self, airspeed_mps: float, slope_range: float) -> float:
        """The distance over which a fixed-wing eases from one gradient to another."""
        speed = airspeed_mps + self.wind_mps
        # Half the jerk and 0.7 of the bound: added square to a full turn, both stay in their limits.
        bend = min(self.vertical_mps2, 0.7 * self.lateral_mps2) / speed**2
        needed_m = max(slope_range / bend, math.sqrt(4 * slope_range * speed**3 / self.jerk_mps3))
        return min(max(needed_m, speed), _SLOWEST_BLEND_S * speed)

    def _along_mps2(self, steepness: Floats) -> Floats:
        return np.minimum(self.along_mps2, self.vertical_mps2 / np.maximum(steepness, _TINY))

    def _beside(self, pulls_mps2: Floats) -> Floats:
        """What these bends leave for changing speed."""
        lateral_mps2 = self.mission.limits.lateral_mps2
        shares = np.minimum(pulls_mps2 / lateral_mps2, USABLE)
        left: Floats = lateral_mps2 * np.sqrt(_TOGETHER**2 - shares**2)
        return left


def _tilt_left_mps2(limits: Limits, wind_mps: float) -> float:
    """A limit above the usual lean says that this vehicle has more."""
    lean_mps2 = max(USUAL_LEAN_MPS2, limits.lateral_mps2)
    return max(lean_mps2 - USUAL_DRAG_PER_S * wind_mps, _LEAST_LEAN_SHARE * lean_mps2)
