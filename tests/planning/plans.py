"""Missions for the planning tests, and an outside view of what a plan asks of a vehicle."""

import math
from itertools import pairwise

import numpy as np

from offboard.mission.model import LocalMission, Route, Waypoint
from offboard.mission.profile import Limits

COPTER_LIMITS = Limits(lateral_mps2=3, vertical_mps2=2, jerk_mps3=4, climb_mps=3, descent_mps=1.5)
PLANE_LIMITS = Limits(lateral_mps2=6, vertical_mps2=2, jerk_mps3=4, climb_mps=3, descent_mps=3)


def copter(*shapes, speed=5.0, limits=COPTER_LIMITS, **more):
    return LocalMission("test", "test.yaml", "multicopter", speed, limits, shapes, **more)


def plane(*shapes, speed=18.0, limits=PLANE_LIMITS, **more):
    return LocalMission("test", "test.yaml", "fixed-wing", speed, limits, shapes, **more)


def route(*points, tolerance=None):
    waypoints = (p if isinstance(p, Waypoint) else Waypoint(p, f"point {n}") for n, p in enumerate(points, 1))
    return Route(tuple(waypoints), tolerance)


def miss_m(legs, position):
    """How near the legs come to a position."""
    return min(math.dist(leg.path.nearest(position).position, position) for leg in legs)


def assert_flyable(mission, legs, wind=0.0, share=0.82, smooth=True):
    """Walks the legs as a flight would, and holds them to `share` of each limit."""
    limits = mission.limits
    for before, after in pairwise(legs):
        assert math.dist(before.path.at(before.end_s).position, after.path.at(0).position) < 0.06
        assert before.speeds.at(before.end_s)[0] < 0.01
        assert after.speeds.at(0)[0] < 0.01
    for leg in legs:
        # Steps of equal time, so that slow and tight parts are looked at closely.
        s, points, paces = 0.0, [], []
        while s < leg.end_s:
            points.append(leg.path.at(s))
            paces.append(leg.speeds.at(s))
            s += max(paces[-1][0], 0.05) * 0.1
        points.append(leg.path.at(leg.end_s))
        paces.append(leg.speeds.at(leg.end_s))
        s, position, tangent, curvature, left, up = map(np.array, zip(*points, strict=True))
        speed, along = np.array(paces).T
        speed += wind
        step = np.diff(s)[:, None]

        def mean(values):
            return (values[:-1] + values[1:]) / 2

        assert (np.abs(np.diff(position, axis=0) - step * mean(tangent)) < 1e-4 + 0.03 * step).all()
        assert np.abs(np.diff(tangent, axis=0) - step * mean(curvature)).max() < (0.05 if smooth else 0.1)
        assert np.abs(np.cross(tangent, left) - up).max() < 1e-9
        assert np.abs((tangent * left).sum(axis=1)).max() < 1e-9

        level = np.hypot(tangent[:, 0], tangent[:, 1]) > 0.7  # where `left` is certainly level
        assert (
            np.abs((curvature * left).sum(axis=1)) * speed**2 * level
        ).max() <= share * limits.lateral_mps2
        assert (np.abs((curvature * up).sum(axis=1)) * speed**2 * level).max() <= share * limits.vertical_mps2
        assert (np.linalg.norm(curvature, axis=1) * speed**2).max() <= limits.lateral_mps2
        assert (np.linalg.norm(curvature, axis=1) * speed).max() <= 1.45  # rad/s
        assert (speed * tangent[:, 2]).max() <= share * limits.climb_mps
        assert (-speed * tangent[:, 2]).max() <= share * limits.descent_mps
        assert np.abs(along).max() <= 0.801 * limits.lateral_mps2
        pulls = np.linalg.norm(curvature, axis=1) * (speed - wind) ** 2
        assert np.hypot(along, pulls).max() <= 1.03 * limits.lateral_mps2
        assert np.abs(along * tangent[:, 2]).max() <= share * limits.vertical_mps2
        assert (np.abs(np.diff((speed - wind) ** 2)) <= 1.602 * limits.lateral_mps2 * step[:, 0] + 1e-6).all()
        if smooth and len(s) > 4:
            # Over 0.3 s, since the plan's changes of speed begin in steps, which the tracker rounds off.
            pull = curvature * speed[:, None] ** 2
            change = np.linalg.norm(np.cross(pull[3:] - pull[:-3], (tangent[3:] + tangent[:-3]) / 2), axis=1)
            rate = change * np.minimum(speed[3:], speed[:-3]) / (s[3:] - s[:-3])
            assert rate.max() <= limits.jerk_mps3


def random_waypoints(rng, count, leg_m, rise_m, lowest_m, awkward):
    """A random walk. `awkward` adds repeats, reversals, vertical legs, holds, speeds and splines."""
    points = [np.array([*rng.uniform(-leg_m, leg_m, 2), lowest_m + rise_m])]
    waypoints = []
    for number in range(count):
        kind = rng.integers(12) if awkward else -1
        heading, length = rng.uniform(0, math.tau), leg_m * 10 ** rng.uniform(-1.7, 0)
        step = np.array([length * math.cos(heading), length * math.sin(heading), 0.0])
        step[2] = rng.choice([0, 1]) * rng.uniform(-1, 1) * rise_m * length / leg_m
        point = points[-1] + step
        if kind == 0:
            point = points[-1].copy()
        elif kind == 1 and len(points) > 1:
            point = points[-2].copy()
        elif kind == 2:
            point = points[-1] + (0, 0, rng.uniform(-rise_m, rise_m))
        elif kind == 3 and len(points) > 1:
            point = 2 * points[-1] - points[-2]
        point[2] = max(point[2], lowest_m)
        points.append(point)
        extras = {}
        if awkward:
            extras = {"hold_s": 2.0 * (rng.random() < 0.1), "spline": bool(rng.random() < 0.3)}
        waypoints.append(Waypoint(tuple(point.tolist()), f"point {number + 1}", **extras))
    return waypoints
