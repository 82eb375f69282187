"""PX4's standard VTOL: its fixed-wing on the wing, and its multicopter in a hover. It stays in Offboard throughout."""

import contextlib
import math
from dataclasses import replace

from offboard.autopilots.autopilot import Handling
from offboard.autopilots.failsafes import px4 as failsafes
from offboard.autopilots.px4 import (
    USE_POSITION_VELOCITY,
    Px4,
    Px4FixedWing,
    Px4Multicopter,
    hover_limits,
    hover_settings,
    hover_shortfall_m,
)
from offboard.autopilots.returns import px4 as returns
from offboard.autopilots.tuning import px4_response, within
from offboard.autopilots.vtol import Line, Vtol
from offboard.control.types import Setpoint, TurnSetpoint, VelocitySetpoint
from offboard.errors import LinkError, VehicleError
from offboard.mavlink.dialect import Message, mavlink
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode, ModeSettings, Transitions
from offboard.vectors import ZERO, add, sub

_STATES = {Form.HOVER: mavlink.MAV_VTOL_STATE_MC, Form.WING: mavlink.MAV_VTOL_STATE_FW}
_LEAST_TANGENT_MPS = 1.0  # Its wing's controller steers by the velocity's direction, so there must be one.
_SLOW_TRANSITION_S = 2.0  # With an airspeed sensor it may take this much longer than it would without.
_ATTEMPTS, _SHOWS_WITHIN_S = 5, 1.0
_CHECKED_WITHIN_S = 2.0
_SLOWED_WITHIN_MPS = 2.0


class Px4Vtol(Vtol, Px4FixedWing):
    why_no_hover = ""
    oldest = Px4FixedWing.oldest._replace(tested_from=(1, 17))
    returns = returns.VTOL
    checklist = failsafes.VTOL
    sensor_streams = Px4Multicopter.sensor_streams
    parameter_names = (
        *Px4FixedWing.parameter_names,
        *Px4Multicopter.parameter_names,
        *("VT_ARSP_TRANS", "VT_F_TR_OL_TM", "VT_B_DEC_MSS", "VT_B_TRANS_DUR"),
    )

    _brakes_since_s = -math.inf
    _is_untried = False  # We took it off, and it has only hovered since.
    _fit_off_hover_at_s = -math.inf  # This is when it last passed its arming checks in another form.

    async def take_off(self, height_m: float) -> None:
        if self.state.form is not Form.HOVER:  # The switch may have been moved since the inspection.
            raise VehicleError("its transition switch is set to the wing: set it to a hover")
        self._is_untried = True
        await super().take_off(height_m)

    def _takeoff_shortfall_m(self) -> float:
        return hover_shortfall_m(self.parameters, self._takeoff_height_m)

    def handling(self, form: Form) -> Handling:
        if form is Form.WING:
            return super().handling(form)
        limits = hover_limits(self)
        response = px4_response(within(Px4Multicopter.response, limits), self.parameters)
        return Handling(response, limits, hover_settings(self.parameters))

    def mode_settings(self) -> ModeSettings:
        known, wing = self.parameters, super().mode_settings()
        transitions = Transitions(
            forward_s=known.get("VT_F_TR_OL_TM", 6.0) + _SLOW_TRANSITION_S,
            airspeed_mps=max(known.get("VT_ARSP_TRANS", 10.0), wing.cruise_mps or 0.0),
            braking_mps2=max(known.get("VT_B_DEC_MSS", 2.0), 0.5),
            is_steered_in_hover=True,
        )
        return replace(wing, transitions=transitions, in_hover=hover_settings(known))

    def least_wing_height(self) -> tuple[float, str] | None:
        return self.limit(("VT_FW_MIN_ALT", 1))

    async def name_failsafe(self) -> str | None:
        name = await super().name_failsafe()
        return "quad-chute" if name == "" and self.state.wing_failure else name

    def send(self, setpoint: Setpoint) -> None:
        """A quad-chute comes between two ticks, so a setpoint may be for a form that it has just left."""
        form = self.state.form
        if form is Form.WING and isinstance(setpoint, TurnSetpoint):
            super().send(setpoint)
        elif form is Form.HOVER and isinstance(setpoint, VelocitySetpoint):
            Px4.send(self, setpoint)
        else:
            self.feed_transition()

    async def _require_wing(self) -> None:
        """A quad-chute that we did not see has left no other sign than this."""
        if not (self._is_untried or await self.until(lambda: self.state.may_arm, _CHECKED_WITHIN_S)):
            self._lose_wing("a failure of its arming checks, such as a quad-chute causes")
        await super()._require_wing()

    async def _ask_for(self, form: Form) -> None:
        """A repeat would undo a quad-chute, so there is one only if it has not answered and reports no change."""
        state, before, began_s = self.state, self.state.form, self.clock.now()

        def has_begun() -> bool:
            return state.form is not before or self._asked is not form

        for _ in range(_ATTEMPTS):
            result = None
            with contextlib.suppress(LinkError):
                result = await self.link.command(
                    mavlink.MAV_CMD_DO_VTOL_TRANSITION, _STATES[form], attempts=1
                )
            answered_s = self.clock.now()
            if await self.until(has_begun, _SHOWS_WITHIN_S + 2 * self.link.latency_s) or before is form:
                return
            if result is not None or self._form_at_s <= answered_s:
                break
        raise VehicleError(f"the autopilot began no transition{self.complaints_since(began_s)}")

    def _fly_along(self, line: Line) -> None:
        """Both of its position controllers run in a transition, and the wing's needs a place and a velocity."""
        state = self.state
        if state.form is Form.HOVER:
            Px4.send(self, VelocitySetpoint(ZERO, ZERO, state.heading_rad))
            return
        speed_mps = line.along_and_left(state.velocity).real
        if state.form is Form.TO_HOVER:
            braking_mps2 = self.parameters.get("VT_B_DEC_MSS", 2.0)
            speed_mps = min(speed_mps, line.first_mps - braking_mps2 * (self.clock.now() - line.began_at_s))
        place = add(line.start, line.ahead(line.along_and_left(sub(state.position, line.start)).real))
        velocity = line.ahead(max(speed_mps, _LEAST_TANGENT_MPS))
        self._send_local(USE_POSITION_VELOCITY, place, velocity, ZERO, 0.0)

    def _note_form(self, reported: Form) -> None:
        """PX4 speaks of a quad-chute only to a ground station, so it is told by how the hover came."""
        state, before = self.state, self.state.form
        state.form = reported
        self._is_untried &= reported is Form.HOVER
        if reported is Form.TO_HOVER and before is not reported:
            self._brakes_since_s = self.clock.now()
        if reported is not Form.HOVER or before is reported or not state.in_air:
            return
        is_unasked = (
            state.mode is Mode.OFFBOARD and self._asked is not Form.HOVER and before is not Form.TO_HOVER
        )
        if is_unasked or (before is not Form.TO_WING and self._hovers_too_soon(before)):
            self._lose_wing()

    def _hovers_too_soon(self, before: Form) -> bool:
        """An orderly transition ends only below MPC_XY_CRUISE along its nose, or after VT_B_TRANS_DUR."""
        state, known = self.state, self.parameters
        forward_mps = self._line_along(state.heading_rad).along_and_left(state.velocity).real
        lasted_s = self.clock.now() - self._brakes_since_s if before is Form.TO_HOVER else 0.0
        is_fast = forward_mps > known.get("MPC_XY_CRUISE", 5.0) + _SLOWED_WITHIN_MPS
        return is_fast and lasted_s < known.get("VT_B_TRANS_DUR", 10.0) - _SHOWS_WITHIN_S

    def _on_status(self, message: Message) -> None:
        """A quad-chute fails its arming checks. They speak of the present mode, and a return's always fail."""
        super()._on_status(message)
        state, now_s = self.state, self.clock.now()
        if state.mode is not Mode.OFFBOARD:
            self._fit_off_hover_at_s = -math.inf
        elif state.form is not Form.HOVER and state.may_arm:
            self._fit_off_hover_at_s = now_s
        elif (
            state.form is Form.HOVER
            and not state.may_arm
            and now_s < self._fit_off_hover_at_s + _CHECKED_WITHIN_S
        ):
            self._lose_wing()

    def _lose_wing(self, cause: str = "a quad-chute") -> None:
        self.state.wing_failure = self.state.wing_failure or cause
        self._asked = self._line = None
