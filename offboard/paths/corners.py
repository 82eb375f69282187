"""Polylines in space, with each corner replaced by two mirrored clothoids in the plane of its legs."""

from typing import NamedTuple

import numpy as np

from offboard.paths.clothoid import chords
from offboard.paths.knots import Floats, Indices, Knots, dots, norms, running_total
from offboard.paths.path import PathPoint

_STEPS = 4  # knot intervals in each clothoid
_LEG_SHARE = 0.98  # what corners may take of a leg; a sliver of straight would be numerically rough


class Corners:
    """The inner points of a polyline. A corner's reach is how far along each leg its rounding extends."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        legs = np.diff(points, axis=0)
        self.leg_lengths = norms(legs)
        self.directions = legs / self.leg_lengths[:, None]
        before, after = self.directions[:-1], self.directions[1:]
        self.turns_rad = 2 * np.arctan2(norms(after - before), norms(after + before))
        half = self.turns_rad / 2
        apex = chords(half)
        # For clothoids of length 1:
        self.unit_reach: Floats = apex.real + apex.imag * np.tan(half)
        self.unit_miss: Floats = apex.imag / np.cos(half)

    def fit(self, wanted_m: Floats) -> Floats:
        """The wanted reaches, cut where a leg cannot hold both of its corners."""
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


def round_corners(corners: Corners, reaches_m: Floats) -> Rounded:
    """A reach of 0 leaves a kink."""
    before, after = corners.directions[:-1], corners.directions[1:]
    apexes = corners.points[1:-1]
    lengths = reaches_m / corners.unit_reach
    entering = _clothoids(apexes - before * reaches_m[:, None], before, after, corners.turns_rad, lengths)
    leaving = _clothoids(apexes + after * reaches_m[:, None], -after, -before, corners.turns_rad, lengths)
    position, tangent, curvature = (
        np.concatenate((into, sign * out[:, -2::-1]), axis=1)
        for into, out, sign in zip(entering, leaving, (1, -1, 1), strict=True)
    )
    reaches = np.concatenate(([0.0], reaches_m, [0.0]))
    starts = running_total(corners.leg_lengths - reaches[:-1] - reaches[1:] + np.append(0.0, 2 * lengths))
    s = starts[1:-1, None] + lengths[:, None] * np.linspace(0.0, 2.0, 2 * _STEPS + 1)

    keep = np.ones(s.shape, bool)
    keep[reaches_m == 0.0, 1:-1] = False
    counts = np.concatenate(([1], keep.sum(axis=1), [1]))
    straight = np.zeros((1, 3))
    knots = Knots(
        np.concatenate(([0.0], s[keep], starts[-1:])),
        np.concatenate((corners.points[:1], position[keep], corners.points[-1:])),
        np.concatenate((corners.directions[:1], tangent[keep], corners.directions[-1:])),
        np.concatenate((straight, curvature[keep], straight)),
    )
    ends = np.cumsum(counts)
    return Rounded(knots, ends - counts, ends - 1)


def ease_in(end: PathPoint, length_m: float) -> Knots:
    """A clothoid that starts straight and ends with this geometry."""
    position, tangent, curvature = np.array((end.position, end.tangent, end.curvature))
    bend = float(norms(curvature))
    turn = bend * length_m / 2
    along = tangent * np.cos(turn) - curvature / max(bend, 1e-12) * np.sin(turn)
    points, tangents, curvatures = _clothoids(
        np.zeros((1, 3)), along[None], tangent[None], np.array([2 * turn]), np.array([length_m])
    )
    s = np.linspace(0.0, length_m, _STEPS + 1)
    return Knots(s, points[0] - points[0, -1] + position, tangents[0], curvatures[0])


def _clothoids(
    starts: Floats, along: Floats, toward: Floats, turns_rad: Floats, lengths_m: Floats
) -> tuple[Floats, Floats, Floats]:
    """Position, tangent and curvature (n, knots, 3) of the first half of each turn."""
    inward = toward - dots(toward, along)[:, None] * along
    inward /= np.maximum(norms(inward), 1e-12)[:, None]
    shares = np.linspace(0.0, 1.0, _STEPS + 1)
    angles = np.outer(turns_rad / 2, shares**2)
    headings = np.exp(1j * angles)
    offsets = chords(angles) * np.outer(lengths_m, shares)
    bends = 1j * headings * np.outer(turns_rad / np.maximum(lengths_m, 1e-12), shares)
    offset, tangent, curvature = (
        plane.real[..., None] * along[:, None] + plane.imag[..., None] * inward[:, None]
        for plane in (offsets, headings, bends)
    )
    return starts[:, None] + offset, tangent, curvature
