"""These steps do the work of each state up to the mission's end. They command and wait, and send no setpoint.

A step is cancelled the moment its state is left, so no retry outlives a take-over. It ends by returning a
trigger and its cause, or by raising an OffboardError.
"""

import asyncio
import math
from collections.abc import Coroutine
from typing import Any

from offboard.airframes.choice import airframe_of
from offboard.errors import LinkError, OffboardError
from offboard.flight.context import FlightContext
from offboard.flight.guards.monitor import MODE_STALE_S
from offboard.flight.requests.queue import IS_LANDING, STATION_HAS_IT
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.navigation.avoidance import Blocked, Crowded, Endangered
from offboard.planning.autopilot_modes import Mode
from offboard.tasks.hold import HoldTask
from offboard.tasks.mission import MissionTask
from offboard.tasks.touch_down import TouchDownTask
from offboard.tasks.transition import TransitionTask

POLL_S = 0.02
STREAM_FIRST_S = 0.3
AFTER_TAKEOFF_S = 3.0  # a switch this soon after the autopilot's take-off is a program's, not a pilot's
SINKING_MPS = 0.6
LEVELLING_S = 4.0
AIRSPEED_STEP_MPS = 0.2


async def wait_for_switch(context: FlightContext) -> Result:
    """Wait for a fresh switch to our mode. An earlier one would start a flight that nobody asked for."""
    autopilot, state, clock = context.autopilot, context.state, context.clock
    may_select, taking_off_at_s, context.started_by_pilot = False, -math.inf, True
    while True:
        if clock.now() > state.heard_at_s + MODE_STALE_S:
            raise LinkError("the link to the autopilot went silent while waiting for the pilot")
        if state.taking_off:
            taking_off_at_s = clock.now()
        if context.has_fault or not state.in_air or clock.now() < taking_off_at_s + AFTER_TAKEOFF_S:
            may_select = False
        elif not state.offboard_selected:
            may_select = True
        elif may_select and state.mode is Mode.OFFBOARD:
            await autopilot.hear_target()
            # "Fly to here" selects Guided too.
            may_select = state.mode is Mode.OFFBOARD and not autopilot.is_being_guided(to_a_place=True)
            if may_select and not context.has_fault:
                return DONE
        context.may_stream = may_select and autopilot.needs_stream_first
        await clock.sleep(POLL_S)


async def arm(context: FlightContext) -> Result:
    if context.state.armed:  # by a pilot, in a mode of theirs
        context.our_modes = {context.state.mode, *context.autopilot.takeoff_modes}
    await context.autopilot.take_off(context.prepared.plan.takeoff_height_m)
    context.observers.tell("armed", f"Armed; taking off to {context.prepared.takeoff_height_m:.3g} m")
    return DONE


async def climb(context: FlightContext) -> Result:
    """Wait for the take-off with no time limit, since its monitor notices a climb that goes nowhere."""
    autopilot, state = context.autopilot, context.state
    await autopilot.hear_target()
    autopilot.watch_target()
    while not autopilot.has_taken_off():
        if autopilot.takeoff_interrupted():
            return interrupted_takeoff(context)
        await context.clock.sleep(POLL_S)
    await autopilot.until(lambda: context.airframe.takeoff.is_over(state.velocity), LEVELLING_S)
    return DONE


def interrupted_takeoff(context: FlightContext) -> Result:
    name = context.state.mode_name
    return Trigger.MODE_CHANGED, f"the pilot, a ground station or a failsafe chose {name} during the take-off"


async def engage(context: FlightContext) -> Result:
    if context.autopilot.needs_stream_first:
        await context.clock.sleep(STREAM_FIRST_S)
    await context.select(Mode.OFFBOARD)
    return DONE


async def settle(context: FlightContext) -> Result:
    """Fly a stop at once, and then go from it onto the task."""
    autopilot = context.autopilot
    autopilot.watch_target()
    context.vehicle_monitor.before_gap = None  # a gap in the take-off, or the pilot's flying, is over
    context.observers.tell("offboard", f"{context.state.mode_name} confirmed")
    if context.form_monitor.transition:
        return Trigger.TRANSITION_DUE, ""
    if context.tracker.response.holds_position:
        await autopilot.until(lambda: not _is_best_left_alone(context), LEVELLING_S)
    context.navigator.settle()
    context.path_monitor.start_afresh()
    await context.navigator.start()
    return DONE


def _is_best_left_alone(context: FlightContext) -> bool:
    """ArduCopter stops a descent sooner by itself, on entering Guided, than our bounds or its Brake would."""
    (east, north, up), (east_mps, north_mps, climb_mps) = context.motion()[:2]
    mission = context.navigator.task.plan.mission
    modes = airframe_of(mission.vehicle).modes(context.prepared.mode_settings, mission)
    fence_presses = modes.clearance_m(Mode.HOLD, (east, north, up), (east_mps, north_mps, 0.0)) < 0.0
    ground_presses = modes.clearance_m(Mode.HOLD, (east, north, up), (0.0, 0.0, climb_mps)) < 0.0
    return climb_mps < -SINKING_MPS and (ground_presses or not fence_presses)


async def fly(context: FlightContext) -> Result:
    while (result := await navigate(context, context.requests.serve())) == DONE:
        if isinstance(task := context.navigator.task, TransitionTask):
            if next_state := await _begin_transition(context, task):
                return next_state
            continue
        if not isinstance(task, TouchDownTask):
            break
        landing = context.hand_over(wanted=Mode.LAND)
        if not (way := landing.choose(landing.straight_to)).lead and not way.notice:
            task.is_handed_over = True
            context.requests.refuse_waiting(IS_LANDING)
            return Trigger.TOUCHDOWN_DUE, ""
        task.refusal = f"it stays in the air: {way.lead.why if way.lead else 'the way down is blocked'}"
    if result != DONE:
        return result
    if isinstance(task, MissionTask) and task.progress.touchdown:
        return Trigger.TOUCHDOWN_DUE, ""
    context.landing_place = task.plan.mission.landing_place or context.tracker.trajectory.end
    return Trigger.STEP_DONE, "the mission was flown to its end"


async def _begin_transition(context: FlightContext, task: TransitionTask) -> Result | None:
    """Begin a task's transition. With no room for it, refuse a program's request, or bring a mission home."""
    if task.corridor and not task.refusal:
        context.begin_transition(task.to, task.corridor)
        return Trigger.TRANSITION_DUE, ""
    assert task.refusal
    if task.outlasts_take_over:
        return Trigger.RETURN_ASKED, task.refusal
    context.requests.refuse_present(task.refusal)
    await context.navigator.take_up(HoldTask(task.plan), insists=True)
    return None


async def navigate(context: FlightContext, *beside: Coroutine[Any, Any, None]) -> Result:
    """Have the navigator fly its task to the end, with these running beside it."""
    monitor = context.airframe.air_monitor(context.navigator, context.own_limits)
    work = context.navigator.run(monitor), monitor.run(), _keep_airspeed(context), *beside
    flying, *others = tasks = [asyncio.create_task(each) for each in work]
    try:
        while not flying.done():
            done, _ = await asyncio.wait([flying, *others], return_when=asyncio.FIRST_COMPLETED)
            others = [each for each in others if each not in done]
            for each in done:
                each.result()
    except Crowded as error:
        return Trigger.RETURN_ASKED, str(error)
    except Blocked as error:
        return Trigger.NO_PROGRESS, str(error)
    except Endangered as error:
        return Trigger.FENCE, str(error)
    finally:
        for task in tasks:
            task.cancel()
    return DONE


async def _keep_airspeed(context: FlightContext) -> None:
    """Tell the autopilot each airspeed, where speed is its business."""
    sent_mps = math.nan
    while airspeed_mps := context.tracker.airspeed_mps:
        if not abs(airspeed_mps - sent_mps) < AIRSPEED_STEP_MPS:
            sent_mps = airspeed_mps
            try:
                await context.autopilot.set_airspeed(airspeed_mps)
            except OffboardError as error:
                context.observers.tell("airspeed", str(error), "warning")
        await context.clock.sleep_about(2 * POLL_S)


async def wait_for_station(context: FlightContext) -> Result:
    while context.state.station_paused:
        context.requests.refuse_waiting(STATION_HAS_IT)
        await context.clock.sleep(POLL_S)
    context.observers.tell("resumed", "Resumed by a ground station")
    return DONE
