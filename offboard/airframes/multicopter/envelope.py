"""A multicopter holds its ground speed, pays for the wind with some of its tilt, and slows wherever it must."""

import numpy as np

from offboard.mission.bounds import MIN_SPEED_MPS
from offboard.mission.model import LocalMission, Waypoint
from offboard.paths.curve import HAIR_M, Curve
from offboard.paths.knots import Floats, Knots, norms, subdivide
from offboard.paths.smoothing import Gradients
from offboard.paths.speed import Pace
from offboard.planning.envelope import USABLE, Envelope
from offboard.planning.figures import TIGHTEST_RADIUS_M

# These are assumed of a multicopter before it has flown. In flight, its own tilt limit and drag count.
USUAL_LEAN_MPS2 = 5.0
USUAL_DRAG_PER_S = 0.4
MAX_TURN_RADPS = 1.0  # A faster turn excites its position loop.
PLANNED_TURN_RADPS = 0.7
_LEAST_LEAN_SHARE = 0.3
_ALONG_RISE_S = 0.6  # Braking that the jerk limit takes longer to begin or end overshoots, and swings back.
_SPEED_CHANGE_JERK = 0.45
_SLOWER_SHARES = (0.6, 0.35)
_CRAWL_MPS = 1.2
_FINER = 4
_STEEPEST = 2.0  # It follows ground up to this gradient, and begins to climb a cliff before its foot.
_LONGEST_BLEND_S, _SHORTEST_BLEND_M = 3.0, 2.0


class MulticopterEnvelope(Envelope):
    most_turn_radps = MAX_TURN_RADPS
    planned_turn_radps = PLANNED_TURN_RADPS
    detours_apart = 1.0
    slows = True

    def __init__(self, mission: LocalMission, wind_mps: float, joining: bool = False) -> None:
        super().__init__(mission, wind_mps, joining)
        limits = mission.limits
        lean_mps2 = max(USUAL_LEAN_MPS2, limits.lateral_mps2)  # A higher limit says that it has more.
        level_mps2 = max(lean_mps2 - USUAL_DRAG_PER_S * wind_mps, _LEAST_LEAN_SHARE * lean_mps2)
        self.lateral_mps2 = min(self.lateral_mps2, level_mps2)
        self.along_mps2 = min(USABLE * limits.lateral_mps2, level_mps2, _ALONG_RISE_S * limits.jerk_mps3)

    def pace(self, knots: Knots, wanted_mps: Floats | float) -> Pace:
        return self.slowing_pace(knots, wanted_mps)

    def steady_pace(self, knots: Knots, wanted_mps: Floats | float, lengths_m: Floats | None = None) -> Pace:
        pace = super().steady_pace(knots, wanted_mps, lengths_m)
        # In a bend, changing speed changes the lateral acceleration too: by twice the turn rate times it.
        turn_radps = max(float(pace.wanted_mps.max() * norms(knots.curvature).max()), 1e-12)
        along = np.minimum(
            pace.along_mps2, _SPEED_CHANGE_JERK * self.mission.limits.jerk_mps3 / (2 * turn_radps)
        )
        return pace._replace(along_mps2=np.minimum(along, self._beside(turn_radps * pace.wanted_mps)))

    def detour_pace(self, curve: Curve, from_s: float, length_m: float, wanted_mps: float) -> Pace:
        # A change of speed gets what the bend leaves of the bound, which must not change much between knots.
        s = curve.cut(from_s, length_m).s
        s = subdivide(s, np.full(len(s) - 1, _FINER))
        knots = Knots(s, *curve.derivatives(from_s + np.clip(s, HAIR_M, length_m - HAIR_M)))
        return self.slowing_pace(knots, wanted_mps).without_empty()

    def gradients(self, speed_mps: float, step_m: float) -> Gradients:
        """Give the gradients and a range of blends. Rough ground gets the shorter ones, which it slows down for."""
        blends_m = [max(step_m, _SHORTEST_BLEND_M)]
        while 2 * blends_m[0] <= _LONGEST_BLEND_S * speed_mps:
            blends_m.insert(0, 2 * blends_m[0])
        return Gradients(_STEEPEST, _STEEPEST, tuple(blends_m))

    def can_fly(self, detour: Knots, bypassed: Knots, speed_mps: float) -> bool:
        return bool(norms(detour.curvature).max() < 1 / TIGHTEST_RADIUS_M)

    def slower_mps(self, speed_mps: float) -> list[float]:
        slower = [each for share in _SLOWER_SHARES if (each := share * speed_mps) > 1.2 * _CRAWL_MPS]
        return [*slower, *([_CRAWL_MPS] if speed_mps > _CRAWL_MPS else []), 0.0]

    def slowest_mps(self, wanted_mps: float) -> float:
        return MIN_SPEED_MPS

    def circles_at(self, waypoint: Waypoint) -> bool:
        return waypoint.loiter is not None

    def avoiding_s(self, speed_mps: float, cruise_mps: float) -> float:
        return speed_mps / self.along_mps2
