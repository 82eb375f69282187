"""This module defines all that a flight asks of its airframe. A new airframe is a package that implements it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence, Set
from typing import Any, ClassVar

from offboard.control.constraint import FREE, Constraint
from offboard.control.tracker import Tracker
from offboard.control.types import Motion
from offboard.mission.model import LocalMission, Waypoint
from offboard.mission.profile import Form
from offboard.navigation.navigator import Navigator
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import AutopilotModes, Mode, ModeSettings
from offboard.planning.check import PlanCheck
from offboard.planning.corridor import Corridor
from offboard.planning.fitting import VehicleLimits
from offboard.planning.hand_over import HandOver
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.plan import Plan
from offboard.planning.ways import Unflyable, Ways
from offboard.tasks.chase import ChaseTask
from offboard.tasks.task import Snapshot
from offboard.tasks.velocity import VelocityTask
from offboard.vectors import Vec, add_scaled
from offboard.world.fence import Fence, breach
from offboard.world.scans import Scan


class TakeoffRules(ABC):
    """These rules say what to expect of the autopilot's take-off. Heights are above the place where it began."""

    @abstractmethod
    def lifted_m(self, height_m: float) -> float:
        """Give the change of height at which a vehicle that climbs to `height_m` has surely left the ground."""

    @abstractmethod
    def has_begun(self, velocity: Vec) -> bool:
        """Tell whether an armed vehicle must now be gaining height."""

    @abstractmethod
    def astray_m(self, position: Vec, ground: Vec) -> float:
        """Give how far the vehicle is to the side of where it should be."""

    @abstractmethod
    def fence_fault(
        self, mission: LocalMission, fence: Fence, motion: Motion, has_lifted: bool
    ) -> str | None:
        """Say why the fence calls for ending the take-off now, or give None."""

    @abstractmethod
    def is_aimed(self, mission: LocalMission) -> bool:
        """Tell whether the mission was checked for the way that the vehicle points on the ground."""

    @abstractmethod
    def is_standing(self, in_air: bool, velocity: Vec) -> bool:
        """Tell whether a vehicle that has not gained height may be disarmed."""

    @abstractmethod
    def must_finish(self, mode: Mode) -> bool:
        """Tell whether the vehicle must reach its height before another mode is asked for."""

    @abstractmethod
    def is_over(self, velocity: Vec) -> bool:
        """Tell whether Offboard may take over a vehicle that has reached its height."""

    @abstractmethod
    def has_reached(self, mission: LocalMission, up_m: float, height_m: float) -> bool:
        """Tell whether a program's take-off is done before the vehicle has begun its stay."""

    disarms_by_landing: ClassVar[bool]  # Otherwise only force stops the motor, once it refuses to disarm.


def takeoff_heading_for(fence: Fence, motion: Motion, ahead_s: float) -> str | None:
    """Give the fault of a take-off that would cross the fence if it went straight on for this long."""
    for share in (0.5, 1.0):
        if ahead := breach(fence, add_scaled(motion.position, (*motion.velocity[:2], 0.0), share * ahead_s)):
            return f"the take-off is heading for the fence, and would soon be {ahead}"
    return None


class AirMonitor:
    """An AirMonitor runs beside a task, for an airframe whose tracker cannot allow for the air by itself."""

    async def run(self) -> None:
        """Watch the air until cancelled, or return at once if there is nothing to watch."""

    def constraint(self, now: Snapshot, dt_s: float) -> Constraint:
        return FREE


class Airframe(ABC):
    """An Airframe is a vehicle in one form. A vehicle that can change its form has an airframe for each."""

    form: ClassVar[Form]
    ways: ClassVar[type[Ways]]
    tracker: ClassVar[type[Tracker]]
    velocity_task: ClassVar[type[VelocityTask]]
    chase_task: ClassVar[type[ChaseTask]]
    modes: ClassVar[type[AutopilotModes]]
    check: ClassVar[type[PlanCheck[Any]]]
    hand_over: ClassVar[type[HandOver[Any]]]
    takeoff: ClassVar[TakeoffRules]
    upset_rad: ClassVar[float]  # Tilted any further, it has crashed.
    impact_height_m: ClassVar[float]  # A descent that stops dead any higher above the ground is no impact.
    stops_dead_on_landing: ClassVar[bool]  # Else a sudden loss of level speed means that it has struck.
    # A return that loses so much ground is being blown away, and is better landed where it is.
    blown_off_m: ClassVar[float] = math.inf
    modes_with_early_target: ClassVar[frozenset[Mode]]  # Their target may be reported before the mode is.

    def forms(self, settings: ModeSettings) -> Mapping[Form, "Airframe"]:
        """Give the airframe that the vehicle is flown as, for each form that it can have."""
        return {self.form: self}

    def corridor_m(self, mission: LocalMission) -> float:
        """Give how far the vehicle may stray from its path, unless the user says otherwise."""
        return mission.profile.corridor_m

    def own_mission(self, mission: LocalMission, settings: ModeSettings) -> LocalMission:
        """Give the vehicle's mission as it is planned in this form."""
        return mission

    def corridor_out(
        self, mission: LocalMission, settings: ModeSettings, motion: Motion, towards: Plan | None
    ) -> Corridor:
        """Give the corridor in which the vehicle leaves this form, or raise Unflyable if there is no room."""
        raise Unflyable(f"a {mission.vehicle} cannot change its form")

    @abstractmethod
    def launches(self, plan: Plan, wind: Vec) -> list[LaunchTrack]:
        """List the ways in which the vehicle may get from the ground onto its path, the likeliest first."""

    @abstractmethod
    def fitted(
        self,
        mission: LocalMission,
        own: VehicleLimits,
        cruise_mps: float | None,
        home_amsl_m: float,
        wind_mps: float,
    ) -> tuple[LocalMission, list[str]]:
        """Give the mission as this vehicle will really fly it, and a warning for each difference."""

    @abstractmethod
    def goal_speed_mps(
        self, plan: Plan, own: VehicleLimits, asked_mps: float, most_mps: float
    ) -> float | None:
        """Give the speed at which this vehicle will really fly a `go_to`. None stands for the flight's."""

    @abstractmethod
    def goal_warnings(self, mission: LocalMission, goal: Waypoint) -> list[str]: ...

    @abstractmethod
    def air_monitor(self, navigator: Navigator, own: VehicleLimits) -> AirMonitor: ...

    @abstractmethod
    def heeded(self, scans: Sequence[Scan]) -> Sequence[Scan]:
        """Keep those of the range sensors' reports that the vehicle can stop for."""

    @abstractmethod
    def wind_fault(self, motion: Motion, speed_target_mps: float) -> str | None:
        """Say how the wind keeps the vehicle from making its way, or give None."""

    @abstractmethod
    def way_in_gap(self, before: Vec, after: Vec) -> Floats | None:
        """Give points along the way that the vehicle flew unguided between two places, if that can be told."""

    @abstractmethod
    def idle_modes(self, takeoff_modes: Set[Mode]) -> Set[Mode]:
        """Give the modes in which nobody is flying a vehicle in the air, so that Offboard may take it."""

    @abstractmethod
    def is_being_flown(self, mode: Mode, velocity: Vec, is_guided: bool) -> bool:
        """Tell whether somebody is moving the vehicle, although it is in one of its idle modes."""
