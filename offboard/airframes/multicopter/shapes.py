"""This module fits the user's shapes to a multicopter, which gives up speed, and never the path."""

import math
from dataclasses import replace

from offboard.mission.model import AlongCourse, FixedHeading, LocalMission, Route, Shape, Spline, Waypoint
from offboard.paths.knots import tight_knots
from offboard.paths.speed import demands
from offboard.planning.envelope import USABLE, Envelope
from offboard.planning.figures import TIGHTEST_RADIUS_M, Figure, figure_of, name_of, shape_path, turns_back
from offboard.planning.legs import Stretch
from offboard.planning.parts import length_of, part_of
from offboard.planning.resuming.rest import LEVEL_SHARE, TURN_M

_STEADY_S = 1.0


def part_for(envelope: Envelope, shape: Shape, warnings: list[str]) -> Figure | Route:
    speed_mps = envelope.mission.speed_mps
    if not isinstance(shape, Spline):
        return _within_jerk(envelope, figure_of(envelope, shape, speed_mps), warnings)
    return _spline_as_route(shape) if _has_stops(shape) else figure_of(envelope, shape, speed_mps, slows=True)


def turning_first(mission: LocalMission, rest: list[Stretch]) -> list[Stretch]:
    """Begin a mission's rest with a turn on the spot, to face along the path.

    The vehicle often arrives from the far side, and PX4 strays by metres if it turns about while it speeds up.
    """
    *start, last = part_of(rest, 0.0, TURN_M)
    east, north, _ = last.piece.end().tangent
    heading = (last.headings[0][1] if last.headings else None) or mission.heading
    stops_anyway = any(each.hold_s is not None for each in (*start, last)) or length_of(rest) < 2 * TURN_M
    if stops_anyway or math.hypot(east, north) < LEVEL_SHARE or not isinstance(heading, AlongCourse):
        return rest
    headings = ((TURN_M, FixedHeading(math.atan2(north, east))),)
    turn = [replace(each, headings=headings) for each in (*start, last.stopping(_STEADY_S))]
    return [*turn, *part_of(rest, TURN_M, math.inf)]


def _within_jerk(envelope: Envelope, figure: Figure, warnings: list[str]) -> Figure:
    """Slow a figure on which the command could not change fast enough."""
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


def _has_stops(shape: Spline) -> bool:
    if not shape.closed or turns_back(shape):
        return True
    return len(tight_knots(shape_path(shape).knots(), TIGHTEST_RADIUS_M)) > 0


def _spline_as_route(shape: Spline) -> Route:
    """Turn a spline into a route of spline legs, which can stop where it turns back."""
    points = shape.points
    if shape.closed:
        spans = max(round(len(points) * shape.laps), 1)
        points = tuple(points[index % len(points)] for index in range(spans + 1))
    waypoints = tuple(
        Waypoint(point, name_of(shape), spline=True, above_terrain=shape.above_terrain) for point in points
    )
    return Route(waypoints, place=shape.place)
