"""This module samples where a flight may go: its path, its ways home, and what lies round them."""

import math

import numpy as np

from offboard.flight.preflight.sites import points_along
from offboard.mission.model import landing_points
from offboard.paths.knots import Floats, norms
from offboard.planning.plan import Plan
from offboard.vectors import Vec

_MOST_CORNERS = 20_000
_MOST_POINTS = 400_000  # This many are made at most, before those in the same square are merged.


def path_of(plan: Plan, step_m: float) -> Floats:
    """Give points from home along the path and any landing, and back, no further apart than `step_m`."""
    mission = plan.mission
    landings = (point for each in mission.landings for point in landing_points(each))
    corners = np.array(
        [mission.home, *points_along(plan.legs, step_m, _MOST_CORNERS), *landings, mission.home]
    )
    s = np.append(0.0, np.cumsum(norms(np.diff(corners[:, :2], axis=0))))
    steps = np.union1d(s, np.arange(0.0, s[-1], max(step_m, s[-1] / _MOST_POINTS)))
    return np.column_stack([np.interp(steps, s, each) for each in corners.T])


def ways_to(end: Vec, path: Floats, step_m: float) -> Floats:
    """Give points on the straight ways from the path to `end`."""
    starts = spread(path, step_m / 2, 0.0)
    count = min(math.ceil(2 * norms(starts - end[:2]).max() / step_m), _MOST_POINTS // len(starts)) + 2
    return np.linspace(np.broadcast_to(end[:2], starts.shape), starts, count).reshape(-1, 2)


def spread(points: Floats, step_m: float, radius_m: float) -> Floats:
    """Give the points of a grid with this step that lie within about `radius_m` of any of these points."""
    cells = np.unique(np.round(points[:, 0] / step_m) + 1j * np.round(points[:, 1] / step_m))
    reach = np.arange(-math.ceil(radius_m / step_m), math.ceil(radius_m / step_m) + 1)
    for axis in 1, 1j:
        cells = np.unique(cells[:, None] + axis * reach)
    return np.column_stack([step_m * cells.real, step_m * cells.imag])
