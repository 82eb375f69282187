"""Watches the autopilot's own take-off, return and landing, which know of no obstacle.

They are our own requests, so a multicopter's is stopped where that helps. Control is not taken back to do more.
"""

import math
from dataclasses import replace
from functools import partial

from offboard.autopilots.types import Mode
from offboard.flight.cockpit import Ending
from offboard.flight.loop import FlightLoop
from offboard.flight.obstacles.crossing import closest_crossing
from offboard.flight.obstacles.obstacle_news import News
from offboard.flight.phases import homing
from offboard.flight.states import State
from offboard.flight.triggers import Trigger
from offboard.mission.model import Fence
from offboard.mission.obstacles import GUARDED_SHARE, KEPT_SHARE, Obstacles
from offboard.planning.avoidance.advice import KEPT
from offboard.planning.detours.homeward import return_would_breach
from offboard.planning.own_modes import straight
from offboard.vectors import add_scaled, norm

LOOK_EVERY_S = 0.2
SURE_WITHIN_S = 20.0  # further ahead, the autopilot's timing is too rough to end a flight for
SPARE_S = 1.0  # of flight, before the last moment for a stop
BETTER_SHARE = 0.25  # of a clearance


class Escort:
    def __init__(self, loop: FlightLoop, news: News) -> None:
        self._loop, self._cockpit, self._news = loop, loop.cockpit, news
        self._looked_at_s = -math.inf
        self._cleared: Obstacles | None = None  # the standing obstacles that were last looked at
        self._is_low_on_battery = False

    async def watch(self) -> None:
        cockpit, mode = self._cockpit, self._mode()
        if mode is None or cockpit.clock.now() < self._looked_at_s + LOOK_EVERY_S:
            return
        self._looked_at_s = cockpit.clock.now()
        self._is_low_on_battery |= cockpit.ending is Ending.RESCUE
        if mode is not Mode.TAKEOFF and await self._something_stands_in(mode) and self._mode() is mode:
            self._stop(mode, f"an obstacle was set in the way of {cockpit.state.mode_name}")
            return
        miss = closest_crossing(cockpit, mode)
        if not (miss.obstacle and miss.share < KEPT and miss.in_s < SURE_WITHIN_S and self._mode() is mode):
            return
        name = "take-off" if mode is Mode.TAKEOFF else cockpit.state.mode_name
        self._news.tell_unavoided(miss, name)
        if miss.share < GUARDED_SHARE and cockpit.mission.airframe.hovers and any(miss.obstacle.velocity):
            instead = Mode.LAND if self._is_low_on_battery else Mode.HOLD
            if closest_crossing(cockpit, instead).share > max(miss.share, 0.0) + BETTER_SHARE:
                self._stop(mode, f"{miss.obstacle.name} is crossing the way of the autopilot's {name}")

    def _mode(self) -> Mode | None:
        """Which of them is being flown."""
        state, vehicle = self._loop.supervisor.state, self._cockpit.state
        if state is State.CLIMBING:
            return Mode.TAKEOFF
        is_coming_down = state in (State.DESCENDING, State.LANDING) and vehicle.in_air
        return vehicle.mode if is_coming_down and vehicle.mode in (Mode.RETURN, Mode.LAND) else None

    async def _something_stands_in(self, mode: Mode) -> bool:
        cockpit, standing = self._cockpit, self._cockpit.airspace.standing
        if not standing or standing is self._cleared:
            return False
        self._cleared, position = standing, cockpit.motion().position
        home = cockpit.mission.home if mode is Mode.RETURN else (*position[:2], 0.0)
        mission = replace(cockpit.mission, fence=Fence(obstacles=standing), home=home)
        return await cockpit.clock.compute(
            partial(return_would_breach, mission, cockpit.prepared.own_modes, position)
        )

    def _stop(self, mode: Mode, cause: str) -> None:
        """An empty battery will not wait in a hold."""
        if not self._is_low_on_battery:
            self._loop.post(Trigger.INTERRUPTED, cause)
        elif mode is Mode.RETURN and not self._lands_better_later():
            self._loop.post(Trigger.LAND_ASKED, f"{cause}, so it lands where it is")
        else:
            self._news.tell_low_battery(cause)
            self._cleared = None if mode is Mode.RETURN else self._cleared

    def _lands_better_later(self) -> bool:
        """Whether something stands below, and the return can safely go on for another look or two."""
        cockpit, (position, velocity) = self._cockpit, self._cockpit.motion()[:2]
        if not homing.is_blocked(cockpit, Mode.LAND):
            return False
        level = (*velocity[:2], 0.0)
        ahead_s = cockpit.prepared.own_modes.braking_s(norm(level)) + SPARE_S
        way = straight(position, add_scaled(position, level, ahead_s))
        return bool(cockpit.surroundings.fence.obstacles.map.nearest(way, KEPT_SHARE)[0].min() > 0.0)
