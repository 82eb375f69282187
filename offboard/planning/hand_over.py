"""This module chooses every way to the ground: the autopilot's return, one that Offboard flies, a landing or a hold.

Each airframe lists its ways in order of preference, and each is predicted against the same world.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Generic, NamedTuple

from offboard.mission.model import Landing, LocalMission
from offboard.mission.profile import Form
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import GROUND, MadeGood, Mode, Model, level_s
from offboard.planning.destinations import HOME, Destination
from offboard.planning.envelope import USABLE
from offboard.vectors import Vec
from offboard.watching import Severity
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import GUARDED_SHARE, Obstacles
from offboard.world.tracks import KEPT, NO_MISS, Miss, Threats, TimedTrack
from offboard.world.world import World

PLACES_TRIED = 4
SAME_PLACE_M = 3.0
LANDING_PLACE = "the landing place"
MODE_WORDS = {
    Mode.RETURN: "return",
    Mode.MISSION: "way to its landing",
    Mode.HOLD: "hold",
    Mode.LAND: "landing",
}
Notice = tuple[str, str, Severity]  # These are an event's name, text and severity.
MOVED_HOME = "the autopilot's home is the last take-off"
HOME_MISSED: Notice = "last-take-off", "It returns to the last take-off, not to the first home", "warning"


class Lead(NamedTuple):
    """A Lead is the part of a way down that Offboard flies itself."""

    why: str
    goal: Vec
    until_clear: Mode | None = None  # It ends as soon as nothing is in the way of this mode.
    is_transition: bool = False  # It is a VTOL's transition back, straight ahead, which ends near the goal.
    via: tuple[Vec, ...] = ()  # It passes these first, so as to arrive on a certain course.
    to_wing: bool = False  # A VTOL goes to the wing first, and chooses again there.


class WayDown(NamedTuple):
    mode: Mode  # The flight ends in this mode of the autopilot's.
    destination: Destination
    lead: Lead | None = None
    notice: Notice | None = None  # The pilot must be told this, since the way is not the one that was wanted.
    is_cut_off: bool = False  # A return was wanted, and the vehicle neither gets home nor lands.
    landing: Landing = ()  # The mission mode flies this sequence.
    duration_s: float = 0.0
    misses_home: bool = False  # It lands at the last take-off, though the first home is meant.
    is_for_want_of_charge: bool = False  # A better way is clear, but the battery would not last it.
    cost_s: float = 0.0  # Its cruise drains the battery as much in this time.
    new_home: Vec | None = None  # The autopilot's home is moved here first, so that its return lands here.


# It gives the points of a way to a lead's goal, or None if that cannot be flown.
Router = Callable[[Lead], Sequence[Vec] | None]


def in_still_air(course: complex, speed_mps: float) -> float:
    return speed_mps


@dataclass(frozen=True)
class HandOver(ABC, Generic[Model]):
    """A HandOver asks for the way down at one moment. It changes nothing, so it may be answered off the loop."""

    modes: Model  # Their mission has the autopilot's present home, and all that stands in the world.
    world: World
    position: Vec
    velocity: Vec
    wanted: Mode  # This is a hold, a return or a landing.
    first_home: Vec
    indoors: bool
    present: Mode = Mode.OFFBOARD
    on_low_battery: bool = False
    endurance_s: float = math.inf
    made_good: MadeGood = in_still_air
    has_taken_off: bool = True
    has_fault: bool = False  # Some guard sees one now.
    knows_return: bool = True  # It is not known while a ground station's change to it is being read.
    has_moved_home: bool = False  # The autopilot's home is the last take-off, and the first one is meant.
    has_arrived: bool = False  # Offboard has flown a lead to its goal.
    form: Form | None = None  # This and the rest are a VTOL's.
    has_lost_wing: bool = False  # The wing or a transition has failed, so it must not go to the wing again.
    may_go_to_wing: bool = False  # It is in a sound hover, and Offboard can take it out of that.
    landing_place: Vec | None = None  # The landing that is wanted is here, and not just anywhere.

    descent_timeout_s: ClassVar[float]  # The autopilot's way down is watched for no longer.

    @property
    def mission(self) -> LocalMission:
        return self.modes.mission

    @cached_property
    def return_destination(self) -> Destination:
        return self.modes.destination(Mode.RETURN, self.position)

    def choose(self, router: Router | None = None) -> WayDown:
        """Choose the first clear way that the battery lasts for, or else the quickest. A lead needs a router."""
        too_long: list[WayDown] = []
        for way in self._ways():
            if way.lead is None:
                duration_s = self._modes_of(way).duration_s(way.mode, self.position, self.made_good)
            elif router and self.is_goal_free(way, way.lead) and (points := self._route(way.lead, router)):
                duration_s = self._led_s(way, way.lead, points)
            else:
                continue
            way = self._costed(way, duration_s)._replace(is_for_want_of_charge=bool(too_long))
            if way.cost_s <= self.endurance_s:
                return way
            too_long.append(way)
        if too_long:
            return min(too_long, key=lambda each: (not each.destination.lands, each.cost_s))
        way = self._last_resort()
        return self._costed(way, self._modes_of(way).duration_s(way.mode, self.position, self.made_good))

    def straight_to(self, lead: Lead) -> Sequence[Vec]:
        """Route a lead straight, which costs no time, to ask whether Offboard would try to fly."""
        return self.position, *lead.via, lead.goal

    def clearance_m(self, way: WayDown) -> float:
        """Give how far inside the fence the autopilot would keep, if it were given the vehicle now."""
        return self._modes_of(way).clearance_m(way.mode, self.position, self.velocity)

    def is_blocked(self, mode: Mode) -> bool:
        return self.modes.obstruction(mode, self.position, self.velocity) is not None

    def is_goal_free(self, way: WayDown, lead: Lead) -> bool:
        """Tell whether it is still safe to make for the lead's goal."""
        return self.modes.has_room_at(lead.goal)

    def is_ready_for(self, way: WayDown) -> bool:
        """Tell whether the autopilot could now fly the rest of a way that Offboard is leading."""
        if not (way.lead and (mode := way.lead.until_clear)):
            return False
        modes = self._modes_of(way)
        # On the way, a rally point may have become the nearest.
        ends = (each.destination(mode, self.position).end for each in self._possible(mode, modes))
        is_bound = all(math.dist(end[:2], way.destination.end[:2]) < SAME_PLACE_M for end in ends)
        return (is_bound or mode is not Mode.RETURN) and not self._fault(mode, modes)

    def crossing(self, mode: Mode, modes: Model | None = None) -> Miss:
        """Give the closest call with moving traffic, by the worst of the ways in which this mode may be flown."""
        # Down is the best way out of a crewed aircraft's way.
        movers = [each for each in self.world.movers if not (each.crewed and mode is Mode.LAND)]
        if not movers:
            return NO_MISS
        threats = Threats(Obstacles(), movers, self.mission.speed_mps)
        return threats.worst((modes or self.modes).predict(mode, self.position, self.velocity))

    def return_tracks(self) -> list[TimedTrack]:
        """Predict how a return from here may go. Offboard's own to the first home is much like the autopilot's."""
        modes = self.modes
        if self.has_moved_home:
            modes = replace(modes, mission=replace(self.mission, home=self.first_home))
        return modes.predict(Mode.RETURN, self.position, self.velocity)

    def would_brake_into_echo(self) -> bool:
        """Tell whether the autopilot's stop would meet what a range sensor saw, even one that is silent now."""
        if not self.world.scans or (stop := self.modes.stop_line(self.position, self.velocity)) is None:
            return False
        east, north, up = stop[-1].tolist()
        return self.world.has_echo_between(self.position, (east, north, up), self.mission.clearance_m)

    @property
    @abstractmethod
    def setting_off(self) -> Vec:
        """Give the velocity from which a lead is planned when it is only predicted."""

    @abstractmethod
    def is_no_better_later(self, own_stop: Callable[[], Floats], may_lead: bool) -> bool:
        """Tell whether keeping to the path, along `own_stop`, would gain nothing."""

    @abstractmethod
    def _ways(self) -> Iterator[WayDown]:
        """List the ways that are clear, the best first. The router says whether a lead can be flown."""

    @abstractmethod
    def _last_resort(self) -> WayDown:
        """Choose the least bad of the autopilot's modes, where no way is clear."""

    def _modes_of(self, way: WayDown) -> Model:
        return self.modes

    def _route(self, lead: Lead, router: Router) -> Sequence[Vec] | None:
        """Give the points of a lead. A transition is the autopilot's, so it is not planned."""
        return self.straight_to(lead) if lead.is_transition or lead.to_wing else router(lead)

    def _costed(self, way: WayDown, duration_s: float) -> WayDown:
        return way._replace(duration_s=duration_s, cost_s=duration_s)

    def _by_autopilot(self, mode: Mode, notice: Notice | None = None) -> WayDown:
        return WayDown(mode, self.modes.destination(mode, self.position), notice=notice)

    def _led_s(self, way: WayDown, lead: Lead, points: Sequence[Vec]) -> float:
        """Give a led way's time at the slower of our speed and the autopilot's, which may take over anywhere on it."""
        modes, limits = self._modes_of(way), self.mission.limits
        speed_mps = min(self.mission.speed_mps, modes.cruise_mps if lead.until_clear else math.inf)
        climb_s = max(max(up for *_, up in points) - self.position[2], 0.0) / (USABLE * limits.climb_mps)
        last_s = modes.duration_s(way.mode, lead.goal, self.made_good)
        return climb_s + level_s(points, speed_mps, self.made_good) + last_s

    def _fault(self, mode: Mode, modes: Model | None = None) -> str | None:
        """Say why the autopilot should not be given this mode here, if there is a reason."""
        if mode is Mode.RETURN and (fault := self._fault_from_anywhere):
            return fault
        for each in self._possible(mode, modes):
            what = each.obstruction(mode, self.position, self.velocity)
            if not what and (crosser := self._crosser(mode, each)):
                what = crosser.name
            if what:
                name = each.destination(mode, self.position).name
                to = f" to {name}" if mode is Mode.RETURN and name != HOME else ""
                return f"the autopilot's {MODE_WORDS[mode]}{to} would meet {what}"
        return None

    def _possible(self, mode: Mode, modes: Model | None = None) -> list[Model]:
        modes = modes or self.modes
        return modes.possible_returns(self.position, self.velocity) if mode is Mode.RETURN else [modes]

    def _would_breach(self, mode: Mode, modes: Model | None = None) -> bool:
        return any(
            each.would_breach(mode, self.position, self.velocity) for each in self._possible(mode, modes)
        )

    @property
    def _blocked(self) -> str:
        what = self.modes.obstruction(Mode.RETURN, self.position, self.velocity)
        return f"the way home is blocked{' by high ground' * (what == GROUND)}"

    @property
    def _fault_from_anywhere(self) -> str | None:
        """Say what is wrong with the autopilot's return wherever it begins."""
        if self.indoors:
            return "indoors the autopilot's return would climb, or is not to be had"
        if not self.knows_return:
            return "the autopilot's return has just been changed"
        ceiling_m, destination = (self.mission.fence.ceiling_m, self.return_destination)
        height_m = max(
            destination.cruise_height_m, self.mission.home[2] + self.modes.settings.return_height_m
        )
        # One that keeps its height is not to blame for it.
        if ceiling_m is None or height_m <= ceiling_m or height_m == self.position[2]:
            return None
        return f"the autopilot's return may climb to {height_m:.3g} m, above the fence's ceiling"

    def _crosser(self, mode: Mode, modes: Model | None = None, share: float = KEPT) -> Obstacle | None:
        """Give the traffic that a mode must wait for. A hold never waits, nor a landing while a guard sees a fault."""
        if mode is Mode.LAND and self.on_low_battery:  # It waits only for what would all but hit it.
            share = GUARDED_SHARE
        elif mode is Mode.HOLD or (mode is Mode.LAND and self.has_fault):
            return None
        miss = self.crossing(mode, modes)
        return miss.obstacle if miss.share < share else None

    def _instead_of_return(self, mode: Mode, hazard: str) -> WayDown:
        text = f"{hazard[0].upper()}{hazard[1:]}, so the flight ends in the autopilot's {MODE_WORDS[mode]}"
        return self._by_autopilot(mode, ("blocked", text, "warning"))._replace(is_cut_off=mode is Mode.HOLD)
