"""The one scorer. It sees telemetry and the mission's shape, and never which method flew.

Every flight is read from a second MAVLink link. The estimate and the truth are each scored as the RMS level distance
from the mission's shape. The path is fixed to the Earth at the home that the autopilot reports, so the truth includes
all of the estimator's error. Speed is the true mean over the scored stretch. Lateral is the largest half-second mean of
the true acceleration across the course. The corner miss is the furthest that the estimate stayed from any corner.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from offboard.mission.model import LocalMission, Route, Shape
from offboard.planning.figures import shape_path

Floats = NDArray[np.float64]
Span = tuple[float, float]  # from and until, in the vehicle's seconds

# The end of a closed path is braking and the change of mode.
TAIL_M = {"multicopter": 30.0, "fixed-wing": 100.0, "vtol": 100.0}
ROW_END_M = {"multicopter": 7.5, "fixed-wing": 100.0}  # of a survey row: it belongs to the corner
MEAN_S = 0.5
MOVING_MPS = 1.0  # any slower, the course means little


class Unscorable(Exception):
    """The recording does not hold the stretch to be scored."""


class Track(NamedTuple):
    """East, north and up from home."""

    time_s: Floats
    position: Floats
    velocity: Floats

    def during(self, *spans: Span) -> "Track":
        keep = np.any([(start <= self.time_s) & (self.time_s <= end) for start, end in spans], axis=0)
        return Track(*(column[keep] for column in self))

    @property
    def speed_mps(self) -> Floats:
        return _level_norm(self.velocity)


def scored_spans(mission: LocalMission, estimate: Track) -> list[Span]:
    """A closed path's last lap before its tail, or the middle of each row of a survey."""
    shape = mission.shapes[0]
    if isinstance(shape, Route):
        return [_row_span(estimate, *row, ROW_END_M[mission.vehicle]) for row in _rows(shape)]
    flown_m = np.cumsum(estimate.speed_mps * np.gradient(estimate.time_s))
    end_m = flown_m[-1] - TAIL_M[mission.vehicle]
    start_m = end_m - shape_path(shape).length
    if start_m < 0:
        raise Unscorable("less than a lap was flown")
    start_s, end_s = np.interp((start_m, end_m), flown_m, estimate.time_s)
    return [(start_s, end_s)]


def score(mission: LocalMission, estimate: Track, truth: Track) -> dict[str, float]:
    shape, spans = mission.shapes[0], scored_spans(mission, estimate)
    whole = spans[0][0], spans[-1][1]
    reference = _reference(shape)
    level_m, height_m = _errors(reference, estimate.during(*spans))
    true_level_m, true_height_m = _errors(reference, truth.during(*spans))
    figures = {
        "estimate_rms_m": _rms(level_m),
        "estimate_max_m": level_m.max(),
        "estimate_height_rms_m": _rms(height_m),
        "truth_rms_m": _rms(true_level_m),
        "truth_max_m": true_level_m.max(),
        "truth_height_rms_m": _rms(true_height_m),
        "speed_mps": truth.during(*spans).speed_mps.mean(),
        "peak_lateral_mps2": _peak_lateral(truth.during(whole)),
        "duration_s": whole[1] - whole[0],
    }
    if isinstance(shape, Route):
        flown = estimate.during(whole).position
        corners = shape.waypoints[1:-1]
        figures["corner_miss_m"] = max(_level_norm(flown - corner.position).min() for corner in corners)
    return {name: float(value) for name, value in figures.items()}


def _rows(route: Route) -> list[tuple[Floats, Floats]]:
    points = np.array([waypoint.position for waypoint in route.waypoints])
    return list(pairwise(points))[::2]


def _row_span(track: Track, start: Floats, end: Floats, margin_m: float) -> Span:
    """The pass in the row's direction that comes closest to its middle."""
    length_m = math.dist(start, end)
    along_m = (track.position - start) @ (end - start) / length_m
    crossings = np.flatnonzero((along_m[:-1] < length_m / 2) & (along_m[1:] >= length_m / 2))
    if len(crossings):
        middle = crossings[_level_norm(track.position[crossings] - (start + end) / 2).argmin()]
        before = np.flatnonzero(along_m[:middle] < margin_m)
        after = np.flatnonzero(along_m[middle:] > length_m - margin_m)
        if len(before) and len(after):
            return track.time_s[before[-1]], track.time_s[middle + after[0]]
    raise Unscorable(f"the row from {start} was not flown")


def _reference(shape: Shape) -> tuple[Floats, Floats]:
    """Points about 5 cm apart, and the tangent at each."""
    if isinstance(shape, Route):
        lines = [np.linspace(start, end, round(math.dist(start, end) / 0.05)) for start, end in _rows(shape)]
        steps = np.concatenate([np.gradient(line, axis=0) for line in lines])
        return np.concatenate(lines), steps / _level_norm(steps)[:, None]
    path = shape_path(shape)
    points = [path.at(float(s)) for s in np.arange(0, path.length, 0.05)]
    return np.array([point.position for point in points]), np.array([point.tangent for point in points])


def _errors(reference: tuple[Floats, Floats], track: Track) -> tuple[Floats, Floats]:
    """Level distance from the path, and height above it."""
    points, tangents = reference
    # The course takes part in the search, so that a crossing is scored against the branch being flown.
    course = track.velocity[:, :2] / np.maximum(track.speed_mps, MOVING_MPS)[:, None]
    tree = KDTree(np.hstack((points[:, :2], 2 * tangents[:, :2])))
    nearest = tree.query(np.hstack((track.position[:, :2], 2 * course)))[1]
    offset = track.position - points[nearest]
    return np.abs(_level_cross(tangents[nearest], offset)), offset[:, 2]


def _peak_lateral(truth: Track) -> float:
    """The largest half-second mean of the acceleration across the course."""
    # Neither firmware stamps its truth. The borrowed stamps jitter, and distance over speed does not.
    speed_mps = (truth.speed_mps[1:] + truth.speed_mps[:-1]) / 2
    by_distance_s = _level_norm(np.diff(truth.position, axis=0)) / np.maximum(speed_mps, MOVING_MPS)
    time_s = np.cumsum(np.append(0, np.where(speed_mps > MOVING_MPS, by_distance_s, np.diff(truth.time_s))))
    starts = time_s <= time_s[-1] - MEAN_S
    before = truth.velocity[starts]
    after = np.column_stack([np.interp(time_s[starts] + MEAN_S, time_s, axis) for axis in truth.velocity.T])
    mean = (before + after) / 2
    lateral = _level_cross(mean, after - before) / MEAN_S / np.maximum(_level_norm(mean), MOVING_MPS)
    return float(np.abs(lateral).max())


def _level_norm(vectors: Floats) -> Floats:
    return np.asarray(np.hypot(vectors[:, 0], vectors[:, 1]))


def _level_cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
