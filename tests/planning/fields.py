"""Obstacles for the tests, and distances from them that owe nothing to the product's geometry."""

from dataclasses import replace

import numpy as np

from offboard.world.fence import Fence
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles


def cylinder(east, north, radius, top=None):
    return Obstacle("the mast", ((east, north),), radius, top)


def box(west, south, east, north, top=None):
    return Obstacle("the shed", ((west, south), (east, south), (east, north), (west, north)), 0.0, top)


def among(mission, *obstacles, clearance=None, finish="hold", **fence):
    clearance = clearance or mission.profile.clearance_m
    kept = Obstacles(replace(each, clearance_m=clearance) for each in obstacles)
    return replace(mission, fence=Fence(**fence, obstacles=kept), clearance_m=clearance, finish=finish)


def distances(obstacle, points):
    """From a cylinder, or from a box."""
    points, corners = np.array(points, float)[:, :3], np.array(obstacle.corners)
    outside = np.maximum(
        np.maximum(corners.min(axis=0) - points[:, :2], points[:, :2] - corners.max(axis=0)), 0
    )
    level = np.maximum(np.linalg.norm(outside, axis=1) - obstacle.radius_m, 0)
    return np.hypot(level, 0 if obstacle.top_m is None else np.maximum(points[:, 2] - obstacle.top_m, 0))


def least_distance(obstacles, points):
    return min(distances(each, points).min() for each in obstacles)
