"""All that Offboard flies is a trajectory: legs from the vehicle's motion, checked against fence and ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.chain import Piece
from offboard.paths.curve import Curve
from offboard.paths.speed import Pace
from offboard.planning.ground_clearance import Pass, line_through, over_ground, spare_m
from offboard.planning.legs import Leg, Places, Stretch, make_legs
from offboard.planning.plan import Plan
from offboard.planning.touchdowns import until_touchdown
from offboard.planning.ways import Legs, Unflyable
from offboard.vectors import Vec, add_scaled, norm
from offboard.world.fence import area_breaches, breach, describe_breach, without_floor

_HEIGHT_ROOM_M = 12.0  # The height that is sent leads a climb, and corrects the autopilot's error.
_SLOWEST_MPS = 0.5
_LEVEL_M = 0.1
_OVERRUN_M = 1.0


class Bounds(NamedTuple):
    """Bounds limit what a setpoint may ask for, besides the mission's limits. Heights are above home."""

    top_speed_mps: float
    lowest_m: float
    highest_m: float


@dataclass(frozen=True)
class Trajectory:
    legs: Legs
    along_mps2: float  # Its changes of speed are planned for this acceleration.
    bounds: Bounds
    start: Vec
    end: Vec
    transition_m: float = 0.0  # So much of its start is flown within the limits of the one that it replaces.


def stop_from(plan: Plan, position: Vec, velocity: Vec, lag_s: float) -> Trajectory:
    """Plan what is flown from any motion until a way is ready. Raise Unflyable if that breaches the fence."""
    stop = settling_from(plan, position, velocity, lag_s)
    if fault := _stop_fault(plan.mission, stop.legs[0].stretches[0].piece.curve):
        raise Unflyable(
            f"from {norm(velocity):.1f} m/s, a stop within the mission's limits would end {fault}"
        )
    return stop


def settling_from(plan: Plan, position: Vec, velocity: Vec, lag_s: float) -> Trajectory:
    """Plan a stop from this motion, without regard to the fence."""
    curve, along_mps2 = plan.ways.settling(position, velocity, lag_s)
    wanted_mps = max(norm(velocity), _SLOWEST_MPS)
    pace = Pace(*(np.array([each]) for each in (curve.length, wanted_mps, wanted_mps, along_mps2)))
    stretch = Stretch(Piece.whole(curve), pace, Places(["the stop"]), "stop", hold_s=math.inf)
    return replace(
        trajectory_of(plan, make_legs([stretch], wanted_mps, from_rest=False)), along_mps2=along_mps2
    )


def trajectory_of(plan: Plan, legs: Sequence[Leg], entry_mps: float = 0.0) -> Trajectory:
    """Make a trajectory of the legs up to the first landing, for a vehicle that enters at `entry_mps`."""
    legs = until_touchdown(legs)
    curves = {stretch.piece.curve for leg in legs for stretch in leg.stretches}
    heights = np.concatenate([curve.knots().position[:, 2] for curve in curves])
    lowest_m, highest_m = float(heights.min()), float(heights.max())
    fence = plan.mission.fence
    # No one height stands for terrain.
    ground_m = -math.inf if fence.terrain else plan.mission.least_height_m
    floor_m = ground_m if fence.floor_m is None else max(fence.floor_m, ground_m)
    ceiling_m = math.inf if fence.ceiling_m is None else fence.ceiling_m
    bounds = Bounds(
        max(plan.fastest_mps, entry_mps, *(math.sqrt(leg.speeds.squares.max()) for leg in legs)),
        max(lowest_m - _HEIGHT_ROOM_M, min(floor_m, lowest_m)),
        min(highest_m + _HEIGHT_ROOM_M, max(ceiling_m, highest_m)),
    )
    start, end = legs[0].path.at(0.0).position, legs[-1].path.at(legs[-1].end_s).position
    return Trajectory(tuple(legs), plan.along_mps2, bounds, start, end)


def _stop_fault(mission: LocalMission, curve: Curve) -> str | None:
    start, end = curve.at(0.0).position, curve.at(curve.length)
    rest = add_scaled(end.position, end.tangent, min(_OVERRUN_M, curve.length))
    for area, _ in area_breaches(mission.fence, np.array([start, rest])):
        return describe_breach(area)
    if terrain := mission.terrain:
        way, above_m = line_through(terrain, [start, end.position]), start[2] - mission.ground_at_m(start)
        if spare_m(over_ground(terrain, [Pass(way, above_m)]), mission.profile.safe_height_m / 2) < -_LEVEL_M:
            return "too near the ground"
    if abs(rest[2] - start[2]) < _LEVEL_M:
        return None  # A stop is not to blame for the height that the vehicle already has.
    if not terrain and rest[2] < min(mission.safe_height_m / 2, mission.safe_height_m, start[2]):
        return "too near the ground"
    # A climb from under the floor, or a descent from over the ceiling, is on its way in.
    fence = mission.fence
    return breach(
        without_floor(fence) if rest[2] > start[2] else replace(fence, ceiling_m=None, terrain=None), rest
    )
