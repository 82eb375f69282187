"""Faults of a fixed-wing's take-off, and of joining the path from where that really ends."""

import math
from dataclasses import replace

import numpy as np

from offboard.airframes.fixed_wing.launch_tracks import ROLL_S
from offboard.paths.shapes import circle
from offboard.planning.autopilot_modes import ModeSettings
from offboard.planning.checks.limits import Faults
from offboard.planning.checks.space import Outline
from offboard.planning.plan import Plan
from offboard.vectors import Vec, add_scaled, scale
from offboard.world.fence import area_breaches, describe_breach, room_to_circle_m

_LOITER_POINTS = 6
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def check_launch(
    faults: Faults, plan: Plan, own: ModeSettings, heading_rad: float | None, wind_mps: float
) -> None:
    """It climbs straight ahead, the way it points. Until that is known, every way is tried."""
    if not plan.mission.fence.has_walls:
        return
    runs_m = _runs_m(plan, own, wind_mps)
    if heading_rad is not None:
        if fault := _launch_fault(plan, own, heading_rad, runs_m):
            faults.errors.append(
                f"take-off: heading {(90 - math.degrees(heading_rad)) % 360:.0f}°, {fault}; "
                "launch another way or from another place, take off lower, or move the fence"
            )
        return
    headings = {name: math.radians(90 - 45 * index) for index, name in enumerate(_COMPASS)}
    found = {name: _launch_fault(plan, own, heading, runs_m) for name, heading in headings.items()}
    if not (barred := [name for name, fault in found.items() if fault]):
        return
    ways = f"launched to the {', '.join(barred)}"
    if len(barred) == len(found):
        ways = "whichever way it is launched"
        at_best = [_launch_fault(plan, own, heading, runs_m[:1]) for heading in headings.values()]
        if all(at_best):
            faults.errors.append(f"take-off: {ways}, {at_best[0]}; take off lower, or move the fence")
            return
    faults.warnings.append(f"take-off: {ways}, {found[barred[0]]}; fly checks the real heading and settings")


def _runs_m(plan: Plan, own: ModeSettings, wind_mps: float) -> list[float]:
    """How far from home the take-off may end: nearest, likely and furthest."""
    height_m = own.takeoff_height[0] if own.takeoff_height else plan.takeoff_height_m
    speed_mps = own.cruise_mps or plan.mission.speed_mps
    slowest_mps, fastest_mps = own.takeoff_climb_mps
    near_m = max(speed_mps - wind_mps, 0.0) * (ROLL_S[0] + height_m / fastest_mps)
    far_m = (speed_mps + wind_mps) * (ROLL_S[1] + height_m / slowest_mps)
    near_m, far_m = min(near_m, own.takeoff_circle_m), min(far_m, own.takeoff_circle_m)
    return [near_m, (near_m + far_m) / 2, far_m]


def _launch_fault(plan: Plan, own: ModeSettings, heading_rad: float, runs_m: list[float]) -> str | None:
    mission = plan.mission
    fence = replace(mission.fence, ceiling_m=None, floor_m=None)
    height_m = own.takeoff_height[0] if own.takeoff_height else plan.takeoff_height_m
    start: Vec = (*mission.home[:2], height_m)
    ahead = (math.cos(heading_rad), math.sin(heading_rad), 0.0)
    speed_mps = own.cruise_mps or mission.speed_mps
    furthest = add_scaled(start, ahead, runs_m[-1])
    lift_off = add_scaled(mission.home, ahead, min(speed_mps * ROLL_S[1], runs_m[-1] / 2))
    for area, _ in area_breaches(fence, np.array([mission.home, lift_off, furthest])):
        return f"its straight climb of up to {runs_m[-1]:.0f} m goes {describe_breach(area)}"
    ends = [(add_scaled(start, ahead, run_m), ahead) for run_m in runs_m]
    if runs_m[-1] == own.takeoff_circle_m:
        if room_to_circle_m(fence, np.array([furthest]))[0] < own.loiter_radius_m:
            what = "crosses the fence" + " or meets an obstacle" * bool(fence.obstacles)
            return f"the circle in which its climb may end, {runs_m[-1]:.0f} m out, {what}"
        loiter = circle(furthest, own.loiter_radius_m, own.loiters_clockwise)
        points = (loiter.at(loiter.length * index / _LOITER_POINTS) for index in range(_LOITER_POINTS))
        ends += [(point.position, point.tangent) for point in points]
    for end, course in ends:
        for area, _ in area_breaches(fence, Outline.of(plan.join_from(end, scale(course, speed_mps))).points):
            return (
                f"its climb may end {math.dist(start, end):.0f} m out, "
                f"from where the way to the path goes {describe_breach(area)}"
            )
    return None
