"""A fixed-wing escapes by a turn away, a straight, and then circles."""

import math
from collections.abc import Iterator

import numpy as np

from offboard.airframes.fixed_wing.transition import laps_after
from offboard.paths.turns import Segment, total_length
from offboard.planning.avoidance.escapes import ESCAPE, SKETCH_POINTS, Escape, Escapes, roll
from offboard.planning.legs import Stretch
from offboard.world.tracks import TimedTrack

_CIRCLE_SHARE = 0.8  # The circles have this share of the tightest turn's curvature.


class FixedWingEscapes(Escapes):
    def choices(self, may_stop_first: bool) -> Iterator[Escape]:
        if not self._can_turn:
            return
        turning = self._envelope.turning(self._speed_mps)
        tightest = [side * turning.curvature for side in self._sides(turning)]
        circles = [_CIRCLE_SHARE * each for each in tightest]
        for ring in (*circles, *tightest):
            yield self._escape([roll(turning, self._bend, ring)], ring)
        for turn, run_m in self._swerves(turning):
            for ring in circles:
                yield self._escape([*turn, Segment(run_m), roll(turning, 0.0, ring)], ring)

    @property
    def waiting_m(self) -> float:
        turning = self._envelope.turning(self._speed_mps)
        return 2 * turning.radius_m / _CIRCLE_SHARE + turning.lead_m

    def _escape(self, segments: list[Segment], ring: float) -> Escape:
        """Make an escape that ends in circles of curvature `ring`, in which it may still be levelling off."""
        length_m, ease_m = total_length(segments), self._levelling_m
        profile = self._profile(ease_m, max(length_m, ease_m) + 1.0)
        sketched_m = max(length_m + math.tau / abs(ring), self._speed_mps * self._for_s)
        points = self._sketch(segments, np.linspace(0.0, sketched_m, 4 * SKETCH_POINTS), profile)

        def build() -> list[Stretch]:
            curve = self._curve([*segments, Segment(profile[-1, 0] - length_m, ring, ring)], profile)
            laps = laps_after(self._envelope, curve.at(curve.length), ring, self._speed_mps, ESCAPE, "join")
            return [*self._kept, self._stretch(curve), laps]

        return Escape(
            TimedTrack(self._pacing.times_s(points, np.full(len(points), self._speed_mps)), points), build
        )
