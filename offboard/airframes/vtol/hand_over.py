"""This module lists a VTOL's ways down from the wing. Each lands vertically, unless a hold was asked for."""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from offboard.airframes.fixed_wing.hand_over import FixedWingHandOver
from offboard.airframes.fixed_wing.modes import FixedWingModes
from offboard.airframes.multicopter.hand_over import landing_at
from offboard.airframes.vtol.corridors import HEADINGS, back_corridor, corridor_fault, stopping_m
from offboard.airframes.vtol.finishing import Finishing
from offboard.airframes.vtol.modes import WingModes
from offboard.planning.autopilot_modes import OUTLINE, Mode, level_s
from offboard.planning.corridor import Corridor
from offboard.planning.destinations import HOME, Destination
from offboard.planning.envelope import USABLE
from offboard.planning.ground_clearance import ground_under_m
from offboard.planning.hand_over import (
    HOME_MISSED,
    LANDING_PLACE,
    MODE_WORDS,
    MOVED_HOME,
    PLACES_TRIED,
    SAME_PLACE_M,
    Lead,
    Notice,
    Router,
    WayDown,
)
from offboard.vectors import Vec, add_scaled, scale, sub

_TOO_FAR = "the battery would not last the autopilot's return"
_RUN_IN_S = 6.0  # An approach is straight for this long before its corridor, besides its turn.
_FACING_RAD = math.radians(20)
_OTHER_COURSE_RAD = math.radians(35)
_APPROACHES_TRIED = 6
_NEAR_CORRIDORS = 1.3  # From within so many of its corridor's lengths, it brakes for a place.
_WORTH_S_PER_MPS = 6.0  # A way this much longer is worth each m/s less over the ground in the transition.
_HIGHER_M = (0.0, 25.0)  # An approach is tried at these heights above the lowest.
_MOST_TAILWIND_MPS = 1.0
_LOOKS_AHEAD_S = 0.5
_LANDS_AFTER = 0.4  # The autopilot's landing usually stops after this share of the corridor.


class WingHandOver(Finishing[FixedWingModes], FixedWingHandOver):
    descent_timeout_s = math.inf
    modes: WingModes

    def choose(self, router: Router | None = None) -> WayDown:
        """Choose a way down. Without a router the search for an approach is skipped, since it is slow and no use."""
        if router is None and not self.has_arrived:
            return replace(self, has_arrived=True).choose()
        return super().choose(router)

    def is_goal_free(self, way: WayDown, lead: Lead) -> bool:
        """Tell whether to go on to the goal. An approach ends where its transition back must begin."""
        if not way.destination.lands:
            return super().is_goal_free(way, lead)
        if lead.is_transition:
            return True
        is_due = way.mode is Mode.LAND and self._is_due(lead.goal) and any(self._from_here(way.destination))
        return not is_due and self.modes.has_room_to_land(lead.goal)

    def is_ready_for(self, way: WayDown) -> bool:
        return self._may_sink_to(way.destination) and super().is_ready_for(way)

    def corridor_of(self, way: WayDown) -> Corridor:
        """Give the corridor in which this way's transition back is expected."""
        modes, lead, end = self._modes_of(way), way.lead, way.destination.end
        away_m = math.dist(self.position[:2], end[:2])
        here = back_corridor(self.mission, modes.settings, self.position, self.velocity)
        if (lead and lead.is_transition) or (not lead and (way.mode is Mode.LAND or away_m < here.length_m)):
            return here
        before = (lead.via or (self.position,))[-1] if lead else self.position
        if not lead and modes.is_direct(way.mode, self.position):
            points = modes.way_down(way.mode, self.position, self.velocity)
            before = next(each for each in points[::-1] if math.dist(each[:2], end[:2]) > here.length_m / 2)
        course = complex(*sub(end, before)[:2])
        return self._corridor_to(
            lead.goal if lead else way.destination.position, course / (abs(course) or 1.0)
        )

    def _ways(self) -> Iterator[WayDown]:
        if landing := self._landing_under_way:
            yield landing
            return
        if self.wanted is Mode.HOLD and not self._is_too_low:
            yield from self._holds()
        notice: Notice | None = None
        if self.wanted is Mode.LAND and self.landing_place:
            yield from self._landings_at(LANDING_PLACE, self.landing_place, "the mission lands there")
            notice = "blocked", "No way to the landing place is clear, so it returns instead", "warning"
        elif self.wanted is Mode.LAND:
            yield from self._landings_nearby()
        cause = self._fault_from_anywhere or self._blocked
        for way in self._returns():
            yield way._replace(notice=notice or way.notice)
            cause = _TOO_FAR if self.endurance_s < math.inf else cause
        notice = self._instead_of_return(Mode.LAND, cause).notice
        yield from (
            way._replace(notice=notice) for way in (*self._landings_nearby(), *self._landing_from_lower())
        )

    def _last_resort(self) -> WayDown:
        """Choose the least bad mode. The vehicle must come down, so it holds only if every landing hits something."""
        ways = [self._by_autopilot(each) for each in (Mode.RETURN, Mode.LAND, Mode.HOLD)]
        ways = [each for each in ways if each.destination.lands or each.mode is Mode.HOLD]
        way = next((each for each in ways if self.clearance_m(each) >= 0.0), None) or max(
            ways[:-1], key=self.clearance_m
        )
        if way.mode is Mode.HOLD:
            text = "No landing is clear from here, so it circles: take over and land it"
            return way._replace(notice=("must-land", text, "error"), is_cut_off=True)
        what = self.modes.obstruction(way.mode, self.position, self.velocity) or OUTLINE
        text = f"The autopilot's {MODE_WORDS[way.mode]} may meet {what}, and nothing is safer: be ready to take over"
        return way._replace(notice=("too-close", text, "error"))

    def _led_s(self, way: WayDown, lead: Lead, points: Sequence[Vec]) -> float:
        if not way.destination.lands:
            return super()._led_s(way, lead, points)
        wing_s = 0.0 if lead.is_transition else level_s(points, self.mission.speed_mps, self.made_good)
        return wing_s + self._hover_s(way)

    def _costed(self, way: WayDown, duration_s: float) -> WayDown:
        cost_s = duration_s + (self.mission.profile.hover_drain - 1.0) * self._hover_s(way)
        return way._replace(duration_s=duration_s, cost_s=cost_s)

    def _hover_s(self, way: WayDown) -> float:
        """Give the time for which this way hovers. A hold counts as the landing that must follow it."""
        modes, mode = self._modes_of(way), way.mode if way.destination.lands else Mode.LAND
        if not way.lead:
            return modes.hover_s(mode, self.position)
        corridor = self.corridor_of(way)
        back_s = math.dist(corridor.end[:2], way.lead.goal[:2]) / modes.hover_mps
        return back_s + modes.hover_s(mode, corridor.start if mode is Mode.RETURN else way.lead.goal)

    def _modes_of(self, way: WayDown) -> WingModes:
        return self.modes.with_home(way.new_home)

    def _returns(self) -> Iterator[WayDown]:
        """List the ways to the first take-off. The autopilot's home may be a later one, or have been set elsewhere."""
        returning, fault = self._by_autopilot(Mode.RETURN), self._fault(Mode.RETURN)
        ways: Iterable[WayDown] = self._returns_to_own_home(returning, fault)
        if self.has_moved_home and returning.destination.name == HOME:
            yield from self._landings_at(HOME, self.first_home, MOVED_HOME)
            ways = (each._replace(notice=HOME_MISSED, misses_home=True) for each in ways)
        yield from ways
        if fault and self.first_home != self.mission.home and not self.has_moved_home:
            yield from self._landings_at("the take-off", self.first_home, fault)
        if not self.modes.has_room_to_land((*self.first_home[:2], self.position[2])):
            why = "an obstacle stands on or by home, so it lands beside that"
            for place in self.modes.places_beside(self.first_home, self.position[2])[:PLACES_TRIED]:
                beside = islice(self._landings_at("a place beside home", place, why), 2)
                yield from (each._replace(notice=("blocked", why.capitalize(), "warning")) for each in beside)

    def _returns_to_own_home(self, returning: WayDown, fault: str | None) -> Iterator[WayDown]:
        if not fault:
            yield returning
        yield from self._landings_at(HOME, self.mission.home, fault or _TOO_FAR)
        if fault and not (self._fault_from_anywhere or self._would_breach(Mode.RETURN)):
            yield returning

    def _landings_nearby(self) -> Iterator[WayDown]:
        if not (why := self._fault(Mode.LAND)):
            yield self._by_autopilot(Mode.LAND)
        elif not self.has_arrived:
            places = filter(
                self.modes.has_room_to_land, self.modes.clear_places(self.position, self.velocity)
            )
            for place in islice(places, PLACES_TRIED):
                yield landing_at("clear ground nearby", Lead(why, place, Mode.LAND))

    def _landing_from_lower(self) -> Iterator[WayDown]:
        """Offer a landing after a descent straight ahead on the wing, which costs a fraction of one in a hover."""
        mission, up_m = self.mission, self.position[2]
        if self.has_arrived or self.present is not Mode.OFFBOARD or self.endurance_s == math.inf:
            return
        low_m = mission.profile.takeoff_heights_m[0]
        sinking_s = (up_m - ground_under_m(mission, self.position) - low_m) / (
            USABLE * mission.limits.descent_mps
        )
        place = add_scaled(self.position, self.velocity, sinking_s + 2 * _RUN_IN_S)
        goal = *place[:2], max(ground_under_m(mission, place) + low_m, self._floor_m)
        if goal[2] < up_m and not replace(self, position=goal)._fault(Mode.LAND):
            yield landing_at(
                "the ground ahead", Lead("the battery would not last a hover from this height", goal)
            )

    def _landings_at(self, name: str, place: Vec, why: str) -> Iterator[WayDown]:
        """List the ways to land at a place: at once if that is clear, and then by approaches that Offboard flies."""
        is_given = place in (self.mission.landing_place, self.mission.home) and not self.mission.terrain
        place = place if is_given else (*place[:2], ground_under_m(self.mission, place))
        destination = Destination(name, place, self.position[2], lands=True)
        if not self.modes.has_room_to_land((*place[:2], self.position[2])):
            return
        yield from self._from_here(destination, why)
        if not self.has_arrived:
            yield from islice(self._approaches(destination, why), _APPROACHES_TRIED)

    def _from_here(self, destination: Destination, why: str = "") -> Iterator[WayDown]:
        place, settings = destination.end, self.modes.settings
        if settings.transitions.is_steered_in_hover:
            corridor = back_corridor(self.mission, settings, self.position, self.velocity)
            if self._is_near(place) and not corridor_fault(self.mission, corridor):
                goal = *place[:2], self.position[2]
                yield WayDown(Mode.LAND, destination, Lead(why, goal, is_transition=True))
        elif returning := self._return_to(destination):
            if self._may_sink_to(destination) and not self._fault(Mode.RETURN, self._modes_of(returning)):
                yield returning
            return
        if self._is_due(place, _LANDS_AFTER) and not self._fault(Mode.LAND):
            yield WayDown(Mode.LAND, destination)  # It comes down wherever it has stopped.

    def _approaches(self, destination: Destination, why: str) -> Iterator[WayDown]:
        """List the approaches, a plan's own first. The others are into the wind where there is room, and low."""
        place, mission, speed_mps = destination.end, self.mission, self.mission.speed_mps
        turn_m = 2 * speed_mps**2 / mission.limits.lateral_mps2
        direct = complex(*sub(place, self.position)[:2])
        is_planned = destination.name == LANDING_PLACE and mission.landing_place
        if is_planned and abs(direct) > turn_m / 2:
            yield from self._approach(destination, why, direct / abs(direct), self.position[2], 0.0)
        run_in_m = _RUN_IN_S * speed_mps + turn_m

        def loss_s(course: complex) -> float:
            entry = self._corridor_to(place, course).at(-run_in_m)
            ground_mps = self.made_good(course, speed_mps)
            return math.dist(entry[:2], self.position[:2]) / speed_mps + _WORTH_S_PER_MPS * ground_mps

        courses = sorted((cmath.rect(1.0, math.tau * n / HEADINGS) for n in range(HEADINGS)), key=loss_s)
        tried: list[complex] = []
        lowest_m = max(
            max(place[2], ground_under_m(mission, place)) + mission.profile.takeoff_heights_m[0],
            self._floor_m,
        )
        if destination.name == LANDING_PLACE and not mission.terrain:  # The ground there is not known.
            lowest_m = max(lowest_m, self.position[2])
        for height_m in dict.fromkeys(
            (*(lowest_m + each for each in _HIGHER_M), max(self.position[2], lowest_m))
        ):
            for course in courses:
                # Where no turn leads onto one, none is likely to lead onto its neighbour.
                if all(abs(cmath.phase(course / each)) > _OTHER_COURSE_RAD for each in tried):
                    ways = list(self._approach(destination, why, course, height_m, run_in_m))
                    tried += [course] * len(ways)
                    yield from ways

    def _approach(
        self, destination: Destination, why: str, course: complex, height_m: float, run_in_m: float
    ) -> Iterator[WayDown]:
        """Offer the way in on this course, if its corridor is clear and the autopilot can land from that."""
        goal = *destination.end[:2], height_m
        corridor = self._corridor_to(goal, course)
        entry = corridor.at(-run_in_m)
        # It is narrowest over the place, where the vehicle has all but stopped.
        outward = corridor._replace(
            start=goal, heading_rad=corridor.heading_rad + math.pi, overrun_m=run_in_m
        )
        if corridor_fault(self.mission, outward):
            return
        velocity = scale(corridor.ahead, self._ground_mps(course))
        starts = corridor.start, corridor.at((1 - _LANDS_AFTER) * corridor.length_m)
        there = (replace(self, position=each, velocity=velocity) for each in starts)
        if (way := next((way for each in there for way in each._from_here(destination, why)), None)) is None:
            return
        # PX4's own return takes the longer.
        returns = way.mode is Mode.RETURN or (
            destination.end == self.mission.home and not self.on_low_battery
        )
        lead = Lead(why, goal, Mode.RETURN if returns else None, via=(entry,) if run_in_m else ())
        yield way._replace(lead=lead)

    def _return_to(self, destination: Destination) -> WayDown | None:
        """Give the autopilot's return to a destination, with its home moved if need be, unless a rally point wins."""
        for new_home in (None, destination.end):
            found = self.modes.with_home(new_home).destination(Mode.RETURN, self.position)
            if found.lands and math.dist(found.end[:2], destination.end[:2]) < SAME_PLACE_M:
                return WayDown(Mode.RETURN, found._replace(name=destination.name), new_home=new_home)
        return None

    def _corridor_to(self, goal: Vec, course: complex) -> Corridor:
        velocity = scale((course.real, course.imag, 0.0), self._ground_mps(course))
        corridor = back_corridor(self.mission, self.modes.settings, goal, velocity)
        return corridor._replace(start=corridor.at(-corridor.length_m))

    def _ground_mps(self, course: complex) -> float:
        """Give the ground speed to plan for. A headwind counts as a tailwind, since a check cannot tell which."""
        speed_mps = self.mission.speed_mps
        return speed_mps + abs(self.made_good(course, speed_mps) - speed_mps)

    def _fault(self, mode: Mode, modes: FixedWingModes | None = None) -> str | None:
        """Also refuse a QuadPlane's return downwind. It lands facing the way that it came, and may be blown away."""
        if fault := super()._fault(mode, modes):
            return fault
        may_lead = self.present is Mode.OFFBOARD and not self.has_arrived
        if mode is not Mode.RETURN or not may_lead or self.modes.settings.transitions.is_steered_in_hover:
            return None
        way = complex(*sub((modes or self.modes).destination(mode, self.position).end, self.position)[:2])
        speed_mps = self.mission.speed_mps
        is_downwind = way and self.made_good(way / abs(way), speed_mps) > speed_mps + _MOST_TAILWIND_MPS
        return "the autopilot's return would end with the wind from behind" if is_downwind else None

    def _is_near(self, place: Vec) -> bool:
        stop_m = stopping_m(self.modes.settings.transitions, math.hypot(*self.velocity[:2]))
        return math.dist(self.position[:2], place[:2]) < _NEAR_CORRIDORS * stop_m

    def _may_sink_to(self, destination: Destination) -> bool:
        """Tell whether a return may begin. It flies in low, so at a landing place it serves only to brake."""
        if destination.name != LANDING_PLACE:
            return True
        # From over the place it would overshoot, and hover a long way back. That is left for when no lead is to be had.
        return self._is_due(destination.end, _NEAR_CORRIDORS) or (
            self.has_arrived and self._is_near(destination.end)
        )

    def _is_due(self, place: Vec, share: float = 1.0) -> bool:
        """Tell whether the vehicle faces a place, and is no further from it than this share of a transition back."""
        soon = add_scaled(self.position, self.velocity, _LOOKS_AHEAD_S)
        corridor = back_corridor(self.mission, self.modes.settings, soon, self.velocity)
        along_m, left_m, _ = corridor.offsets_m(place)
        return along_m <= share * corridor.length_m and abs(math.atan2(left_m, along_m)) < _FACING_RAD

    @property
    def _landing_under_way(self) -> WayDown | None:
        """Give a landing that must go on. A VTOL can land from any height, but is not made to circle low."""
        if self.present is not Mode.RETURN:
            return super()._landing_under_way
        is_low = (
            self.position[2]
            < ground_under_m(self.mission, self.position) + self.mission.profile.takeoff_heights_m[0]
        )
        return self._by_autopilot(Mode.RETURN) if is_low and self.wanted is Mode.HOLD else None

    @property
    def _floor_m(self) -> float:
        floor_m = self.mission.fence.floor_m
        return -math.inf if floor_m is None else floor_m + self.mission.profile.on_path_m

    @property
    def _fault_from_anywhere(self) -> str | None:
        """Say what is wrong with the return wherever it begins. A direct one's model checks the ceiling itself."""
        if not self.return_destination.lands:
            return "the autopilot's return would circle for ever"
        if self.knows_return and self.modes.is_direct(Mode.RETURN, self.position):
            return None
        return super()._fault_from_anywhere
