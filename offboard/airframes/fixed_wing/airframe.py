"""This module answers what a flight asks of a fixed-wing."""

import math
from collections.abc import Sequence, Set
from typing import ClassVar

from offboard.airframes.airframe import Airframe, AirMonitor, TakeoffRules, takeoff_heading_for
from offboard.airframes.fixed_wing.air_monitor import FixedWingAirMonitor
from offboard.airframes.fixed_wing.checks import FixedWingCheck
from offboard.airframes.fixed_wing.course import CourseTask
from offboard.airframes.fixed_wing.fit import fitted_to_wing
from offboard.airframes.fixed_wing.hand_over import FixedWingHandOver
from offboard.airframes.fixed_wing.launch_tracks import launch_tracks
from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.airframes.fixed_wing.ways import FixedWingWays
from offboard.control.fixed_wing import FixedWingTracker
from offboard.control.types import Motion
from offboard.mission.model import LocalMission, Waypoint
from offboard.mission.profile import Form
from offboard.navigation.navigator import Navigator
from offboard.planning.autopilot_modes import Mode
from offboard.planning.fitting import VehicleLimits
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.plan import Plan
from offboard.tasks.chase import ChaseTask
from offboard.vectors import Vec, norm, sub
from offboard.world.fence import Fence, breach, describe_crossing
from offboard.world.scans import Scan

_LIFTED_M = 1.5  # This counts up or down, since it may be launched from a slope.
_ROLLING_MPS = 2.0
_STANDING_MPS = 3.0
_TURN_AWAY_S = 4.0  # Its turn away from the fence takes it about this far ahead.
_MOST_WIND_SHARE = 0.8  # A wind above this share of the airspeed is too strong.
_LEAST_GROUND_SPEED_SHARE = 0.2
_IDLE_CLIMB_MPS = 1.5


class _RollingTakeoff(TakeoffRules):
    disarms_by_landing = False

    def lifted_m(self, height_m: float) -> float:
        return _LIFTED_M

    def has_begun(self, velocity: Vec) -> bool:
        """Tell whether the aircraft is moving, since it may wait to be thrown."""
        return norm(velocity) > _ROLLING_MPS

    def astray_m(self, position: Vec, ground: Vec) -> float:
        return 0.0  # Its way is the autopilot's to choose.

    def fence_fault(
        self, mission: LocalMission, fence: Fence, motion: Motion, has_lifted: bool
    ) -> str | None:
        if has_lifted and motion.position[2] < mission.profile.safe_height_m:
            return None  # It is too late to stop, and too low to turn.
        if crossed := breach(fence, motion.position):
            return f"the take-off {describe_crossing(crossed)}"
        return takeoff_heading_for(fence, motion, _TURN_AWAY_S)

    def is_aimed(self, mission: LocalMission) -> bool:
        return mission.fence.has_walls or mission.terrain is not None

    def is_standing(self, in_air: bool, velocity: Vec) -> bool:
        return not in_air or norm(velocity) < _STANDING_MPS

    def must_finish(self, mode: Mode) -> bool:
        """Let the take-off mode finish, since a hold or a return would bank at once, however near the ground."""
        return mode is Mode.TAKEOFF

    def is_over(self, velocity: Vec) -> bool:
        return True

    def has_reached(self, mission: LocalMission, up_m: float, height_m: float) -> bool:
        return abs(up_m - height_m) < mission.profile.on_path_m


class FixedWing(Airframe):
    form = Form.WING
    ways = FixedWingWays
    tracker = FixedWingTracker
    velocity_task = CourseTask
    chase_task = ChaseTask
    modes = FixedWingModes
    check = FixedWingCheck
    hand_over = FixedWingHandOver
    takeoff: ClassVar[TakeoffRules] = _RollingTakeoff()
    upset_rad = math.inf
    impact_height_m = 2.0  # A wing can stop a descent as suddenly in the air.
    stops_dead_on_landing = True
    modes_with_early_target = frozenset({Mode.HOLD, Mode.RETURN, Mode.MISSION})

    def launches(self, plan: Plan, wind: Vec) -> list[LaunchTrack]:
        return launch_tracks(plan, wind)

    def fitted(
        self,
        mission: LocalMission,
        own: VehicleLimits,
        cruise_mps: float | None,
        home_amsl_m: float,
        wind_mps: float,
    ) -> tuple[LocalMission, list[str]]:
        return fitted_to_wing(mission, own, cruise_mps, home_amsl_m, wind_mps)

    def goal_speed_mps(
        self, plan: Plan, own: VehicleLimits, asked_mps: float, most_mps: float
    ) -> float | None:
        return None if own.fixed_airspeed_mps else asked_mps * plan.ways.envelope.true_per_indicated

    def goal_warnings(self, mission: LocalMission, goal: Waypoint) -> list[str]:
        if (terrain := mission.terrain) and goal.position[2] < mission.safe_at_m(goal.position):
            above_m, safe_m = (
                goal.position[2] - mission.ground_at_m(goal.position),
                mission.profile.safe_height_m,
            )
            text = f"it will circle only {above_m:.0f} m above the ground in {terrain.name}"
            return [f"{goal.place}: {text}; keep a fixed-wing {safe_m:g} m above it"]
        if terrain or goal.position[2] >= mission.safe_height_m:
            return []
        text = f"it will circle only {goal.position[2]:.0f} m above the ground at home"
        return [f"{goal.place}: {text}; keep a fixed-wing above {mission.safe_height_m:g} m"]

    def air_monitor(self, navigator: Navigator, own: VehicleLimits) -> AirMonitor:
        return FixedWingAirMonitor(navigator, own)

    def heeded(self, scans: Sequence[Scan]) -> Sequence[Scan]:
        return ()

    def wind_fault(self, motion: Motion, speed_target_mps: float) -> str | None:
        wind_mps, ground_mps = norm(motion.wind), norm(motion.velocity)
        is_blown = wind_mps > _MOST_WIND_SHARE * norm(sub(motion.velocity, motion.wind))
        if not (is_blown or ground_mps < _LEAST_GROUND_SPEED_SHARE * speed_target_mps):
            return None
        speeds = f"{wind_mps:.0f} m/s estimated, and {ground_mps:.0f} m/s over the ground"
        return f"the wind is too near the airspeed: {speeds}"

    def way_in_gap(self, before: Vec, after: Vec) -> None:
        """Give no way, since the aircraft flies on for as long as the gap lasts, and may have circled."""

    def idle_modes(self, takeoff_modes: Set[Mode]) -> Set[Mode]:
        """Give the modes in which it circles for good: the hold, the return, and on ArduPilot the take-off."""
        return {Mode.HOLD, Mode.TAKEOFF, Mode.RETURN}

    def is_being_flown(self, mode: Mode, velocity: Vec, is_guided: bool) -> bool:
        return mode is Mode.TAKEOFF and abs(velocity[2]) > _IDLE_CLIMB_MPS
