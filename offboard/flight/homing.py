"""A return that Offboard flies itself, where the autopilot's own would hit something. It keeps the rules of `steps`."""

import math
from collections.abc import Callable
from typing import NamedTuple

from offboard.autopilots.types import Mode
from offboard.flight.cockpit import Cockpit, Ending
from offboard.flight.replanning import replan
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.mission.model import Waypoint
from offboard.planning.departure import Departure
from offboard.planning.onward import through
from offboard.planning.trajectory import Trajectory, Unflyable
from offboard.vectors import norm

PLACE = "the return"
STEADY_S = 1.5  # over home, so that it lands on the spot
WORTH_A_CLIMB_M = 0.5


class WayHome(NamedTuple):
    why: str
    least_height_m: float = -math.inf  # it climbs to this first, and otherwise keeps its height
    until: Callable[[], bool] = lambda: False  # from then on the autopilot's own return will do


def way_home(cockpit: Cockpit) -> WayHome | None:
    """None where the autopilot's own return will do."""
    mission, return_height_m = cockpit.mission, cockpit.prepared.own_modes.return_height_m
    if _is_indoors(cockpit):
        return WayHome("indoors the autopilot's return would climb, or is not to be had")
    ceiling_m = mission.fence.ceiling_m
    if ceiling_m is not None and return_height_m > ceiling_m:
        why = f"the autopilot's return may climb to {return_height_m:g} m, above the fence's ceiling"
        if not mission.airframe.hovers:  # it ends in a hold, which on a low battery is worse than the climb
            return None if cockpit.ending is Ending.RESCUE else WayHome(why)
        # As the autopilot would, it climbs less near home.
        range_m = math.dist(cockpit.motion().position[:2], mission.home[:2])
        return WayHome(why, min(range_m, ceiling_m - mission.airframe.fence_margin_m))
    return None


def is_due(cockpit: Cockpit, mode: Mode) -> bool:
    """It is tried once: whatever cuts it short would do so again."""
    return mode is Mode.RETURN and cockpit.came_home is None and way_home(cockpit) is not None


def stand_in(cockpit: Cockpit, mode: Mode) -> Mode:
    """The mode to ask for, in place of one that the autopilot cannot or must not fly here."""
    if mode is Mode.RETURN and (cockpit.came_home or _is_indoors(cockpit)):
        return Mode.LAND
    return Mode.LAND if mode is Mode.HOLD and not cockpit.autopilot.can_hold() else mode


async def come_home(cockpit: Cockpit) -> Result:
    cockpit.came_home, follower, plan = False, cockpit.follower, cockpit.plan
    if (way := way_home(cockpit)) is None:
        return DONE
    mission, wind_mps = plan.mission, norm(cockpit.motion().wind)

    def course(departure: Departure) -> Trajectory:
        east, north, up = departure.here.position
        floor_m = -math.inf if mission.fence.floor_m is None else mission.fence.floor_m
        height_m = max(up, way.least_height_m, mission.airframe.safe_height_m, floor_m)
        climbs = mission.airframe.hovers and height_m > up + WORTH_A_CLIMB_M
        climb = [Waypoint((east, north, height_m), PLACE)] if climbs else []
        home = Waypoint((*mission.home[:2], height_m), PLACE, hold_s=STEADY_S)
        return through(plan, departure, [*climb, home], wind_mps, stays=False)

    try:
        await replan(cockpit, course, purpose="Return")
    except Unflyable as error:
        return Trigger.STEP_FAILED, f"no way home could be planned: {error}"
    follower.paused = False
    cockpit.audience.tell("returning", f"Offboard flies home itself: {way.why}")
    await cockpit.autopilot.until(lambda: follower.progress.finished or way.until(), math.inf)
    cockpit.came_home = follower.progress.finished and mission.airframe.hovers
    return DONE


def _is_indoors(cockpit: Cockpit) -> bool:
    return cockpit.state.indoors or cockpit.mission.indoors
