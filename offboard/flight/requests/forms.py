"""This module chooses the form in which a request is flown, and has the request that only changes the form."""

from dataclasses import dataclass

from offboard.airframes.choice import airframe_of
from offboard.autopilots.autopilot import Autopilot
from offboard.errors import CommandRefused
from offboard.flight.guards.form_monitor import ENDS_IN
from offboard.flight.preflight.preparation import Prepared
from offboard.flight.requests.ground import TakeOff
from offboard.flight.requests.request import Accepted, Circumstances, Request
from offboard.mission.profile import Form
from offboard.tasks.hold import HoldTask


@dataclass(frozen=True)
class ChangeForm(Request):
    """A ChangeForm asks for a transition. The vehicle then waits in that form, as between any two requests."""

    to: Form

    def form(self, present: Form, of_paths: Form) -> Form:
        return self.to

    def check(self, now: Circumstances) -> Accepted:
        text = "Going to the wing" if self.to is Form.WING else "Going to a hover"
        return Accepted(text, HoldTask(now.settings, opening=now.prepared.looking()))


def form_for(request: Request, autopilot: Autopilot, prepared: Prepared, present: Form) -> Form:
    """Give the form that the request is flown in. Raise CommandRefused if this vehicle cannot fly it so."""
    form = request.form(ENDS_IN.get(present, present), airframe_of(autopilot.vehicle).form)
    if form is Form.HOVER and autopilot.why_no_hover and not isinstance(request, TakeOff):
        cure = "; call to_wing() first, or follow a mission" * (present is Form.HOVER)
        raise CommandRefused(f"{autopilot.why_no_hover}{cure}")
    if form not in prepared.settings:
        raise CommandRefused(f"a {autopilot.vehicle} is never {form.value}")
    return form
