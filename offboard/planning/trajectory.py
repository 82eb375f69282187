"""Everything that Offboard flies: legs that start from the vehicle's motion, checked against fence and ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from offboard.errors import OffboardError
from offboard.mission.fence import area_breaches, breach, describe_breach
from offboard.mission.model import LocalMission
from offboard.paths.chain import Piece
from offboard.paths.curve import Curve
from offboard.paths.heights import lift
from offboard.paths.path import PathPoint
from offboard.paths.shapes import circle, line
from offboard.paths.speed import Pace
from offboard.paths.turns import Pose, Segment, level_track
from offboard.planning.check import check_legs
from offboard.planning.envelope import USABLE
from offboard.planning.legs import Leg, Places, Stretch, make_legs
from offboard.planning.plan import Plan
from offboard.planning.touchdowns import until_touchdown
from offboard.vectors import Vec, add_scaled, dot, norm

_HEIGHT_ROOM_M = 12.0  # the height that is sent leads a climb, and corrects the autopilot's error
_HOVER_MPS, _HOVER_M = 0.5, 0.1
_OVERRUN_M = 1.0
_COAST_S = 2.5  # a fixed-wing flies straight on for this long at most, while its join is planned
_ORBIT_SHARE = 0.6  # of the lateral bound


class Unflyable(OffboardError):
    """There is no way from this motion that keeps inside the fence and off the ground."""


class Bounds(NamedTuple):
    """What a setpoint may ask for, besides the mission's limits. Heights are above home."""

    top_speed_mps: float
    lowest_m: float
    highest_m: float


@dataclass(frozen=True)
class Trajectory:
    legs: tuple[Leg, ...]
    along_mps2: float  # that its changes of speed are planned for
    bounds: Bounds
    start: Vec
    end: Vec


def mission_from(plan: Plan, position: Vec, velocity: Vec) -> Trajectory:
    """The join and the whole mission. It can take a second, so call it off the loop."""
    legs = plan.legs_from(position, velocity)
    if faults := check_legs(plan.mission, legs):
        raise Unflyable(f"the path cannot be joined from here: {faults[0]}")
    return trajectory_of(plan, legs, plan.along_mps2)


def stop_from(plan: Plan, position: Vec, velocity: Vec, lag_s: float) -> Trajectory:
    """Come to a hover and stay there. A fixed-wing flies straight and level for a moment instead."""
    mission, speed_mps, along_mps2 = plan.mission, norm(velocity), plan.along_mps2
    if not mission.airframe.hovers:
        curve = line(position, add_scaled(position, (velocity[0], velocity[1], 0.0), _COAST_S))
    elif speed_mps < _HOVER_MPS:
        curve = line(position, add_scaled(position, (1.0, 0.0, 0.0), _HOVER_M))
    else:
        curve, along_mps2 = _braking(mission, position, velocity, lag_s)
    if fault := _stop_fault(mission, curve):
        raise Unflyable(f"from {speed_mps:.1f} m/s, a stop within the mission's limits would end {fault}")
    wanted_mps = max(speed_mps, _HOVER_MPS)
    pace = Pace(*(np.array([each]) for each in (curve.length, wanted_mps, wanted_mps, along_mps2)))
    stretch = Stretch(Piece.whole(curve), pace, Places(["the stop"]), "stop", hold_s=math.inf)
    return trajectory_of(plan, make_legs([stretch], wanted_mps, from_rest=False), along_mps2)


def circle_beside(mission: LocalMission, entry: PathPoint, downwind_mps: float) -> Curve:
    """A fixed-wing's pause: on the side that the path turns to, unless only the other fits the fence."""
    radius_m = downwind_mps**2 / (_ORBIT_SHARE * mission.limits.lateral_mps2)
    turning = 1.0 if dot(entry.curvature, entry.left) >= 0 else -1.0
    for side in (turning, -turning):
        curve = circle(add_scaled(entry.position, entry.left, side * radius_m), radius_m, clockwise=side < 0)
        if not any(area_breaches(mission.fence, curve.outline()[1])):
            return curve
    raise Unflyable("the fence or an obstacle leaves no room to circle here: pause further on, or return")


def trajectory_of(plan: Plan, legs: Sequence[Leg], along_mps2: float) -> Trajectory:
    legs = until_touchdown(legs)
    curves = {stretch.piece.curve for leg in legs for stretch in leg.stretches}
    heights = np.concatenate([curve.knots().position[:, 2] for curve in curves])
    lowest_m, highest_m = float(heights.min()), float(heights.max())
    fence, ground_m = plan.mission.fence, plan.mission.least_height_m
    floor_m = ground_m if fence.floor_m is None else max(fence.floor_m, ground_m)
    ceiling_m = math.inf if fence.ceiling_m is None else fence.ceiling_m
    bounds = Bounds(
        max(plan.fastest_mps, math.sqrt(legs[0].speeds.squares.max())),
        max(lowest_m - _HEIGHT_ROOM_M, min(floor_m, lowest_m)),
        min(highest_m + _HEIGHT_ROOM_M, max(ceiling_m, highest_m)),
    )
    start, end = legs[0].path.at(0.0).position, legs[-1].path.at(legs[-1].end_s).position
    return Trajectory(tuple(legs), along_mps2, bounds, start, end)


def _braking(mission: LocalMission, position: Vec, velocity: Vec, lag_s: float) -> tuple[Curve, float]:
    """A multicopter's shortest stop, and its deceleration. It levels off first, where the bounds allow both."""
    limits, speed_mps = mission.limits, norm(velocity)
    level_mps, vertical_mps2 = math.hypot(velocity[0], velocity[1]), USABLE * limits.vertical_mps2
    # Braking that the jerk limit takes over a second to end would swing back.
    along_mps2 = min(
        USABLE * limits.lateral_mps2,
        limits.jerk_mps3,
        vertical_mps2 * speed_mps / max(abs(velocity[2]), 1e-9),
    )
    lead_s = lag_s + along_mps2 / (2 * limits.jerk_mps3)
    length_m = speed_mps * lead_s + speed_mps**2 / (2 * along_mps2) + along_mps2 / 2
    slope = velocity[2] / max(level_mps, 1e-9)
    # Levelling off within the stop peaks at one and a half times the vertical part of a straight one.
    if not 0.02 < abs(slope) < min(0.7, vertical_mps2 / (1.5 * along_mps2)):
        return line(position, add_scaled(position, velocity, length_m / speed_mps)), along_mps2
    blend_m = min(max(abs(slope) * speed_mps**2 / vertical_mps2, speed_mps), 0.49 * length_m)
    pose = Pose(complex(*position[:2]), math.atan2(velocity[1], velocity[0]))
    heights = position[2] + slope * blend_m * np.array([0.0, 1.0, 1.0])
    track = level_track(pose, [Segment(length_m)])
    return Curve(lift(track, np.array([0.0, blend_m, length_m]), heights, blend_m)[0]), along_mps2


def _stop_fault(mission: LocalMission, curve: Curve) -> str | None:
    start, end = curve.at(0.0).position, curve.at(curve.length)
    rest = add_scaled(end.position, end.tangent, min(_OVERRUN_M, curve.length))
    for area, _ in area_breaches(mission.fence, np.array([start, rest])):
        return describe_breach(area)
    if abs(rest[2] - start[2]) < _HOVER_M:
        return None  # it is not to blame for the height that the vehicle already has
    if rest[2] < min(mission.safe_height_m / 2, mission.safe_height_m, start[2]):
        return "too near the ground"
    # A climb from under the floor, or a descent from over the ceiling, is on its way in.
    fence = mission.fence
    return breach(
        replace(fence, floor_m=None) if rest[2] > start[2] else replace(fence, ceiling_m=None), rest
    )
