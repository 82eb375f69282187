"""This module splits a mission's shapes into the parts that a planner joins: figures, and routes between loiters."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from offboard.errors import InputError
from offboard.mission.model import (
    Action,
    Circle,
    Direction,
    Helix,
    Line,
    Loiter,
    Route,
    Shape,
    Sinusoid,
    Spline,
    Waypoint,
)
from offboard.paths.curve import Curve
from offboard.paths.heights import lift
from offboard.paths.turns import Pose, Segment, level_track
from offboard.planning.draping import draped_figure
from offboard.planning.envelope import Envelope
from offboard.planning.figures import (
    BENDS_PER_LAP,
    MAX_BENDS,
    Figure,
    figure_of,
    name_of,
    refuse_endless_circling,
)
from offboard.planning.photos import with_trigger
from offboard.planning.ways import Ways

_LEAST_LOITER_RADIUS_M = 5.0
_LEAST_LOITER_LAPS = 0.05


def mission_parts(ways: Ways, warnings: list[str]) -> list[Figure | Route]:
    mission = ways.envelope.mission
    bends = 0.0
    for shape in mission.shapes:
        bends += _count_bends(shape)
        _refuse_too_intricate(bends, shape)
    parts: list[Figure | Route] = []
    for shape in mission.shapes:
        own: list[Figure | Route] = []
        if not isinstance(shape, Route):
            own.append(_ending_with(ways.part_for(shape, warnings), shape.last_actions))
        for part in _split_at_loiters(ways, shape, warnings) if isinstance(shape, Route) else ():
            if isinstance(part, Figure):
                bends += BENDS_PER_LAP * max(part.length_m / part.curve.length, 1.0)
                _refuse_too_intricate(bends, part.shape)
            own.append(part)
        parts += with_trigger(own, shape.photo_every_m)
    return [
        draped_figure(ways.envelope, each, warnings) if isinstance(each, Figure) else each for each in parts
    ]


def _ending_with(part: Figure | Route, actions: tuple[Action, ...]) -> Figure | Route:
    if isinstance(part, Figure):
        return replace(part, last_actions=(*part.last_actions, *actions))
    *rest, last = part.waypoints
    return replace(part, waypoints=(*rest, replace(last, actions=(*last.actions, *actions))))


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
            # Sharp crests take more knots.
            sharpness = 1 + math.log1p(shape.amplitude_m / shape.wavelength_m)
            return BENDS_PER_LAP * sharpness * math.dist(shape.start, shape.end) / shape.wavelength_m
        case _:
            return BENDS_PER_LAP * shape.laps


def _split_at_loiters(ways: Ways, route: Route, warnings: list[str]) -> Iterator[Figure | Route]:
    for is_circled, run in groupby(route.waypoints, ways.envelope.circles_at):
        if is_circled:
            yield from (_loiter(ways, waypoint, warnings) for waypoint in run)
        else:
            yield replace(route, waypoints=tuple(run))


def _loiter(ways: Ways, waypoint: Waypoint, warnings: list[str]) -> Figure:
    envelope, loiter = ways.envelope, waypoint.loiter or Loiter(None, "cw")
    speed = waypoint.speed_mps or envelope.mission.speed_mps
    tightest_m = max(
        (speed + envelope.wind_mps) ** 2 / envelope.lateral_mps2, speed / envelope.planned_turn_radps
    )
    radius_m = loiter.radius_m or max(1.25 * tightest_m, _LEAST_LOITER_RADIUS_M)
    if radius_m < tightest_m:
        radius_m, speed = ways.tight_loiter(name_of(waypoint), radius_m, tightest_m, speed, warnings)
    if loiter.from_height_m is not None:
        return _loiter_to_height(envelope, waypoint, loiter.from_height_m, radius_m, loiter.direction, speed)
    timed_laps = (loiter.duration_s + waypoint.hold_s) * speed / (math.tau * radius_m)
    laps = max(loiter.turns + timed_laps, _LEAST_LOITER_LAPS)
    circle = Circle(
        waypoint.position,
        radius_m,
        loiter.direction,
        laps,
        place=name_of(waypoint),
        above_terrain=waypoint.above_terrain,
    )
    first = tuple(each for each in waypoint.actions if not each.on_leaving)
    last = tuple(each for each in waypoint.actions if each.on_leaving)
    return replace(figure_of(envelope, circle, speed), is_loiter=True, actions=first, last_actions=last)


def _loiter_to_height(
    envelope: Envelope, waypoint: Waypoint, from_m: float, radius_m: float, direction: Direction, speed: float
) -> Figure:
    """Make a helix that is level at both ends, so that the ways to and from it keep between its two heights."""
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
    helix = Helix(
        (east, north, from_m),
        radius_m,
        (up - from_m) / laps,
        laps,
        direction,
        name_of(waypoint),
        waypoint.above_terrain,
    )
    pace = envelope.steady_pace(curve.knots(), speed)
    return Figure(helix, curve, curve.length, pace, slows=False, last_actions=waypoint.actions)
