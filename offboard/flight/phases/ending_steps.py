"""The work of the states in which a flight ends. They keep the rules of `steps`."""

import math

import numpy as np

from offboard.autopilots.commander import Overruled
from offboard.autopilots.types import Mode
from offboard.errors import LinkError, OffboardError, VehicleError
from offboard.flight.cockpit import Cockpit, Ending
from offboard.flight.guards.lookout import sees_something_towards
from offboard.flight.guards.monitor import SILENCE_S
from offboard.flight.phases import homing
from offboard.flight.phases.steps import POLL_S, interrupted_takeoff
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.mission.fence import breach
from offboard.mission.obstacles import KEPT_SHARE
from offboard.vectors import Vec, dot, norm, sub

FINISH_MODES = {"return": Mode.RETURN, "land": Mode.LAND, "hold": Mode.HOLD}
ENDING_MODES = {
    Ending.HOLD: Mode.HOLD,
    Ending.LAND: Mode.LAND,
    Ending.RETURN: Mode.RETURN,
    Ending.RESCUE: Mode.RETURN,
}
CLIMB_OUT_TIMEOUT_S = 60.0
STOP_TIMEOUT_S = 20.0
OWN_FENCE_ACTS_S = 2.0
LANDING_MPS, BRAKING_S = 2.0, 8.0
STANDING_MPS = 3.0
OWN_LAG_S, STOP_POINTS, SAME_M = 0.7, 30, 0.1  # for comparing our own stop with the autopilot's
DRAIN_S = 0.5  # what waited in a buffer says nothing about now
LINK_RETURN_TIMEOUT_S = 30.0
STILL_FOR_S = 60.0
LANDING_TIMEOUT_S = 900.0  # after a landing that it has given up, a fixed-wing circles for good
HEARTBEAT_S = 1.2
FALL_SHOWS_S, FALL_MPS = 0.8, 2.0


async def end_takeoff(cockpit: Cockpit) -> Result:
    """A fixed-wing that is asked to hold or return now would bank at once, however near the ground."""
    autopilot, state, clock = cockpit.autopilot, cockpit.state, cockpit.clock
    hovers, takeoff = cockpit.mission.airframe.hovers, cockpit.takeoff_monitor
    # A request to arm may still be on its way.
    await autopilot.hear_heartbeat(clock.now() + 2 * autopilot.link.latency_s)
    if not state.armed:
        return Trigger.FOUND_DISARMED, ""
    if not takeoff.has_lifted and (hovers or not state.in_air or norm(state.velocity) < STANDING_MPS):
        return Trigger.ON_GROUND, ""
    if hovers or state.mode is not Mode.TAKEOFF:
        return DONE
    cockpit.audience.tell("climbing", "The take-off goes on to its height first")
    deadline_s = clock.now() + CLIMB_OUT_TIMEOUT_S
    while not (takeoff.trusts_position and autopilot.has_taken_off()) and clock.now() < deadline_s:
        if autopilot.takeoff_interrupted():
            return interrupted_takeoff(cockpit) if takeoff.trusts_position else DONE
        await clock.sleep(POLL_S)
    return DONE


async def disarm(cockpit: Cockpit) -> Result:
    """Both autopilots call themselves airborne before they are, and then refuse."""
    autopilot, takeoff = cockpit.autopilot, cockpit.takeoff_monitor
    if await autopilot.disarm():
        return Trigger.FOUND_DISARMED, ""
    if cockpit.mission.airframe.hovers:
        return DONE  # its landing disarms it
    # Nothing else stops the motor of a fixed-wing on its runway.
    if takeoff.trusts_position and not takeoff.has_lifted and await autopilot.disarm(force=True):
        return Trigger.FOUND_DISARMED, ""
    raise VehicleError("the autopilot refused to disarm, so its take-off goes on")


async def stop(cockpit: Cockpit) -> Result:
    """Keep to the checked path, where a multicopter brakes, until the autopilot's own stop fits the fence."""
    follower, monitor, clock = cockpit.follower, cockpit.path_monitor, cockpit.clock
    hovers, began_s, told = cockpit.mission.airframe.hovers, clock.now(), False
    if monitor is None:
        return DONE
    if hovers:
        follower.paused = True
    if cockpit.prepared.own_fence_acts and breach(cockpit.prepared.own_fence, cockpit.motion().position):
        await clock.sleep(OWN_FENCE_ACTS_S)  # PX4 would take our request for a pilot's, and drop its failsafe
    while clock.now() < began_s + STOP_TIMEOUT_S and not follower.progress.finished:
        mode, clearance_m = _hand_over_mode(cockpit)
        fits = clearance_m >= 0.0 and not _would_brake_into_echo(cockpit)
        if fits or monitor.does_worse_than(min(clearance_m, 0.0)):
            break
        if hovers and _autopilot_stops_clearer(cockpit):
            break
        if not hovers and homing.is_due(cockpit, mode):
            break  # its way home is planned from here, and checked
        if not told:
            told = True
            cockpit.audience.tell("stopping", "Keeping to the path until the autopilot can take over safely")
        await clock.sleep(POLL_S)
    # Else it may touch down still moving, and tip over. What is giving way goes on with that instead.
    if (
        hovers
        and _is_asked_to_land(cockpit)
        and not (follower.is_evading and homing.is_due(cockpit, Mode.LAND))
    ):
        follower.is_evading = False
        await cockpit.autopilot.until(
            lambda: math.hypot(*cockpit.state.velocity[:2]) < LANDING_MPS, BRAKING_S
        )
    return (Trigger.OWN_RETURN, "") if homing.is_due(cockpit, _hand_over_mode(cockpit)[0]) else DONE


def _autopilot_stops_clearer(cockpit: Cockpit) -> bool:
    """Of obstacles. One that was set in flight, or that a pilot hands over beside, may be in the path's way."""
    if not (standing := cockpit.surroundings.fence.obstacles):
        return False
    follower, (position, velocity) = cockpit.follower, cockpit.motion()[:2]
    leg, s, speed_mps = follower.progress.leg, follower.progress.s, norm(velocity)
    along_mps2 = cockpit.plan.along_mps2
    braking_share = min(max(-dot(cockpit.acceleration, leg.path.at(s).tangent) / along_mps2, 0.0), 1.0)
    lag_s = max(OWN_LAG_S * (1 - braking_share), cockpit.response.lag_s + follower.latency_s)
    stop_m = math.inf if follower.is_evading else speed_mps * (lag_s + speed_mps / (2 * along_mps2))
    ours = [
        leg.path.at(each).position
        for each in np.linspace(s, min(s + stop_m, leg.end_s), STOP_POINTS).tolist()
    ]
    theirs = cockpit.prepared.own_modes.braking_line(position, velocity)
    ours_m, theirs_m = (standing.map.nearest(each, KEPT_SHARE)[0].min() for each in (np.array(ours), theirs))
    return bool(ours_m < 0.0 and ours_m < theirs_m + SAME_M)


def _would_brake_into_echo(cockpit: Cockpit) -> bool:
    """What a range sensor saw is still there, even if it has gone silent since."""
    if not (cockpit.mission.airframe.hovers and cockpit.autopilot.ranges.sensors):
        return False
    east, north, up = cockpit.prepared.own_modes.braking_line(*cockpit.motion()[:2])[-1].tolist()
    return sees_something_towards(cockpit, (east, north, up))


def _is_asked_to_land(cockpit: Cockpit) -> bool:
    finishes_so = cockpit.ending is Ending.FINISH and cockpit.mission.finish == "land"
    return finishes_so or cockpit.ending is Ending.LAND


async def hand_over(cockpit: Cockpit) -> Result:
    mode = homing.stand_in(cockpit, _hand_over_mode(cockpit)[0])
    if mode is Mode.MISSION:
        return await _hand_over_to_landing(cockpit)
    is_cut_off = mode is Mode.HOLD and homing.is_cut_off(cockpit)
    await cockpit.select(mode)
    cockpit.audience.tell("handed-over", f"{cockpit.state.mode_name} confirmed")
    if mode is Mode.LAND and homing.is_blocked(cockpit, mode):
        cockpit.audience.tell("too-close", "The landing may come down on an obstacle: take over", "error")
    if is_cut_off:
        raise VehicleError("the way home is blocked, so it holds instead")
    if mode is Mode.HOLD or not cockpit.mission.airframe.hovers:
        return DONE
    return Trigger.DESCENT_BEGAN, ""


async def _hand_over_to_landing(cockpit: Cockpit) -> Result:
    """It holds while the stored mission is read once more, since anyone may have replaced that in flight."""
    assert cockpit.landing is not None
    if cockpit.state.mode is Mode.MISSION:
        if cockpit.ending is not Ending.HOLD:
            return Trigger.DESCENT_BEGAN, ""
        cockpit.audience.tell("landing", "It is too low to hold, so the landing goes on", "warning")
        return DONE
    await cockpit.select(Mode.HOLD)
    try:
        await cockpit.landing.make_current()
        await cockpit.select(Mode.MISSION)
    except Overruled:
        raise
    except OffboardError as error:
        position, velocity = cockpit.motion()[:2]
        instead = Mode.RETURN if cockpit.ending is Ending.RESCUE else Mode.HOLD
        await cockpit.select(_hold_or_return(cockpit, instead, position, velocity)[0])
        raise VehicleError(f"the landing was not begun: {error}") from None
    cockpit.audience.tell(
        "handed-over", f"{cockpit.state.mode_name} confirmed: the autopilot flies the landing"
    )
    return Trigger.DESCENT_BEGAN, ""


async def wait_for_link(cockpit: Cockpit) -> Result:
    await cockpit.clock.sleep(DRAIN_S)
    state, drained_s = cockpit.state, cockpit.clock.now()

    def is_back() -> bool:
        return state.heartbeat_at_s > drained_s and cockpit.clock.now() < state.heard_at_s + SILENCE_S / 2

    if not await cockpit.autopilot.until(is_back, LINK_RETURN_TIMEOUT_S):
        raise LinkError("it did not come back, so the vehicle is left to its own failsafe")
    return DONE


async def watch_descent(cockpit: Cockpit) -> Result:
    """Disarming ends this state. A return may also be set to hover for good."""
    state, clock = cockpit.state, cockpit.clock
    deadline_s = clock.now() + (math.inf if cockpit.mission.airframe.hovers else LANDING_TIMEOUT_S)
    while clock.now() < deadline_s:
        before = state.position
        await clock.sleep(STILL_FOR_S)
        if norm(sub(state.position, before)) < 2.0 and norm(state.velocity) < STANDING_MPS:
            return Trigger.STEP_DONE, "the vehicle has stopped without landing" if state.in_air else ""
    raise VehicleError(f"the autopilot has not landed in {LANDING_TIMEOUT_S / 60:.0f} minutes")


async def find_who_has_it(cockpit: Cockpit) -> Result:
    autopilot, state, began_s = cockpit.autopilot, cockpit.state, cockpit.clock.now()
    mode_name, kept_ours = state.mode_name, state.mode is Mode.OFFBOARD
    failsafe = await autopilot.name_failsafe()
    if failsafe is not None:
        # Our silence may set off a second one, and the last line must tell where that leaves the vehicle.
        if math.isfinite(timeout_s := autopilot.offboard_timeout_s()):
            await cockpit.clock.sleep(min(timeout_s, 5.0) + 2 * HEARTBEAT_S)
        what = "took over" if kept_ours else f"chose {mode_name}"
        who = f"the autopilot's {failsafe} failsafe" if failsafe else "a failsafe of the autopilot"
        return Trigger.FAILSAFE, f"{who} {what}{autopilot.complaints_since(began_s - 3.0)}"
    # PX4 changes mode as it disarms, a moment before it says so.
    await autopilot.until(lambda: state.heartbeat_at_s > began_s, HEARTBEAT_S)
    await cockpit.clock.sleep(2 * POLL_S)
    return DONE


async def tidy(cockpit: Cockpit) -> Result:
    """A take-off mode would launch the vehicle for whoever arms next, and some others cannot be armed in."""
    autopilot, state, began_s = cockpit.autopilot, cockpit.state, cockpit.clock.now()
    if cockpit.takeoff_monitor.has_lifted:
        await autopilot.link.request_message("ATTITUDE")  # its stamp tells whether this was a reboot
        if await autopilot.until(lambda: state.velocity[2] < -FALL_MPS, FALL_SHOWS_S):
            said = autopilot.complaints_since(began_s - 3.0)
            return Trigger.FOUND_DISARMED, f"the vehicle disarmed in the air{said}"
    await autopilot.hear_heartbeat(cockpit.clock.now())
    if not state.armed:
        await autopilot.leave_armable(cockpit.found_mode_number, *([Mode.MISSION] if cockpit.landing else []))
    return DONE


def _hand_over_mode(cockpit: Cockpit) -> tuple[Mode, float]:
    """The autopilot's mode for the ending that is wanted, and how far inside the fence it would keep from here."""
    mission, own, motion = cockpit.surroundings, cockpit.prepared.own_modes, cockpit.motion()
    mode = ENDING_MODES.get(cockpit.ending) or FINISH_MODES[mission.finish]
    position, velocity = motion.position, motion.velocity
    if not math.isfinite(sum(position) + sum(velocity)):
        return mode, math.inf
    if mission.airframe.hovers:
        # A return or a landing begins with the same stop.
        return mode, own.hold_clearance_m(mission, position, velocity)
    if cockpit.landing:
        touchdown = cockpit.landing.touchdown
        is_low = position[2] < touchdown[2] + mission.airframe.safe_height_m
        lands = mode is Mode.LAND or cockpit.ending is Ending.RESCUE  # a return may only circle home
        if cockpit.state.mode is Mode.MISSION and (is_low or lands):
            return Mode.MISSION, math.inf  # a loiter would bank it at the ground
        if lands and cockpit.takeoff_monitor.is_over:
            return Mode.MISSION, own.landing_clearance_m(cockpit.landing.mission, position, velocity)
    return _hold_or_return(cockpit, mode, position, velocity)


def _hold_or_return(cockpit: Cockpit, mode: Mode, position: Vec, velocity: Vec) -> tuple[Mode, float]:
    """A fixed-wing lands, if it has been told how, by returning. That is also its one mode that climbs."""
    mission, own = cockpit.surroundings, cockpit.prepared.own_modes
    holding_m = own.hold_clearance_m(mission, position, velocity)
    returning_m = own.return_clearance_m(mission, position, velocity)
    if cockpit.ending is Ending.RESCUE:  # flying on mends nothing over home, and empties the battery
        return Mode.RETURN, own.way_clearance_m(mission.fence, position, velocity, mission.home)
    too_low = position[2] < mission.airframe.safe_height_m and not cockpit.takeoff_monitor.is_over
    if cockpit.came_home is not None and returning_m < 0.0:
        mode = Mode.HOLD  # our own way home is over, and the autopilot's would still cross the fence
    if mode is not Mode.HOLD or too_low or holding_m < min(returning_m, 0.0):
        return Mode.RETURN, returning_m
    return Mode.HOLD, holding_m
