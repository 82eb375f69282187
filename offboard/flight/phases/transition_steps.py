"""The work of the states in which the autopilot changes the vehicle's form. They keep the rules of `steps`."""

import contextlib
import math

from offboard.errors import LinkError, VehicleError
from offboard.flight.context import FlightContext
from offboard.flight.guards.form_monitor import ENDS_IN, Transition
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.mission.profile import Form
from offboard.planning.ways import Unflyable

BRAKES_WITHIN_S = 20.0  # PX4 ends a transition back after 10 s, however fast it is by then.
SLOW_MPS = 2.0


async def transition(context: FlightContext) -> Result:
    """After a gap it only waits, since asking again would undo a quad-chute."""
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
    under_way = monitor.transition
    is_forward = under_way and under_way.to is Form.WING
    if autopilot.why_no_hover and monitor.failure and context.state.form is not Form.WING:
        return Trigger.STEP_FAILED, ""  # Only one of the autopilot's own modes ends that transition.
    if under_way and is_forward and (under_way.corridor or monitor.failure) and not autopilot.why_no_hover:
        monitor.transition = Transition(Form.HOVER, context.clock.now())
        context.observers.tell("transition", "The transition is given up")
        # Its request may still be on its way, so the hover counts only once that has been taken back.
        await autopilot.begin_transition(Form.HOVER, context.state.heading_rad)
    else:
        if under_way:
            navigator.stand_down()
        await _ask(context)
    if not await autopilot.until(
        lambda: not monitor.transition and context.state.form not in ENDS_IN, 2 * BRAKES_WITHIN_S
    ):
        raise VehicleError("the transition did not end")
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


async def _ask(context: FlightContext) -> None:
    under_way = context.form_monitor.transition
    if under_way and under_way.corridor and not under_way.is_asked:
        under_way.is_asked, corridor = True, under_way.corridor
        aim = "the wing" if under_way.to is Form.WING else "a hover"
        context.observers.tell("transition", f"Transition to {aim}, on a heading of {corridor.heading}")
        if context.observers.on_way:
            context.observers.on_way("Transition", corridor.outline)
        await context.autopilot.begin_transition(under_way.to, corridor.heading_rad)
