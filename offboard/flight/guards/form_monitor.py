"""This module watches the form in which the vehicle flies: its transitions, and whether its wing carries it."""

import math
from dataclasses import dataclass

from offboard.autopilots.autopilot import Autopilot
from offboard.flight.guards.monitor import SILENCE_S, Persistence
from offboard.flight.triggers import Causes, Trigger
from offboard.mission.model import LocalMission
from offboard.mission.profile import Form
from offboard.planning.corridor import Corridor
from offboard.tasks.task import Snapshot
from offboard.tasks.transition import threat_in
from offboard.vectors import add_scaled
from offboard.watching import Tell
from offboard.world.fence import breach, describe_crossing, without_floor
from offboard.world.obstacles import GUARDED_SHARE

ENDS_IN = {Form.TO_WING: Form.WING, Form.TO_HOVER: Form.HOVER}
BEGINS_WITHIN_S = 5.0
LATE_SHARE = 2.5  # of the time that a transition usually takes
LEAST_PATIENCE_S = 20.0  # PX4 gives a transition up by itself after 15 s.
GUST_S = 5.0  # An assist for a gust is over sooner.
ASSISTED_FOR_S = 20.0  # So is one for a steep turn.
NO_THRUST_SHARE = 0.6  # of its least airspeed
UNASSISTED_FOR_S = 5.0  # A shorter break is part of the same assist.
LEAST_SINK_M = 10.0  # A transition that somebody else began may lose this much height.
UNDER_PATH_M = 15.0  # A wing that is so far under its path, and still sinks, has lost its thrust.
SINKING_MPS, SINKING_FOR_S = 0.5, 1.0
_LOOK_EVERY_S = 0.2


@dataclass
class Transition:
    """A Transition is a change of form that is under way, or is about to be asked for."""

    to: Form
    since_s: float
    corridor: Corridor | None = None  # One that was not planned has none.
    is_ours: bool = True  # Else somebody else has begun it.
    leads_home: bool = False  # It is part of the flight's ending.
    is_asked: bool = False
    has_begun: bool = False
    highest_m: float = -math.inf


class FormMonitor:
    def __init__(self, autopilot: Autopilot, tell: Tell) -> None:
        self.transition: Transition | None = None
        self.failure = ""  # Once the wing has failed, this says how for the rest of the flight.
        self._autopilot, self._state, self._tell = autopilot, autopilot.state, tell
        self._form, self._is_failure_new = self._state.form, False
        self._assisted_since_s = math.inf
        self._unassisted = Persistence(UNASSISTED_FOR_S)
        self._looked_at_s, self._has_warned = -math.inf, False
        self._sinking = Persistence(SINKING_FOR_S)

    def detect(self, now: Snapshot, is_ours: bool, is_ending: bool) -> Causes:
        """Give the faults of the form. With `is_ours`, Offboard flies the vehicle, and answers for a transition."""
        state, found = self._state, {}
        if state.wing_failure:
            self.fail(f"the wing was lost in {state.wing_failure}")
        if state.form is not self._form:
            self._form = state.form
            self._tell("form", state.form.value.capitalize())
            if not (self.transition or (self.failure and state.form is Form.HOVER)):
                found[Trigger.FORM_CHANGED] = f"the vehicle is {state.form.value}, unasked"
        if is_ours and not self.transition and state.form in ENDS_IN and not self.failure:
            self.transition = Transition(ENDS_IN[state.form], now.time_s, is_ours=False, is_asked=True)
            found[Trigger.FORM_CHANGED] = f"the vehicle is {state.form.value}, unasked"
        if self.transition:
            found |= self._watch(self.transition, now, is_ours)
        elif state.form is Form.TO_HOVER and is_ending and not self._has_warned:
            self._watch_own_landing(now)
        if state.assisted or self._assisted_since_s < math.inf:
            self._watch_assist(now, is_ours)
        if self.failure and (self._is_failure_new or not is_ending):
            self._is_failure_new, found[Trigger.WING_LOST] = False, self.failure
        return found

    def note_height(self, now: Snapshot, mission: LocalMission, above_path_m: float) -> None:
        """Fail a wing that sinks under its path. By default PX4 lets it glide down, lift motors or not."""
        position, velocity = now.motion[:2]
        is_low = self._state.form is Form.WING and velocity[2] < -SINKING_MPS
        if is_low and above_path_m > -UNDER_PATH_M:
            is_low = above_path_m < -mission.profile.on_path_m and position[2] < mission.safe_at_m(position)
        if self._sinking.held(is_low, now.time_s):
            self.fail(f"the wing does not hold its height: it is {-above_path_m:.0f} m under its path")

    @property
    def is_carried(self) -> bool:
        """Tell whether the lift motors have been helping the wing for longer than a gust lasts."""
        return self._state.assisted and self._autopilot.clock.now() > self._assisted_since_s + GUST_S

    def fail(self, cause: str) -> None:
        if not self.failure:
            self.failure, self._is_failure_new = cause, True

    def _watch(self, transition: Transition, now: Snapshot, is_ours: bool) -> Causes:
        form = self._state.form
        transition.has_begun |= ENDS_IN.get(form) is transition.to
        if form is transition.to or (self.failure and form not in ENDS_IN and transition.has_begun):
            self.transition = None
        elif transition.has_begun and form not in ENDS_IN:
            self.transition = None
            if is_ours:
                self.fail(f"the transition was given up, and the vehicle is {form.value}")
        elif is_ours and now.time_s < self._state.position_at_s + SILENCE_S:
            if transition.to is Form.WING and (fault := self._fault(transition, now)):
                self.fail(fault)
            elif transition.to is Form.HOVER and (fault := self._braking_fault(transition, now)):
                return {Trigger.FENCE: fault}
        return {}

    def _fault(self, transition: Transition, now: Snapshot) -> str | None:
        """Say why a transition to the wing must be given up, if it must."""
        position, corridor = now.motion.position, transition.corridor
        usual = self._autopilot.mode_settings().transitions
        lasted_s = now.time_s - transition.since_s
        if not transition.has_begun and lasted_s > BEGINS_WITHIN_S:
            return f"the transition did not begin within {BEGINS_WITHIN_S:g} s"
        if lasted_s > max(LATE_SHARE * usual.forward_s, LEAST_PATIENCE_S):
            return f"the transition has not ended in {lasted_s:.0f} s"
        transition.highest_m = max(transition.highest_m, position[2])
        if corridor:
            along_m, left_m, up_m = corridor.offsets_m(position)
            if along_m > corridor.length_m:
                return f"the transition has not ended in the {corridor.length_m:.0f} m of its corridor"
            if abs(left_m) > corridor.half_width_m:
                return f"the transition has strayed {abs(left_m):.0f} m to the side of its corridor"
            if not -corridor.below_m <= up_m <= corridor.above_m:
                return f"the vehicle {'gained' if up_m > 0 else 'lost'} {abs(up_m):.0f} m of height in the transition"
        elif (lost_m := transition.highest_m - position[2]) > LEAST_SINK_M:
            return f"the vehicle lost {lost_m:.0f} m of height in the transition"
        if now.time_s < self._looked_at_s + _LOOK_EVERY_S:
            return None
        self._looked_at_s = now.time_s
        speed_mps = math.hypot(*now.motion.velocity[:2])
        stop = add_scaled(position, (*now.motion.velocity[:2], 0.0), speed_mps / (2 * usual.braking_mps2))
        fence = without_floor(now.world.fence)
        if crossed := breach(fence, position):
            return f"the transition {describe_crossing(crossed)}"
        if ahead := breach(fence, stop):
            return f"the transition would soon be {ahead}"
        if corridor and not now.world.is_as_charted:
            miss = threat_in(corridor, now, usual.airspeed_mps or max(speed_mps, 1.0))
            if miss.obstacle and miss.share < GUARDED_SHARE:
                return f"{miss.obstacle.name} has come in the way of the transition"
        return None

    def _braking_fault(self, transition: Transition, now: Snapshot) -> str | None:
        """Give the fault of a transition to a hover. That only ends the flight, as nothing stops a vehicle sooner."""
        if crossed := breach(without_floor(now.world.fence), now.motion.position):
            return f"the transition back {describe_crossing(crossed)}"
        if not (corridor := transition.corridor):
            return None
        along_m, left_m, up_m = corridor.offsets_m(now.motion.position)
        beyond_m = max(
            along_m - corridor.length_m - corridor.overrun_m,
            abs(left_m) - corridor.half_width_m,
            -up_m - corridor.below_m,
        )
        return "the transition back has left its corridor" if beyond_m > 0.0 else None

    def _watch_own_landing(self, now: Snapshot) -> None:
        """Warn of a crossed fence. The autopilot's ending is braking already, so only the pilot can do more."""
        if crossed := breach(without_floor(now.world.fence), now.motion.position):
            self._has_warned = True
            self._tell("too-close", f"The transition back {describe_crossing(crossed)}", "error")

    def _watch_assist(self, now: Snapshot, is_ours: bool) -> None:
        """Fail a wing that needs the lift motors for too long. It obeys, but the battery drains as in a hover."""
        now_s = now.time_s
        if self._unassisted.held(not self._state.assisted, now_s):
            self._assisted_since_s = math.inf
        elif self._assisted_since_s == math.inf:
            self._assisted_since_s = now_s
            self._tell("assist", "The lift motors are helping the wing", "warning")
        elif is_ours and self.is_carried:
            least, lasted_s = self._autopilot.vehicle_limits().least_speed_mps, now_s - self._assisted_since_s
            is_slow = least and math.dist(now.motion.velocity, now.motion.wind) < NO_THRUST_SHARE * least[0]
            if is_slow or lasted_s > ASSISTED_FOR_S:
                self.fail(f"the lift motors have had to help the wing for {lasted_s:.0f} s")
