"""This module lists a VTOL's ways down from a hover or a transition, which soon empties the battery."""

import math
from collections.abc import Iterator
from dataclasses import replace

from offboard.airframes.multicopter.hand_over import MulticopterHandOver, landing_at
from offboard.airframes.multicopter.modes import MulticopterModes
from offboard.airframes.vtol.corridors import forward_corridor
from offboard.airframes.vtol.finishing import NEAR_M, Finishing
from offboard.airframes.vtol.hand_over import WingHandOver
from offboard.airframes.vtol.hover import HoverModes
from offboard.mission.profile import VTOL, Form
from offboard.planning.autopilot_modes import Mode
from offboard.planning.destinations import HOME
from offboard.planning.ground_clearance import ground_under_m
from offboard.planning.hand_over import LANDING_PLACE, SAME_PLACE_M, Lead, Notice, WayDown
from offboard.planning.ways import Unflyable
from offboard.vectors import ZERO, Vec, scale

_OVER_IT_M = 1.0
_WORTH_A_CLIMB_M = 5.0
_WORTH_THE_WING_M = 300.0
_LINING_UP_S = 5.0


class HoverHandOver(Finishing[MulticopterModes], MulticopterHandOver):
    modes: HoverModes

    def _ways(self) -> Iterator[WayDown]:
        if self.wanted is Mode.HOLD and not self._may_hold:
            yield from replace(self, wanted=Mode.RETURN)._ways()
            return
        if self.wanted is Mode.RETURN and self.may_go_to_wing and not self.has_lost_wing:
            yield from self._by_wing()
        for way in self._wanted_ways():
            if way.lead is None:
                if way.mode is not Mode.RETURN or not self._why_not_return(self.modes):
                    yield way
            elif not self._is_steered:
                yield from self._by_moved_home(way, way.lead.goal)
            else:
                is_hovering = self.form in (Form.HOVER, None)
                yield way if is_hovering else way._replace(lead=way.lead._replace(is_transition=True))

    def _by_wing(self) -> Iterator[WayDown]:
        """Offer a return on the wing, which from far off takes a fraction of a hover's charge."""
        wing, home = self.modes.on_wing, self._home
        if math.dist(self.position[:2], home[:2]) < _WORTH_THE_WING_M:
            return
        homeward_rad = math.atan2(home[1] - self.position[1], home[0] - self.position[0])
        try:
            out = forward_corridor(wing.mission, wing.settings, self.position, ZERO, homeward_rad)
        except Unflyable:
            return
        velocity = scale(out.ahead, wing.mission.speed_mps)
        onward = WingHandOver(
            wing,
            self.world,
            out.end,
            velocity,
            self.wanted,
            self.first_home,
            False,
            made_good=self.made_good,
            has_moved_home=self.has_moved_home,
        )
        if not (way := onward.choose(onward.straight_to)).notice:
            climb_s = (out.start[2] - self.position[2]) / self.mission.limits.climb_mps
            out_s = climb_s + _LINING_UP_S + wing.settings.transitions.forward_s
            yield WayDown(
                Mode.RETURN,
                way.destination,
                Lead("the wing takes less of the battery", (*home[:2], out.start[2]), to_wing=True),
                duration_s=out_s + way.duration_s,
                cost_s=VTOL.hover_drain * out_s + way.cost_s,
            )

    def _wanted_ways(self) -> Iterator[WayDown]:
        """List a multicopter's ways, after those that spare the battery a climb."""
        home, up_m = self._home, self.position[2]
        if self.wanted is Mode.LAND and self.landing_place:
            yield from self._level_to(LANDING_PLACE, self.landing_place, "the mission lands there")
        elif self.wanted is Mode.RETURN and math.dist(self.position[:2], home[:2]) < NEAR_M:
            climbs = self.return_destination.cruise_height_m > up_m + _WORTH_A_CLIMB_M
            if (
                climbs
                or self.has_moved_home
                or self.return_destination.name != HOME
                or not self.has_taken_off
            ):
                yield from self._level_to(HOME, home, "the autopilot's return would hover for longer")
        yield from super()._ways()

    def _level_to(self, name: str, place: Vec, why: str) -> Iterator[WayDown]:
        if math.dist(self.modes.rest(self.position, self.velocity)[:2], place[:2]) < _OVER_IT_M:
            yield from self._landings()
        elif not self.has_arrived:
            goal = *place[:2], max(self.position[2], self.mission.safe_at_m(place))
            yield landing_at(name, Lead(why, goal))

    def _by_moved_home(self, way: WayDown, goal: Vec) -> Iterator[WayDown]:
        """Offer the autopilot's return to the goal, for a vehicle that cannot be led there."""
        is_home = math.dist(goal[:2], self.mission.home[:2]) < SAME_PLACE_M
        new_home = None if is_home else (*goal[:2], ground_under_m(self.mission, goal))
        modes = self.modes.with_home(new_home)
        found = modes.destination(Mode.RETURN, self.position)
        is_bound = math.dist(found.end[:2], goal[:2]) < SAME_PLACE_M
        if is_bound and not (self._why_not_return(modes) or self._fault(Mode.RETURN, modes)):
            found = found._replace(name=way.destination.name)
            yield WayDown(Mode.RETURN, found, notice=way.notice, new_home=new_home)

    def _last_resort(self) -> WayDown:
        """A return that passes too near something is better than a landing on it."""
        returns = not self._why_not_return(self.modes) and not self._would_breach(Mode.RETURN)
        if returns and self.is_blocked(Mode.LAND):
            notice: Notice = (
                "too-close",
                "No way down is clear, so it returns: be ready to take over",
                "error",
            )
            return self._by_autopilot(Mode.RETURN, notice)
        return super()._last_resort()

    def _costed(self, way: WayDown, duration_s: float) -> WayDown:
        if way.lead and way.lead.to_wing:  # It was costed on the wing.
            return way
        if (
            way.mode is Mode.RETURN
            and not way.lead
            and self._modes_of(way).goes_to_wing(self.position, self.velocity)
        ):
            wing = self._modes_of(way).on_wing
            duration_s = (out_s := wing.settings.transitions.forward_s) + wing.duration_s(
                way.mode, self.position, self.made_good
            )
            hover_s = out_s + wing.hover_s(way.mode, self.position)
            return way._replace(duration_s=duration_s, cost_s=duration_s + (VTOL.hover_drain - 1.0) * hover_s)
        return way._replace(duration_s=duration_s, cost_s=VTOL.hover_drain * duration_s)

    def _modes_of(self, way: WayDown) -> HoverModes:
        return self.modes.with_home(way.new_home)

    def _why_not_return(self, modes: HoverModes) -> str | None:
        if not modes.destination(Mode.RETURN, self.position).lands:
            return "the autopilot's return would not land"
        if self.has_lost_wing and modes.goes_to_wing(self.position, self.velocity):
            return "the autopilot's return would go to the wing again"
        return None

    def _fault(self, mode: Mode, modes: HoverModes | None = None) -> str | None:  # type: ignore[override]
        return (mode is Mode.RETURN and self._why_not_return(modes or self.modes)) or super()._fault(
            mode, modes
        )

    @property
    def _hazard(self) -> str | None:
        return self._why_not_return(self.modes) or super()._hazard

    @property
    def _lands_in_place(self) -> bool:
        return True

    @property
    def _home(self) -> Vec:
        return self.first_home if self.has_moved_home else self.mission.home

    @property
    def _is_steered(self) -> bool:
        return self.modes.settings.transitions.is_steered_in_hover

    @property
    def _may_hold(self) -> bool:
        """A QuadPlane's hover needs a throttle stick, and PX4 would go on with a transition to the wing."""
        return self._is_steered and not self.has_lost_wing and self.form is not Form.TO_WING
