"""The work of the states between an interruption and going on. They keep the rules of `steps`."""

import math

from offboard.autopilots.types import Mode
from offboard.errors import LinkError, VehicleError
from offboard.flight.cockpit import Cockpit
from offboard.flight.guards.monitor import SILENCE_S, Sighting
from offboard.flight.phases.ending_steps import find_who_has_it
from offboard.flight.phases.steps import stand_down
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.mission.obstacle import Obstacle
from offboard.mission.obstacles import GUARDED_SHARE
from offboard.planning.own_modes import straight
from offboard.vectors import add_scaled, dot, norm

LONGEST_GAP_S = 12.0  # whoever has watched it hover for longer does not expect it to move off
POSITION_BACK_S = 1.0
JUMP_SHOWS_S = 0.1  # an announcement may overtake the position that it is about
FLIES_ON_S, STOPS_WITHIN_S, BRAKING_MPS2 = (
    3.5,
    1.5,
    1.5,
)  # ArduPilot, on our last setpoint; and then its own stop
STEERING_S, TOO_FAST_MPS = 0.5, 0.5


async def regain_contact(cockpit: Cockpit) -> Result:
    """Until the mode and the target are known again. The guards then tell whether they are still ours."""
    await hear_afresh(cockpit, setpoints_follow=True)
    return DONE


async def regain_contact_in_takeoff(cockpit: Cockpit) -> Result:
    autopilot = cockpit.autopilot
    if Mode.OFFBOARD in autopilot.takeoff_modes and math.isfinite(autopilot.offboard_timeout_s()):
        raise VehicleError("a take-off on our own setpoints is not taken up again")
    await hear_afresh(cockpit)
    await _require_fit(cockpit)
    return DONE


async def choose_way_on(cockpit: Cockpit) -> Result:
    """Straight on if nothing of the path was missed, and otherwise back to where it was left."""
    await _require_untouched(cockpit)
    if _is_still_on_path(cockpit):
        _go_on(cockpit, "flying on")
        return Trigger.STILL_ON_PATH, ""
    stand_down(cockpit)
    _go_on(cockpit, "joining the path again")
    return DONE


async def keep_coming_home(cockpit: Cockpit) -> Result:
    await _require_untouched(cockpit)
    _go_on(cockpit, "flying on")
    return DONE


async def yield_to_pilot(cockpit: Cockpit) -> Result:
    stand_down(cockpit)
    if (result := await find_who_has_it(cockpit)) != DONE:
        return result
    cockpit.autopilot.forget_target()
    cockpit.audience.tell("waiting", "The next switch to Offboard or Guided resumes the mission")
    return DONE


async def hear_afresh(cockpit: Cockpit, *, setpoints_follow: bool = False) -> None:
    """What waited in a buffer says nothing about now, but it comes before the answer to a new question."""
    autopilot, state, clock = cockpit.autopilot, cockpit.state, cockpit.clock
    deadline_s = clock.now() + LONGEST_GAP_S - cockpit.vehicle_monitor.silent_for_s
    while await autopilot.until(
        lambda: clock.now() < state.heard_at_s + SILENCE_S / 2, deadline_s - clock.now()
    ):
        answered = await autopilot.link.request_message("AUTOPILOT_VERSION")
        if answered and setpoints_follow:
            await clock.sleep(cockpit.contact.doubt_s())
        if clock.now() > deadline_s:
            break
        if answered and await autopilot.hear_heartbeat(clock.now()):
            await autopilot.hear_target()
            return
        await clock.sleep(SILENCE_S / 10)
    raise LinkError(f"that lasted over {LONGEST_GAP_S:g} s, too long to go on after")


async def _require_untouched(cockpit: Cockpit) -> None:
    await cockpit.clock.sleep(JUMP_SHOWS_S)
    await _require_fit(cockpit)
    if not cockpit.contact.may_go_on():
        raise VehicleError("a setpoint would now come too late to keep the autopilot's failsafe away")
    before, cockpit.vehicle_monitor.before_gap = cockpit.vehicle_monitor.before_gap, None
    if before and (moved := _moved_by_others(cockpit, before)):
        raise VehicleError(
            f"the vehicle is {moved} than it would be by itself, so somebody may have flown it"
        )
    if before and (near := _passed_through(cockpit, before)):
        raise VehicleError(f"it flew on unguided, and may have struck {near.name}")


def _passed_through(cockpit: Cockpit, before: Sighting) -> Obstacle | None:
    """A fixed-wing may have circled meanwhile, so the straight line says nothing of it."""
    obstacles = cockpit.surroundings.fence.obstacles
    if not (obstacles and cockpit.mission.airframe.hovers):
        return None
    line = straight(cockpit.prepared.frame.from_autopilot(before.position), cockpit.motion().position)
    gaps_m, whose = obstacles.map.nearest(line, GUARDED_SHARE)
    return obstacles[int(whose[gaps_m.argmin()])] if gaps_m.min() < 0.0 else None


def _moved_by_others(cockpit: Cockpit, before: Sighting) -> str | None:
    """A mode that was chosen and undone inside a gap shows in nothing else."""
    state, clock, lateral_mps2 = cockpit.state, cockpit.clock, cockpit.mission.limits.lateral_mps2
    coast_s = min((clock.host_now() - before.at_host_s) * clock.rate, FLIES_ON_S)
    spare_m, rise_m = cockpit.corridor_m / 2, state.position[2] - before.position[2]
    coasted_m = before.velocity[2] * (coast_s + STOPS_WITHIN_S)
    if (beyond_m := max(rise_m - max(coasted_m, 0.0), min(coasted_m, 0.0) - rise_m)) > spare_m:
        return f"{beyond_m:.0f} m {'higher' if rise_m > 0 else 'lower'}"
    speed_mps = math.hypot(*before.velocity[:2])
    reach_m = (speed_mps + lateral_mps2 * coast_s / 2) * coast_s + speed_mps**2 / (2 * BRAKING_MPS2)
    beyond_m = math.dist(state.position[:2], before.position[:2]) - reach_m
    # A fixed-wing flies on for as long as the gap lasts.
    return (
        f"{beyond_m:.0f} m further away" if cockpit.mission.airframe.hovers and beyond_m > spare_m else None
    )


def _go_on(cockpit: Cockpit, how: str) -> None:
    cockpit.follower.reset(cockpit.motion())
    cockpit.audience.tell("picked-up", f"The vehicle is in {cockpit.state.mode_name}; {how}", "warning")


async def _require_fit(cockpit: Cockpit) -> None:
    state, clock = cockpit.state, cockpit.clock
    if not await cockpit.autopilot.until(
        lambda: clock.now() < state.position_at_s + SILENCE_S / 2, POSITION_BACK_S
    ):
        raise VehicleError("no new position came")
    if state.in_failsafe:
        raise VehicleError("the autopilot reports a failsafe")


def _is_still_on_path(cockpit: Cockpit) -> bool:
    follower, logbook, motion = cockpit.follower, cockpit.logbook, cockpit.motion()
    if not logbook.is_on_course or logbook.is_behind:
        return False
    progress, airframe = follower.progress, cockpit.mission.airframe
    if not airframe.hovers and (follower.is_holding or progress.finished):
        return True  # it circles beside the path, or has left it behind
    leg = progress.leg
    point = leg.path.closest(motion.position, progress.s)
    along_mps = dot(motion.velocity, point.tangent)
    astray_m = math.dist(motion.position, point.position) + max(point.s - leg.end_s, 0.0)
    astray_m += STEERING_S * norm(add_scaled(motion.velocity, point.tangent, -max(along_mps, 0.0)))
    too_fast = airframe.hovers and along_mps > leg.speeds.ceiling(point.s)[0] + TOO_FAST_MPS
    # A payload command is sent at its place or not at all.
    coming = progress.coming_actions
    missed = bool(progress.due_actions or (coming and progress.s < coming[0][0] <= point.s))
    return astray_m < min(airframe.on_path_m, cockpit.corridor_m / 5) and not (too_fast or missed)
