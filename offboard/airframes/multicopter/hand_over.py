"""This module chooses a multicopter's way down. It can hold or land wherever there is room."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from offboard.airframes.multicopter.modes import MulticopterModes
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import Mode
from offboard.planning.destinations import HERE, HOME, Destination
from offboard.planning.ground_clearance import line_through, with_crests_m
from offboard.planning.hand_over import (
    HOME_MISSED,
    MOVED_HOME,
    PLACES_TRIED,
    SAME_PLACE_M,
    HandOver,
    Lead,
    Notice,
    WayDown,
)
from offboard.vectors import ZERO, Vec, sub
from offboard.world.obstacles import GUARDED_SHARE, KEPT_SHARE

_SAME_M = 0.1
_AT_RETURN_HEIGHT_M = 0.5


class MulticopterHandOver(HandOver[MulticopterModes]):
    descent_timeout_s = math.inf

    @property
    def setting_off(self) -> Vec:
        return ZERO

    def is_no_better_later(self, own_stop: Callable[[], Floats], may_lead: bool) -> bool:
        """Tell whether our stop on the path would come too near an obstacle, and be no better than the autopilot's.

        An obstacle that was set in flight, or that a pilot hands over beside, may be in the path's way.
        """
        if not (standing := self.mission.fence.obstacles):
            return False
        stops = own_stop(), self.modes.stop_line(self.position, self.velocity)
        ours_m, theirs_m = (standing.map.nearest(each, KEPT_SHARE)[0].min() for each in stops)
        return bool(ours_m < 0.0 and ours_m < theirs_m + _SAME_M)

    def _ways(self) -> Iterator[WayDown]:
        if self.wanted is Mode.HOLD:
            yield self._by_autopilot(Mode.HOLD)
            return
        if self.wanted is Mode.LAND or self.has_arrived:
            yield from self._landings()
            return
        returning = self._by_autopilot(Mode.RETURN)
        if self.has_moved_home and returning.destination.name == HOME:
            yield from self._leads_to(HOME, self.first_home, MOVED_HOME, None)
            returning = returning._replace(notice=HOME_MISSED, misses_home=True)
        hovers = self.on_low_battery and not returning.destination.lands
        why = "the autopilot's return would not land" if hovers else self._fault(Mode.RETURN)
        if not (why or self._echo):
            yield returning
        if why or not self._echo:  # Flying up to what a sensor sees would only waste time.
            yield from self._leads_home(why or "the battery would not last the autopilot's return", hovers)
        if why and not (hovers or self._hazard):
            yield returning
        if self._lands_in_place:
            notice = self._instead_of_return(Mode.LAND, self._cause).notice
            yield from (way._replace(notice=notice) for way in self._landings())

    def _last_resort(self) -> WayDown:
        if self.wanted is Mode.RETURN and not (self.has_arrived or self._lands_in_place):
            return self._instead_of_return(Mode.HOLD, self._cause)
        notice: Notice = ("too-close", "The landing may come down on an obstacle: take over", "error")
        return self._by_autopilot(Mode.LAND, notice if self.is_blocked(Mode.LAND) else None)

    def _landings(self) -> Iterator[WayDown]:
        if not (why := self._fault(Mode.LAND)):
            yield self._by_autopilot(Mode.LAND)
        elif self.is_blocked(Mode.LAND):
            for place in self.modes.clear_places(self.position, self.velocity)[:PLACES_TRIED]:
                yield landing_at("clear ground nearby", Lead(why, place, Mode.LAND))
        else:  # A hover of our own gives way. It then lands here, and not wherever it has given way to.
            yield landing_at(HERE, Lead(why, self.position))

    def _leads_home(self, why: str, hovers: bool) -> Iterator[WayDown]:
        """Yield leads to the first and the latest home, nearest first, and on a low battery to a rally point."""
        places = sorted(
            dict.fromkeys((self.mission.home, self.first_home)),
            key=lambda each: math.dist(each, self.position),
        )
        named = [(HOME if each == self.first_home else "the last take-off", each) for each in places]
        destination = self.return_destination
        if self.on_low_battery and all(
            math.dist(destination.position, each) > SAME_PLACE_M for each in places
        ):
            named.append((destination.name, destination.position))
        until_clear = None if hovers or self._fault_from_anywhere or self.has_moved_home else Mode.RETURN
        for name, place in named:
            misses_home = self.has_moved_home and place != self.first_home
            yield from (
                way._replace(misses_home=misses_home) for way in self._leads_to(name, place, why, until_clear)
            )

    def _leads_to(self, name: str, place: Vec, why: str, until_clear: Mode | None) -> Iterator[WayDown]:
        if self.mission.terrain:  # A rally point's own height says nothing of the ground there.
            place = *place[:2], self.mission.ground_at_m(place)
        goal = *place[:2], self._height_towards(place)
        if self.modes.has_room_at(goal):
            yield landing_at(name, Lead(why, goal, until_clear))
            return
        beside = f"an obstacle stands on or by {name}, so it lands beside that"
        for each in self.modes.clear_places(goal, sub(self.position, goal))[:PLACES_TRIED]:
            yield landing_at(f"a place beside {name}", Lead(beside, each))

    def _height_towards(self, place: Vec) -> float:
        """Give the height at which to lead the vehicle to a place.

        What stands off the path is not known, so it climbs as the autopilot would, and over the ground too.
        """
        mission, (*_, up_m) = self.mission, self.position
        fence, climbs_m = (
            mission.fence,
            min(self.modes.return_height_m, math.dist(self.position[:2], place[:2])),
        )
        if self.indoors:
            climbs_m = 0.0
        top_m = math.inf if fence.ceiling_m is None else fence.ceiling_m - mission.profile.fence_margin_m
        floor_m = -math.inf if fence.floor_m is None else fence.floor_m
        wanted_m = place[2] + climbs_m
        if (terrain := mission.terrain) and not self.indoors:
            over_m = min(mission.ground_room_m, math.dist(self.position[:2], place[:2]))
            ground_m = with_crests_m(terrain, line_through(terrain, [self.position, place]))
            wanted_m = float(np.fmax.reduce(ground_m + over_m, initial=wanted_m))
        return max(up_m, min(wanted_m, top_m), place[2] + mission.profile.safe_height_m, floor_m)

    @property
    def _lands_in_place(self) -> bool:
        is_home = math.dist(self.position[:2], self.mission.home[:2]) < SAME_PLACE_M
        return self.on_low_battery or self.indoors or (is_home and not self.is_blocked(Mode.LAND))

    @property
    def _cause(self) -> str:
        return self._hazard or "the battery would not last the way home"

    @property
    def _hazard(self) -> str | None:
        """Say why the autopilot's return must not begin, even where Offboard flies no further, or give None."""
        if self._would_breach(Mode.RETURN):
            return self._blocked
        if crosser := self._crosser(Mode.RETURN, share=GUARDED_SHARE):
            return f"{crosser.name} is in the way home"
        return self._fault_from_anywhere or self._echo

    @property
    def _echo(self) -> str | None:
        """Say that a range sensor sees something on the way home, or give None.

        From lower down a return climbs first, and what the sensors see says nothing of its way.
        """
        destination = self.return_destination
        is_level = self.position[2] > destination.cruise_height_m - _AT_RETURN_HEIGHT_M
        if is_level and self.world.has_echo_between(
            self.position, destination.position, self.mission.clearance_m
        ):
            return "a range sensor sees something on the way home"
        return None


def landing_at(name: str, lead: Lead) -> WayDown:
    return WayDown(Mode.LAND, Destination(name, lead.goal, lead.goal[2], lands=True), lead)
