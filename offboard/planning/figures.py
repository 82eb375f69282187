"""A mission's shapes as curves. A figure is any shape but a route; a route's loiters become figures too."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from offboard.errors import InputError
from offboard.mission.bounds import MAX_LAPS
from offboard.mission.model import (
    Action,
    Circle,
    Direction,
    FigureEight,
    Helix,
    Line,
    Loiter,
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
from offboard.paths.heights import lift
from offboard.paths.knots import Floats, tight_knots
from offboard.paths.path import PathPoint
from offboard.paths.speed import Pace, demands
from offboard.paths.spline import spline
from offboard.paths.turns import Pose, Segment, level_track
from offboard.planning.envelope import PLANNED_TURN_RADPS, USABLE, Envelope
from offboard.planning.legs import Places, Role, Stretch
from offboard.vectors import Vec, dot

SAME_POINT_M = 0.05
REVERSAL_RAD = math.radians(150)
TIGHTEST_RADIUS_M = 0.4  # that a multicopter can track at any speed
MAX_LENGTH_M = 5_000_000.0
MAX_BENDS = 60_000  # waypoints, plus BENDS_PER_LAP for each lap or wave: it bounds time and memory
BENDS_PER_LAP = 10
_LEAST_LOITER_RADIUS_M = 5.0
_LEAST_LOITER_LAPS = 0.05


@dataclass(frozen=True)
class Figure:
    shape: Shape
    curve: Curve
    length_m: float  # all laps
    pace: Pace  # of one
    slows: bool  # to fit its bends
    is_loiter: bool = False
    actions: tuple[Action, ...] = ()
    last_actions: tuple[Action, ...] = ()  # sent at its end

    @property
    def speed_mps(self) -> float:
        return float(self.pace.wanted_mps[0])

    @property
    def run_up_m(self) -> float:
        """The distance between rest and its speed."""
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
        """Where the figure carries straight on from the end of another, if it does."""
        entry = self.curve.nearest(end.position) if self.curve.closed else self.curve.at(0.0)
        return entry.s if flows(end, entry) else None


def flows(end: PathPoint, start: PathPoint) -> bool:
    return math.dist(end.position, start.position) < 0.01 and dot(end.tangent, start.tangent) > 0.99999


def shape_path(shape: Shape) -> Curve:
    """The curve of any shape but a route, whose corners depend on the vehicle."""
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
            if _turns_back(shape):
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


def mission_parts(envelope: Envelope, warnings: list[str]) -> list[Figure | Route]:
    """The mission's shapes in order, with routes split at their loiters."""
    mission = envelope.mission
    bends = 0.0
    for shape in mission.shapes:
        bends += _count_bends(shape)
        _refuse_too_intricate(bends, shape)
    parts: list[Figure | Route] = []
    for shape in mission.shapes:
        if isinstance(shape, Route):
            for part in _split_at_loiters(envelope, shape, warnings):
                if isinstance(part, Figure):
                    bends += BENDS_PER_LAP * max(part.length_m / part.curve.length, 1.0)
                    _refuse_too_intricate(bends, part.shape)
                parts.append(part)
        elif isinstance(shape, Spline) and envelope.hovers and _has_stops(shape):
            parts.append(_spline_as_route(shape))
        else:
            parts.append(_within_jerk(envelope, _figure(envelope, shape, mission.speed_mps), warnings))
    return parts


def refuse_endless_circling(circles: float, place: str) -> None:
    if circles > MAX_LAPS:
        raise InputError(
            f"{place}: the changes of height up to here take more than {MAX_LAPS:,} circles; "
            "make them smaller, or raise the climb and descent limits"
        )


def _refuse_too_intricate(bends: float, shape: Shape) -> None:
    if bends > MAX_BENDS:
        raise InputError(
            f"{name_of(shape)}: the mission has more than {MAX_BENDS:,} points, counting {BENDS_PER_LAP} "
            "for each lap or wave; fly fewer laps, or split it"
        )


def _count_bends(shape: Shape) -> float:
    match shape:
        case Line():
            return 1.0
        case Route():
            return len(shape.waypoints)
        case Spline():
            return len(shape.points) * (max(shape.laps, 1.0) if shape.closed else 1.0)
        case Sinusoid():
            sharpness = 1 + math.log1p(shape.amplitude_m / shape.wavelength_m)  # sharp crests take more knots
            return BENDS_PER_LAP * sharpness * math.dist(shape.start, shape.end) / shape.wavelength_m
        case _:
            return BENDS_PER_LAP * shape.laps


def _figure(envelope: Envelope, shape: Shape, speed_mps: float) -> Figure:
    curve = shape_path(shape)
    laps = shape.laps if curve.closed and isinstance(shape, Circle | FigureEight | Spline) else 1.0
    slows = isinstance(shape, Spline) and envelope.hovers
    pace = (envelope.slowing_pace if slows else envelope.steady_pace)(curve.knots(), speed_mps)
    return Figure(shape, curve, laps * curve.length, pace, slows)


def _within_jerk(envelope: Envelope, figure: Figure, warnings: list[str]) -> Figure:
    """A multicopter gives up speed rather than the path, where its command could not change fast enough."""
    if figure.slows or not envelope.hovers:
        return figure
    knots, limit_mps3 = figure.curve.knots(), envelope.mission.limits.jerk_mps3
    need_mps3 = float(demands(knots).jerk.max()) * figure.speed_mps**3
    # One that is too tight as well is left for the check to refuse.
    if need_mps3 <= limit_mps3 or envelope.slowness(demands(knots)).max() * figure.speed_mps > USABLE**-0.5:
        return figure
    speed_mps = figure.speed_mps * (USABLE * limit_mps3 / need_mps3) ** (1 / 3)
    warnings.append(
        f"{name_of(figure.shape)}: at {figure.speed_mps:g} m/s its acceleration would change by {need_mps3:.1f} m/s³; "
        f"the jerk limit is {limit_mps3:g}, so it is flown at {speed_mps:.1f} m/s: make its bends gentler, "
        "or raise the limit"
    )
    return replace(figure, pace=envelope.steady_pace(knots, speed_mps))


def _split_at_loiters(envelope: Envelope, route: Route, warnings: list[str]) -> Iterator[Figure | Route]:
    run: list[Waypoint] = []
    for waypoint in route.waypoints:
        if waypoint.loiter or (not envelope.hovers and waypoint.hold_s > 0.0):
            if run:
                yield replace(route, waypoints=tuple(run))
                run = []
            yield _loiter(envelope, waypoint, warnings)
        else:
            run.append(waypoint)
    if run:
        yield replace(route, waypoints=tuple(run))


def _loiter(envelope: Envelope, waypoint: Waypoint, warnings: list[str]) -> Figure:
    loiter = waypoint.loiter or Loiter(None, "cw")
    speed = waypoint.speed_mps or envelope.mission.speed_mps
    ground_speed = speed + envelope.wind_mps
    tightest_m = ground_speed**2 / envelope.lateral_mps2
    if envelope.hovers:
        tightest_m = max(tightest_m, speed / PLANNED_TURN_RADPS)
    radius_m = loiter.radius_m or max(1.25 * tightest_m, _LEAST_LOITER_RADIUS_M)
    if radius_m < tightest_m and not envelope.hovers:
        warnings.append(
            f"{name_of(waypoint)}: a loiter of radius {radius_m:g} m is too tight at {speed:g} m/s; "
            f"it is widened to {math.ceil(tightest_m)} m"
        )
        radius_m = math.ceil(tightest_m)
    elif radius_m < tightest_m:
        speed = min(math.sqrt(envelope.lateral_mps2 * radius_m), PLANNED_TURN_RADPS * radius_m)
    if loiter.from_height_m is not None:
        return _loiter_to_height(envelope, waypoint, loiter.from_height_m, radius_m, loiter.direction, speed)
    timed_laps = (loiter.duration_s + waypoint.hold_s) * speed / (math.tau * radius_m)
    laps = max(loiter.turns + timed_laps, _LEAST_LOITER_LAPS)
    circle = Circle(waypoint.position, radius_m, loiter.direction, laps, place=name_of(waypoint))
    return replace(_figure(envelope, circle, speed), is_loiter=True, actions=waypoint.actions)


def _loiter_to_height(
    envelope: Envelope, waypoint: Waypoint, from_m: float, radius_m: float, direction: Direction, speed: float
) -> Figure:
    """A helix that is level at both ends, so that the ways to and from it keep between its two heights."""
    east, north, up = waypoint.position
    slope = abs(envelope.slope(speed, up - from_m))
    blend_m = envelope.blend_m(speed, slope)
    length_m = 2 * blend_m + max(abs(up - from_m) / slope, blend_m)
    laps, side = length_m / (math.tau * radius_m), 1 if direction == "ccw" else -1
    refuse_endless_circling(laps, name_of(waypoint))
    start = Pose(complex(east + radius_m, north), side * math.pi / 2)
    track = level_track(start, [Segment(length_m, side / radius_m, side / radius_m)])
    distances, heights = np.array([0.0, blend_m, length_m - blend_m, length_m]), np.repeat([from_m, up], 2)
    curve = Curve(lift(track, distances, heights, blend_m)[0])
    helix = Helix((east, north, from_m), radius_m, (up - from_m) / laps, laps, direction, name_of(waypoint))
    pace = envelope.steady_pace(curve.knots(), speed)
    return Figure(helix, curve, curve.length, pace, slows=False, last_actions=waypoint.actions)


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


def _turns_back(shape: Spline) -> bool:
    points = _spline_points(shape)
    corners = Corners(np.concatenate((points, points[:2])) if shape.closed else points)
    return bool((corners.turns_rad > REVERSAL_RAD).any())


def _has_stops(shape: Spline) -> bool:
    if not shape.closed or _turns_back(shape):
        return True
    return len(tight_knots(shape_path(shape).knots(), TIGHTEST_RADIUS_M)) > 0


def _spline_as_route(shape: Spline) -> Route:
    """A multicopter flies it as a route of spline legs, which can stop where it turns back."""
    points = shape.points
    if shape.closed:
        spans = max(round(len(points) * shape.laps), 1)
        points = tuple(points[index % len(points)] for index in range(spans + 1))
    waypoints = tuple(Waypoint(point, name_of(shape), spline=True) for point in points)
    return Route(waypoints, place=shape.place)
