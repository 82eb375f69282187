"""This module estimates where a moving target is, from fixes that may be noisy, repeated, late, wild or sparse."""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from offboard.vectors import Vec, add_scaled

LONGEST_INTERVAL_S = 5.0  # Fixes are expected this far apart, until they have shown otherwise.
_SOONEST_S = 0.015  # Of fixes that come any quicker, only the newest counts.
_LATE_SHARE = 1.5  # A fix is overdue after this many times the usual interval.
_INTERVALS_KEPT = 3  # The longest of so many is the usual one.
_WILD_SIGMAS = 5.0  # A fix is wild beyond so many deviations, and what the next two allow.
_WILD_M = 0.5
_WILD_MPS2 = 4.0
_JUMPED_S = 0.5  # Wild fixes that agree for this long are the target's new place.

# A bank has a filter for each noise of a fix, with each way for the target to move.
_NOISES_M = (0.03, 0.15, 0.5, 1.2, 3.0)
_NOISE_ODDS = (0.3, 0.3, 0.2, 0.15, 0.05)  # These are the odds before any fix.
# Each has a random acceleration in m²/s³ (0 for a target that stands), a rate of turn in rad/s, and its odds.
_MOTIONS = (
    (0.0, 0.0, 0.2),
    (0.01, 0.0, 0.4),
    (0.01, 0.13, 0.15),
    (0.01, -0.13, 0.15),
    (0.1, 0.35, 0.02),
    (0.1, -0.35, 0.02),
    (0.5, 0.0, 0.04),
    (4.0, 0.0, 0.02),
)
_NOISE_LASTS_S = 100.0  # A level of noise lasts this long on average.
_MOTION_LASTS_S = 15.0  # A way of moving lasts this long on average.
_WANDER_M2PS = 0.002  # Even what stands moves in the vehicle's estimate.
_FIRST_MPS = 4.0  # This is the deviation of a velocity that is not known yet.
_GIVEN_MPS = 0.3  # This is the deviation of one that comes with a fix.
_VARIANCES = np.repeat(_NOISES_M, len(_MOTIONS)) ** 2
_AGILITIES, _TURNS, _MOTION_ODDS = np.tile(np.transpose(_MOTIONS), len(_NOISES_M))
_MOVES = (_AGILITIES > 0.0).astype(float)
_SAME_NOISE = np.equal.outer(_VARIANCES, _VARIANCES) * _MOTION_ODDS[:, None]
_SAME_MOTION = np.tile(np.eye(len(_MOTIONS)), (len(_NOISES_M),) * 2) / len(_NOISES_M)


class Fix(NamedTuple):
    place: Vec
    velocity: Vec | None
    time_s: float  # It was taken then.


class Estimate(NamedTuple):
    place: Vec
    velocity: Vec
    turn_radps: float  # This is positive anticlockwise.
    time_s: float

    def at(self, time_s: float) -> Vec:
        return add_scaled(self.place, self.velocity_at((self.time_s + time_s) / 2), time_s - self.time_s)

    def velocity_at(self, time_s: float) -> Vec:
        level = complex(*self.velocity[:2]) * cmath.rect(1.0, self.turn_radps * (time_s - self.time_s))
        return level.real, level.imag, self.velocity[2]


class _Bank:
    """A _Bank filters by interacting multiple models (Blom and Bar-Shalom) of steady turns, on complex axes."""

    def __init__(self, place: complex, velocity: complex | None, axes: int) -> None:
        self._axes, self._turns = axes, _TURNS * (axes - 1)
        self._odds = np.repeat(_NOISE_ODDS, len(_MOTIONS)) * _MOTION_ODDS
        self._places, self._velocities = np.full(len(_MOVES), place, complex), np.zeros(len(_MOVES), complex)
        # The rows are the variance of the place, its covariance with the velocity, and the variance of that.
        self._spreads = np.array([_VARIANCES, 0.0 * _MOVES, _FIRST_MPS**2 * _MOVES])
        if velocity is not None:
            self._correct(velocity - self._velocities, _GIVEN_MPS**2, of_velocity=True)

    @property
    def mean(self) -> tuple[complex, complex, float]:
        """Give the estimated place, velocity and rate of turn."""
        odds = self._odds
        return complex(odds @ self._places), complex(odds @ self._velocities), float(odds @ self._turns)

    def deviation_m(self, dt_s: float) -> float:
        """Give how far a fix that comes `dt_s` later is expected to be from the estimate."""
        place, both, velocity = self._spreads @ self._odds
        return math.sqrt(place + 2 * both * dt_s + velocity * dt_s**2 + self._odds @ _VARIANCES)

    def update(self, dt_s: float, place: complex, velocity: complex | None) -> None:
        self._mix(dt_s)
        half_turn = np.exp(0.5j * dt_s * self._turns) * _MOVES
        self._places += self._velocities * half_turn * dt_s
        self._velocities *= half_turn**2
        own, (both, speed) = self._spreads[0], self._spreads[1:] * _MOVES
        pushed = _AGILITIES * dt_s
        own = own + dt_s * (2 * both + dt_s * (speed + pushed / 3) + _WANDER_M2PS)
        self._spreads = np.array([own, both + dt_s * (speed + pushed / 2), speed + pushed])
        self._correct(place - self._places, _VARIANCES, of_velocity=False)
        if velocity is not None:
            self._correct(velocity - self._velocities, _GIVEN_MPS**2, of_velocity=True)

    def _mix(self, dt_s: float) -> None:
        noise, motion = min(dt_s / _NOISE_LASTS_S, 0.5), min(dt_s / _MOTION_LASTS_S, 0.5)
        flows = motion * _SAME_NOISE + noise * _SAME_MOTION + (1 - motion - noise) * np.eye(len(_MOVES))
        flows *= self._odds
        self._odds = flows.sum(axis=1)
        flows /= self._odds[:, None]
        places, velocities = flows @ self._places, flows @ self._velocities
        off, faster = self._places - places[:, None], self._velocities - velocities[:, None]
        apart = np.array([off * off.conj(), off * faster.conj(), faster * faster.conj()]).real / self._axes
        self._spreads = self._spreads @ flows.T + (apart * flows).sum(axis=2)
        self._places, self._velocities = places, velocities

    def _correct(self, misses: np.ndarray, variances: np.ndarray | float, of_velocity: bool) -> None:
        with_place, with_velocity = self._spreads[1:] if of_velocity else self._spreads[:2]
        expected = (with_velocity if of_velocity else with_place) + variances
        self._places += with_place / expected * misses
        self._velocities += with_velocity / expected * misses
        self._spreads = (
            self._spreads - np.array([with_place**2, with_place * with_velocity, with_velocity**2]) / expected
        )
        scores = np.log(self._odds) - (np.abs(misses) ** 2 / expected + self._axes * np.log(expected)) / 2
        odds = np.exp(np.maximum(scores - scores.max(), -50.0))  # None is ever ruled out for good.
        self._odds = odds / odds.sum()


class _Rhythm:
    """A _Rhythm records when something last happened, and how often it does."""

    def __init__(self, time_s: float) -> None:
        self.last_s, self._intervals_s = time_s, deque[float](maxlen=_INTERVALS_KEPT)

    def note(self, time_s: float) -> None:
        if time_s > self.last_s + _SOONEST_S:
            self._intervals_s.append(min(time_s - self.last_s, LONGEST_INTERVAL_S))
            self.last_s = time_s

    @property
    def overdue_s(self) -> float:
        """Give the time after which the next event is overdue."""
        return _LATE_SHARE * max(self._intervals_s, default=LONGEST_INTERVAL_S)


class Target:
    def __init__(self, fix: Fix, now_s: float) -> None:
        self._seen, self._changed = _Rhythm(now_s), _Rhythm(now_s)
        self._latest, self._is_new, self._counted_at_s = fix, False, now_s
        self._wild: Fix | None = None  # This is the first of a run of them.
        self._start(fix)

    def note(self, fix: Fix, now_s: float) -> None:
        self._changed.note(now_s)
        self._latest, self._is_new = fix, True
        self.catch_up(now_s)

    def note_repeat(self, now_s: float) -> None:
        """Note the same fix again. It counts as an old one until a new one is overdue, and then as a standstill."""
        if now_s > self._counted_at_s + self._changed.overdue_s:
            self._latest, self._is_new = self._latest._replace(time_s=now_s), True
            self.catch_up(now_s)
        elif not self._wild:
            self._seen.note(now_s)

    def catch_up(self, now_s: float) -> None:
        """Take the newest fix into the estimate, if it has not been."""
        if self._is_new and now_s >= self._counted_at_s + _SOONEST_S:
            self._is_new, self._counted_at_s = False, now_s
            if self._count(self._latest):
                self._seen.note(now_s)

    def is_overdue(self, now_s: float, least_s: float, most_s: float) -> bool:
        """Tell whether a fix should have come by now, which is never before `least_s`, and always after `most_s`."""
        return now_s > self._seen.last_s + min(max(self._seen.overdue_s, least_s), most_s)

    def _count(self, fix: Fix) -> bool:
        dt_s = fix.time_s - self.estimate.time_s
        if dt_s <= 0.0:  # A newer fix has overtaken this one.
            return False
        miss_m = math.dist(fix.place, self.estimate.at(fix.time_s))
        deviation_m = math.hypot(self._level.deviation_m(dt_s), self._height.deviation_m(dt_s))
        if miss_m < _WILD_SIGMAS * deviation_m + _WILD_M + _WILD_MPS2 * dt_s**2 / 2:
            level, climb = _parts(fix.velocity)
            self._level.update(dt_s, complex(*fix.place[:2]), level)
            self._height.update(dt_s, fix.place[2], climb)
            self._conclude(fix.time_s)
        elif not self._wild or math.dist(fix.place, self._wild.place) > miss_m:
            self._wild = fix
        elif fix.time_s >= self._wild.time_s + _JUMPED_S:
            self._start(fix)
        return not self._wild

    def _start(self, fix: Fix) -> None:
        level, climb = _parts(fix.velocity)
        self._level, self._height = _Bank(complex(*fix.place[:2]), level, 2), _Bank(fix.place[2], climb, 1)
        self._conclude(fix.time_s)

    def _conclude(self, time_s: float) -> None:
        (place, velocity, turn_radps), (height, climb, _) = self._level.mean, self._height.mean
        self._wild = None
        # It is replaced whole, so that a planner may read it off the loop.
        self.estimate = Estimate(
            (place.real, place.imag, height.real),
            (velocity.real, velocity.imag, climb.real),
            turn_radps,
            time_s,
        )


def _parts(velocity: Vec | None) -> tuple[complex | None, float | None]:
    return (None, None) if velocity is None else (complex(*velocity[:2]), velocity[2])
