"""These steps do the work of the states between an interruption and going on. They keep the rules of `steps`."""

import math

from offboard.errors import LinkError, VehicleError
from offboard.flight.context import FlightContext
from offboard.flight.guards.monitor import SILENCE_S, Sighting
from offboard.flight.phases.handed_over_steps import find_who_has_it
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.planning.autopilot_modes import Mode
from offboard.world.obstacles import GUARDED_SHARE

LONGEST_GAP_S = 12.0  # whoever has watched it hover for longer does not expect it to move off
POSITION_BACK_S = 1.0
JUMP_SHOWS_S = 0.1  # an announcement may overtake the position that it is about
# ArduPilot flies on with our last setpoint, and then makes its own stop.
FLIES_ON_S, STOPS_WITHIN_S, BRAKING_MPS2 = 3.5, 1.5, 1.5
STOPPING_MPS2 = 1.0  # A vehicle that slows faster than this with no setpoints is making its own stop.
STOPPED_MPS2 = 0.3  # That stop is then over.
STOP_SHOWS_S = 0.25  # The slowest telemetry has a new velocity by then.
LONGEST_STOP_S = 8.0


async def regain_contact(context: FlightContext) -> Result:
    """Wait until the mode and the target are known again. The guards then tell whether they are still ours."""
    autopilot = context.autopilot
    if context.takeoff_monitor.is_over:
        await hear_afresh(context, setpoints_follow=True)
        return DONE
    if Mode.OFFBOARD in autopilot.takeoff_modes and math.isfinite(autopilot.offboard_timeout_s()):
        raise VehicleError("a take-off on our own setpoints is not taken up again")
    await hear_afresh(context)
    await _require_fit(context)
    return Trigger.STILL_ON_PATH, ""


async def choose_way_on(context: FlightContext) -> Result:
    """Go straight on if nothing of the path was missed, and otherwise back to where it was left."""
    speed_mps, since_s = math.hypot(*context.state.velocity[:2]), context.clock.now()
    if context.form_monitor.transition:  # The autopilot has flown on by itself, and its corridor tells how.
        context.vehicle_monitor.before_gap = None
    await _require_untouched(context)
    if context.tracker.response.holds_position:
        await _let_own_stop_end(context, speed_mps, since_s)
    if context.return_task or context.navigator.can_fly_on(context.now()):  # A return plans its way anew.
        _go_on(context, "flying on")
        return Trigger.STILL_ON_PATH, ""
    context.navigator.stand_down()
    _go_on(context, "joining the path again")
    return DONE


async def yield_to_pilot(context: FlightContext) -> Result:
    context.navigator.stand_down()
    context.navigator.payload.begin(())
    context.requests.refuse_waiting("the pilot has taken over")
    if (result := await find_who_has_it(context)) != DONE:
        return result
    context.autopilot.forget_target()
    context.observers.tell("waiting", "The next switch to Offboard or Guided resumes the mission")
    return DONE


async def hear_afresh(context: FlightContext, *, setpoints_follow: bool = False) -> None:
    """Wait for the answer to a new question, since what waited in a buffer says nothing about now."""
    autopilot, state, clock = context.autopilot, context.state, context.clock
    deadline_s = clock.now() + LONGEST_GAP_S - context.vehicle_monitor.silent_for_s
    while await autopilot.until(
        lambda: clock.now() < state.heard_at_s + SILENCE_S / 2, deadline_s - clock.now()
    ):
        answered = await autopilot.link.request_message("AUTOPILOT_VERSION")
        if answered and setpoints_follow:
            await clock.sleep(context.contact.doubt_s())
        if clock.now() > deadline_s:
            break
        if answered and await autopilot.hear_heartbeat(clock.now()):
            await autopilot.hear_target()
            return
        await clock.sleep(SILENCE_S / 10)
    raise LinkError(f"that lasted over {LONGEST_GAP_S:g} s, too long to go on after")


async def _let_own_stop_end(context: FlightContext, before_mps: float, since_s: float) -> None:
    """Wait for ArduCopter's own stop to end. It takes all of the jerk, so setpoints could set it swinging."""
    clock, least_mps2, deadline_s = context.clock, STOPPING_MPS2, since_s + LONGEST_STOP_S
    while (now_s := clock.now()) < deadline_s:
        speed_mps = math.hypot(*context.state.velocity[:2])
        if before_mps - speed_mps < least_mps2 * (now_s - since_s):
            return
        before_mps, since_s, least_mps2 = speed_mps, now_s, STOPPED_MPS2
        await clock.sleep(STOP_SHOWS_S)


async def _require_untouched(context: FlightContext) -> None:
    await context.clock.sleep(JUMP_SHOWS_S)
    await _require_fit(context)
    if not context.contact.may_go_on():
        raise VehicleError("a setpoint would now come too late to keep the autopilot's failsafe away")
    before, context.vehicle_monitor.before_gap = context.vehicle_monitor.before_gap, None
    if before is None:
        return
    now = context.now()
    way = context.airframe.way_in_gap(
        context.prepared.frame.from_autopilot(before.position), now.motion.position
    )
    if moved := _moved_by_others(context, before, is_way_known=way is not None):
        raise VehicleError(
            f"the vehicle is {moved} than it would be by itself, so somebody may have flown it"
        )
    if way is not None and (obstacles := now.world.fence.obstacles):
        gaps_m, whose = obstacles.map.nearest(way, GUARDED_SHARE)
        if gaps_m.min() < 0.0:
            raise VehicleError(
                f"it flew on unguided, and may have struck {obstacles[int(whose[gaps_m.argmin()])].name}"
            )


def _moved_by_others(context: FlightContext, before: Sighting, is_way_known: bool) -> str | None:
    """Say how far the vehicle is from where it would be alone. Nothing else shows a mode undone inside a gap."""
    state, clock, lateral_mps2 = context.state, context.clock, context.mission.limits.lateral_mps2
    coast_s = min((clock.host_now() - before.at_host_s) * clock.rate, FLIES_ON_S)
    spare_m, rise_m = context.corridor_m / 2, state.position[2] - before.position[2]
    coasted_m = before.velocity[2] * (coast_s + STOPS_WITHIN_S)
    if (beyond_m := max(rise_m - max(coasted_m, 0.0), min(coasted_m, 0.0) - rise_m)) > spare_m:
        return f"{beyond_m:.0f} m {'higher' if rise_m > 0 else 'lower'}"
    speed_mps = math.hypot(*before.velocity[:2])
    reach_m = (speed_mps + lateral_mps2 * coast_s / 2) * coast_s + speed_mps**2 / (2 * BRAKING_MPS2)
    beyond_m = math.dist(state.position[:2], before.position[:2]) - reach_m
    return f"{beyond_m:.0f} m further away" if is_way_known and beyond_m > spare_m else None


def _go_on(context: FlightContext, how: str) -> None:
    context.tracker.reset(context.motion())
    context.observers.tell("picked-up", f"The vehicle is in {context.state.mode_name}; {how}", "warning")


async def _require_fit(context: FlightContext) -> None:
    state, clock = context.state, context.clock
    if not await context.autopilot.until(
        lambda: clock.now() < state.position_at_s + SILENCE_S / 2, POSITION_BACK_S
    ):
        raise VehicleError("no new position came")
    if state.in_failsafe:
        raise VehicleError("the autopilot reports a failsafe")
