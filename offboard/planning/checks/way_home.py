"""This module chooses the places along a path from which the way home is checked."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.knots import norms
from offboard.paths.path import PathPoint
from offboard.planning.legs import Leg, Stretch, chain_of
from offboard.planning.resuming.odometer import milestones_of
from offboard.vectors import Vec
from offboard.world.fence import clearances_m, walls_of

_PART_S = 15.0  # One place stands for this much of the flight.
_MOST_PARTS = 24
_POINTS_A_PART = 16


def worst_places(mission: LocalMission, legs: Sequence[Leg]) -> Iterator[tuple[PathPoint, Vec]]:
    """Yield the furthest place from home and the tightest of each part of the path, each with its home by then."""
    outings: list[tuple[Vec, list[Stretch]]] = [(mission.home, [])]
    for leg in legs:
        outings[-1][1].extend(leg.stretches)
        if leg.hold_s and any(each.touchdown for _, each in milestones_of(leg.stretches)):
            end = leg.stretches[-1].piece.end().position
            home = *end[:2], mission.ground_at_m(end) if mission.terrain else mission.home[2]
            outings.append((home, []))
    whole_m = sum(leg.end_s for leg in legs)
    part_m = max(_PART_S * mission.speed_mps, whole_m / _MOST_PARTS)
    walls = walls_of(mission.fence)
    for home, stretches in (each for each in outings if each[1]):
        path = chain_of(stretches)
        s, points = path.outline()
        chosen = [s[norms((points - home)[:, :2]).argmax()]]
        if mission.terrain:  # From the lowest place it has the longest climb.
            chosen.append(s[points[:, 2].argmin()])
        if walls.has_walls:
            along = np.linspace(0.0, s[-1], _POINTS_A_PART * math.ceil(s[-1] / part_m + 1e-9))
            rooms_m = clearances_m(walls, np.column_stack([np.interp(along, s, each) for each in points.T]))
            parts = along.reshape(-1, _POINTS_A_PART)
            chosen += [
                part[row]
                for part, row in zip(parts, rooms_m.reshape(parts.shape).argmin(axis=1), strict=True)
            ]
        yield from ((path.at(float(each)), home) for each in chosen)
