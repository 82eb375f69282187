"""A fixed-wing lands only by a stored landing. Its other ways down end in circles, for a pilot to land it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.mission.model import landing_points
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import OUTLINE, Mode
from offboard.planning.destinations import HOME, Destination
from offboard.planning.hand_over import MODE_WORDS, PLACES_TRIED, HandOver, Lead, WayDown
from offboard.vectors import Vec, norm, scale, sub, unit
from offboard.world.fence import barriers

_TURNS_AWAY_REACHES = 2.0  # It can turn away from a place that is so many loiters' reaches ahead.


class FixedWingHandOver(HandOver[FixedWingModes]):
    descent_timeout_s = 900.0  # After a landing that it has given up, it circles for good.

    @property
    def setting_off(self) -> Vec:
        return self.velocity

    def is_no_better_later(self, own_stop: Callable[[], Floats], may_lead: bool) -> bool:
        """Tell whether to leave the path now, which is so if Offboard has a way of its own to fly from here.

        A hold that would cross the fence waits, since the checked path may soon lead to room for one.
        """
        waits = (
            self.wanted is Mode.HOLD
            and self.modes.obstruction(Mode.HOLD, self.position, self.velocity) == OUTLINE
        )
        return may_lead and not waits and self.choose(self.straight_to).lead is not None

    def clearance_m(self, way: WayDown) -> float:
        return math.inf if way.mode is self.present else super().clearance_m(way)

    def is_goal_free(self, way: WayDown, lead: Lead) -> bool:
        """Tell whether the lead's goal is still free, which a far one always is, except for a hold.

        The autopilot may get the aircraft on the way to a goal with no room to circle, while it can still turn
        away.
        """
        is_far = way.mode is not Mode.HOLD and math.dist(self.position[:2], lead.goal[:2]) > self._turning_m
        return is_far or super().is_goal_free(way, lead)

    def _ways(self) -> Iterator[WayDown]:
        if landing := self._landing_under_way:
            yield landing
            return
        if self._lands and self.has_taken_off:
            for each in self._landings:
                yield from self._ways_by(each)
        if self.wanted is Mode.HOLD and not self._is_too_low:
            yield from self._holds()
        returning = self._by_autopilot(Mode.RETURN)
        if self._lands and not (returning.destination.lands or self.has_arrived):
            yield from self._landing_from_home(returning.destination)
        # Once it has been led to a place, it is not sent off to circle at another.
        is_elsewhere = math.dist(self.position[:2], returning.destination.position[:2]) > self._turning_m
        if not (self.has_arrived and is_elsewhere and not returning.destination.lands):
            yield from self._ways_by(returning)
        if not self.has_arrived:
            yield from self._holds_at_home(
                self._fault(Mode.RETURN) or "the battery would not last the landing"
            )
        elif self.modes.clearance_m(Mode.HOLD, self.position, self.velocity) >= 0.0:
            is_cut_off = not self.modes.within(barriers(self.mission.fence)).has_room_at(
                self._level_with(self.mission.home)
            )
            yield self._by_autopilot(Mode.HOLD)._replace(
                is_cut_off=is_cut_off and self.wanted is not Mode.HOLD
            )

    def _last_resort(self) -> WayDown:
        """Choose the way that keeps furthest from everything.

        Only a return climbs, and a landing is worth some risk.
        """
        holding, landings = self._by_autopilot(Mode.HOLD), self._landings if self._lands else []
        way = max([*landings, self._by_autopilot(Mode.RETURN)], key=self.clearance_m)
        way_m, holding_m = self.clearance_m(way), self.clearance_m(holding)
        if not self._is_too_low and way_m < 0.0 and way_m < holding_m:
            is_wanted = self.wanted is Mode.HOLD
            way = (
                holding
                if is_wanted
                else self._instead_of_return(Mode.HOLD, self._fault_from_anywhere or self._blocked)
            )
        if self.clearance_m(way) >= 0.0:
            return way
        what = self._modes_of(way).obstruction(way.mode, self.position, self.velocity) or OUTLINE
        text = f"The autopilot's {MODE_WORDS[way.mode]} may meet {what}, and nothing is safer: be ready to take over"
        return way._replace(notice=("too-close", text, "error"))

    def _modes_of(self, way: WayDown) -> FixedWingModes:
        return (
            replace(self.modes, mission=replace(self.mission, landing=way.landing))
            if way.landing
            else self.modes
        )

    def _ways_by(self, way: WayDown) -> Iterator[WayDown]:
        """Yield a return or a stored landing: at once, or from where Offboard has led it, or with less margin."""
        mode, modes = way.mode, self._modes_of(way)
        if not (why := self._fault(mode, modes)):
            yield way
        elif not (
            modes.obstruction_at_end(mode, self.position)
            or (mode is Mode.RETURN and self._fault_from_anywhere)
        ):
            if not self.has_arrived:
                goal = self._level_with(way.destination.position)
                # PX4 measures to the touchdown, so from the start of the approach a rally point may be nearer.
                if mode is Mode.RETURN and way.destination.lands and not modes.destination(mode, goal).lands:
                    goal = self._level_with(self.mission.home)
                yield way._replace(lead=Lead(why, goal, mode))
            ends = (each.obstruction_at_end(mode, self.position) for each in self._possible(mode, modes))
            if not (any(ends) or self._would_breach(mode, modes)):
                yield way

    def _landing_from_home(self, nearer: Destination) -> Iterator[WayDown]:
        """Yield a lead home to land from, since PX4 prefers a nearer rally point, and only circles there."""
        home = self._level_with(self.mission.home)
        destination = self.modes.destination(Mode.RETURN, home)
        if destination.lands and not (
            self._fault_from_anywhere or self.modes.obstruction_at_end(Mode.RETURN, home)
        ):
            why = f"the autopilot's return from here would only circle over {nearer.name}"
            yield WayDown(Mode.RETURN, destination, Lead(why, home, Mode.RETURN))

    def _holds(self) -> Iterator[WayDown]:
        holding, why = self._by_autopilot(Mode.HOLD), self._fault(Mode.HOLD)
        fits = self.clearance_m(holding) >= 0.0
        what = self.modes.obstruction(Mode.HOLD, self.position, self.velocity)
        if what == OUTLINE and not self._fault(Mode.RETURN):
            yield self._by_autopilot(Mode.RETURN)
        if why and not self.has_arrived:
            for place in self.modes.clear_places(self.position, self.velocity)[:PLACES_TRIED]:
                yield _circling_at("clear air nearby", Lead(why, place, Mode.HOLD))
        if fits:
            yield holding

    def _holds_at_home(self, why: str) -> Iterator[WayDown]:
        home = self._level_with(self.mission.home)
        if self.modes.has_room_at(home):
            yield _circling_at(HOME, Lead(why, home))
        else:
            why = "there is no room to circle over home, so it holds beside that"
        towards = scale(unit(sub(self.position, home), self.velocity), norm(self.velocity))
        for place in self.modes.clear_places(home, towards)[:PLACES_TRIED]:
            yield _circling_at("a place beside home", Lead(why, place))

    def _level_with(self, place: Vec) -> Vec:
        mission = self.mission
        floor_m = -math.inf if mission.fence.floor_m is None else mission.fence.floor_m
        least_m = self.modes.circling_height_m(place) if mission.terrain else mission.profile.safe_height_m
        return *place[:2], max(self.position[2], least_m, floor_m)

    @property
    def _turning_m(self) -> float:
        return _TURNS_AWAY_REACHES * self.modes.loiter_reach_m(norm(self.velocity))

    @property
    def _lands(self) -> bool:
        """Tell whether a landing is wanted, since a return may only circle over home."""
        return self.wanted is Mode.LAND or self.on_low_battery

    @property
    def _is_too_low(self) -> bool:
        return self.position[2] < self.mission.profile.safe_height_m and not self.has_taken_off

    @property
    def _landings(self) -> list[WayDown]:
        """List the mission's own landings, the nearest first."""
        sequences = sorted(
            self.mission.landings, key=lambda each: math.dist(self.position, landing_points(each)[0])
        )
        ways = (self._by_autopilot(Mode.MISSION)._replace(landing=each) for each in sequences)
        return [
            way._replace(destination=self._modes_of(way).destination(Mode.MISSION, self.position))
            for way in ways
        ]

    @property
    def _landing_under_way(self) -> WayDown | None:
        """Give a landing that has begun and must go on. One is never stopped low, where a loiter would bank it."""
        if self.present not in (Mode.MISSION, Mode.RETURN):
            return None
        way = self._by_autopilot(self.present)
        is_low = self.position[2] < way.destination.end[2] + self.mission.profile.safe_height_m
        return (
            way
            if way.destination.lands and (is_low or (self._lands and self.present is Mode.MISSION))
            else None
        )


def _circling_at(name: str, lead: Lead) -> WayDown:
    return WayDown(Mode.HOLD, Destination(name, lead.goal, lead.goal[2], lands=False), lead)
