"""This module scatters seeded fields of obstacles over a mission, which `check` accepts."""

import cmath
import math
from random import Random

import numpy as np

from offboard.airframes.choice import check_plan, make_plan
from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import ModeSettings
from offboard.planning.check import Launch
from offboard.planning.detours.nominal_path import points_to_reach
from offboard.planning.figures import positions
from offboard.planning.sampling import sample_plan
from offboard.readers.load import Mission
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles

MOST_ATTEMPTS = 3
ON_THE_PATH = 3  # At most so many stand on the path, and the rest anywhere near it.
RADII = (0.3, 2.5)  # times the clearance
HOME_ROOM_M = 12.0  # The vehicle may start some way from the planned home.


def scattered(
    random: Random, mission: Mission, count: int, wind_mps: float, launch: Launch
) -> Mission | None:
    for _ in range(MOST_ATTEMPTS):
        field = mission.with_obstacles(random_field(random, mission.place(), count, wind_mps))
        if check_plan(make_plan(field.place(), wind_mps), wind_mps, launch).ok:
            return field
    return None


def random_field(random: Random, mission: LocalMission, count: int, wind_mps: float = 0.0) -> list[Obstacle]:
    """Draw cylinders and polygons, some with a top. None covers home or a waypoint."""
    plan = make_plan(mission, wind_mps)
    path, clearance_m = sample_plan(plan)[:, :3], mission.clearance_m
    room_m = HOME_ROOM_M + (
        0.0
        if mission.profile.hovers
        else FixedWingModes(ModeSettings(), mission).loiter_reach_m(mission.speed_mps + wind_mps)
    )
    # So many need ground to stand on: each takes a square of eight clearances.
    middle = (path.min(axis=0) + path.max(axis=0)) / 2
    half = np.maximum(np.ptp(path, axis=0) / 2 + 3 * clearance_m, 4 * clearance_m * math.sqrt(count))
    reached = positions(list(points_to_reach(plan.ways.envelope))).reshape(-1, 3)
    field: list[Obstacle] = []
    on_path = random.randint(1, ON_THE_PATH)
    for attempt in range(20 * count + 100):
        east, north, up = path[random.randrange(len(path))].tolist()
        if len(field) >= on_path or attempt > 50:
            east, north = (random.uniform(m - h, m + h) for m, h in zip(middle[:2], half[:2], strict=True))
        obstacle = _random_obstacle(
            random, f"obstacle {len(field) + 1}", complex(east, north), up, clearance_m
        )
        if _leaves_room(obstacle, np.array([mission.home]), room_m) and _leaves_room(
            obstacle, reached, 0.2 * clearance_m
        ):
            field.append(obstacle)
        if len(field) == count:
            break
    return field


def _random_obstacle(random: Random, name: str, near: complex, up_m: float, clearance_m: float) -> Obstacle:
    size_m = clearance_m * random.uniform(*RADII)
    centre = near + cmath.rect(random.uniform(0.0, size_m), random.uniform(0.0, math.tau))
    top_m = max(up_m + clearance_m * random.uniform(-1.0, 2.0), 1.0) if random.random() < 0.4 else None
    if random.random() < 0.5:
        return Obstacle(name, ((centre.real, centre.imag),), size_m, top_m, clearance_m)
    count, turn = random.randint(3, 7), cmath.rect(1.0, random.uniform(0.0, math.tau))
    spokes = (
        cmath.rect(size_m * random.uniform(0.4, 1.3), math.tau * index / count) for index in range(count)
    )
    squash = random.uniform(0.3, 1.0)
    corners = (centre + turn * complex(spoke.real, squash * spoke.imag) for spoke in spokes)
    return Obstacle(name, tuple((corner.real, corner.imag) for corner in corners), 0.0, top_m, clearance_m)


def _leaves_room(obstacle: Obstacle, points: Floats, room_m: float) -> bool:
    return (
        not len(points)
        or Obstacles([obstacle]).map.distances_m(points, np.array([0])).min() > obstacle.clearance_m + room_m
    )
