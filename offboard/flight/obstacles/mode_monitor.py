"""This module watches the autopilot's own take-off, return and landing, which know of no obstacle.

Offboard asked for those modes, so it stops one where that helps. It does not take control back to do more.
"""

import math
from functools import partial

import numpy as np

from offboard.flight.context import FlightContext
from offboard.flight.guards.form_monitor import ENDS_IN
from offboard.flight.guards.monitor import Persistence
from offboard.flight.triggers import Trigger
from offboard.mission.profile import Form
from offboard.navigation.avoidance import BETTER_SHARE
from offboard.planning.autopilot_modes import AutopilotModes, Mode, straight
from offboard.planning.destinations import Destination
from offboard.planning.hand_over import SAME_PLACE_M, HandOver
from offboard.tasks.task import Snapshot
from offboard.vectors import ZERO, dot, norm, sub, unit
from offboard.world.fence import Fence
from offboard.world.obstacles import GUARDED_SHARE, KEPT_SHARE, Obstacles
from offboard.world.tracks import KEPT, Miss

_LOOK_EVERY_S = 0.2
_SURE_WITHIN_S = 20.0  # Further ahead, the autopilot's timing is too rough to end a flight for.
_STOPS_WITHIN_S = 2.0  # A return first brakes, for this long and at the rate below.
_BRAKING_MPS2 = 2.0
_BRAKES_FROM_WING_S = 15.0  # Until then a hover may still be overshooting its place.
_UNDER_WAY_MPS = 2.0
_ON_COURSE = 0.95  # This is the cosine of the largest error in a return's course.
_SPARE_S = 1.0  # A stop is asked for this long before the last moment.


class AutopilotModeMonitor:
    def __init__(self, context: FlightContext) -> None:
        self._context, self._news = context, context.navigator.avoider.news
        self._cleared: Obstacles | None = None  # These standing obstacles were last checked.
        self._returning, self._nearest_m = Persistence(_BRAKES_FROM_WING_S), math.inf
        self._goal: Destination | None = None
        self._form = context.state.form

    async def watch_takeoff(self) -> None:
        """Watch the take-off for obstacles, until cancelled.

        Standing obstacles that were set in flight count too. The other modes begin only where none is in the
        way.
        """
        context = self._context
        while True:
            if not (now := context.now()).world.is_as_charted:
                hand_over = context.hand_over(now)
                tracks = hand_over.modes.predict_takeoff(*now.motion[:2], context.takeoff_monitor.top_m)
                self._warn_or_stop(
                    hand_over, Mode.TAKEOFF, now.world.threats(context.mission.speed_mps).worst(tracks)
                )
            await context.clock.sleep(_LOOK_EVERY_S)

    async def watch_descent(self) -> None:
        context, state = self._context, self._context.state
        expected = context.hand_over()
        stopped_at_s = context.clock.now() + _STOPS_WITHIN_S + norm(expected.velocity) / _BRAKING_MPS2
        while True:
            now, mode = context.now(), state.mode
            if mode is Mode.RETURN and now.time_s > stopped_at_s and _strays_into_harm(expected, now):
                self._stop(
                    context.hand_over(now),
                    mode,
                    f"{state.mode_name} has turned from its expected way, towards an obstacle or the fence",
                )
            self._land_if_blown_off(now)
            if state.in_air and mode in (Mode.RETURN, Mode.LAND) and not now.world.is_as_charted:
                hand_over = context.hand_over(now)
                if await self._something_stands_in(hand_over, mode) and state.mode is mode:
                    self._stop(hand_over, mode, f"an obstacle was set in the way of {state.mode_name}")
                elif state.mode is mode:
                    self._warn_or_stop(hand_over, mode, hand_over.crossing(mode))
            await context.clock.sleep(_LOOK_EVERY_S)

    def _land_if_blown_off(self, now: Snapshot) -> None:
        """Land a VTOL's return that is losing ground, to the wind or because its wing no longer steers."""
        context, state = self._context, self._context.state
        is_steady, self._form = state.form is self._form and state.form not in ENDS_IN, state.form
        is_watched = state.mode is Mode.RETURN and is_steady and state.in_air
        if not self._returning.held(is_watched and context.airframe.blown_off_m < math.inf, now.time_s):
            self._nearest_m = math.inf
            return
        goal, before = context.hand_over(now).return_destination, self._goal
        away_m, self._goal = math.dist(now.motion.position[:2], goal.end[:2]), goal
        is_same = before and math.dist(before.end[:2], goal.end[:2]) < SAME_PLACE_M
        self._nearest_m = min(self._nearest_m, away_m) if is_same else away_m
        lost_m = away_m - self._nearest_m - goal.circle_m
        if goal.lands and not goal.approach and lost_m > context.airframe.blown_off_m:
            how = (
                "cannot hold against the wind" if state.form is Form.HOVER else f"flies away from {goal.name}"
            )
            context.force_down(f"{state.mode_name} {how}, so it lands where it is")

    def _warn_or_stop(self, hand_over: HandOver[AutopilotModes], mode: Mode, miss: Miss) -> None:
        if not (miss.obstacle and miss.share < KEPT and miss.in_s < _SURE_WITHIN_S):
            return
        name = "take-off" if mode is Mode.TAKEOFF else self._context.state.mode_name
        self._news.tell_too_close(
            miss, f"the autopilot's {name} gives way to nothing, and in {miss.in_s:.0f} s"
        )
        can_stop = hand_over.modes.stop_line(hand_over.position, hand_over.velocity) is not None
        if can_stop and miss.share < GUARDED_SHARE and any(miss.obstacle.velocity):
            lands = self._context.must_come_down or (mode is Mode.RETURN and not self._context.may_be_left)
            instead = Mode.LAND if lands else Mode.HOLD
            if hand_over.crossing(instead).share > max(miss.share, 0.0) + BETTER_SHARE:
                self._stop(
                    hand_over, mode, f"{miss.obstacle.name} is crossing the way of the autopilot's {name}"
                )

    async def _something_stands_in(self, hand_over: HandOver[AutopilotModes], mode: Mode) -> bool:
        standing, position = hand_over.world.reported, hand_over.position
        if not standing or standing is self._cleared:
            return False
        self._cleared, modes = standing, hand_over.modes.within(Fence(obstacles=standing))
        return await self._context.clock.compute(
            partial(modes.would_breach, mode, position, hand_over.velocity)
        )

    def _stop(self, hand_over: HandOver[AutopilotModes], mode: Mode, cause: str) -> None:
        """Stop the autopilot's mode with a hold. If the vehicle cannot wait in that, land or tell the pilot."""
        context = self._context
        if mode is Mode.RETURN and not (context.may_be_left or _lands_better_later(hand_over)):
            context.force_down(f"{cause}, so it lands where it is")
        elif not context.must_come_down:
            context.post(Trigger.INTERRUPTED, cause)
        else:
            self._news.tell(
                "too-close", cause, f"The battery is too low to hold, though {cause}: take over", "error"
            )
            self._cleared = None if mode is Mode.RETURN else self._cleared


def _strays_into_harm(expected: HandOver[AutopilotModes], now: Snapshot) -> bool:
    """Tell whether a return has left its predicted way, and must be stopped now or cross the fence."""
    position, level, destination = (
        now.motion.position,
        (*now.motion.velocity[:2], 0.0),
        expected.return_destination,
    )
    towards = unit((*sub(destination.position, position)[:2], 0.0), ZERO)
    if destination.approach or norm(level) < _UNDER_WAY_MPS or dot(level, towards) > _ON_COURSE * norm(level):
        return False
    stop = expected.modes.stop_line(position, level)
    if stop is None:
        return False
    east, north, up = (stop[-1] + _SPARE_S * np.array(level)).tolist()
    return expected.modes.within(now.world.fence).breaches([position, (east, north, up)])


def _lands_better_later(hand_over: HandOver[AutopilotModes]) -> bool:
    """Tell whether an obstacle stands below, and the return can safely go on for another look or two."""
    position, level = hand_over.position, (*hand_over.velocity[:2], 0.0)
    stop = hand_over.modes.stop_line(position, level)
    if stop is None or not hand_over.is_blocked(Mode.LAND):
        return False
    way = straight(position, stop[-1] + _SPARE_S * np.array(level))
    return bool(hand_over.mission.fence.obstacles.map.nearest(way, KEPT_SHARE)[0].min() > 0.0)
