"""This module finds the true distance from the planned path, without the controller's idea of the closest point."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from offboard.airframes.choice import make_plan
from offboard.campaign.trace import Moment, Trace
from offboard.mission.model import Circle, FigureEight, Spline
from offboard.planning.plan import Plan
from offboard.planning.sampling import sample_plan
from offboard.records.track import Array

POINTS_AT_ONCE = 32
FIRST_CORNER_S = 4.0


class Worst(NamedTuple):
    error_m: float
    time_s: float


def with_whole_lap(plan: Plan) -> Plan:
    """Plan a whole lap of a lone closed path, since it is joined anywhere and part of a lap may be any part."""
    match plan.mission.shapes:
        case [Circle() | FigureEight() | Spline(closed=True) as shape] if shape.laps < 1.0:
            return make_plan(replace(plan.mission, shapes=(replace(shape, laps=1.0),)))
    return plan


def path_of(plan: Plan) -> Array:
    """Give the planned path as rows of east, north and up."""
    return sample_plan(with_whole_lap(plan))[:, :3]


def worst_error(trace: Trace, drift_m: float = 0.0) -> Worst | None:
    """Find the largest error on the path, before any encounter or request, and while no fault upsets the flight.

    The estimate's own error is taken off, up to `drift_m`.
    """
    disturbed_s = (*(each.from_s for each in trace.appearances), *(at_s for at_s, _ in trace.requests))
    until_s = min(disturbed_s, default=math.inf)
    following = [
        moment
        for moment in trace.moments
        if moment.phase == "follow"
        and moment.time_s <= until_s
        and not trace.fault_at_s < moment.time_s <= trace.fault_at_s + trace.upset_s
    ]
    if trace.path is None or not following:
        return None
    errors_m = distances_m(np.array([moment.position for moment in following]), trace.path)
    # A corner or a detour that begins in the join, or one that ends the laps, is another than the plan's own.
    differs_until_s = math.inf if trace.mission.fence.obstacles else following[0].time_s + FIRST_CORNER_S
    for index, moment in enumerate(following):
        # Past the end, a fixed-wing flies straight on until its last payload command is answered.
        is_past_end = not trace.mission.profile.hovers and moment.sample and moment.sample.progress == 1.0
        if moment.time_s < differs_until_s or is_past_end:
            errors_m[index] = min(errors_m[index], _from_what_it_flew_m(moment))
    if drift_m:
        errors_m -= [min(_estimate_error_m(moment), drift_m) for moment in following]
    worst = int(errors_m.argmax())
    return Worst(float(errors_m[worst]), following[worst].time_s)


def _from_what_it_flew_m(moment: Moment) -> float:
    """Give an upper bound, which is the error that the controller knew of plus the estimate's error."""
    assert moment.sample
    return math.hypot(moment.sample.d_h, moment.sample.d_v) + _estimate_error_m(moment)


def _estimate_error_m(moment: Moment) -> float:
    """Give the estimate's error across the way. What lies along the way is mostly the age of the sample."""
    assert moment.sample
    sample, velocity = moment.sample, np.array(moment.velocity)
    off = np.subtract(moment.position, (sample.east, sample.north, sample.up))
    off -= velocity * (off @ velocity) / max(velocity @ velocity, 1.0)
    return float(np.linalg.norm(off))


def distances_m(points: Array, path: Array) -> Array:
    """Give the distance from each point to the nearest of the path's segments."""
    starts, steps = path[:-1], np.diff(path, axis=0)
    squares = np.maximum((steps * steps).sum(axis=1), 1e-12)
    longest_m, found = np.sqrt(squares.max()), []
    for first in range(0, len(points), POINTS_AT_ONCE):
        batch = points[first : first + POINTS_AT_ONCE]
        # Neighbours in time lie close together, which rules out most of a long path.
        away_m = np.linalg.norm(starts - batch[0], axis=1)
        near = away_m <= away_m.min() + 2 * np.linalg.norm(batch - batch[0], axis=1).max() + longest_m
        offsets = batch[:, None] - starts[near]
        shares = np.clip((offsets * steps[near]).sum(axis=2) / squares[near], 0.0, 1.0)
        found.append(np.linalg.norm(offsets - shares[..., None] * steps[near], axis=2).min(axis=1))
    return np.concatenate(found)
