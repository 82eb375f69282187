"""Faults of an ending among obstacles and keep-out zones, where Offboard cannot lead the vehicle clear."""

from dataclasses import replace

import numpy as np

from offboard.mission.fence import area_breaches, barriers, describe_breach
from offboard.mission.model import Fence
from offboard.mission.obstacles import Obstacles
from offboard.planning.checks.limits import Faults
from offboard.planning.checks.space import Outline
from offboard.planning.checks.takeoff import check_launch
from offboard.planning.detours import homeward
from offboard.planning.figures import describe_point
from offboard.planning.legs import Stretch, chain_of
from offboard.planning.own_modes import OwnModes
from offboard.planning.plan import Plan
from offboard.vectors import scale

_PLACES_TRIED = 4
_HIGH_DETOUR_M = 30.0


def check_barriers(faults: Faults, plan: Plan, own: OwnModes, last: Stretch) -> None:
    mission, end = plan.mission, last.piece.end()
    if not barriers(mission.fence).has_walls:
        return
    hovers, position = mission.airframe.hovers, end.position
    velocity = scale(end.tangent, 0.0 if hovers else own.cruise_mps or mission.speed_mps)
    returns = mission.finish == "return" or (mission.finish == "land" and not hovers)
    if not (hovers or mission.landing) and mission.fence.obstacles:
        over_home = (*mission.home[:2], homeward.return_height_m(own, position))
        solid = replace(mission, fence=Fence(obstacles=mission.fence.obstacles))
        if homeward.home_is_blocked(solid, own, position, velocity):
            near = mission.fence.obstacles[mission.fence.obstacles.map.nearest(np.array([over_home]))[1][0]]
            (faults.errors if returns else faults.warnings).append(
                f"{'the' if returns else 'any'} return: the autopilot's circle over home may meet {near.name}; "
                f"{'finish with hold, or ' * returns}take off further from it"
            )
    if returns and homeward.return_is_blocked(mission, own, position, velocity):
        if not homeward.has_way_to(plan.detours, last, goal := homeward.over_home(mission, position)):
            crossed = next(area_breaches(barriers(mission.fence), np.array([position, goal])), None)
            where = describe_breach(crossed[0]) if crossed else "near an obstacle or a keep-out zone"
            (faults.errors if crossed or mission.fence.obstacles else faults.warnings).append(
                f"the return: the way home from {describe_point(position)} goes "
                f"{where}, and no way round fits the "
                f"limits and the fence; end the path elsewhere, or finish with {'land or ' if hovers else ''}hold"
            )
    elif mission.finish == "land" and hovers:
        if below := next(homeward.in_the_way_down(mission, position), None):
            faults.errors.append(
                f"the landing: the way down from {describe_point(position)} goes {describe_breach(below)}; "
                "end the path over clear ground, or finish with return or hold"
            )
    elif not returns and homeward.hold_is_blocked(mission, own, position, velocity):
        places = homeward.clear_places(mission, own, position, velocity)[:_PLACES_TRIED]
        if not any(homeward.has_way_to(plan.detours, last, place) for place in places):
            faults.errors.append(
                f"the hold: the autopilot's circle round {describe_point(position)} may meet an obstacle or a "
                "keep-out zone, and there is no room for it nearby; end the path in the open"
            )


def check_obstacles(faults: Faults, plan: Plan) -> None:
    """What can be flown, but may not be meant."""
    mission, obstacles = plan.mission, plan.mission.fence.obstacles
    if not obstacles:
        return
    if mission.clearance_m < (on_path_m := mission.airframe.on_path_m):
        faults.warnings.append(
            f"clearance: {mission.clearance_m:g} m is less than the {on_path_m:g} m that a {mission.vehicle} "
            "may stray from its path; raise it"
        )
    for each in obstacles if mission.least_height_m >= 0.0 else ():
        if each.top_m is not None and each.top_m <= 0.0:
            faults.warnings.append(
                f"{each.name}: its top, {each.top_m:g} m, is not above the ground; give its height above home"
            )
    stretches = [stretch for leg in plan.legs for stretch in leg.stretches]
    own = [stretch for stretch in stretches if not stretch.is_detour]
    if own and len(own) < len(stretches):
        place, highest_m = Outline.of(stretches).extreme(1)
        meant_m = max(float(chain_of([each]).outline()[1][:, 2].max()) for each in own)
        if highest_m > meant_m + _HIGH_DETOUR_M:
            faults.warnings.append(
                f"{place}: a detour climbs to {highest_m:.0f} m, where the path keeps under {meant_m:.0f} m; "
                "a ceiling in the fence keeps it lower"
            )


def takeoff_fault(
    plan: Plan, standing: Obstacles, own: OwnModes, heading_rad: float, wind_mps: float
) -> str | None:
    """Of the autopilot's take-off, among obstacles that the plan did not know of."""
    faults, home = Faults(), plan.mission.home
    if not standing:
        return None
    if near := standing.map.within(home, 1.0):
        return f"take-off: home is {describe_breach(near)}; remove the obstacle, or take off elsewhere"
    check_launch(faults, plan.among(standing), own, heading_rad, wind_mps)
    return faults.errors[0] if faults.errors else None
