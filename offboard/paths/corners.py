"""This module rounds each corner of a polyline in space, in the plane of its legs.

A corner is the track of a vehicle that keeps its velocity across the bisector and accelerates along it: evenly,
but for a ramp at each end. Without the ramps that is a parabola, which is the quickest way past a point for a given
acceleration. With them the curvature is continuous.
"""

from typing import NamedTuple

import numpy as np

from offboard.paths.clothoid import chords
from offboard.paths.knots import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    Floats,
    Indices,
    Knots,
    dots,
    in_batches,
    norms,
    running_total,
)
from offboard.paths.path import PathPoint
from offboard.vectors import scale

# Entered at 1 m/s with a reach of 1 m, a corner takes 2 s. These times crowd its apex, where it is tightest.
_HALF_TIMES = np.array([0.0, 0.28, 0.5, 0.65, 0.77, 0.87, 0.94])
_TIMES = np.concatenate((_HALF_TIMES, [1.0], 2.0 - _HALF_TIMES[::-1]))
RAMP_S = 0.65
_PEAK = 1 / (2.0 - RAMP_S)
_EASING_STEPS = 4
_LEG_SHARE = 0.98  # what corners may take of a leg; a sliver of straight would be numerically rough


class Corners:
    """These are the inner points of a polyline. A corner's reach is how far along each leg its rounding extends."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        legs = np.diff(points, axis=0)
        self.leg_lengths = norms(legs)
        self.directions = legs / self.leg_lengths[:, None]
        before, after = self.directions[:-1], self.directions[1:]
        self.turns_rad = 2 * np.arctan2(norms(after - before), norms(after + before))
        swing = norms(after - before)
        # For a reach of 1 m, entered at 1 m/s:
        self.unit_miss: Floats = swing * float(_blend(np.ones(1))[0][0])
        self.unit_peak: Floats = swing * _PEAK  # the acceleration
        self.apex_speed: Floats = norms(after + before) / 2

    def fit(self, wanted_m: Floats) -> Floats:
        """Give the wanted reaches, cut where a leg cannot hold both of its corners."""
        wanted = np.concatenate(([0.0], wanted_m, [0.0]))
        room = self.leg_lengths * _LEG_SHARE
        at_start = np.maximum(room / 2, room - wanted[1:])
        at_end = np.maximum(room / 2, room - wanted[:-1])
        fitted: Floats = np.minimum(wanted_m, np.minimum(at_end[:-1], at_start[1:]))
        return fitted


class Rounded(NamedTuple):
    knots: Knots
    # For each point, the knots at which its corner begins and ends. It is passed halfway between them.
    first_knot: Indices
    last_knot: Indices
    unit_speed: Floats  # at each knot, of a corner entered at 1 m/s


def round_corners(corners: Corners, reaches_m: Floats) -> Rounded:
    """Round each corner within its reach. A reach of 0 leaves a kink."""
    along = in_batches(lambda first, end: [_lengths(corners, first, end)], len(reaches_m))[0]
    along *= reaches_m[:, None]
    reaches = np.concatenate(([0.0], reaches_m, [0.0]))
    starts = running_total(corners.leg_lengths - reaches[:-1] - reaches[1:] + np.append(0.0, along[:, -1]))
    # Each end of the polyline is a corner of one knot that does not turn.
    keep = np.ones((len(reaches), len(_TIMES)), bool)
    keep[reaches == 0.0, 1:-1] = keep[[0, -1], 1:] = False
    directions = np.concatenate((corners.directions[:1], corners.directions, corners.directions[-1:]))
    moved, share, pull = (part[:, None] for part in _blend(_TIMES))

    def geometry(first: int, end: int) -> list[Floats]:
        before, after = directions[first:end, None], directions[first + 1 : end + 1, None]
        size, swing = reaches[first:end, None, None], after - before
        position = corners.points[first:end, None] + size * (before * (_TIMES[:, None] - 1.0) + swing * moved)
        velocity = before + swing * share
        speed = np.maximum(norms(velocity), 1e-12)[..., None]
        tangent = velocity / speed
        across = swing - dots(swing, tangent)[..., None] * tangent
        curvature = across * pull / (speed**2 * np.maximum(size, 1e-12))
        return [each[keep[first:end]] for each in (position, tangent, curvature, speed[..., 0])]

    position, tangent, curvature, speed = in_batches(geometry, len(reaches))
    s = (starts[:, None] + np.pad(along, ((1, 1), (0, 0))))[keep]
    ends = np.cumsum(counts := keep.sum(axis=1))
    return Rounded(Knots(s, position, tangent, curvature), ends - counts, ends - 1, speed)


def _lengths(corners: Corners, first: int, end: int) -> Floats:
    """Give the length along each of these corners up to each of its knots, for a reach of 1 m."""
    swing, steps = np.diff(corners.directions[first : end + 1], axis=0), np.diff(_TIMES)
    nodes = _blend(_TIMES[:-1, None] + steps[:, None] * GAUSS_NODES)[1]
    speeds = np.sqrt(np.maximum(1.0 - dots(swing, swing)[:, None, None] * nodes * (1.0 - nodes), 0.0))
    return np.cumsum(np.pad(speeds @ GAUSS_WEIGHTS * steps, ((0, 0), (1, 0))), axis=1)


def ease_in(end: PathPoint, length_m: float) -> Knots:
    """Make a clothoid that starts straight and ends with this geometry."""
    position, tangent, curvature = np.array((end.position, end.tangent, end.curvature))
    bend = float(norms(curvature))
    turn = bend * length_m / 2
    shares = np.linspace(0.0, 1.0, _EASING_STEPS + 1)
    headings = np.exp(1j * turn * (shares**2 - 1.0))
    offsets = chords(turn * shares**2) * shares * length_m * headings[0]
    axes = np.array((tangent, curvature / max(bend, 1e-12)))
    points, tangents, curvatures = (
        np.column_stack((plane.real, plane.imag)) @ axes
        for plane in (offsets - offsets[-1], headings, 1j * headings * bend * shares)
    )
    return Knots(shares * length_m, points + position, tangents, curvatures)


def ease_out(start: PathPoint, length_m: float) -> Knots:
    """Make a clothoid that starts with this geometry and ends straight."""
    s, position, tangent, curvature = ease_in(start._replace(tangent=scale(start.tangent, -1.0)), length_m)
    return Knots(s, position[::-1], -tangent[::-1], curvature[::-1])


def _blend(times: Floats) -> tuple[Floats, Floats, Floats]:
    """Give how much of a corner's change of velocity is made by then: its integral, the share, and its rate."""
    early = np.minimum(times, 2.0 - times)
    ramp = np.minimum(early, RAMP_S)
    even = early - ramp
    pull = _PEAK * ramp / RAMP_S
    share = pull * (ramp / 2 + even)
    moved = pull * (ramp**2 / 6 + ramp * even / 2 + even**2 / 2)
    late = times > 1.0
    return np.where(late, moved + times - 1.0, moved), np.where(late, 1.0 - share, share), pull
