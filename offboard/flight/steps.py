"""The work of each state, up to the mission's end: commands and waits. None of it sends a setpoint.

A step is cancelled the moment its state is left, so no retry outlives a take-over. It ends by returning a
trigger and its cause, or by raising an OffboardError.
"""

import asyncio
import math

from offboard.autopilots.types import Mode
from offboard.errors import OffboardError, VehicleError
from offboard.flight.cockpit import Cockpit
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.mission.model import Action
from offboard.planning.trajectory import stop_from
from offboard.vectors import ZERO

POLL_S = 0.02
STREAM_FIRST_S = 0.3
AFTER_TAKEOFF_S = 3.0  # a switch this soon after the autopilot's take-off is a program's, not a pilot's
LEVEL_MPS, SINKING_MPS, LEVELLING_S = 0.4, 0.6, 4.0
SETTLE_ALLOWANCE_S = 20.0


async def wait_for_switch(cockpit: Cockpit) -> Result:
    """Only a fresh choice counts: one left over from before would start a flight that nobody asked for."""
    autopilot, state, clock = cockpit.autopilot, cockpit.state, cockpit.clock
    may_select, taking_off_at_s = False, -math.inf
    while True:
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
    """Fly a stop at once, and plan the join meanwhile: from the stop's end, or from a fixed-wing's motion."""
    autopilot, follower, plan = cockpit.autopilot, cockpit.follower, cockpit.plan
    autopilot.watch_target()
    cockpit.audience.tell("offboard", f"{cockpit.state.mode_name} confirmed")
    if cockpit.response.holds_position:
        await autopilot.until(lambda: not _is_best_left_alone(cockpit), LEVELLING_S)
    hovers, motion = cockpit.mission.airframe.hovers, cockpit.motion()
    stop = stop_from(plan, motion.position, motion.velocity, cockpit.response.lag_s + follower.latency_s)
    follower.reset(motion)
    cockpit.fly(stop)
    start = (stop.end, ZERO) if hovers else (motion.position, motion.velocity)
    mission = await cockpit.clock.compute(lambda: cockpit.course(*start))
    patience_s = stop.legs[0].speeds.duration_s() + SETTLE_ALLOWANCE_S
    if hovers and not await autopilot.until(lambda: follower.is_holding, patience_s):
        raise VehicleError(f"the vehicle did not come to a hover in {patience_s:.0f} s")
    cockpit.fly(mission)
    follower.progress.due_actions.extend(cockpit.mission.start_actions)
    return DONE


def _is_best_left_alone(cockpit: Cockpit) -> bool:
    """ArduCopter stops a descent sooner by itself, on entering Guided, than our bounds or its Brake would."""
    (east, north, up), (east_mps, north_mps, climb_mps) = cockpit.motion()[:2]
    mission, own = cockpit.mission, cockpit.prepared.own_modes
    fence_presses = own.hold_clearance_m(mission, (east, north, up), (east_mps, north_mps, 0.0)) < 0.0
    ground_presses = own.hold_clearance_m(mission, (east, north, up), (0.0, 0.0, climb_mps)) < 0.0
    return climb_mps < -SINKING_MPS and (ground_presses or not fence_presses)


async def fly(cockpit: Cockpit) -> Result:
    """For as long as the path is flown: payload commands, and a fixed-wing's airspeed."""
    follower, sent_airspeed_mps = cockpit.follower, math.nan
    sending: list[asyncio.Task[None]] = []  # a command that gets no answer must not hold up the next
    try:
        while (progress := follower.progress).due_actions or sending or not progress.finished:
            while progress.due_actions:
                sending.append(asyncio.create_task(_send_action(cockpit, progress.due_actions.popleft())))
            if (airspeed_mps := follower.airspeed_mps) and not abs(airspeed_mps - sent_airspeed_mps) < 0.2:
                sent_airspeed_mps = airspeed_mps
                sending.append(asyncio.create_task(_send_airspeed(cockpit, airspeed_mps)))
            await cockpit.clock.sleep(2 * POLL_S)
            for task in [task for task in sending if task.done()]:
                sending.remove(task)
                task.result()
    finally:
        for task in sending:
            task.cancel()
    return Trigger.STEP_DONE, "the mission was flown to its end"


async def wait_for_station(cockpit: Cockpit) -> Result:
    await cockpit.autopilot.until(lambda: not cockpit.state.station_paused, math.inf)
    cockpit.audience.tell("resumed", "Resumed by a ground station")
    return DONE


async def _send_action(cockpit: Cockpit, action: Action) -> None:
    cockpit.audience.tell("action", action.name)
    if trouble := await cockpit.autopilot.payloads.send(action.command, action.parameters):
        cockpit.audience.tell("action", f"{action.name} {trouble}", "warning")


async def _send_airspeed(cockpit: Cockpit, airspeed_mps: float) -> None:
    try:
        await cockpit.autopilot.set_airspeed(airspeed_mps)
    except OffboardError as error:
        cockpit.audience.tell("airspeed", str(error), "warning")
