"""The work of the states that follow a hand-over or a take-over. They keep the rules of `steps`."""

import math

from offboard.errors import VehicleError
from offboard.flight.context import FlightContext
from offboard.flight.phases.steps import POLL_S
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.planning.autopilot_modes import Mode
from offboard.vectors import norm, sub

STANDING_MPS = 3.0
STILL_FOR_S = 60.0
HEARTBEAT_S = 1.2
FALL_SHOWS_S = 0.8
FALL_MPS = 2.0


async def watch_descent(context: FlightContext) -> Result:
    """Disarming ends this state. A return may also be set to hover for good."""
    state, clock = context.state, context.clock
    timeout_s = context.airframe.hand_over.descent_timeout_s
    deadline_s = clock.now() + timeout_s
    while clock.now() < deadline_s:
        before = state.position
        await clock.sleep(STILL_FOR_S)
        if norm(sub(state.position, before)) < 2.0 and norm(state.velocity) < STANDING_MPS:
            return Trigger.STEP_DONE, "the vehicle has stopped without landing" if state.in_air else ""
    raise VehicleError(f"the autopilot has not landed in {timeout_s / 60:.0f} minutes")


async def find_who_has_it(context: FlightContext) -> Result:
    autopilot, state, began_s = context.autopilot, context.state, context.clock.now()
    mode_name, kept_ours = state.mode_name, state.mode is Mode.OFFBOARD
    failsafe = await autopilot.name_failsafe()
    if failsafe is not None:
        # Our silence may set off a second one, and the last line must tell where that leaves the vehicle.
        if math.isfinite(timeout_s := autopilot.offboard_timeout_s()):
            await context.clock.sleep(min(timeout_s, 5.0) + 2 * HEARTBEAT_S)
        what = "took over" if kept_ours else f"chose {mode_name}"
        who = f"the autopilot's {failsafe} failsafe" if failsafe else "a failsafe of the autopilot"
        return Trigger.FAILSAFE, f"{who} {what}{autopilot.complaints_since(began_s - 3.0)}"
    # PX4 changes mode as it disarms, a moment before it says so.
    await autopilot.until(lambda: state.heartbeat_at_s > began_s, HEARTBEAT_S)
    await context.clock.sleep(2 * POLL_S)
    return DONE


async def tidy(context: FlightContext) -> Result:
    """A take-off mode would launch the vehicle for whoever arms next, and some others cannot be armed in."""
    autopilot, state, began_s = context.autopilot, context.state, context.clock.now()
    if context.takeoff_monitor.has_lifted:
        await autopilot.link.request_message("ATTITUDE")  # its stamp tells whether this was a reboot
        if await autopilot.until(lambda: state.velocity[2] < -FALL_MPS, FALL_SHOWS_S):
            said = autopilot.complaints_since(began_s - 3.0)
            return Trigger.FOUND_DISARMED, f"the vehicle disarmed in the air{said}"
    await autopilot.hear_heartbeat(context.clock.now())
    if not state.armed:
        await autopilot.leave_armable(context.found_mode_number, *([Mode.MISSION] if context.landing else []))
    return DONE
