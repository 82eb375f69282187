"""A fixed-wing keeps its airspeed, so the wind adds to its speed and its turns are sized for the worst of that."""

import math

from offboard.airframes.fixed_wing.air import in_true_airspeed, true_per_indicated
from offboard.mission.model import LocalMission, Waypoint
from offboard.paths.knots import Floats, Knots
from offboard.paths.smoothing import Gradients
from offboard.paths.speed import Pace, demands
from offboard.planning.envelope import Envelope

_GENTLE_MPS2 = 1.5
_NEARLY = 0.96  # A detour that fits this share of its airspeed eats into the reserve.
_SLOWEST_SHARE = 0.8  # Slowing further is no cure, since it may stall.


class FixedWingEnvelope(Envelope):
    detours_apart = 2.4
    slows = False

    def __init__(self, mission: LocalMission, wind_mps: float, joining: bool = False) -> None:
        super().__init__(in_true_airspeed(mission), wind_mps, joining)
        self.wind_mps, self.true_per_indicated = wind_mps, true_per_indicated(mission)
        self.along_mps2 = min(_GENTLE_MPS2, mission.limits.lateral_mps2 / 2)

    def pace(self, knots: Knots, wanted_mps: Floats | float) -> Pace:
        return self.steady_pace(knots, wanted_mps)

    def gradients(self, speed_mps: float, step_m: float) -> Gradients:
        climb, descent = self.slope(speed_mps, 1.0), self.slope(speed_mps, -1.0)
        return Gradients(climb, descent, (self.blend_m(speed_mps, climb + descent),))

    def can_fly(self, detour: Knots, bypassed: Knots, speed_mps: float) -> bool:
        # Its ends are the path's own, which may be as demanding as the user dared.
        own_mps, detour_mps = (float(self.allowed_mps(demands(each)).min()) for each in (bypassed, detour))
        return detour_mps >= min(_NEARLY * speed_mps, 0.999 * own_mps)

    def slower_mps(self, speed_mps: float) -> list[float]:
        return []

    def slowest_mps(self, wanted_mps: float) -> float:
        return _SLOWEST_SHARE * wanted_mps

    def circles_at(self, waypoint: Waypoint) -> bool:
        return waypoint.loiter is not None or waypoint.hold_s > 0.0

    def avoiding_s(self, speed_mps: float, cruise_mps: float) -> float:
        return math.pi * self.turning(cruise_mps).radius_m / speed_mps
