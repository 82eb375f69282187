"""These steps do the work of the states that follow a hand-over or a take-over. They keep the rules of `steps`."""

import math
from collections.abc import Callable

from offboard.errors import VehicleError
from offboard.flight.context import FlightContext
from offboard.flight.guards.descent import DescentProgress
from offboard.flight.phases.ending_steps import LINK_RETURN_TIMEOUT_S
from offboard.flight.phases.steps import POLL_S
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.planning.autopilot_modes import Mode
from offboard.vectors import norm

AT_DESTINATION_M = 10.0  # A return that stays further from its end has been stopped by something.
GLIDING_MPS = 8.0  # No autopilot takes a vehicle this fast to have landed.
HEARTBEAT_S = 1.2
FALL_SHOWS_S = 0.8
FALL_MPS = 1.5
STALE_S = 10.0  # A vehicle that was last seen so long ago has had time to land.


async def watch_descent(context: FlightContext) -> Result:
    """Watch until the vehicle disarms. If it stays up, it has ended well only if its return is set to stay."""
    context.vehicle_monitor.end_touchdown()  # if the flight was ended in the middle of one
    if context.state.mode is Mode.RETURN:
        context.allow_for_stored_landing()
    how = await until_down(context, lambda: False)
    if not context.state.in_air:
        return Trigger.STEP_DONE, "the vehicle has landed"
    if context.state.mode is Mode.RETURN:
        position = context.motion().position
        end = context.hand_over().return_destination
        if not end.lands and math.dist(position[:2], end.position[:2]) < AT_DESTINATION_M + 2 * end.circle_m:
            return Trigger.STEP_DONE, f"the autopilot's return is set to stay over {end.name}"
    raise VehicleError(how)


async def follow_down(context: FlightContext) -> Result:
    """Follow a landing that somebody else chose on the way down, so that the reason tells where it ended."""
    state = context.state
    if state.mode is not Mode.LAND:
        # A fixed-wing's autopilot leaves a landing that it gives up for one of these, just as a pilot would.
        may_give_up = math.isfinite(context.airframe.hand_over.descent_timeout_s)
        is_unsure = may_give_up and state.mode in (Mode.HOLD, Mode.RETURN)
        return Trigger.MODE_CHANGED, "or the autopilot did, as it gave up the landing" if is_unsure else ""
    trigger, who = await find_who_has_it(context)
    how = await until_down(context, lambda: not state.armed)
    if not state.armed and await is_still_flying(context):
        how = "the vehicle disarmed in the air"
    elif not (how and state.in_air):
        range_m = math.dist(context.motion().position[:2], context.mission.home[:2])
        how = f"the vehicle has landed {range_m:.0f} m from home"
    return trigger, f"{who}; {how}" if who else how


async def until_down(context: FlightContext, is_down: Callable[[], bool]) -> str:
    """Wait for the autopilot to bring the vehicle down. Give nothing if it has, and else what it did instead."""
    state, clock = context.state, context.clock
    timeout_s = context.airframe.hand_over.descent_timeout_s
    deadline_s, progress = clock.now() + timeout_s, DescentProgress(clock.now(), state.position)
    said_since_s = clock.now()
    while not is_down():
        if clock.now() > state.heard_at_s + LINK_RETURN_TIMEOUT_S:
            return "the link to the autopilot went silent during the landing, and did not come back"
        stall = progress.stall(clock.now(), state.position, state.velocity)
        if stall and clock.now() > state.position_at_s + LINK_RETURN_TIMEOUT_S:
            return "the position stopped updating, so the landing was not seen"
        if stall or clock.now() > deadline_s:
            how = stall or f"has not landed in {timeout_s / 60:.0f} minutes"
            return f"the vehicle {how}{context.autopilot.complaints_since(said_since_s)}"
        await clock.sleep(POLL_S)
    return ""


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
    """Leave a mode that is safe to arm in. A take-off mode would launch the vehicle, and some others refuse."""
    autopilot, state, began_s = context.autopilot, context.state, context.clock.now()
    if context.takeoff_monitor.has_lifted:
        await autopilot.link.request_message("ATTITUDE")  # its stamp tells whether this was a reboot
        if await is_still_flying(context):
            said = autopilot.complaints_since(began_s - 3.0)
            return Trigger.FOUND_DISARMED, f"the vehicle disarmed in the air{said}"
    await autopilot.hear_heartbeat(context.clock.now())
    if not state.armed:
        is_ours = context.landing or context.may_end_in_mission
        await autopilot.leave_armable(context.found_mode_number, *([Mode.MISSION] if is_ours else []))
    return DONE


async def is_still_flying(context: FlightContext) -> bool:
    """Tell whether a disarmed vehicle falls or glides, since both autopilots call it landed."""
    state = context.state

    def is_seen_flying() -> bool:
        is_fresh = context.clock.now() < state.position_at_s + STALE_S
        return is_fresh and (state.velocity[2] < -FALL_MPS or norm(state.velocity) > GLIDING_MPS)

    return await context.autopilot.until(is_seen_flying, FALL_SHOWS_S)
