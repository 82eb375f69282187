"""This module detects faults while the autopilot flies its own take-off."""

import math

from offboard.airframes.choice import airframe_of
from offboard.control.types import Motion
from offboard.flight.preflight.preparation import Prepared
from offboard.flight.triggers import Causes, Trigger
from offboard.vectors import Vec
from offboard.world.fence import Fence, without_floor

GAIN_M, GAIN_WITHIN_S = 1.0, 15.0
LAUNCH_WITHIN_S = 60.0  # A fixed-wing may wait to be thrown.
CLIMBING_MPS = 2.0
SINKING_SHARE = 0.5  # of the corridor


class TakeoffMonitor:
    def __init__(
        self, prepared: Prepared, in_air: bool, corridor_m: float, again: tuple[Vec, float] | None = None
    ) -> None:
        """`again` says where a take-off after a touchdown begins, and how high it climbs from there."""
        self.has_lifted = self.is_over = in_air
        self.trusts_position = True
        self._mission = prepared.plan.mission
        self.ground, self._height_m = again or (self._mission.home, prepared.takeoff_height_m)
        self._corridor_m, self._rules = corridor_m, airframe_of(self._mission.vehicle).takeoff
        self._highest_m = self._gained_to_m = 0.0
        self._armed_at_s = self._gained_at_s = math.inf

    @property
    def top_m(self) -> float:
        return self.ground[2] + self._height_m

    def note(self, motion: Motion) -> None:
        """Notice a lift-off. Call this in every state, as a vehicle may lift off while we are out of touch."""
        lifted_m = self._rules.lifted_m(self._height_m)
        # A blocked barometer may hold the height while the climb rate, from GPS, tells the truth.
        aloft = abs(motion.position[2] - self.ground[2]) > lifted_m or motion.velocity[2] > CLIMBING_MPS
        self.has_lifted |= self.trusts_position and aloft

    def detect(self, now_s: float, motion: Motion, fence: Fence) -> Causes:
        """Give the faults of an armed vehicle's take-off. Nothing is concluded from a position in doubt."""
        if self.is_over or not self.trusts_position:
            return {}
        found, up_m = {}, motion.position[2] - self.ground[2]
        self._highest_m = max(self._highest_m, up_m)
        if (lost_m := self._highest_m - up_m) > SINKING_SHARE * self._corridor_m:
            found[Trigger.FALLING] = f"the vehicle lost {lost_m:.1f} m of height in the take-off"
        astray_m = self._rules.astray_m(motion.position, self.ground)
        if (astray_m := max(astray_m, up_m - self._height_m)) > self._corridor_m:
            found[Trigger.OFF_PATH] = (
                f"the take-off is {astray_m:.1f} m off its path; the corridor is {self._corridor_m:g} m"
            )
        fence = without_floor(fence)  # Every take-off starts under it.
        if fault := self._rules.fence_fault(self._mission, fence, motion, self.has_lifted):
            found[Trigger.FENCE if self.has_lifted else Trigger.NO_LIFT_OFF] = fault
        if fault := self._progress_fault(now_s, motion):
            found[Trigger.NO_PROGRESS if self.has_lifted else Trigger.NO_LIFT_OFF] = fault
        return found

    def _progress_fault(self, now_s: float, motion: Motion) -> str | None:
        up_m = motion.position[2] - self.ground[2]
        self._armed_at_s = min(self._armed_at_s, now_s)
        if self._rules.has_begun(motion.velocity):
            self._gained_at_s = min(self._gained_at_s, now_s)
        if up_m > self._gained_to_m + GAIN_M:
            self._gained_to_m, self._gained_at_s = up_m, now_s
        if now_s > self._gained_at_s + GAIN_WITHIN_S:
            if self.has_lifted:
                return (
                    f"the take-off did not reach {self._height_m:.3g} m: it stopped climbing at {up_m:.1f} m"
                )
            return f"the vehicle did not lift off in {GAIN_WITHIN_S:g} s of its take-off"
        if self._gained_at_s == math.inf and now_s > self._armed_at_s + LAUNCH_WITHIN_S:
            return f"the vehicle did not lift off: its take-off did not begin within {LAUNCH_WITHIN_S:g} s"
        return None
