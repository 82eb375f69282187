"""A flight sees a VTOL as a fixed-wing on its wing, and as a multicopter in every other form."""

import math
from collections.abc import Mapping, Set
from dataclasses import replace

from offboard.airframes.airframe import Airframe, takeoff_heading_for
from offboard.airframes.fixed_wing.airframe import FixedWing
from offboard.airframes.multicopter.airframe import Multicopter, VerticalTakeoff
from offboard.airframes.vtol.checks import VtolCheck
from offboard.airframes.vtol.corridors import back_corridor, corridor_fault, forward_corridor
from offboard.airframes.vtol.fit import fitted_to_vtol
from offboard.airframes.vtol.hand_over import WingHandOver
from offboard.airframes.vtol.height_tracker import HeightTracker
from offboard.airframes.vtol.hover import HoverModes, as_multicopter
from offboard.airframes.vtol.hover_hand_over import HoverHandOver
from offboard.airframes.vtol.launch_tracks import vtol_launches
from offboard.airframes.vtol.modes import WingModes
from offboard.control.types import Motion
from offboard.mission.model import LocalMission
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode, ModeSettings
from offboard.planning.corridor import Corridor
from offboard.planning.fitting import VehicleLimits
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.plan import Plan
from offboard.planning.ways import Unflyable
from offboard.vectors import Vec
from offboard.world.fence import Fence

_HOVER_CORRIDOR_M = 10.0  # The wind has more hold on its wing than on a multicopter.
_DRIFTING_MPS = 1.5  # A climb that holds its place is slower over the ground.
_DRIFT_STOPS_IN_S = 6.0


class _Takeoff(VerticalTakeoff):
    def fence_fault(
        self, mission: LocalMission, fence: Fence, motion: Motion, has_lifted: bool
    ) -> str | None:
        """Give a drifting take-off up in good time, since a wind can carry it off faster than a landing stops it."""
        fault = super().fence_fault(mission, fence, motion, has_lifted)
        if fault or math.hypot(*motion.velocity[:2]) < _DRIFTING_MPS:
            return fault
        return takeoff_heading_for(fence, motion, _DRIFT_STOPS_IN_S)

    def is_aimed(self, mission: LocalMission) -> bool:
        """Tell whether its heading on the ground matters, since its transition may have to follow its nose."""
        return mission.fence.has_walls or mission.terrain is not None


class Vtol(FixedWing):
    modes = WingModes
    check = VtolCheck
    hand_over = WingHandOver
    takeoff = _Takeoff()
    stops_dead_on_landing = False
    blown_off_m = 600.0  # A turn for home loses less, even in a wind.

    def forms(self, settings: ModeSettings) -> Mapping[Form, Airframe]:
        hover = _STEERED if settings.transitions.is_steered_in_hover else _UNSTEERED
        return {**dict.fromkeys(Form, hover), Form.WING: self}

    def corridor_out(
        self, mission: LocalMission, settings: ModeSettings, motion: Motion, towards: Plan | None
    ) -> Corridor:
        corridor = back_corridor(mission, settings, motion.position, motion.velocity)
        if fault := corridor_fault(mission, corridor):
            raise Unflyable(
                f"there is no room to go to a hover: its corridor of {corridor.length_m:.0f} m {fault}; "
                "go_to more open air first"
            )
        return corridor

    def launches(self, plan: Plan, wind: Vec) -> list[LaunchTrack]:
        return vtol_launches(plan, wind)

    def fitted(
        self,
        mission: LocalMission,
        own: VehicleLimits,
        cruise_mps: float | None,
        home_amsl_m: float,
        wind_mps: float,
    ) -> tuple[LocalMission, list[str]]:
        return fitted_to_vtol(mission, own, cruise_mps, home_amsl_m, wind_mps)

    def idle_modes(self, takeoff_modes: Set[Mode]) -> Set[Mode]:
        """Count only a hold as idle. A VTOL's return lands it, so that is not taken over."""
        return {Mode.HOLD}


class _Hover(Multicopter):
    modes = HoverModes
    hand_over = HoverHandOver
    blown_off_m = 30.0
    impact_height_m = 6.0  # Its wing and its lift motors together can stop a descent as suddenly in the air.
    modes_with_early_target = FixedWing.modes_with_early_target | {Mode.LAND}

    def corridor_m(self, mission: LocalMission) -> float:
        return _HOVER_CORRIDOR_M

    def own_mission(self, mission: LocalMission, settings: ModeSettings) -> LocalMission:
        """Give the mission for a hover. A program's slower speed is kept, since it may be meant for that."""
        hovering = as_multicopter(mission, settings)
        return replace(hovering, speed_mps=min(hovering.speed_mps, mission.speed_mps))

    def corridor_out(
        self, mission: LocalMission, settings: ModeSettings, motion: Motion, towards: Plan | None
    ) -> Corridor:
        return forward_corridor(mission, settings, motion.position, motion.wind, motion.heading_rad, towards)


class _UnsteeredHover(_Hover):
    tracker = HeightTracker


_STEERED, _UNSTEERED = _Hover(), _UnsteeredHover()
