"""This module measures how near a vehicle's timed track comes to obstacles that stand or move."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from offboard.paths.knots import Floats, dots, norms
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles

# What moves is looked for this long ahead, and longer by the time that it takes to get out of its way.
_AHEAD_S = 15.0
_CLEARANCES_AHEAD = 2.5
_MOST_AHEAD_S = 120.0
# A plan keeps more than the clearance from what moves, so that the next report does not undo it.
_SPARE_SHARE = 0.1
_SPARE_S = 0.3
KEPT = 0.98  # A track that keeps this share of a clearance needs no change.


class TimedTrack(NamedTuple):
    """A TimedTrack holds points that the vehicle will pass, each with its time."""

    times_s: Floats  # These count from now.
    points: Floats

    def then(self, later: "TimedTrack") -> "TimedTrack":
        times_s = np.concatenate((self.times_s, self.times_s[-1] + later.times_s))
        return TimedTrack(times_s, np.concatenate((self.points, later.points)))

    def halted(self, echoes: Floats, clearance_m: float) -> "TimedTrack":
        """Give the track as it is flown by a multicopter that stops short of these level places."""
        if not len(echoes):
            return self
        away_m = norms(self.points[:, None, :2] - echoes)
        barred = (away_m < np.minimum(away_m[0], clearance_m) - _SPARE_SHARE * clearance_m).any(axis=1)
        last = int(barred.argmax()) - 1 if barred.any() else len(barred)
        return TimedTrack(self.times_s, self.points[np.minimum(np.arange(len(barred)), last)])

    def staying(self, seconds: float) -> "TimedTrack":
        times_s = np.linspace(0.0, seconds, 9)[1:]
        return self.then(TimedTrack(times_s, np.repeat(self.points[-1:], len(times_s), axis=0)))


class Mover(NamedTuple):
    """A Mover is a cylinder that moves straight on."""

    obstacle: Obstacle
    # A metre above or below a crewed one counts as two beside it, and it is never flown round.
    crewed: bool = False


class Miss(NamedTuple):
    """A Miss is the closest call of a forecast."""

    share: float  # This share of the clearance is kept.
    obstacle: Obstacle | None = None
    in_s: float = 0.0

    @property
    def distance_m(self) -> float:
        return self.share * self.obstacle.clearance_m if self.obstacle else math.inf


NO_MISS = Miss(math.inf)


class Threats:
    """This measures tracks against obstacles that stand, and against movers from where they are now."""

    def __init__(self, standing: Obstacles, movers: Sequence[Mover], escape_mps: float) -> None:
        self.standing, self.movers = standing, movers
        rows = [
            (
                *each.corners[0],
                0.0,
                *each.velocity,
                each.radius_m,
                each.clearance_m,
                *each.heights_m,
                1 + crewed,
            )
            for each, crewed in movers
        ]
        table = np.array(rows, float).reshape(-1, 1, 11)
        self._centres, self._velocities = table[..., :3], table[..., 3:6]
        self._radii_m, self._clearances_m, self._bottoms_m, self._tops_m, self._upright = table[
            ..., 6:
        ].transpose(2, 0, 1)
        reach_m = self._radii_m + self._clearances_m
        self.each_ahead_s = np.minimum(_AHEAD_S + _CLEARANCES_AHEAD * reach_m / escape_mps, _MOST_AHEAD_S)
        self.ahead_s = float(self.each_ahead_s.max(initial=0.0))

    def is_crewed(self, obstacle: Obstacle | None) -> bool:
        """Tell whether an obstacle is a crewed aircraft. It is matched by name, since it may have moved on."""
        return obstacle is not None and any(
            crewed and each.name == obstacle.name for each, crewed in self.movers
        )

    def spares_m(self, margin_m: float) -> Floats:
        """Give the room that a plan keeps spare for each mover, as a column."""
        spares_m: Floats = margin_m + _SPARE_SHARE * self._clearances_m + _SPARE_S * norms(self._velocities)
        return spares_m

    def moving_shares(
        self, forecast: TimedTrack, margin_m: float | None = None, for_good: bool = False
    ) -> Floats:
        """Give the share of each mover's clearance kept in each step. With a margin, a plan's spare is taken off."""
        times_s, points = forecast
        relative = points - self._centres - times_s[:, None] * self._velocities
        starts, steps = relative[:, :-1], np.diff(relative, axis=1)
        level_starts, level_steps = starts[..., :2], steps[..., :2]
        nearest = np.clip(
            -dots(level_starts, level_steps) / np.maximum(dots(level_steps, level_steps), 1e-12), 0.0, 1.0
        )
        level_m = norms(level_starts + nearest[..., None] * level_steps) - self._radii_m
        low_m, high_m = (
            starts[..., 2] + np.minimum(steps[..., 2], 0.0),
            starts[..., 2] + np.maximum(steps[..., 2], 0.0),
        )
        upright_m = self._upright * np.maximum(low_m - self._tops_m, self._bottoms_m - high_m)
        distances_m = np.where(upright_m > 0.0, np.hypot(np.maximum(level_m, 0.0), upright_m), level_m)
        shares: Floats = (
            distances_m - (0.0 if margin_m is None else self.spares_m(margin_m))
        ) / self._clearances_m
        return shares if for_good else np.where(times_s[:-1] <= self.each_ahead_s, shares, math.inf)

    def standing_shares(self, points: Floats, margin_m: float = 0.0) -> Floats:
        """Give the least share of a standing obstacle's clearance at each point. A share above 1 may be inf."""
        shares = np.full(len(points), math.inf)
        if self.standing and len(which := self.standing.map.around(points, margin_m)):
            where = self.standing.map
            shares = ((where.distances_m(points[:, None], which) - margin_m) / where.clearances_m[which]).min(
                axis=1
            )
        return shares

    def closest(self, forecast: TimedTrack, standing_s: float = math.inf, for_good: bool = False) -> Miss:
        """Find a forecast's closest call. What keeps its clearance may be left out.

        Standing obstacles count for the first `standing_s` only.
        """
        times_s, misses = forecast.times_s, [NO_MISS]
        if self.movers:
            shares = self.moving_shares(forecast, for_good=for_good)
            mover, step = np.unravel_index(shares.argmin(), shares.shape)
            misses.append(
                Miss(float(shares[mover, step]), self.movers[int(mover)].obstacle, float(times_s[step]))
            )
        if self.standing:
            where, end = self.standing.map, max(int(np.searchsorted(times_s, standing_s)), 2)
            found = where.intrusions(times_s[:end], forecast.points[:end], where.clearances_m)
            if len(shares := found.distance_m / where.clearances_m[found.obstacle]):
                least = int(shares.argmin())
                misses.append(
                    Miss(
                        float(shares[least]), self.standing[found.obstacle[least]], float(found.from_s[least])
                    )
                )
        return min(misses, key=lambda each: each.share)

    def worst(self, tracks: Iterable[TimedTrack]) -> Miss:
        """Find the closest call of any of these tracks, however far ahead."""
        return min((self.closest(each, for_good=True) for each in tracks), key=lambda each: each.share)
