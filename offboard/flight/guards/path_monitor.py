"""This module detects faults in how a trajectory is being flown."""

import math
from dataclasses import replace

import numpy as np

from offboard.airframes.choice import airframe_of
from offboard.control.progress import Progress
from offboard.control.tracker import Command, Tracker
from offboard.control.types import Motion
from offboard.flight.guards.monitor import Persistence
from offboard.flight.triggers import Causes, Trigger
from offboard.planning.legs import Leg
from offboard.vectors import Vec, add_scaled, dot, norm
from offboard.world.fence import breach, clearances_m, describe_crossing
from offboard.world.obstacles import GUARDED_SHARE

PROGRESS_WINDOW_S, LEAST_PROGRESS_SHARE, LEAST_ASKED_M = 10.0, 0.1, 3.5
STALLED_S, NOTHING_ASKED_M = 40.0, 0.3
WIND_FOR_S = 2.0
ASTRAY_SHARE = 0.2  # of the corridor, in metres or in metres a second
LOST_SHARE = 2.0  # So many corridors off the path, steering has failed.
STEERING_DELAY_S, SPARE_SHARE = 0.5, 0.5  # of the lateral bound, for getting back
WAY_IN_M = 1.0


class PathMonitor:
    def __init__(self, tracker: Tracker, corridor_m: float) -> None:
        self._tracker, self._corridor_m = tracker, corridor_m
        self._airframe = airframe_of(tracker.plan.mission.vehicle)
        self._mission = tracker.plan.mission
        self._fence = self._whole = replace(self._mission.fence, terrain=None)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget the past, after the vehicle has been in other hands. A new trajectory alone blinds no guard."""
        self._progress: Progress[Leg] | None = None
        self._window_s = self._asked_m = self._made_m = self._flown_m = self._error_m = 0.0
        self._blown = Persistence(WIND_FOR_S)
        self._swerves_to: Vec | None = None  # how far out a vehicle that is leaving the path will get
        self._is_grounding = False

    def _catch_up(self) -> None:
        tracker = self._tracker
        if tracker.progress is self._progress and tracker.plan.mission is self._mission:
            return
        if tracker.progress is not self._progress:
            self._progress, self._flown_m = tracker.progress, tracker.progress.began_m
        self._mission = tracker.plan.mission
        # A pilot may hand over under the floor, and a take-off may end there: that binds once it is passed.
        # The ground has a guard of its own, since a model may be wrong by more than a low vehicle's height.
        self._fence = self._whole = fence = replace(self._mission.fence, terrain=None)
        start_m = tracker.trajectory.start[2]
        if fence.floor_m is not None and start_m < fence.floor_m + WAY_IN_M:
            self._fence = replace(
                fence, floor_m=min(fence.floor_m, start_m) - WAY_IN_M * self._corridor_m / 5
            )

    def detect(self, now_s: float, dt_s: float, motion: Motion, command: Command) -> Causes:
        self._catch_up()
        found, steering = {}, command.steering
        self._error_m = error_m = math.hypot(steering.d_h, steering.d_v, self._tracker.progress.beyond_leg_m)
        if error_m > self._corridor_m:
            found[Trigger.OFF_PATH] = (
                f"the vehicle is {error_m:.1f} m off the path; the corridor is {self._corridor_m:g} m"
            )
        if fault := self._fence_fault(motion, command) or self._ground_fault(motion, command):
            found[Trigger.FENCE] = fault
        if fault := self._progress_fault(dt_s, command):
            found[Trigger.NO_PROGRESS] = fault
        fault = self._airframe.wind_fault(motion, command.speed_target_mps)
        if self._blown.held(fault is not None, now_s) and fault:
            found[Trigger.WIND] = fault
        return found

    def does_worse_than(self, clearance_m: float) -> bool:
        """Tell whether our steering would end further beyond the fence than a stop with this clearance."""
        if self._error_m > LOST_SHARE * self._corridor_m:
            return True
        return self._is_grounding or (
            self._swerves_to is not None
            and clearances_m(self._fence, np.array([self._swerves_to]))[0] < clearance_m
        )

    def _fence_fault(self, motion: Motion, command: Command) -> str | None:
        fence, steering, across = self._whole, command.steering, command.cross_velocity
        if self._fence is not fence and motion.position[2] > (fence.floor_m or 0.0) + WAY_IN_M:
            self._fence = fence
        # The path itself was checked, so only motion across it counts.
        across_mps, self._swerves_to = norm(across), None
        leaving = steering.d_h * dot(across, steering.left) + steering.d_v * dot(across, steering.up) > 0.0
        if leaving and max(self._error_m, across_mps) > ASTRAY_SHARE * self._corridor_m:
            spare_mps2 = SPARE_SHARE * self._tracker.limits.lateral_mps2
            self._swerves_to = add_scaled(
                motion.position, across, STEERING_DELAY_S + across_mps / (2 * spare_mps2)
            )
        if crossed := breach(self._fence, motion.position):
            return f"the vehicle {describe_crossing(crossed)}"
        if self._swerves_to and (ahead := breach(self._fence, self._swerves_to)):
            return f"the vehicle is leaving the path towards the fence, and would soon be {ahead}"
        return None

    def _ground_fault(self, motion: Motion, command: Command) -> str | None:
        """Give the fault if the vehicle is under a safe height, and has lost half of its path's ground clearance."""
        mission, steering, self._is_grounding = self._mission, command.steering, False
        if not (terrain := mission.terrain):
            return None
        east, north, up = motion.position
        above_m = up - terrain.under_m(east, north)
        if ahead := self._swerves_to:
            above_m = min(above_m, ahead[2] - terrain.under_m(ahead[0], ahead[1]))
        if not above_m < mission.profile.safe_height_m:
            return None
        east, north, up = add_scaled(
            add_scaled(motion.position, steering.left, -steering.d_h), steering.up, -steering.d_v
        )
        meant_m = up - terrain.under_m(east, north)
        self._is_grounding = above_m < meant_m - max(GUARDED_SHARE * meant_m, mission.profile.on_path_m)
        if not self._is_grounding:
            return None
        now_m = motion.position[2] - mission.ground_at_m(motion.position)
        return f"the vehicle is nearing the ground: it is {now_m:.1f} m above that, and should be {meant_m:.1f} m"

    def _progress_fault(self, dt_s: float, command: Command) -> str | None:
        """Give the fault if too little was flown. A window lasts until enough has been asked, however slowly."""
        self._window_s += dt_s
        self._asked_m += command.speed_target_mps * dt_s
        flown_m, holding = self._tracker.progress.flown_m, self._tracker.is_holding
        self._made_m, self._flown_m = self._made_m + flown_m - self._flown_m, flown_m
        window_s, asked_m, made_m = self._window_s, self._asked_m, self._made_m
        lost_m = max(-made_m, 0.0)  # Going backwards is a fault however little was asked.
        telling = window_s >= PROGRESS_WINDOW_S and max(asked_m + lost_m, made_m) >= LEAST_ASKED_M
        # Nothing is asked of a vehicle that is stuck just past the end of its leg.
        stalled = window_s >= STALLED_S and asked_m < NOTHING_ASKED_M
        if not (holding or telling or stalled):
            return None
        self._window_s = self._asked_m = self._made_m = 0.0
        if holding or made_m > LEAST_PROGRESS_SHARE * max(asked_m, LEAST_ASKED_M):
            return None
        return f"the vehicle makes no progress: {made_m:.1f} m of the {asked_m:.0f} m asked of it in {window_s:.0f} s"
