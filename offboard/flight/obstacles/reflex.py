"""Brakes a multicopter for a new obstacle at once, however long its detour takes to plan. It runs on the loop."""

import numpy as np

from offboard.control.follower import Follower
from offboard.mission.obstacle import Obstacle
from offboard.paths.knots import norms

_AHEAD_S = 4.0  # beyond a stop
_POINTS = 60


def brake_for(follower: Follower, obstacle: Obstacle, speed_mps: float) -> None:
    """Bar the present leg where it comes within the clearance. A polygon counts as the circle round it."""
    leg, s = follower.progress.leg, follower.progress.s
    stop_m = speed_mps * (_AHEAD_S + speed_mps / (2 * follower.trajectory.along_mps2))
    ahead_m = np.linspace(0.0, max(min(stop_m, leg.end_s - s), 0.0), _POINTS)
    points = np.array([leg.path.at(s + each).position for each in ahead_m.tolist()])
    points -= np.outer(ahead_m / max(speed_mps, 1.0), obstacle.velocity)
    corners = np.array(obstacle.corners)
    centre = corners.mean(axis=0)
    reach_m = float(norms(corners - centre).max()) + obstacle.radius_m + obstacle.clearance_m
    near = norms(points[:, :2] - centre) < reach_m
    near &= points[:, 2] < obstacle.heights_m[1] + obstacle.clearance_m
    if near.any():
        barred_s = s + float(ahead_m[max(int(near.argmax()) - 1, 0)])
        earlier = follower.barred
        follower.barred = leg, min(barred_s, earlier[1]) if earlier and earlier[0] is leg else barred_s
