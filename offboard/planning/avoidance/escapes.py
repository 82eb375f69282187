"""Ways off the path that end in a hover or in circles. Many are sketched, and only the one chosen is built."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from offboard.paths.chain import Piece
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, running_total
from offboard.paths.path import PathPoint
from offboard.paths.shapes import circle, line
from offboard.paths.turns import Pose, Segment, Turning, level_track, total_length
from offboard.planning.avoidance.forecast import Forecast, Pacing
from offboard.planning.avoidance.remainder import lead_in, stop_on
from offboard.planning.departure import Departure
from offboard.planning.detours.gaps import raised
from offboard.planning.envelope import Envelope
from offboard.planning.legs import Places, Stretch, chain_of
from offboard.planning.parts import length_of
from offboard.vectors import Vec, add_scaled

CIRCLING_S = 300.0  # is planned at a time
_STAY_S = 600.0  # a hover must be out of the way for so long, or it would be chased
_ARCS_RAD = (0.0, 0.45, 0.9, 1.5, 2.3)  # of a turn away, between rolling in and rolling out
_DASHES = (0.35, 0.7, 1.3, 2.3)  # times the reach of the obstacle's clearance
_RUNS = (0.0, 1.3, 3.0)  # likewise, after a turn
_BEARINGS = 12
_CIRCLE_SHARE = 0.8  # of the tightest turn
_SWERVES_FROM_MPS, _LEAST_LEVEL = 1.5, 0.7
_POINTS = 40
_PLACES = Places(["the escape"])


class Escape(NamedTuple):
    forecast: Forecast
    build: Callable[[], list[Stretch]]


def laps_of(envelope: Envelope, lap: Curve, from_s: float, airspeed_mps: float) -> Stretch:
    length_m = CIRCLING_S * airspeed_mps
    pace = envelope.steady_pace(lap.knots(), airspeed_mps).cut(0.0, length_m)
    return Stretch(Piece(lap, from_s % lap.length, length_m), pace, _PLACES, "join", hold_s=math.inf)


class Escapes:
    def __init__(
        self,
        envelope: Envelope,
        departure: Departure,
        pacing: Pacing,
        speed_mps: float,
        reach_m: float,
        for_s: float,
    ) -> None:
        """`speed_mps` is to escape at, `reach_m` how far the obstacle's clearance extends, `for_s` a sketch's span."""
        self._envelope, self._departure, self._pacing = envelope, departure, pacing
        self._speed_mps, self._reach_m, self._for_s = speed_mps, reach_m, for_s

    def choices(self, may_stop_first: bool) -> Iterator[Escape]:
        """Those that go least far come first."""
        dashes = self._envelope.hovers and (may_stop_first or self._departure.speed_mps < _SWERVES_FROM_MPS)
        yield from self._dashes(_DASHES[:2]) if dashes else ()
        yield from self._turns()
        yield from self._dashes(_DASHES[2:]) if dashes else ()

    def _dashes(self, reaches: Sequence[float]) -> Iterator[Escape]:
        """A multicopter stops, and then goes straight aside or up."""
        stop, pacing = stop_on(self._envelope, self._departure), self._pacing
        before = Forecast(np.zeros(1), np.array([self._departure.here.position]))
        if stop:
            points = chain_of(stop).positions(along := np.linspace(0.0, length_of(stop), _POINTS // 2))
            speeds_mps = np.minimum(self._stopping_mps(along), pacing.speed_mps)
            before = Forecast(pacing.times_s(points, speeds_mps), points).staying(1.0)
        east, north, up = before.points[-1].tolist()
        course_rad = math.atan2(*self._departure.here.tangent[1::-1])
        # To the side first, and of two alike the right, as the rules of the air have it.
        bearings = sorted(
            range(_BEARINGS), key=lambda each: (round(abs(math.cos(each * math.tau / _BEARINGS)), 3), -each)
        )
        ways = [cmath.rect(1.0, course_rad + each * math.tau / _BEARINGS) for each in bearings]
        for reach in reaches:
            along = np.linspace(0.0, reach * self._reach_m, _POINTS)
            for way in (*((each.real, each.imag, 0.0) for each in ways), (0.0, 0.0, 1.0)):
                points = before.points[-1] + np.outer(along, way)
                speeds_mps = np.minimum(
                    self._stopping_mps(along), self._envelope.climb_mps if way[2] else self._speed_mps
                )
                dash = Forecast(pacing._replace(speed_mps=0.0).times_s(points, speeds_mps), points)
                start = (east, north, up)
                build = partial(self._dash, stop, start, add_scaled(start, way, float(along[-1])))
                yield Escape(before.staying(self._lead_s).then(dash).staying(_STAY_S), build)

    def _dash(self, stop: list[Stretch], start: Vec, end: Vec) -> list[Stretch]:
        return [*stop, self._stretch(line(start, end)).stopping(math.inf)]

    def _turns(self) -> Iterator[Escape]:
        """At the present speed: a turn, a straight, and a multicopter's stop or a fixed-wing's circles."""
        envelope, departure = self._envelope, self._departure
        kept = lead_in(departure, departure.speed_mps * (departure.ahead_s + departure.lag_s))
        start = kept[-1].piece.end()
        (east, north, _), level = start.tangent, math.hypot(*start.tangent[:2])
        if level < _LEAST_LEVEL or (envelope.hovers and departure.speed_mps < _SWERVES_FROM_MPS):
            return
        turning, speed_mps = envelope.turning(self._speed_mps), departure.speed_mps
        if envelope.hovers:  # which rolls as fast as its jerk limit lets it
            turning = Turning(envelope.lateral_mps2 / speed_mps**2, envelope.jerk_mps3 / speed_mps**3)
        bend = (east * start.curvature[1] - north * start.curvature[0]) / level**3

        def roll(before: float, after: float) -> Segment:
            return Segment(abs(after - before) / turning.sharpness, before, after)

        sides = (1, -1) if bend > 0.1 * turning.curvature else (-1, 1)
        circles = [side * _CIRCLE_SHARE * turning.curvature for side in sides]
        stop_m = departure.speed_mps**2 / (2 * envelope.along_mps2) + departure.speed_mps * self._lead_s
        for ring in () if envelope.hovers else (*circles, *(side * turning.curvature for side in sides)):
            yield self._turn(kept, start, [roll(bend, ring)], ring)
        for run in _RUNS:
            turns = [[roll(bend, 0.0)]] + [
                [roll(bend, full), Segment(arc_rad / turning.curvature, full, full), roll(full, 0.0)]
                for arc_rad in _ARCS_RAD
                for full in (side * turning.curvature for side in sides)
            ]
            for turn in turns:
                if envelope.hovers:
                    yield self._turn(kept, start, [*turn, Segment(stop_m + run * self._reach_m)], None)
                for ring in () if envelope.hovers else circles:
                    yield self._turn(
                        kept, start, [*turn, Segment(run * self._reach_m), roll(0.0, ring)], ring
                    )

    def _turn(
        self, kept: list[Stretch], start: PathPoint, segments: list[Segment], ring: float | None
    ) -> Escape:
        """`ring` is the curvature of the circles at its end."""
        length_m, kept_m = total_length(segments), length_of(kept)
        if ring is not None:
            length_m = max(length_m + math.tau / abs(ring), self._speed_mps * self._for_s)
        along = np.linspace(0.0, length_m, _POINTS if ring is None else 4 * _POINTS)
        edges = running_total(np.array([each.length_m for each in segments]))
        bends = np.interp(
            along, edges, [segments[0].start_curvature, *(each.end_curvature for each in segments)]
        )
        step_m = along[1]
        headings = math.atan2(*start.tangent[1::-1]) + running_total((bends[:-1] + bends[1:]) / 2 * step_m)
        track = complex(*start.position[:2]) + np.append(
            0.0, np.cumsum(step_m * np.exp(0.5j * (headings[:-1] + headings[1:])))
        )
        profile = self._levelling(start, total_length(segments))
        heights = np.interp(along, profile[:, 0], profile[:, 1])
        points = np.vstack(
            (self._departure.here.position, np.column_stack((track.real, track.imag, heights)))
        )
        along = np.append(0.0, kept_m + along)
        speeds_mps = np.full(len(along), self._speed_mps)
        if ring is None:
            speeds_mps[along < kept_m + edges[-2]] = self._departure.speed_mps
            speeds_mps = np.minimum(speeds_mps, self._stopping_mps(along))
        forecast = Forecast(self._pacing.times_s(points, speeds_mps), points)
        build = partial(self._built_turn, kept, start, segments, ring)
        return Escape(forecast if ring else forecast.staying(_STAY_S), build)

    def _built_turn(
        self, kept: list[Stretch], start: PathPoint, segments: list[Segment], ring: float | None
    ) -> list[Stretch]:
        pose = Pose(complex(*start.position[:2]), math.atan2(*start.tangent[1::-1]))
        profile = self._levelling(start, total_length(segments))
        if ring is not None:  # it may still be levelling off
            segments = [*segments, Segment(profile[-1, 0] - total_length(segments), ring, ring)]
        curve = Curve(raised(Curve(level_track(pose, segments)), profile))
        if ring is None:
            is_turning = curve.knots().s[:-1] < total_length(segments[:-1]) - 1e-3
            wanted_mps = np.where(is_turning, self._departure.speed_mps, self._speed_mps)
            return [*kept, self._stretch(curve, wanted_mps).stopping(math.inf)]
        end = curve.at(curve.length)
        lap = circle(add_scaled(end.position, end.left, 1 / ring), 1 / abs(ring), clockwise=ring < 0.0)
        return [
            *kept,
            self._stretch(curve),
            laps_of(self._envelope, lap, lap.nearest(end.position).s, self._speed_mps),
        ]

    def _levelling(self, start: PathPoint, length_m: float) -> Floats:
        """A profile for `raised`. A fixed-wing's may go on into its circles."""
        envelope, height_m = self._envelope, start.position[2]
        slope = start.tangent[2] / math.hypot(*start.tangent[:2])
        ease_m = 1.5 * envelope.blend_m(self._departure.speed_mps, abs(slope))
        ease_m, length_m = (
            (min(ease_m, 0.9 * length_m), length_m)
            if envelope.hovers
            else (ease_m, max(length_m, ease_m) + 1.0)
        )
        level_m = height_m + slope * ease_m / 2
        return np.array(
            [(0.0, height_m, slope, 0.0), (ease_m, level_m, 0.0, 0.0), (length_m, level_m, 0.0, 0.0)]
        )

    def _stretch(self, curve: Curve, wanted_mps: Floats | None = None) -> Stretch:
        pace = self._envelope.slowing_pace if self._envelope.hovers else self._envelope.steady_pace
        return Stretch(
            Piece.whole(curve),
            pace(curve.knots(), self._speed_mps if wanted_mps is None else wanted_mps),
            _PLACES,
            "join",
            is_detour=True,
        )

    def _stopping_mps(self, along: Floats) -> Floats:
        speeds_mps: Floats = np.sqrt(2 * self._envelope.along_mps2 * (along[-1] - along))
        return speeds_mps

    @property
    def _lead_s(self) -> float:
        """Until a change of speed has taken effect."""
        return self._departure.lag_s + self._envelope.along_mps2 / (
            2 * self._envelope.mission.limits.jerk_mps3
        )
