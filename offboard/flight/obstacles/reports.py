"""This module checks what a program or the broker says of an obstacle. Each fault raises an InputError."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.readers.draft import Ground, geo_point
from offboard.vectors import ZERO, Vec
from offboard.wording import quoted
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import MAX_CLEARANCE_M, MIN_CLEARANCE_M, limit_obstacles

LONGEST_NAME = 64


class Report(NamedTuple):
    obstacle: Obstacle  # It has no corners yet, and a clearance of 0 stands for the task's.
    grounds: tuple[Ground, ...]
    lasts_s: float | None  # With None, the usual lifetime applies.

    @property
    def moves(self) -> bool:
        return any(self.obstacle.velocity)

    @property
    def is_lasting(self) -> bool:
        return not self.moves and self.lasts_s in (None, math.inf)


def read_report(
    name: str,
    center: object,
    radius_m: object,
    points: object,
    top_m: object,
    velocity: object,
    clearance_m: object,
    lasts_s: object,
) -> Report:
    if not (isinstance(name, str) and 0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise InputError(f"the name must be text, of 1 to {LONGEST_NAME} printable characters")
    if (center is None, radius_m is None) != (points is not None, points is not None):
        raise InputError("it needs either a center and a radius, or points")
    grounds = (_ground(center, "the center"),) if points is None else _outline(points)
    obstacle = Obstacle(
        f"the obstacle {quoted(name)}",
        (),
        _number(0 if radius_m is None else radius_m, 0.0, bounds.MAX_RANGE_M, "the radius"),
        None if top_m is None else _number(top_m, -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M, "the top"),
        0.0
        if clearance_m is None
        else _number(clearance_m, MIN_CLEARANCE_M, MAX_CLEARANCE_M, "the clearance"),
        velocity=ZERO if velocity is None else _velocity(velocity),
    )
    if any(obstacle.velocity) and points is not None:
        raise InputError("only a cylinder can move; give a center and a radius that cover it")
    return Report(
        obstacle,
        grounds,
        None if lasts_s is None else _number(lasts_s, 0.1, math.inf, "the time that it lasts"),
    )


def _number(value: object, least: float, most: float, what: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"{what} must be a number, not {quoted(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = -math.inf if value < 0 else math.inf
    return bounds.within(number, least, most, what)


def _items(value: object) -> list[object]:
    """Give the items of a list, a tuple or a numpy array, and an empty list for anything else."""
    listed = value.tolist() if hasattr(value, "tolist") else value
    return list(listed) if isinstance(listed, list | tuple) else []


def _ground(point: object, what: str) -> Ground:
    """Read a point on the ground. Any height is ignored, so that a whole position may be given."""
    if isinstance(point, GeoPoint):  # It is a tuple too.
        point = {"lat": point.lat_deg, "lon": point.lon_deg}
    parts = _items(point)[:2] if len(_items(point)) in (2, 3) else []
    if isinstance(point, Mapping):
        if point.keys() - {"alt"} == {"lat", "lon"}:
            lat_deg, lon_deg = (_number(point[key], -360, 360, f"{what}'s {key}") for key in ("lat", "lon"))
            return geo_point(lat_deg, lon_deg, what)
        parts = [point["east"], point["north"]] if point.keys() - {"up"} == {"east", "north"} else []
    if not parts:
        raise InputError(f"{what} must be [east, north], {{east:, north:}} or {{lat:, lon:}}")
    east, north = (_number(each, -bounds.MAX_RANGE_M, bounds.MAX_RANGE_M, what) for each in parts)
    return east, north


def _outline(points: object) -> tuple[Ground, ...]:
    if len(items := _items(points)) < 2:
        raise InputError("the points must be a list of a polygon's corners, or of a line's two ends")
    limit_obstacles(1, len(items))
    return tuple(_ground(each, f"point {number}") for number, each in enumerate(items, start=1))


def _velocity(value: object) -> Vec:
    if len(items := _items(value)) not in (2, 3):
        raise InputError("the velocity must be [east, north, up], in m/s")
    most_mps = bounds.MAX_SPEED_MPS
    east, north, up = (_number(each, -most_mps, most_mps, "the velocity") for each in (*items, 0.0)[:3])
    return east, north, up
