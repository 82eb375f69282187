"""A multicopter escapes by a swerve at speed, or by a stop and a dash aside or up. Each ends in a hover."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from offboard.airframes.multicopter.transition import stop_on
from offboard.paths.knots import Floats
from offboard.paths.shapes import line
from offboard.paths.turns import Segment, Turning, total_length
from offboard.planning.avoidance.escapes import SKETCH_POINTS, STAY_S, Escape, Escapes
from offboard.planning.legs import Stretch, chain_of
from offboard.planning.parts import length_of
from offboard.vectors import Vec, add_scaled
from offboard.world.tracks import TimedTrack

_DASHES = (0.35, 0.7, 1.3, 2.3)  # A dash is one of these multiples of the reach of the obstacle's clearance.
_BEARINGS = 12
_SWERVES_FROM_MPS = 1.5


class MulticopterEscapes(Escapes):
    def choices(self, may_stop_first: bool) -> Iterator[Escape]:
        is_slow = self._departure.speed_mps < _SWERVES_FROM_MPS
        yield from self._dashes(_DASHES[:2]) if may_stop_first or is_slow else ()
        yield from self._turns() if not is_slow and self._can_turn else ()
        yield from self._dashes(_DASHES[2:]) if may_stop_first or is_slow else ()

    def _dashes(self, reaches: Sequence[float]) -> Iterator[Escape]:
        """Yield escapes that stop, and then go straight aside or up."""
        stop, pacing = stop_on(self._envelope, self._departure), self._pacing
        before = TimedTrack(np.zeros(1), np.array([self._departure.here.position]))
        if stop:
            points = chain_of(stop).positions(along := np.linspace(0.0, length_of(stop), SKETCH_POINTS // 2))
            speeds_mps = np.minimum(self._stopping_mps(along), pacing.speed_mps)
            before = TimedTrack(pacing.times_s(points, speeds_mps), points).staying(1.0)
        east, north, up = before.points[-1].tolist()
        course_rad = math.atan2(*self._departure.here.tangent[1::-1])
        # Dashes to the side come first, and of two alike the right one, as the rules of the air have it.
        bearings = sorted(
            range(_BEARINGS), key=lambda each: (round(abs(math.cos(each * math.tau / _BEARINGS)), 3), -each)
        )
        ways = [cmath.rect(1.0, course_rad + each * math.tau / _BEARINGS) for each in bearings]
        for reach in reaches:
            along = np.linspace(0.0, reach * self._reach_m, SKETCH_POINTS)
            for way in (*((each.real, each.imag, 0.0) for each in ways), (0.0, 0.0, 1.0)):
                points = before.points[-1] + np.outer(along, way)
                speeds_mps = np.minimum(
                    self._stopping_mps(along), self._envelope.climb_mps if way[2] else self._speed_mps
                )
                dash = TimedTrack(replace(pacing, speed_mps=0.0).times_s(points, speeds_mps), points)
                start = (east, north, up)
                build = partial(self._dash, stop, start, add_scaled(start, way, float(along[-1])))
                yield Escape(before.staying(self._lead_s).then(dash).staying(STAY_S), build)

    def _dash(self, stop: list[Stretch], start: Vec, end: Vec) -> list[Stretch]:
        return [*stop, self._stretch(line(start, end)).stopping(math.inf)]

    def _turns(self) -> Iterator[Escape]:
        """Yield turns at the present speed, which roll as fast as the jerk limit allows."""
        envelope, speed_mps = self._envelope, self._departure.speed_mps
        turning = Turning(envelope.lateral_mps2 / speed_mps**2, envelope.jerk_mps3 / speed_mps**3)
        stop_m = speed_mps**2 / (2 * envelope.along_mps2) + speed_mps * self._lead_s
        for turn, run_m in self._swerves(turning):
            segments = [*turn, Segment(stop_m + run_m)]
            length_m, kept_m = total_length(segments), length_of(self._kept)
            profile = self._profile(min(self._levelling_m, 0.9 * length_m), length_m)
            along = np.linspace(0.0, length_m, SKETCH_POINTS)
            points, along = self._sketch(segments, along, profile), np.append(0.0, kept_m + along)
            speeds_mps = np.where(along < kept_m + total_length(turn), speed_mps, self._speed_mps)
            times_s = self._pacing.times_s(points, np.minimum(speeds_mps, self._stopping_mps(along)))
            yield Escape(TimedTrack(times_s, points).staying(STAY_S), partial(self._turn, segments, profile))

    def _turn(self, segments: list[Segment], profile: Floats) -> list[Stretch]:
        curve = self._curve(segments, profile)
        is_turning = curve.knots().s[:-1] < total_length(segments[:-1]) - 1e-3
        wanted_mps = np.where(is_turning, self._departure.speed_mps, self._speed_mps)
        return [*self._kept, self._stretch(curve, wanted_mps).stopping(math.inf)]

    def _stopping_mps(self, along: Floats) -> Floats:
        speeds_mps: Floats = np.sqrt(2 * self._envelope.along_mps2 * (along[-1] - along))
        return speeds_mps

    @property
    def _lead_s(self) -> float:
        """Give how long a change of speed takes to have its effect."""
        return self._departure.lag_s + self._envelope.along_mps2 / (
            2 * self._envelope.mission.limits.jerk_mps3
        )
