"""Where the vehicle will be when, and how near that comes to obstacles that stand or move."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offboard.mission.obstacle import Obstacle
from offboard.mission.obstacles import Obstacles
from offboard.paths.knots import Floats, dots, norms, running_total
from offboard.planning.legs import Leg, chain_of
from offboard.planning.parts import part_of
from offboard.vectors import ZERO, Vec

_STEP_S, _MOST_STEPS = 0.25, 240
# The autopilot gives way to nothing, so it is not given a vehicle that is about to be met.
_HANDED_OVER_S = 30.0
_LEAST_HEADWAY = 0.2  # of the airspeed
# What moves is looked for this long ahead, and longer by the time that it takes to get out of its way.
_AHEAD_S, _CLEARANCES_AHEAD, _MOST_AHEAD_S = 15.0, 2.5, 120.0
# A plan keeps more than the clearance from what moves, so that the next report does not undo it.
_SPARE_SHARE, _SPARE_S = 0.1, 0.3


class Pacing(NamedTuple):
    """What decides the vehicle's speed, besides the plan."""

    speed_mps: float  # now, over the ground
    along_mps2: float | None  # a multicopter's; None for a fixed-wing
    asked_mps: float | None = None  # in place of the plan's
    wind: Vec = ZERO

    def times_s(self, points: Floats, speeds_mps: Floats) -> Floats:
        """At points along a path, where the plan has these speeds."""
        steps = np.diff(points, axis=0)
        lengths_m = norms(steps)
        if self.along_mps2 is None:
            airspeeds_mps = (speeds_mps[:-1] + speeds_mps[1:]) / 2
            behind_mps = steps @ self.wind / np.maximum(lengths_m, 1e-9)
            ahead_mps = np.sqrt(
                np.maximum(airspeeds_mps**2 - np.dot(self.wind, self.wind) + behind_mps**2, 0.0)
            )
            return running_total(
                lengths_m / np.maximum(ahead_mps + behind_mps, _LEAST_HEADWAY * airspeeds_mps)
            )
        gained = 2 * self.along_mps2 * running_total(lengths_m)
        squares = np.clip(speeds_mps**2, self.speed_mps**2 - gained, self.speed_mps**2 + gained)
        speeds_mps = np.sqrt(np.maximum(squares, 0.0))
        return running_total(2 * lengths_m / np.maximum(speeds_mps[:-1] + speeds_mps[1:], 1e-2))


class Forecast(NamedTuple):
    times_s: Floats  # from now
    points: Floats

    def then(self, later: "Forecast") -> "Forecast":
        times_s = np.concatenate((self.times_s, self.times_s[-1] + later.times_s))
        return Forecast(times_s, np.concatenate((self.points, later.points)))

    def halted(self, echoes: Floats, clearance_m: float) -> "Forecast":
        """As it is flown by a multicopter that stops short of these level places."""
        if not len(echoes):
            return self
        away_m = norms(self.points[:, None, :2] - echoes)
        barred = (away_m < np.minimum(away_m[0], clearance_m) - _SPARE_SHARE * clearance_m).any(axis=1)
        last = int(barred.argmax()) - 1 if barred.any() else len(barred)
        return Forecast(self.times_s, self.points[np.minimum(np.arange(len(barred)), last)])

    def staying(self, seconds: float) -> "Forecast":
        times_s = np.linspace(0.0, seconds, 9)[1:]
        return self.then(Forecast(times_s, np.repeat(self.points[-1:], len(times_s), axis=0)))


def forecast_of(legs: Sequence[Leg], s: float, held_s: float, pacing: Pacing, for_s: float) -> Forecast:
    """From `s` along the first leg, of whose hold `held_s` is over."""
    s = min(max(s, 0.0), legs[0].end_s)
    forecast = Forecast(np.zeros(1), np.array([legs[0].path.at(s).position]))
    for leg in legs:
        top_mps = max(pacing.asked_mps or math.sqrt(leg.speeds.squares.max()), pacing.speed_mps, 0.1)
        length_m = min(leg.end_s - s, (for_s - forecast.times_s[-1]) * (top_mps + math.hypot(*pacing.wind)))
        if parts := part_of(leg.stretches, s, s + length_m):
            along = np.linspace(
                0.0, length_m, min(max(math.ceil(length_m / top_mps / _STEP_S), 8), _MOST_STEPS)
            )
            points, speeds_mps = chain_of(parts).positions(along), leg.speeds.speeds(s + along)
            if pacing.asked_mps:
                speeds_mps = np.minimum([leg.speeds.ceiling(s + each)[0] for each in along], pacing.asked_mps)
            forecast = forecast.then(Forecast(pacing.times_s(points, speeds_mps), points))
        if (left_s := for_s - forecast.times_s[-1]) <= 0.0 or s + length_m < leg.end_s - 1e-6:
            break
        if leg.hold_s > held_s:
            forecast = forecast.staying(min(leg.hold_s - held_s, left_s))
        if leg.hold_s - held_s >= left_s:
            break
        s, held_s, pacing = 0.0, 0.0, pacing._replace(speed_mps=0.0)
    else:
        forecast = forecast.staying(_HANDED_OVER_S)
    return forecast if len(forecast.times_s) > 1 else forecast.staying(1e-3)


class Mover(NamedTuple):
    """A cylinder, where it is now."""

    obstacle: Obstacle
    crewed: bool = False  # a metre above or below it counts as two beside it, and it is never flown round


class Miss(NamedTuple):
    """The closest call of a forecast."""

    share: float  # of the clearance
    obstacle: Obstacle | None = None
    in_s: float = 0.0

    @property
    def distance_m(self) -> float:
        return self.share * self.obstacle.clearance_m if self.obstacle else math.inf


class Threats:
    """The obstacles that the plan did not know of."""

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
        self._ahead_s = np.minimum(_AHEAD_S + _CLEARANCES_AHEAD * reach_m / escape_mps, _MOST_AHEAD_S)
        self.ahead_s = float(self._ahead_s.max(initial=0.0))

    def spares_m(self, margin_m: float) -> Floats:
        """For each mover, as a column."""
        spares_m: Floats = margin_m + _SPARE_SHARE * self._clearances_m + _SPARE_S * norms(self._velocities)
        return spares_m

    def moving_shares(
        self, forecast: Forecast, margin_m: float | None = None, for_good: bool = False
    ) -> Floats:
        """Of each mover's clearance, in each step of the forecast. With a margin, less what a plan keeps spare."""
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
        return shares if for_good else np.where(times_s[:-1] <= self._ahead_s, shares, math.inf)

    def standing_shares(self, points: Floats, margin_m: float = 0.0) -> Floats:
        """The least share of a clearance at each point, where that is less than the whole."""
        shares = np.full(len(points), math.inf)
        if self.standing and len(which := self.standing.map.around(points, margin_m)):
            where = self.standing.map
            shares = ((where.distances_m(points[:, None], which) - margin_m) / where.clearances_m[which]).min(
                axis=1
            )
        return shares

    def closest(self, forecast: Forecast, standing_s: float = math.inf, for_good: bool = False) -> Miss:
        """What stands counts for the first `standing_s` only. What keeps its clearance may be left out."""
        times_s, misses = forecast.times_s, [Miss(math.inf)]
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
