"""PX4's standard VTOL is its fixed-wing on the wing, and its multicopter in a hover. It stays in Offboard."""

import contextlib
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
from offboard.autopilots.quad_chute import CHECKED_WITHIN_S, QuadChuteWatch
from offboard.autopilots.returns import px4 as returns
from offboard.autopilots.tuning import px4_response, within
from offboard.autopilots.vtol import Line, Vtol
from offboard.clock import Clock
from offboard.control.types import Setpoint, TurnSetpoint, VelocitySetpoint
from offboard.errors import LinkError, VehicleError
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import ModeSettings, Transitions
from offboard.vectors import ZERO, add, sub

_STATES = {Form.HOVER: mavlink.MAV_VTOL_STATE_MC, Form.WING: mavlink.MAV_VTOL_STATE_FW}
_LEAST_TANGENT_MPS = 1.0  # Its wing's controller steers by the velocity's direction, so there must be one.
_SLOW_TRANSITION_S = 2.0  # With an airspeed sensor it may take this much longer than it would without.
_ATTEMPTS, _SHOWS_WITHIN_S = 5, 1.0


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

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._quad_chute = QuadChuteWatch(link, clock, self.state, self.parameters)
        self._is_untried = False  # We took it off, and it has only hovered since.

    async def take_off(self, height_m: float) -> None:
        if self.state.form is not Form.HOVER:  # The switch may have been moved since the inspection.
            raise VehicleError(self.why_not_take_off())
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
        """Send a setpoint if it suits the present form, which a quad-chute may have changed since the last tick."""
        form = self.state.form
        if form is Form.WING and isinstance(setpoint, TurnSetpoint):
            super().send(setpoint)
        elif form is Form.HOVER and isinstance(setpoint, VelocitySetpoint):
            Px4.send(self, setpoint)
        else:
            self.feed_transition()

    async def _require_wing(self) -> None:
        """Also refuse the wing while the arming checks fail, which is the only sign of an unseen quad-chute."""
        state = self.state
        is_sure = self._is_untried or state.wing_failure
        if not (is_sure or await self.until(lambda: state.may_arm, CHECKED_WITHIN_S)):
            state.wing_failure = "a failure of its arming checks, such as a quad-chute causes"
        await super()._require_wing()

    async def _ask_for(self, form: Form) -> None:
        """Ask for a transition. A repeat would undo a quad-chute, so it needs no answer and no reported change."""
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
        if state.form is Form.HOVER or self._quad_chute.is_in_doubt:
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
        self._is_untried &= reported is Form.HOVER
        self._quad_chute.note(reported, is_hover_asked=self._asked is Form.HOVER)
