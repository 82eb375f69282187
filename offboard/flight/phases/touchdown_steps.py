"""These steps land a multicopter in the middle of its flight. They keep the rules of `steps`.

Both autopilots disarm on the ground, so going on means arming. Any sign of somebody else's hand prevents that.
"""

import math
from collections.abc import Callable

from offboard.errors import LinkError, VehicleError
from offboard.flight.context import FlightContext
from offboard.flight.guards.monitor import SILENCE_S
from offboard.flight.guards.takeoff_monitor import TakeoffMonitor
from offboard.flight.phases.handed_over_steps import is_still_flying, until_down
from offboard.flight.phases.pickup_steps import hear_afresh
from offboard.flight.phases.steps import POLL_S
from offboard.flight.requests.ground import barring_way_up, own_climb_to_m, with_fence_moved
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.planning.autopilot_modes import Mode
from offboard.planning.touchdowns import LEAST_WAIT_S
from offboard.tasks.hold import HoldTask
from offboard.tasks.mission import MissionTask

DISARMS_WITHIN_S = 3.0  # where the autopilot is set to take longer, we disarm it
TIMING_S = 0.6  # how late the report of a landing may be
SINKING_MPS, AT_REST_S = 0.25, 0.4  # no autopilot believes in a landing sooner
MOVED_M, TILTED_RAD = 2.0, math.radians(25)
LEAST_CLIMB_M = 1.0
WAITS_FOR_TRAFFIC_S = 120.0
COUNTDOWN_S = (60, 30, 20, 10, 5, 2)  # It is told when this much is left.


async def ask_to_land(context: FlightContext) -> Result:
    context.vehicle_monitor.begin_touchdown()
    await context.select(Mode.LAND)
    context.navigator.stand_down()
    will = "will" if isinstance(context.navigator.task, MissionTask) else "may"
    context.observers.tell("landing", f"Landing; it {will} take off again")
    return DONE


async def watch_landing(context: FlightContext) -> Result:
    """Wait until the vehicle is disarmed. A disarming sooner than the autopilot's own is somebody else's."""
    autopilot, state, clock = context.autopilot, context.state, context.clock
    sank_at_s = await _until_down(context)
    context.our_modes = autopilot.modes_after_landing
    landed_at_s, own_s = clock.now(), autopilot.disarms_after_landing_s()
    while state.armed and clock.now() < landed_at_s + min(own_s, DISARMS_WITHIN_S) + 2 * TIMING_S:
        await autopilot.hear_heartbeat(clock.now())
        await clock.sleep(5 * POLL_S if state.armed else 0.0)
        if state.armed and state.in_air:  # it bounced
            await _until_down(context)
            landed_at_s = clock.now()
    if state.armed:
        if not await autopilot.disarm():
            raise VehicleError("the vehicle has landed, but refuses to disarm")
        return DONE
    too_soon = clock.now() < landed_at_s + own_s - TIMING_S or clock.now() < sank_at_s + AT_REST_S
    if await is_still_flying(context):
        return Trigger.DISARMED, "the vehicle disarmed in the air"
    if too_soon:
        return Trigger.COMMANDED_ELSEWHERE, "somebody else disarmed the vehicle as it landed"
    return DONE


async def wait_on_ground(context: FlightContext) -> Result:
    autopilot, state, task = context.autopilot, context.state, context.navigator.task
    await autopilot.hear_heartbeat(context.clock.now())
    context.our_modes = {state.mode}
    autopilot.forget_target()
    # ArduCopter stays in Land, where a pilot's Land would not show as a change.
    if state.mode is Mode.LAND and not (context.started_by_pilot or autopilot.needs_stream_first):
        await context.select(Mode.OFFBOARD)
        context.our_modes = {Mode.OFFBOARD}
    wait_s, landed_at = LEAST_WAIT_S, state.position
    if isinstance(task, MissionTask):
        wait_s = max(await _deliver(context, task), wait_s)
    else:
        await _wait_for_take_off(context)
        landed_at = state.position
    if context.started_by_pilot and not context.requests.grounding:
        context.vehicle_monitor.end_touchdown()
        context.observers.tell("waiting", "Landed. Take off, and switch to Offboard or Guided to go on")
        return Trigger.LEFT_TO_PILOT, ""

    def is_disturbed() -> bool:
        return state.armed or math.dist(state.position, landed_at) > MOVED_M or state.tilt_rad > TILTED_RAD

    if not state.armed:
        context.observers.tell("landed", f"Landed; arming again in {wait_s:g} s", "warning")
        await _wait_until_free(context, wait_s, is_disturbed)
    if state.armed:
        return Trigger.COMMANDED_ELSEWHERE, "somebody else armed the vehicle on the ground"
    if is_disturbed():
        raise VehicleError("the vehicle was moved on the ground, or stands too steeply to take off")
    return DONE


async def arm_again(context: FlightContext) -> Result:
    autopilot, position = context.autopilot, context.motion().position
    context.our_modes = {context.state.mode, *autopilot.takeoff_modes}
    # The ground here need not be level with home.
    height_m = max(context.climbs_to_m - position[2], context.mission.profile.least_height_m)
    context.world_builder.settings = with_fence_moved(context.world_builder.settings, autopilot, position)
    context.takeoff_monitor = TakeoffMonitor(
        context.prepared, False, context.takeoff_corridor_m, (position, height_m)
    )
    await autopilot.take_off(height_m)
    context.observers.tell("armed", f"Armed; taking off to {height_m:.0f} m")
    return DONE


async def _deliver(context: FlightContext, task: MissionTask) -> float:
    """Do what the mission does on the ground, and give the time for which it stays there."""
    touchdown, payload = task.progress.touchdown, context.navigator.payload
    assert touchdown
    for action in touchdown.actions:
        payload.ask([action])
        await context.autopilot.until(lambda: not payload.unanswered, math.inf)
    task.progress.note_landed()
    context.climbs_to_m = max(context.tracker.trajectory.end[2], context.motion().position[2] + LEAST_CLIMB_M)
    return touchdown.wait_s


async def _wait_for_take_off(context: FlightContext) -> None:
    """Stay down until the program asks for a take-off, or somebody else arms the vehicle."""
    navigator, requests = context.navigator, context.requests
    navigator.task.has_arrived = True
    requests.note_result()
    context.observers.tell("landed", "Landed; it stays down until the program takes off")
    await context.autopilot.until(lambda: context.state.armed or bool(requests.next_take_off()), math.inf)
    if take_off := requests.next_take_off():
        mission, ground_m = context.mission, context.motion().position[2]
        context.climbs_to_m = own_climb_to_m(mission, ground_m, take_off.read_height_m(mission))
        context.keeps_first_home = True
        navigator.task = HoldTask(context.world_builder.settings, opening=context.prepared.looking())


async def _wait_until_free(context: FlightContext, wait_s: float, is_disturbed: Callable[[], bool]) -> None:
    """Wait until the way up is free, so that arming follows straight on a countdown that the pilot could hear."""
    deadline_s = context.clock.now() + wait_s + WAITS_FOR_TRAFFIC_S
    while True:
        was_heard = await _count_down(context, wait_s, is_disturbed)
        if is_disturbed():
            return
        await hear_afresh(context)
        if name := _passing_over(context):
            context.observers.tell("waiting", f"Staying on the ground until {name} has passed", "warning")
            left_s = deadline_s - context.clock.now()
            if not await context.autopilot.until(
                lambda: is_disturbed() or not _passing_over(context), left_s
            ):
                raise VehicleError(f"the way up did not come clear of {name} in {WAITS_FOR_TRAFFIC_S:g} s")
        elif was_heard:
            return
        elif context.clock.now() > deadline_s:
            raise LinkError("the link kept dropping, so the pilot could not be warned of the take-off")
        wait_s = LEAST_WAIT_S


async def _count_down(context: FlightContext, wait_s: float, is_disturbed: Callable[[], bool]) -> bool:
    """Count down, unless the vehicle is disturbed. Tell whether the link was up throughout the last seconds."""
    clock, end_s, was_heard = context.clock, context.clock.now() + wait_s, True
    marks_s = [each for each in COUNTDOWN_S if each <= wait_s]
    while (left_s := end_s - clock.now()) > 0.0 and not is_disturbed():
        was_heard &= left_s > LEAST_WAIT_S or context.vehicle_monitor.silent_for_s < SILENCE_S
        if marks_s and left_s < marks_s[0] + POLL_S:
            marks_s = [each for each in marks_s if each < left_s - POLL_S]
            context.observers.tell(
                "countdown", f"Arming in {left_s:.0f} s; change mode to stay down", "warning"
            )
        await clock.sleep(POLL_S)
    return was_heard


def _passing_over(context: FlightContext) -> str | None:
    """Name what would come within its clearance of the autopilot's take-off, which gives way to nothing."""
    near = barring_way_up(context.now().world, context.motion().position, context.climbs_to_m)
    return near.name if near else None


async def _until_down(context: FlightContext) -> float:
    """Wait for the touchdown, and give the time at which it was last seen sinking."""
    state, sank_at_s = context.state, -math.inf

    def is_down() -> bool:
        nonlocal sank_at_s
        if not (state.armed and state.in_air):
            return True
        if state.velocity[2] < -SINKING_MPS:
            sank_at_s = context.clock.now()
        return False

    if instead := await until_down(context, is_down):
        raise VehicleError(instead)
    return sank_at_s
