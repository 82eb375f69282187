"""This module answers what a flight asks of a multicopter."""

import math
from collections.abc import Sequence, Set

from offboard.airframes.airframe import Airframe, AirMonitor, TakeoffRules
from offboard.airframes.multicopter.checks import MulticopterCheck
from offboard.airframes.multicopter.hand_over import MulticopterHandOver
from offboard.airframes.multicopter.modes import MulticopterModes
from offboard.airframes.multicopter.ways import MulticopterWays
from offboard.control.types import Motion
from offboard.control.velocity import VelocityTracker
from offboard.mission.model import LocalMission, Waypoint
from offboard.mission.profile import Form
from offboard.mission.speeds import speeds_asked, with_speeds
from offboard.navigation.navigator import Navigator
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import Mode, straight
from offboard.planning.fitting import VehicleLimits, within_limits
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.plan import Plan
from offboard.tasks.chase import SteeredChaseTask
from offboard.tasks.velocity import SteeredVelocityTask
from offboard.vectors import Vec, norm
from offboard.world.fence import Fence, breach, describe_crossing
from offboard.world.scans import Scan

_TOP_SPEED_SHARE = 0.95  # This share of the autopilot's limit leaves room to steer.
_LIFTED_M = 0.7
_LEVEL_MPS = 0.4
_IDLE_MPS = 1.0


class VerticalTakeoff(TakeoffRules):
    disarms_by_landing = True

    def lifted_m(self, height_m: float) -> float:
        return min(_LIFTED_M, height_m / 2)

    def has_begun(self, velocity: Vec) -> bool:
        return True

    def astray_m(self, position: Vec, ground: Vec) -> float:
        return math.dist(position[:2], ground[:2])

    def fence_fault(
        self, mission: LocalMission, fence: Fence, motion: Motion, has_lifted: bool
    ) -> str | None:
        crossed = breach(fence, motion.position)
        return crossed and f"the take-off {describe_crossing(crossed)}"

    def is_aimed(self, mission: LocalMission) -> bool:
        return False

    def is_standing(self, in_air: bool, velocity: Vec) -> bool:
        return True

    def must_finish(self, mode: Mode) -> bool:
        return False

    def is_over(self, velocity: Vec) -> bool:
        """Wait for the climb to end, since a stop from it would end above the take-off's height."""
        return velocity[2] < _LEVEL_MPS

    def has_reached(self, mission: LocalMission, up_m: float, height_m: float) -> bool:
        return False


class Multicopter(Airframe):
    form = Form.HOVER
    ways = MulticopterWays
    tracker = VelocityTracker
    velocity_task = SteeredVelocityTask
    chase_task = SteeredChaseTask
    modes = MulticopterModes
    check = MulticopterCheck
    hand_over = MulticopterHandOver
    takeoff = VerticalTakeoff()
    upset_rad = math.radians(75)
    impact_height_m = math.inf
    stops_dead_on_landing = False
    modes_with_early_target = frozenset()

    def launches(self, plan: Plan, wind: Vec) -> list[LaunchTrack]:
        return []  # It climbs over home, and flies to its path.

    def fitted(
        self,
        mission: LocalMission,
        own: VehicleLimits,
        cruise_mps: float | None,
        home_amsl_m: float,
        wind_mps: float,
    ) -> tuple[LocalMission, list[str]]:
        warnings: list[str] = []
        mission = within_limits(mission, own, warnings)
        if own.top_speed_mps and max(speeds_asked(mission)) > (
            top_mps := _TOP_SPEED_SHARE * own.top_speed_mps[0]
        ):
            limit_mps, name = own.top_speed_mps
            warnings.append(f"{name} is {limit_mps:g} m/s, so whatever is faster is flown at {top_mps:g}")
            mission = with_speeds(mission, lambda speed_mps: min(speed_mps, top_mps))
        return mission, warnings

    def goal_speed_mps(self, plan: Plan, own: VehicleLimits, asked_mps: float, most_mps: float) -> float:
        return min(asked_mps, _TOP_SPEED_SHARE * most_mps)

    def goal_warnings(self, mission: LocalMission, goal: Waypoint) -> list[str]:
        return []  # It may be meant to hover low.

    def air_monitor(self, navigator: Navigator, own: VehicleLimits) -> AirMonitor:
        return AirMonitor()

    def heeded(self, scans: Sequence[Scan]) -> Sequence[Scan]:
        return scans

    def wind_fault(self, motion: Motion, speed_target_mps: float) -> None:
        """Find no fault, since it slows for the wind, and the corridor tells when that is not enough."""

    def way_in_gap(self, before: Vec, after: Vec) -> Floats:
        return straight(before, after)

    def idle_modes(self, takeoff_modes: Set[Mode]) -> Set[Mode]:
        return {Mode.HOLD, *takeoff_modes} - {Mode.TAKEOFF}

    def is_being_flown(self, mode: Mode, velocity: Vec, is_guided: bool) -> bool:
        return norm(velocity) > _IDLE_MPS or is_guided
