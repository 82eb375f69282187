"""This module keeps a checked way to the ground ready, from wherever the vehicle is. It is found off the loop."""

import math
from dataclasses import replace
from functools import partial

from offboard.autopilots.returns.unattended import unattended_ways
from offboard.flight.context import FlightContext
from offboard.flight.preflight.failsafe_ways import ground_strikes
from offboard.flight.triggers import Trigger
from offboard.planning.autopilot_modes import AutopilotModes, Mode
from offboard.planning.failsafe_return import FailsafeStart
from offboard.planning.hand_over import HandOver
from offboard.planning.leading import predicted_way

_LOOK_S = 0.5
_FRESH_S = (2.0, 30.0)  # The way is found this often when the reserve is near, and when it is far.
_FRESH_SHARE = 0.2  # of the time that is left until the vehicle must turn home


class WayHomeKeeper:
    def __init__(self, context: FlightContext) -> None:
        self._context = context
        self._duration_s, self._found_at_s = 0.0, -math.inf
        self._is_exposed = False  # A failsafe from here would meet the ground, and that has been told.

    def duration_s(self, now_s: float) -> float:
        """Give the longest that the way takes, if the vehicle has flown straight away from it since it was found."""
        since_s = min(now_s - self._found_at_s, _FRESH_S[1])
        return self._duration_s and self._duration_s + self._context.battery_monitor.drain * since_s

    async def keep(self) -> None:
        context, reported, airframe = self._context, None, self._context.airframe
        while True:
            await context.clock.sleep_about(_LOOK_S)
            spare_s = (
                context.battery_monitor.until_reserve_s - self._duration_s
            ) / context.battery_monitor.drain
            fresh_s = min(max(_FRESH_SHARE * spare_s, _FRESH_S[0]), _FRESH_S[1])
            latest = context.world_builder.airspace.standing(context.mission.clearance_m)
            is_due = context.clock.now() > self._found_at_s + (fresh_s if latest is reported else _FRESH_S[0])
            if (is_due or context.airframe is not airframe) and context.state.in_air:
                reported, airframe = latest, context.airframe
                await self._find()

    async def _find(self) -> None:
        """Find the way that a low battery would take, and land at once if the charge would not last any other."""
        context = self._context
        now = context.now(context.mission)
        hand_over = replace(context.hand_over(now, Mode.RETURN), on_low_battery=True, has_arrived=False)
        work = partial(predicted_way, hand_over, context.world_builder.settings, now.wind_mps)
        way = await context.clock.compute(work)
        self._duration_s, self._found_at_s = way.cost_s, now.time_s
        if hand_over.mission.terrain and hand_over.has_taken_off and hand_over.present is Mode.OFFBOARD:
            await self._warn_of_failsafes(hand_over)
        lands_here = way.mode is Mode.LAND and way.lead is None
        if way.is_for_want_of_charge and lands_here and context.wanted is not Mode.LAND:
            context.post(
                Trigger.LAND_ASKED, "the battery would not last the way home, so it lands where it is"
            )

    async def _warn_of_failsafes(self, hand_over: HandOver[AutopilotModes]) -> None:
        """Warn if a failsafe from here would meet the ground. A path was checked, but requests lead anywhere."""
        context, home = self._context, hand_over.mission.home
        if (
            not (rules := context.return_watch.failsafe_rules(hand_over.mission.landings))
            or hand_over.indoors
        ):
            return
        ways, here = (
            unattended_ways(context.autopilot, rules, home),
            FailsafeStart(hand_over.position, hand_over.velocity, home),
        )
        found = await context.clock.compute(lambda: list(ground_strikes(hand_over.modes, ways, [here])))
        if found and not self._is_exposed:
            context.observers.tell("failsafe-blocked", found[0], "warning")
        self._is_exposed = bool(found)
