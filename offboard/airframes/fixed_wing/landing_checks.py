"""Faults of a fixed-wing's landing sequences, which the autopilot flies."""

import math
from dataclasses import replace

import numpy as np

from offboard.mission.model import Landing, landing_points
from offboard.paths.path import PathPoint
from offboard.paths.shapes import circle
from offboard.planning.autopilot_modes import AutopilotModes, Mode
from offboard.planning.checks.limits import Faults
from offboard.planning.destinations import loiter_radius_m
from offboard.vectors import Vec, scale
from offboard.world.fence import area_breaches, breach, describe_breach

_STEEPEST_GLIDE_RAD = math.radians(12)


def check_landing(faults: Faults, modes: AutopilotModes, end: PathPoint) -> None:
    """The nearest is flown from the path's end. An earlier ending may take any other, from its first item."""
    nearest = modes.mission.landing_from(end.position)
    for sequence in modes.mission.landings:
        start = end.position if sequence == nearest else landing_points(sequence)[0]
        _check_sequence(faults, modes, sequence, start)
    velocity = scale(end.tangent, modes.cruise_mps)
    if not faults.errors and modes.clearance_m(Mode.MISSION, end.position, velocity) < 0.0:
        faults.warnings.append(
            "the landing: the autopilot's turn towards it may cross the fence; end the path further inside"
        )


def _check_sequence(faults: Faults, modes: AutopilotModes, sequence: Landing, start: Vec) -> None:
    """It is taken to fly straight from item to item. A landing passes through any floor."""
    own, fence, last = modes.settings, replace(modes.mission.fence, floor_m=None), start
    placed = [(item, item.position) for item in sequence if item.position]
    for item, position in placed:
        track = np.array([last, position], float)
        if radius_m := loiter_radius_m(item.command, item.parameters, own.loiter_radius_m):
            track = np.vstack((track, circle(position, radius_m, clockwise=True).outline()[1]))
        crossed = (describe_breach(area) for area, _ in area_breaches(fence, track))
        if fault := next(crossed, None) or breach(fence, position):
            faults.errors.append(f"{item.place}: the landing goes {fault}; move it, or move the fence")
            return
        last = position
    approach, touchdown = landing_points(sequence)[-2:]
    glide_rad = math.atan2(approach[2] - touchdown[2], math.dist(approach[:2], touchdown[:2]))
    if glide_rad > _STEEPEST_GLIDE_RAD:
        faults.warnings.append(
            f"{sequence[-1].place}: the final approach descends at {math.degrees(glide_rad):.0f}°, "
            "so the aircraft may arrive too fast or overshoot; lower the approach, or begin it further out"
        )
