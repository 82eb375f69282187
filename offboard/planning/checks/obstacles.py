"""This module finds obstacles and detours that are probably not what the user meant."""

import numpy as np

from offboard.planning.checks.limits import Faults
from offboard.planning.checks.space import Outline
from offboard.planning.legs import chain_of
from offboard.planning.plan import Plan

_HIGH_DETOUR_M = 30.0


def check_obstacles(faults: Faults, plan: Plan) -> None:
    mission, obstacles = plan.mission, plan.mission.fence.obstacles
    if not obstacles:
        return
    if mission.clearance_m < (on_path_m := mission.profile.on_path_m):
        faults.warnings.append(
            f"clearance: {mission.clearance_m:g} m is less than the {on_path_m:g} m that a {mission.vehicle} "
            "may stray from its path; raise it"
        )
    for each in obstacles if mission.terrain or mission.least_height_m >= 0.0 else ():
        ground_m = float(mission.ground_m(np.array(each.corners)).min())
        if each.top_m is not None and each.top_m <= ground_m:
            # A top that is higher than home but under a hill was meant to be above that hill.
            there = f", which is {ground_m:.0f} m above home there" if each.top_m > 0.0 else ""
            (faults.errors if there else faults.warnings).append(
                f"{each.name}: its top, {each.top_m:g} m, is not above the ground{there}; give its height above home"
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
