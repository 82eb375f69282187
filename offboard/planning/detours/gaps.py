"""A gap is a part of a path that cannot be flown, and a detour is a way that could take its place."""

import math
from typing import NamedTuple

import numpy as np

from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, Indices, Knots, piecewise, subdivide, trace
from offboard.planning.detours.course import Course
from offboard.planning.envelope import Envelope

# Of two ways, the one that stays on the path a metre longer may be this much longer in all.
LEAVING_COST = 0.4
_SAME_SPEED, _BRAKING_LAG_S = 0.9, 0.3
_KNOTS_PER_EASING = 8
_CLOSEST_KNOTS_M = 0.02


class Entry(NamedTuple):
    """An Entry says how the vehicle begins some stretches, and what their detours may do."""

    speed_mps: float | None = 0.0  # This is 0 from a hover, and None at whatever speed they are planned for.
    ahead_m: float = 0.0  # In flight, this much of them is flown before anything can change.
    keeps_waypoints: bool = False  # No way is better than one that leaves out a blocked waypoint.
    horizon_m: float = math.inf  # Gaps that begin further on are left for later.
    cuts_corners: bool = True  # A detour may leave out a waypoint that is not itself blocked.
    asked_mps: float = 0.0  # Detours are sized for at least this speed.
    hurried: bool = False  # No way is better than a long search.
    may_stop_first: bool = False  # A stop is tried next, and is better than a loop at the start.

    def braking_m(self, envelope: Envelope, to_mps: float) -> float:
        """Give the least distance along the stretches at which a way can begin that is flown at `to_mps`."""
        speed_mps = self.speed_mps or 0.0
        if to_mps > _SAME_SPEED * speed_mps or not speed_mps:
            return self.ahead_m
        return (
            self.ahead_m + _BRAKING_LAG_S * speed_mps + (speed_mps**2 - to_mps**2) / (2 * envelope.along_mps2)
        )


class Gap(NamedTuple):
    """A Gap is a blocked part of a path. Its distances are measured along `path`."""

    path: Course
    from_s: float
    to_s: float
    blockers: Indices  # These are the obstacles' indices in the map.
    earliest_s: float = 0.0  # A detour may leave the path from here on.
    latest_s: float = math.inf  # A detour must be back on the path by here.
    rests_at_earliest: bool = False  # A multicopter stops there, and may go on in any direction.
    rests_at_latest: bool = False

    @property
    def speed_mps(self) -> float:
        parts = self.path.between(self.from_s - 1.0, self.to_s + 1.0)
        return max(float(stretch.pace.wanted_mps.max()) for stretch in parts)

    def through(self, later: "Gap") -> "Gap":
        return later._replace(from_s=self.from_s, blockers=np.union1d(self.blockers, later.blockers))

    def no_earlier(self, s: float) -> "Gap":
        return self._replace(earliest_s=s, rests_at_earliest=False) if s > self.earliest_s + 1e-3 else self

    def no_later(self, s: float) -> "Gap":
        return self._replace(latest_s=s, rests_at_latest=False) if s < self.latest_s - 1e-3 else self


class Detour(NamedTuple):
    from_s: float
    to_s: float
    curve: Curve
    stops_s: tuple[float, ...] = ()  # The vehicle stops at these distances along the curve, ends included.

    @property
    def added_m(self) -> float:
        return self.curve.length - self.skipped_m

    @property
    def skipped_m(self) -> float:
        return self.to_s - self.from_s

    @property
    def burden_m(self) -> float:
        """Give a cost by which ways past different gaps can be compared."""
        return max(self.added_m, 0.0) + LEAVING_COST * self.skipped_m

    def cost_m(self, gap: Gap) -> float:
        return self.curve.length + end_cost_m(gap, self.from_s) + end_cost_m(gap, self.to_s)


def end_cost_m(gap: Gap, s: float) -> float:
    """Give the cost of leaving or rejoining at `s`. Cutting off a bend shortens the flight, but earns nothing."""
    edge_s = gap.from_s if s <= gap.from_s else gap.to_s
    chord_m = math.dist(gap.path.local(s)[0], gap.path.local(edge_s)[0])
    return abs(s - edge_s) - (2 - LEAVING_COST) * chord_m


def raised(track: Curve, profile: Floats) -> Knots:
    """Raise a track by a smooth profile, whose rows hold distance, height, slope and the slope's change."""
    edges = profile[:, 0]
    rise = piecewise(edges, [profile[:, column, None] for column in (1, 2, 3)])

    def formula(along: Floats) -> tuple[Floats, Floats, Floats]:
        derivatives = track.derivatives(along)
        for whole, upward in zip(derivatives, rise(along), strict=True):
            whole[:, 2] += upward[:, 0]
        return derivatives

    eases = np.abs(np.diff(profile[:, 2])) + np.abs(profile[:-1, 3]) + np.abs(profile[1:, 3]) > 1e-9
    along = np.unique(np.concatenate((track.knots().s, subdivide(edges, _KNOTS_PER_EASING * eases))))
    apart = (np.diff(along[:-1]) > _CLOSEST_KNOTS_M) & (along[1:-1] < along[-1] - _CLOSEST_KNOTS_M)
    return trace(formula, along[np.concatenate(([True], apart, [True]))])
