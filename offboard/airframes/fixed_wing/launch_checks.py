"""This module checks a fixed-wing's take-off, and the join from where that really ends."""

import math

import numpy as np

from offboard.airframes.fixed_wing.launch_tracks import ROLL_S
from offboard.mission.model import LocalMission
from offboard.paths.shapes import circle
from offboard.planning.autopilot_modes import ModeSettings
from offboard.planning.checks.ground import OverTerrain, check_clearance
from offboard.planning.checks.limits import Faults
from offboard.planning.checks.space import Outline
from offboard.planning.plan import Plan
from offboard.vectors import Vec, add_scaled, scale
from offboard.world.fence import area_breaches, describe_breach, room_to_circle_m, walls_of

_LOITER_POINTS = 6
_MODEL_ERROR_M = 2.0
_STEEPEST_RUNWAY = 0.04
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def check_launch(
    faults: Faults, plan: Plan, own: ModeSettings, heading_rad: float | None, wind_mps: float
) -> None:
    """Check a climb straight ahead on this heading, or in every direction until the heading is known."""
    if not (plan.mission.fence.has_walls or plan.mission.terrain):
        return
    runs_m = _runs_m(plan, own, wind_mps)
    cure = (
        "take off lower, or move the fence"
        if plan.mission.fence.has_walls
        else "best downhill or from higher ground"
    )
    if heading_rad is not None:
        if fault := _launch_fault(plan, own, heading_rad, runs_m):
            faults.errors.append(
                f"take-off: heading {(90 - math.degrees(heading_rad)) % 360:.0f}°, {fault}; "
                f"launch another way or from another place, {cure}"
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
            faults.errors.append(
                f"take-off: {ways}, {at_best[0]}; {cure if plan.mission.fence.has_walls else 'launch elsewhere'}"
            )
            return
    faults.warnings.append(f"take-off: {ways}, {found[barred[0]]}; fly checks the real heading and settings")


def _runs_m(plan: Plan, own: ModeSettings, wind_mps: float) -> list[float]:
    """List how far from home the take-off may end: nearest, likely and furthest."""
    height_m = own.takeoff_height[0] if own.takeoff_height else plan.takeoff_height_m
    speed_mps = own.cruise_mps or plan.mission.speed_mps
    slowest_mps, fastest_mps = own.takeoff_climb_mps
    near_m = max(speed_mps - wind_mps, 0.0) * (ROLL_S[0] + height_m / fastest_mps)
    far_m = (speed_mps + wind_mps) * (ROLL_S[1] + height_m / slowest_mps)
    near_m, far_m = min(near_m, own.takeoff_circle_m), min(far_m, own.takeoff_circle_m)
    return [near_m, (near_m + far_m) / 2, far_m]


def _launch_fault(plan: Plan, own: ModeSettings, heading_rad: float, runs_m: list[float]) -> str | None:
    mission = plan.mission
    fence = walls_of(mission.fence)
    height_m = own.takeoff_height[0] if own.takeoff_height else plan.takeoff_height_m
    start: Vec = (*mission.home[:2], height_m)
    ahead = (math.cos(heading_rad), math.sin(heading_rad), 0.0)
    speed_mps = own.cruise_mps or mission.speed_mps
    furthest = add_scaled(start, ahead, runs_m[-1])
    lift_off = add_scaled(mission.home, ahead, min(speed_mps * ROLL_S[1], runs_m[-1] / 2))
    for area, _ in area_breaches(fence, np.array([mission.home, lift_off, furthest])):
        return f"its straight climb of up to {runs_m[-1]:.0f} m goes {describe_breach(area)}"
    if fault := _ground_in_climb(mission, own, lift_off, furthest, speed_mps):
        return fault
    ends = [(add_scaled(start, ahead, run_m), ahead) for run_m in runs_m]
    if runs_m[-1] == own.takeoff_circle_m:
        if room_to_circle_m(fence, np.array([furthest]))[0] < own.loiter_radius_m:
            what = "crosses the fence" + " or meets an obstacle" * bool(fence.obstacles)
            return f"the circle in which its climb may end, {runs_m[-1]:.0f} m out, {what}"
        loiter = circle(furthest, own.loiter_radius_m, own.loiters_clockwise)
        points = (loiter.at(loiter.length * index / _LOITER_POINTS) for index in range(_LOITER_POINTS))
        ends += [(point.position, point.tangent) for point in points]
    for end, course in ends:
        if fault := join_fault(mission, Outline.of(plan.join_from(end, scale(course, speed_mps)))):
            return (
                f"its climb may end {math.dist(start, end):.0f} m out, from where the way to the path {fault}"
            )
    return None


def join_fault(mission: LocalMission, join: Outline) -> str | None:
    for area, _ in area_breaches(walls_of(mission.fence), join.points):
        return f"goes {describe_breach(area)}"
    if not (terrain := mission.terrain):
        return None
    check_clearance(faults := Faults(), mission, join, joining=True, is_ours=True)
    if not faults.errors:
        return None
    leaves = terrain.must_cover and np.isnan(OverTerrain.of(terrain, join).ground_m).any()
    return f"leaves the ground that {terrain.name} covers" if leaves else "comes too near the ground"


def _ground_in_climb(
    mission: LocalMission, own: ModeSettings, lift_off: Vec, furthest: Vec, speed_mps: float
) -> str | None:
    """Say where the slowest climb meets rising ground, on its straight or its last circle, or give None."""
    if not (terrain := mission.terrain):
        return None
    run_m = math.dist(lift_off[:2], furthest[:2])
    along_m = np.linspace(0.0, run_m, 2 + int(run_m / terrain.step_m))
    points = np.linspace(lift_off, furthest, len(along_m))
    uphill_m = _STEEPEST_RUNWAY * math.dist(mission.home, lift_off)
    from_m, top_m = min(max(mission.ground_at_m(lift_off), lift_off[2]), lift_off[2] + uphill_m), furthest[2]
    gradient = (top_m - from_m) / max(run_m, 1.0)
    if math.dist(mission.home[:2], furthest[:2]) > own.takeoff_circle_m - 1.0:
        # It meets the circle on the near side, and climbs on round it.
        gradient, radius_m = min(gradient, own.takeoff_climb_mps[0] / speed_mps), own.loiter_radius_m
        ring = circle(furthest, radius_m, own.loiters_clockwise).outline()[1]
        back = np.subtract(lift_off, furthest)[:2] / max(run_m, 1.0)
        round_rad = np.arccos(np.clip((ring - furthest)[:, :2] @ back / radius_m, -1.0, 1.0))
        points = np.vstack((points, ring))
        along_m = np.append(along_m, max(run_m - radius_m, 0.0) + radius_m * round_rad)
    heights_m = np.minimum(from_m + gradient * along_m, top_m)
    # It needs more room as it climbs. A model's ground near the runway may be a little too high.
    wanted_m = np.minimum((heights_m - from_m) / 3 - _MODEL_ERROR_M, mission.profile.safe_height_m)
    ground_m = terrain.ground_m(points)
    if not (lacking := heights_m - ground_m < wanted_m).any():
        return None
    first = int(lacking.argmax())
    out_m = math.dist(points[first, :2], mission.home[:2])
    return (
        f"its climb may not clear the ground, which is {ground_m[first]:.0f} m above home {out_m:.0f} m out, "
        f"where a long run and a slow climb leave it at {heights_m[first]:.0f} m"
    )
