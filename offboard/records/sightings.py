"""This module reads a run's obstacles, known and seen in flight, and finds how near the vehicle came to them."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from offboard.paths.knots import Floats, subdivide
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles

MOST_SIGHTINGS = 5_000
_STEP_S = 0.1


class _Line(BaseModel):
    """This is a line of plans.jsonl. With no obstacle, it says that the one of that name is gone."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    t: float
    name: str
    obstacle: Obstacle | None


class Sighting(NamedTuple):
    obstacle: Obstacle  # where it was at first
    from_s: float = 0.0
    until_s: float = math.inf


class Call(NamedTuple):
    share: float  # of the obstacle's clearance
    distance_m: float
    at: float  # the time, or whatever else the track's first column is
    obstacle: Obstacle


def read_sightings(file: Path) -> tuple[Sighting, ...]:
    """Read the obstacles that were seen in flight. Each sighting lasts until the next of its name."""
    over: list[Sighting] = []
    lasting: dict[str, Sighting] = {}
    if not file.is_file():
        return ()
    with file.open("rb") as lines:
        for text in lines:
            try:
                line = _Line.model_validate_json(text) if b'"obstacle"' in text else None
            except ValueError:
                continue
            if line and line.name in lasting:
                over.append(lasting.pop(line.name)._replace(until_s=line.t))
            if (
                line
                and line.obstacle
                and is_sound(line.obstacle)
                and len(over) + len(lasting) < MOST_SIGHTINGS
            ):
                lasting[line.name] = Sighting(line.obstacle, line.t)
    return (*over, *lasting.values())


def is_sound(obstacle: Obstacle) -> bool:
    """Tell whether an obstacle makes sense, since the run folder that it came from may be damaged."""
    return bool(obstacle.corners) and obstacle.clearance_m > 0.0 and obstacle.radius_m >= 0.0


def closest_call(known: Iterable[Obstacle], seen: Iterable[Sighting], track: Floats) -> Call | None:
    """Find where a track keeps the least share of a clearance. Its rows are time, east, north and up."""
    if len(track) < 2:
        return None
    calls = [_closest(sound, track)] if (sound := Obstacles(filter(is_sound, known))) else []
    for obstacle, from_s, until_s in seen:
        from_s, until_s = max(from_s, track[0, 0]), min(until_s, track[-1, 0])
        if from_s < until_s:
            times = subdivide(
                np.array([from_s, until_s]), np.array([min((until_s - from_s) / _STEP_S, 5_000)])
            )
            points = np.column_stack([np.interp(times, track[:, 0], column) for column in track[:, 1:4].T])
            relative = points - np.outer(times - from_s, obstacle.velocity)
            calls.append(_closest(Obstacles([obstacle]), np.column_stack((times, relative))))
    return min(calls, key=lambda each: each.share, default=None)


def _closest(obstacles: Obstacles, track: Floats) -> Call:
    distance_m, at, index = obstacles.map.closest(track[:, 0], track[:, 1:4])
    return Call(distance_m / obstacles[index].clearance_m, distance_m, at, obstacles[index])
