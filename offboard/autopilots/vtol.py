"""Both firmwares' VTOLs report their form, and go from one form to the other along a line."""

import cmath
import math
from abc import abstractmethod
from typing import NamedTuple

from offboard.autopilots.autopilot import Autopilot
from offboard.clock import Clock
from offboard.errors import VehicleError
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode
from offboard.vectors import Vec

_FORMS = {
    mavlink.MAV_VTOL_STATE_MC: Form.HOVER,
    mavlink.MAV_VTOL_STATE_TRANSITION_TO_FW: Form.TO_WING,
    mavlink.MAV_VTOL_STATE_FW: Form.WING,
    mavlink.MAV_VTOL_STATE_TRANSITION_TO_MC: Form.TO_HOVER,
}
_TRANSITIONS = (Form.TO_WING, Form.TO_HOVER)


class Line(NamedTuple):
    """A Line is a transition's way, straight and level, in the autopilot's local frame."""

    start: Vec
    course_rad: float  # anticlockwise from east
    began_at_s: float
    first_mps: float  # the ground speed at its start

    def along_and_left(self, vector: Vec) -> complex:
        return complex(*vector[:2]) * cmath.rect(1.0, -self.course_rad)

    def ahead(self, length: float) -> Vec:
        return length * math.cos(self.course_rad), length * math.sin(self.course_rad), 0.0


class Vtol(Autopilot):
    vehicle = "vtol"
    has_hover = True

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self._asked: Form | None = None  # It is forgotten once that form is reached, or the mode is not ours.
        self._line: Line | None = None
        self._form_at_s = -math.inf
        link.subscribe("EXTENDED_SYS_STATE", self._on_form)

    def why_not_take_off(self) -> str:
        if self.state.form is not Form.HOVER:
            return "it would take off along the ground. Set its transition switch to a hover"
        return super().why_not_take_off()

    async def begin_transition(self, form: Form, course_rad: float) -> None:
        if form is Form.WING:
            await self._require_wing()
        if self.state.mode is not Mode.OFFBOARD:
            raise VehicleError(f"a transition is not asked for in {self.state.mode_name}")
        self._asked, self._line = form, self._line_along(course_rad)
        await self._ask_for(form)

    def feed_transition(self) -> None:
        line = self._line or self._line_along(self._present_course_rad())
        if self.state.form in _TRANSITIONS:  # Somebody else may have begun it.
            self._line = line
        self._fly_along(line)

    @abstractmethod
    async def _ask_for(self, form: Form) -> None: ...

    @abstractmethod
    def _fly_along(self, line: Line) -> None:
        """Send the setpoint that keeps it on this line, in its present form."""

    @abstractmethod
    def _note_form(self, reported: Form) -> None:
        """Bring the state up to what the autopilot reports."""

    async def _require_wing(self) -> None:
        """Refuse the wing after a failure, since PX4 would take the request as word that the fault is mended."""
        if self.state.wing_failure:
            raise VehicleError(f"the wing is not asked for again after {self.state.wing_failure}")

    def _present_course_rad(self) -> float:
        east_mps, north_mps, _ = self.state.velocity
        is_moving = self.state.form in (Form.WING, Form.TO_HOVER)
        return math.atan2(north_mps, east_mps) if is_moving else self.state.heading_rad

    def _line_along(self, course_rad: float) -> Line:
        return Line(self.state.position, course_rad, self.clock.now(), math.hypot(*self.state.velocity[:2]))

    def _on_form(self, message: Message) -> None:
        state = self.state
        if reported := _FORMS.get(message.vtol_state):
            self._form_at_s = self.clock.now()
            self._note_form(reported)
        has_failed = state.wing_failure and self._asked is Form.WING
        is_over = state.form not in _TRANSITIONS and (has_failed or self._asked in (None, state.form))
        if is_over or state.mode is not Mode.OFFBOARD:
            self._asked = self._line = None
        if not state.armed:
            state.wing_failure = ""
