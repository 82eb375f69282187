"""Where a new trajectory leaves the one that is being flown: a moment ahead of the vehicle, at its speed."""

from typing import NamedTuple

from offboard.paths.path import PathPoint
from offboard.planning.legs import Leg, Stretch
from offboard.planning.parts import SHORTEST_M, part_of
from offboard.planning.plan import Plan
from offboard.planning.trajectory import stop_from
from offboard.vectors import Vec, norm

AHEAD_S = 0.1  # for planning, unless that has proved slower
_EASING_SHARE = 0.7  # of the jerk limit: a turn that begins takes the rest


class Departure(NamedTuple):
    """The vehicle is `s` along a checked leg, and keeps to that for `ahead_s` more."""

    leg: Leg
    s: float
    speed_mps: float  # over the ground, along the leg
    lag_s: float  # from a command to its effect
    ahead_s: float = AHEAD_S
    along_mps2: float = 0.0  # as commanded now

    @property
    def here(self) -> PathPoint:
        return self.leg.path.at(min(max(self.s, 0.0), self.leg.end_s))

    def peak(self, jerk_mps3: float) -> tuple[float, float]:
        """The distance and the speed at which it could stop gaining speed, at the soonest."""
        gaining_mps2 = max(self.along_mps2, 0.0)
        easing_s = gaining_mps2 / (_EASING_SHARE * jerk_mps3)
        peak_mps = self.speed_mps + gaining_mps2 * (self.lag_s + easing_s / 2)
        return (self.speed_mps + peak_mps) / 2 * (min(self.lag_s, easing_s) + easing_s), peak_mps

    def kept(self, length_m: float | None = None) -> list[Stretch]:
        """The leg from the vehicle on, as far as it goes. By default, to where a new way may begin."""
        from_s = max(self.s, 0.0)
        length_m = max(self.speed_mps * self.ahead_s, 2 * SHORTEST_M) if length_m is None else length_m
        return part_of(self.leg.stretches, from_s, from_s + length_m)


def departure_from(plan: Plan, position: Vec, velocity: Vec, lag_s: float = 0.0) -> Departure:
    """For a vehicle that follows no trajectory yet. Unflyable if even a stop would leave the fence."""
    return Departure(stop_from(plan, position, velocity, lag_s).legs[0], 0.0, norm(velocity), lag_s)
