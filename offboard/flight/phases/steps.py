"""The work of each state, up to the mission's end: commands and waits. None of it sends a setpoint.

A step is cancelled the moment its state is left, so no retry outlives a take-over. It ends by returning a
trigger and its cause, or by raising an OffboardError.
"""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import replace

from offboard.autopilots.types import Mode
from offboard.errors import LinkError, OffboardError, VehicleError
from offboard.flight.cockpit import Cockpit
from offboard.flight.fixed_wing_air import watch_air
from offboard.flight.guards.monitor import MODE_STALE_S, SILENCE_S
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Action
from offboard.planning.plan import Plan, make_plan
from offboard.planning.resuming.lasting import is_setting, must_not_happen_twice, restoring
from offboard.planning.touchdowns import until_touchdown
from offboard.planning.trajectory import stop_from
from offboard.vectors import ZERO, norm

POLL_S = 0.02
STREAM_FIRST_S = 0.3
AFTER_TAKEOFF_S = 3.0  # a switch this soon after the autopilot's take-off is a program's, not a pilot's
LEVEL_MPS, SINKING_MPS, LEVELLING_S = 0.4, 0.6, 4.0
SETTLE_ALLOWANCE_S = 20.0


async def wait_for_switch(cockpit: Cockpit) -> Result:
    """Only a fresh choice counts: one left over from before would start a flight that nobody asked for."""
    autopilot, state, clock = cockpit.autopilot, cockpit.state, cockpit.clock
    may_select, taking_off_at_s, cockpit.started_by_pilot = False, -math.inf, True
    while True:
        if clock.now() > state.heard_at_s + MODE_STALE_S:
            raise LinkError("the link to the autopilot went silent while waiting for the pilot")
        if state.taking_off:
            taking_off_at_s = clock.now()
        if cockpit.troubled or not state.in_air or clock.now() < taking_off_at_s + AFTER_TAKEOFF_S:
            may_select = False
        elif not state.offboard_selected:
            may_select = True
        elif may_select and state.mode is Mode.OFFBOARD:
            await autopilot.hear_target()
            # "Fly to here" selects Guided too.
            may_select = state.mode is Mode.OFFBOARD and not autopilot.is_being_guided(to_a_place=True)
            if may_select and not cockpit.troubled:
                return DONE
        cockpit.may_stream = may_select and autopilot.needs_stream_first
        await clock.sleep(POLL_S)


async def arm(cockpit: Cockpit) -> Result:
    if cockpit.state.armed:  # by a pilot, in a mode of theirs
        cockpit.our_modes = {cockpit.state.mode, *cockpit.autopilot.takeoff_modes}
    await cockpit.autopilot.take_off(cockpit.plan.takeoff_height_m)
    cockpit.audience.tell("armed", f"Armed; taking off to {cockpit.prepared.takeoff_height_m:.3g} m")
    return DONE


async def climb(cockpit: Cockpit) -> Result:
    """For as long as it takes: the take-off's monitor notices a climb that goes nowhere."""
    autopilot, state = cockpit.autopilot, cockpit.state
    await autopilot.hear_target()
    autopilot.watch_target()
    while not autopilot.has_taken_off():
        if autopilot.takeoff_interrupted():
            return interrupted_takeoff(cockpit)
        await cockpit.clock.sleep(POLL_S)
    if cockpit.mission.airframe.hovers:  # a stop from the climb would end above the take-off's height
        await autopilot.until(lambda: state.velocity[2] < LEVEL_MPS, LEVELLING_S)
    return DONE


def interrupted_takeoff(cockpit: Cockpit) -> Result:
    name = cockpit.state.mode_name
    return Trigger.MODE_CHANGED, f"the pilot, a ground station or a failsafe chose {name} during the take-off"


async def engage(cockpit: Cockpit) -> Result:
    if cockpit.autopilot.needs_stream_first:
        await cockpit.clock.sleep(STREAM_FIRST_S)
    await cockpit.select(Mode.OFFBOARD)
    return DONE


async def settle(cockpit: Cockpit) -> Result:
    """Fly a stop at once, and plan the join meanwhile: from the stop's end, or from a fixed-wing's motion.

    A mission that was interrupted is joined a little before its bookmark.
    """
    autopilot, follower, logbook = cockpit.autopilot, cockpit.follower, cockpit.logbook
    autopilot.watch_target()
    cockpit.vehicle_monitor.before_gap = None  # a gap in the take-off, or the pilot's flying, is over
    cockpit.audience.tell("offboard", f"{cockpit.state.mode_name} confirmed")
    if cockpit.response.holds_position:
        await autopilot.until(lambda: not _is_best_left_alone(cockpit), LEVELLING_S)
    hovers, motion, plan = cockpit.mission.airframe.hovers, cockpit.motion(), cockpit.plan
    stop = stop_from(plan, motion.position, motion.velocity, cockpit.response.lag_s + follower.latency_s)
    follower.reset(motion)
    cockpit.fly(stop)
    if (since := logbook.bookmark) != plan.mission.since:
        rest = replace(plan.mission, since=since)
        cockpit.plan = follower.plan = await cockpit.clock.compute(lambda: make_plan(rest, plan.wind_mps))
        motion = cockpit.motion()
    start = (stop.end, ZERO) if hovers else (motion.position, motion.velocity)
    course = await cockpit.clock.compute(lambda: cockpit.course(*start))
    patience_s = stop.legs[0].speeds.duration_s() + SETTLE_ALLOWANCE_S

    def is_at_rest() -> bool:  # a paused one is meant to be going nowhere long before it is
        return follower.is_holding and (not follower.paused or norm(cockpit.state.velocity) < LEVEL_MPS)

    if hovers and not await autopilot.until(is_at_rest, patience_s):
        raise VehicleError(f"the vehicle did not come to a hover in {patience_s:.0f} s")
    cockpit.fly(course)
    follower.progress.count_as_part(logbook.share, _beyond_touchdown_m(cockpit.plan))
    follower.progress.due_actions.extend(_opening_actions(cockpit.plan, logbook.has_begun))
    if since and since.speed_mps and not logbook.has_begun:
        least_mps, most_mps = follower.speed_range(cockpit.motion())
        follower.requested_speed_mps = min(max(since.speed_mps, least_mps), most_mps)
    logbook.has_begun = logbook.is_on_course = True
    logbook.is_behind = False
    return DONE


def stand_down(cockpit: Cockpit) -> None:
    """The trajectory will not be flown any further: whatever comes next starts with a stop."""
    cockpit.path_monitor, cockpit.logbook.is_on_course = None, False


def _opening_actions(plan: Plan, again: bool) -> Sequence[Action]:
    if plan.mission.since:  # those that restore a camera come where the path goes on, but a gimbal needs time
        return [action for s, action in plan.legs[0].actions if s == 0.0 and is_setting(action)]
    return restoring(plan.mission.start_actions) if again else plan.mission.start_actions


def _beyond_touchdown_m(plan: Plan) -> float:
    return sum(leg.end_s for leg in plan.legs[len(until_touchdown(plan.legs)) :])


def _is_best_left_alone(cockpit: Cockpit) -> bool:
    """ArduCopter stops a descent sooner by itself, on entering Guided, than our bounds or its Brake would."""
    (east, north, up), (east_mps, north_mps, climb_mps) = cockpit.motion()[:2]
    mission, own = cockpit.mission, cockpit.prepared.own_modes
    fence_presses = own.hold_clearance_m(mission, (east, north, up), (east_mps, north_mps, 0.0)) < 0.0
    ground_presses = own.hold_clearance_m(mission, (east, north, up), (0.0, 0.0, climb_mps)) < 0.0
    return climb_mps < -SINKING_MPS and (ground_presses or not fence_presses)


async def fly(cockpit: Cockpit) -> Result:
    """For as long as the path is flown: payload commands, the bookmark, and a fixed-wing's airspeed."""
    follower, logbook, sent_airspeed_mps = cockpit.follower, cockpit.logbook, math.nan
    sending: list[asyncio.Task[None]] = []  # a command that gets no answer must not hold up the next
    unanswered: dict[asyncio.Task[None], Bookmark | None] = {}  # and the place before each
    once: dict[asyncio.Task[None], str] = {}  # these count as done, answered or not
    watching = asyncio.create_task(watch_air(cockpit))
    try:
        while True:
            if watching.done():
                watching.result()
            progress = follower.progress  # a new trajectory brings its own
            acted = bool(progress.due_actions)
            while progress.due_actions:
                action = progress.due_actions.popleft()
                sending.append(asyncio.create_task(send_action(cockpit, action)))
                if must_not_happen_twice(action):
                    once[sending[-1]] = action.name
                else:
                    unanswered[sending[-1]] = logbook.place
            logbook.note(cockpit.motion().position, unanswered.values(), cockpit.clock.now(), acted)
            if progress.finished and not sending:
                break
            if (airspeed_mps := follower.airspeed_mps) and not abs(airspeed_mps - sent_airspeed_mps) < 0.2:
                sent_airspeed_mps = airspeed_mps
                sending.append(asyncio.create_task(_send_airspeed(cockpit, airspeed_mps)))
            await cockpit.clock.sleep(2 * POLL_S)
            for task in [task for task in sending if task.done()]:
                sending.remove(task)
                unanswered.pop(task, None)
                once.pop(task, None)
                task.result()
    finally:
        for task in (*sending, watching):
            if task.cancel() and (name := once.get(task)):
                cockpit.audience.tell("action", f"{name} was not confirmed, and is not sent again", "warning")
        logbook.is_behind = bool(unanswered)
        logbook.record()
    if logbook.touchdown:
        return Trigger.TOUCHDOWN_DUE, ""
    logbook.note_finished()
    return Trigger.STEP_DONE, "the mission was flown to its end"


async def wait_for_station(cockpit: Cockpit) -> Result:
    await cockpit.autopilot.until(lambda: not cockpit.state.station_paused, math.inf)
    cockpit.audience.tell("resumed", "Resumed by a ground station")
    return DONE


async def send_action(cockpit: Cockpit, action: Action) -> None:
    cockpit.audience.tell("action", action.name)
    if trouble := await cockpit.autopilot.payloads.send(action.command, action.parameters):
        cockpit.audience.tell("action", f"{action.name} {trouble}", "warning")
        # If a gap swallowed it, it counts as unanswered until that gap ends this step.
        failed_at_s = cockpit.clock.now()
        await cockpit.autopilot.until(lambda: cockpit.state.heard_at_s > failed_at_s, 2 * SILENCE_S)


async def _send_airspeed(cockpit: Cockpit, airspeed_mps: float) -> None:
    try:
        await cockpit.autopilot.set_airspeed(airspeed_mps)
    except OffboardError as error:
        cockpit.audience.tell("airspeed", str(error), "warning")
