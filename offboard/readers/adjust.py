"""This module applies the user's options, and the defaults that depend on a path's size, to a placed mission."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.mission.model import Circle, FigureEight, LocalMission, Route, Shape, Spline
from offboard.paths.knots import Floats, dots, norms
from offboard.readers.overrides import Overrides
from offboard.world.fence import Fence
from offboard.world.obstacles import Obstacles

NOTHING_TO_LAP = "the path is not closed, and has no endless loop, nor an area to cover in whole laps"
_USUAL_TOLERANCE_M = 2.0  # A multicopter gets this on a path with room for it.
_OF_SIZE = 0.1
_SMOOTH_OF_SIZE, _SMOOTH_TOLERANCE_M = 0.02, 0.3
_OF_ROUGHNESS = 4.0
_LEAST_SAMPLES = 12
_CLOSED_OF_LENGTH = 0.02  # A route is a loop if its ends are within this share of its length.


def with_options(mission: LocalMission, overrides: Overrides) -> LocalMission:
    """Apply the options to a mission whose areas have their rows."""
    shapes, warnings, notes = mission.shapes, list(mission.warnings), list(mission.notes)
    routes = [shape for shape in shapes if isinstance(shape, Route)]
    for point in (point for route in routes for point in route.waypoints if not mission.profile.hovers):
        if point.touchdown:
            raise InputError(
                f"{point.place}: a {mission.vehicle} cannot land on the way; make it two missions"
            )
    if overrides.speed_mps and any(point.speed_mps for route in routes for point in route.waypoints):
        shapes = tuple(_without_field(shape, "speed_mps") for shape in shapes)
        warnings.append(
            f"--speed replaces the file's speed changes: every leg is at {mission.speed_mps:g} m/s"
        )
    if overrides.tolerance_m is not None:
        shapes = tuple(
            _with_tolerance(_without_field(shape, "tolerance_m"), overrides.tolerance_m) for shape in shapes
        )
        if not routes and shapes:
            warnings.append("--tolerance is not used, since the path has no corners to round")
    elif mission.profile.hovers:
        shapes = tuple(_with_suited_tolerance(shape, notes) for shape in shapes)
    if overrides.laps is not None and shapes:
        if not (loops := lapped(shapes, overrides.laps)):
            warnings.append(f"--laps is not used, since {NOTHING_TO_LAP}")
        shapes = loops or shapes
    fence = _with_floor(mission.fence, overrides.floor_m)
    if fence.obstacles:
        kept = Obstacles(replace(each, clearance_m=mission.clearance_m) for each in fence.obstacles)
        fence = replace(fence, obstacles=kept)
        notes.append(f"{mission.clearance_m:g} m is kept from each obstacle ('clearance' changes it)")
    return replace(mission, shapes=shapes, fence=fence, warnings=tuple(warnings), notes=tuple(notes))


def suited_tolerance_m(points: Floats) -> float:
    """Choose a corner tolerance that suits these points, allowing for their noise.

    It is less on a small path, and on a densely sampled curve, whose points are all meant.
    """
    size_m = float(np.ptp(points, axis=0).max())
    tolerance_m = min(_USUAL_TOLERANCE_M, _OF_SIZE * size_m)
    if len(points) >= _LEAST_SAMPLES:
        chords, steps = points[2:] - points[:-2], points[1:-1] - points[:-2]
        shares = dots(steps, chords) / np.maximum(dots(chords, chords), 1e-12)
        # On a smooth curve, each point lies off its neighbours' chord much as the last one did.
        roughness_m = norms(np.diff(steps - shares[:, None] * chords, axis=0)) / 2
        smooth_m = min(_SMOOTH_OF_SIZE * size_m, _SMOOTH_TOLERANCE_M)
        tolerance_m = min(tolerance_m, max(smooth_m, _OF_ROUGHNESS * float(np.percentile(roughness_m, 90))))
    return float(f"{max(tolerance_m, bounds.MIN_SIZE_M):.2g}")


def _with_suited_tolerance(shape: Shape, notes: list[str]) -> Shape:
    if not isinstance(shape, Route) or shape.tolerance_m is not None or len(shape.waypoints) < 3:
        return shape
    tolerance_m = suited_tolerance_m(np.array([point.position for point in shape.waypoints], float))
    if tolerance_m >= _USUAL_TOLERANCE_M:
        return shape
    notes.append(
        f"{shape.place}: no tolerance is given: assumed {tolerance_m:g} m, to suit the path's size and detail "
        "(--tolerance changes it)"
    )
    return replace(shape, tolerance_m=tolerance_m)


def _without_field(shape: Shape, field: str) -> Shape:
    if not isinstance(shape, Route):
        return shape
    unset = {field: None}
    points = (w if getattr(w, field) is None else replace(w, **unset) for w in shape.waypoints)  # type: ignore[arg-type]
    return replace(shape, waypoints=tuple(points))


def _with_tolerance(shape: Shape, tolerance_m: float) -> Shape:
    return replace(shape, tolerance_m=tolerance_m) if isinstance(shape, Route) else shape


def lapped(shapes: Sequence[Shape], laps: float) -> tuple[Shape, ...] | None:
    """Give the shapes with each closed one, and each area, flown this many times, or None if there is none."""
    loops = [_lapped_shape(shape, laps) for shape in shapes]
    return tuple(loop or shape for loop, shape in zip(loops, shapes, strict=True)) if any(loops) else None


def _lapped_shape(shape: Shape, laps: float) -> Shape | None:
    if isinstance(shape, Circle | FigureEight) or (isinstance(shape, Spline) and shape.closed):
        return replace(shape, laps=laps)
    if not isinstance(shape, Route):
        return None
    if shape.area:  # Its rows are repeated as they are laid out.
        return replace(shape, area=area) if (area := shape.area.lapped(laps)) else None
    points = shape.waypoints
    length_m = float(norms(np.diff(np.array([point.position for point in points], float), axis=0)).sum())
    if not math.dist(points[0].position, points[-1].position) < _CLOSED_OF_LENGTH * length_m:
        return None
    bounds.limit_points(len(points) * whole_laps(laps))
    return replace(shape, waypoints=points * whole_laps(laps))


def whole_laps(laps: float) -> int:
    if laps != int(laps):
        raise InputError(f"--laps must be a whole number for a loop of waypoints, not {laps:g}")
    return int(laps)


def _with_floor(fence: Fence, floor_m: float | None) -> Fence:
    if floor_m is None:
        return fence
    if fence.ceiling_m is not None and floor_m >= fence.ceiling_m:
        raise InputError(f"--floor {floor_m:g} is at or above the fence's ceiling of {fence.ceiling_m:g} m")
    return replace(fence, floor_m=floor_m, floor_place="--floor")
