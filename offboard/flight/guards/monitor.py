"""This module detects faults of the link, the autopilot and its estimator. The supervisor decides what to do."""

import math
from collections.abc import Set
from typing import NamedTuple

from offboard.airframes.airframe import Airframe
from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.types import REORDERED_S
from offboard.flight.frame import MissionFrame
from offboard.flight.guards.station import watch_station
from offboard.flight.triggers import Causes, Trigger
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.model import LocalMission
from offboard.planning.autopilot_modes import Mode
from offboard.vectors import Vec, norm, sub
from offboard.world.slopes import doubted_m

# How long we, or the telemetry, may pause. It is shorter than PX4's offboard timeout, so that we are silent
# before its failsafe acts.
SILENCE_S = 0.5
MODE_STALE_S = 5.0
SLOW_INTERVAL_S, SLOW_FOR_S = 0.2, 2.0
ORIGIN_STEP_M = 0.2
MOST_LATENCY_S = 0.45  # This is one way, and a little over what the doctor lets start.
JUMP_SHARE = 0.2  # of the corridor: a level jump that is smaller misplaces the mission harmlessly
IMPACT_MPS, IMPACT_WITHIN_S = 3.0, 0.3
STRIKE_MPS = 4.0  # No braking takes so much level speed in that time.
ANNOUNCED_WITHIN_S = 1.5  # PX4's count of resets comes once or twice a second


class Sighting(NamedTuple):
    position: Vec  # in the autopilot's frame
    velocity: Vec
    at_host_s: float


class Persistence:
    """A Persistence tells whether a condition has held without a break for some time."""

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
    def __init__(self, autopilot: Autopilot, frame: MissionFrame) -> None:
        """Set the monitor up. Call `watch_as` before its first tick, to tell it the vehicle's form."""
        self._autopilot, self._frame = autopilot, frame
        self._state = state = autopilot.state
        self._landed_modes = autopilot.modes_after_landing
        self._fence_acts = autopilot.fence_settings().acts
        self._origin, self._reboots, self._resets = state.origin, state.reboots, state.resets
        self._jumped, self._mode = state.jumped, (state.mode, state.mode_number)
        self._was_armed = state.armed
        self._sinking = 0.0, -math.inf  # These are the rate and the time of the last hard descent.
        self._cruising = 0.0, -math.inf  # These are the speed and the time of the last fast level flight.
        self._slow = Persistence(SLOW_FOR_S)
        self._announced_resets, self._announced_at_s = state.announced_resets, -math.inf
        self._unseen_at_s = -math.inf  # when the position was last missing
        self.silent_for_s = 0.0  # how long the link had been silent, or we had not run, at the last tick
        self._ticked_at_host_s = autopilot.clock.host_now()
        self._last_seen = Sighting(state.position, state.velocity, self._ticked_at_host_s)
        self.before_gap: Sighting | None = None  # It stays until whoever goes on clears it.
        self._touching_down, self._station_asked = False, ""
        self._elsewhere_since_s = math.inf
        watch_station(autopilot.link, lambda: not state.armed, self._on_station)

    def watch_as(self, airframe: Airframe, mission: LocalMission, corridor_m: float) -> None:
        self._airframe, self._terrain, self._most_jump_m = airframe, mission.terrain, JUMP_SHARE * corridor_m
        self._falling_mps = max(mission.profile.falling_mps, 2 * mission.limits.descent_mps)

    def begin_touchdown(self) -> None:
        """Expect a disarming, and guard the mode on the ground too, until the vehicle is armed again."""
        self._touching_down = True

    def end_touchdown(self) -> None:
        self._touching_down, self._was_armed = False, self._state.armed

    def _on_station(self, cause: str) -> None:
        if self._touching_down:
            self._station_asked = cause

    def detect(self, now_s: float, our_modes: Set[Mode] | None, descending: bool) -> Causes:
        """Give the faults that show now. With `descending`, a landing is expected."""
        state, found = self._state, {}
        if state.reboots != self._reboots:
            found[Trigger.REBOOTED] = "the autopilot rebooted"
        if self._touching_down and state.armed and not self._was_armed:
            self.end_touchdown()
        descending |= self._touching_down
        self._was_armed = state.armed or (self._was_armed and not self._touching_down)
        if self._station_asked:
            found[Trigger.COMMANDED_ELSEWHERE] = self._station_asked
        if self._was_armed and not state.armed:
            said = self._autopilot.complaints_since(now_s - 3.0)
            found[Trigger.DISARMED] = (
                "the vehicle has landed" if descending else f"the vehicle disarmed{said}"
            )
        # At touchdown the mode changes a moment before the heartbeat says disarmed.
        may_be_taken = state.armed and (state.in_air or not descending)
        if self._touching_down and our_modes is not None:
            may_be_taken = Mode.LAND not in our_modes or state.mode not in self._landed_modes
        # A QuadPlane has two returns, and a failsafe may put one in the place of the other.
        is_swapped = descending and state.mode is self._mode[0] and state.mode_number != self._mode[1]
        self._mode = state.mode, state.mode_number
        if may_be_taken and our_modes is not None and (state.mode not in our_modes or is_swapped):
            found[Trigger.MODE_CHANGED] = f"the pilot, a ground station or a failsafe chose {state.mode_name}"
        self._elsewhere_since_s = (
            min(self._elsewhere_since_s, now_s) if state.commanded_elsewhere else math.inf
        )
        # The target of a mode that we have asked for may come before the heartbeat that reports it.
        is_leaving = our_modes and our_modes & self._airframe.modes_with_early_target
        is_sure = not is_leaving or state.heartbeat_at_s > self._elsewhere_since_s + REORDERED_S
        if state.commanded_elsewhere and state.mode is Mode.OFFBOARD and is_sure:
            found[Trigger.COMMANDED_ELSEWHERE] = state.commanded_elsewhere
        if state.fence_breached and state.armed:
            # One that acts may do so in our own mode, where our setpoints would overrule it.
            acts = self._fence_acts and state.mode is Mode.OFFBOARD
            found[Trigger.COMMANDED_ELSEWHERE if acts else Trigger.FENCE] = (
                "the autopilot reports a breach of its fence"
            )
        if now_s - state.heard_at_s > SILENCE_S or now_s - state.mode_at_s > MODE_STALE_S:
            found[Trigger.LINK_LOST] = "the link to the autopilot went silent"
        found |= self._telemetry_faults(now_s)
        self._note_gap(now_s, Trigger.LINK_LOST in found or Trigger.POSITION_LATE in found)
        if not state.position_valid:
            found[Trigger.POSITION_LOST] = "the estimator lost its position"
        if state.resets != self._resets:
            self._resets = state.resets
            found[Trigger.ESTIMATOR_RESET] = "the estimator reset, or its position jumped"
        found |= self._announced(now_s)
        if state.jumped != self._jumped:
            east_m, north_m, up_m = jump = sub(state.jumped, self._jumped)
            if abs(up_m) > state.least_jump_m or math.hypot(east_m, north_m) > self._most_jump_m:
                found[Trigger.POSITION_JUMPED] = (
                    f"the estimator reset: its position jumped by {norm(jump):.1f} m"
                )
        if fault := self._fall(now_s, descending):
            found[Trigger.FALLING] = fault
        if (latency_s := self._autopilot.link.latency_s) > MOST_LATENCY_S:
            found[Trigger.LATENCY] = f"the link's latency has grown to {latency_s:.2f} s each way"
        if (
            (self._origin and state.origin)
            and state.origin != self._origin
            and (step_m := origin_step_m(self._origin, state.origin)) > ORIGIN_STEP_M
        ):
            found[Trigger.ORIGIN_MOVED] = f"the autopilot's local origin moved by {step_m:.1f} m"
        return found

    def _note_gap(self, now_s: float, is_unseen: bool) -> None:
        state, clock = self._state, self._autopilot.clock
        host_s = clock.host_now()
        away_s, self._ticked_at_host_s = host_s - self._ticked_at_host_s, host_s
        self.silent_for_s = max(now_s - state.heard_at_s, away_s * clock.rate)
        if is_unseen or away_s > SILENCE_S:
            self.before_gap = self.before_gap or self._last_seen
        else:
            self._last_seen = Sighting(
                state.position, state.velocity, host_s - (now_s - state.position_at_s) / clock.rate
            )

    def _announced(self, now_s: float) -> Causes:
        """Judge a reset that the estimator announces. It is harmless only if the position went smoothly through it."""
        state, found = self._state, {}
        if state.announced_resets != self._announced_resets:
            self._announced_resets, self._announced_at_s = state.announced_resets, now_s
            if now_s < self._unseen_at_s + ANNOUNCED_WITHIN_S:
                return {Trigger.ESTIMATOR_RESET: "the estimator reset during a gap, which may hide a jump"}
            found[Trigger.ESTIMATOR_SWITCHED] = "the estimator reset or switched, with no jump"
        if now_s < min(self._announced_at_s, state.stepped_at_s) + ANNOUNCED_WITHIN_S:
            self._announced_at_s = -math.inf
            return {Trigger.ESTIMATOR_RESET: "the estimator reset, and its position jumped a little"}
        return found

    def _fall(self, now_s: float, descending: bool) -> str | None:
        sink_mps = -self._state.velocity[2]
        if sink_mps > self._falling_mps:
            return f"the vehicle is falling at {sink_mps:.0f} m/s"
        if sink_mps > IMPACT_MPS:
            self._sinking = sink_mps, now_s
        # Elsewhere a gust may do the same, and the corridor watches the height.
        elif (
            descending
            and sink_mps < 0.5
            and now_s < self._sinking[1] + IMPACT_WITHIN_S
            and self._may_be_down()
        ):
            return f"the vehicle hit the ground at {self._sinking[0]:.0f} m/s"
        if descending and (struck_mps := self._struck_mps()):
            return f"the vehicle hit the ground or an obstacle at {struck_mps:.0f} m/s"
        if self._state.tilt_rad > self._airframe.upset_rad:
            return "the vehicle has crashed or turned over"
        return None

    def _struck_mps(self) -> float:
        """Give the level speed that a return has just lost at once, as on a hillside. A wing's landing may end so."""
        level_mps, at_s = math.hypot(*self._state.velocity[:2]), self._state.position_at_s
        if level_mps > STRIKE_MPS:
            self._cruising = level_mps, at_s
        has_stopped = level_mps < 0.5 and at_s < self._cruising[1] + IMPACT_WITHIN_S
        return self._cruising[0] if has_stopped and not self._airframe.stops_dead_on_landing else 0.0

    def _may_be_down(self) -> bool:
        if self._terrain:
            east, north, up = self._frame.from_autopilot(self._state.position)
            ground_m = float(doubted_m(self._terrain, self._terrain.under_m(east, north)))
            return not up - ground_m >= self._airframe.impact_height_m
        home, origin = self._state.home, self._state.origin
        if not (home and origin) or home.amsl_m is None or origin.amsl_m is None:
            return True
        return self._state.position[2] - (home.amsl_m - origin.amsl_m) < self._airframe.impact_height_m

    def _telemetry_faults(self, now_s: float) -> Causes:
        state = self._state
        slow = self._slow.held(state.position_interval_s > SLOW_INTERVAL_S, now_s)
        if now_s - state.position_at_s > SILENCE_S:
            self._unseen_at_s = now_s
            # Of a link that died, the position is often the first thing missed: wait to tell them apart.
            if state.heard_at_s - state.position_at_s < SILENCE_S / 2:
                return {}
            if not state.position_finite:
                return {Trigger.TELEMETRY_BAD: "the position is not a number"}
            if not slow:
                return {Trigger.POSITION_LATE: "the position stopped updating"}
        if slow:
            return {Trigger.TELEMETRY_BAD: f"the position slowed to {1 / state.position_interval_s:.1f} Hz"}
        return {}
