"""This module puts an obstacle on the path ahead, or on a collision course, early enough to be avoided."""

import cmath
import contextlib
import math
from collections.abc import Iterator
from random import Random

import numpy as np

from offboard.campaign.cross_track import with_whole_lap
from offboard.campaign.scatter import RADII
from offboard.campaign.scene import Scene
from offboard.campaign.trace import Appearance
from offboard.errors import CommandRefused
from offboard.paths.knots import Floats, norms, running_total
from offboard.planning.sampling import sample_plan
from offboard.vectors import ZERO, Vec, add, norm
from offboard.world.obstacle import Obstacle

NAME = "the encounter"
LATEST = 0.5  # of the mission
REACTION_S = 1.0  # latency, lag and planning
WARNING = (1.0, 2.0)  # times the least that would do
# One that stands is taken away so long after the meeting, so that the mission can end.
STAYS_S = (10.0, 30.0)
SPEEDS = (0.2, 1.3)  # times the vehicle's
USABLE = 0.8  # of the lateral limit


async def meet(scene: Scene, random: Random) -> None:
    """Bring about one encounter on the path. Half of the obstacles stand, and half move."""
    progress, moves = random.uniform(0.0, LATEST), random.random() < 0.5
    await scene.until(lambda: scene.phase == "follow" and scene.progress >= progress)
    assert scene.flight.plan
    rows = sample_plan(with_whole_lap(scene.flight.plan))
    while not (found := next(_meetings(scene, random, rows, moves), None)):
        await scene.clock.sleep(1.0)
    obstacle, in_s = found
    appearance = Appearance(obstacle, scene.clock.now())
    scene.trace.appearances.append(appearance)
    scene.flight.set_obstacle(
        NAME, center=obstacle.corners[0], radius_m=obstacle.radius_m, velocity=obstacle.velocity
    )
    await scene.clock.sleep(in_s + random.uniform(*STAYS_S))
    with contextlib.suppress(CommandRefused):  # The obstacle has expired.
        scene.flight.remove_obstacle(NAME)
    scene.trace.appearances[-1] = appearance._replace(until_s=scene.clock.now())


def _meetings(scene: Scene, random: Random, rows: Floats, moves: bool) -> Iterator[tuple[Obstacle, float]]:
    """Yield obstacles that could be met, each with the time until it would be hit."""
    mission, velocity = scene.trace.mission, scene.simulator.velocity
    if scene.phase != "follow":
        return
    position, clearance_m = np.array(add(scene.simulator.position, mission.home)), mission.clearance_m
    radius_m, speed_mps = clearance_m * random.uniform(RADII[0], 1.5), max(norm(velocity), mission.speed_mps)
    points, times_s = _ahead(rows, position, velocity)
    course = cmath.rect(speed_mps * random.uniform(*SPEEDS), random.uniform(0.0, math.tau)) if moves else 0j
    # To stop, or to move aside by the obstacle's whole reach, at the share of the limit that a plan uses.
    lateral_mps2, reach_m = USABLE * mission.limits.lateral_mps2, radius_m + clearance_m
    aside_s = max(math.sqrt(2 * reach_m / lateral_mps2), reach_m / speed_mps + speed_mps / (2 * lateral_mps2))
    least_s = (
        REACTION_S + lateral_mps2 / mission.limits.jerk_mps3 + max(aside_s, speed_mps / (2 * lateral_mps2))
    )
    warning = random.uniform(*WARNING)
    for point, in_s in zip(points.tolist(), times_s.tolist(), strict=True):
        start = complex(*point[:2]) - in_s * course
        away = start - complex(*position[:2])
        closing_mps = abs(complex(*velocity[:2]) - course)
        if in_s >= warning * least_s and abs(away) - reach_m >= warning * least_s * closing_mps:
            moving = (course.real, course.imag, 0.0) if moves else ZERO
            yield Obstacle(NAME, ((start.real, start.imag),), radius_m, None, clearance_m, None, moving), in_s


def _ahead(rows: Floats, position: Floats, velocity: Vec) -> tuple[Floats, Floats]:
    """Give the plan's points from the vehicle on, and the times at which it would pass them."""
    points, steps = rows[:, :3], np.diff(rows[:, :3], axis=0)
    along = steps @ velocity / np.maximum(norms(steps), 1e-9)
    first = int(np.argmin(norms(points[:-1] - position) - along))
    times_s = running_total(norms(steps[first:]) / np.maximum(rows[first + 1 :, 3], 0.5))
    if norms(points[0] - points[-1]) < 1.0 and first:  # Laps go on from wherever they were joined.
        times_s = np.append(
            times_s, times_s[-1] + np.cumsum(norms(steps[:first]) / np.maximum(rows[:first, 3], 0.5))
        )
        return np.vstack((points[first:], points[1 : first + 1])), times_s
    return points[first:], times_s
