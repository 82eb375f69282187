"""A new trajectory leaves the one that is being flown a moment ahead of the vehicle, and at its speed."""

from dataclasses import replace
from typing import NamedTuple

from offboard.mission.profile import Limits
from offboard.paths.path import PathPoint
from offboard.planning.legs import Leg, Role, Stretch
from offboard.planning.parts import SHORTEST_M, part_of

AHEAD_S = 0.1  # This is allowed for planning, unless that has proved slower.
HOVER_MPS = 0.4  # At any lower speed the course is of no account.
LAST_M = 0.05  # So much of a leg is kept for as long as it has not ended, with its hold.
_EASING_SHARE = 0.7  # Easing off may use this share of the jerk limit. A turn that begins takes the rest.


class Departure(NamedTuple):
    """The vehicle is `s` along a checked leg, and keeps to that for `ahead_s` more."""

    leg: Leg
    s: float
    speed_mps: float  # This is measured over the ground, along the leg.
    lag_s: float  # A command takes this long to have its effect.
    ahead_s: float = AHEAD_S
    along_mps2: float = 0.0  # This acceleration is commanded now.
    limits: Limits | None = None  # These hold on that leg. None stands for the new way's own.

    @property
    def is_at_rest(self) -> bool:
        return self.speed_mps < HOVER_MPS

    @property
    def flown_m(self) -> float:
        """Give how much of the leg is behind the vehicle. A little is always left."""
        return min(max(self.s, 0.0), max(self.leg.end_s - LAST_M, self.leg.end_s / 2))

    @property
    def here(self) -> PathPoint:
        return self.leg.path.at(min(max(self.s, 0.0), self.leg.end_s))

    def peak(self, jerk_mps3: float) -> tuple[float, float]:
        """Give the distance and the speed at which the vehicle could stop gaining speed, at the soonest."""
        gaining_mps2 = max(self.along_mps2, 0.0)
        easing_s = gaining_mps2 / (_EASING_SHARE * jerk_mps3)
        peak_mps = self.speed_mps + gaining_mps2 * (self.lag_s + easing_s / 2)
        return (self.speed_mps + peak_mps) / 2 * (min(self.lag_s, easing_s) + easing_s), peak_mps

    def kept(self, length_m: float | None = None) -> list[Stretch]:
        """Give `length_m` of the leg from the vehicle on, or by default as far as where a new way may begin."""
        from_s = max(self.s, 0.0)
        length_m = max(self.speed_mps * self.ahead_s, 2 * SHORTEST_M) if length_m is None else length_m
        return part_of(self.leg.stretches, from_s, from_s + length_m)

    def lead_in(self, length_m: float | None = None, role: Role = "join") -> list[Stretch]:
        """Give the kept part of the leg, bare of all that belongs to the mission. It is never empty."""
        length_m = self.speed_mps * self.ahead_s if length_m is None else length_m
        kept = self._replace(s=self.flown_m).kept(max(length_m, LAST_M))
        return [replace(each, role=role, shape=None, actions=(), hold_s=None) for each in kept]
