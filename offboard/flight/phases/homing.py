"""A return that Offboard flies itself, where the autopilot's own would hit something. It keeps the rules of `steps`."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from offboard.autopilots.types import Mode
from offboard.flight.cockpit import Cockpit, Ending
from offboard.flight.guards.lookout import sees_something_towards
from offboard.flight.obstacles.crossing import closest_crossing
from offboard.flight.replanning import replan
from offboard.flight.triggers import DONE, Result, Trigger
from offboard.mission.fence import barriers
from offboard.mission.model import Waypoint
from offboard.mission.obstacle import Obstacle
from offboard.planning.avoidance.advice import KEPT
from offboard.planning.departure import Departure
from offboard.planning.detours import homeward
from offboard.planning.onward import through
from offboard.planning.trajectory import Trajectory, Unflyable
from offboard.vectors import Vec, norm, scale, sub, unit

PLACE = "the return"
STEADY_S = 1.5  # over home, so that it lands on the spot
ASK_EVERY_S, GOALS_TRIED = 0.1, 4
MODE_WORDS = {
    Mode.RETURN: "return",
    Mode.MISSION: "way to its landing",
    Mode.HOLD: "hold",
    Mode.LAND: "landing",
}
WAITS_TO_LAND_S = 60.0
WORTH_A_CLIMB_M, AT_HOME_M = 0.5, 3.0


class WayHome(NamedTuple):
    why: str
    least_height_m: float = -math.inf  # it climbs to this first, and otherwise keeps its height
    until: Callable[[], bool] = lambda: False  # from then on the autopilot's own return will do
    goals: Sequence[Vec] = ()  # in place of home: the first of these that can be reached


def way_home(cockpit: Cockpit, mode: Mode = Mode.RETURN) -> WayHome | None:
    """None where the autopilot's own mode will do."""
    if mode is not Mode.RETURN:
        return _way_clear(cockpit, mode)
    mission, return_height_m = cockpit.mission, cockpit.prepared.own_modes.return_height_m
    if _is_indoors(cockpit):
        return WayHome("indoors the autopilot's return would climb, or is not to be had")
    ceiling_m = mission.fence.ceiling_m
    if ceiling_m is not None and return_height_m > ceiling_m:
        why = f"the autopilot's return may climb to {return_height_m:g} m, above the fence's ceiling"
        if not mission.airframe.hovers:  # it ends in a hold, which on a low battery is worse than the climb
            return _way_clear(cockpit, mode) if cockpit.ending is Ending.RESCUE else WayHome(why)
        # As the autopilot would, it climbs less near home.
        range_m = math.dist(cockpit.motion().position[:2], mission.home[:2])
        return WayHome(why, min(range_m, ceiling_m - mission.airframe.fence_margin_m))
    return _way_clear(cockpit, mode)


def is_blocked(cockpit: Cockpit, mode: Mode) -> bool:
    """Whether the autopilot, in this mode from here, would meet an obstacle or a keep-out zone."""
    mission, own, (position, velocity) = (
        cockpit.surroundings,
        cockpit.prepared.own_modes,
        cockpit.motion()[:2],
    )
    if not (mission.fence.has_walls and math.isfinite(sum(position) + sum(velocity))):
        return False
    if mode is Mode.HOLD:
        return homeward.hold_is_blocked(mission, own, position, velocity)
    if mode is Mode.LAND:
        return homeward.landing_is_blocked(mission, own, position, velocity)
    return homeward.return_is_blocked(mission, own, position, velocity)


def _way_clear(cockpit: Cockpit, mode: Mode) -> WayHome | None:
    if mode is Mode.RETURN and (way := _way_beside_home(cockpit)):
        return way
    position, velocity = cockpit.motion()[:2]
    goals = [homeward.over_home(cockpit.mission, position)] if mode is Mode.MISSION else []
    if is_blocked(cockpit, mode):
        what = "an obstacle or a keep-out zone"
        if mode in (Mode.HOLD, Mode.LAND):
            goals = homeward.clear_places(
                cockpit.surroundings, cockpit.prepared.own_modes, position, velocity
            )
            if not goals:
                return None
    elif crosser := _crosser(cockpit, mode):
        what = crosser.name
        if mode is Mode.LAND:  # here, and not wherever it may give way to
            return WayHome(f"the autopilot's landing would meet {what}", goals=[position])
    else:
        return None

    def is_clear() -> bool:
        return not (is_blocked(cockpit, mode) or _crosser(cockpit, mode))

    why = f"the autopilot's {MODE_WORDS[mode]} from here would meet {what}"
    return WayHome(why, until=is_clear, goals=goals[:GOALS_TRIED])


def _way_beside_home(cockpit: Cockpit) -> WayHome | None:
    """Where home itself is no place to land at, or to circle over."""
    mission, own, (position, velocity) = (
        cockpit.surroundings,
        cockpit.prepared.own_modes,
        cockpit.motion()[:2],
    )
    if not (barriers(mission.fence).has_walls and math.isfinite(sum(position) + sum(velocity))):
        return None
    home = homeward.over_home(mission, position)
    if mission.airframe.hovers:
        is_taken, towards = homeward.home_is_taken(mission, KEPT), sub(position, home)
        why = "an obstacle stands on or by home, so it lands beside that"
    else:  # on a low battery the return is still the better chance
        is_taken = cockpit.ending is not Ending.RESCUE and _circles_into_something(cockpit)
        towards = scale(unit(sub(position, home), velocity), norm(velocity))
        why = "the autopilot's circle over home would meet an obstacle or a keep-out zone, so it holds beside that"
    goals = homeward.clear_places(mission, own, home, towards) if is_taken else []
    return WayHome(why, goals=goals[:GOALS_TRIED]) if goals else None


def _circles_into_something(cockpit: Cockpit) -> bool:
    """At the end of a fixed-wing's return."""
    mission, (position, velocity) = cockpit.surroundings, cockpit.motion()[:2]
    if mission.airframe.hovers or not math.isfinite(sum(position) + sum(velocity)):
        return False
    return homeward.home_is_blocked(mission, cockpit.prepared.own_modes, position, velocity)


def _crosser(cockpit: Cockpit, mode: Mode) -> Obstacle | None:
    """Of what moves. Whoever asks for a hold wants it now, and no landing waits while a guard sees a fault."""
    if mode is Mode.HOLD or (mode is Mode.LAND and cockpit.troubled):
        return None
    miss = closest_crossing(cockpit, mode)
    return miss.obstacle if miss.share < KEPT else None


def is_due(cockpit: Cockpit, mode: Mode) -> bool:
    """It is tried once: whatever cuts it short would do so again."""
    # A fixed-wing whose hold does not fit would return instead. It is led to where the hold fits, if it can be.
    holds = cockpit.ending is Ending.HOLD or (
        cockpit.ending is Ending.FINISH and cockpit.mission.finish == "hold"
    )
    modes = (Mode.HOLD, mode) if holds and mode is Mode.RETURN else (mode,)
    due = [] if cockpit.came_home is not None else [each for each in modes if way_home(cockpit, each)]
    cockpit.homing_for = due[0] if due else mode
    return bool(due)


def is_cut_off(cockpit: Cockpit) -> bool:
    """Whether a return is wanted, and something is in its way."""
    finishes_so = cockpit.ending is Ending.FINISH and cockpit.mission.finish == "return"
    if not (finishes_so or cockpit.ending in (Ending.RETURN, Ending.RESCUE)):
        return False
    if _circles_into_something(cockpit):
        return True
    return is_blocked(cockpit, Mode.RETURN) or _hazard_of_return(cockpit, Mode.RETURN) is not None


def stand_in(cockpit: Cockpit, mode: Mode) -> Mode:
    """The mode to ask for, in place of one that the autopilot cannot or must not fly here."""
    if mode is Mode.RETURN and (cockpit.came_home or _is_indoors(cockpit)):
        return Mode.LAND
    begins_return = mode in (Mode.RETURN, Mode.MISSION) and cockpit.state.mode is not mode
    if begins_return and (hazard := _hazard_of_return(cockpit, mode)):
        hovers, is_high = cockpit.mission.airframe.hovers, cockpit.takeoff_monitor.is_over
        if hovers or (is_high and not is_blocked(cockpit, Mode.HOLD)):
            is_home = math.dist(cockpit.motion().position[:2], cockpit.mission.home[:2]) < AT_HOME_M
            lands = cockpit.ending is Ending.RESCUE or (is_home and not is_blocked(cockpit, Mode.LAND))
            mode = Mode.LAND if hovers and lands else Mode.HOLD
            text = f"{hazard}, so the flight ends in the autopilot's {MODE_WORDS[mode]}"
            cockpit.audience.tell("blocked", text, "warning")
    if begins_return and mode is Mode.RETURN and _circles_into_something(cockpit):
        text = (
            "The autopilot's circle over home may meet an obstacle or a keep-out zone: be ready to take over"
        )
        cockpit.audience.tell("too-close", text, "error")
    return Mode.LAND if mode is Mode.HOLD and not cockpit.autopilot.can_hold() else mode


def _hazard_of_return(cockpit: Cockpit, mode: Mode) -> str | None:
    """Why the autopilot's return must not begin, now that Offboard cannot fly home itself."""
    mission, own, position = cockpit.surroundings, cockpit.prepared.own_modes, cockpit.motion().position
    if is_blocked(cockpit, mode) and homeward.return_would_breach(mission, own, position):
        return "The way home is blocked"
    if not mission.airframe.hovers:
        return None
    if mission.fence.ceiling_m is not None and own.return_height_m > mission.fence.ceiling_m:
        return f"The autopilot's return may climb to {own.return_height_m:g} m, above the fence's ceiling"
    # From lower down it climbs first, and what the sensors see says nothing of its way.
    if position[2] > own.return_height_m - WORTH_A_CLIMB_M and sees_something_towards(cockpit, mission.home):
        return "A range sensor sees something on the way home"
    return None


async def come_home(cockpit: Cockpit) -> Result:
    cockpit.came_home, clock = False, cockpit.clock
    if (way := way_home(cockpit, cockpit.homing_for)) is None:
        return DONE
    try:
        await _lead(cockpit, way, is_news=True)
        has_arrived = cockpit.follower.progress.finished and cockpit.mission.airframe.hovers
        deadline_s = clock.now() + WAITS_TO_LAND_S
        # Something may be in the way down by now. A hover of our own gives way, where the autopilot's would not.
        while has_arrived and clock.now() < deadline_s and (onward := _way_clear(cockpit, Mode.LAND)):
            await _lead(cockpit, onward, is_news=onward.why != way.why)
            way = onward
    except Unflyable as error:
        return Trigger.STEP_FAILED, f"no way home could be planned: {error}"
    cockpit.came_home = has_arrived
    return DONE


async def _lead(cockpit: Cockpit, way: WayHome, is_news: bool) -> None:
    """Until the way's end, or until the autopilot may have the vehicle."""
    follower, plan, standing = cockpit.follower, cockpit.plan, None
    mission, wind_mps = plan.mission, norm(cockpit.motion().wind)
    steady_s = STEADY_S if mission.airframe.hovers else 0.0

    def course(departure: Departure) -> Trajectory:
        for goal in way.goals:
            with contextlib.suppress(Unflyable):
                return through(
                    plan, departure, [Waypoint(goal, PLACE, hold_s=steady_s)], wind_mps, stays=False
                )
        if way.goals and cockpit.homing_for is not Mode.HOLD:
            raise Unflyable("no clear place can be reached")
        east, north, up = departure.here.position
        floor_m = -math.inf if mission.fence.floor_m is None else mission.fence.floor_m
        height_m = max(up, way.least_height_m, mission.airframe.safe_height_m, floor_m)
        climbs = mission.airframe.hovers and height_m > up + WORTH_A_CLIMB_M
        climb = [Waypoint((east, north, height_m), PLACE)] if climbs else []
        home = Waypoint((*mission.home[:2], height_m), PLACE, hold_s=STEADY_S)
        return through(plan, departure, [*climb, home], wind_mps, stays=False)

    await replan(cockpit, course, purpose="Return")
    follower.paused = False
    if is_news:
        cockpit.audience.tell(
            "returning", f"Offboard flies {'on' if way.goals else 'home'} itself: {way.why}"
        )
    await cockpit.clock.sleep(ASK_EVERY_S)
    is_bound_for_home = mission.airframe.hovers and cockpit.homing_for is Mode.RETURN and not way.goals
    while not (follower.progress.finished or way.until()):
        if is_bound_for_home and cockpit.airspace.standing is not standing:
            standing = cockpit.airspace.standing
            if beside := _way_beside_home(cockpit):  # else it would wait for home to be clear
                await _lead(cockpit, beside, is_news=True)
                return
        await cockpit.clock.sleep(ASK_EVERY_S)


def _is_indoors(cockpit: Cockpit) -> bool:
    return cockpit.state.indoors or cockpit.mission.indoors
