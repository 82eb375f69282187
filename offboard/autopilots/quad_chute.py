"""PX4 speaks of a quad-chute only to a ground station. We tell one by how a hover came, and by its arming checks.

Those fail from a quad-chute on, in flight too. They speak of the present mode, so only Offboard's count.
"""

import math
from collections.abc import Mapping

from offboard.autopilots.types import VehicleState
from offboard.clock import Clock
from offboard.mavlink.dialect import Message
from offboard.mavlink.link import Link
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode

CHECKED_WITHIN_S = 2.2  # It reports a change in its arming checks at most every 2 s.
_SLOWED_WITHIN_MPS, _TIMED_WITHIN_S = 2.0, 1.0


class QuadChuteWatch:
    """A QuadChuteWatch keeps the state's `form`, and sets its `wing_failure`."""

    def __init__(
        self, link: Link, clock: Clock, state: VehicleState, parameters: Mapping[str, float]
    ) -> None:
        self._clock, self._state, self._parameters = clock, state, parameters
        self._brakes_since_s = self._checked_at_s = -math.inf
        self._stopped_at_s = math.inf
        self._fit_off_hover_at_s = -math.inf  # This is when it last passed its checks in another form.
        link.subscribe("SYS_STATUS", self._on_checks)

    @property
    def is_in_doubt(self) -> bool:
        """Tell whether a transition to the wing has ended in a hover, which the state hides until we know why."""
        return self._stopped_at_s < math.inf

    def note(self, reported: Form, *, is_hover_asked: bool) -> None:
        state, before = self._state, self._state.form
        is_unasked = state.mode is Mode.OFFBOARD and state.in_air and not is_hover_asked
        if state.mode is not Mode.OFFBOARD:
            state.commanded_elsewhere = ""
        if (before, reported) == (Form.TO_WING, Form.HOVER) and is_unasked and self._awaits_cause():
            return
        state.form, self._stopped_at_s = reported, math.inf
        if reported is Form.TO_HOVER and before is not reported:
            self._brakes_since_s = self._clock.now()
        has_left_wing = reported is Form.HOVER and before in (Form.WING, Form.TO_HOVER) and state.in_air
        if has_left_wing and ((before is Form.WING and is_unasked) or self._hovers_too_soon(before)):
            self._fail()

    def _awaits_cause(self) -> bool:
        """Tell whether the cause is still unknown. A pilot's switch looks like a quad-chute, but fails no check."""
        state, now_s = self._state, self._clock.now()
        self._stopped_at_s = min(self._stopped_at_s, now_s)
        if state.may_arm and self._checked_at_s > self._stopped_at_s + CHECKED_WITHIN_S:
            state.commanded_elsewhere = "the pilot or a ground station gave up the transition"
        if state.may_arm and now_s < self._stopped_at_s + 2 * CHECKED_WITHIN_S:
            return True
        if not state.commanded_elsewhere:
            self._fail()
        return False

    def _hovers_too_soon(self, before: Form) -> bool:
        """An orderly transition ends only below MPC_XY_CRUISE along its nose, or after VT_B_TRANS_DUR."""
        state, known = self._state, self._parameters
        east_mps, north_mps, _ = state.velocity
        forward_mps = east_mps * math.cos(state.heading_rad) + north_mps * math.sin(state.heading_rad)
        lasted_s = self._clock.now() - self._brakes_since_s if before is Form.TO_HOVER else 0.0
        is_fast = forward_mps > known.get("MPC_XY_CRUISE", 5.0) + _SLOWED_WITHIN_MPS
        is_fast &= self._clock.now() < state.position_at_s + _TIMED_WITHIN_S  # An old speed says nothing.
        return is_fast and lasted_s < known.get("VT_B_TRANS_DUR", 10.0) - _TIMED_WITHIN_S

    def _on_checks(self, _: Message) -> None:
        state = self._state
        self._checked_at_s = now_s = self._clock.now()
        if state.mode is not Mode.OFFBOARD:
            self._fit_off_hover_at_s = -math.inf
        elif state.form is not Form.HOVER:
            self._fit_off_hover_at_s = now_s if state.may_arm else self._fit_off_hover_at_s
        elif not state.may_arm and now_s < self._fit_off_hover_at_s + CHECKED_WITHIN_S:
            self._fail()

    def _fail(self) -> None:
        self._state.wing_failure = self._state.wing_failure or "a quad-chute"
