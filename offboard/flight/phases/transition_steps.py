"""These steps do the work of the states in which the vehicle changes its form. They keep the rules of `steps`."""

import contextlib
import math

from offboard.errors import LinkError, VehicleError
from offboard.flight.context import FlightContext
from offboard.flight.guards.form_monitor import ENDS_IN, Transition
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode
from offboard.planning.ways import Unflyable

BRAKES_WITHIN_S = 20.0  # PX4 ends a transition back after 10 s, however fast it is by then.
SLOW_MPS = 2.0


async def transition(context: FlightContext) -> Result:
    """Ask for the transition and wait for its end. After a gap only wait, since asking would undo a quad-chute."""
    monitor = context.form_monitor
    context.navigator.stand_down()
    try:
        await _ask(context)
    except (VehicleError, LinkError) as error:
        monitor.fail(f"the transition could not be begun: {error}")
    is_forward = bool(monitor.transition and monitor.transition.to is Form.WING)  # Its guard ends that.
    if not await context.autopilot.until(
        lambda: not monitor.transition, math.inf if is_forward else BRAKES_WITHIN_S
    ):
        raise VehicleError(f"the transition back has not ended in {BRAKES_WITHIN_S:g} s")
    return (Trigger.WING_LOST, monitor.failure) if monitor.failure else DONE


async def end_transition(context: FlightContext) -> Result:
    """Bring the vehicle into a form in which the flight can wind down, and onto a stop in that."""
    autopilot, monitor, navigator = context.autopilot, context.form_monitor, context.navigator
    if autopilot.why_no_hover and monitor.failure and context.state.form is not Form.WING:
        return Trigger.STEP_FAILED, ""  # Only one of the autopilot's own modes ends that transition.
    if _must_hover(context):
        monitor.transition = Transition(Form.HOVER, context.clock.now())
    if monitor.transition or context.state.form in ENDS_IN:
        navigator.stand_down()
    await _ask(context)
    if not await autopilot.until(
        lambda: not monitor.transition and context.state.form not in ENDS_IN, 2 * BRAKES_WITHIN_S
    ):
        raise VehicleError("the transition did not end")
    context.has_tried_wing |= context.state.form is Form.WING
    if navigator.has_trajectory:
        return DONE
    try:
        _stop(context)
        ending = context.hand_over()
        # A stop from the wing's speed is rough, so a way of our own begins from where that has ended.
        if context.state.form is Form.HOVER and ending.choose(ending.straight_to).lead:
            await autopilot.until(lambda: math.hypot(*context.state.velocity) < SLOW_MPS, BRAKES_WITHIN_S)
            with contextlib.suppress(Unflyable):
                _stop(context)
    except Unflyable:  # The autopilot brakes harder than our bounds allow.
        return Trigger.STEP_FAILED, ""
    return DONE


def _stop(context: FlightContext) -> None:
    context.navigator.settle()
    context.path_monitor.start_afresh()


def _must_hover(context: FlightContext) -> bool:
    """Tell whether a transition to the wing is given up, or a wing that has failed is left."""
    under_way, failure = context.form_monitor.transition, context.form_monitor.failure
    if context.autopilot.why_no_hover:
        return False
    if not under_way:
        return bool(failure) and context.state.form is Form.WING
    is_wanted = not under_way.is_ours or (under_way.leads_home and context.wanted is Mode.RETURN)
    return under_way.to is Form.WING and (bool(failure) or not is_wanted)


async def _ask(context: FlightContext) -> None:
    """Ask for the transition. A request for a hover is repeated in case it was lost, but never one for the wing."""
    under_way = context.form_monitor.transition
    if not (under_way and under_way.is_ours) or (under_way.is_asked and under_way.to is Form.WING):
        return
    corridor, velocity = under_way.corridor, context.state.velocity
    if not under_way.is_asked:
        aim = "the wing" if under_way.to is Form.WING else "a hover"
        how = f"on a heading of {corridor.heading}" if corridor else "at once"
        context.observers.tell("transition", f"Transition to {aim}, {how}")
        if corridor and context.observers.on_way:
            context.observers.on_way("Transition", corridor.outline)
    under_way.is_asked = True
    course_rad = corridor.heading_rad if corridor else math.atan2(velocity[1], velocity[0])
    await context.autopilot.begin_transition(under_way.to, course_rad)
