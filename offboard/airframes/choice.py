"""This module picks a mission's airframe, and plans and checks with it."""

from functools import cache
from typing import Any

from offboard.airframes.airframe import Airframe
from offboard.mission.model import LocalMission
from offboard.planning.check import UNKNOWN_LAUNCH, Launch, PlanCheck, Verdict
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.plan import Plan, plan_with
from offboard.vectors import Vec


@cache
def airframe_of(vehicle: str) -> Airframe:
    """Give the airframe of this name. Each is imported on first use, so that a flight carries only its own."""
    match vehicle:
        case "multicopter":
            from offboard.airframes.multicopter.airframe import Multicopter

            return Multicopter()
        case "fixed-wing":
            from offboard.airframes.fixed_wing.airframe import FixedWing

            return FixedWing()
        case "vtol":
            from offboard.airframes.vtol.airframe import Vtol

            return Vtol()
    raise KeyError(vehicle)


def make_plan(mission: LocalMission, wind_mps: float = 0.0) -> Plan:
    """Plan a mission for this wind. Whether the plan can be flown is for `check_plan` to say."""
    return plan_with(airframe_of(mission.vehicle).ways, mission, wind_mps)


def plan_check(plan: Plan, wind_mps: float, launch: Launch) -> PlanCheck[Any]:
    airframe = airframe_of(plan.mission.vehicle)
    return airframe.check(
        plan, airframe.modes(launch.mode_settings, plan.mission), airframe.hand_over, wind_mps, launch
    )


def check_plan(plan: Plan, wind_mps: float = 0.0, launch: Launch = UNKNOWN_LAUNCH) -> Verdict:
    return plan_check(plan, wind_mps, launch).verdict()


def expected_launches(plan: Plan, wind: Vec) -> list[LaunchTrack]:
    """List the expected launches, the likeliest first. A multicopter has none, since it climbs over home."""
    return airframe_of(plan.mission.vehicle).launches(plan, wind)
