"""This module tests what the user asked for, before any planning, against obstacles and keep-out zones."""

from collections.abc import Iterator

import numpy as np

from offboard.errors import InputError
from offboard.mission.model import Helix, Line, LocalMission, Route, Shape, Sinusoid, Spline, Waypoint
from offboard.paths.knots import Floats
from offboard.planning.envelope import Envelope
from offboard.planning.figures import describe_point, name_of, positions, shape_path
from offboard.world.fence import Fence, area_breaches, barriers
from offboard.world.obstacles import ROUNDING_M

_HOME = "home"


def zones_crossed(mission: LocalMission) -> list[int]:
    """List the indices, among the fence's areas, of the keep-out zones that a shape or a route's leg enters."""
    areas = mission.fence.areas
    zones = Fence(areas=barriers(mission.fence).areas)
    crossed = set()
    for shape in mission.shapes if zones.has_walls else ():
        if isinstance(shape, Route) and shape.area:  # Its rows are our own way, and not the user's drawing.
            continue
        points = _as_drawn(shape)
        crossed |= {area for area, _ in area_breaches(zones, np.vstack((points, points[-1:])))}
    return [index for index, area in enumerate(areas) if area in crossed]


def _as_drawn(shape: Shape) -> Floats:
    if isinstance(shape, Route):
        return positions(shape.waypoints)
    try:
        return shape_path(shape).outline()[1]
    except InputError:
        if not isinstance(shape, Spline):
            raise
        # It turns back on itself, so a multicopter flies it from point to point.
        return np.array([*shape.points, *shape.points[: shape.closed]], float)


def blocked_points(envelope: Envelope, in_air: bool) -> Iterator[str]:
    """Yield an error for home, and for each place to be flown to, that lies within an obstacle's clearance."""
    mission = envelope.mission
    if not (obstacles := mission.fence.obstacles):
        return
    points = list(points_to_reach(envelope))
    points += [] if in_air else [Waypoint(mission.home, _HOME)]
    if not points:
        return
    gaps_m, nearest = obstacles.map.nearest(positions(points), share=1.0)
    for index in np.flatnonzero(gaps_m < -ROUNDING_M / 6).tolist():
        point, obstacle = points[index], obstacles[nearest[index]]
        distance_m = gaps_m[index] + obstacle.clearance_m
        where = "inside" if distance_m <= 0.0 else f"only {distance_m:.1f} m from"
        cure = "take off elsewhere" if point.place == _HOME else "move it"
        if obstacle.top_m is not None and point.position[2] > mission.ground_at_m(point.position):
            cure += f", or raise it to {obstacle.top_m + obstacle.clearance_m:g} m"
        yield (
            f"{name_of(point)}: {describe_point(point.position)} is {where} {obstacle.name}, "
            f"and the clearance is {obstacle.clearance_m:g} m; {cure}"
        )


def points_to_reach(envelope: Envelope) -> Iterator[Waypoint]:
    for shape in envelope.mission.shapes:
        if isinstance(shape, Line | Sinusoid | Helix) or (isinstance(shape, Spline) and not shape.closed):
            curve = shape.points if isinstance(shape, Spline) else shape_path(shape).knots().position.tolist()
            yield from (Waypoint((x, y, z), name_of(shape)) for x, y, z in (curve[0], curve[-1]))
        for point in shape.waypoints if isinstance(shape, Route) else ():
            if not envelope.circles_at(point):
                yield point
            if point.touchdown:
                ground_m = envelope.mission.ground_at_m(point.position) if envelope.mission.terrain else 0.0
                yield Waypoint((*point.position[:2], ground_m), f"the landing at {name_of(point)}")
