"""These steps do the work of the states in which a flight ends. They keep the rules of `steps`."""

import contextlib
import math
from dataclasses import replace
from functools import partial

import numpy as np

from offboard.autopilots.commander import Overruled
from offboard.errors import LinkError, OffboardError, VehicleError
from offboard.flight.context import Ending, FlightContext
from offboard.flight.guards.battery import LOW_FOR_S
from offboard.flight.guards.monitor import SILENCE_S
from offboard.flight.phases.steps import POLL_S, interrupted_takeoff, navigate
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.geodesy import GeoPoint
from offboard.mission.model import Landing
from offboard.mission.profile import Form
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import AutopilotModes, Mode
from offboard.planning.hand_over import HandOver, WayDown
from offboard.planning.ways import Unflyable
from offboard.tasks.go_home import ReturnTask
from offboard.tasks.hold import HoldTask
from offboard.tasks.transition import TransitionTask
from offboard.vectors import dot, norm
from offboard.world.fence import breach

CLIMB_OUT_TIMEOUT_S = 60.0
STOP_TIMEOUT_S = 20.0
OWN_FENCE_ACTS_S = 2.0
LANDING_MPS, BRAKING_S = 2.0, 8.0
OWN_LAG_S = 0.7  # Our own stop takes this long to begin, unless it has.
STOP_POINTS = 30
TRY_EVERY_S = 0.5
MISSED_M = 10.0
DRAIN_S = 0.5  # what waited in a buffer says nothing about now
LINK_RETURN_TIMEOUT_S = 30.0


async def end_takeoff(context: FlightContext) -> Result:
    """Cut a take-off short, as soon as that is safe."""
    autopilot, state, clock = context.autopilot, context.state, context.clock
    rules, takeoff = context.airframe.takeoff, context.takeoff_monitor
    # A request to arm may still be on its way.
    await autopilot.hear_heartbeat(clock.now() + 2 * autopilot.link.latency_s)
    if not state.armed:
        return Trigger.FOUND_DISARMED, ""
    if not takeoff.has_lifted and rules.is_standing(state.in_air, state.velocity):
        return Trigger.ON_GROUND, ""
    if not rules.must_finish(state.mode):
        return DONE
    context.observers.tell("climbing", "The take-off goes on to its height first")
    deadline_s = clock.now() + CLIMB_OUT_TIMEOUT_S
    while not (takeoff.trusts_position and autopilot.has_taken_off()) and clock.now() < deadline_s:
        if autopilot.takeoff_interrupted():
            return interrupted_takeoff(context) if takeoff.trusts_position else DONE
        await clock.sleep(POLL_S)
    return DONE


async def disarm(context: FlightContext) -> Result:
    """Disarm on the ground. Both autopilots call themselves airborne before they are, and then refuse."""
    autopilot, takeoff = context.autopilot, context.takeoff_monitor
    if await autopilot.disarm():
        return Trigger.FOUND_DISARMED, ""
    if context.airframe.takeoff.disarms_by_landing:
        return DONE
    if takeoff.trusts_position and not takeoff.has_lifted and await autopilot.disarm(force=True):
        return Trigger.FOUND_DISARMED, ""
    raise VehicleError("the autopilot refused to disarm, so its take-off goes on")


async def stop(context: FlightContext) -> Result:
    """Keep to the checked path, and brake on it where the vehicle can, until the autopilot's own stop fits."""
    navigator, clock, deadline_s = context.navigator, context.clock, context.clock.now() + STOP_TIMEOUT_S
    if navigator.must_land or not navigator.has_trajectory:
        return DONE
    navigator.wind_down()
    if context.wanted is Mode.HOLD and not context.has_fault:  # Nobody would watch the battery in the hold.
        battery = context.battery_monitor
        await context.autopilot.until(lambda: context.has_low_battery or not battery.reads_low, 2 * LOW_FOR_S)
    if context.prepared.own_fence_acts and breach(context.prepared.own_fence, context.motion().position):
        await clock.sleep(OWN_FENCE_ACTS_S)  # PX4 would take our request for a pilot's, and drop its failsafe
    way = await _until_it_fits(context, deadline_s)
    # Else it may touch down still moving, and tip over. What is giving way goes on with that instead.
    if (
        way.mode is Mode.LAND
        and context.airframe.form is Form.HOVER
        and (way.lead is None or (context.wanted is Mode.LAND and not navigator.is_evading))
    ):
        navigator.stop_evading()
        await context.autopilot.until(
            lambda: math.hypot(*context.state.velocity[:2]) < LANDING_MPS, BRAKING_S
        )
        way = _way_down(context, context.hand_over())
    if way.lead and way.lead.is_transition:
        return _transition_back(context)
    return (Trigger.OFFBOARD_RETURN, "") if way.lead else DONE


def _transition_back(context: FlightContext) -> Result:
    """Begin the transition to a hover. The way down was checked with it, and is chosen afresh in the hover."""
    try:
        context.has_tried_wing = True
        context.begin_transition(Form.HOVER, context.corridor(context.now(context.mission)))
    except Unflyable:
        return DONE
    return Trigger.TRANSITION_DUE, ""


def _is_transition_due(context: FlightContext) -> bool:
    ending = context.hand_over()
    lead = ending.choose(ending.straight_to).lead
    return lead is not None and lead.is_transition


async def _until_it_fits(context: FlightContext, deadline_s: float) -> WayDown:
    """Wait until the path may be left, and give the way down that is chosen at that moment."""
    is_sure = is_told = False
    while True:
        way = _way_down(context, ending := context.hand_over())
        # The autopilot's own way must fit too, as it is what follows if ours fails.
        own = ending.choose() if way.lead else way
        if own.mode is Mode.RETURN and not is_sure:  # This is done while Offboard still flies a checked path.
            is_sure = True
            await context.return_watch.make_sure()
            continue
        if context.clock.now() >= deadline_s or _may_leave_path(context, ending, own):
            return way
        if not is_told:
            is_told = True
            context.observers.tell("stopping", "Keeping to the path until the autopilot can take over safely")
        await context.clock.sleep(POLL_S)


def _may_leave_path(context: FlightContext, ending: HandOver[AutopilotModes], own: WayDown) -> bool:
    clearance_m = ending.clearance_m(own)
    return (
        context.tracker.progress.finished
        or (clearance_m >= 0.0 and not ending.would_brake_into_echo())
        or context.path_monitor.does_worse_than(min(clearance_m, 0.0))
        or ending.is_no_better_later(partial(_own_stop, context), may_lead=not context.return_task)
    )


def _way_down(context: FlightContext, ending: HandOver[AutopilotModes]) -> WayDown:
    """Choose the way down. Offboard tries a way of its own only once, since it would fail again."""
    return ending.choose(None if context.return_task else ending.straight_to)


def _own_stop(context: FlightContext) -> Floats:
    """Give points along the path, up to where our own braking would end."""
    tracker, speed_mps = context.tracker, norm(context.motion().velocity)
    leg, s, along_mps2 = tracker.progress.leg, tracker.progress.s, tracker.plan.along_mps2
    braking_share = min(max(-dot(context.acceleration, leg.path.at(s).tangent) / along_mps2, 0.0), 1.0)
    lag_s = max(OWN_LAG_S * (1 - braking_share), tracker.lag_s)
    stop_m = math.inf if context.navigator.is_evading else speed_mps * (lag_s + speed_mps / (2 * along_mps2))
    along = np.linspace(s, min(s + stop_m, leg.end_s), STOP_POINTS).tolist()
    return np.array([leg.path.at(each).position for each in along])


async def come_home(context: FlightContext) -> Result:
    """Fly on until the autopilot may have the vehicle. After a gap, the way is planned anew."""
    clock, deadline_s = context.clock, context.clock.now() + STOP_TIMEOUT_S
    if not context.navigator.has_trajectory:  # Its form has changed in that gap.
        context.navigator.settle()
    if result := await _to_wing_first(context):
        return result
    while True:
        context.return_task = task = ReturnTask(
            context.world_builder.settings, context.hand_over, context.observers.tell
        )
        try:
            await context.navigator.take_up(task, insists=True)
            break
        except Unflyable as error:
            if _is_transition_due(context):
                return _transition_back(context)
            if not (way := context.hand_over().choose()).notice:
                return DONE
            # There may be room for a turn further along the checked path.
            is_moving = norm(context.state.velocity) > LANDING_MPS and not context.tracker.progress.finished
            if way.is_for_want_of_charge or not is_moving or clock.now() > deadline_s:
                return Trigger.STEP_FAILED, f"no way home could be planned: {error}"
        await clock.sleep(TRY_EVERY_S)
    try:
        result = await navigate(context)
    except Unflyable as error:
        result = Trigger.STEP_FAILED, f"no way home could be planned: {error}"
    has_ended = result[0] in (Trigger.STEP_DONE, Trigger.STEP_FAILED)
    return _transition_back(context) if has_ended and _is_transition_due(context) else result


async def _to_wing_first(context: FlightContext) -> Result | None:
    """Go to the wing if a far hover is better flown home on it and there is room. Otherwise give None."""
    ending = context.hand_over()
    if not ((lead := ending.choose(ending.straight_to).lead) and lead.to_wing):
        return None
    navigator = context.navigator
    context.observers.tell("returning", f"Offboard flies it home: {lead.why}")
    with contextlib.suppress(Unflyable):
        await navigator.take_up(HoldTask(context.world_builder.settings_in(Form.WING)), insists=True)
        if isinstance(task := navigator.task, TransitionTask):
            if (result := await navigate(context)) != DONE:
                return result
            if task.corridor and not task.refusal:
                context.begin_transition(Form.WING, task.corridor, leads_home=True)
                return Trigger.TRANSITION_DUE, ""
            navigator.suspend()
    context.has_tried_wing = True
    return None


async def hand_over(context: FlightContext) -> Result:
    if context.navigator.must_land:
        await context.select(Mode.LAND)
        context.observers.tell("landing", "It is nearly down, so the landing is finished", "warning")
        return Trigger.DESCENT_BEGAN, ""
    if context.ending is Ending.HOLD and not (context.may_be_left or context.must_come_down):
        context.observers.tell(
            "no-pilot", "No pilot's radio is heard, so it is not left in a hold", "warning"
        )
    way = await _with_home_moved(context, context.hand_over().choose())
    if way.notice:
        context.observers.tell(*way.notice)
    if way.mode is context.state.mode and way.destination.lands and context.wanted is Mode.HOLD:
        is_low = (
            context.motion().position[2]
            < way.destination.end[2] + context.whole_mission.profile.safe_height_m
        )
        why = "It is too low to hold" if is_low else "It cannot hold here"
        context.observers.tell("landing", f"{why}, so the landing goes on", "warning")
        return DONE
    if way.mode is Mode.MISSION and context.state.mode is Mode.MISSION:
        return Trigger.DESCENT_BEGAN, ""
    if way.mode is Mode.MISSION:
        return await _hand_over_to_landing(context, way.landing)
    lands_instead = way.mode is Mode.HOLD and not context.autopilot.can_hold()
    await _select(context, Mode.LAND if lands_instead else way.mode)
    context.observers.tell("handed-over", f"{context.state.mode_name} confirmed")
    led = context.return_task.way if context.return_task else None
    if way.misses_home or (led and led.misses_home):
        return Trigger.HOME_MISSED, "it comes down at the last take-off, not at the first home"
    if missed := _missed_finish(context, way, led):
        return Trigger.HOME_MISSED, missed
    if lands_instead or way.destination.lands or not (way.mode is Mode.HOLD or way.destination.circle_m):
        return Trigger.DESCENT_BEGAN, ""
    if context.must_come_down:
        context.observers.tell("must-land", "It cannot land by itself: take over and land it", "error")
    if way.is_cut_off and way.notice is None:
        raise VehicleError("the circle over home is blocked, so it holds beside that")
    if way.is_cut_off:
        raise VehicleError("the way home is blocked, so it holds instead")
    return DONE


def _missed_finish(context: FlightContext, way: WayDown, led: WayDown | None) -> str | None:
    """Say how a landing that was forced on the flight falls short of the one that it was meant to end in."""
    is_forced = context.ending is Ending.LAND and (context.must_come_down or context.is_forced_down)
    for each in filter(None, (way, led)):
        is_blocked = each.notice is not None and each.notice[0] == "blocked"
        is_forced |= context.ending is Ending.FINISH and (is_blocked or each.is_for_want_of_charge)
    place = {"return": context.mission.home, "land": context.landing_place}.get(context.finish)
    if not (is_forced and way.destination.lands and place):
        return None
    away_m = math.dist(way.destination.end[:2], place[:2])
    name = "home" if context.finish == "return" else "its landing place"
    return f"it comes down about {away_m:.0f} m from {name}" if away_m > MISSED_M else None


async def _with_home_moved(context: FlightContext, way: WayDown) -> WayDown:
    """Move the autopilot's home if the way needs that. Give the way, or a return if the move fails."""
    if not way.new_home:
        return way
    east, north, up = way.new_home
    prepared = context.prepared
    try:
        await context.autopilot.move_home(
            GeoPoint(*prepared.frame.to_geo(east, north), prepared.home_amsl_m + up)
        )
    except OffboardError as error:
        context.landing_place = None
        text = f"It returns home, since the landing place could not be set: {error}"
        return context.hand_over(wanted=Mode.RETURN).choose()._replace(notice=("blocked", text, "warning"))
    context.observers.tell("home-moved", "The autopilot's home is now the landing place", "warning")
    return way


async def _select(context: FlightContext, mode: Mode) -> None:
    goes_over = mode is Mode.RETURN and context.allow_for_stored_landing()
    try:
        await context.select(mode)
    except Overruled:
        if not (goes_over and context.state.mode is Mode.MISSION):
            raise


async def _hand_over_to_landing(context: FlightContext, sequence: Landing) -> Result:
    """Hold while the stored mission is read again, since anyone may have replaced it, and then start it."""
    assert context.landing is not None
    await context.select(Mode.HOLD)
    try:
        await context.landing.make_current(sequence)
        await context.select(Mode.MISSION)
    except Overruled:
        raise
    except OffboardError as error:
        ending = context.hand_over(wanted=None if context.has_low_battery else Mode.HOLD)
        without_landing = replace(ending.modes, mission=replace(ending.mission, landing=()))
        await context.select(replace(ending, modes=without_landing).choose().mode)
        raise VehicleError(f"the landing was not begun: {error}") from None
    context.observers.tell(
        "handed-over", f"{context.state.mode_name} confirmed: the autopilot flies the landing"
    )
    return Trigger.DESCENT_BEGAN, ""


async def wait_for_link(context: FlightContext) -> Result:
    await context.clock.sleep(DRAIN_S)
    state, drained_s = context.state, context.clock.now()

    def is_back() -> bool:
        return state.heartbeat_at_s > drained_s and context.clock.now() < state.heard_at_s + SILENCE_S / 2

    if not await context.autopilot.until(is_back, LINK_RETURN_TIMEOUT_S):
        raise LinkError("it did not come back, so the vehicle is left to its own failsafe")
    return DONE
