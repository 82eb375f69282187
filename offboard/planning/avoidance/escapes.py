"""An escape leaves the path and ends in a hover or in circles. Many are sketched, and only one is built."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from offboard.paths.chain import Piece
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, running_total
from offboard.paths.path import PathPoint
from offboard.paths.turns import Pose, Segment, Turning, level_track
from offboard.planning.avoidance.forecast import Pacing
from offboard.planning.departure import Departure
from offboard.planning.detours.gaps import raised
from offboard.planning.envelope import Envelope
from offboard.planning.legs import Places, Stretch
from offboard.world.tracks import TimedTrack

STAY_S = 600.0  # A hover must be out of the way for this long, or the mover would chase it.
_ARCS_RAD = (0.0, 0.45, 0.9, 1.5, 2.3)  # A turn away sweeps one of these, between rolling in and out.
_RUNS = (0.0, 1.3, 3.0)  # The straight run after a turn is one of these multiples of the obstacle's reach.
SKETCH_POINTS = 40
ESCAPE = "the escape"
_LEAST_LEVEL = 0.7  # No turn is tried where less than this share of the course is level.


class Escape(NamedTuple):
    track: TimedTrack
    build: Callable[[], list[Stretch]]


def roll(turning: Turning, before: float, after: float) -> Segment:
    """Give the segment that rolls from one curvature to another."""
    return Segment(abs(after - before) / turning.sharpness, before, after)


class Escapes(ABC):
    def __init__(
        self,
        envelope: Envelope,
        departure: Departure,
        pacing: Pacing,
        speed_mps: float,
        reach_m: float,
        for_s: float,
    ) -> None:
        """Prepare escapes that are flown at `speed_mps`.

        `reach_m` is how far the obstacle's clearance extends, and `for_s` is the time that a sketch covers.
        """
        self._envelope, self._departure, self._pacing = envelope, departure, pacing
        self._speed_mps, self._reach_m, self._for_s = speed_mps, reach_m, for_s

    @abstractmethod
    def choices(self, may_stop_first: bool) -> Iterator[Escape]:
        """Yield the escapes, beginning with those that go least far."""

    @property
    def waiting_m(self) -> float:
        """Give how far beside its path the vehicle comes merely by waiting."""
        return 0.0

    @cached_property
    def _kept(self) -> list[Stretch]:
        """Give the stretches that are flown before a turn can begin."""
        departure = self._departure
        return departure.lead_in(departure.speed_mps * (departure.ahead_s + departure.lag_s))

    @cached_property
    def _start(self) -> PathPoint:
        return self._kept[-1].piece.end()

    @property
    def _bend(self) -> float:
        """Give the level curvature where a turn begins, which is positive to the left."""
        (east, north, _), curvature = self._start.tangent, self._start.curvature
        return (east * curvature[1] - north * curvature[0]) / math.hypot(east, north) ** 3

    @property
    def _can_turn(self) -> bool:
        return math.hypot(*self._start.tangent[:2]) >= _LEAST_LEVEL

    def _sides(self, turning: Turning) -> tuple[int, int]:
        """Order the two sides: first the one that the vehicle is turning to, or else the right."""
        return (1, -1) if self._bend > 0.1 * turning.curvature else (-1, 1)

    def _swerves(self, turning: Turning) -> Iterator[tuple[list[Segment], float]]:
        """Yield turns that end straight, each with the length of a run after it."""
        bend = self._bend
        turns = [[roll(turning, bend, 0.0)]] + [
            [
                roll(turning, bend, full),
                Segment(arc_rad / turning.curvature, full, full),
                roll(turning, full, 0.0),
            ]
            for arc_rad in _ARCS_RAD
            for full in (side * turning.curvature for side in self._sides(turning))
        ]
        return ((turn, run * self._reach_m) for run in _RUNS for turn in turns)

    def _sketch(self, segments: list[Segment], along: Floats, profile: Floats) -> Floats:
        """Give the vehicle's place, and then rough points at these distances along the segments and beyond."""
        start, step_m = self._start, along[1]
        edges = running_total(np.array([each.length_m for each in segments]))
        bends = np.interp(
            along, edges, [segments[0].start_curvature, *(each.end_curvature for each in segments)]
        )
        headings = math.atan2(*start.tangent[1::-1]) + running_total((bends[:-1] + bends[1:]) / 2 * step_m)
        steps = step_m * np.exp(0.5j * (headings[:-1] + headings[1:]))
        track = complex(*start.position[:2]) + np.append(0.0, np.cumsum(steps))
        heights = np.interp(along, profile[:, 0], profile[:, 1])
        return np.vstack((self._departure.here.position, np.column_stack((track.real, track.imag, heights))))

    def _curve(self, segments: list[Segment], profile: Floats) -> Curve:
        pose = Pose(complex(*self._start.position[:2]), math.atan2(*self._start.tangent[1::-1]))
        return Curve(raised(Curve(level_track(pose, segments)), profile))

    @cached_property
    def _slope(self) -> float:
        return self._start.tangent[2] / math.hypot(*self._start.tangent[:2])

    @property
    def _levelling_m(self) -> float:
        return 1.5 * self._envelope.blend_m(self._departure.speed_mps, abs(self._slope))

    def _profile(self, ease_m: float, length_m: float) -> Floats:
        """Give a profile for `raised` that levels off within `ease_m`."""
        height_m, slope = self._start.position[2], self._slope
        level_m = height_m + slope * ease_m / 2
        return np.array(
            [(0.0, height_m, slope, 0.0), (ease_m, level_m, 0.0, 0.0), (length_m, level_m, 0.0, 0.0)]
        )

    def _stretch(self, curve: Curve, wanted_mps: Floats | None = None) -> Stretch:
        pace = self._envelope.pace(curve.knots(), self._speed_mps if wanted_mps is None else wanted_mps)
        return Stretch(Piece.whole(curve), pace, Places([ESCAPE]), "join", is_detour=True)
