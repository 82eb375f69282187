"""A vehicle that cannot stop flies level tracks of straights, and of turns that roll in and out evenly.

Points are complex numbers, east + i north. Headings and turns are anticlockwise, from east.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from offboard.paths.clothoid import chord
from offboard.paths.knots import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    TURN_PER_KNOT_RAD,
    Floats,
    Knots,
    interval_of,
    running_total,
    subdivide,
)

_NO_TURN_RAD = 1e-9


class Pose(NamedTuple):
    point: complex
    heading_rad: float

    def advanced(self, distance_m: float) -> "Pose":
        return Pose(self.point + cmath.rect(distance_m, self.heading_rad), self.heading_rad)


class Segment(NamedTuple):
    """A segment's curvature, positive to the left, changes evenly along it."""

    length_m: float
    start_curvature: float = 0.0
    end_curvature: float = 0.0


class Link(NamedTuple):
    """A link is a turn, a straight or an opposite turn, and a turn; or else one wider turn and a straight."""

    length_m: float  # a close estimate, for choosing
    turns_rad: tuple[float, ...]  # a turn of none still has a side, so its sign counts
    straight_m: float = 0.0  # before the last turn
    run_out_m: float = 0.0  # after it
    widening: float = 1.0  # of the last turn


class Turning:
    """This makes turns within a curvature and a sharpness (curvature gained per metre).

    A turn starts and ends exactly where a plain arc of `radius_m` would, with a straight of `lead_m`
    before and after it. That lets Dubins's construction place turns whose curvature is continuous.
    """

    def __init__(self, curvature: float, sharpness: float) -> None:
        self.sharpness = sharpness
        self.curvature = min(curvature, math.sqrt(sharpness))  # rolling in takes half a radian at most
        self._roll_m = self.curvature / sharpness
        self._rolls_rad = self.curvature * self._roll_m
        centre = self._roll_m * chord(self._rolls_rad / 2) + 1j * cmath.rect(
            1 / self.curvature, self._rolls_rad / 2
        )
        self.lead_m, self.radius_m = centre.real, centre.imag

    def reach_m(self, turn_rad: float) -> float:
        """Give how far along each leg the tightest rounding of a corner extends."""
        angle = abs(turn_rad)
        if angle >= self._rolls_rad:
            return self.lead_m + self.radius_m * math.tan(angle / 2)
        return max(math.sqrt(angle / self.sharpness) * _unit_reach(angle), 1.0)

    def miss_m(self, turn_rad: float) -> float:
        """Give how far that rounding passes from the corner."""
        half = abs(turn_rad) / 2
        if 2 * half >= self._rolls_rad:
            return self.radius_m / math.cos(half) - 1 / self.curvature
        return self.reach_m(turn_rad) / _unit_reach(2 * half) * chord(half).imag / math.cos(half)

    def corner(self, turn_rad: float, reach_m: float) -> list[Segment]:
        """Give a turn's segments. Only a turn too slight to reach full curvature needs `reach_m` to fix its size."""
        angle = abs(turn_rad)
        if angle < self._rolls_rad:
            length = reach_m / _unit_reach(angle)
            return [Segment(length, 0.0, turn_rad / length), Segment(length, turn_rad / length, 0.0)]
        full = math.copysign(self.curvature, turn_rad)
        arc = Segment((angle - self._rolls_rad) / self.curvature, full, full)
        return [Segment(self._roll_m, 0.0, full), arc, Segment(self._roll_m, full, 0.0)]

    def links(self, start: Pose, end: Pose) -> list[Link]:
        """List the ways from one pose to another, straight at both, shortest first. There is always one."""
        return sorted((*self._links(start, end), *self._single_turns(start, end)))

    def segments(self, link: Link, least_m: float = 0.0) -> list[Segment]:
        """Give the link's segments, with whole circles added to its last turn until it is `least_m` long."""
        *turns, last = link.turns_rad
        before = [segment for turn in turns for segment in self._turn(turn)] + [Segment(link.straight_m)]
        after = [Segment(link.run_out_m)]
        short_m = least_m - total_length(before + self._turn(last, link.widening) + after)
        circles = max(math.ceil(short_m * self.curvature / (math.tau * link.widening)), 0)
        return before + self._turn(last + math.copysign(circles * math.tau, last), link.widening) + after

    def _turn(self, turn_rad: float, widening: float = 1.0) -> list[Segment]:
        segments = self.corner(turn_rad, self.lead_m + self.radius_m * math.tan(abs(turn_rad) / 2))
        return [
            Segment(length * widening, start / widening, end / widening) for length, start, end in segments
        ]

    def _single_turns(self, start: Pose, end: Pose) -> Iterator[Link]:
        """Yield links of one wider turn, for poses with room to turn but none to roll level between two turns."""
        way = (end.point - start.point) * cmath.rect(1.0, -start.heading_rad)
        for side in (1, -1):
            turn = _sweep(start.heading_rad, end.heading_rad, side)
            arriving = cmath.rect(1.0, turn)
            across = self.lead_m * (1 + arriving) + 1j * side * self.radius_m * (1 - arriving)
            for straight_first, along in ((True, 1 + 0j), (False, arriving)):
                sideways = (across / along).imag
                widening = (way / along).imag / sideways if abs(sideways) > 0.1 * self.radius_m else 0.0
                run_m = ((way - widening * across) / along).real
                if widening >= 1.0 and run_m > -1e-9:
                    length_m = run_m + widening * (2 * self.lead_m + self.radius_m * abs(turn))
                    yield Link(
                        length_m, (turn,), run_m * straight_first, run_m * (not straight_first), widening
                    )

    def _links(self, start: Pose, end: Pose) -> Iterator[Link]:
        lead, radius = self.lead_m, self.radius_m
        leaving, arriving = cmath.rect(1.0, start.heading_rad), cmath.rect(1.0, end.heading_rad)
        for first, last in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
            centre = start.point + complex(lead, first * radius) * leaving
            between = end.point + complex(-lead, last * radius) * arriving - centre
            distance, bearing = cmath.polar(between)
            offset = (last - first) * radius
            if distance**2 >= offset**2 + 4 * lead**2:
                run = math.sqrt(distance**2 - offset**2)
                heading = bearing - math.atan2(offset, run)
                turns = _sweep(start.heading_rad, heading, first), _sweep(heading, end.heading_rad, last)
                yield Link(2 * lead + run + radius * sum(map(abs, turns)), turns, run - 2 * lead)
            apart = 2 * math.hypot(lead, radius)  # the centres of two opposite turns with no straight
            if first == last and distance <= 2 * apart:
                for spread in (math.acos(distance / (2 * apart)), -math.acos(distance / (2 * apart))):
                    skew = first * math.atan2(radius, lead)
                    into, out = bearing + spread + skew, bearing - spread - skew
                    three = (
                        _sweep(start.heading_rad, into, first),
                        _sweep(into, out, -first),
                        _sweep(out, end.heading_rad, first),
                    )
                    yield Link(6 * lead + radius * sum(map(abs, three)), three)


def total_length(segments: Sequence[Segment]) -> float:
    return sum(segment.length_m for segment in segments)


def level_track(start: Pose, segments: Sequence[Segment]) -> Knots:
    """Give the knots of the segments flown from `start`, at height 0."""
    lengths, first, last = np.array([segment for segment in segments if segment.length_m > 1e-9]).T
    edges = running_total(lengths)
    headings = start.heading_rad + running_total(lengths * (first + last) / 2)
    s = subdivide(edges, lengths * np.maximum(np.abs(first), np.abs(last)) / TURN_PER_KNOT_RAD)

    def heading_and_bend(distances: Floats) -> tuple[Floats, Floats]:
        rows = interval_of(edges, distances)
        along = distances - edges[rows]
        bend = first[rows] + (last - first)[rows] * along / lengths[rows]
        return headings[rows] + along * (first[rows] + bend) / 2, bend

    steps = np.diff(s)
    moves = steps * sum(
        weight * np.exp(1j * heading_and_bend(s[:-1] + node * steps)[0])
        for node, weight in zip(GAUSS_NODES, GAUSS_WEIGHTS, strict=True)
    )
    heading, bend = heading_and_bend(s)
    tangent = np.exp(1j * heading)
    columns = (start.point + np.append(0.0, np.cumsum(moves)), tangent, 1j * bend * tangent)
    return Knots(s, *(np.column_stack((c.real, c.imag, np.zeros_like(s))) for c in columns))


def _unit_reach(angle_rad: float) -> float:
    apex = chord(angle_rad / 2)
    return apex.real + apex.imag * math.tan(angle_rad / 2)


def _sweep(from_rad: float, to_rad: float, side: int) -> float:
    """Give the turn to one side between two headings. Rounding must not turn none into a full circle."""
    return math.copysign(
        max((side * (to_rad - from_rad) + _NO_TURN_RAD) % math.tau - _NO_TURN_RAD, 0.0), side
    )
