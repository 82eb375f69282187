"""This module makes curves of a mission's shapes. A figure is any shape but a route, or a route's loiter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from offboard.errors import InputError
from offboard.mission.bounds import MAX_LAPS
from offboard.mission.model import (
    Action,
    Circle,
    FigureEight,
    Helix,
    Line,
    Route,
    Shape,
    Sinusoid,
    Spline,
    Waypoint,
)
from offboard.paths import shapes
from offboard.paths.chain import Piece
from offboard.paths.corners import Corners
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats
from offboard.paths.path import PathPoint
from offboard.paths.speed import Pace
from offboard.paths.spline import spline
from offboard.planning.envelope import Envelope
from offboard.planning.legs import Places, Role, Stretch
from offboard.vectors import Vec, dot

SAME_POINT_M = 0.05
REVERSAL_RAD = math.radians(150)
TIGHTEST_RADIUS_M = 0.4  # A multicopter cannot track a tighter turn at any speed.
MAX_LENGTH_M = 5_000_000.0
MAX_BENDS = 60_000  # This bounds time and memory. A waypoint counts one, and a lap or wave BENDS_PER_LAP.
BENDS_PER_LAP = 10


@dataclass(frozen=True)
class Figure:
    shape: Shape
    curve: Curve
    length_m: float  # This counts all laps.
    pace: Pace  # This covers one lap.
    slows: bool  # The vehicle slows to fit the figure's bends.
    is_loiter: bool = False
    actions: tuple[Action, ...] = ()
    last_actions: tuple[Action, ...] = ()  # These are sent at the figure's end.

    @property
    def speed_mps(self) -> float:
        return float(self.pace.wanted_mps[0])

    @property
    def run_up_m(self) -> float:
        """Give the distance that the vehicle needs between rest and the figure's speed."""
        return self.speed_mps**2 / (2 * float(self.pace.along_mps2.min()))

    def stretch(self, from_s: float, length_m: float, role: Role = "follow") -> Stretch:
        pace = self.pace.cut(from_s, length_m) if self.curve.closed else self.pace
        own = None if self.slows else self.shape
        return Stretch(Piece(self.curve, from_s, length_m), pace, Places([name_of(self.shape)]), role, own)

    def flown_from(self, entry_s: float) -> Stretch:
        actions = tuple((0.0, action) for action in self.actions)
        actions += tuple((self.length_m, action) for action in self.last_actions)
        return replace(self.stretch(entry_s, self.length_m), actions=actions)

    def entry_after(self, end: PathPoint) -> float | None:
        """Find where the figure carries straight on from the end of another, if it does."""
        entry = self.curve.nearest(end.position) if self.curve.closed else self.curve.at(0.0)
        return entry.s if flows(end, entry) else None


def flows(end: PathPoint, start: PathPoint) -> bool:
    return math.dist(end.position, start.position) < 0.01 and dot(end.tangent, start.tangent) > 0.99999


def shape_path(shape: Shape) -> Curve:
    """Give the curve of any shape but a route, whose corners depend on the vehicle."""
    match shape:
        case Line() | Sinusoid() if math.dist(shape.start, shape.end) < SAME_POINT_M:
            raise InputError(f"{name_of(shape)}: it ends where it starts; move one end")
        case Line():
            return shapes.line(shape.start, shape.end)
        case Circle():
            clockwise = shape.direction == "cw"
            return shapes.circle(shape.center, shape.radius_m, clockwise, shape.roll_rad, shape.pitch_rad)
        case Sinusoid():
            return shapes.sinusoid(shape.start, shape.end, shape.amplitude_m, shape.wavelength_m)
        case Helix():
            clockwise = shape.direction == "cw"
            return shapes.helix(shape.center, shape.radius_m, shape.climb_per_lap_m, shape.laps, clockwise)
        case FigureEight():
            return shapes.figure_eight(shape.center, shape.length_m, shape.width_m)
        case Spline():
            if turns_back(shape):
                raise InputError(
                    f"{name_of(shape)}: it turns back on itself, which takes a stop; "
                    "add points that lead round the turn, or make it a route"
                )
            return Curve(spline(_spline_points(shape), shape.closed)[0], shape.closed)
        case Route():
            raise TypeError("a route has no path until it is planned for a vehicle")


def name_of(part: Shape | Waypoint) -> str:
    if part.place:
        return part.place
    if isinstance(part, Waypoint):
        return f"the waypoint at {describe_point(part.position)}"
    return "the figure-eight" if isinstance(part, FigureEight) else f"the {type(part).__name__.lower()}"


def describe_point(point: Sequence[float]) -> str:
    east, north, up = (round(value) for value in point)
    return f"{east} m east, {north} m north, {up} m up"


def positions(waypoints: Sequence[Waypoint]) -> Floats:
    return np.array([waypoint.position for waypoint in waypoints], float)


def start_of(part: Figure | Route) -> Vec:
    return part.waypoints[0].position if isinstance(part, Route) else part.curve.at(0.0).position


def refuse_endless_circling(circles: float, place: str) -> None:
    if circles > MAX_LAPS:
        raise InputError(
            f"{place}: the changes of height up to here take more than {MAX_LAPS:,} circles; "
            "make them smaller, or raise the climb and descent limits"
        )


def figure_of(envelope: Envelope, shape: Shape, speed_mps: float, slows: bool = False) -> Figure:
    curve = shape_path(shape)
    laps = shape.laps if curve.closed and isinstance(shape, Circle | FigureEight | Spline) else 1.0
    pace = (envelope.slowing_pace if slows else envelope.steady_pace)(curve.knots(), speed_mps)
    return Figure(shape, curve, laps * curve.length, pace, slows)


def _spline_points(shape: Spline) -> Floats:
    points = [shape.points[0]]
    for point in shape.points[1:]:
        if math.dist(point, points[-1]) >= SAME_POINT_M:
            points.append(point)
    while shape.closed and len(points) > 1 and math.dist(points[0], points[-1]) < SAME_POINT_M:
        points.pop()
    if len(points) < 2:
        raise InputError(f"{name_of(shape)}: all its points are the same; give at least two different ones")
    return np.array(points, float)


def turns_back(shape: Spline) -> bool:
    points = _spline_points(shape)
    corners = Corners(np.concatenate((points, points[:2])) if shape.closed else points)
    return bool((corners.turns_rad > REVERSAL_RAD).any())
