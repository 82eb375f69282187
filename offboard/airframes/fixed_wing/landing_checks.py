"""This module checks a fixed-wing's landing sequences, which the autopilot flies."""

import math

import numpy as np

from offboard.mission.model import Landing, LocalMission, landing_points
from offboard.paths.knots import Floats, norms, subdivide
from offboard.paths.path import PathPoint
from offboard.paths.shapes import circle
from offboard.planning.autopilot_modes import AutopilotModes, Mode
from offboard.planning.checks.limits import Faults
from offboard.planning.destinations import loiter_radius_m
from offboard.planning.figures import describe_point
from offboard.vectors import Vec, scale
from offboard.world.fence import area_breaches, breach, describe_breach, without_floor

_STEEPEST_GLIDE_RAD = math.radians(12)


def check_landing(faults: Faults, modes: AutopilotModes, end: PathPoint) -> None:
    """Check the nearest landing from the path's end, and the others, for earlier endings, from their starts."""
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
    """Check one landing, which is taken to go straight from item to item, and may pass through any floor."""
    own, fence, last = modes.settings, without_floor(modes.mission.fence), start
    placed = [(item, item.position) for item in sequence if item.position]
    for item, position in placed:
        track = np.array([last, position], float)
        if radius_m := loiter_radius_m(item.command, item.parameters, own.loiter_radius_m):
            track = np.vstack((track, circle(position, radius_m, clockwise=True).outline()[1]))
        crossed = (describe_breach(area) for area, _ in area_breaches(fence, track))
        if fault := next(crossed, None) or breach(fence, position):
            faults.errors.append(f"{item.place}: the landing goes {fault}; move it, or move the fence")
            return
        if fault := _ground_under(modes.mission, track, is_final=item is sequence[-1]):
            faults.errors.append(
                f"{item.place}: the landing {fault}; raise its approach, or land from another side"
            )
            return
        last = position
    approach, touchdown = landing_points(sequence)[-2:]
    glide_rad = math.atan2(approach[2] - touchdown[2], math.dist(approach[:2], touchdown[:2]))
    if glide_rad > _STEEPEST_GLIDE_RAD:
        faults.warnings.append(
            f"{sequence[-1].place}: the final approach descends at {math.degrees(glide_rad):.0f}°, "
            "so the aircraft may arrive too fast or overshoot; lower the approach, or begin it further out"
        )


def _ground_under(mission: LocalMission, track: Floats, is_final: bool) -> str | None:
    """Say where a part of a landing meets the ground, or give None.

    The final approach ends on the ground, so only what stands well above its slope counts against it.
    """
    if not (terrain := mission.terrain):
        return None
    steps = subdivide(np.arange(len(track), dtype=float), norms(np.diff(track, axis=0)) / terrain.step_m)
    points = np.column_stack([np.interp(steps, np.arange(len(track)), column) for column in track.T])
    heights_m, least_m = points[:, 2] - terrain.ground_m(points), mission.profile.least_height_m
    wanted_m = np.minimum((points[:, 2] - points[-1, 2]) / 2 - least_m, least_m) if is_final else least_m
    if not (low := heights_m < wanted_m).any():
        return None
    return f"meets the ground in {terrain.name} at {describe_point(points[low.argmax()])}"
