"""Detects faults. What to do about them is the supervisor's business."""

import math
from collections.abc import Set

from offboard.autopilots.types import Mode, VehicleState
from offboard.control.follower import Command, Follower
from offboard.control.types import Motion
from offboard.flight.supervisor import Trigger
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.fence import breach
from offboard.vectors import add_scaled, norm, sub, unit

# How long we, or the telemetry, may pause. It is shorter than PX4's offboard timeout, so that we are silent
# before its failsafe acts.
SILENCE_S = 0.5
MODE_STALE_S = 5.0
SLOW_INTERVAL_S, SLOW_FOR_S = 0.2, 2.0
ORIGIN_STEP_M = 0.2
PROGRESS_WINDOW_S, LEAST_PROGRESS_SHARE, LEAST_ASKED_M = 10.0, 0.1, 3.5
MOST_WIND_SHARE, LEAST_GROUND_SPEED_SHARE, WIND_FOR_S = 0.8, 0.2, 2.0
BATTERY_FOR_S = 2.0  # a voltage-based estimate sags under load
ASTRAY_SHARE = 0.2  # of the corridor, in metres or in metres a second


class Persistence:
    """Whether a condition has held without a break for some time."""

    def __init__(self, duration_s: float) -> None:
        self._duration_s = duration_s
        self._since_s = math.inf

    def held(self, condition: bool, now_s: float) -> bool:
        self._since_s = min(self._since_s, now_s) if condition else math.inf
        return now_s - self._since_s >= self._duration_s


def origin_step_m(before: GeoPoint, after: GeoPoint) -> float:
    east_m, north_m = AzimuthalEquidistant(before).to_local(after.lat_deg, after.lon_deg)
    return math.hypot(east_m, north_m, (after.amsl_m or 0.0) - (before.amsl_m or 0.0))


class VehicleMonitor:
    """Faults of the link, the autopilot and its estimator."""

    def __init__(self, state: VehicleState, battery_reserve: float) -> None:
        self._state = state
        self._battery_reserve = battery_reserve
        self._origin, self._reboots, self._resets = state.origin, state.reboots, state.resets
        self._slow = Persistence(SLOW_FOR_S)
        self._battery_low = Persistence(BATTERY_FOR_S)

    def detect(self, now_s: float, our_modes: Set[Mode] | None) -> dict[Trigger, str]:
        state, found = self._state, {}
        if state.reboots != self._reboots:
            found[Trigger.REBOOTED] = "the autopilot rebooted"
        if not state.armed:
            found[Trigger.DISARMED] = "the vehicle disarmed"
        if our_modes is not None and state.mode not in our_modes:
            found[Trigger.MODE_CHANGED] = f"the pilot, a ground station or a failsafe chose {state.mode_name}"
        if now_s - state.heard_at_s > SILENCE_S or now_s - state.mode_at_s > MODE_STALE_S:
            found[Trigger.LINK_LOST] = "the link to the autopilot went silent"
        if fault := self._telemetry_fault(now_s):
            found[Trigger.TELEMETRY_BAD] = fault
        if not state.position_valid:
            found[Trigger.POSITION_LOST] = "the estimator lost its position"
        if state.resets != self._resets:
            self._resets = state.resets
            found[Trigger.ESTIMATOR_RESET] = "the estimator reset, or its position jumped"
        if (
            (self._origin and state.origin)
            and state.origin != self._origin
            and (step_m := origin_step_m(self._origin, state.origin)) > ORIGIN_STEP_M
        ):
            found[Trigger.ORIGIN_MOVED] = f"the autopilot's local origin moved by {step_m:.1f} m"
        if self._battery_low.held(state.battery is not None and state.battery < self._battery_reserve, now_s):
            found[Trigger.BATTERY_LOW] = f"the battery is down to {state.battery:.0%}"
        return found

    def _telemetry_fault(self, now_s: float) -> str | None:
        state = self._state
        slow = self._slow.held(state.position_interval_s > SLOW_INTERVAL_S, now_s)
        if now_s - state.position_at_s > SILENCE_S:
            # Of a link that died, the position is often the first thing missed: wait to tell them apart.
            if state.heard_at_s - state.position_at_s < SILENCE_S / 2:
                return None
            return (
                "the position stopped updating" if state.position_finite else "the position is not a number"
            )
        return f"the position slowed to {1 / state.position_interval_s:.1f} Hz" if slow else None


class PathMonitor:
    """Faults in how the path is being flown."""

    def __init__(self, follower: Follower, corridor_m: float) -> None:
        self._follower = follower
        self._mission = follower.plan.mission
        self._corridor_m = corridor_m
        self._window_s = self._asked_m = self._window_from_m = 0.0
        self._blown = Persistence(WIND_FOR_S)

    def detect(self, now_s: float, dt_s: float, motion: Motion, command: Command) -> dict[Trigger, str]:
        found = {}
        error_m = math.hypot(command.steering.d_h, command.steering.d_v, self._follower.beyond_leg_m)
        if error_m > self._corridor_m:
            found[Trigger.OFF_PATH] = (
                f"the vehicle is {error_m:.1f} m off the path; the corridor is {self._corridor_m:g} m"
            )
        if fault := self._fence_fault(motion, max(error_m, command.cross_rate_mps)):
            found[Trigger.FENCE] = fault
        if fault := self._progress_fault(dt_s, command):
            found[Trigger.NO_PROGRESS] = fault
        if self._mission.vehicle == "fixed-wing":
            wind_mps, airspeed_mps = norm(motion.wind), norm(sub(motion.velocity, motion.wind))
            blown = (
                wind_mps > MOST_WIND_SHARE * airspeed_mps
                or norm(motion.velocity) < LEAST_GROUND_SPEED_SHARE * command.speed_target_mps
            )
            if self._blown.held(blown, now_s):
                found[Trigger.WIND] = (
                    f"the wind is too near the airspeed: {wind_mps:.0f} m/s estimated, and "
                    f"{norm(motion.velocity):.0f} m/s over the ground"
                )
        return found

    def _fence_fault(self, motion: Motion, astray: float) -> str | None:
        fence = self._mission.fence
        if crossed := breach(fence, motion.position):
            return f"the vehicle crossed the fence: {crossed}"
        # The path itself was checked. A vehicle that keeps to it turns or brakes in time, where a
        # straight-line stop might not.
        if astray < ASTRAY_SHARE * self._corridor_m:
            return None
        direction = unit(motion.velocity, (0.0, 0.0, 0.0))
        distance_m = self._follower.stopping_distance_m(norm(motion.velocity))
        for share in (0.25, 0.5, 0.75, 1.0):
            if ahead := breach(fence, add_scaled(motion.position, direction, share * distance_m)):
                return f"the vehicle is off the path and within stopping distance of the fence: {ahead}"
        return None

    def _progress_fault(self, dt_s: float, command: Command) -> str | None:
        self._window_s += dt_s
        self._asked_m += command.speed_target_mps * dt_s
        paused = self._follower.phase == "pause"
        if self._window_s < PROGRESS_WINDOW_S and not paused:
            return None
        asked_m, made_m = self._asked_m, self._follower.flown_m - self._window_from_m
        self._window_s, self._asked_m, self._window_from_m = 0.0, 0.0, self._follower.flown_m
        lost_m = max(-made_m, 0.0)  # going backwards is a fault however little was asked
        if paused or asked_m + lost_m < LEAST_ASKED_M or made_m > LEAST_PROGRESS_SHARE * asked_m:
            return None
        return (
            f"the vehicle made {made_m:.1f} m of the {asked_m:.0f} m asked of it in {PROGRESS_WINDOW_S:g} s"
        )
