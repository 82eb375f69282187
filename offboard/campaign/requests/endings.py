"""These steps end a scripted flight by a user, a pilot, the battery or the link. Each tells whether it did."""

import math
from collections.abc import Callable

from offboard.api.drone import Drone
from offboard.campaign import injections
from offboard.campaign.faults import POSITION, STOPPED
from offboard.campaign.requests.hazards import cut_link, room_to_fly_blind
from offboard.campaign.requests.user import User, describe
from offboard.campaign.trace import AskedTask

PATIENCE_S = 300.0  # for a task that takes well under a minute if nothing is in its way
LOW_CHARGE = (0.18, 0.22)  # about the default reserve
SLOWEST_HOME_MPS = {"multicopter": 3.0, "fixed-wing": 6.0}  # made good, against the wind and round obstacles
SLOWEST_DESCENT_MPS = 0.7
SPARE_S = 120.0  # to notice, turn, climb, wait for a mover and land
HEAVIEST_POWER = 1.5  # times that of a hover or of level cruise, over a whole way home
SITE_M = 3000.0  # What is stored further off is another site's.
LONG_GAP_S = (12.5, 15.0)  # No flight goes on after so long a gap.
OFFBOARD_TIMEOUT_S = 3.5  # After so long, either autopilot stops by itself.


async def finish(user: User) -> bool:
    """Let the task be done. A mission of `Flight` then ends by itself; otherwise the user ends the flight."""
    task, goal = user.trace.tasks[-1], user.goal
    if task.mission is user.trace.mission:
        return True
    if not await user.until(lambda: user.has_arrived or user.has_turned_back, PATIENCE_S):
        what = f"go_to {describe(goal)}" if goal else f"the {task.kind}"
        user.trace.stalls.append(
            f"{what}, accepted at {task.accepted_s:.1f} s, was not done {PATIENCE_S:g} s later"
        )
    return user.has_turned_back or await user.random.choice((return_home, return_home, land, hold))(user)


async def return_home(user: User) -> bool:
    return await _ask_ending(user, "return", user.vehicle.return_home) or await land(user)


async def land(user: User) -> bool:
    return await _ask_ending(user, "land", user.vehicle.land) or await hold(user)


async def hold(user: User) -> bool:
    """Ask for a hold, which a program does by leaving its block."""
    user.note("hold")
    user.begin(AskedTask("stop", user.clock.now(), user.clock.now()))
    if isinstance(user.vehicle, Drone):
        user.is_leaving = True
    else:
        user.give_grounds(STOPPED)
        user.vehicle.hold()
    return True


async def low_battery(user: User) -> bool:
    """Drop the charge to what is enough for a slow way home, if the flight turns back soon."""
    simulator, charge = user.simulator, user.random.uniform(*LOW_CHARGE)
    # Its way may lead by a rally point of this site, or out to a landing's approach and back.
    stored_m = (math.hypot(*each[:2]) for each in (*user.trace.stored.rally, *user.trace.stored.landing))
    way_m = abs(simulator.body.place) + max((each for each in stored_m if each < SITE_M), default=0.0)
    home_s = way_m / SLOWEST_HOME_MPS[user.flies_as] + SPARE_S
    drain = user.trace.mission.profile.hover_drain  # A VTOL comes down in a hover, and may come home in one.
    home_s *= drain if user.hovers else 1.0
    home_s += drain * user.scene.above_ground_m / SLOWEST_DESCENT_MPS
    if (
        user.scene.has_terrain
    ):  # It may have to climb over the highest ground between, and to come down again.
        home_s += 2 * (user.highest_m(way_m) - min(user.terrain_m(), 0.0)) / SLOWEST_DESCENT_MPS
    simulator.battery, simulator.endurance_s = charge, HEAVIEST_POWER * home_s / LOW_CHARGE[0]
    user.note(f"the battery is down to {charge:.0%}, which lasts {charge * simulator.endurance_s:.0f} s")
    user.give_grounds("battery")
    user.begin(AskedTask("way home", user.clock.now(), math.inf))
    return True


async def take_over(user: User) -> bool:
    return pilot_chooses(user, user.random.choice(("position", "hold", "return", "land")))


async def resume(user: User) -> bool:
    """Have a pilot hold the vehicle where there is room, so that the rest is flown afterwards."""
    return await room_to_fly_blind(user, 1.0) and pilot_chooses(user, "hold")


async def long_gap(user: User) -> bool:
    if not await room_to_fly_blind(user, OFFBOARD_TIMEOUT_S):
        return False
    user.give_grounds(POSITION)
    user.trace.fault_at_s, user.trace.fault_phase = user.clock.now(), user.scene.phase
    user.begin(AskedTask("stop", user.clock.now(), math.inf))
    await cut_link(user, user.random.uniform(*LONG_GAP_S))
    return True


async def _ask_ending(user: User, name: str, request: Callable[[], object]) -> bool:
    """Ask for an ending. A program's call returns only at the end, so it is noted first and undone if refused."""
    trace, now_s = user.trace, user.clock.now()
    user.give_grounds(name)
    user.begin(AskedTask("way home", now_s, now_s))
    if not (is_accepted := await user.ask(name, request)):
        del trace.grounds[-1], trace.tasks[-1], trace.speeds[-1]
    return is_accepted


def pilot_chooses(user: User, mode: str) -> bool:
    user.note(f"the pilot chooses {mode}")
    injections.pilot(mode)(user.scene)
    if is_taken := user.simulator.mode == mode:
        user.begin(AskedTask("stop", user.clock.now(), user.clock.now()))
    return is_taken
